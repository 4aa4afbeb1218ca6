"""A doubler's measured conversion gain: a table of output frequency, then gain in dB."""

import re
from pathlib import Path

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import InputError
from schottkylab.core.text import decode, read_bytes
from schottkylab.formats.datafile import MAX_FILE_BYTES
from schottkylab.formats.layout import find_tables
from schottkylab.formats.reading import Guesses, Request
from schottkylab.formats.rows import text_rows

_LOWEST_HZ = 1e6


def read_gain_curve(path: Path) -> tuple[Floats, Floats]:
    """Frequencies in hertz and gains in dB. A column headed "loss" is turned into gain."""
    request = Request(path.name, Guesses())
    tables = find_tables(text_rows(decode(read_bytes(path, MAX_FILE_BYTES))), request)
    if len(tables) != 1 or len(tables[0].columns) != 2:
        raise InputError(f"{path} should hold two columns, such as 'Frequency (GHz)' and 'Gain (dB)'")
    (table,) = tables
    across, up = sorted(table.columns, key=lambda column: column.heading.role != "frequency")
    frequency, (gain, _) = table.in_si(across, "frequency", request), table.numbers(up, request)
    read = np.isfinite(frequency) & np.isfinite(gain)
    if not read.any() or frequency[read].min() < _LOWEST_HZ:
        raise InputError(f"{path}: give the unit of the frequencies in their heading, as in 'Frequency (GHz)'")
    return frequency[read], -gain[read] if re.search("(?i)loss", up.title) else gain[read]
