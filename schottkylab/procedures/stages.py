"""The `[[stage]]` tables of a plan, and the sweeps that each asks for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from schottkylab.core.config import Amperes, AnyCase, Dbm, Hertz, Name, OneOrMore, Seconds, Table, Volts, VoltsOrAmperes
from schottkylab.core.measurement import OpenKind, ProbedStructure
from schottkylab.core.quantities import Quantity, format_quantity, format_range
from schottkylab.instruments.setups import Integration
from schottkylab.procedures.base import BenchProcedure
from schottkylab.procedures.cv import CVProcedure, LCRCorrectionProcedure
from schottkylab.procedures.iv import IVProcedure
from schottkylab.procedures.spans import Span, span_in, values_in
from schottkylab.procedures.sparams import SParameterProcedure

_Values = tuple[Quantity, ...]
_Count = Annotated[int, Field(ge=1, le=65536, strict=True)]


@dataclass(frozen=True)
class Sweep:
    """One run of a procedure. Parameters that the plan leaves out keep the procedure's defaults."""

    title: str
    procedure: type[BenchProcedure]
    parameters: Mapping[str, Any]
    details: list[str] = field(default_factory=list)


class Stage(Table):
    measure: str
    structure: Annotated[tuple[Annotated[ProbedStructure, AnyCase], ...], OneOrMore, Field(min_length=1)] = ("dut",)
    temperature: Annotated[_Values, values_in("K")] = ()
    open_kind: Annotated[OpenKind, AnyCase] = "empty"

    def sweeps(self) -> Iterator[Sweep]:
        """What is measured on each structure at each temperature."""
        raise NotImplementedError

    def preparations(self) -> Iterator[tuple[ProbedStructure, Sweep]]:
        """What is done once beforehand, and on which structure."""
        return iter(())

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


class IVStage(Stage):
    current: Annotated[Span, span_in("A")] | None = None
    voltage: Annotated[Span, span_in("V")] | None = None
    compliance: VoltsOrAmperes | None = None
    integration: Annotated[Integration, AnyCase] | None = None
    lowest_range: Annotated[Amperes, Field(gt=0)] | None = None
    hold: Seconds | None = None
    delay: Seconds | None = None
    both_ways: bool | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.current is None) == (self.voltage is None):
            raise ValueError("give either current or voltage, the range to sweep")
        _check_compliance(self.compliance, {"A" if self.current else "V"})
        return self

    def sweeps(self) -> Iterator[Sweep]:
        for force, span in self._given("current", "voltage").items():
            parameters = {
                "force": force,
                "start": span.start,
                "stop": span.stop,
                **({"step": span.step} if span.step else {"per_decade": span.per_decade}),
                "compliance": self.compliance.value if self.compliance else 0.0,
                **self._given("integration", "lowest_range", "hold", "delay", "both_ways"),
            }
            yield Sweep("I-V", IVProcedure, parameters, [format_range((span.start, span.stop), span.unit)])


class CVStage(Stage):
    voltage: Annotated[_Values, values_in("V")] = ()
    bias: Annotated[_Values, values_in("V")] = ()
    """Another name for `voltage`."""
    frequency: Annotated[_Values, values_in("Hz")] = (Quantity(1e6, "Hz"),)
    level: Annotated[Volts, Field(gt=0)] | None = None
    averages: _Count | None = None
    integration: Annotated[Integration, AnyCase] | None = None
    delay: Seconds | None = None
    repeats: _Count = Field(1, alias="sweeps")
    correction: Annotated[tuple[Annotated[Literal["open", "short"], AnyCase], ...], OneOrMore] = ()

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        if bool(self.voltage) == bool(self.bias):
            raise ValueError("give voltage, the biases to measure at")
        return self

    def sweeps(self) -> Iterator[Sweep]:
        voltages = [each.value for each in self.voltage or self.bias]
        corrections = {f"{standard}_correction": True for standard in self.correction}
        for frequency in self.frequency:
            parameters = {"voltages": voltages, "frequency": frequency.value, **corrections, **self._settings}
            for repeat in range(self.repeats):
                details = [format_range((voltages[0], voltages[-1]), "V"), format_quantity(*frequency)]
                details += [f"sweep {repeat + 1}"] if self.repeats > 1 else []
                yield Sweep("C-V", CVProcedure, parameters, details)

    def preparations(self) -> Iterator[tuple[ProbedStructure, Sweep]]:
        for standard in dict.fromkeys(self.correction):
            parameters = {"standard": standard, "voltages": [0.0], "frequency": self.frequency[0].value}
            yield standard, Sweep("LCR correction", LCRCorrectionProcedure, parameters | self._settings)

    @property
    def _settings(self) -> dict[str, Any]:
        return self._given("level", "averages", "integration", "delay")


class SParameterStage(Stage):
    frequency: Annotated[tuple[Annotated[Span, span_in("Hz")], ...], OneOrMore, Field(min_length=1)]
    bias: Annotated[_Values, values_in("V", "A")] = ()
    compliance: VoltsOrAmperes | None = None
    power: Dbm | None = None
    if_bandwidth: Hertz | None = None
    averages: _Count | None = None
    calset: Name | None = None
    raw: bool | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(band.per_decade or band.start > band.stop for band in self.frequency):
            raise ValueError("a band of frequency rises, and takes points or step")
        _check_compliance(self.compliance, {bias.unit for bias in self.bias})
        return self

    def sweeps(self) -> Iterator[Sweep]:
        parameters = {
            "segments": [number for band in self.frequency for number in (band.start, band.stop, band.points)],
            **self._given("power", "if_bandwidth", "averages", "calset", "raw"),
        }
        span = format_range((self.frequency[0].start, self.frequency[-1].stop), "Hz")
        if not self.bias:
            yield Sweep("S-parameters", SParameterProcedure, parameters, [span])
        for bias in self.bias:
            source = {
                "force": "current" if bias.unit == "A" else "voltage",
                "bias": bias.value,
                "compliance": self.compliance.value if self.compliance else 0.0,
            }
            yield Sweep("S-parameters", SParameterProcedure, parameters | source, [format_quantity(*bias), span])


STAGES: Mapping[str, type[Stage]] = {"iv": IVStage, "cv": CVStage, "sparams": SParameterStage}


def _check_compliance(compliance: Quantity | None, forced_units: set[str]) -> None:
    if compliance and compliance.unit in forced_units:
        raise ValueError("compliance is a voltage while forcing current, and a current while forcing voltage")
    if compliance and compliance.value <= 0:
        raise ValueError("compliance must be above zero; it holds for both signs")
