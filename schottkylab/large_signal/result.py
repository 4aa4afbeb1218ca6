"""What a doubler simulation found."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from schottkylab.core.results import Notice

LEAST_DBM = -300.0
"""Stands for no power at all."""


def to_dbm(watts: float) -> float:
    return max(10 * math.log10(watts) + 30, LEAST_DBM) if watts > 0 else LEAST_DBM


@dataclass(frozen=True)
class DoublerPoint:
    """The steady state at one frequency and drive. Powers are means over a period."""

    frequency_hz: float
    """At the output: twice that of the drive."""
    drive_dbm: float
    """Available from the source."""
    output_dbm: float
    gain_db: float
    bias_w: float
    """Given by the bias supply."""
    reflected_w: float
    """Sent back into the source, at all harmonics."""
    other_load_w: float
    """In the load at DC and at all harmonics but the second."""
    diodes_w: float
    """Taken by both diodes."""
    imbalance: float
    """The share of the power put in, drive and bias, that the output and the three sinks above do not account for."""
    current_a: float
    """The mean current of one diode."""
    rise_k: float | None
    """How far a junction is above its surroundings, if the model heats itself."""


@dataclass(frozen=True)
class DoublerResult:
    """A row for each drive and frequency, in the order of drives first."""

    rows: tuple[DoublerPoint, ...]
    bias_v: float
    temperature_k: float
    warnings: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "bias_v": self.bias_v,
            "temperature_k": self.temperature_k,
            "rows": [asdict(row) for row in self.rows],
            "warnings": [asdict(notice) for notice in self.warnings],
        }

    def to_csv(self) -> str:
        rows = [asdict(row) for row in self.rows]
        cells = [["" if value is None else f"{value:.8g}" for value in row.values()] for row in rows]
        return "".join(",".join(line) + "\n" for line in [list(rows[0]), *cells])
