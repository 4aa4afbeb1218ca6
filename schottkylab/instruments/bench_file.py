"""The bench file: which instruments there are, how they are cabled, and what they may do."""

import os
import re
import shlex
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator
from pyvisa import rname

from schottkylab.core.config import AnyCase, Kelvin, KelvinStep, Metres, Name, Seconds, Table, parse_toml, validate
from schottkylab.core.errors import InputError, LimitError
from schottkylab.core.quantities import format_quantity
from schottkylab.instruments.catalog import DRIVERS
from schottkylab.instruments.limits import Limits, Setup
from schottkylab.instruments.roles import Role
from schottkylab.instruments.setups import Bias, CVSweep, IVSweep, RFSweep

SourceRole = Literal["analyzer", "lcr", "vna"]
SOURCES: tuple[SourceRole, ...] = get_args(SourceRole)
ROLES: tuple[Role, ...] = get_args(Role)
ROLE_OF: Mapping[type, SourceRole] = {IVSweep: "analyzer", Bias: "analyzer", CVSweep: "lcr", RFSweep: "vna"}
OPERATOR = "operator"
DEW_MARGIN_K = 3.0
MAX_SPEED = 1e6

_ROOMS_K = (288.0, 303.2)
_MODELS_WITH_DEW_SENSOR = ("AC3",)
_LOOPBACK = re.compile(r"tcpip\d*::(127\.\d+\.\d+\.\d+|localhost)::", re.IGNORECASE)


class InstrumentTable(Table):
    role: ClassVar[Role]
    model: Name
    address: Name | None = None
    timeout: Annotated[Seconds, Field(gt=0)] = 10.0

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        known = [*DRIVERS[cls.role], *([OPERATOR] if cls.role == "prober" else [])]
        for name in known:
            if name.lower() == model.strip().lower():
                return name
        raise ValueError(f"unknown model {model!r}; use {' or '.join(known)}")

    @property
    def driver(self) -> Any:
        return DRIVERS[self.role][self.model]

    @property
    def driver_options(self) -> dict[str, Any]:
        return {}

    @property
    def canonical_address(self) -> str:
        """The same text for every spelling of one address."""
        address = (self.address or "").strip().upper().replace("::LOCALHOST::", "::127.0.0.1::")
        try:
            return rname.to_canonical_name(address).upper()
        except ValueError:
            return address


class AnalyzerTable(InstrumentTable):
    role = "analyzer"
    anode_smu: int = Field(1, ge=1, le=4)
    cathode_smu: int = Field(2, ge=1, le=4)

    @model_validator(mode="after")
    def _two_units(self) -> Self:
        if self.anode_smu == self.cathode_smu:
            raise ValueError("anode_smu and cathode_smu must differ")
        return self

    @property
    def driver_options(self) -> dict[str, Any]:
        return {"anode_smu": self.anode_smu, "cathode_smu": self.cathode_smu}


class LCRTable(InstrumentTable):
    role = "lcr"
    cable_length: Metres = 0.0


class VNATable(InstrumentTable):
    role = "vna"
    calset: Name | None = None


class ChuckTable(InstrumentTable):
    role = "chuck"
    window: Annotated[KelvinStep, Field(gt=0)] = 0.2
    dwell: Seconds = 60.0
    settle_timeout: Seconds = 1800.0
    ambient: Kelvin = 295.0
    purged: bool = False
    dew_point: Kelvin = 285.0
    """Of the room, for a chuck that has no sensor."""


class ProberTable(InstrumentTable):
    role = "prober"


def _command(value: object) -> object:
    if not isinstance(value, str):
        return value
    # Backslashes are folder separators on Windows, not escapes.
    return shlex.split(value.replace("\\", "\\\\") if os.name == "nt" else value)


class BenchFile(Table):
    analyzer: AnalyzerTable | None = None
    lcr: LCRTable | None = None
    vna: VNATable | None = None
    chuck: ChuckTable | None = None
    prober: ProberTable | None = None
    limits: Limits = Limits()
    wiring: tuple[frozenset[Annotated[SourceRole, AnyCase]], ...] = (frozenset({"analyzer", "vna"}),)
    """The instruments that reach the diode together without re-cabling. Any other reaches it alone."""
    room_temperature: Kelvin | None = None
    notify: Annotated[tuple[str, ...], BeforeValidator(_command)] = ()
    visa_library: str = ""
    speed: float = Field(1.0, gt=0, le=MAX_SPEED)
    simulation: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        tables = self.instruments
        for role, table in tables.items():
            if self.simulation is None and not table.address:
                raise ValueError(f"[{role}] needs an address, such as 'GPIB0::17::INSTR'")
            if self.simulation is not None and table.address:
                raise ValueError(f"[{role}] has an address, but [simulation] asks for no hardware: remove one")
            if self.speed != 1 and not _LOOPBACK.match(table.address or ""):
                raise ValueError("speed shortens every wait, so it is only for the addresses of `schottkylab simulate`")
        addresses = [table.canonical_address for table in tables.values() if table.address]
        if len(set(addresses)) < len(addresses):
            raise ValueError("two instruments have the same address")
        if self.chuck:
            self.check_temperature(self.chuck.ambient)
        return self

    @property
    def instruments(self) -> dict[Role, InstrumentTable]:
        """Every role that an instrument plays, sources first."""
        tables: dict[Role, InstrumentTable | None] = {role: getattr(self, role) for role in ROLES}
        return {role: table for role, table in tables.items() if table and table.model != OPERATOR}

    def with_addresses(self, addresses: Mapping[str, str]) -> Self:
        """This bench at a simulator's sockets, which need no vendor's VISA."""
        tables: dict[str, Any] = {
            role: table.model_copy(update={"address": addresses[role]}) for role, table in self.instruments.items()
        }
        return self.model_copy(update=tables | {"visa_library": "@py"})

    def table(self, role: Role) -> InstrumentTable:
        if role not in self.instruments:
            raise InputError(f"the bench file has no [{role}]")
        return self.instruments[role]

    def check(self, setup: Setup) -> None:
        """Raise unless both the diode and the instrument can take this setup."""
        self.limits.check(setup)
        self.table(ROLE_OF[type(setup)]).driver.check(setup)

    def check_temperature(self, temperature: float) -> None:
        self.limits.check_temperature(temperature)
        if self.chuck is None:
            room = self.room_temperature
            low, high = (room - 2, room + 2) if room else _ROOMS_K
            if not low <= temperature <= high:
                raise InputError(f"{format_quantity(temperature, 'K')} needs a [chuck] in the bench file")
            return
        self.chuck.driver.check(temperature)
        dry = self.chuck.purged or self.chuck.model in _MODELS_WITH_DEW_SENSOR
        if not dry and temperature < self.chuck.dew_point + DEW_MARGIN_K:
            raise LimitError(
                f"at {format_quantity(temperature, 'K')} the diode would be below, or within {DEW_MARGIN_K:g} K of, "
                f"the dew point of {format_quantity(self.chuck.dew_point, 'K')}. If the chuck is under dry gas, set "
                "purged = true under [chuck]"
            )

    def cabling_for(self, roles: frozenset[SourceRole]) -> frozenset[SourceRole]:
        """The first cabling in which all these instruments reach the diode."""
        for group in self.wiring:
            if roles <= group:
                return frozenset(role for role in group if role in self.instruments)
        if len(roles) > 1:
            raise InputError(f"this needs {' and '.join(sorted(roles))} together, but wiring keeps them apart")
        return roles


_SIMULATED_INSTRUMENTS = {
    "analyzer": {"model": "4156C"},
    "lcr": {"model": "E4980A"},
    "vna": {"model": "PNA"},
    "chuck": {"model": "Temptronic", "purged": True},
    "prober": {"model": "simulated"},
}


def bench_table(text: str, source: str) -> dict[str, Any]:
    """A file that asks for `[simulation]` and names no instrument gets a whole bench, cabled together."""
    table = parse_toml(text, source)
    keys = {key.lower() for key in table}
    if "simulation" in keys and keys.isdisjoint(ROLES):
        return ({} if "wiring" in keys else {"wiring": [SOURCES]}) | _SIMULATED_INSTRUMENTS | table
    return table


def parse_bench(text: str, source: str) -> BenchFile:
    bench = validate(BenchFile, bench_table(text, source), source)
    if not bench.instruments:
        raise InputError(f"{source} names no instrument: add a table such as [analyzer], or [simulation]")
    return bench
