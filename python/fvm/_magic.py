"""The cell magic `%%fortran`.

A cell is a library of its own, unless it mentions a module or procedure of earlier cells: then it joins their library,
which is reloaded. So cells share their module variables, while unrelated ones keep their machine code. A library of
only constants and pure procedures is not joined but copied, since it is the kind that every cell uses.
"""

from __future__ import annotations

import re
import shlex
import sys
from dataclasses import dataclass, field
from typing import Any

from ._errors import CompileError
from ._library import Library, Module, Recipe, start


@dataclass(eq=False)
class Group:
    # The name and text of each cell, the newest first.
    cells: list[tuple[str, str]]
    options: list[str]
    library: Library
    # Its modules and procedures, without those that it has copied.
    units: set[str]
    is_stateless: bool
    # The names that it has given to Python.
    defined: dict[str, object] = field(default_factory=dict)


class Magic:
    def __init__(self, shell: Any) -> None:
        self.shell, self.count = shell, 0
        self.groups: list[Group] = []

    def fortran(self, line: str, text: str) -> None:
        """Compiles the cell. Its modules, and their procedures and types, become names in Python.

        Options of the `fvm` command may follow `%%fortran`. If the cell has a main program, that is run.
        """
        self.count += 1
        code = re.sub(r"!.*", "", text.lower())
        words = set(re.findall(r"[a-z]\w*", code))
        declared = set(re.findall(r"\b(?:(?:module|subroutine|function|entry)\s+|submodule\s*\(\s*)(?=(\w+))", code))
        needed = [
            it for it in self.groups if not (words.isdisjoint(it.units) and declared.isdisjoint(it.library.__all__))
        ]
        copied = [it for it in needed if it.is_stateless and declared.isdisjoint(it.library.__all__)]
        joined = [group for group in needed if group not in copied]
        # The magic's own line counts in messages.
        earlier = dict.fromkeys(cell for group in joined + copied for cell in group.cells)
        cells = [(f"<cell {self.count}>", f"\n{text}"), *earlier]
        options = [*(option for group in needed for option in group.options), *shlex.split(line)]
        recipe = Recipe([], cells, {"options": options})
        try:
            library = self.build(recipe, joined)
        except CompileError as error:
            raise error.with_traceback(None) from None
        compiled = library._builder.compiled
        cells = [cell for cell in cells if compiled.uses(cell[0])]
        others = [group for group in self.groups if group not in joined]
        units = set(library.__all__).difference(*(group.units for group in others))
        group = Group(cells, options, library, units, compiled.is_stateless([name for name, _ in cells]))
        self.define(group, joined)
        self.groups = [*others, group]
        if compiled.has_main_program():
            library()
            sys.stdout.flush()

    def build(self, recipe: Recipe, joined: list[Group]) -> Library:
        if not joined:
            return start(recipe.texts[0][0], recipe)
        first, *others = (group.library for group in joined)
        first._builder.replace(recipe, recipe.compile(), keeps_variables=True, others=others)
        return first

    def define(self, group: Group, replaced: list[Group]) -> None:
        namespace = self.shell.user_ns
        for name, value in (item for earlier in replaced for item in earlier.defined.items()):
            if namespace.get(name) is value:
                del namespace[name]
        units = {name: getattr(group.library, name) for name in sorted(group.units)}
        for module in (unit for unit in units.values() if isinstance(unit, Module)):
            # A variable would only be a snapshot, so it is reached through its module.
            group.defined |= {name: vars(module)[name] for name in module.__all__ if name in vars(module)}
        group.defined |= units
        namespace.update(group.defined)


def register(shell: Any) -> None:
    shell.register_magic_function(Magic(shell).fortran, "cell", "fortran")
