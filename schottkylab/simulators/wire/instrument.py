"""What every simulated instrument has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

from schottkylab.simulators.probing import Drive
from schottkylab.simulators.station import Station

Exchange: TypeAlias = Generator[float, None, bytes]
"""The handling of one message. It yields each bench time that it must wait for, and returns the reply, if any."""


class Later(NamedTuple):
    """A reply that waits. `ready_at` is asked again after each wait, since another command may end it early."""

    ready_at: Callable[[], float]
    answer: Callable[[], "Reply"]


Reply: TypeAlias = str | bytes | Later | None


class Instrument(ABC):
    def __init__(self, station: Station) -> None:
        self.station = station
        self.left_on = False
        self.measuring_seconds = 0.0
        """The bench time of all the measurements that it was asked for."""

    @abstractmethod
    def respond(self, message: str) -> Exchange: ...

    @abstractmethod
    def power_cycle(self) -> None: ...

    @abstractmethod
    def report_error(self) -> None:
        """Behave as after a hardware error."""

    @abstractmethod
    def take_over(self) -> None:
        """Behave as if another program had just used the instrument."""

    @property
    def source_on(self) -> bool:
        return False

    def drive(self, time: float) -> Drive | None:
        return None

    def catch_up(self) -> None:
        return None

    def obey(self, message: str) -> None:
        """Carry out commands that need no waiting, as if from the front panel."""
        next(self.respond(message), None)
