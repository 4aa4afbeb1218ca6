"""Which plots a report shows, and what it says about each."""

from collections.abc import Callable, Iterable
from functools import partial

from matplotlib.axes import Axes

from schottkylab.core.measurement import Dataset, Kind, Measurement
from schottkylab.core.record import RunRecord
from schottkylab.core.results import Curve, Results
from schottkylab.report import plots
from schottkylab.report.plots.schematic import schematic_inches
from schottkylab.report.svg import Picture, picture

_SAME_TEMPERATURE_K = 1.5
_WIDEST_SCHEMATIC_INCHES = 13.0

_Entry = tuple[str, str, Callable[..., None]]
"""A title, a caption and the plot."""

# fmt: off
_FITTED: dict[str, list[_Entry]] = {
    "Current and temperature": [
        ("Forward I-V", "The leads are taken off where they are known. The line gives n and Is.", plots.plot_iv),
        ("Series resistance", "The junction warms as the current rises, which makes the traditional Rs too low.",
         plots.plot_series_resistance),
        ("Reverse I-V", "", plots.plot_reverse_iv),
        ("Ideality factor", "The law is n kT/q = E00 coth(q E00 / kT).", plots.plot_ideality),
        ("Saturation current", "The law is Is = SA T² exp(−q barrier / n kT).", plots.plot_saturation_current),
        ("Residuals in the fit window", "Measured voltage less the straight line of iv.", plots.plot_iv_residuals),
        ("Residuals by least squares", "Against a junction with a constant Rs (iv_lsq). Self-heating shows as a wave.",
         plots.plot_lsq_residuals),
        ("Residuals of the joint fit", "Measured voltage less one model with self-heating, at all temperatures.",
         plots.plot_joint_residuals),
    ],
    "Capacitance": [
        ("C-V", "The law is C = Cj0 / (1 − V/Vbi)^m + Cp.", plots.plot_cv),
        ("Residuals of the C-V", "Measured capacitance less the law.", plots.plot_cv_residuals),
        ("Apparent Cj0 against frequency", "A rise is the series inductance nearing resonance, not the junction.",
         plots.plot_cj0),
    ],
    "S-parameters": [
        ("Magnitude of S11", "", partial(plots.plot_s_magnitude, entry="S11")),
        ("Phase of S11", "", partial(plots.plot_s_phase, entry="S11")),
        ("Smith chart of S11", "", plots.plot_smith),
        ("Magnitude of S21", "", plots.plot_s_magnitude),
        ("Phase of S21", "", plots.plot_s_phase),
        ("Misfit of the circuit", "The rms over all four S-parameters. The sweep that fits worst is among these.",
         plots.plot_s_residuals),
        ("One-port check", "The bare diode against the circuit without its fixture. It was not fitted.",
         plots.plot_one_port),
    ],
}
_RAW: dict[Kind, list[_Entry]] = {
    "iv": [("I-V as measured", "", plots.plot_raw_iv)],
    "cv": [("C-V as measured", "", plots.plot_raw_cv)],
    "sparams": [
        ("Magnitude of S11 as measured", "", partial(plots.plot_raw_s_magnitude, entry="S11")),
        ("Magnitude of S21 as measured", "", plots.plot_raw_s_magnitude),
        ("Phase of S21 as measured", "", plots.plot_raw_s_phase),
        ("Smith chart of S11 as measured", "", plots.plot_raw_smith),
    ],
}
# fmt: on
_DRAWN_BY = {"iv": "iv", "cv": "cv_lcr", "sparams": "circuit"}


def sections(results: Results, dataset: Dataset) -> dict[str, list[Picture]]:
    """The pictures under each heading that has any."""
    found = {heading: _pictures(entries, results) for heading, entries in _FITTED.items() if results.curves}
    found["Raw data that no fit shows"] = [
        each
        for kind, entries in _RAW.items()
        if (left := _not_drawn(kind, results, dataset))
        for each in _pictures(entries, left)
    ]
    return {heading: pictures for heading, pictures in found.items() if pictures}


def schematics(results: Results) -> dict[str, Picture | None]:
    """The circuit `lying`, for a wide page, and `upright`. A long one is only upright."""
    if "circuit" not in results.details:
        return {}
    found = {}
    for name, upright in (("lying", False), ("upright", True)):
        inches = schematic_inches(results, upright=upright)
        if upright or inches[0] <= _WIDEST_SCHEMATIC_INCHES:
            found[name] = picture(
                "Schematic", "", partial(plots.plot_circuit, results=results, upright=upright), inches
            )
    return found


def chuck(record: RunRecord) -> Picture | None:
    return picture("Chuck temperature", "", partial(plots.plot_chuck, record=record))


def _pictures(entries: Iterable[_Entry], data: object) -> list[Picture]:
    def drawing(plot: Callable[..., None]) -> Callable[[Axes], None]:
        return lambda ax: plot(ax, data)

    return [found for title, caption, plot in entries if (found := picture(title, caption, drawing(plot)))]


def _not_drawn(kind: Kind, results: Results, dataset: Dataset) -> list[Measurement]:
    """The diode's measurements that no method drew. If it drew none of this kind, the other structures' too."""
    curves = [curve for curve in results.curves if curve.method == _DRAWN_BY[kind] and curve.name != "reverse"]
    if not curves:
        return sorted((each for each in dataset.measurements if each.kind == kind), key=lambda m: m.structure != "dut")
    return [each for each in dataset.select(kind) if not any(_shows(curve, each) for curve in curves)]


def _shows(curve: Curve, measurement: Measurement) -> bool:
    at, temperature = curve.conditions, measurement.temperature_k
    if temperature and abs(at.get("temperature_k", temperature) - temperature) > _SAME_TEMPERATURE_K:
        return False
    # The analysis may have turned the signs round.
    bias = abs(measurement.bias_a or measurement.bias_v or 0.0)
    return measurement.kind != "sparams" or abs(abs(at.get("bias_a", at.get("bias_v", 0.0))) - bias) <= 0.01 * bias
