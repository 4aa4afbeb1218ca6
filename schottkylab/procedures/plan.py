"""The plan file: what to measure, on which device."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from schottkylab.core.config import Amperes, AnyCase, LabelledTable, Name, OneOrMore, Table, Volts, parse_toml, validate
from schottkylab.procedures.stages import STAGES, Stage


class Checks(Table):
    """The readings taken before and after each sweep."""

    contact: bool = True
    contact_current: Annotated[Amperes, Field(gt=0)] = 10e-6
    reference_current: Annotated[Amperes, Field(gt=0)] = 1e-3
    tolerance: Annotated[Volts, Field(gt=0)] = 3e-3
    on_change: Annotated[Literal["stop", "continue"], AnyCase] = "stop"


def _stage(table: object) -> object:
    if not isinstance(table, Mapping):
        return table
    measure = next((str(value).strip().lower() for key, value in table.items() if key.lower() == "measure"), "")
    if measure not in STAGES:
        raise ValueError(f"measure must be one of {', '.join(STAGES)}")
    return STAGES[measure].model_validate(table)


class Plan(LabelledTable):
    device: Name
    stage: Annotated[tuple[Annotated[Stage, BeforeValidator(_stage)], ...], OneOrMore, Field(min_length=1)]
    checks: Checks = Checks()
    analysis: dict[str, Any] = Field(default_factory=dict)


def parse_plan(text: str, source: str) -> Plan:
    return validate(Plan, parse_toml(text, source), source)
