"""`joint`: one fit of the temperature laws, Rs and Rth to every I-V point at every temperature and every `r_total`.

Each chuck temperature has a small free offset, held near zero by the chuck's scatter.
"""

from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.dc import sources
from schottkylab.analysis.dc.curves import junction_curves
from schottkylab.analysis.dc.forward import ForwardCurve
from schottkylab.analysis.dc.totals import TotalResistance, total_resistances
from schottkylab.analysis.fitting import Fit, fit_nonlinear, has_structure, point_noise
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.ivt import FittedLaws, fitted_laws
from schottkylab.analysis.uncertain import Source, Uncertain, correlated, propagate
from schottkylab.core.arrays import Floats, Indices
from schottkylab.core.errors import AnalysisError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.heating import TemperatureLaws, heated_voltage, junction_temperature

_SHARED = 6
"""e00, barrier, ln sa, rs, rth in K/mW and the leakage in pS. The chuck's offsets follow."""
_LEAST_NOISE_V = 1e-6
_MISFIT_V = 1e-4


@dataclass(frozen=True)
class _Problem:
    curves: list[ForwardCurve]
    totals: list[TotalResistance]
    voltage: Floats
    current: Floats
    curve_index: Indices
    chuck_scatter: float
    voltage_noise: float

    @property
    def total_noise(self) -> Floats:
        return np.array([max(point.ohms.uncertainty, 1e-5 * point.ohms.value) for point in self.totals])

    def residuals(self, values: Floats) -> Floats:
        """The I-V points, then the RF resistances, then the offsets, each over its noise."""
        laws, (rs, rth) = _laws(values), (values[3], 1e3 * values[4])
        current, ambient, measured = np.array([(p.current, p.temperature_k, p.ohms.value) for p in self.totals]).T
        ambient = ambient + [values[_SHARED + self.curves.index(p.curve)] * p.on_curve for p in self.totals]
        tj = junction_temperature(ambient, rth, heated_voltage(current, ambient, laws, rs, rth), current)
        rf_errors = (rs + laws.resistance(current, tj) - measured) / self.total_noise
        return np.r_[self.voltage_errors(values) / self.voltage_noise, rf_errors, values[_SHARED:] / self.chuck_scatter]

    def voltage_errors(self, values: Floats) -> Floats:
        ambient = (np.array([curve.temperature_k for curve in self.curves]) + values[_SHARED:])[self.curve_index]
        tj = junction_temperature(ambient, 1e3 * values[4], self.voltage, self.current)
        through_junction = np.maximum(self.current - 1e-12 * values[5] * self.voltage, self.current / 2)
        return _laws(values).voltage(through_junction, tj) + values[3] * self.current - self.voltage


def joint(inputs: Inputs) -> Results:
    laws, totals = inputs.once(fitted_laws), inputs.once(total_resistances).points
    if not laws.fits:
        raise AnalysisError("the temperature laws do not fit these I-V curves")
    problem = _problem(inputs.once(junction_curves), totals, laws)
    top = max(totals, key=lambda point: point.current)
    rs_start = top.ohms.value - float(laws.nominal.resistance(top.current, top.temperature_k))
    start = [laws.e00.value, laws.barrier.value, laws.log_sa.value, rs_start, 1.0, 0.0, *np.zeros(len(problem.curves))]
    fit = fit_nonlinear(problem.residuals, start)

    e00, barrier, log_sa, rs, per_milliwatt = _with_effects(fit, problem)[:5]
    sa, rth = propagate(lambda log_sa, rth: (np.exp(log_sa), 1e3 * rth), log_sa, per_milliwatt)
    if rs.value <= 0 or rth.value < 2 * rth.uncertainty:
        raise AnalysisError("the fit finds no self-heating beyond the noise, or no positive Rs")
    found = {"e00": (e00, "V"), "barrier": (barrier, "V"), "sa": (sa, "A/K^2"), "rs": (rs, "ohm"), "rth": (rth, "K/W")}
    results = Results()
    for name, (value, unit) in found.items():
        results.parameters.append(value.parameter("joint", name, unit, budget=name in ("rs", "rth")))
    _judge(fit, problem, results)
    return results


def _laws(values: Floats) -> TemperatureLaws:
    return TemperatureLaws(abs(values[0]), values[1], np.exp(values[2]))


def _problem(curves: list[ForwardCurve], totals: list[TotalResistance], laws: FittedLaws) -> _Problem:
    used = [curve.clear_of_floor for curve in curves]
    noise = np.median([curve.straight.scatter for curve in curves])
    return _Problem(
        curves,
        totals,
        np.concatenate([curve.voltage[mask] for curve, mask in zip(curves, used, strict=True)]),
        np.concatenate([curve.current[mask] for curve, mask in zip(curves, used, strict=True)]),
        np.repeat(np.arange(len(curves)), [mask.sum() for mask in used]),
        laws.chuck_scatter,
        max(float(noise), _LEAST_NOISE_V),
    )


def _with_effects(fit: Fit, problem: _Problem) -> list[Uncertain]:
    """Push each source of error through the fit's linear response to its data."""
    points, settings = len(problem.voltage), problem.curves[0].settings
    by_voltage, by_total, by_offset = np.split(fit.influence, [points, points + len(problem.totals)], axis=1)
    # Each point's own residual stands for its noise, since the highest currents are the noisiest and weigh the most.
    pulls = by_voltage * fit.residuals[:points] * np.sqrt(points / max(points - len(fit.values), 1))
    values = correlated(fit.values, pulls @ pulls.T, sources.READINGS, "joint")

    lead_errors = np.array([curve.r_lead.uncertainty for curve in problem.curves])[problem.curve_index]
    slopes = np.array([curve.straight.e0 for curve in problem.curves])[problem.curve_index]
    voltage_shifts = {
        sources.LEADS: -lead_errors * problem.current,
        sources.UNKNOWN_LEADS: problem.totals[0].unknown_leads * problem.current,
        sources.VOLTAGE_GAIN: settings.voltage_accuracy * problem.voltage,
        sources.CURRENT_GAIN: -settings.current_accuracy * (slopes + fit.values[3] * problem.current),
        sources.IMAGE_FORCE: settings.image_force * problem.current / max(point.current for point in problem.totals),
    }
    effects = {source: by_voltage @ shift / problem.voltage_noise for source, shift in voltage_shifts.items()}
    for source in {source for point in problem.totals for source in point.ohms.effects}:
        shift = np.array([point.ohms.effects.get(source, 0.0) for point in problem.totals])
        effects[source] = by_total @ (shift / problem.total_noise)
    effects |= {Source(sources.CHUCK, index): column for index, column in enumerate(by_offset.T)}
    effects[sources.THERMOMETER] = by_offset.sum(axis=1) * settings.temperature_accuracy / problem.chuck_scatter
    return [
        Uncertain(value.value, {**value.effects, **{source: float(each[row]) for source, each in effects.items()}})
        for row, value in enumerate(values)
    ]


def _judge(fit: Fit, problem: _Problem, results: Results) -> None:
    errors = problem.voltage_errors(fit.values)
    rms = float(np.sqrt(np.mean(errors**2)))
    rf_errors = fit.residuals[len(errors) : len(errors) + len(problem.totals)] * problem.total_noise
    allowed = 5 * problem.total_noise + [
        point.ohms.value * point.curve.settings.r_total_accuracy for point in problem.totals
    ]
    dc_fits = not has_structure(errors) or rms < max(_MISFIT_V, 2 * point_noise(errors))
    fits = dc_fits and bool(np.all(np.abs(rf_errors) < allowed))
    results.parameters.append(Parameter("joint", "rms_voltage", rms, None, "V"))
    results.details["joint"] = {"fits": fits, "chuck_offsets_k": fit.values[_SHARED:].tolist()}
    if not fits:
        results.warn(
            "model-misfit",
            f"The joint model does not fit: it misses the I-V by {format_quantity(rms, 'V', digits=2)} rms and the RF "
            f"resistance by up to {format_quantity(np.abs(rf_errors).max(), 'ohm', digits=2)}. Rs, Rth or the barrier "
            "may change with temperature or bias; prefer the Rs of thermal.",
        )
    for index, curve in enumerate(problem.curves):
        own = problem.curve_index == index
        columns = {"current": problem.current[own], "residual": errors[own]}
        results.curves.append(Curve("joint", "iv", columns, curve.conditions))
