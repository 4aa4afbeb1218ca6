"""From capacitance readings to the junction's parameters, with their uncertainties and what is wrong with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from schottkylab.analysis.cv.law import NO_LAW, LawFit, fit_law
from schottkylab.analysis.cv.readings import Readings
from schottkylab.analysis.fitting import Fit, has_structure, point_noise, widening
from schottkylab.analysis.settings import Settings
from schottkylab.analysis.uncertain import Source, Uncertain, correlated, propagate
from schottkylab.core.arrays import Floats, Indices, Mask
from schottkylab.core.errors import AnalysisError
from schottkylab.core.quantities import format_conditions, format_quantity
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.junction import CHARGE, M_RANGE, VBI_RANGE

_VACUUM_PERMITTIVITY = 8.8541878128e-12
_SIGMAS = 3.0
_FIRM, _FIRM_WITHOUT_SHAPE = 0.1, 0.01
_LEAST_MISFIT = 1e-5
_RUNAWAY = 1e30
_DEPLETION_FACTOR = 2.0
_BIASES_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Points:
    """What one method read at one temperature and test frequency. Forward bias is positive."""

    method: str
    conditions: Mapping[str, float]
    voltage: Floats
    readings: Readings
    usable: Mask
    """Not where the diode is known to conduct."""
    unsteady_sweeps: Indices | None = None
    """The sweep of each point, if sweeps disagree: the uncertainty then comes from their spread."""

    @property
    def title(self) -> str:
        return title(self.method, self.conditions)


def title(method: str, conditions: Mapping[str, float]) -> str:
    """How a message names one fit: "cv_lcr at 293 K and 1 MHz"."""
    places = format_conditions(conditions, " and ")
    return f"{method} at {places}" if places else method


class Junction(NamedTuple):
    cj0: Uncertain
    vbi: Uncertain
    m: Uncertain
    cp: Uncertain
    total: Uncertain
    """Cj0 + Cp."""
    biases: frozenset[float]
    """Those that the fit used."""


def fit_curve(points: Points, settings: Settings, results: Results) -> Junction:
    """Fit the law, and add the parameters, the curve, the warnings and a line of details to `results`."""
    low, high = settings.cv_window or (-np.inf, np.inf)
    offered = points.usable & (points.voltage >= low - 1e-9) & (points.voltage <= high + 1e-9)
    found = fit_law(points.voltage[offered], points.readings.take(offered), settings.grading, settings.cv_cp)
    used = offered.copy()
    used[offered] = found.used
    if found.fit.freedom < 1 and points.readings.noise is None:
        raise AnalysisError("three readings leave nothing to check the fit against: measure more biases")
    with np.errstate(all="ignore"):
        model = found.law.at(points.voltage, found.fit.values)
        misfit = _misfit(found, points)
        junction = _junction(found, points, used, misfit)
        if misfit > 1 and found.law.held_m and settings.grading is None:
            # A law that does not fit is no evidence for m = 0.5, so the rest must allow for any m.
            junction = _junction(found.released(points.voltage[used]), points, used, misfit)._replace(m=junction.m)
    sizes = [size for each in junction[:5] for size in (each.value, *each.effects.values())]
    if not (np.all(np.abs(sizes) < _RUNAWAY) and junction.cj0.value > 0):
        raise AnalysisError(NO_LAW)
    rms = float(np.sqrt(np.mean((model[used] / points.readings.values[used] - 1) ** 2)))

    names = {"cj0": "F", "vbi": "V", "m": "", "cp": "F", "c_total": "F"}
    for (name, unit), value in zip(names.items(), junction[:5], strict=True):
        results.parameters.append(value.parameter(points.method, name, unit, points.conditions, budget=True))
    results.parameters.append(Parameter(points.method, "rms", rms, None, "", points.conditions))
    columns = {"voltage": points.voltage, "capacitance": points.readings.values, "fit": model, "used": used}
    results.curves.append(Curve(points.method, "cv", columns, points.conditions))
    window = [float(points.voltage[used].min()), float(points.voltage[used].max())]
    line = {**points.conditions, "window_v": window, "used": int(used.sum()), "read": len(used)}
    results.details.setdefault(points.method, {}).setdefault("fits", []).append(line)

    _warn_of_outliers(points, points.voltage[offered & ~used], results)
    if misfit > 1:
        results.warn(
            "cv-misfit",
            f"{points.title}: the residuals ({100 * rms:.2g} % rms) are not noise, so the C-V law does not quite fit. "
            "The uncertainties are widened; uneven doping is one cause, and cv_window narrows the fit",
        )
    _judge(points, junction, misfit > 1, results)
    _compare_with_depletion(points, junction, settings, results)
    return junction


def _misfit(found: LawFit, points: Points) -> float:
    """By how much residuals that are not noise widen the uncertainties: 1 if they are noise."""
    fit = found.fit
    if fit.freedom < 1 or np.abs(fit.residuals / found.weights).max() < _LEAST_MISFIT * found.law.scale:
        return 1.0
    by_bias = found.by_bias
    if has_structure(by_bias):
        # Residuals with a correlation r between neighbours are worth (1 - r) / (1 + r) as many independent ones.
        correlation = 1 - point_noise(by_bias) ** 2 / np.mean(by_bias**2)
        widening = np.sqrt(min((1 + correlation) / (1 - correlation), len(by_bias)))
        return float(widening * (1.0 if points.readings.noise is None else max(fit.scatter, 1.0)))
    beyond_noise = points.readings.noise is not None and fit.scatter > 1 + 3.5 / np.sqrt(2 * fit.freedom)
    return fit.scatter if beyond_noise else 1.0


def _junction(found: LawFit, points: Points, used: Mask, misfit: float) -> Junction:
    fit, influence = found.fit, found.influence
    scatter = misfit * (_estimated_scatter(found.fit) if points.readings.noise is None else 1.0)
    values = correlated(fit.values, influence @ influence.T * scatter**2, "readings", points)
    shifts = {source: shift[used] * found.weights for source, shift in points.readings.shared.items()}
    if points.unsteady_sweeps is not None:
        sweep = points.unsteady_sweeps[used]
        count = len(np.unique(sweep))
        gain = np.sqrt(count / max(count - 1, 1))
        shifts |= {
            Source("sweeps", (points, each)): gain * fit.residuals * (sweep == each) for each in np.unique(sweep)
        }
    effects = influence @ np.reshape(list(shifts.values()), (len(shifts), used.sum())).T
    values = [
        replace(value, effects={**value.effects, **dict(zip(shifts, row.tolist(), strict=True))})
        for value, row in zip(values, effects, strict=True)
    ]
    cj0, vbi, m, cp, total = propagate(lambda *each: (*found.law.physical(*each), each[0] * found.law.scale), *values)
    if found.law.held_cp is None:
        # A scale or an offset in C leaves the curve's shape alone, so what they do to vbi and m is only rounding.
        vbi, m = (
            replace(each, effects={source: effect for source, effect in each.effects.items() if not source.systematic})
            for each in (vbi, m)
        )
    return Junction(cj0, vbi, m, cp, total, frozenset(points.voltage[used].tolist()))


def _estimated_scatter(fit: Fit) -> float:
    return fit.scatter * widening(fit.freedom)


def _warn_of_outliers(points: Points, voltages: Floats, results: Results) -> None:
    if not len(voltages):
        return
    biases = [format_quantity(each, "V") for each in np.unique(voltages)]
    places = ", ".join(biases) if len(biases) <= _BIASES_SHOWN else f"{len(biases)} biases, {biases[0]} to {biases[-1]}"
    results.warn(
        "cv-points-dropped",
        f"{points.title}: {len(voltages)} of {len(points.voltage)} readings lie far off the curve and were left out "
        f"(at {places}). The diode may conduct there, or the reading is junk",
    )


def _judge(points: Points, junction: Junction, misfits: bool, results: Results) -> None:
    cj0, vbi, m, cp, total, _ = junction
    allowance = np.hypot.reduce([0.0, *cp.effects.values()])
    faults = {
        f"cp is negative ({format_quantity(cp.value, 'F')})": cp.value < -_SIGMAS * allowance,
        f"vbi is {format_quantity(vbi.value, 'V')}": not VBI_RANGE[0] <= vbi.value <= VBI_RANGE[1],
        f"m is {m.value:.3g}": not M_RANGE[0] <= m.value <= M_RANGE[1],
    }
    if found := " and ".join(fault for fault, present in faults.items() if present):
        results.warn(
            "cv-unphysical",
            f"{points.title}: {found}, which is unphysical. The values describe the curve, not the junction: check "
            "the open and the range of bias",
        )
    # Only the curve's shape parts cj0 from cp, so less doubt is needed where that shape is free or does not fit.
    doubt = cj0.uncertainty / cj0.value
    if (
        doubt > (_FIRM_WITHOUT_SHAPE if misfits or m.effects else _FIRM)
        and cj0.uncertainty > _SIGMAS * total.uncertainty
    ):
        results.warn(
            "cv-sum-only",
            f"{points.title}: only the sum cj0 + cp = {format_quantity(total.value, 'F', total.uncertainty)} (c_total) "
            "is firm; cj0, cp, vbi and m trade against each other. Widen the range of bias, or set grading or cv_cp",
        )


def _compare_with_depletion(points: Points, junction: Junction, settings: Settings, results: Results) -> None:
    """Cj0 = A sqrt(q eps N / (2 Vbi)), for an abrupt junction with no edge."""
    area = settings.area or (settings.anode_radius and np.pi * settings.anode_radius**2)
    if not (area and settings.doping):
        return
    charge = CHARGE * _VACUUM_PERMITTIVITY * settings.permittivity * settings.doping
    (estimate,) = propagate(lambda vbi: (area * np.sqrt(charge / (2 * vbi)),), junction.vbi)
    results.parameters.append(estimate.parameter(points.method, "cj0_depletion", "F", points.conditions))
    ratio = junction.cj0.value / estimate.value
    if not 1 / _DEPLETION_FACTOR <= ratio <= _DEPLETION_FACTOR:
        results.warn(
            "cv-depletion",
            f"{points.title}: cj0 is {ratio:.2g} times the depletion estimate of "
            f"{format_quantity(estimate.value, 'F', digits=3)}: check area and doping",
        )
