"""Quantities as people write them ("5 mA", "-20 C"), to and from SI numbers."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

from schottkylab.core.errors import InputError

ZERO_CELSIUS = 273.15

_PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_SPELLED_PREFIXES = {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "kilo": 3, "mega": 6, "giga": 9}
_PREFIXED_UNITS = {
    "V": ("volts", "volt", "v"),
    "A": ("amperes", "ampere", "amps", "amp", "a"),
    "Hz": ("hertz", "hz"),
    "F": ("farads", "farad", "f"),
    "H": ("henries", "henry", "h"),
    "ohm": ("ohms", "ohm", "ω"),
    "S": ("siemens", "s"),
    "W": ("watts", "watt", "w"),
    "s": ("seconds", "second", "sec", "s"),
    "m": ("metres", "meters", "metre", "meter", "m"),
}
_OTHER_SPELLINGS: dict[str, dict[str, float]] = {
    "K": {"k": 1, "kelvin": 1, "mk": 1e-3},
    "dBm": {"dbm": 1},
    "dB": {"db": 1},
    "s": {"min": 60, "minute": 60, "minutes": 60, "h": 3600, "hour": 3600, "hours": 3600},
    "m": {"cm": 1e-2},
    "m^2": {"m2": 1, "cm2": 1e-4, "mm2": 1e-6, "um2": 1e-12},
    "m^-3": {"m-3": 1, "/m3": 1, "cm-3": 1e6, "/cm3": 1e6},
    "K/W": {"k/w": 1, "k/mw": 1e3},
    "A/K^2": {"a/k2": 1},
    "": {"%": 1e-2},
}
_CONDITION_UNITS = {"temperature_k": "K", "bias_a": "A", "bias_v": "V", "frequency_hz": "Hz"}
_CELSIUS = {"c", "°c", "degc", "celsius", "oc"}
_EXAMPLES = {"K": "293 K' or '20 C", "A": "5 mA", "V": "0.5 V", "Hz": "1 GHz", "dBm": "-30 dBm", "F": "1.5 fF",
             "H": "20 pH", "m": "0.7 um", "m^2": "1.5 um2", "m^-3": "2e17 cm-3", "": "0.1 %"}  # fmt: skip

_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "µ": "u", "μ": "u", "º": "°", "℃": "C", "²": "2", "³": "3", "⁻": "-"})
_QUANTITY = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL | re.ASCII)
_GROUPED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Quantity(NamedTuple):
    value: float
    unit: str


def unit_scale(written: str, unit: str) -> float | None:
    """The factor from a unit as written ("mA") to the SI `unit` ("A"), or None if it is a unit of something else.

    Letter case matters only where both readings make sense: "MV" is millivolts and "mhz" megahertz, but
    "mohm" and "Mohm" differ.
    """
    written = re.sub(r"[\s^]", "", written.translate(_LOOKALIKES))
    if (factor := _OTHER_SPELLINGS.get(unit, {}).get(written.lower())) is not None:
        return factor
    for spelling in _PREFIXED_UNITS.get(unit, ()):
        if written.lower().endswith(spelling):
            exponent = _prefix_exponent(written[: -len(spelling)], written, unit)
            if exponent is not None:
                return float(f"1e{exponent}")
    return None


def _prefix_exponent(prefix: str, written: str, unit: str) -> int | None:
    letter = prefix.lower()
    if letter != "m":
        return _SPELLED_PREFIXES.get(letter, _PREFIXES.get(letter, _PREFIXES.get(letter.upper())))
    if unit != "ohm":
        return 6 if unit == "Hz" else -3
    if written in ("MOHM", "MOHMS"):
        raise InputError(f"{written!r} may be milliohms or megohms: write 'mohm' or 'Mohm'")
    return _PREFIXES[prefix]


def parse_any(text: object, units: tuple[str, ...], *, difference: bool = False) -> Quantity:
    """Read a number with one of these SI units. With `difference`, "10 C" is a step of 10 K."""
    examples = "' or '".join(_EXAMPLES.get(unit, f"1 {unit}") for unit in units)
    match = _QUANTITY.fullmatch(" ".join(str(text).translate(_LOOKALIKES).split()))
    if match is None:
        raise InputError(f"{text!r} is not a number with a unit, such as '{examples}'")
    digits, written = match.groups()
    if _GROUPED_THOUSANDS.fullmatch(digits):
        raise InputError(f"the comma in {text!r} may mark decimals or thousands: use a point, or no comma")
    # Decimal arithmetic, so that "0.1 GHz" and "100 MHz" are the same float.
    number = Decimal(digits.replace(",", "."))
    for unit in units:
        value = _in_si(number, written, unit, difference)
        if value is None:
            continue
        if not math.isfinite(value):
            raise InputError(f"{text!r} is too large")
        if unit == "K" and not difference and value <= 0:
            raise InputError(f"{text!r} is not above absolute zero: check its unit")
        return Quantity(value, unit)
    problem = "has the wrong unit" if written else "has no unit"
    raise InputError(f"{text!r} {problem}: write it like '{examples}'")


def _in_si(number: Decimal, written: str, unit: str, difference: bool) -> float | None:
    if unit == "K" and written.replace(" ", "").lower() in _CELSIUS:
        return float(number if difference else number + Decimal(str(ZERO_CELSIUS)))
    scale = 1.0 if unit == written == "" else unit_scale(written, unit)
    return None if scale is None else float(number * Decimal(str(scale)))


def parse_quantity(text: object, unit: str, *, difference: bool = False) -> float:
    """Read "5 mA" as 0.005, given the SI unit "A". A number without its unit is refused."""
    return parse_any(text, (unit,), difference=difference).value


def format_quantity(value: float, unit: str, uncertainty: float | None = None, *, digits: int = 4) -> str:
    """Write 0.005 A as "5 mA". With an uncertainty, give only the digits that it supports: "7.01 ± 0.02 ohm"."""
    if not math.isfinite(value):
        return f"{value} {unit}".strip()
    exponent, suffix = _display_scale(max(abs(value), uncertainty or 0.0), unit)
    scaled = value / 10.0**exponent
    if not uncertainty:
        number = f"{float(f'{scaled:.{digits}g}'):.{max(digits, 6)}g}"
        return f"{number}{suffix}"
    spread = max(uncertainty, abs(value) * 1e-7) / 10.0**exponent
    leading = math.floor(math.log10(spread))
    # Rounding an uncertainty that starts with 1 or 2 to one digit would change it too much.
    decimals = -leading + (spread / 10.0**leading < 2.95)
    number = " ± ".join(f"{round(each, decimals):.{max(decimals, 0)}f}" for each in (scaled, spread))
    return f"({number}){suffix}" if suffix.startswith("e") else f"{number}{suffix}"


def format_range(ends: Iterable[float], unit: str, *, digits: int = 4) -> str:
    """Such as "1 GHz to 2 GHz"."""
    return " to ".join(format_quantity(end, unit, digits=digits) for end in ends)


def format_conditions(conditions: Mapping[str, float], separator: str = ", ") -> str:
    """Those of a parameter or a curve, such as "293 K, 5 mA"."""
    known = (format_quantity(conditions[key], unit) for key, unit in _CONDITION_UNITS.items() if key in conditions)
    return separator.join(known)


def _display_scale(magnitude: float, unit: str) -> tuple[int, str]:
    """The power of ten to divide by, and what follows the digits."""
    plain = f" {unit}" if unit else ""
    if magnitude == 0:
        return 0, plain
    decade = math.floor(math.log10(magnitude) + 1e-5)
    if unit in _PREFIXED_UNITS:
        # Engineers say 0.78 V and 0.3 ohm, not 780 mV and 300 mohm.
        exponent = 0 if decade == -1 and unit in ("V", "ohm", "s") else 3 * (decade // 3)
        prefix = next((letter for letter, power in _PREFIXES.items() if power == exponent), None)
        if prefix is not None:
            return exponent, f" {prefix}{unit}"
    return (0, plain) if -3 <= decade <= 5 else (decade, f"e{decade}{plain}")


def format_duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min" if seconds >= 90 else f"{seconds:.0f} s"
