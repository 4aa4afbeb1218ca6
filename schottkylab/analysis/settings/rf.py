"""Settings of de-embedding, the capacitance methods and direct extraction."""

from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator, Field, field_validator

from schottkylab.core.config import AnyCase, Farads, Fraction, Hertz, Metres, Seconds, Table, Volts, in_unit

DeembedMethod: TypeAlias = Literal[
    "none", "open", "open_short", "thru", "thru_line", "thru_halves", "fixture", "l2l", "trl", "lrrm"
]


def _method_name(written: object) -> object:
    if not isinstance(written, str):
        return written
    return "_".join(written.lower().replace("-", " ").split()).replace("l_2l", "l2l")


class RFSettings(Table):
    deembed: Annotated[Literal["auto", DeembedMethod], BeforeValidator(_method_name)] = "auto"
    line_length: Annotated[Metres, Field(gt=0)] | None = None
    """Of `line` in L-2L, or of the whole thru. It turns a delay into an effective permittivity."""
    reflect: Annotated[Literal["short", "open"], AnyCase] = "short"
    """What the reflect standard of TRL is nearer to."""
    thru_delay: Seconds = 0.0
    """Of the thru standard of LRRM."""

    cv_band: tuple[Hertz, Hertz] = (3e9, 10e9)
    cv_rf_from: Annotated[Literal["y21", "s21"], AnyCase] = "y21"
    cv_window: tuple[Volts, Volts] | None = None
    """The biases to fit, forward being positive."""
    grading: Annotated[Fraction, Field(gt=0, lt=10)] | None = None
    """Holds the exponent m."""
    cv_cp: Annotated[Farads, Field(ge=0)] | None = None
    """Holds the constant term cp."""
    area: Annotated[float, Field(gt=0), in_unit("m^2")] | None = None
    doping: Annotated[float, Field(gt=0), in_unit("m^-3")] | None = None
    permittivity: Annotated[Fraction, Field(ge=1)] = 12.9
    """Of the semiconductor, relative to vacuum. The default is that of GaAs."""

    lcr_accuracy: Fraction = 0.001
    open_accuracy: Annotated[Farads, Field(ge=0)] = 0.1e-15
    """How far the stray capacitance may move between the open and the diode."""
    cv_rf_accuracy: Fraction = 0.005
    """Of a capacitance from calibrated S-parameters."""

    @field_validator("cv_band", "cv_window")
    @classmethod
    def _lower_end_first(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        return ends and (min(ends), max(ends))
