"""The one interface of every de-embedding method, and its form for those that work frequency by frequency."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeAlias

import numpy as np

from schottkylab.analysis.deembed.grids import resampled
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.deembed.twoport import between, mirrored
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.measurement import Measurement

Standards: TypeAlias = Mapping[str, Measurement]
"""The sweeps that describe a fixture, by structure."""
Remover: TypeAlias = Callable[[Complexes], Complexes]
"""Takes the fixture off sweeps shaped (sweeps, points, ports, ports). It gives NaN where that cannot be done."""
Solver: TypeAlias = Callable[[Floats, Mapping[str, Complexes]], Remover]

_DRAWS = 32


def mirrored_remover(side: Complexes) -> Remover:
    """Takes off these S-parameters, with port 1 at the probe, and their mirror image on the other side."""
    return lambda s: between(side, s, mirrored(side))


class Fixture(Protocol):
    @property
    def method(self) -> str: ...

    def remover(self, frequency: Floats) -> Remover: ...

    def moved(self) -> Sequence[Self]:
        """Copies moved by the standards' noise, so that their effects add in quadrature to one standard deviation."""


@dataclass(frozen=True)
class PointwiseFixture:
    """A fixture that is solved at each frequency from the standards at that frequency."""

    method: str
    standards: Standards
    solve: Solver
    solve_quickly: Solver | None = None
    """Stands in for a slow `solve` in the many moved copies."""

    def remover(self, frequency: Floats) -> Remover:
        return self.solve(frequency, {name: resampled(sweep, frequency) for name, sweep in self.standards.items()})

    def moved(self) -> list[Self]:
        """Seeded draws of the noise. They give its effect on any result to about 12 %."""
        random = np.random.default_rng(0)
        draws: list[dict[str, Measurement]] = [{} for _ in range(_DRAWS)]
        for name, sweep in self.standards.items():
            signs = 2.0 * random.integers(2, size=(_DRAWS, *sweep.s.shape[:-1], 2 * sweep.ports)) - 1
            steps = signs.view(complex) * trace_noise(sweep)[:, None, None] / np.sqrt(_DRAWS)
            for draw, step in zip(draws, steps, strict=True):
                draw[name] = sweep.replace(s=sweep.s + step)
        return [replace(self, standards=draw, solve=self.solve_quickly or self.solve) for draw in draws]
