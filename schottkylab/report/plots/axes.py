"""Ticks, labels and legends. No label uses mathtext, which is slow and would take a user's `$` for its own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from schottkylab.core.text import one_line
from schottkylab.report.wording import quantity

INK, GREY, BLUE, ORANGE, RED, FAINT = "#1b2430", "#59636e", "#1f5fa8", "#d9730d", "#c0262d", "#e4e7eb"

_PREFIXES = dict(zip(range(-18, 15, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIXED = ("V", "A", "F", "Hz", "ohm")
_LONGEST_LABEL = 60


def label_axis(axis: Axis, name: str, unit: str = "") -> None:
    """Call it after drawing, since the ticks' prefix follows the data."""
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if axis.get_scale() == "log":
        unit = _logarithmic_ticks(axis, unit, low, high)
    else:
        unit = _linear_ticks(axis, unit, max(abs(low), abs(high)))
    axis.set_label_text(f"{name} ({unit.replace('ohm', 'Ω')})" if unit else name)
    axis.grid(visible=True, color=FAINT, linewidth=0.6)
    axis.axes.set_axisbelow(True)


def _linear_ticks(axis: Axis, unit: str, largest: float) -> str:
    """Returns the unit for the label."""
    exponent = 0
    if unit in _PREFIXED and not 0.2 <= largest < 1000:
        exponent = min(max(3 * math.floor(math.log10(largest) / 3), min(_PREFIXES)), max(_PREFIXES))
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(x / 10.0**exponent, 9) + 0:.6g}".replace("-", "−")))
    return _PREFIXES[exponent] + unit


def _logarithmic_ticks(axis: Axis, unit: str, low: float, high: float) -> str:
    """Returns the unit for the label: none if each tick has its own."""
    narrow = high < 200 * low
    decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if high < 3 * low:
        axis.set_major_locator(MaxNLocator(4))
    elif narrow:
        multiples = (1, 2, 5) if high < 30 * low else (1, 3)
        axis.set_major_locator(FixedLocator(np.outer(10.0**decades, multiples).ravel().tolist()))
    else:
        stride = math.ceil(math.log10(high / low) / (5 if axis is axis.axes.xaxis else 7))
        axis.set_major_locator(FixedLocator((10.0 ** decades[decades % stride == 0]).tolist()))
    if unit in _PREFIXED and low > 1e-16:
        axis.set_major_formatter(FuncFormatter(lambda x, _: quantity(x, unit)))
        return ""
    axis.set_major_formatter(FuncFormatter(lambda x, _: quantity(x, "") if narrow else _power_of_ten(x)))
    return unit


def _power_of_ten(value: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def key(label: str, colour: str = GREY, **style: Any) -> Line2D:
    """A legend's entry: a line, unless `style` says otherwise."""
    return Line2D([], [], color=colour, label=label, **style)


def add_legend(ax: Axes, entries: Sequence[Line2D | Patch], remark: str = "") -> None:
    labels = [_as_text(str(entry.get_label())) for entry in entries]
    ax.legend(entries, labels, title=remark, fontsize="small", title_fontsize="small", ncols=1 + len(entries) // 8)


def _as_text(label: str) -> str:
    if len(label) > _LONGEST_LABEL:
        label = f"{label[: _LONGEST_LABEL // 2]}…{label[-_LONGEST_LABEL // 2 :]}"
    # Older matplotlibs leave out a label that starts with an underscore.
    return (" " if label.startswith("_") else "") + one_line(label).replace("$", r"\$")
