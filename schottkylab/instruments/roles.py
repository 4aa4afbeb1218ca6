"""What a run needs from each kind of instrument. Any class with these methods can play the role.

A method raises `InstrumentError` where a reconnect may help, `BenchError` where it will not, and `LimitError`, before
it sends anything, for a request that the instrument cannot meet. Every wait has a deadline and sleeps on the driver's
clock. That clock raises `Stopped` when the user ends the run, so a method may be left at any wait; `make_safe` follows.
"""

from typing import ClassVar, Literal, Protocol

from schottkylab.core.measurement import Measurement, OpenKind, ProbedStructure
from schottkylab.instruments.setups import Bias, BiasReading, CVSweep, IVSweep, RFSweep

Role = Literal["analyzer", "lcr", "vna", "chuck", "prober"]


class Connected(Protocol):
    def identify(self) -> str:
        """The instrument's identity. Discards any stale reply first, so that questions and answers are in step."""

    def close(self) -> None:
        """Drop the connection. Sends nothing and never raises."""


class Source(Connected, Protocol):
    BLIND_OFF: ClassVar[tuple[str, ...]]
    """Messages that switch it off and need no reply: the last resort when `make_safe` gets no answer."""

    def make_safe(self) -> None:
        """From any state, even one that another program left: ramp down, switch off, and confirm it."""


class Analyzer(Source, Protocol):
    @classmethod
    def check(cls, setup: IVSweep | Bias) -> None:
        """Raise `LimitError` if this model cannot do it."""

    @classmethod
    def duration(cls, sweep: IVSweep) -> float:
        """The seconds that the sweep should take."""

    def sweep(self, sweep: IVSweep) -> Measurement:
        """Set everything up from any state, read the safety settings back, and measure."""

    def apply_bias(self, bias: Bias) -> None:
        """Ramp up to a bias, and hold it until `make_safe`."""

    def read_bias(self) -> BiasReading: ...


class LCRMeter(Source, Protocol):
    @classmethod
    def check(cls, sweep: CVSweep) -> None: ...

    @classmethod
    def duration(cls, sweep: CVSweep) -> float: ...

    def check_options(self, sweep: CVSweep) -> None:
        """Raise `BenchError` if this very meter lacks an option that the sweep needs. Switches nothing on."""

    def sweep(self, sweep: CVSweep) -> Measurement:
        """Set everything up from any state, measure at each voltage in turn, and switch the bias off."""

    def measure_standard(self, standard: Literal["open", "short"], sweep: CVSweep) -> None:
        """Store the meter's own correction, with the bias off."""


class NetworkAnalyzer(Source, Protocol):
    @classmethod
    def check(cls, sweep: RFSweep) -> None: ...

    @classmethod
    def duration(cls, sweep: RFSweep) -> float: ...

    def prepare(self, sweep: RFSweep) -> None:
        """Set everything up with RF off. Raise `BenchError` if the sweep would be uncorrected and is not `raw`."""

    def sweep(self) -> Measurement:
        """Switch RF on, take the prepared sweep, and switch RF off."""


class Chuck(Connected, Protocol):
    @classmethod
    def check(cls, temperature: float) -> None: ...

    def go_to(self, temperature: float) -> None:
        """Set the setpoint in kelvin, make sure that the chuck is regulating, and read the setpoint back."""

    def read_temperature(self) -> float:
        """In kelvin. Raises if the chuck reports a fault."""

    def read_dew_point(self) -> float | None:
        """In kelvin, or None if the chuck has no sensor."""


class Prober(Protocol):
    def move_to(self, structure: ProbedStructure, open_kind: OpenKind | None = None) -> None:
        """Put the probes on a structure. Called with every source off."""
