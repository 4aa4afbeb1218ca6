"""Writes a dataset as files with a `dataset.toml`, from which the same numbers are read back."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import tomli_w

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.text import write_text
from schottkylab.formats.manifest import MANIFEST
from schottkylab.formats.mdm import format_mdm
from schottkylab.formats.reading import FLAGS, listed
from schottkylab.formats.touchstone import format_touchstone

Format: TypeAlias = Literal["csv", "touchstone", "mdm"]

_NETLIST = "netlist.cir"


def write_dataset(dataset: Dataset, folder: Path, format: Format) -> list[Path]:
    """Write a file for each measurement, then `dataset.toml`, and return their paths in that order.

    Touchstone holds only S-parameters, so with it the curves go as CSV. If the folder has a file of the same name with
    other content, nothing is written.
    """
    if format not in get_args(Format):
        raise InputError(f"unknown format {format!r}: use one of {', '.join(get_args(Format))}")
    if not dataset.measurements:
        raise InputError(f"{dataset.device} has no measurement to write")
    texts: dict[str, str] = {}
    entries = []
    taken: Counter[str] = Counter()
    for measurement in dataset.measurements:
        stem = _stem(measurement)
        taken[stem] += 1
        suffix, text = _formatted(measurement, dataset, format)
        name = f"{stem}{f'_{taken[stem]}' if taken[stem] > 1 else ''}{suffix}"
        texts[name] = text
        entries.append(_entry(measurement, name))
    settings = _without_none(dataset.settings)
    if isinstance(settings.get("netlist"), str):
        texts[_NETLIST], settings["netlist"] = settings["netlist"], _NETLIST
    texts[MANIFEST] = _manifest(dataset, settings, entries)
    return _write_all({folder / name: text for name, text in texts.items()})


def _stem(measurement: Measurement) -> str:
    """Made from the conditions alone, so that no user's text reaches a file's name."""
    parts: list[str] = ["sp" if measurement.kind == "sparams" else measurement.kind]
    parts += [measurement.structure] if measurement.structure != "dut" else []
    if measurement.temperature_k is not None:
        parts.append(f"{max(round(measurement.temperature_k), 1)}K")
    for value, scale, unit in ((measurement.bias_v, 1.0, "V"), (measurement.bias_a, 1e3, "mA")):
        if value is not None:
            digits = np.format_float_positional(abs(value) * scale, precision=4, fractional=False, trim="-")
            parts.append(f"{'m' if value < 0 else 'p'}{digits}{unit}"[:30])
    return "_".join(parts)


def _formatted(measurement: Measurement, dataset: Dataset, format: Format) -> tuple[str, str]:
    if format == "mdm":
        return ".mdm", format_mdm(measurement, dataset.device, dataset.labels)
    if format == "touchstone" and measurement.kind == "sparams":
        return f".s{measurement.ports}p", format_touchstone(measurement)
    return ".csv", _format_csv(measurement)


def _format_csv(measurement: Measurement) -> str:
    """Fixed headings and numbers only, so that a spreadsheet finds no formula to run."""
    columns = {
        "Voltage (V)": measurement.voltage,
        "Current (A)": measurement.current,
        "Capacitance (F)": measurement.capacitance,
        "Conductance (S)": measurement.conductance,
        "Frequency (Hz)": measurement.frequency,
    }
    for row, column in np.ndindex(measurement.ports, measurement.ports):
        values, name = measurement.s[:, row, column], f"S{row + 1}{column + 1}"
        columns |= {f"Re {name}": values.real, f"Im {name}": values.imag}
    filled = {title: values.tolist() for title, values in columns.items() if len(values)}
    filled[FLAGS] = measurement.flags.tolist()
    rows = (",".join(map(repr, row)) for row in zip(*filled.values(), strict=True))
    return "\n".join([",".join(filled), *rows]) + "\n"


def _entry(measurement: Measurement, file: str) -> dict[str, str]:
    quantities = (
        ("temperature", measurement.temperature_k, "K"),
        ("setpoint", measurement.setpoint_k, "K"),
        ("bias", measurement.bias_v, "V"),
        ("bias", measurement.bias_a, "A"),
        ("measured_voltage", measurement.measured_v, "V"),
        ("measured_current", measurement.measured_a, "A"),
        ("frequency", measurement.frequency_hz, "Hz"),
        ("z0", measurement.z0 if measurement.z0 != 50 else None, "ohm"),
    )
    entry = {"file": file, "kind": measurement.kind, "structure": measurement.structure}
    entry |= {
        key: f"{float(value)!r} {unit}" for key, value, unit in quantities if value is not None and np.isfinite(value)
    }
    if measurement.open_kind:
        entry["open_kind"] = measurement.open_kind
    if metadata := {key: value for key, value in measurement.metadata.items() if key != "source"}:
        entry["metadata"] = json.dumps(metadata, default=str)
    return entry


def _without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML says "not set" by leaving the key out."""
    return {
        key: _without_none(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
        if value is not None
    }


def _manifest(dataset: Dataset, settings: dict[str, Any], entries: list[dict[str, str]]) -> str:
    labels = dataset.labels
    head = {"device": dataset.device, "lot": labels.lot, "wafer": labels.wafer, "die": labels.die,
            "tags": labels.tags, "analysis": settings}  # fmt: skip
    tables = [f"[[measurement]]\n{tomli_w.dumps(entry)}" for entry in entries]
    return "\n".join([tomli_w.dumps({key: value for key, value in head.items() if value}), *tables])


def _write_all(texts: Mapping[Path, str]) -> list[Path]:
    folder = next(iter(texts)).parent
    try:
        present = {path for path in texts if path.exists()}
        if different := [path.name for path in texts if path in present and not _holds(path, texts[path])]:
            raise InputError(f"{folder} already has another {listed(different, 3)}: choose a new or empty folder")
        for path, text in texts.items():
            if path not in present:
                write_text(path, text)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    return list(texts)


def _holds(path: Path, text: str) -> bool:
    content = text.encode()
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
