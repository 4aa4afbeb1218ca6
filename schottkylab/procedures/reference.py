"""Spot readings around each sweep, which tell whether the probes touch and whether the diode is still the same."""

from collections.abc import Iterable, Mapping, Sequence

from schottkylab.core.errors import InstrumentError
from schottkylab.core.measurement import Flag
from schottkylab.core.quantities import format_quantity
from schottkylab.core.record import Event
from schottkylab.instruments.bench import Bench
from schottkylab.instruments.setups import Bias, IVSweep
from schottkylab.procedures.schedule import Schedule, Step

REFERENCE = "reference"
DIODE_CHANGED = "diode-changed"

_CONDUCTING = ("dut", "thru", "line", "line2")


class NoContactError(InstrumentError):
    """No current flows through the probes."""


class ReferenceReadings:
    def __init__(self, schedule: Schedule, bench: Bench, history: Iterable[Event]) -> None:
        self._bench = bench
        self._checks = schedule.plan.checks
        limits = schedule.bench.limits
        self._currents = [min(self._checks.contact_current, limits.current)]
        # The larger current shows a change in series resistance, but is not worth more stress than the plan's own.
        if self._currents[0] < self._checks.reference_current <= _largest_forced_current(schedule):
            self._currents.append(self._checks.reference_current)
        self._compliance = limits.voltage
        self._baselines: dict[float | str, list[float]] = {}
        for event in history:
            if event.code == REFERENCE and event.data["currents"] == self._currents:
                self._baselines[event.data["temperature_k"]] = event.data["voltages"]
            elif event.code == DIODE_CHANGED:
                self._baselines.clear()

    def read(self, step: Step) -> list[float]:
        """The voltage at each check current, or none where no check is possible."""
        structure = step.position.structure
        if not self._checks.contact or structure not in _CONDUCTING or "analyzer" not in step.cabling:
            return []
        voltages = []
        for current in self._currents if structure == "dut" else self._currents[:1]:
            with self._bench.biased(Bias("current", current, self._compliance)) as read_bias:
                reading = read_bias()
            if reading.flags & Flag.COMPLIANCE:
                raise NoContactError(
                    f"no contact: {format_quantity(current, 'A')} does not flow at {self._compliance:g} V. A probe "
                    "has lifted, the diode is open, or it is wired the other way round"
                )
            if reading.flags:
                raise InstrumentError(f"the contact check's reading is flagged {Flag(reading.flags).name}")
            voltages.append(reading.voltage)
        return voltages

    def new_baseline(self, step: Step, voltages: list[float]) -> Mapping[str, object] | None:
        """Keep the diode's first reading at each temperature. Returns it as an event's data, if it should be stored."""
        if step.position.structure != "dut" or not voltages or _occasion(step) in self._baselines:
            return None
        self._baselines[_occasion(step)] = voltages
        stored = {"temperature_k": step.temperature, "currents": self._currents, "voltages": voltages}
        return stored if step.temperature else None

    def change(self, step: Step, before: Sequence[float], after: Sequence[float]) -> str | None:
        """What has moved since the first reading at this temperature. Later readings are judged afresh."""
        if step.position.structure != "dut" or not before:
            return None
        baseline = self._baselines[_occasion(step)]
        for current, first, *later in zip(self._currents, baseline, before, after, strict=True):
            shift = max((voltage - first for voltage in later), key=abs)
            if abs(shift) > self._checks.tolerance:
                self._baselines.clear()
                return (
                    f"The diode or its contact changed by step {step.number}: at {format_quantity(current, 'A')} its "
                    f"voltage moved by {format_quantity(shift, 'V', digits=2)}. Data from before and after do not "
                    "describe the same device."
                )
        return None


def _occasion(step: Step) -> float | str:
    """What makes readings comparable: one setpoint or, where the room sets the temperature, one step."""
    return step.temperature or f"step {step.number}"


def _largest_forced_current(schedule: Schedule) -> float:
    currents = [0.0]
    for setup in (setup for step in schedule.steps if step.position.structure == "dut" for setup in step.setups):
        if isinstance(setup, IVSweep) and setup.force == "current":
            currents += [setup.start, setup.stop]
        elif isinstance(setup, Bias) and setup.force == "current":
            currents.append(setup.value)
    return max(currents)
