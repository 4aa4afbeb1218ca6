"""Stopping on request. A stop is only ever raised from a wait, never in the middle of a command or a commit."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from schottkylab.core.clock import Clock
from schottkylab.core.errors import Stopped

_REAL_SECONDS_PER_LOOK = 0.1
# Ctrl-Z is among them because a suspended process would leave the bias on.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


class StoppableClock:
    """A clock whose `sleep` raises `Stopped` once any of its conditions holds."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._conditions: list[Callable[[], bool]] = []

    @property
    def speed(self) -> float:
        return self._clock.speed

    def now(self) -> float:
        return self._clock.now()

    def sleep(self, seconds: float) -> None:
        longest = _REAL_SECONDS_PER_LOOK * self.speed or seconds
        self.raise_if_stopped()
        while seconds > 0:
            self._clock.sleep(min(seconds, longest))
            seconds -= longest
            self.raise_if_stopped()

    def raise_if_stopped(self) -> None:
        if any(condition() for condition in self._conditions):
            raise Stopped("stopped on request")

    @contextmanager
    def stopping_when(self, condition: Callable[[], bool]) -> Iterator[None]:
        self._conditions.append(condition)
        try:
            yield
        finally:
            self._conditions.remove(condition)

    @contextmanager
    def unstoppable(self) -> Iterator[None]:
        conditions, self._conditions = self._conditions, []
        try:
            yield
        finally:
            self._conditions = conditions


@contextmanager
def signals_as_requests() -> Iterator[Callable[[], bool]]:
    """Turn Ctrl-C, SIGTERM and a closed terminal into a flag, however often they come. Yields a test of that flag."""
    with _collecting_signals() as received:
        yield lambda: bool(received)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold those signals back until the block has ended."""
    with _collecting_signals() as received:
        yield
    if received:
        signal.raise_signal(received[0])


@contextmanager
def _collecting_signals() -> Iterator[list[int]]:
    received: list[int] = []
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)):
            under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
            if not under_nohup:
                previous[number] = signal.signal(number, lambda number, _frame: received.append(number))
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
