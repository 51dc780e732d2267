"""Libraries, and the modules and classes that stand for their contents."""

from __future__ import annotations

import errno
import os
import types
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence

from . import _native
from ._errors import CompileWarning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, ClassVar, TypedDict

    from typing_extensions import Unpack

    Path = str | os.PathLike[str]

    class Settings(TypedDict, total=False):
        options: str | Sequence[str]
        confined: bool
        time_limit: float | None
        memory_limit: int | None
        threads: int | None
        functions: Mapping[str, Callable[..., object]]


_OPERATORS = {
    "+": ("add", "pos"),
    "-": ("sub", "neg"),
    "*": ("mul", None),
    "/": ("truediv", None),
    "**": ("pow", None),
    ".and.": ("and", None),
    ".or.": ("or", None),
    ".neqv.": ("xor", None),
    ".not.": (None, "invert"),
}
_COMPARISONS = {"==": "eq", "/=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


def _other_spelling(owner: object, what: str, name: str, known: Iterable[str]) -> Any:
    """Fortran's names have no case, and need no underscore after a word that Python reserves."""
    for spelling in (name.lower(), f"{name.lower()}_"):
        if spelling != name and spelling in known:
            return getattr(owner, spelling)
    raise AttributeError(f"{what} has no attribute {name!r}", name=name, obj=owner)


class Module(types.ModuleType):
    """A Fortran module. Its procedures, types and variables are attributes."""

    __module__ = "fvm"
    __all__: list[str]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: object) -> None:
        variable = getattr(type(self), name.lower(), None)
        if isinstance(variable, property) and variable.fset:
            variable.fset(self, value)
        elif name.startswith("_"):
            super().__setattr__(name, value)
        else:
            why = "a named constant or protected" if isinstance(variable, property) else "not a variable"
            raise AttributeError(f"`{name}` of the Fortran module `{self.__name__}` is {why}")

    def __dir__(self) -> list[str]:
        return list(self.__all__)

    def __repr__(self) -> str:
        return f"<Fortran module {self.__name__}>"


class Library(types.ModuleType):
    """Compiled Fortran, with its variables. Its modules and external procedures are attributes.

    Calling it runs its main program.
    """

    __module__ = "fvm"
    __all__: list[str]
    _builder: Builder

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __call__(self) -> None:
        self._builder.engine.run()

    def __dir__(self) -> list[str]:
        return list(self.__all__)

    def __repr__(self) -> str:
        return f"<Fortran library {self.__name__}: {', '.join(self.__all__)}>"


class Object(_native.Object):
    """An object of a derived type. It is made from its type's parameters and then its components."""

    __module__ = "fvm"
    __slots__ = ()
    _builder: ClassVar[Builder]
    _types: ClassVar[list[int]]
    _parameter_names: ClassVar[list[str]]
    _components: ClassVar[list[str]]
    # The generic that has the type's name.
    _constructor: ClassVar[_native.Function | None] = None

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: object) -> None: ...

    def __new__(cls, *positional: Any, **keywords: Any) -> Any:
        if cls._builder.is_replaced:
            return cls._builder.present(cls.__module__, cls.__name__)(*positional, **keywords)
        if cls._constructor and cls._constructor._accepts(*positional, **keywords):
            return cls._constructor(*positional, **keywords)
        names = cls._parameter_names + cls._components
        if len(positional) > len(names):
            if cls._constructor:
                return cls._constructor(*positional, **keywords)
            raise TypeError(f"{cls.__name__}() takes at most {len(names)} arguments, but {len(positional)} were given")
        values = dict(zip(names, positional, strict=False))
        for keyword, value in keywords.items():
            name = next((it for it in (keyword.lower(), f"{keyword.lower()}_") if it in names), None)
            if name is None or name in values:
                why = "is given twice" if name else "is not one of its public components"
                raise TypeError(f"{cls.__name__}(): `{keyword}` {why}")
            values[name] = value
        parameters = [(name, values.pop(name)) for name in cls._parameter_names if name in values]
        self = cls._builder.engine.new_object(cls, cls._types, parameters)
        for name, value in values.items():
            setattr(self, name, value)
        return self

    def __deepcopy__(self, _: object) -> Object:
        return self.__copy__()

    def __repr__(self) -> str:
        def shown(name: str) -> str:
            try:
                value = getattr(self, name)
            except (TypeError, ValueError):
                return "..."
            # A pointer may lead round in a circle, and gives a new Python object each time.
            is_link = (
                isinstance(value, (Object, _native.ObjectArray)) and ", pointer" in getattr(type(self), name).__doc__
            )
            return f"<{type(value).__name__}>" if is_link else repr(value)

        fields = (f"{name}={shown(name)}" for name in self._parameter_names + self._components)
        return f"{type(self).__name__}({', '.join(fields)})"


def _variable(engine: _native.Engine, number: int, is_writable: bool, documentation: str) -> property:
    def assign(_: object, value: object) -> None:
        engine.set(number, value)

    return property(lambda _: engine.get(number, is_writable), assign if is_writable else None, doc=documentation)


def _component(index: int, documentation: str) -> property:
    return property(lambda self: self._get(index), lambda self, value: self._set(index, value), doc=documentation)


def _parameter(index: int) -> property:
    return property(lambda self: self._parameters()[index], doc="A type parameter.")


def _operator(function: _native.Function, is_reflected: bool = False) -> Callable[..., object]:
    def method(*operands: object) -> object:
        ordered = operands[::-1] if is_reflected else operands
        return function(*ordered) if function._accepts(*ordered) else NotImplemented

    return method


def _takes(function: _native.Function, count: int) -> bool:
    return any(len(overload["parameters"]) == count for overload in function._overloads())


class Recipe:
    """What a library is compiled from."""

    def __init__(self, paths: Sequence[Path], texts: Sequence[tuple[str, str]], settings: Settings) -> None:
        unknown = settings.keys() - {"options", "confined", "time_limit", "memory_limit", "threads", "functions"}
        if unknown:
            raise TypeError(f"there is no keyword argument `{unknown.pop()}`")
        options = settings.get("options", ())
        if isinstance(options, str):
            import shlex

            options = shlex.split(options)
        limits = settings.get("time_limit"), settings.get("memory_limit"), settings.get("threads")
        self.setup = _native.Setup(list(options), settings.get("confined", False), *limits)
        self.paths, self.texts = [os.fspath(path) for path in paths], list(texts)
        self.functions = dict(settings.get("functions", {}))

    def compile(self) -> _native.Compiled:
        for path in self.paths:
            if not os.path.exists(path):
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
        compiled = self.setup.compile(self.paths, self.texts, list(self.functions))
        for _, text, _, _ in compiled.warnings():
            warnings.warn(text.removeprefix("warning: "), CompileWarning, stacklevel=4)
        return compiled


class Builder:
    """Fills a library with what one engine has."""

    def __init__(self, library: Library, recipe: Recipe, compiled: _native.Compiled, engine: _native.Engine) -> None:
        self.library, self.recipe, self.compiled, self.engine = library, recipe, compiled, engine
        self.functions = recipe.functions
        self.is_replaced = False
        self.classes: dict[int, type[Object]] = {}
        self.operators = engine.operators()
        engine.attach(self)
        earlier = {name: vars(library).pop(name) for name in library.__all__}
        contents: dict[str, object] = {it["name"]: it["function"] for it in engine.members(None) if it["function"]}
        units = [(name, "A COMMON block.", members) for name, members in engine.commons() if name not in contents]
        units += [(name, text, engine.members(index)) for index, (name, text) in enumerate(engine.modules())]
        for name, documentation, members in units:
            module = earlier.get(name)
            contents[name] = self.fill(module if isinstance(module, Module) else Module(name), members, documentation)
        vars(library).update(contents, __all__=sorted(contents), _builder=self)

    def fill(self, module: Module, members: list[_native.Member], documentation: str) -> Module:
        contents: dict[str, object] = {}
        variables: dict[str, object] = {}
        for member in members:
            if member["types"]:
                contents[member["name"]] = own = self.class_of(member["types"][0])
                own._constructor = member["function"] or own._constructor
            elif member["function"]:
                contents[member["name"]] = member["function"]
            elif member["variable"]:
                variables[member["name"]] = _variable(self.engine, *member["variable"])
        name, known = module.__name__, sorted(contents | variables)
        vars(module).clear()
        vars(module).update(contents, __name__=name, __doc__=documentation, __all__=known)
        vars(module)["__getattr__"] = lambda wanted: _other_spelling(module, f"Fortran module {name!r}", wanted, known)
        module.__class__ = type("Module", (Module,), variables | {"__module__": "fvm", "__doc__": documentation})
        return module

    def class_of(self, number: int) -> type[Object]:
        if number not in self.classes:
            described = self.engine.describe_type(number)
            parent = Object if described["parent"] is None else self.class_of(described["parent"])
            namespace: dict[str, object] = {name: _parameter(at) for at, name in enumerate(described["parameters"])}
            namespace |= {name: _component(index, text) for name, index, text in described["components"]}
            namespace |= dict(described["bindings"])
            namespace |= self.operators_of(described["types"])
            components = [name for name, _, _ in described["components"]]
            namespace |= {"__slots__": (), "__doc__": described["documentation"], "__module__": described["module"]}
            namespace |= {"_builder": self, "_types": described["types"], "_constructor": None}
            namespace |= {"_parameter_names": described["parameters"], "_components": components}
            namespace |= {"__match_args__": tuple(components), "__signature__": _Constructor()}
            self.classes |= dict.fromkeys(described["types"], type(described["name"], (parent,), namespace))
        return self.classes[number]

    def operators_of(self, numbers: list[int]) -> dict[str, object]:
        methods: dict[str, object] = {}
        for spelling, function, operands in self.operators:
            if not set(numbers).isdisjoint(operands):
                symbol = spelling.removeprefix("operator(").removesuffix(")")
                binary, unary = _OPERATORS.get(symbol, (None, None))
                if binary:
                    methods |= {f"__{binary}__": _operator(function), f"__r{binary}__": _operator(function, True)}
                if unary and _takes(function, 1):
                    methods[f"__{unary}__"] = _operator(function)
                if symbol in _COMPARISONS:
                    methods[f"__{_COMPARISONS[symbol]}__"] = _operator(function)
                # Without this, NumPy's numbers and arrays would not leave the operation to the object.
                methods["__array_ufunc__"] = None
        return methods

    def present(self, module: str | None, name: str) -> Any:
        """What a name stands for since the library was last reset or reloaded."""
        return getattr(getattr(self.library, module) if module else self.library, name)

    def replace(
        self, recipe: Recipe, compiled: _native.Compiled, keeps_variables: bool, others: Sequence[Library] = ()
    ) -> None:
        """Any other libraries become part of this one, with their variables."""
        engine = self.engine.successor(compiled, keeps_variables)
        for other in others:
            engine.absorb(other._builder.engine)
            vars(self.library).update({name: vars(other)[name] for name in other.__all__})
            self.library.__all__ = [*{*self.library.__all__, *other.__all__}]
            other._builder.library, other._builder.is_replaced = self.library, True
        Builder(self.library, recipe, compiled, engine)
        self.is_replaced = True


class _Constructor:
    """The signature of a class, made when it is asked for."""

    def __get__(self, _: object, owner: type[Object]) -> object:
        from inspect import Parameter, Signature

        names = owner._parameter_names + owner._components
        return Signature([Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=...) for name in names])


def start(name: str, recipe: Recipe) -> Library:
    compiled, library = recipe.compile(), Library(name)
    vars(library).update(__all__=[], __doc__=Library.__doc__)
    vars(library)["__getattr__"] = lambda wanted: _other_spelling(library, "the library", wanted, library.__all__)
    Builder(library, recipe, compiled, recipe.setup.start(compiled))
    return library


def compile(text: str, name: str = "<string>", **settings: Unpack[Settings]) -> Library:
    """Compiles Fortran source. Messages call it `name`, whose suffix can ask for fixed form or the preprocessor.

    options: those of the `fvm` command, such as "--check=all -DN=3 -llapack".
    confined: the code gets no files, commands or C calls and sees only its own memory, so arrays are copied.
    time_limit: the seconds that each call may take.
    memory_limit: the bytes that its variables and heap may take.
    threads: the most that may run at once under the option "--openmp". By default confined code has only the caller's.
    functions: by name, callables for procedures that the source declares in interface blocks and does not define.
    """
    if not isinstance(text, str):
        raise TypeError(f"the source must be a str, not {type(text).__name__}; `fvm.load` reads files")
    return start(name, Recipe([], [(name, text)], settings))


def load(path: Path, *more: Path, **settings: Unpack[Settings]) -> Library:
    """Compiles files and folders, or the library of an fpm package. The settings are those of `compile`."""
    return start(os.fspath(path), Recipe([path, *more], [], settings))


def reset(library: Library) -> None:
    """Gives the library's variables their first values, and closes its files."""
    builder = library._builder
    builder.replace(builder.recipe, builder.compiled, keeps_variables=False)


def reload(library: Library, text: str | None = None) -> None:
    """Compiles the library's files again, or new text. A module variable whose declaration is the same keeps its value.

    After an error nothing has changed.
    """
    import copy

    recipe = copy.copy(library._builder.recipe)
    if text is not None:
        recipe.paths, recipe.texts = [], [(recipe.texts[0][0] if recipe.texts else "<string>", text)]
    library._builder.replace(recipe, recipe.compile(), keeps_variables=True)
