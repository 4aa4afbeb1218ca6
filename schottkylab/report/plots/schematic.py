"""The fitted circuit, drawn with its values.

Points are complex numbers: along the row of nodes is real, and across it imaginary. One unit is one column.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from schottkylab.core.errors import InputError, MissingDataError
from schottkylab.core.results import Results
from schottkylab.models.netlist import JUNCTION_UNITS, Circuit, Element, parse_netlist
from schottkylab.report.plots.axes import INK
from schottkylab.report.plots.schematic_layout import BELOW, Layout, Placed, lay_out, reach
from schottkylab.report.wording import quantity

_UP = np.nan
"""Lifts the pen."""
_COIL = np.concatenate([x + 0.05 - 0.05 * np.exp(-1j * np.linspace(0, np.pi, 9)) for x in (-0.2, -0.1, 0.0, 0.1)])
_SYMBOLS: Mapping[str, ArrayLike] = {
    "R": [-0.18, *(-0.15 + 0.06 * step + 0.06j * (-1) ** step for step in range(6)), 0.18],
    "L": _COIL,
    "C": [-0.03, _UP, -0.03 - 0.11j, -0.03 + 0.11j, _UP, 0.03 - 0.11j, 0.03 + 0.11j, _UP, 0.03],
    "T": [-0.22, -0.22 + 0.05j, 0.22 + 0.05j, 0.22 - 0.05j, -0.22 - 0.05j, -0.22, _UP, 0.22],
    "J": [
        *(-0.08, -0.08 + 0.09j, 0.08, -0.08 - 0.09j, -0.08, _UP),
        *(0.05 - 0.07j, 0.05 - 0.1j, 0.08 - 0.1j, 0.08 + 0.1j, 0.11 + 0.1j, 0.11 + 0.07j, _UP, 0.08),
    ],
}
_GROUND = np.array([-0.1, 0.1, _UP, -0.06 - 0.04j, 0.06 - 0.04j, _UP, -0.02 - 0.08j, 0.02 - 0.08j])
_UNITS = {"r": "ohm", "l": "H", "c": "F", "z0": "ohm", "delay": "s"}
_LEAD = 0.35
_DROP = 0.75
_FONT_POINTS = 9.5


def plot_circuit(ax: Axes, results: Results, *, upright: bool = False) -> None:
    """The schematic, from port 1 on the left or, if `upright`, at the top. The text is scaled to fit the axis."""
    sheet = _Sheet(*_circuit_and_labels(results), upright)
    left, right, bottom, top = sheet.bounds()
    pixels_per_unit = min(ax.bbox.width / (right - left), ax.bbox.height / (top - bottom))
    shrink = pixels_per_unit / ax.figure.dpi / sheet.inches_per_unit
    strokes, dots, ports = (sheet.turned(np.array(each, complex)) for each in (sheet.strokes, sheet.dots, sheet.ports))
    ax.plot(strokes.real, strokes.imag, color=INK, linewidth=1.1 * shrink, solid_capstyle="round")
    ax.plot(dots.real, dots.imag, "o", color=INK, markersize=3.5 * shrink)
    ax.plot(ports.real, ports.imag, "o", color=INK, markersize=6 * shrink, markerfacecolor="white")
    for place, text, side in sheet.texts:
        at = sheet.turned(place)
        ax.text(at.real, at.imag, text, fontsize=_FONT_POINTS * shrink, **_alignment(sheet.turned(side)))
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()


def schematic_inches(results: Results, *, upright: bool) -> tuple[float, float]:
    """The size at which the text has its usual height."""
    try:
        sheet = _Sheet(*_circuit_and_labels(results), upright)
    except (InputError, KeyError):  # Drawing it fails in the same way, and says so.
        return 1.0, 1.0
    left, right, bottom, top = sheet.bounds()
    return (right - left) * sheet.inches_per_unit, (top - bottom) * sheet.inches_per_unit


def _circuit_and_labels(results: Results) -> tuple[Layout, dict[str, str]]:
    if "circuit" not in results.details:
        raise MissingDataError("no circuit was fitted")
    details = results.details["circuit"]
    circuit = parse_netlist(details["netlist"])
    return lay_out(circuit), _written_values(circuit, details, results)


def _written_values(circuit: Circuit, details: Mapping[str, Any], results: Results) -> dict[str, str]:
    written = {}
    for name, unit in circuit.units.items():
        value = details["values"][name]
        lost_in_noise = any(
            each.value == value < 2 * (each.uncertainty or 0) for each in results.select("circuit", name)
        )
        written[name] = "≈ 0" if lost_in_noise else quantity(value, unit, digits=3)
    return written | dict.fromkeys(details["undetermined"], "unknown")


def _alignment(side: complex) -> dict[str, Any]:
    """For a text that stands on this side of its place."""
    return {
        "ha": ("right", "center", "left")[round(side.real) + 1],
        "va": ("top", "center", "bottom")[round(side.imag) + 1],
    }


@dataclass
class _Sheet:
    """The strokes, dots and texts of one schematic."""

    layout: Layout
    values: Mapping[str, str]
    upright: bool
    strokes: list[complex] = field(default_factory=list)
    dots: list[complex] = field(default_factory=list)
    ports: list[complex] = field(default_factory=list)
    texts: list[tuple[complex, str, complex]] = field(default_factory=list)
    """A place, a text, and the side of the place on which it stands."""

    def __post_init__(self) -> None:
        nodes = self.layout.nodes
        self._wires_at = [0] * len(nodes)
        self._risen: set[int] = set()
        for column, (left, right) in enumerate(pairwise(nodes)):
            if left == right:
                self._draw([column, column + 1])
                self._join(column, column + 1)
        for placed in self.layout.placed:
            draw = self._block if placed.element.kind == "N" else self._shunt if placed.track == BELOW else self._bridge
            draw(placed)
        self._terminals()
        self.dots += [column for column, wires in enumerate(self._wires_at) if wires > 2]

    @property
    def inches_per_unit(self) -> float:
        return 0.72 if self.upright else 1.05

    def turned(self, points: Any) -> Any:
        return points * (-1j if self.upright else 1)

    def bounds(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, with room for the texts."""
        corners = list(self.turned(np.array(self.strokes, complex)))
        for place, text, side in self.texts:
            half, towards = self._text_size(text) / 2, self.turned(side)
            centre = self.turned(place) + complex(towards.real * half.real, towards.imag * half.imag)
            corners += [centre - half, centre + half]
        x, y = np.real(corners)[np.isfinite(corners)], np.imag(corners)[np.isfinite(corners)]
        return x.min() - 0.08, x.max() + 0.08, y.min() - 0.08, y.max() + 0.08

    def _text_size(self, text: str) -> complex:
        lines = text.splitlines()
        return complex(0.075 * max(map(len, lines)), 0.17 * len(lines)) / self.inches_per_unit

    def _height(self, track: int) -> float:
        """Each track clears the labels of the one under it."""
        height = 0.0
        for lower in range(track):
            sizes = [self._text_size(self._label(each.element)) for each in self.layout.placed if each.track == lower]
            height += 0.4 + max((size.real if self.upright else size.imag for size in sizes), default=0.0)
        return height

    def _label(self, element: Element) -> str:
        if element.kind == "J":
            return "\n".join(f"{name} {self.values[name]}" for name in JUNCTION_UNITS if name != "rs")
        lines = []
        for key, value in element.values.items():
            if isinstance(value, str):
                lines += [value, self.values[value]] if element.kind != "T" else [f"{value} {self.values[value]}"]
            elif value or element.kind != "T":
                lines += [*([] if lines else [element.name]), quantity(value, _UNITS[key])]
        return "\n".join(lines + ([f"at {quantity(element.skin_hz, 'Hz')}"] if element.skin_hz else []))

    def _draw(self, points: ArrayLike) -> None:
        self.strokes += [*np.asarray(points, complex).tolist(), _UP]

    def _join(self, *columns: int) -> None:
        for column in columns:
            self._wires_at[column] += 1

    def _symbol(self, kind: str, start: complex, end: complex, centre: complex) -> None:
        self._draw([start, *(centre + (end - start) / abs(end - start) * np.asarray(_SYMBOLS[kind])), end])

    def _bridge(self, placed: Placed) -> None:
        slots, lift = reach(placed.columns), 1j * self._height(placed.track)
        ends = (slots.start, slots.stop) if placed.columns[0] == slots.start else (slots.stop, slots.start)
        # Between two columns, where no wire crosses.
        centre = slots[len(slots) // 2] + 0.5 + lift
        self._symbol(placed.element.kind, ends[0] + lift, ends[1] + lift, centre)
        self.texts.append((centre + 0.15j, self._label(placed.element), 1j))
        for column in ends:
            self._riser(column, placed.track)

    def _riser(self, column: int, track: int) -> None:
        """A wire from a node up to a track. It has a dot there if it goes on, or meets a second element."""
        if track == 0 or column not in self._risen:
            self._join(column)
        if track == 0:
            return
        self._risen.add(column)
        top = column + 1j * self._height(track)
        self._draw([column, top])
        if sum(each.track >= track for each in self.layout.placed if column in each.columns) > 1:
            self.dots.append(top)

    def _shunt(self, placed: Placed) -> None:
        column = reach(placed.columns).start
        foot, label = column - 1j * _DROP, self._label(placed.element)
        start, end = (foot, complex(column)) if placed.columns[0] is None else (complex(column), foot)
        self._symbol(placed.element.kind, start, end, (column + foot) / 2)
        self._draw(foot + _GROUND)
        self._join(column)
        self.texts.append((foot - 0.14j, label, -1j))

    def _block(self, placed: Placed) -> None:
        slots, floor = reach(placed.columns), self._height(placed.track)
        left, right = slots.start - 0.25 + 1j * floor, slots.stop + 0.25 + 1j * floor
        depth = 1.9j if self.upright else 0.6j
        self._draw([left, right, right + depth, left + depth, left])
        self.texts.append(((left + right) / 2 + 0.6 * depth, f"{placed.element.name}\n(S-parameters)", 0))
        for column in sorted({each for each in placed.columns if each is not None}):
            numbers = [str(port) for port, each in enumerate(placed.columns, start=1) if each == column]
            self.texts.append((column + 1j * (floor + 0.04), ", ".join(numbers), 1j))
            self._riser(column, placed.track)

    def _terminals(self) -> None:
        last = len(self.layout.nodes) - 1
        for number, (column, side) in enumerate([(0, -1), (last, 1)][: len(self.layout.ports)]):
            end = column + side * _LEAD
            self._draw([column, end])
            self._join(column)
            self.ports.append(end)
            self.texts.append((end + side * 0.08, "port 1" if number == 0 else f"port {len(self.layout.ports)}", side))
