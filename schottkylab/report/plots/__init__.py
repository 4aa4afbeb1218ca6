"""Every plot of the reports, as a function that draws on a matplotlib axis.

The data are drawn in SI units and only the tick labels are scaled, so your own data can go on top. A plot that finds
nothing to draw raises `MissingDataError`.
"""

from schottkylab.report.plots.capacitance import plot_cj0, plot_cv, plot_cv_residuals
from schottkylab.report.plots.chuck import plot_chuck
from schottkylab.report.plots.dc import (
    plot_ideality,
    plot_iv,
    plot_iv_residuals,
    plot_joint_residuals,
    plot_lsq_residuals,
    plot_reverse_iv,
    plot_saturation_current,
    plot_series_resistance,
)
from schottkylab.report.plots.devices import plot_distribution, plot_wafer_map
from schottkylab.report.plots.raw import (
    plot_raw_cv,
    plot_raw_iv,
    plot_raw_s_magnitude,
    plot_raw_s_phase,
    plot_raw_smith,
)
from schottkylab.report.plots.schematic import plot_circuit
from schottkylab.report.plots.sparams import (
    plot_one_port,
    plot_s_magnitude,
    plot_s_phase,
    plot_s_residuals,
    plot_smith,
)

__all__ = [
    "plot_chuck", "plot_circuit", "plot_cj0", "plot_cv", "plot_cv_residuals", "plot_distribution", "plot_ideality",
    "plot_iv", "plot_iv_residuals", "plot_joint_residuals", "plot_lsq_residuals", "plot_one_port", "plot_raw_cv",
    "plot_raw_iv", "plot_raw_s_magnitude", "plot_raw_s_phase", "plot_raw_smith", "plot_reverse_iv",
    "plot_s_magnitude", "plot_s_phase", "plot_s_residuals", "plot_saturation_current", "plot_series_resistance",
    "plot_smith", "plot_wafer_map",
]  # fmt: skip
