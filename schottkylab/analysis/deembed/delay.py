"""The delay of a line, and the effective permittivity that it implies."""

import numpy as np

from schottkylab.analysis.grouping import by_temperature
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Parameter, Results

_LIGHT_SPEED = 299_792_458.0


def group_delay(frequency: Floats, transmission: Complexes) -> float:
    """In seconds, from the turn of the phase between neighbours. Wide steps, which may hide a turn, are left out."""
    steps = np.diff(frequency)
    narrow = steps <= 2 * np.median(steps)
    turns = np.angle(transmission[1:] / transmission[:-1])
    return float(-turns[narrow].sum() / (2 * np.pi * steps[narrow].sum()))


def phase_lag(frequency: Floats, transmission: Complexes) -> Floats:
    """In radians, with the whole turns that the group delay implies, so that it carries across a gap."""
    rough = 2 * np.pi * frequency * group_delay(frequency, transmission)
    return rough - np.angle(transmission * np.exp(1j * rough))


def report_delay(
    delay: float, uncertainty: float, line: Measurement, settings: Settings, findings: Results
) -> dict[str, float]:
    """Adds `delay` and, given the length, `eps_eff` = (c delay / length)^2. Returns their conditions."""
    conditions = by_temperature([line])[0].conditions
    findings.parameters.append(Parameter("deembed", "delay", delay, uncertainty, "s", conditions))
    if settings.line_length:
        per_second = _LIGHT_SPEED / settings.line_length
        spread = 2 * per_second**2 * abs(delay) * uncertainty
        findings.parameters.append(Parameter("deembed", "eps_eff", (per_second * delay) ** 2, spread, "", conditions))
    return conditions
