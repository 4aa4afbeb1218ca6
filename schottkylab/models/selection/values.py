"""A model's values, each with its origin, and how to look them up in the results."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from schottkylab.core.results import ROOM_K, Parameter, Results, nearest_first

ASSUMED = "assumed"


@dataclass(frozen=True)
class Value:
    """One value of a model, in SI units."""

    value: float
    unit: str
    method: str
    """The method that it came from, or `"assumed"`."""
    uncertainty: float | None = None
    remark: str = ""

    @classmethod
    def of(cls, parameter: Parameter) -> "Value":
        return cls(parameter.value, parameter.unit, parameter.method, parameter.uncertainty)


Values: TypeAlias = Mapping[str, Value]


def numbers(values: Values) -> dict[str, float]:
    return {name: each.value for name, each in values.items()}


def fits_of(results: Results, method: str, key: str, temperature_k: float) -> list[dict[str, Value]]:
    """Each of a method's fits that gave `key`: the nearest in temperature first, then the highest in current.

    A fit has its values by name, and `temperature` among them.
    """
    parameters = results.select(method)
    return [
        {each.name: Value.of(each) for each in parameters if _same_fit(each, anchor)}
        | {"temperature": _temperature(anchor)}
        for anchor in nearest_first(results.select(method, key), temperature_k)
    ]


def _same_fit(parameter: Parameter, anchor: Parameter) -> bool:
    return all(parameter.conditions.get(key, value) == value for key, value in anchor.conditions.items())


def _temperature(parameter: Parameter) -> Value:
    if "temperature_k" in parameter.conditions:
        return Value(parameter.conditions["temperature_k"], "K", parameter.method)
    return Value(ROOM_K, "K", ASSUMED)
