"""What a user can say about data files, on the command line or in `dataset.toml`."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from schottkylab.core.config import AnyCase, Hertz, Kelvin, Name, Table, VoltsOrAmperes, in_unit
from schottkylab.core.measurement import Kind, Structure

SquareMetres = Annotated[float, Field(gt=0), in_unit("m^2")]

_SHORT_KEYS = {"v": "voltage", "u": "voltage", "i": "current", "j": "current", "c": "capacitance",
               "g": "conductance", "f": "frequency", "t": "temperature"}  # fmt: skip
_COMMA_OUTSIDE_BRACKETS = re.compile(r"[,;](?![^(\[]*[)\]])")
_LONGEST_TEXT = 2000


class Columns(Table):
    """Which column holds what: a heading or a number from 1, `A-B` for a difference, and perhaps `[unit]` after it."""

    voltage: Name | None = None
    current: Name | None = None
    capacitance: Name | None = None
    conductance: Name | None = None
    frequency: Name | None = None
    temperature: Name | None = None
    bias: Name | None = None
    s: Name | None = None
    """The name of a set of S-parameters, where a file holds several."""

    @model_validator(mode="before")
    @classmethod
    def _long_keys(cls, given: Any) -> Any:
        if isinstance(given, str):
            pairs = _pairs(given)
        elif isinstance(given, list | tuple):
            pairs = _by_position(list(given))
        elif isinstance(given, Mapping):
            pairs = list(given.items())
        else:
            return given
        table = {_SHORT_KEYS.get(key.strip().lower(), key): column for key, column in pairs}
        if len(table) < len(pairs):
            raise ValueError("a quantity is given twice")
        return table


def _pairs(text: str) -> list[tuple[str, Any]]:
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"is longer than {_LONGEST_TEXT} characters")
    parts = [part.strip() for part in _COMMA_OUTSIDE_BRACKETS.split(text) if part.strip()]
    if parts and all("=" in part for part in parts):
        return [(key, column.strip()) for key, _, column in (part.partition("=") for part in parts)]
    return _by_position(parts)


def _by_position(columns: list[Any]) -> list[tuple[str, Any]]:
    if len(columns) != 2 or any("=" in str(column) for column in columns):
        raise ValueError("write it like voltage=V,current=Ia, or name two columns, the voltage first: V,Ia")
    return list(zip(("voltage", "current"), columns, strict=True))


class FileOptions(Table):
    """What a file may not say itself."""

    kind: Annotated[Kind, AnyCase] | None = None
    structure: Annotated[Structure, AnyCase] | None = None
    temperature: Kelvin | None = None
    bias: VoltsOrAmperes | None = None
    frequency: Hertz | None = None
    """The test frequency of a C-V."""
    columns: Columns | None = None
    area: SquareMetres | None = None
    """Turns a current or a capacitance per area into the device's own."""
    sheet: Name | None = None
    """A workbook's sheet, by its name or its number from 1."""


class ReadOptions(FileOptions):
    """Options for all the files that are read together."""

    device: Name | None = None
