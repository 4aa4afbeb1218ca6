"""Settles a measurement's conditions: from its file's content, else `dataset.toml`, its file's name or an option."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement, Structure
from schottkylab.core.quantities import ZERO_CELSIUS, Quantity, format_quantity
from schottkylab.formats.header import TITLE, stated_quantity
from schottkylab.formats.manifest import MANIFEST, Entry
from schottkylab.formats.names import NameSays, read_name, temperature_in
from schottkylab.formats.options import ReadOptions
from schottkylab.formats.reading import Found, Request

_ROUNDING = {"K": 1.0, "V": 0.0051, "A": 0.0, "Hz": 0.0}
_HIGHEST_CELSIUS = 200.0
_CRYOGENS_K = {4.0, 4.2, 77.0}


@dataclass(frozen=True)
class Origin:
    """Everything outside a file that says something about it."""

    request: Request
    entry: Entry
    options: ReadOptions

    @cached_property
    def name(self) -> NameSays:
        path = PurePath(self.request.name)
        # The last part of "iv_0.5V" is no suffix.
        return read_name(path.name if path.suffix[1:2].isdigit() else path.stem)

    @property
    def temperatures(self) -> list[float]:
        given = [self.entry.temperature, *(each.value for each in self.name.temperature), self.options.temperature]
        return [value for value in given if value is not None]


def with_header_temperature(found: Found, request: Request) -> Found:
    """Where no column gave a temperature, take the header's, else one in the sheet's name or a title."""
    if found.measurement.temperature_k is not None or found.bare_temperature is not None:
        return found
    header = found.header
    stated = stated_quantity(header, "temperature", ("K",), request) or stated_quantity(
        header, "setpoint", ("K",), request
    )
    if stated and not stated.unit:
        return Found(found.measurement, header, stated.value, found.part)
    return Found(found.measurement.replace(temperature_k=stated.value), header, part=found.part) if stated else found


def bare_means_kelvin(files: Sequence[tuple[Found, Origin]]) -> bool:
    """The unit of the temperatures that have none. Files that are read together are taken to share it."""
    bare = [(found.bare_temperature, origin) for found, origin in files if found.bare_temperature is not None]
    for value, origin in bare:
        if (kelvin := _confirmed(value, origin)) is not None:
            return abs(kelvin - value) < ZERO_CELSIUS / 2
    values = {value for value, _ in bare}
    return bool(values) and min(values) > 0 and (max(values) > _HIGHEST_CELSIUS or values <= _CRYOGENS_K)


def _confirmed(bare: float, origin: Origin) -> float | None:
    """The reading of a bare temperature that something outside the file agrees with."""
    for given in origin.temperatures:
        for kelvin in (round(bare + ZERO_CELSIUS, 9), bare):
            if kelvin > 0 and abs(kelvin - given) <= 5 * _ROUNDING["K"]:
                return given if math.isclose(kelvin, given, abs_tol=1e-8) else kelvin
    return None


def settle(found: Found, origin: Origin, *, bare_kelvin: bool) -> Measurement:
    measurement, entry, options = found.measurement, origin.entry, origin.options
    structure = _structure(origin)
    temperature = _first_of(
        "temperature",
        _quantity(_own_temperature(found, origin, bare_kelvin), "K"),
        (_quantity(entry.temperature, "K"), _quantity(options.temperature, "K")),
        origin,
    )
    settled: dict[str, Any] = {
        "structure": structure,
        "temperature_k": temperature.value if temperature else None,
        "setpoint_k": entry.setpoint,
        "open_kind": entry.open_kind,
    }
    extras = {"measured_v": entry.measured_voltage, "measured_a": entry.measured_current, "z0": entry.z0}
    settled |= {name: value for name, value in extras.items() if value is not None}
    bias = _bias(found, origin, structure) if measurement.kind == "sparams" else entry.bias
    settled |= {
        name: bias.value if bias and bias.unit == unit else None for name, unit in (("bias_v", "V"), ("bias_a", "A"))
    }
    frequency = _frequency(found, origin) if measurement.kind == "cv" else _quantity(entry.frequency, "Hz")
    return measurement.replace(**settled, frequency_hz=frequency.value if frequency else None)


def _quantity(value: float | None, unit: str) -> Quantity | None:
    return None if value is None else Quantity(value, unit)


def _own_temperature(found: Found, origin: Origin, bare_kelvin: bool) -> float | None:
    bare, note = found.bare_temperature, origin.request.note
    if bare is None:
        return found.measurement.temperature_k or _title_temperature(found, origin)
    if (confirmed := _confirmed(bare, origin)) is not None:
        return confirmed
    if not -ZERO_CELSIUS < bare < 2000:
        raise InputError(f"its temperature of {bare:g} is impossible, in kelvin and in Celsius")
    kelvin = bare_kelvin and bare > 0
    unit, other = ("kelvin", "C") if kelvin else ("Celsius", "K")
    note(
        "temperature-unit",
        f"the temperature has no unit, and is taken to be in {unit}; "
        f"if it is in {other}, state it so in the file's name, {MANIFEST} or --temperature",
    )
    return bare if kelvin else round(bare + ZERO_CELSIUS, 9)


def _title_temperature(found: Found, origin: Origin) -> float | None:
    """Free text is weaker than an entry, which the user wrote to say just this."""
    if origin.entry.temperature is None:
        for text, place in ((found.part, "sheet's name"), (found.header.get(TITLE, ""), "title")):
            if kelvin := temperature_in(text):
                origin.request.note("from-title", f"the temperature is taken from the {place}")
                return kelvin
    return None


def _bias(found: Found, origin: Origin, structure: Structure) -> Quantity | None:
    measurement = found.measurement
    own = _quantity(measurement.bias_v, "V") or _quantity(measurement.bias_a, "A")
    own = own or stated_quantity(found.header, "bias", ("V", "A"), origin.request)
    return _first_of("bias", own, (origin.entry.bias, origin.options.bias if structure == "dut" else None), origin)


def _frequency(found: Found, origin: Origin) -> Quantity | None:
    own = _quantity(found.measurement.frequency_hz, "Hz")
    own = own or stated_quantity(found.header, "frequency", ("Hz",), origin.request)
    given = (_quantity(origin.entry.frequency, "Hz"), _quantity(origin.options.frequency, "Hz"))
    return _first_of("frequency", own, given, origin)


def _first_of(
    condition: str, own: Quantity | None, given: tuple[Quantity | None, Quantity | None], origin: Origin
) -> Quantity | None:
    """The value from the strongest source. `given` holds the entry's and the option's."""
    entry, option = given
    named: tuple[Quantity, ...] = getattr(origin.name, condition)
    if len(named) > 1 and not (own or entry or option):
        raise InputError(
            f"its name may mean a {condition} of {' or '.join(format_quantity(*each) for each in named)}: "
            f"put _ or _- before the number, or give the {condition} in {MANIFEST} or with --{condition}"
        )
    name = named[0] if len(named) == 1 else None
    sources = {"the file": own, MANIFEST: entry, "the file's name": name, f"--{condition}": option}
    known = [(source, value) for source, value in sources.items() if value is not None]
    if not known:
        return None
    source, value = known[0]
    if value is name:
        origin.request.note("from-name", f"the {condition} is taken from the file's name")
    for other_source, other in known[1:]:
        if value.unit != other.unit or not math.isclose(
            value.value, other.value, rel_tol=0 if value.unit == "K" else 0.01, abs_tol=_ROUNDING[value.unit]
        ):
            origin.request.note(
                "conditions-disagree",
                f"{other_source} gives a {condition} of {format_quantity(*other)}, "
                f"but {'the one' if other is option else format_quantity(*value)} from {source} is used",
            )
    return value


def _structure(origin: Origin) -> Structure:
    name, option, note = origin.name, origin.options.structure, origin.request.note
    if origin.entry.structure:
        return origin.entry.structure
    if name.structure:
        instead = f", not from --structure {option}" if option not in (None, name.structure) else ""
        note("conditions-disagree" if instead else "from-name", f"the structure is taken from the file's name{instead}")
        return name.structure
    if name.mentions and not option:
        note(
            "structure-unclear",
            f"read as the device itself; if it is the {name.mentions}, say so in {MANIFEST} or with --structure",
        )
    return option or "dut"
