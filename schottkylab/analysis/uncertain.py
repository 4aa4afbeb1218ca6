"""Values that remember where their uncertainty comes from, and first-order propagation through any formula.

Two values that share a source stay correlated, so an error that cancels in a later step is not counted.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schottkylab.core.arrays import Floats, Reals
from schottkylab.core.results import Parameter

_PROBE = 1e-2
"""How far along each source, in standard deviations, a formula is probed: small enough to be linear."""


class Source(NamedTuple):
    """One independent cause of error."""

    group: str
    """Its line in a budget."""
    key: object = None
    """Tells apart the sources of one group."""
    systematic: bool = False


@dataclass(frozen=True)
class Uncertain:
    value: float
    effects: Mapping[Source, float] = field(default_factory=dict)
    """How far the value moves for one standard deviation of each source."""

    @property
    def uncertainty(self) -> float:
        """One standard deviation of the random errors."""
        return math.hypot(*(effect for source, effect in self.effects.items() if not source.systematic))

    def affected(self, source: Source, effect: float) -> "Uncertain":
        return Uncertain(self.value, {**self.effects, source: self.effects.get(source, 0.0) + effect})

    def parameter(
        self, method: str, name: str, unit: str, conditions: Mapping[str, float] | None = None, *, budget: bool = False
    ) -> Parameter:
        variances: dict[str, float] = defaultdict(float)
        for source, effect in self.effects.items():
            if not source.systematic:
                variances[source.group] += effect**2
        parts = {group: math.sqrt(variances[group]) for group in sorted(variances, key=lambda g: -variances[g])}
        systematic = math.hypot(*(effect for source, effect in self.effects.items() if source.systematic))
        return Parameter(
            method,
            name,
            self.value,
            math.hypot(*parts.values()) if parts else None,
            unit,
            conditions or {},
            systematic or None,
            parts if budget else {},
        )


def correlated(values: Iterable[float], covariance: Floats, group: str, key: object) -> list[Uncertain]:
    """A fit's values, on as many new independent sources as it takes to give their covariance."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
    effects = spread[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
    sources = [Source(group, (key, axis)) for axis in range(len(spread))]
    return [
        Uncertain(float(value), dict(zip(sources, row, strict=True)))
        for value, row in zip(values, effects.tolist(), strict=True)
    ]


def propagate(formula: Callable[..., Sequence[Reals]], *arguments: Uncertain) -> list[Uncertain]:
    """The outputs of `formula`, with the effect of every source on each.

    The formula is called once. Each argument is an array: the value, then the value nudged by each source in turn.
    """
    sources = list({source: None for argument in arguments for source in argument.effects})
    column = {source: index for index, source in enumerate(sources, start=1)}
    cases = np.zeros((len(arguments), len(sources) + 1))
    for row, argument in zip(cases, arguments, strict=True):
        row[[column[source] for source in argument.effects]] = list(argument.effects.values())
    cases = cases * _PROBE + np.array([[argument.value] for argument in arguments])
    outputs = np.array(np.broadcast_arrays(*formula(*cases)))
    effects = (outputs[:, 1:] - outputs[:, :1]) / _PROBE
    return [
        Uncertain(value, {source: effect for source, effect in zip(sources, row, strict=True) if effect})
        for value, row in zip(outputs[:, 0].tolist(), effects.tolist(), strict=True)
    ]
