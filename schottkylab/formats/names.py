"""Conditions that are written into a file's name, a title or a heading, such as `iv_-20C` or `I at 300 K`."""

import re
from dataclasses import dataclass

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Structure
from schottkylab.core.quantities import Quantity, parse_any

_START = r"(?:(?<![^\W_])(?<!\d[.,])|(?<=\bT)|(?<=_T)|(?<=\b[iIcC][vV])(?!-))"
# A dash with a space after it only parts words, unless it stands where a value must begin.
_SPACED_MINUS = r"(?:(?<=\bat )|(?<=[=:@] )|(?<=[=:@]))- "
_MINUS = rf"[-−mn]|{_SPACED_MINUS}|(?i:minus|neg)[ _]?"
_DIGITS = r"\d{1,10}(?:[.,p]\d{1,9})?"
_VALUE = rf"(?:(?P<minus>{_MINUS})|(?P<plus>[+p]|plus))?(?P<digits>{_DIGITS})[ _]?"
_END = r"(?![^\W_])"
_TEMPERATURE = re.compile(
    rf"(?:\b(?:T|[Tt]emp\w*) ?[=:] ?)?{_START}{_VALUE}(?P<unit>[Kk]|[Kk]elvin|(?:[°º] ?|[Dd]eg ?)?[Cc]|℃){_END}"
)
_BIAS = re.compile(rf"(?:{_START}|(?<=_[VI])|(?<=_[VI][bd])){_VALUE}(?P<unit>m?[Vv]|[munµμ][Aa]|A){_END}")
_FREQUENCY = re.compile(rf"{_START}{_VALUE}(?P<unit>(?i:[kmg]?hz)){_END}")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014", "-"))

_STRUCTURES: dict[str, Structure] = {
    "no ?anode": "no_anode",
    "(forward|fwd) switch( terms?)?|switch( terms?)? (forward|fwd)": "switch_forward",
    "(reverse|rev) switch( terms?)?|switch( terms?)? (reverse|rev)": "switch_reverse",
    "line ?2l?": "line2",
    "line( l| ?1)?": "line",
    "thru|through": "thru",
    "open": "open",
    "short": "short",
    "reflect": "reflect",
    "match": "match",
    "fixture": "fixture",
    "parasitics": "parasitics",
}
_PLAIN_WORD = re.compile(
    r"[ic]?v|[icst]|sp|spar|sparams?|dc|rf|lcr|raw|cal|trl|lrrm|dummy|pads?|std|standard|meas|cpw|at"
)


@dataclass(frozen=True)
class NameSays:
    """A condition has two values where a hyphen before it may be a minus sign, and none where the name is silent."""

    temperature: tuple[Quantity, ...]
    bias: tuple[Quantity, ...]
    frequency: tuple[Quantity, ...]
    structure: Structure | None
    mentions: Structure | None
    """A structure that the name holds among other words, so that it may mean something else."""


def read_name(stem: str) -> NameSays:
    structure, plain = _structure(stem)
    return NameSays(
        temperature=_values(_TEMPERATURE, stem, ("K",)),
        bias=_values(_BIAS, stem, ("V", "A")),
        frequency=_values(_FREQUENCY, stem, ("Hz",)),
        structure=structure if plain else None,
        mentions=None if plain else structure,
    )


def temperature_in(text: str) -> float | None:
    values = _values(_TEMPERATURE, text, ("K",))
    return values[0].value if len(values) == 1 else None


def frequency_in(text: str) -> float | None:
    values = _values(_FREQUENCY, text, ("Hz",))
    return values[0].value if len(values) == 1 else None


def without_conditions(text: str) -> str:
    plain = text.translate(_DASHES)
    rest = _FREQUENCY.sub("", _TEMPERATURE.sub("", plain))
    return text if rest == plain else re.sub(r"\(\s*\)|\[\s*\]|@|\bat\b|[ ,;]+(?=[)\]])", "", rest).strip(" _,;")


def _values(pattern: re.Pattern[str], text: str, units: tuple[str, ...]) -> tuple[Quantity, ...]:
    """The readings of the one value in `text`. Several values, as in a range, say nothing."""
    text = text.translate(_DASHES)
    matches = list(pattern.finditer(text))
    if len(matches) != 1 or _is_something_else(matches[0], text):
        return ()
    match, readings = matches[0], []
    digits = re.sub("[p,]", ".", match["digits"])
    for sign in _signs(match, text):
        try:
            readings.append(parse_any(f"{sign}{digits} {match['unit']}", units))
        except InputError:
            continue
    return tuple(dict.fromkeys(readings))


def _is_something_else(match: re.Match[str], text: str) -> bool:
    """The end of a range such as `0-2V`, a part number such as `7A`, or the 100 kHz or kilohms of `100k`."""
    whole = int(re.split("[.,p]", match["digits"])[0])
    before = text[: match.start("digits")]
    if re.search(r"(?<![^\W_])(?<!-)\d{1,3}(?:\.\d+)?(?:-|[ _]?to[ _]?[-+]?)$", before):
        return True
    if match["unit"] == "k":
        return not 200 < whole < 450
    return whole > 0 if match["unit"] == "A" else whole > 999 and match["unit"][-1] in "KCc"


def _signs(match: re.Match[str], text: str) -> tuple[str, ...]:
    if match["minus"] or match["plus"]:
        return ("-",) if match["minus"] else ("",)
    # Hyphens part the words of "d7-iv-25C", but those of "D-7_iv-25C" belong to other words.
    before = re.split("[ _]", text[: match.start("digits")])[-1]
    if not before.endswith("-") or before.count("-") > 1:
        return ("",)
    return ("", "-")


def _structure(stem: str) -> tuple[Structure | None, bool]:
    """The structure that a name mentions, and whether the rest of the name leaves no doubt."""
    words = " ".join(re.findall(r"[^\W_]+", _BIAS.sub("", without_conditions(stem)).lower()))
    for pattern, structure in _STRUCTURES.items():
        rest, count = re.subn(rf"\b(?:{pattern})\b", "", words, count=1)
        if count:
            others = [word for word in rest.split() if not _PLAIN_WORD.fullmatch(word)]
            # A word with a digit is a serial number, but beside "line" it may be the length of any line.
            serials = [word for word in others if re.search(r"\d", word) and not structure.startswith("line")]
            return structure, others == serials
    return None, False
