"""Settles a measurement's conditions: from its file's content, else `dataset.toml`, its file's name or an option."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement, Structure
from schottkylab.core.quantities import ZERO_CELSIUS, Quantity, format_quantity
from schottkylab.formats.header import TITLE, stated_quantity
from schottkylab.formats.manifest import MANIFEST, Entry
from schottkylab.formats.names import NameSays, read_name, temperature_in
from schottkylab.formats.options import ReadOptions
from schottkylab.formats.reading import Found, Request

_ROUNDING = {"K": 1.0, "V": 0.0051, "A": 0.0, "Hz": 0.0}
_CONFIRMS_WITHIN_K = 5.0
_FROM_TITLE = "the temperature is taken from a title or a sheet's name"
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


def with_header_temperatures(found: list[Found], request: Request) -> list[Found]:
    """Where no column gave a temperature, take the header's, or the titles' if they tell the file's curves apart."""
    titles_differ = len({_title_temperature(each) for each in found}) > 1
    return [_with_header_temperature(each, request, titles_count=titles_differ) for each in found]


def _with_header_temperature(found: Found, request: Request, *, titles_count: bool) -> Found:
    if found.measurement.temperature_k is not None or found.bare_temperature is not None:
        return found
    keyed = (stated_quantity(found.header, key, ("K",), request) for key in ("temperature", "setpoint"))
    stated = next(filter(None, keyed), None)
    if stated is None and titles_count and (stated := _quantity(_title_temperature(found), "K")):
        request.note("from-title", _FROM_TITLE)
    if stated is None:
        return found
    if not stated.unit:
        return replace(found, bare_temperature=stated.value)
    return replace(found, measurement=found.measurement.replace(temperature_k=stated.value))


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
            if kelvin > 0 and abs(kelvin - given) <= _CONFIRMS_WITHIN_K:
                return given if math.isclose(kelvin, given, abs_tol=1e-8) else kelvin
    return None


def settle(found: Found, origin: Origin, *, bare_kelvin: bool) -> Measurement:
    measurement, entry = found.measurement, origin.entry
    structure = _structure(origin)
    bias = _bias(found, origin, structure) if measurement.kind == "sparams" else entry.bias
    frequency = _frequency(found, origin) if measurement.kind == "cv" else _quantity(entry.frequency, "Hz")
    extras = {"measured_v": entry.measured_voltage, "measured_a": entry.measured_current}
    return measurement.replace(
        structure=structure,
        temperature_k=_temperature(found, origin, bare_kelvin),
        setpoint_k=entry.setpoint,
        bias_v=bias.value if bias and bias.unit == "V" else None,
        bias_a=bias.value if bias and bias.unit == "A" else None,
        frequency_hz=frequency.value if frequency else None,
        open_kind=entry.open_kind,
        **{name: value for name, value in extras.items() if value is not None},
    )


def _quantity(value: float | None, unit: str) -> Quantity | None:
    return None if value is None else Quantity(value, unit)


def _own_temperature(found: Found, origin: Origin, bare_kelvin: bool) -> float | None:
    bare, note = found.bare_temperature, origin.request.note
    if bare is None:
        return found.measurement.temperature_k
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


def _title_temperature(found: Found) -> float | None:
    return temperature_in(found.part) or temperature_in(found.header.get(TITLE, ""))


def _temperature(found: Found, origin: Origin, bare_kelvin: bool) -> float | None:
    given = (_quantity(origin.entry.temperature, "K"), _quantity(origin.options.temperature, "K"))
    own = _quantity(_own_temperature(found, origin, bare_kelvin), "K")
    settled = _first_of("temperature", own, given, origin)
    # Free text comes last, since "Lab 12C" is no temperature.
    titled = None if own else _title_temperature(found)
    if settled is None:
        if titled:
            origin.request.note("from-title", _FROM_TITLE)
        return titled
    if titled and not _agree(settled, Quantity(titled, "K")):
        origin.request.note("conditions-disagree", f"a title seems to say {titled:g} K, which is not used")
    return settled.value


def _bias(found: Found, origin: Origin, structure: Structure) -> Quantity | None:
    measurement = found.measurement
    own = _quantity(measurement.bias_v, "V") or _quantity(measurement.bias_a, "A")
    own = own or _header_bias(found, origin)
    return _first_of("bias", own, (origin.entry.bias, origin.options.bias if structure == "dut" else None), origin)


def _header_bias(found: Found, origin: Origin) -> Quantity | None:
    """A header may give both the voltage and the current. Another source must then say which was forced."""
    keyed = (stated_quantity({key: text}, "bias", ("V", "A"), origin.request) for key, text in found.header.items())
    biases = list(dict.fromkeys(filter(None, keyed)))
    if len(biases) < 2:
        return next(iter(biases), None)
    given = filter(None, (origin.entry.bias, *origin.name.bias, origin.options.bias))
    agreed = next((bias for other in given for bias in biases if _agree(bias, other)), None)
    if agreed is None:
        origin.request.note(
            "header-ignored", f"the header gives several biases; name the forced one in {MANIFEST} or with --bias"
        )
    return agreed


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
        if not _agree(value, other):
            origin.request.note(
                "conditions-disagree",
                f"{other_source} gives a {condition} of {format_quantity(*other)}, "
                f"but {'the one' if other is option else format_quantity(*value)} from {source} is used",
            )
    return value


def _agree(first: Quantity, second: Quantity) -> bool:
    relative = 0.0 if first.unit == "K" else 0.01
    close = math.isclose(first.value, second.value, rel_tol=relative, abs_tol=_ROUNDING[first.unit])
    return close and first.unit == second.unit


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
