"""What a column's heading says: the quantity, its unit, and perhaps the conditions of that one curve."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from schottkylab.core.arrays import Floats
from schottkylab.core.quantities import ZERO_CELSIUS, unit_scale
from schottkylab.formats.names import frequency_in, temperature_in, without_conditions

Role: TypeAlias = Literal["voltage", "current", "capacitance", "conductance", "resistance", "frequency", "temperature"]

SI_UNITS: dict[Role, str] = {"voltage": "V", "current": "A", "capacitance": "F", "frequency": "Hz",
                             "temperature": "K", "conductance": "S", "resistance": "ohm"}  # fmt: skip

_WORDS: dict[Role, str] = {
    "temperature": r"temp|temperatur[ea]?|température|温度|температура",
    "frequency": r"freq|frequency|frequenz|fréquence",
    "capacitance": r"cap|capacitance|capacity|kapazität|capacité",
    "conductance": r"conductance|leitwert",
    "current": r"curr?|current|amps?|amperes?|strom|stromstärke|stromdichte|courant|corriente|corrente|电流|電流|ток",
    "voltage": r"volts?|voltage|bias|potential|spannung|tension|tensión|tensione|voltaje|电压|電圧|напряжение",
}
_TERMINAL = r"(?:anode|cathode|base|emitter|collector|gate|drain|source|bulk|sub|diode|smu\d?|dc|ch\d|[abk])"
_SUBSCRIPT = rf"(?:[a-z]{{0,2}}\d{{0,2}}|{_TERMINAL}|meas|measured|set|force|out|bias|fwd|rev|dut|dark|sense|[ _].*)"
_SYMBOLS: dict[Role, str] = {
    "voltage": rf"[vu]{_SUBSCRIPT}|{_TERMINAL}[ _]?v(?:_\w+)?|.*[ _.][vu]",
    "current": rf"[ij]{_SUBSCRIPT}|{_TERMINAL}[ _]?i|.*[ _.]i",
    "capacitance": r"c(?:[psjmd]|tot|meas)?\d?(?:[ _].*)?",
    "conductance": r"gp?(?:[ _].*)?",
    "resistance": r"rp",
    "frequency": r"f(?:_\w+)?",
}
_NOT_A_READING = re.compile(
    r"\b(limit|compliance|range|err|error|std|stdev|sigma|uncertainty|log|log10|ln|sqrt|fit|status|idx|time|step"
    r"|ac|[vi]ac|osc)\b|^1/|^d\w*/d|\^-?2$"
)
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_TRAILING_UNIT = re.compile(r"(.+?)(?: in |[ _/,:]+)([^ _/,:]+(?:[ _/]+[cmuµμ]?m\^?-?[2²])?)")
_PER_AREA = re.compile(r"(.+?) ?(?:[/_] ?([cmuµμ]?m)\^?[2²]|[ .·*]?([cmuµμ]m|m)\^?[-⁻−][2²])")
_LOOKS_LIKE_UNIT = re.compile(
    r"\S{0,3}[AVF]|a\.? ?u\.?|arb.*|.*[/^\\].*|.*10.*[AVF]|.*\d ?[a-zµμ]?[AF]|%|dB\w*|[^\x00-\x7f]{1,3}"
)
_LEADING_UNIT = re.compile(r"(?P<unit>[munpµμ][AVF])[ _](?P<name>.+)")
# Not n or p, which end the names in "VinV" and "CpF".
_JOINED_UNIT = re.compile(r"(?P<name>(?i:[vui][fdr]?|voltage|current))(?P<unit>[muµμ][AV])")
_FACTOR = re.compile(r"(?:(?<![a-z\d])x|[×*·/]) ?(?:(?:10\^?|1[eE])[-−+]?\d+|10)(?![\d/])|\b(?:10\^|1[eE])[-−+]?\d+$")
_TYPESET_MICRO = re.compile(r"\\g\(m\)|\$?\\mu\$? ?")  # Origin and LaTeX
_CYRILLIC = str.maketrans("мнпВАФКС", "mnpVAFKC")
_FAHRENHEIT = re.compile(r"(?:[°º]|deg\.?)? ?F|℉|[Ff]ahrenheit")
_CELSIUS = re.compile(r"(?:[°º\ufffd]|deg(?:rees?)?\.?|o)? ?c(?:elsius)?|℃|deg", re.IGNORECASE)
_GARBLED_MICRO = re.compile(r"(?:[^\x00-\x7f]{1,2}|\?)[AVF]")
_LONGEST_HEADING = 200


class Unit(NamedTuple):
    """How to reach SI: multiply by `scale`, add `offset`, and with `per_area` multiply by the area."""

    scale: float
    offset: float = 0.0
    per_area: bool = False

    def to_si(self, values: Floats) -> Floats:
        # 1000 is exact in binary and 0.001 is not, so dividing keeps 880.858 mV at 0.880858 V.
        scaled = values / float(f"{1 / self.scale:.12g}") if self.scale < 1 else values * self.scale
        return scaled + self.offset if self.offset else scaled


@dataclass(frozen=True)
class Heading:
    name: str
    """Without the unit and the conditions."""
    role: Role | None = None
    unit: str = ""
    """As written; it may be no unit of this role."""
    temperature_k: float | None = None
    frequency_hz: float | None = None


@lru_cache(maxsize=256)
def parse_unit(written: str, role: Role) -> Unit | None:
    """None unless `written` is a unit of this quantity."""
    written = re.sub(r"(?i)\s*dc$", "", written.strip().replace("Â", "")).replace("мк", "u").translate(_CYRILLIC)
    if role == "temperature" and _CELSIUS.fullmatch(written):
        return Unit(1.0, ZERO_CELSIUS)
    if role == "temperature" and _FAHRENHEIT.fullmatch(written):
        return Unit(5 / 9, ZERO_CELSIUS - 32 * 5 / 9)
    if role in ("current", "capacitance", "conductance") and (match := _PER_AREA.fullmatch(written)):
        top, area = unit_scale(match[1], SI_UNITS[role]), unit_scale(f"{match[2] or match[3]}2", "m^2")
        return Unit(top / area, per_area=True) if top and area else None
    scale = unit_scale(written.removeprefix("°") if role == "temperature" else written, SI_UNITS[role])
    return Unit(scale) if scale else None


def role_of_unit(written: str) -> Role | None:
    # Siemens and ohms say too little: they may be seconds, or any resistance.
    roles: tuple[Role, ...] = ("voltage", "current", "capacitance", "frequency", "temperature")
    return next((role for role in roles if parse_unit(written, role)), None)


@lru_cache(maxsize=1024)
def parse_heading(text: str) -> Heading:
    """Read headings such as "Strom [µA]", "I/mA", "current_mA", "AnodeV" or "J (mA/cm2) at 300 K"."""
    text = " ".join(_TYPESET_MICRO.sub("µ", text[:_LONGEST_HEADING]).replace("Â", "").split())
    name, unit = _name_and_unit(without_conditions(text))
    role = _role(name, unit)
    if factor := _FACTOR.search(name):
        # Authors differ on whether it multiplies the numbers or the unit, so it makes a unit that must be settled.
        unit = f"{factor[0]} {unit}".strip()
    return Heading(name, role, unit, temperature_in(text), frequency_in(text))


def _name_and_unit(text: str) -> tuple[str, str]:
    for bracket in reversed(list(_BRACKETS.finditer(text))):
        inside = bracket[1].strip()
        if any(parse_unit(inside, role) for role in SI_UNITS) or _LOOKS_LIKE_UNIT.fullmatch(inside):
            return f"{text[: bracket.start()]} {text[bracket.end() :]}".strip(), inside
    if (match := _TRAILING_UNIT.fullmatch(text)) and _is_unit_of(match[1], match[2]):
        return match[1], match[2]
    if match := _LEADING_UNIT.fullmatch(text) or _JOINED_UNIT.fullmatch(text):
        return match["name"], match["unit"]
    # A unit may be the whole heading, as in "volts,amps".
    return text, text if role_of_unit(text) and (len(text) > 1 or text in "VA") and not _symbol_role(text) else ""


def _is_unit_of(name: str, ending: str) -> bool:
    """The A of V_A is an anode and the F of I_F means forward, but I_A is in amperes either way."""
    if role := _role(name, ""):
        return bool(parse_unit(ending, role) or _GARBLED_MICRO.fullmatch(ending))
    return bool(role_of_unit(ending)) and (len(ending) > 1 or ending in "VA" or name.upper() == "T")


def _role(name: str, unit: str) -> Role | None:
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", name).lower()
    if _NOT_A_READING.search(words):
        return None
    for role, pattern in _WORDS.items():
        if re.search(rf"(?<![^\W\d])(?:{pattern})(?![^\W\d])", words):
            return (role_of_unit(unit) or role) if "bias" in words else role
    return role_of_unit(unit) or _symbol_role(name)


def _symbol_role(name: str) -> Role | None:
    symbol = re.sub(r"(?i)^abs\b|\(\d+\)$|[|()]", "", name).strip(" _").lower()
    if re.fullmatch("u[avf]", symbol) and not name.startswith("U"):
        return None  # A unit with u for micro.
    return next((role for role, pattern in _SYMBOLS.items() if re.fullmatch(pattern, symbol)), None)
