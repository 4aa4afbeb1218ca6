"""The plot of the chuck's temperature during a run."""

import numpy as np
from matplotlib.axes import Axes

from schottkylab.core.errors import MissingDataError
from schottkylab.core.record import RunRecord
from schottkylab.report.plots.axes import BLUE, ORANGE, add_legend, key, label_axis
from schottkylab.report.plots.traces import draw_line

_HOURS_FROM_S = 3 * 3600


def plot_chuck(ax: Axes, record: RunRecord) -> None:
    """The temperature that was read and the one that was asked for, against the time since the first reading."""
    if not record.chuck:
        raise MissingDataError("the run has no reading of the chuck")
    start = record.chuck[0].time
    rows = [((each.time - start).total_seconds(), each.temperature_k, each.setpoint_k) for each in record.chuck]
    seconds, read, setpoint = np.array(rows).T
    unit, length = ("h", 3600) if seconds[-1] > _HOURS_FROM_S else ("min", 60)
    draw_line(ax, seconds / length, setpoint, color=ORANGE, linestyle="--", drawstyle="steps-post")
    draw_line(ax, seconds / length, read, color=BLUE, linewidth=1.4)
    label_axis(ax.xaxis, "Time since the first reading", unit)
    label_axis(ax.yaxis, "Temperature", "K")
    add_legend(ax, [key("read", BLUE), key("asked for", ORANGE, linestyle="--")])
