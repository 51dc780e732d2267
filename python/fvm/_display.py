"""Tables and plots for notebooks, as HTML and SVG."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH, HEIGHT = 560, 320
LEFT, RIGHT, TOP, BOTTOM = 64, 544, 24, 288
COLOURS = ("#1f77b4", "#e6700d", "#2ca02c", "#d62728", "#9467bd", "#8c564b")
# From the least value of a heat map to the greatest.
SHADES = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
MOST_POINTS, MOST_CELLS = 2000, 64
GAP = "..."


def _subscripts(shown: int, extent: int) -> list[str]:
    end = shown // 2
    positions = [*range(end), None, *range(extent - end, extent)] if shown < extent else range(extent)
    return [GAP if at is None else str(at + 1) for at in positions]


def table(cells: list[list[str]], shape: Sequence[int]) -> str:
    """The cells of a matrix, whose middle rows and columns may have been left out."""
    columns = _subscripts(max(map(len, cells), default=0), shape[1])
    head = "".join(f"<th>{column}</th>" for column in ["", *columns])
    rows = [
        f"<tr><th>{number}</th>{''.join(f'<td>{html.escape(cell)}</td>' for cell in row)}</tr>"
        for number, row in zip(_subscripts(len(cells), shape[0]), cells, strict=True)
    ]
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = "currentColor") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{html.escape(text)}</text>'


def _picture(parts: Sequence[str]) -> str:
    size = f'width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}"'
    paper = '<rect width="100%" height="100%" fill="white"/>'
    style = 'font-family="sans-serif" font-size="12" color="#333"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>{paper}{"".join(parts)}</svg>'


class Axis:
    """Maps values to pixels."""

    def __init__(self, values: NDArray[Any], start: float, end: float) -> None:
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        margin = max(abs(low), 1.0) / 2 if math.isclose(low, high, rel_tol=1e-12, abs_tol=1e-300) else 0.0
        self.low, self.high, self.start, self.end = low - margin, high + margin, start, end

    def place(self, value: Any) -> Any:
        return self.start + (value / 2 - self.low / 2) / (self.high / 2 - self.low / 2) * (self.end - self.start)

    def ticks(self) -> list[float]:
        least = self.high / 6 - self.low / 6
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        return [step * count for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def _extremes(y: NDArray[Any]) -> NDArray[Any]:
    """The positions of few enough points to draw, among which are the peaks."""
    if len(y) <= MOST_POINTS:
        return np.arange(len(y))
    known = np.nan_to_num(y)
    parts = np.array_split(np.arange(len(y)), MOST_POINTS // 2)
    return np.unique([part[pick(known[part])] for part in parts for pick in (np.argmin, np.argmax)])


def lines(x: NDArray[Any], curves: Sequence[tuple[str, NDArray[Any]]], x_label: str) -> str:
    across, up = Axis(x, LEFT, RIGHT), Axis(np.concatenate([y for _, y in curves]), BOTTOM, TOP)
    grid = [f"M{across.place(tick):.1f} {TOP}V{BOTTOM}" for tick in across.ticks()]
    grid += [f"M{LEFT} {up.place(tick):.1f}H{RIGHT}" for tick in up.ticks()]
    parts = [f'<path d="{"".join(grid)}" stroke="#ddd"/>', _text((LEFT + RIGHT) / 2, HEIGHT - 3, x_label)]
    parts += [_text(across.place(tick), BOTTOM + 15, f"{tick:g}") for tick in across.ticks()]
    parts += [_text(LEFT - 6, up.place(tick) + 4, f"{tick:g}", "end") for tick in up.ticks()]
    for number, (label, y) in enumerate(curves):
        colour, path, command = COLOURS[number % len(COLOURS)], [], "M"
        for at in _extremes(y):
            is_finite = math.isfinite(x[at]) and math.isfinite(y[at])
            path.append(f"{command}{across.place(x[at]):.1f} {up.place(y[at]):.1f}h0" if is_finite else "")
            command = "L" if is_finite else "M"
        pen = f'fill="none" stroke="{colour}" stroke-width="2" stroke-linecap="round" stroke-linejoin="round"'
        parts.append(f'<path d="{"".join(path)}" {pen}/>')
        parts.append(_text(LEFT + (RIGHT - LEFT) * (number + 0.5) / len(curves), TOP - 9, label, colour=colour))
    return _picture(parts)


def _shade(fraction: float) -> str:
    if not math.isfinite(fraction):
        return "white"
    channels = (np.interp(fraction, np.linspace(0, 1, len(SHADES)), SHADES[:, it]) for it in range(3))
    return "#" + "".join(f"{round(float(channel)):02x}" for channel in channels)


def heat_map(matrix: NDArray[Any], label: str) -> str:
    """Laid out as the matrix is printed."""
    scale, (rows, columns) = Axis(matrix, 0, 1), matrix.shape
    shown = matrix[:: math.ceil(rows / MOST_CELLS), :: math.ceil(columns / MOST_CELLS)]
    right = RIGHT - 90
    width, height = (right - LEFT) / shown.shape[1], (BOTTOM - TOP) / shown.shape[0]
    cell = '<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"/>'
    parts = [
        cell.format(LEFT + j * width, TOP + i * height, width + 0.5, height + 0.5, _shade(scale.place(value)))
        for (i, j), value in np.ndenumerate(shown)
    ]
    step = (BOTTOM - TOP) / 32
    parts += [cell.format(right + 16, BOTTOM - (at + 1) * step, 14, step + 0.5, _shade(at / 31)) for at in range(32)]
    parts += [
        _text(right + 35, y, f"{value:.4g}", "start") for y, value in ((TOP + 9, scale.high), (BOTTOM, scale.low))
    ]
    parts += [_text(LEFT - 6, y, str(row), "end") for y, row in ((TOP + 9, 1), (BOTTOM, rows))]
    parts += [_text(LEFT, BOTTOM + 15, "1", "start"), _text(right, BOTTOM + 15, str(columns), "end")]
    return _picture([*parts, _text((LEFT + right) / 2, TOP - 9, label)])


def plot(values: Sequence[tuple[str, NDArray[Any]]]) -> str:
    """One matrix as a heat map, one vector against its subscripts, or several against the first."""
    (label, first), *others = [(label, array.astype(float)) for label, array in values]
    if first.ndim == 2 and not others:
        return heat_map(first, label)
    if first.ndim != 1 or any(array.shape != first.shape for _, array in others):
        raise ValueError("plot one matrix, or vectors of one size")
    return lines(first, others, label) if others else lines(np.arange(1.0, len(first) + 1), [(label, first)], "")
