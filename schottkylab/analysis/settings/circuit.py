"""Settings of the equivalent-circuit fit."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from schottkylab.core.config import AnyCase, Hertz, Table
from schottkylab.core.quantities import Quantity, parse_any
from schottkylab.models.netlist import BUILT_IN, BuiltInName, built_in, parse_netlist

_Name = Annotated[str, AnyCase]
_Value = Annotated[Quantity, BeforeValidator(partial(parse_any, units=("F", "H", "ohm", "V", "s", "")))]


class CircuitSettings(Table):
    circuit: Annotated[BuiltInName | None, AnyCase] = None
    netlist: str | None = None
    circuit_band: tuple[Hertz, Hertz] | None = None
    circuit_fix: dict[_Name, _Value] = Field(default_factory=dict)
    circuit_start: dict[_Name, _Value] = Field(default_factory=dict)
    circuit_bounds: dict[_Name, tuple[_Value, _Value]] = Field(default_factory=dict)

    @property
    def circuit_parameters(self) -> set[str]:
        """The parameters that these settings fix, start or bound."""
        return {*self.circuit_fix, *self.circuit_start, *self.circuit_bounds}

    @model_validator(mode="after")
    def _fits_a_circuit(self) -> Self:
        if self.circuit and self.netlist:
            raise ValueError("circuit and netlist are both given: keep one")
        if self.circuit_band and self.circuit_band[0] >= self.circuit_band[1]:
            raise ValueError("circuit_band must run from the lower frequency to the higher")
        if self.netlist or self.circuit_parameters:
            units = self._circuit_units()
            ends = [(name, end) for name, pair in self.circuit_bounds.items() for end in pair]
            for name, given in (*self.circuit_fix.items(), *self.circuit_start.items(), *ends):
                _check_value(name, given, units)
        for name, (low, high) in self.circuit_bounds.items():
            if low.value >= high.value:
                raise ValueError(f"the bounds of {name} must run from low to high; circuit_fix holds a value")
        return self

    def _circuit_units(self) -> dict[str, str]:
        if self.netlist:
            return parse_netlist(self.netlist).units
        names = [self.circuit] if self.circuit else BUILT_IN
        return {parameter: unit for name in names for parameter, unit in built_in(name).units.items()}


def _check_value(name: str, given: Quantity, units: Mapping[str, str]) -> None:
    if name not in units:
        raise ValueError(f"the circuit has no parameter {name!r}; it has {', '.join(units)}")
    if given.unit != units[name] and given != (0, ""):
        raise ValueError(f"{name} must be given {f'in {units[name]}' if units[name] else 'as a plain number'}")
    if given.value < 0:
        raise ValueError(f"{name} cannot be negative")
