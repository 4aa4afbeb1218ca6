"""The TOML files that people write: reading them, their field types, and errors that say what to mend."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Labels
from schottkylab.core.quantities import Quantity, parse_any, parse_quantity
from schottkylab.core.text import decode, read_bytes

MAX_TOML_BYTES = 4 * 2**20
_ERRORS_SHOWN = 3


def in_unit(unit: str, *, difference: bool = False) -> BeforeValidator:
    """Makes a float field read text such as "5 mA". Defaults are not validated, so they are plain SI numbers."""
    return BeforeValidator(partial(parse_quantity, unit=unit, difference=difference))


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
"""Lets a `Literal` of lower-case words be written in any case."""
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])

Volts = Annotated[float, in_unit("V")]
Amperes = Annotated[float, in_unit("A")]
Kelvin = Annotated[float, in_unit("K")]
KelvinStep = Annotated[float, in_unit("K", difference=True)]
Hertz = Annotated[float, Field(gt=0), in_unit("Hz")]
Seconds = Annotated[float, Field(ge=0), in_unit("s")]
Dbm = Annotated[float, in_unit("dBm")]
Ohms = Annotated[float, in_unit("ohm")]
Farads = Annotated[float, in_unit("F")]
Metres = Annotated[float, Field(ge=0), in_unit("m")]
Fraction = Annotated[float, Field(ge=0), in_unit("")]
"""A plain number or a percentage."""
VoltsOrAmperes = Annotated[Quantity, BeforeValidator(partial(parse_any, units=("V", "A")))]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$"), BeforeValidator(_as_text)]


class Table(BaseModel):
    """A TOML table. Keys may be in any letter case; an unknown key is refused, with the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        lowered = {str(key).strip().lower(): value for key, value in table.items()}
        if len(lowered) < len(table):
            raise ValueError("a key is given twice, in different letter case")
        for key in lowered:
            if key not in known:
                close = difflib.get_close_matches(key, known, n=1)
                cure = f"did you mean {close[0]!r}?" if close else f"the keys here are {', '.join(known)}"
                raise ValueError(f"unknown key {key!r}; {cure}")
        return lowered


class LabelledTable(Table):
    """The keys that place a device, shared by plans and `dataset.toml`."""

    lot: Name | None = None
    wafer: Name | None = None
    die: Name | None = None
    tags: Annotated[tuple[Name, ...], OneOrMore] = ()

    @property
    def labels(self) -> Labels:
        return Labels(self.lot, self.wafer, self.die, self.tags)


_Model = TypeVar("_Model", bound=BaseModel)


def validate(model: type[_Model], table: object, source: str) -> _Model:
    """Check a table against its model. The error names `source` and the place in it."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        problems = error.errors(include_url=False)
        # A list whose only item is wrong is also reported as too short, which would mislead.
        problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
        raise InputError(f"{source}: {'; '.join(map(_describe, problems[:_ERRORS_SHOWN]))}") from error


def _describe(problem: Mapping[str, Any]) -> str:
    place = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in problem["loc"]).strip(", ")
    if problem["type"] == "missing":
        return f"{place} is missing"
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "model_type":
        message = "should be a table"
    return f"{place}: {message}" if place else message


def read_toml_text(path: Path) -> str:
    return decode(read_bytes(path, MAX_TOML_BYTES))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\u00a0", " "))
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to be read") from None
    except ValueError as error:
        raise InputError(f"{source} is not valid TOML: {error}{_toml_hint(text, str(error))}") from error


def _toml_hint(text: str, error: str) -> str:
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if re.search("[“”„‘’]", line):
        return '. Use straight quotes (")'
    if "\\" in line:
        return ". Write a Windows path with / or inside single quotes"
    if re.search(r"=\s*[-+\d.]+\s*[A-Za-z°µ]", line):
        return '. Put a quantity in quotes, such as "5 mA"'
    return ""
