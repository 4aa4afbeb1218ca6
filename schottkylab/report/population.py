"""Many devices: what is kept of each, and how each main parameter is spread over them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from schottkylab.core.measurement import Labels
from schottkylab.core.results import Parameter, Results
from schottkylab.report.headlines import Headline, headlines
from schottkylab.report.notices import ranked

OUTLIER_DEVIATIONS = 3.5
FEWEST_FOR_OUTLIERS = 5
_DEVIATION_PER_MAD = 1.4826
_LEAST_RELATIVE_DEVIATION = 1e-6


@dataclass(frozen=True)
class DeviceSummary:
    """All that the summary page needs of one device. It is small, and can be pickled."""

    device: str
    labels: Labels = field(default_factory=Labels)
    headlines: tuple[Headline, ...] = ()
    serious: tuple[str, ...] = ()
    """The codes of its serious warnings."""
    link: str | None = None
    """The path of the device's own page, from the summary's folder."""
    error: str | None = None

    @classmethod
    def of(cls, results: Results, labels: Labels | None = None, link: str | None = None) -> Self:
        kept = tuple(Headline(each.title, replace(each.parameter, budget={})) for each in headlines(results))
        serious = [group for group in ranked(results.warnings) if group.severity == "serious"]
        reasons = [*(group.messages[0] for group in serious), *(skip.reason for skip in results.skipped)]
        error = None if kept else next(iter(reasons), "no method gave a main parameter")
        return cls(results.device, labels or Labels(), kept, tuple(group.code for group in serious), link, error)

    @classmethod
    def failed(cls, device: str, error: str, labels: Labels | None = None) -> Self:
        """A device whose analysis ended in this error."""
        return cls(device, labels or Labels(), error=error or "the analysis failed")


@dataclass(frozen=True, eq=False)
class Spread:
    """One main parameter over the devices that have it. Devices are known by their place in the list."""

    title: str
    parameters: dict[int, Parameter]
    logarithmic: bool
    median: float
    deviation: float
    """1.4826 times the median absolute deviation: a standard deviation that outliers do not move."""
    outliers: dict[int, float]
    """How many deviations each lies from the median, with its sign."""

    @property
    def values(self) -> list[float]:
        return [parameter.value for parameter in self.parameters.values()]

    @property
    def example(self) -> Parameter:
        return next(iter(self.parameters.values()))


def spreads(devices: Sequence[DeviceSummary]) -> dict[str, Spread]:
    """By the headlines' titles, so that a true and a traditional resistance are never compared."""
    found: dict[str, dict[int, Parameter]] = defaultdict(dict)
    for place, device in enumerate(devices):
        for headline in device.headlines:
            found[headline.title][place] = headline.parameter
    return {title: _spread(title, parameters) for title, parameters in found.items()}


def _spread(title: str, parameters: dict[int, Parameter]) -> Spread:
    """Outliers by the modified z-score. A device is not judged more finely than its own uncertainty.

    A saturation current is exponential in the barrier, so it is judged by its logarithm.
    """
    values, noise = np.array([(each.value, each.uncertainty or 0.0) for each in parameters.values()]).T
    logarithmic = all(each.name == "i_sat" and each.value > 0 for each in parameters.values())
    scaled, noise = (np.log(values), noise / values) if logarithmic else (values, noise)
    offsets = scaled - np.median(scaled)
    deviation = _DEVIATION_PER_MAD * float(np.median(np.abs(offsets)))
    least = _LEAST_RELATIVE_DEVIATION * float(np.median(np.abs(scaled))) or math.inf
    scores = offsets / np.maximum(max(deviation, least), noise)
    judged = zip(parameters, scores.tolist(), strict=True) if len(values) >= FEWEST_FOR_OUTLIERS else ()
    outliers = {place: score for place, score in judged if abs(score) > OUTLIER_DEVIATIONS}
    return Spread(title, parameters, logarithmic, float(np.median(values)), deviation, outliers)


def wafers(devices: Sequence[DeviceSummary]) -> dict[tuple[str | None, str | None], dict[int, tuple[int, int]]]:
    """By lot and wafer, the position of each device that has one."""
    found: dict[tuple[str | None, str | None], dict[int, tuple[int, int]]] = defaultdict(dict)
    for place, device in enumerate(devices):
        if position := device.labels.position:
            found[device.labels.lot, device.labels.wafer][place] = position
    return dict(found)
