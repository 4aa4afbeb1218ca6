"""Sorting measurements by chuck temperature, whose readings scatter."""

from collections.abc import Iterable
from dataclasses import dataclass

from schottkylab.core.measurement import Measurement

SAME_TEMPERATURE_K = 1.0


@dataclass(frozen=True)
class TemperatureGroup:
    temperature_k: float | None
    """The mean of the readings, or None for measurements that have none."""
    measurements: tuple[Measurement, ...]

    @property
    def conditions(self) -> dict[str, float]:
        return {} if self.temperature_k is None else {"temperature_k": round(self.temperature_k, 3)}


def by_temperature(measurements: Iterable[Measurement]) -> list[TemperatureGroup]:
    """Groups that each span at most 1 K, coldest first. Those with no temperature come last, as one group."""
    measurements = list(measurements)
    known = [(each.temperature_k, each) for each in measurements if each.temperature_k is not None]
    clusters: list[list[tuple[float, Measurement]]] = []
    for temperature, measurement in sorted(known, key=lambda pair: pair[0]):
        if not clusters or temperature - clusters[-1][0][0] > SAME_TEMPERATURE_K:
            clusters.append([])
        clusters[-1].append((temperature, measurement))
    position = {measurement: index for index, measurement in enumerate(measurements)}
    groups = [
        TemperatureGroup(
            sum(temperature for temperature, _ in cluster) / len(cluster),
            tuple(sorted((measurement for _, measurement in cluster), key=position.__getitem__)),
        )
        for cluster in clusters
    ]
    unknown = tuple(each for each in measurements if each.temperature_k is None)
    return [*groups, TemperatureGroup(None, unknown)] if unknown else groups
