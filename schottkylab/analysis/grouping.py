"""Sorting measurements by chuck temperature, whose readings scatter."""

from collections.abc import Iterable
from dataclasses import dataclass

from schottkylab.core.measurement import Measurement

SAME_TEMPERATURE_K = 1.0


def conditions_at(temperature_k: float) -> dict[str, float]:
    """Rounded alike for every method, so that the results of one temperature can be matched by equality."""
    return {"temperature_k": round(temperature_k, 3)}


@dataclass(frozen=True)
class TemperatureGroup:
    temperature_k: float | None
    """The mean of the readings, or None for measurements that have none."""
    measurements: tuple[Measurement, ...]

    @property
    def conditions(self) -> dict[str, float]:
        return {} if self.temperature_k is None else conditions_at(self.temperature_k)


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
