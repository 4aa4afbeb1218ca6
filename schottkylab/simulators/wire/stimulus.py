"""A PNA channel's frequencies, and the cal sets that may cover them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.simulators.wire.syntax import Refused

LOWEST_HZ, HIGHEST_HZ = 10e6, 110e9
MAX_POINTS = 100_001


@dataclass
class Segment:
    start: float = LOWEST_HZ
    stop: float = HIGHEST_HZ
    points: int = 21
    on: bool = False


class CalSet(NamedTuple):
    name: str
    guid: str
    start: float
    stop: float
    points: int = 201


CAL_SETS = {
    "full": CalSet("CalSet_110GHz", "{5C0771E1-0000-4000-8000-000000000110}", LOWEST_HZ, HIGHEST_HZ),
    "narrow": CalSet("CalSet_20GHz", "{5C0771E1-0000-4000-8000-000000000020}", 100e6, 20e9),
}


@dataclass
class Stimulus:
    kind: str = "LIN"
    start: float = LOWEST_HZ
    stop: float = HIGHEST_HZ
    points: int = 201
    cw: float = 1e9
    segments: list[Segment] = field(default_factory=lambda: [Segment()])

    def frequencies(self) -> Floats:
        if self.kind == "SEGM":
            return np.concatenate(
                [np.linspace(each.start, each.stop, each.points) for each in self.segments if each.on]
            )
        if self.kind in ("CW", "POW"):
            return np.full(self.points, self.cw)
        return (np.geomspace if self.kind == "LOG" else np.linspace)(self.start, self.stop, self.points)

    @property
    def centre(self) -> float:
        return (self.start + self.stop) / 2

    @centre.setter
    def centre(self, centre: float) -> None:
        self._spread(centre, self.span)

    @property
    def span(self) -> float:
        return self.stop - self.start

    @span.setter
    def span(self, span: float) -> None:
        self._spread(self.centre, span)

    def _spread(self, centre: float, span: float) -> None:
        half = min(span / 2, centre - LOWEST_HZ, HIGHEST_HZ - centre)
        self.start, self.stop = centre - half, centre + half

    def segment(self, number: int) -> Segment:
        if not 1 <= number <= len(self.segments):
            raise Refused(-114, "no such segment")
        return self.segments[number - 1]

    def add_segment(self, number: int) -> None:
        if not 1 <= number <= len(self.segments) + 1:
            raise Refused(-114, "segments are numbered consecutively")
        edge = self.segments[number - 2].stop if number > 1 else LOWEST_HZ
        self.segments.insert(number - 1, Segment(edge, edge if self.segments else HIGHEST_HZ))

    def move_segment_edge(self, number: int, edge: str, frequency: float) -> None:
        """Whatever would overlap gives way."""
        self.segment(number)
        edges = [(each, name) for each in self.segments for name in ("start", "stop")]
        moved = 2 * (number - 1) + (edge == "stop")
        for place, (segment, name) in enumerate(edges):
            give_way = min if place < moved else max
            setattr(segment, name, frequency if place == moved else give_way(getattr(segment, name), frequency))

    def settle(self) -> None:
        """A segment sweep needs a segment that is on."""
        if self.kind == "SEGM" and not any(each.on for each in self.segments):
            self.kind = "LIN"
        if sum(each.points for each in self.segments if each.on) > MAX_POINTS:
            raise Refused(-222, f"a sweep holds {MAX_POINTS} points")

    def inside(self, calset: CalSet) -> bool:
        frequencies = self.frequencies()
        return bool(frequencies.min() >= calset.start and frequencies.max() <= calset.stop)

    def is_that_of(self, calset: CalSet) -> bool:
        return (self.kind, self.start, self.stop, self.points) == ("LIN", calset.start, calset.stop, calset.points)
