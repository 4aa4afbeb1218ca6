"""Conversion gain of a balanced doubler against frequency and drive."""

import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from schottkylab.core.errors import AnalysisError, InputError
from schottkylab.core.quantities import ZERO_CELSIUS, format_quantity
from schottkylab.core.results import Notice
from schottkylab.large_signal.model_file import read_model
from schottkylab.large_signal.ngspice import find_ngspice
from schottkylab.large_signal.result import DoublerPoint, DoublerResult
from schottkylab.large_signal.steady_state import Setup, steady_state

FREQUENCIES = (20e9, 25e9, 30e9, 35e9, 40e9, 45e9, 50e9)
DRIVES = (5.0, 10.0, 15.0)
_SPICE_ROOM_K = 300.15
_MOST_POINTS = 2000
_HOT_K = 423.0
_TNOM = re.compile(r"\btnom\s*=\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)", re.IGNORECASE)


def simulate_doubler(
    model: Path,
    *,
    frequencies: Sequence[float] = FREQUENCIES,
    drives: Sequence[float] = DRIVES,
    bias: float = 0.0,
    temperature: float | None = None,
    ngspice: str | None = None,
    steps: int = 128,
) -> DoublerResult:
    """Run two of the file's `schottky` subcircuits as an ideal balanced doubler in 50 ohm.

    `frequencies` are those of the output in hertz, and `drives` available powers in dBm. `bias` is in volts, forward
    if positive. `temperature` is in kelvin: by default the TNOM in the file, or else 27 C. `ngspice` names the program
    if it is not on PATH. `steps` is the least number of time steps in a period of the drive.
    """
    text = read_model(Path(model))
    temperature = _nominal_temperature(text) if temperature is None else temperature
    frequencies, drives = sorted(set(map(float, frequencies))), sorted(set(map(float, drives)))
    if not 0 < (count := len(frequencies) * len(drives)) <= _MOST_POINTS:
        raise InputError(f"frequencies times drives make {count} points: ask for 1 to {_MOST_POINTS}")
    _check("an output frequency", frequencies, 1e6, 1e13, "Hz")
    _check("a drive", drives, -60.0, 40.0, "dBm")
    _check("the bias", [bias], -100.0, 10.0, "V")
    _check("the temperature", [temperature], 1.0, 1000.0, "K")
    _check("steps", [steps], 32, 8192, "")

    setup = Setup(find_ngspice(ngspice), text, bias, temperature, steps)
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        # One frequency's heating is a close first guess for the others at the same drive.
        first = list(pool.map(lambda drive: _solve(setup, frequencies[0], drive, 0.0), drives))
        rest = [(each, row.drive_dbm, row.rise_k or 0.0) for row in first for each in frequencies[1:]]
        rows = [*first, *pool.map(lambda point: _solve(setup, *point), rest)]
    finally:
        pool.shutdown(cancel_futures=True)
    rows.sort(key=lambda row: (row.drive_dbm, row.frequency_hz))
    return DoublerResult(tuple(rows), bias, temperature, tuple(_warnings(rows, temperature)))


def _nominal_temperature(text: str) -> float:
    found = _TNOM.search(text)
    return round(float(found[1]) + ZERO_CELSIUS, 6) if found else _SPICE_ROOM_K


def _check(what: str, values: Sequence[float], low: float, high: float, unit: str) -> None:
    for value in values:
        if not low <= value <= high:
            given, least, most = (format_quantity(each, unit) for each in (value, low, high))
            raise InputError(f"{what} is {given}: it must lie between {least} and {most}")


def _solve(setup: Setup, frequency: float, drive: float, rise_k: float) -> DoublerPoint:
    try:
        return steady_state(setup, frequency, drive, rise_k)
    except AnalysisError as error:
        raise AnalysisError(f"at {format_quantity(frequency, 'Hz')} and {drive:g} dBm, {error}") from error


def _warnings(rows: Sequence[DoublerPoint], temperature: float) -> Iterator[Notice]:
    hottest = max(rows, key=lambda row: row.rise_k or 0.0)
    if hottest.rise_k and temperature + hottest.rise_k > _HOT_K:
        yield Notice(
            "doubler-hot",
            f"At {hottest.drive_dbm:g} dBm the junctions reach {temperature + hottest.rise_k:.0f} K. A real diode may "
            "not survive that, and the model is extrapolated.",
        )
