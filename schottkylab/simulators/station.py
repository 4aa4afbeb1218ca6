"""The probe station: the one diode, chuck and pair of probes that all the instruments share."""

from collections.abc import Hashable
from typing import Protocol

from schottkylab.core.clock import Clock
from schottkylab.simulators.diode import OperatingPoints, VirtualDiode, excess
from schottkylab.simulators.faults import Fault
from schottkylab.simulators.probing import Drive, Position, Probed
from schottkylab.simulators.thermal import ChuckPlate

_NO_BIAS = Drive("voltage", 0.0)


class Source(Protocol):
    left_on: bool
    """Whether a fault, and not the software under test, switched the source on."""

    @property
    def source_on(self) -> bool: ...

    def drive(self, time: float) -> Drive | None:
        """The DC bias that it applies at a time since the last command, if any."""

    def catch_up(self) -> None:
        """Do whatever was due by the station's time."""


class Station:
    """Nothing runs in the background: `catch_up` works out what has happened since it was last called."""

    def __init__(self, diode: VirtualDiode, clock: Clock) -> None:
        self.diode = diode
        self.plate = ChuckPlate(diode.noise)
        self.position: Position = "dut"
        self.sources: list[Source] = []
        self.now = clock.now()
        self._clock = clock
        self._contact_fault: Fault | None = None
        self._stress_checked: Hashable = None

    @property
    def probed(self) -> Probed:
        return Probed(self.diode, "one_lifted" if self._contact_fault else self.position)

    @property
    def conditions(self) -> tuple[object, ...]:
        """Changes whenever readings that were worked out in advance no longer hold."""
        return self.probed.position, self.diode.parameters, self.plate.approach

    @property
    def sources_on(self) -> bool:
        return any(source.source_on for source in self.sources)

    def catch_up(self) -> None:
        self.now = self._clock.now()
        for source in self.sources:
            source.catch_up()
            source.left_on = source.left_on and source.source_on
        drives = [drive for source in self.sources if (drive := source.drive(self.now))]
        chuck_k = float(self.plate.temperature(self.now)) if drives else 0.0
        stress = (*drives, self.probed.position, round(chuck_k))
        if stress != self._stress_checked:
            self._stress_checked = stress
            for drive in drives:
                self.apply(self.probed.operate(drive, chuck_k)[0])

    def bias_point(self, time: float) -> OperatingPoints:
        """The state that the DC sources hold the diode in."""
        drive = next((drive for source in self.sources if (drive := source.drive(time))), _NO_BIAS)
        return self.probed.operate(drive, self.plate.temperature(time))[0]

    def overstress(self, points: OperatingPoints) -> tuple[int, str] | None:
        return self.diode.overstress(points) if self._diode_at_risk else None

    def apply(self, points: OperatingPoints) -> None:
        if harm := self.overstress(points):
            self.diode.destroy(harm[1])

    def apply_signal(self, what: str, level: float, limit: float, unit: str) -> None:
        if level > limit and self._diode_at_risk:
            self.diode.destroy(excess(what, level, limit, unit))

    @property
    def _diode_at_risk(self) -> bool:
        return self.probed.position == "dut" and not self.diode.damage

    def move(self, position: Position) -> None:
        if any(source.drive(self.now) and not source.left_on for source in self.sources):
            self.diode.destroy("the probes were moved under bias")
        self.position = position
        if self._contact_fault and not self._contact_fault.lasting:
            self._contact_fault = None

    def suffer(self, fault: Fault) -> None:
        if fault.kind == "contact_loss":
            self._contact_fault = fault
        elif fault.kind == "degradation":
            self.diode.degrade()
        else:
            self.plate.upset(fault.kind, self.now, lasting=fault.lasting)

    def mend(self) -> None:
        self._contact_fault = None
        self.plate.mend(self.now)
