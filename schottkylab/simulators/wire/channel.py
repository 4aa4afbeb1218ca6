"""One channel of the PNA: its correction, its sweeps in time, and the data that they leave."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.simulators.probing import through_error_boxes
from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.stimulus import CalSet, Stimulus
from schottkylab.simulators.wire.syntax import Refused

PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
"""In the order of a Touchstone file."""

_RETRACE_S = 0.02
_POINT_OVERHEAD_S = 1e-4


@dataclass
class Trace:
    name: str
    parameter: str
    number: int
    format: str = "MLOG"


@dataclass(frozen=True, eq=False)
class _Sweep:
    frequency: Floats
    s: Complexes
    noise: Complexes


@dataclass
class Channel:
    station: Station
    next_number: Callable[[], int]
    """Counts the analyser's sweeps, so that each has noise of its own."""
    stimulus: Stimulus = field(default_factory=Stimulus)
    traces: list[Trace] = field(default_factory=list)
    selected: Trace | None = None
    power: float = -15.0
    if_bandwidth: float = 1e3
    least_sweep_s: float = 0.0
    averaging: bool = False
    average_count: int = 1
    average_mode: str = "SWE"
    group_count: int = 1
    mode: str = "CONT"
    calset: CalSet | None = None
    corrected: bool = False
    interpolation: bool = True
    ends_at: float = 0.0
    """When the triggered sweeps end. It is infinite while they wait for a trigger."""
    _pending: int = 0
    _averaged: int = 0
    _last: _Sweep | None = None

    @property
    def sweep_seconds(self) -> float:
        """One direction."""
        repeats = self.average_count if self.averaging and self.average_mode == "POIN" else 1
        per_point = repeats / self.if_bandwidth + _POINT_OVERHEAD_S
        return max(len(self.stimulus.frequencies()) * per_point + _RETRACE_S, self.least_sweep_s)

    @sweep_seconds.setter
    def sweep_seconds(self, seconds: float) -> None:
        self.least_sweep_s = seconds

    @contextmanager
    def changing_stimulus(self) -> Iterator[Stimulus]:
        """Correction turns itself off, with no error, if the cal set does not fit what the change leaves."""
        changed = copy.deepcopy(self.stimulus)
        yield changed
        changed.settle()
        before, self.stimulus = self.stimulus, changed
        if changed.kind != before.kind or not np.array_equal(changed.frequencies(), before.frequencies()):
            self.corrected &= changed.kind == before.kind and self._fits(self.calset)
            self._last = None
            self.clear_average()

    def _fits(self, calset: CalSet | None) -> bool:
        if calset is None:
            return False
        return self.stimulus.inside(calset) if self.interpolation else self.stimulus.is_that_of(calset)

    def activate(self, calset: CalSet, *, with_stimulus: bool) -> None:
        if with_stimulus:
            with self.changing_stimulus() as stimulus:
                stimulus.kind, stimulus.points = "LIN", calset.points
                stimulus.start, stimulus.stop = calset.start, calset.stop
        if not self._fits(calset):
            raise Refused(-221, "the cal set does not cover the channel's frequencies")
        self.calset, self.corrected = calset, True

    def switch_correction(self, on: bool) -> None:
        if on and not self._fits(self.calset):
            raise Refused(-221, "no cal set covers the channel's frequencies")
        self.corrected = on

    def switch_interpolation(self, on: bool) -> None:
        self.interpolation = on
        self.corrected &= self._fits(self.calset)

    @property
    def correction_indicator(self) -> str:
        if not (self.corrected and self.calset):
            return "NONE"
        return "MAST" if self.stimulus.is_that_of(self.calset) else "INT"

    def clear_average(self) -> None:
        self._averaged = 0

    def set_mode(self, mode: str) -> None:
        """`SING` and `GRO` then wait for `trigger`."""
        self.mode = mode
        self._pending = {"SING": 1, "GRO": self.group_count}.get(mode, 0)
        self.ends_at = math.inf if self._pending else 0.0

    def trigger(self) -> float:
        """Start the sweeps, each of which runs in both directions, and give their duration."""
        self._pending = self._pending or 1
        seconds = self._pending * 2 * self.sweep_seconds
        self.ends_at = self.station.now + seconds
        return seconds

    def abort(self) -> None:
        self._pending, self.ends_at = 0, 0.0
        self.mode = "CONT" if self.mode == "CONT" else "HOLD"

    def catch_up(self, *, rf_on: bool) -> None:
        if self._pending and self.ends_at <= self.station.now:
            self._acquire(self.ends_at, self._pending, rf_on)
            self.abort()

    def sweep_freely(self, *, rf_on: bool) -> None:
        """A channel that sweeps continuously always has fresh data."""
        self._acquire(self.station.now, self.average_count, rf_on)

    def _acquire(self, time: float, sweeps: int, rf_on: bool) -> None:
        station, frequency, number = self.station, self.stimulus.frequencies(), self.next_number()
        self._averaged = min(self._averaged + sweeps, self.average_count)
        if not rf_on:
            # With no signal the receivers divide noise by noise.
            real, imaginary = station.diode.noise.stream("no signal", number).standard_normal((2, len(frequency), 2, 2))
            self._last = _Sweep(frequency, np.zeros((len(frequency), 2, 2), np.complex128), real + 1j * imaginary)
            return
        s = station.probed.s_parameters(station.bias_point(time), frequency)
        self._last = _Sweep(frequency, s, self._noise_scale() * station.diode.noise.on_s_parameters(number, frequency))

    def _noise_scale(self) -> float:
        """1 at -30 dBm and 100 Hz, where a fifth of the variance is the receiver's and the rest never averages out."""
        averages = (self._averaged if self.average_mode == "SWE" else self.average_count) if self.averaging else 1
        return math.sqrt(0.8 + 0.2 * self.if_bandwidth / 100 / averages * 10 ** ((-30 - self.power) / 10))

    def data(self) -> Complexes:
        """Shaped (points, 2, 2); zeros if nothing has been swept on these frequencies."""
        if self._last is None:
            return np.zeros((len(self.stimulus.frequencies()), 2, 2), dtype=np.complex128)
        s = self._last.s if self.corrected else through_error_boxes(self._last.s, self._last.frequency)
        return s + self._last.noise
