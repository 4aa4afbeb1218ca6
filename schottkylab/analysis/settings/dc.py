"""Settings of the I-V and thermal methods."""

from typing import Annotated

from pydantic import AfterValidator, Field

from schottkylab.core.config import Amperes, Fraction, Hertz, KelvinStep, Metres, Ohms, Table, Volts


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("give the lower end first")
    return ends


_Current = Annotated[Amperes, Field(gt=0)]


class DCSettings(Table):
    r_lead: Annotated[Ohms, Field(ge=0)] | None = None
    iv_window: Annotated[tuple[_Current, _Current], AfterValidator(_rising)] | None = None
    iv_max_current: _Current = 50e-6
    rs_current: _Current = 5e-3
    lsq_max_current: _Current | None = None
    shunt: bool = True
    ibv: _Current = 10e-6
    thermal_band: Annotated[tuple[Hertz, Hertz], AfterValidator(_rising)] = (1e9, 2e9)
    anode_radius: Annotated[Metres, Field(gt=0)] | None = None

    chuck_scatter: Annotated[KelvinStep, Field(gt=0)] = 0.05

    voltage_accuracy: Fraction = 2e-4
    current_accuracy: Fraction = 1e-3
    temperature_accuracy: Annotated[KelvinStep, Field(ge=0)] = 0.5
    r_total_accuracy: Fraction = 2e-3
    unknown_leads: Annotated[Ohms, Field(ge=0)] = 1.0
    image_force: Annotated[Volts, Field(ge=0)] = 3e-3
