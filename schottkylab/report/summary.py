"""The summary page of many devices."""

import math
from collections.abc import Sequence
from functools import partial
from urllib.parse import quote

from schottkylab.report.population import (
    FEWEST_FOR_OUTLIERS,
    OUTLIER_DEVIATIONS,
    DeviceSummary,
    Spread,
    spreads,
    wafers,
)
from schottkylab.report.templating import render
from schottkylab.report.wording import quantity, span

__all__ = ["DeviceSummary", "render_summary"]

_MAPS_WORTH_DRAWING = 12
_MAPPED = ("rs", "cj0", "n")


def render_summary(devices: Sequence[DeviceSummary]) -> str:
    """One self-contained HTML page: distributions, outliers, wafer maps and a table."""
    # Processes that only make a `DeviceSummary` are spared the import of matplotlib.
    from schottkylab.report.plots.devices import draw_distribution, draw_wafer
    from schottkylab.report.svg import picture

    found, by_wafer = list(spreads(devices).values()), wafers(devices)
    mapped = _to_map(found)[: max(_MAPS_WORTH_DRAWING // max(len(by_wafer), 1), 1)]
    maps = {
        each.title: [
            picture(_wafer_name(*wafer), "", partial(draw_wafer, positions=dies, spread=each))
            for wafer, dies in by_wafer.items()
        ]
        for each in mapped
        if by_wafer
    }
    return render(
        "summary.html",
        devices=devices,
        links=[device.link and "./" + quote(device.link.replace("\\", "/"), errors="replace") for device in devices],
        label_names=[name for name in ("lot", "wafer", "die") if any(getattr(each.labels, name) for each in devices)],
        spreads=found,
        statistics=[_statistics(each) for each in found],
        distributions=[picture(each.title, "", partial(draw_distribution, spread=each)) for each in found],
        maps=maps,
        outliers=sorted(
            ((place, score, each) for each in found for place, score in each.outliers.items()),
            key=lambda outlier: -abs(outlier[1]),
        ),
        rule={"deviations": OUTLIER_DEVIATIONS, "fewest": FEWEST_FOR_OUTLIERS},
    )


def _to_map(found: list[Spread]) -> list[Spread]:
    """For each parameter worth a map, the form of it that most devices have."""
    candidates = ([each for each in found if each.example.name == name] for name in _MAPPED)
    return [max(alike, key=lambda each: len(each.parameters)) for alike in candidates if alike] or found[:1]


def _wafer_name(lot: str | None, wafer: str | None) -> str:
    name = f"Wafer {wafer}" if wafer else "Unnamed wafer"
    return f"{name} of lot {lot}" if lot else name


def _statistics(spread: Spread) -> dict[str, object]:
    unit, parameters = spread.example.unit, spread.parameters.values()
    factor = f"× {math.exp(min(spread.deviation, 700)):.3g}"
    temperatures = (each.conditions.get("temperature_k") for each in parameters)
    return {
        "title": spread.title,
        "devices": len(parameters),
        "median": quantity(spread.median, unit),
        "deviation": factor if spread.logarithmic else quantity(spread.deviation, unit, digits=2),
        "range": span(spread.values, unit),
        "methods": ", ".join(sorted({each.method for each in parameters})),
        "temperatures": span((each and round(each) for each in temperatures), "K"),
    }
