"""`thermal`: the true series resistance and the thermal resistance (Kiuru 2011, equations 4 to 11).

    Tj = T0 + Rth V I
    Rs = (V - Vj(I, Tj)) / I      (9)   from DC, which heats the junction
    Rs = r_total - Rj(I, Tj)      (10)  from RF, which is too fast to

Only one Tj makes the two agree.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from schottkylab.analysis.dc.curves import junction_curves
from schottkylab.analysis.dc.forward import ForwardCurve
from schottkylab.analysis.dc.sources import CHUCK, IMAGE_FORCE, READINGS, THERMOMETER, UNKNOWN_HEATING, UNKNOWN_LEADS
from schottkylab.analysis.dc.totals import TotalResistance, total_resistances
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.iv import traditional_rs
from schottkylab.analysis.ivt import FittedLaws, fitted_laws
from schottkylab.analysis.uncertain import Source, Uncertain, propagate
from schottkylab.core.arrays import Floats, Reals
from schottkylab.core.errors import AnalysisError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.heating import TemperatureLaws, junction_temperature

GAAS_THERMAL_RESISTIVITY = 22e-3
"""In K m/W."""
_RISES_SEARCHED_K = np.r_[0.0, np.geomspace(0.01, 500, 80)]
_HELD_BIAS_AGREES_V = 2e-3
_RTH_AGREES = 0.3
_WIDEST_GAP_K = 30.0
_SMALL_ANODE_K_PER_A = 1e4
"""The heating of a small anode: about 1 V and 10 K/mW."""
_OUTPUTS = {
    "rs": "ohm",
    "rth": "K/W",
    "tj": "K",
    "rj": "ohm",
    "rs_dc_error_30": "ohm",
    "rs_rf_error_30": "ohm",
    "rs_rf_error_100": "ohm",
}


def thermal(inputs: Inputs) -> Results:
    laws, points = inputs.once(fitted_laws), inputs.once(total_resistances).points
    curves, results = inputs.once(junction_curves), Results()
    for point in points:
        results.parameters.append(point.ohms.parameter("thermal", "r_total", "ohm", point.conditions))
        try:
            found = _solve(point, *_operating_point(point, curves, laws, results), laws)
        except AnalysisError as error:
            found = _fallback(point, laws, str(error), results)
        results.parameters += [
            value.parameter("thermal", name, _OUTPUTS[name], point.conditions, budget=name in ("rs", "rth"))
            for name, value in found.items()
        ]
        _compare_with_traditional(point, found["rs"], results)
    _check_biases_agree(results)
    _add_curves(points, laws.nominal, results)
    if radius := inputs.settings.anode_radius:
        for name, shape in (("rth_spreading_low", 2 * np.pi), ("rth_spreading_high", 4)):
            results.parameters.append(
                Parameter("thermal", name, GAAS_THERMAL_RESISTIVITY / (shape * radius), None, "K/W")
            )
    return results


def _rs_dc(laws: TemperatureLaws, voltage: Reals, current: Reals, tj: Reals) -> Reals:
    return (voltage - laws.voltage(current, tj)) / current


def _rs_rf(laws: TemperatureLaws, r_total: Reals, current: Reals, tj: Reals) -> Reals:
    return r_total - laws.resistance(current, tj)


def _solve(point: TotalResistance, voltage: Uncertain, ambient: Uncertain, fitted: FittedLaws) -> dict[str, Uncertain]:
    laws, current = fitted.nominal, point.current
    tj = ambient.value + _RISES_SEARCHED_K
    gap = np.asarray(_rs_dc(laws, voltage.value, current, tj) - _rs_rf(laws, point.ohms.value, current, tj))
    (roots,) = np.nonzero(np.diff(gap > 0))
    if len(roots) != 1:
        raise AnalysisError(f"{'more than one' if len(roots) else 'no'} Rth makes the DC and RF resistances agree")
    voltage = voltage.affected(IMAGE_FORCE, point.curve.settings.image_force)
    voltage = voltage.affected(UNKNOWN_LEADS, point.unknown_leads * current)
    arguments = (
        voltage,
        point.curve.true_current(current),
        ambient,
        point.ohms,
        fitted.e00,
        fitted.barrier,
        fitted.log_sa,
    )
    found = dict(zip(_OUTPUTS, propagate(partial(_equations, float(tj[roots[0]])), *arguments), strict=True))
    if found["rth"].uncertainty > found["rth"].value / 2:
        raise AnalysisError("the equation for Rth is flat: the heating is lost in the noise")
    return found


def _equations(
    tj: Reals, voltage: Floats, current: Floats, ambient: Floats, r_total: Floats, *law: Floats
) -> list[Reals]:
    """The values of `_OUTPUTS`, by Newton's method from a junction temperature near the root."""
    laws = TemperatureLaws(law[0], law[1], np.exp(law[2]))
    dc, rf = partial(_rs_dc, laws, voltage, current), partial(_rs_rf, laws, r_total, current)
    for _ in range(4):
        gap = dc(tj) - rf(tj)
        tj = tj - 0.01 * gap / (dc(tj + 0.01) - rf(tj + 0.01) - gap)
    rs, rise = rf(tj), tj - ambient
    errors = [
        np.maximum(np.abs(equation(tj + share * rise) - rs), np.abs(equation(tj - share * rise) - rs))
        for equation, share in ((dc, 0.3), (rf, 0.3), (rf, 1.0))
    ]
    return [rs, rise / (voltage * current), tj, r_total - rs, *errors]


def _operating_point(
    point: TotalResistance, curves: list[ForwardCurve], fitted: FittedLaws, results: Results
) -> tuple[Uncertain, Uncertain]:
    """The DC voltage at this current, and the chuck's temperature when it was read."""
    curve = point.curve
    if point.on_curve:
        voltage = curve.voltage_at(point.current)
        if point.held_voltage is not None and abs(shift := point.held_voltage - voltage.value) > _HELD_BIAS_AGREES_V:
            results.warn(
                "bias-mismatch",
                f"{_where(point)} the voltage during the S-parameters was {format_quantity(shift, 'V', digits=2)} off "
                "the I-V curve. The contact or the diode changed in between, and Rth is in doubt.",
            )
        return voltage, curve.temperature(fitted.chuck_scatter)
    if point.held_voltage is None:
        return _between_curves(point, curves, fitted), _chuck_during(point, fitted)
    held = Uncertain(point.held_voltage, {Source(READINGS, point): curve.straight.scatter})
    return curve.reading(held, point.current), _chuck_during(point, fitted)


def _between_curves(point: TotalResistance, curves: list[ForwardCurve], fitted: FittedLaws) -> Uncertain:
    """The voltage, interpolated between the curves on either side in temperature."""
    for colder, warmer in pairwise(curve for curve in curves if curve.reaches(point.current)):
        if colder.temperature_k <= point.temperature_k <= warmer.temperature_k <= colder.temperature_k + _WIDEST_GAP_K:
            return propagate(
                lambda v1, v2, t1, t2, t: [v1 + (v2 - v1) * (t - t1) / (t2 - t1)],
                *(curve.voltage_at(point.current) for curve in (colder, warmer)),
                *(curve.temperature(fitted.chuck_scatter) for curve in (colder, warmer)),
                _chuck_during(point, fitted),
            )[0]
    raise AnalysisError("no I-V at or around that temperature reaches that current")


def _chuck_during(point: TotalResistance, fitted: FittedLaws) -> Uncertain:
    effects = {Source(CHUCK, point): fitted.chuck_scatter, THERMOMETER: point.curve.settings.temperature_accuracy}
    return Uncertain(point.temperature_k, effects)


def _fallback(point: TotalResistance, fitted: FittedLaws, reason: str, results: Results) -> dict[str, Uncertain]:
    results.warn(
        "no-rth",
        f"{_where(point)} {reason}. Rs there is from the RF resistance with Rth = 0, and a few percent too high if "
        "the junction does heat.",
    )
    (rs,) = propagate(
        lambda r_total, current, ambient, e00, barrier, log_sa: [
            _rs_rf(TemperatureLaws(e00, barrier, np.exp(log_sa)), r_total, current, ambient)
        ],
        point.ohms,
        point.curve.true_current(point.current),
        _chuck_during(point, fitted).affected(UNKNOWN_HEATING, _SMALL_ANODE_K_PER_A * point.current),
        fitted.e00,
        fitted.barrier,
        fitted.log_sa,
    )
    return {"rs": rs}


def _compare_with_traditional(point: TotalResistance, rs: Uncertain, results: Results) -> None:
    if rs.value <= 0:
        results.warn("unphysical", f"{_where(point)} Rs is negative, which is unphysical. Check the bias and the thru.")
    elif point.on_curve and (traditional := traditional_rs(point.curve, point.current)).value > 0:
        (excess,) = propagate(lambda true, apparent: [true / apparent - 1], rs, traditional)
        results.parameters.append(excess.parameter("thermal", "rs_excess", "", point.conditions))


def _check_biases_agree(results: Results) -> None:
    values = results.select("thermal", "rth")
    if len(values) < 2:
        return
    low, high = min(values, key=lambda rth: rth.value), max(values, key=lambda rth: rth.value)
    if high.value - low.value > _RTH_AGREES * high.value + 3 * np.hypot(low.uncertainty or 0, high.uncertainty or 0):
        results.warn(
            "model-misfit",
            f"Rth ranges from {low.value:.0f} to {high.value:.0f} K/W with bias and temperature, so one thermal "
            "resistance does not fit. The value at the highest current is the most reliable.",
        )


def _add_curves(points: list[TotalResistance], laws: TemperatureLaws, results: Results) -> None:
    """Rs against current: traditional, and from equation 9 with the Rth of the highest bias and 30 % either way."""
    solved = [(point, rth.value) for point in points for rth in results.select("thermal", "rth", **point.conditions)]
    best = {point.curve: rth for point, rth in sorted(solved, key=lambda pair: pair[0].current) if point.on_curve}
    for curve, rth in best.items():
        bent = curve.current >= curve.current.max() / 20
        voltage, current = curve.voltage[bent], curve.current[bent]
        columns = {"current": current, "traditional": (voltage - curve.straight.voltage(current)) / current}
        for name, share in (("true", 1.0), ("low", 0.7), ("high", 1.3)):
            tj = junction_temperature(curve.temperature_k, share * rth, voltage, current)
            columns[name] = np.asarray(_rs_dc(laws, voltage, current, tj))
        results.curves.append(Curve("thermal", "rs", columns, curve.conditions))


def _where(point: TotalResistance) -> str:
    return f"At {format_quantity(point.bias, 'A')} and {format_quantity(point.temperature_k, 'K')}"
