"""The open of an LCR measurement: which to use, what to subtract, and what its kind does to Cp."""

from collections.abc import Mapping, Sequence

import numpy as np

from schottkylab.analysis.cv.readings import Readings
from schottkylab.analysis.fitting import fit_linear, point_noise, robust_deviation
from schottkylab.analysis.grouping import by_temperature
from schottkylab.analysis.uncertain import Source
from schottkylab.core.arrays import Floats
from schottkylab.core.measurement import Measurement, OpenKind

# The best kind comes first.
EFFECT_ON_CP: Mapping[OpenKind | None, str] = {
    "empty": "An empty mount is right for a discrete diode. The empty gap of a monolithic one holds fringing "
    "capacitance that the diode also has, so cp comes out low, by about 5 fF in Kiuru 2011.",
    "one_lifted": "With one probe lifted the open misses a pad, so cp comes out high, by 12 to 13 fF in Kiuru 2011.",
    "both_lifted": "With both probes lifted the open misses both pads, so cp comes out far too high.",
    None: "The kind of open was not recorded. With lifted probes cp comes out high; with the empty gap of a "
    "monolithic diode, low.",
}
_SIGNIFICANT = 4.0
_JUNK = 8.0
_POINTS_A_TERM = 4


def matching_opens(opens: Sequence[Measurement], diode: Measurement) -> list[Measurement]:
    """The opens nearest in test frequency, of the best kind among those, and then nearest in temperature."""

    def rank(each: Measurement) -> tuple[float, int]:
        ratio = each.frequency_hz / diode.frequency_hz if each.frequency_hz and diode.frequency_hz else 1.0
        return round(abs(float(np.log(ratio))), 1), list(EFFECT_ON_CP).index(each.open_kind)

    readable = [each for each in opens if each.good.any()]
    best = min(map(rank, readable), default=None)
    groups = by_temperature(each for each in readable if rank(each) == best)
    groups.sort(key=lambda group: abs((group.temperature_k or np.inf) - (diode.temperature_k or 0.0)))
    return list(groups[0].measurements) if groups else []


def less_open(voltage: Floats, capacitance: Floats, opens: Sequence[Measurement]) -> Readings:
    """Subtract the open's mean, or a line or parabola if it clearly follows the bias.

    Point by point it would add its noise to every reading, and need the same biases.
    """
    bias = np.concatenate([each.voltage[each.good] for each in opens])
    stray = np.concatenate([each.capacitance[each.good] for each in opens])
    misses = np.abs(stray - np.median(stray))
    if len(stray) > _POINTS_A_TERM and np.median(misses) > 0:
        sound = misses <= _JUNK * robust_deviation(misses)
        bias, stray = bias[sound], stray[sound]
    fit = fit_linear(np.vander(bias, 1), stray)
    for terms in range(2, min(3, len(np.unique(bias)) // _POINTS_A_TERM) + 1):
        trial = fit_linear(np.vander(bias, terms), stray)
        if abs(trial.values[0]) > _SIGNIFICANT * trial.uncertainties[0]:
            fit = trial
    # Too few readings do not show their noise, so it is taken to be the diode's.
    scatter = fit.scatter if fit.freedom >= _POINTS_A_TERM else _meter_noise(capacitance)
    design = np.vander(np.clip(voltage, bias.min(), bias.max()), len(fit.values))
    modes = design @ fit.error_modes * scatter
    shared = {Source("open", (opens[0], index)): -shift for index, shift in enumerate(modes.T)}
    return Readings(capacitance - design @ fit.values, None, shared)


def _meter_noise(capacitance: Floats) -> float:
    if len(capacitance) < 2 * _POINTS_A_TERM:
        return point_noise(capacitance) if len(capacitance) > 1 else 0.0
    return float(robust_deviation(np.abs(np.diff(capacitance, 3))) / np.sqrt(20))
