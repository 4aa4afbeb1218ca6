"""What an instrument is asked to do, as plain values that can be checked before anything is switched on."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Forced: TypeAlias = Literal["current", "voltage"]
Integration: TypeAlias = Literal["short", "medium", "long"]


@dataclass(frozen=True, kw_only=True)
class IVSweep:
    force: Forced
    start: float
    stop: float
    step: float | None = None
    """The size of a linear sweep's step, positive whichever way it runs."""
    per_decade: int | None = None
    """Given instead of `step`, makes the sweep logarithmic."""
    compliance: float
    """The largest voltage while forcing current, or the largest current while forcing voltage. Positive."""
    integration: Integration = "medium"
    lowest_range: float | None = None
    """The lowest current range that auto-ranging may use, in amperes. None allows all."""
    hold: float = 0.0
    """Seconds before the first point."""
    delay: float = 0.0
    """Seconds before each point."""
    both_ways: bool = False


@dataclass(frozen=True)
class Bias:
    force: Forced
    value: float
    compliance: float


@dataclass(frozen=True)
class BiasReading:
    voltage: float
    current: float
    flags: int
    """`Flag` bits."""


@dataclass(frozen=True)
class Segment:
    start: float
    stop: float
    points: int


@dataclass(frozen=True, kw_only=True)
class RFSweep:
    segments: tuple[Segment, ...]
    """One makes a linear sweep. Several rise, and do not overlap."""
    power: float
    """In dBm."""
    if_bandwidth: float = 100.0
    averages: int = 1
    calset: str | None = None
    """The cal set to activate. None keeps the analyser's own."""
    raw: bool = False
    """Measure with correction off, for raw standards."""


@dataclass(frozen=True, kw_only=True)
class CVSweep:
    voltages: tuple[float, ...]
    frequency: float = 1e6
    level: float = 0.05
    """The test signal, in volts rms."""
    averages: int = 16
    integration: Integration = "medium"
    delay: float = 0.05
    """Seconds between setting a bias and reading."""
    cable_length: float = 0.0
    open_correction: bool = False
    short_correction: bool = False
    """Whether the meter applies its own stored corrections."""
    max_current: float = 1e-3
    """The meter has no compliance, so the sweep ends where the diode's conductance shows this forward current."""
