"""What an analysis found."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from numpy.typing import NDArray

ROOM_K = 295.0
"""Where a result at one temperature has to stand for all, it is the one nearest to this."""


@dataclass(frozen=True)
class Parameter:
    """One extracted value, in SI units."""

    method: str
    name: str
    value: float
    uncertainty: float | None
    """One standard deviation of the random errors, or None for a value that was assumed or is a bound."""
    unit: str
    conditions: Mapping[str, float] = field(default_factory=dict)
    """Any of `temperature_k`, `bias_a`, `bias_v` and `frequency_hz`."""
    systematic: float | None = None
    """The effect of the stated systematic terms, kept apart from `uncertainty`."""
    budget: Mapping[str, float] = field(default_factory=dict)
    """Each input's part of `uncertainty`; the parts add in quadrature."""

    def __post_init__(self) -> None:
        # Plain finite floats keep the JSON valid and NumPy's scalars out of the database.
        if not math.isfinite(self.value):
            raise ArithmeticError(f"{self.name} came out as {self.value}")
        object.__setattr__(self, "value", float(self.value))
        for name in ("uncertainty", "systematic"):
            spread = getattr(self, name)
            object.__setattr__(self, name, float(spread) if spread is not None and math.isfinite(spread) else None)
        for name in ("conditions", "budget"):
            finite = {key: float(number) for key, number in getattr(self, name).items() if math.isfinite(number)}
            object.__setattr__(self, name, finite)


@dataclass(frozen=True)
class Notice:
    """Something that the user should know. Programs match on `code`, which is stable; people read `message`."""

    code: str
    message: str


@dataclass(frozen=True)
class Skipped:
    method: str
    reason: str


@dataclass(frozen=True, eq=False)
class Curve:
    """Named arrays of one length that show how a method reached its values: data, fit, window."""

    method: str
    name: str
    columns: Mapping[str, NDArray[Any]]
    conditions: Mapping[str, float] = field(default_factory=dict)
    label: str = ""


@dataclass
class Results:
    """The findings of one method, or of all methods on one device."""

    device: str = ""
    parameters: list[Parameter] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    """What is not a number, by method: fit windows, the circuit's netlist. Anything that JSON can hold."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Every setting that was in force."""
    curves: list[Curve] = field(default_factory=list, repr=False)
    """For plots. They can be made again from the raw data, so they are neither stored nor written to JSON."""

    def select(self, method: str | None = None, name: str | None = None, **conditions: float) -> list[Parameter]:
        """The parameters that match. A temperature matches within 1 K, other conditions within 1 %."""
        return [
            parameter
            for parameter in self.parameters
            if method in (None, parameter.method)
            and name in (None, parameter.name)
            and all(_matches(key, parameter.conditions.get(key), wanted) for key, wanted in conditions.items())
        ]

    def get(self, method: str, name: str, **conditions: float) -> Parameter:
        """The one parameter that matches. Raises `LookupError` if there is none, or more than one."""
        found = self.select(method, name, **conditions)
        if len(found) == 1:
            return found[0]
        if found:
            choices = "; ".join(str(dict(parameter.conditions)) for parameter in found)
            raise LookupError(f"{method} gave {len(found)} values of {name}; choose by conditions: {choices}")
        reasons = "".join(f": {skip.reason}" for skip in self.skipped if skip.method == method)
        raise LookupError(f"{method} gave no {name}{f' at {conditions}' if conditions else ''}{reasons}")

    def select_curves(self, method: str, name: str) -> list[Curve]:
        return [curve for curve in self.curves if curve.method == method and curve.name == name]

    def warn(self, code: str, message: str) -> None:
        if Notice(code, message) not in self.warnings:
            self.warnings.append(Notice(code, message))

    def extend(self, other: "Results") -> None:
        self.parameters += other.parameters
        self.skipped += other.skipped
        self.curves += other.curves
        self.details |= other.details
        for notice in other.warnings:
            self.warn(notice.code, notice.message)

    def to_dict(self) -> dict[str, Any]:
        """The content of `results.json`."""
        return {
            "device": self.device,
            "parameters": [dict(vars(parameter)) for parameter in self.parameters],
            "warnings": [asdict(notice) for notice in self.warnings],
            "skipped": [asdict(skip) for skip in self.skipped],
            "details": self.details,
            "settings": self.settings,
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        return cls(
            device=plain["device"],
            parameters=[Parameter(**parameter) for parameter in plain["parameters"]],
            warnings=[Notice(**notice) for notice in plain["warnings"]],
            skipped=[Skipped(**skip) for skip in plain["skipped"]],
            details=dict(plain.get("details", {})),
            settings=dict(plain.get("settings", {})),
        )


def nearest_first(
    parameters: Iterable[Parameter], temperature_k: float = ROOM_K, *, unstated_k: float = ROOM_K
) -> list[Parameter]:
    """By their distance from a temperature in whole kelvin, and then from the highest current down.

    One with no temperature counts as being at `unstated_k`.
    """

    def rank(parameter: Parameter) -> tuple[int, float]:
        conditions = parameter.conditions
        return round(abs(conditions.get("temperature_k", unstated_k) - temperature_k)), -conditions.get("bias_a", 0.0)

    return sorted(parameters, key=rank)


def _matches(condition: str, actual: float | None, wanted: float) -> bool:
    if actual is None:
        return False
    if condition == "temperature_k":
        return abs(actual - wanted) <= 1.0
    return math.isclose(actual, wanted, rel_tol=0.01)
