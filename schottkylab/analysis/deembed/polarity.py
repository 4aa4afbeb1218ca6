"""How the junction is mounted: in series or in shunt, and which sign of bias is forward."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from schottkylab.analysis.deembed.grids import nearest
from schottkylab.analysis.deembed.twoport import entries, series_admittance
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.measurement import Measurement

_CONDUCTING_A = 1e-5
_BIASES_COMPARED = 7
_SIGMAS = 3


def in_shunt(sweeps: Sequence[Measurement]) -> bool:
    """Whether the junction lies from the line to ground. Where the data do not tell, it is in series.

    A change in a shunt element moves the transmission and the reflections alike; one in series, in opposite ways.
    """
    biased = _by_rising_voltage(sweeps)
    if len(biased) < 2 or biased[0].ports != 2:
        return False
    lower, higher = _on_shared_points(biased[0], biased[-1])
    # At high frequencies, unequal leads turn the one against the other.
    s11, s12, s21, s22 = entries((higher - lower)[: max(len(lower) // 3, _SIGMAS**2)])
    return _majority(((s12 + s21) * (s11 + s22).conj()).real) > 0


def forward_is_negative(sweeps: Sequence[Measurement]) -> bool:
    """Whether the diode was biased from its cathode. Where the data do not tell, it was not."""
    biased, rise = _by_rising_voltage(sweeps), _rise_of_lag if in_shunt(sweeps) else _rise_of_reactance
    spread = np.unique(np.linspace(0, len(biased) - 1, min(len(biased), _BIASES_COMPARED)).round().astype(int))
    pairs = combinations([biased[index] for index in spread], 2)
    votes = sum(_majority(rise(*_on_shared_points(*pair))) for pair in pairs)
    if votes:
        return votes < 0
    diodes = [each for each in sweeps if each.structure == "dut"]
    currents = [each.bias_a for each in diodes if each.bias_a is not None and abs(each.bias_a) >= _CONDUCTING_A]
    return bool(currents) and max(currents) < 0


def _by_rising_voltage(sweeps: Sequence[Measurement]) -> list[Measurement]:
    diodes = [each for each in sweeps if each.structure == "dut"]
    ports = max((each.ports for each in diodes), default=0)
    by_voltage = {each.bias_v: each for each in diodes if each.bias_v is not None and each.ports == ports}
    return [by_voltage[voltage] for voltage in sorted(by_voltage)]


def _on_shared_points(lower: Measurement, higher: Measurement) -> tuple[Complexes, Complexes]:
    index, same = nearest(higher.frequency, lower.frequency)
    return lower.s[same], higher.s[index[same]]


def _rise_of_reactance(lower: Complexes, higher: Complexes) -> Floats:
    """More capacitance and more conduction both raise the series reactance, on either side of a series resonance."""
    return (1 / series_admittance(higher) - 1 / series_admittance(lower)).imag


def _rise_of_lag(lower: Complexes, higher: Complexes) -> Floats:
    """More capacitance stores more energy, and so delays the phase of det S, whatever lines lead to it."""
    return np.angle(np.linalg.det(lower) / np.linalg.det(higher))


def _majority(values: Floats) -> int:
    """The sign that clearly most of them have, or 0."""
    lead = int(np.nansum(np.sign(values)))
    return int(np.sign(lead)) if lead**2 >= min(_SIGMAS**2, len(values)) * len(values) else 0


def with_bias_reversed(sweep: Measurement) -> Measurement:
    readings = {name: getattr(sweep, name) for name in ("bias_v", "bias_a", "measured_v", "measured_a")}
    return sweep.replace(**{name: 0.0 - value for name, value in readings.items() if value is not None})
