"""Bench time. Every wait goes through a clock, so that a simulated night can pass in seconds."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

from schottkylab.core.errors import InstrumentError

_FIRST_POLL_S = 0.05
_POLL_GROWTH = 0.02


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Bench seconds that pass in a real second while nobody sleeps."""

    def now(self) -> float:
        """Bench seconds since the clock was made."""

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    """Time as it passes, or `speed` times faster."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._origin = time.perf_counter()

    def now(self) -> float:
        return (time.perf_counter() - self._origin) * self.speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self.speed)


class VirtualClock:
    """Time that passes only when somebody sleeps, and then at once."""

    speed = 0.0

    def __init__(self) -> None:
        self._now = 0.0
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._now += max(seconds, 0.0)


class Deadline:
    """A moment in bench time. On a fast clock it allows for the computer's own delays, which do not shrink."""

    _REAL_GRACE_S = 2.0

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock = clock
        self._end = clock.now() + seconds + self._REAL_GRACE_S * max(clock.speed - 1.0, 0.0)

    @property
    def passed(self) -> bool:
        return self._clock.now() > self._end


def wait_until(done: Callable[[], bool], clock: Clock, *, timeout: float, what: str, at_least: float = 0.0) -> None:
    """Poll `done` until it holds, from `at_least` seconds on. Raises `InstrumentError` after `timeout` seconds.

    The pause grows with the time waited, so a long wait takes few polls and still overruns by about 1 %.
    """
    start, deadline = clock.now(), Deadline(clock, timeout)
    clock.sleep(at_least)
    while not done():
        if deadline.passed:
            raise InstrumentError(f"{what} did not finish within {timeout:.0f} s")
        clock.sleep(max(_FIRST_POLL_S, _POLL_GROWTH * (clock.now() - start)))
