"""`dataset.toml`: which files make a dataset, and what they do not say themselves."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from schottkylab.core.config import (
    Amperes,
    AnyCase,
    Kelvin,
    LabelledTable,
    Name,
    Ohms,
    OneOrMore,
    Volts,
    parse_toml,
    read_toml_text,
    validate,
)
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import OpenKind
from schottkylab.formats.options import FileOptions, SquareMetres

MANIFEST = "dataset.toml"


def _from_json(value: object) -> object:
    """TOML has no null, so exports keep an instrument's settings as JSON. A plain table is taken too."""
    try:
        return json.loads(value if isinstance(value, str) else json.dumps(value, default=str))
    except (ValueError, RecursionError):
        raise ValueError("should be a table, or JSON in a string") from None


class Entry(FileOptions):
    """One `[[measurement]]`."""

    file: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
    setpoint: Kelvin | None = None
    measured_voltage: Volts | None = None
    measured_current: Amperes | None = None
    open_kind: Annotated[OpenKind, AnyCase] | None = None
    z0: Annotated[Ohms, Field(gt=0)] | None = None
    """For formats that state no reference impedance."""
    metadata: Annotated[dict[str, Any], BeforeValidator(_from_json)] = Field(default_factory=dict)


class Manifest(LabelledTable):
    device: Name | None = None
    temperature: Kelvin | None = None
    area: SquareMetres | None = None
    """These two hold for every file that gives none."""
    analysis: dict[str, Any] = Field(default_factory=dict)
    measurement: Annotated[tuple[Entry, ...], OneOrMore] = ()


def read_manifest(path: Path) -> Manifest:
    table = parse_toml(read_toml_text(path), str(path))
    if not table:
        raise InputError(f"{path} is empty: describe the files in it, or delete it")
    if "stage" in table:
        raise InputError(f"{path} is a plan, which holds no data: name data files, a folder or a {MANIFEST}")
    return validate(Manifest, table, str(path))


def locate(name: str, folder: Path) -> Path:
    """A file that a TOML file names. Names written on Windows may have backslashes and any letter case."""
    path = folder / name.strip().replace("\\", "/")
    try:
        alike = (
            [] if path.exists() else [each for each in path.parent.iterdir() if each.name.lower() == path.name.lower()]
        )
    except OSError:
        return path
    return alike[0] if len(alike) == 1 else path
