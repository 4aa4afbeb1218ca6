"""A set of numbers with noise of their own and errors in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from schottkylab.analysis.uncertain import Source, Uncertain
from schottkylab.core.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Readings:
    values: Floats
    noise: Floats | None = None
    """The standard deviation of each, if it is known before a fit."""
    shared: Mapping[Source, Floats] = field(default_factory=dict)
    """How far each moves for one standard deviation of an error that is common to all."""

    @property
    def weights(self) -> Floats:
        return np.ones_like(self.values) if self.noise is None else 1 / self.noise

    def whitener(self) -> Callable[[Floats], Floats]:
        """A symmetric map that makes the errors of weighted readings independent, for generalised least squares."""
        shifts = [shift * self.weights for source, shift in self.shared.items() if not source.systematic]
        if self.noise is None or not shifts:
            return lambda weighted: weighted
        patterns, sizes, _ = np.linalg.svd(np.transpose(shifts), full_matrices=False)
        shrunk = patterns * (1 - 1 / np.hypot(1, sizes))
        return lambda weighted: weighted - shrunk @ (patterns.T @ weighted)

    def take(self, points: Mask) -> "Readings":
        noise = None if self.noise is None else self.noise[points]
        return Readings(self.values[points], noise, {source: shift[points] for source, shift in self.shared.items()})

    def reciprocal(self) -> "Readings":
        slope = -1 / self.values**2
        noise = None if self.noise is None else -slope * self.noise
        return Readings(1 / self.values, noise, {source: slope * shift for source, shift in self.shared.items()})

    def affected(self, source: Source, shift: Floats | float) -> "Readings":
        return Readings(self.values, self.noise, {**self.shared, source: shift + np.zeros_like(self.values)})

    def mean(self) -> Uncertain:
        """The weighted mean. Readings that scatter more than their noise make it less certain."""
        shares = self.weights**2 / np.sum(self.weights**2)
        value = float(shares @ self.values)
        effects = {source: float(shares @ shift) for source, shift in self.shared.items()}
        spreads = [] if self.noise is None else [float(np.linalg.norm(shares * self.noise))]
        if len(shares) > 1:
            spreads.append(float(np.sqrt(shares @ (self.values - value) ** 2 / (len(shares) - 1))))
        if spreads:
            effects[Source("readings", object())] = max(spreads)
        return Uncertain(value, effects)
