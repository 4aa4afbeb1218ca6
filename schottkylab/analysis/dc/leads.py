"""The resistance of cables, probes and access lines, from an I-V of the thru."""

from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.dc.sources import LEADS
from schottkylab.analysis.fitting import fit_linear, widening
from schottkylab.analysis.grouping import by_temperature
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.uncertain import Uncertain
from schottkylab.core.errors import AnalysisError
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Results

_LARGEST_OHMS = 200.0
_LARGEST_OFFSET_V = 2e-4
_LARGEST_NONLINEARITY = 0.05


@dataclass(frozen=True)
class Leads:
    resistances: tuple[tuple[float | None, Uncertain], ...]
    """Each with the temperature that it was measured at. Empty if the leads are unknown."""
    findings: Results

    def at(self, temperature: float) -> Uncertain:
        """The resistance measured nearest to this temperature."""
        if not self.resistances:
            return Uncertain(0.0)
        return min(self.resistances, key=lambda known: abs((known[0] or temperature) - temperature))[1]


def leads(inputs: Inputs) -> Leads:
    findings = Results()
    resistances: list[tuple[float | None, Uncertain]] = []
    if inputs.settings.r_lead is not None:
        resistances.append((None, Uncertain(inputs.settings.r_lead)))
        findings.parameters.append(resistances[0][1].parameter("iv", "r_lead", "ohm"))
        return Leads(tuple(resistances), findings)
    for group in by_temperature(inputs.dataset.select("iv", "thru")):
        try:
            resistance = _resistance(group.measurements)
        except AnalysisError as error:
            findings.warn("bad-thru", f"{group.measurements[0].label} was not used as a thru: {error}.")
            continue
        resistances.append((group.temperature_k, resistance))
        findings.parameters.append(resistance.parameter("iv", "r_lead", "ohm", group.conditions))
    if not resistances:
        findings.warn("no-thru", "There is no I-V of a thru, so Rs includes the leads. Measure one, or set r_lead.")
    return Leads(tuple(resistances), findings)


def _resistance(thrus: tuple[Measurement, ...]) -> Uncertain:
    voltage = np.concatenate([thru.voltage[thru.good] for thru in thrus])
    current = np.concatenate([thru.current[thru.good] for thru in thrus])
    if len(current) < 3 or np.ptp(current) == 0:
        raise AnalysisError("it has fewer than three good points at different currents")
    off = np.abs(voltage - current * np.median(voltage[current != 0] / current[current != 0]))
    sound = off <= max(10 * float(np.median(off)), _LARGEST_OFFSET_V)
    if sound.sum() >= 3:
        voltage, current = voltage[sound], current[sound]
    # The constant takes up thermoelectric and amplifier offsets.
    fit = fit_linear(np.column_stack([current, np.ones_like(current)]), voltage)
    ohms = abs(float(fit.values[0]))
    if ohms > _LARGEST_OHMS:
        raise AnalysisError(f"{format_quantity(ohms, 'ohm')} is too much for leads; check the contact")
    if fit.scatter > max(_LARGEST_NONLINEARITY * np.ptp(voltage), 1e-3):
        raise AnalysisError("its voltage is not proportional to its current")
    return Uncertain(ohms, {LEADS: float(fit.uncertainties[0]) * widening(fit.freedom)})
