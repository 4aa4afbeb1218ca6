"""Which sign of bias is forward."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from schottkylab.analysis.deembed.grids import nearest
from schottkylab.analysis.deembed.twoport import series_admittance
from schottkylab.core.measurement import Measurement

_CONDUCTING_A = 1e-5
_BIASES_COMPARED = 7
_SIGMAS = 3


def forward_is_negative(sweeps: Sequence[Measurement]) -> bool:
    """Whether the diode was biased from its cathode. Where the data do not tell, it was not."""
    diodes = [each for each in sweeps if each.structure == "dut"]
    ports = max((each.ports for each in diodes), default=0)
    by_voltage = {each.bias_v: each for each in diodes if each.bias_v is not None and each.ports == ports}
    voltages = sorted(by_voltage)
    spread = np.unique(np.linspace(0, len(voltages) - 1, min(len(voltages), _BIASES_COMPARED)).round().astype(int))
    votes = sum(_vote(*pair) for pair in combinations([by_voltage[voltages[index]] for index in spread], 2))
    if votes:
        return votes < 0
    currents = [each.bias_a for each in diodes if each.bias_a is not None and abs(each.bias_a) >= _CONDUCTING_A]
    return bool(currents) and max(currents) < 0


def _vote(lower: Measurement, higher: Measurement) -> int:
    """1 if the higher bias is clearly the more forward, -1 if the lower is.

    More capacitance and more conduction both raise the series reactance, on either side of a series resonance.
    """
    index, same = nearest(higher.frequency, lower.frequency)
    rise = (1 / series_admittance(higher.s[index[same]]) - 1 / series_admittance(lower.s[same])).imag
    lead = int(np.nansum(np.sign(rise)))
    return int(np.sign(lead)) if lead**2 >= min(_SIGMAS**2, len(rise)) * len(rise) else 0


def with_bias_reversed(sweep: Measurement) -> Measurement:
    readings = {name: getattr(sweep, name) for name in ("bias_v", "bias_a", "measured_v", "measured_a")}
    return sweep.replace(**{name: 0.0 - value for name, value in readings.items() if value is not None})
