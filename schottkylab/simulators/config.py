"""The `[simulation]` table of a bench file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schottkylab.core.config import AnyCase, Fraction, Kelvin, OneOrMore, Table
from schottkylab.models.netlist import BUILT_IN, built_in
from schottkylab.simulators.faults import Fault
from schottkylab.simulators.parameters import DiodeParameters
from schottkylab.simulators.ready_made import READY_MADE, DiodeName


class SimulationConfig(Table):
    diode: Annotated[DiodeName, AnyCase] = "sc2t6"
    parameters: DiodeParameters = Field(default_factory=DiodeParameters)
    """Only the values that are given replace those of the ready-made diode."""
    seed: Annotated[int, Field(ge=0)] = 0
    noise: Annotated[Fraction, Field(le=1000)] = 1.0
    """A factor on all noise."""
    faults: Annotated[tuple[Fault, ...], OneOrMore] = ()
    lcr_option_001: bool = True
    dew_point: Kelvin = 193.15
    calset: Annotated[Literal["full", "narrow", "none"], AnyCase] = "full"
    """The PNA's cal set at power-on."""
    signed_format: bool = True
    """Whether the PNA answers `FORM?` with `REAL,+64` or `REAL,64`. Drivers report both."""
    non_reciprocal: bool = False
    """Whether the PNA sees a test network whose four S-parameters all differ, in place of the diode."""

    @property
    def overrides(self) -> dict[str, float]:
        return self.parameters.model_dump(exclude_unset=True)

    @model_validator(mode="after")
    def _elements_exist(self) -> Self:
        if self.overrides:
            own = built_in(READY_MADE[self.diode].circuit).units
            for name in self.overrides:
                if name not in own and any(name in built_in(other).units for other in BUILT_IN):
                    raise ValueError(f"the circuit of {self.diode} has no {name}; it has {', '.join(own)}")
        return self
