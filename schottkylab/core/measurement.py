"""The value types that carry data from a bench or a file to the analysis. Everything is in SI units."""

import enum
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from schottkylab.core.arrays import Complexes, Floats, Mask
from schottkylab.core.errors import InputError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Notice

Kind: TypeAlias = Literal["iv", "cv", "sparams"]
ProbedStructure: TypeAlias = Literal["dut", "thru", "open", "short", "line", "line2", "no_anode", "reflect", "match"]
"""What the probes can stand on. `reflect` and `match` are raw calibration standards."""
Structure: TypeAlias = Literal[ProbedStructure, "switch_forward", "switch_reverse", "fixture", "parasitics"]
"""Adds an analyser's switch terms, and networks from an EM solver: one side's fixture, or the three-port layout."""
OpenKind: TypeAlias = Literal["empty", "one_lifted", "both_lifted"]
"""How the open of a C-V was made: on an empty mount or gap, or with probes lifted."""

KINDS: tuple[Kind, ...] = get_args(Kind)
STRUCTURES: tuple[Structure, ...] = get_args(Structure)
KIND_NAMES: Mapping[Kind, str] = {"iv": "I-V", "cv": "C-V", "sparams": "S-parameters"}

_REQUIRED_ARRAYS = {"iv": ("voltage", "current"), "cv": ("voltage", "capacitance"), "sparams": ("frequency", "s")}
_ARRAY_TYPES: Mapping[str, np.dtype[Any] | type[Any]] = {
    "voltage": np.float64,
    "current": np.float64,
    "capacitance": np.float64,
    "conductance": np.float64,
    "frequency": np.float64,
    "s": np.complex128,
    "flags": np.int64,
}


class Flag(enum.IntFlag):
    """Why a point must not be trusted. The values are stored in databases, so they never change."""

    INVALID = 1
    COMPLIANCE = 2
    OTHER_COMPLIANCE = 4
    OVERFLOW = 8
    OSCILLATION = 16
    SOURCE_OVERLOAD = 32
    UNREGULATED = 64


def _absent() -> NDArray[Any]:
    return np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """One I-V, one C-V or one set of S-parameters, with its conditions and a flag for each point.

    An I-V has `voltage` and `current`; a C-V has `voltage`, `capacitance` and perhaps `conductance`; S-parameters have
    `frequency` and `s`, shaped (points, ports, ports). The other arrays are empty. All are read-only copies.
    """

    kind: Kind
    structure: Structure = "dut"
    name: str = ""
    """The source file's name, or the step's label."""

    voltage: Floats = field(default_factory=_absent, repr=False)
    current: Floats = field(default_factory=_absent, repr=False)
    capacitance: Floats = field(default_factory=_absent, repr=False)
    conductance: Floats = field(default_factory=_absent, repr=False)
    frequency: Floats = field(default_factory=_absent, repr=False)
    s: Complexes = field(default_factory=_absent, repr=False)
    flags: NDArray[np.int64] = field(default_factory=_absent, repr=False)
    """`Flag` bits. A point that is not finite is always flagged `INVALID`."""

    temperature_k: float | None = None
    """The chuck's temperature as read."""
    setpoint_k: float | None = None
    """The temperature that was asked for."""
    bias_v: float | None = None
    bias_a: float | None = None
    """The bias forced during S-parameters: a voltage or a current, never both."""
    measured_v: float | None = None
    measured_a: float | None = None
    """What the source read while it held that bias."""
    frequency_hz: float | None = None
    """The test frequency of a C-V, as the meter really used it."""
    z0: float = 50.0
    open_kind: OpenKind | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Instrument settings or a file's header: anything that JSON can hold."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"unknown kind {self.kind!r}: use one of {', '.join(KINDS)}")
        if self.structure not in STRUCTURES:
            raise InputError(f"unknown structure {self.structure!r}: use one of {', '.join(STRUCTURES)}")
        if self.bias_v is not None and self.bias_a is not None:
            raise InputError("a bias is a voltage or a current, not both")
        if self.temperature_k is not None and not 0 < self.temperature_k < math.inf:
            raise InputError(f"a temperature of {self.temperature_k:g} K is impossible: check its unit")
        arrays = {name: np.array(getattr(self, name), dtype) for name, dtype in _ARRAY_TYPES.items()}
        _check_shapes(self.kind, arrays)
        arrays["flags"] = _with_invalid_flagged(self.kind, arrays)
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __len__(self) -> int:
        return len(self.flags)

    @property
    def good(self) -> Mask:
        """Which points carry no flag."""
        return self.flags == 0

    @property
    def ports(self) -> int:
        return self.s.shape[1] if self.kind == "sparams" else 0

    @property
    def label(self) -> str:
        """How to refer to this measurement in a message."""
        if self.name:
            return self.name
        conditions = ((self.temperature_k, "K"), (self.bias_v, "V"), (self.bias_a, "A"))
        known = [format_quantity(value, unit) for value, unit in conditions if value is not None]
        return ", ".join([f"{KIND_NAMES[self.kind]} of the {self.structure}", *known])

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def take(self, points: Mask | NDArray[np.intp]) -> Self:
        """The same measurement with only these points."""
        return self.replace(**{name: array[points] for name in _ARRAY_TYPES if len(array := getattr(self, name))})

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain lists and numbers. `s` becomes its real and imaginary parts."""
        plain = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        arrays = {name: plain[name].tolist() for name in _ARRAY_TYPES if name != "s"}
        return plain | arrays | {"s": [self.s.real.tolist(), self.s.imag.tolist()], "metadata": dict(self.metadata)}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        real, imaginary = plain["s"]
        return cls(**{**plain, "s": np.array(real) + 1j * np.array(imaginary)})


def _check_shapes(kind: Kind, arrays: Mapping[str, NDArray[Any]]) -> None:
    first, second = _REQUIRED_ARRAYS[kind]
    points = arrays[first].size
    if not points or not arrays[second].size:
        raise InputError(f"{KIND_NAMES[kind]} data need at least one point of {first} and {second}")
    for name, array in arrays.items():
        expected = (points, array.shape[-1], array.shape[-1]) if name == "s" and array.ndim else (points,)
        if array.size and array.shape != expected:
            raise InputError(f"{name} has the shape {array.shape}, but {points} points need {expected}")


def _with_invalid_flagged(kind: Kind, arrays: Mapping[str, NDArray[Any]]) -> NDArray[np.int64]:
    first, second = (arrays[name] for name in _REQUIRED_ARRAYS[kind])
    finite = np.isfinite(first) & np.isfinite(second).reshape(len(first), -1).all(axis=1)
    given = arrays["flags"] if arrays["flags"].size else 0
    return np.where(finite, 0, int(Flag.INVALID)).astype(np.int64) | given


@dataclass(frozen=True)
class Labels:
    """Where a device comes from, and free tags."""

    lot: str | None = None
    wafer: str | None = None
    die: str | None = None
    tags: tuple[str, ...] = ()

    @property
    def position(self) -> tuple[int, int] | None:
        """The die's column and row, where its label reads like `3,4`, `(3, -4)`, `X3Y4` or `R4C3`."""
        die = (self.die or "").strip("() ").lower()
        if match := re.fullmatch(r"x?(-?\d+)(?:\s*[,;/._ ]\s*y?|y)(-?\d+)", die):
            return int(match[1]), int(match[2])
        if match := re.fullmatch(r"r(-?\d+)[,_ ]*c(-?\d+)", die):
            return int(match[2]), int(match[1])
        return None


@dataclass(frozen=True)
class Dataset:
    """The measurements of one device, with those of the structures that go with it."""

    device: str
    measurements: tuple[Measurement, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The `[analysis]` table as written, less the files that it names: those are among the measurements."""
    labels: Labels = Labels()
    notices: tuple[Notice, ...] = ()
    """What was guessed or set aside while reading."""

    def select(self, kind: Kind, structure: Structure = "dut") -> list[Measurement]:
        return [each for each in self.measurements if each.kind == kind and each.structure == structure]
