"""The `key: value` lines around a file's data, and the conditions that they state."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice

from schottkylab.core.errors import InputError
from schottkylab.core.quantities import Quantity, parse_any
from schottkylab.formats.cells import split_number, to_float
from schottkylab.formats.headings import Role, parse_heading, role_of_unit
from schottkylab.formats.names import temperature_in
from schottkylab.formats.reading import Request, quoted

COMMENT_MARKS = "#!%*/; \t"
TITLE = "title"

_TEMPERATURE = r"(?:temperatur[ea]?|température|温度|температура|temp\.?|t)"
_PLACE = r"(?:chuck|sample|stage|device|dut|diode|wafer|test|measurement|measured|meas|actual)"
_KEYS = {
    "temperature": rf"(?:{_PLACE} ?)?{_TEMPERATURE}(?: ?{_PLACE})?",
    "setpoint": rf"(?:set|target|nominal) ?{_TEMPERATURE}|(?:{_PLACE} )?{_TEMPERATURE} ?set(?: ?point)?",
    "bias": r"(?:dc )?bias(?: voltage| current)?|[vi] ?(?:bias|dc|d|b)",
    "frequency": r"(?:(?:test|ac|measurement|signal) )?(?:frequency|frequenz|freq\.?)|f",
    "area": r"(?:(?:cell|device|diode|anode|contact|junction|sample|active) )?area|fläche",
    "lot": r"lot(?: ?id)?",
    "wafer": r"wafer(?: ?id)?",
    "die": r"(?:die|chip)(?: ?id)?",
}
_KEY_AND_UNIT = re.compile(r"(.*?) ?(?:[(\[](.*)[)\]]|(?:/| in | )(°?[CK]|degC|[kM]?Hz|m?[VA]|[cmuµ]m[2²]))?")
_KEY_THEN_NUMBER = re.compile(r"([^\d=:]+?)\s+([-+−]?\d.*)")
_NEXT_PAIR = re.compile(r"[,;]\s*(?=[^\W\d][^,;=:]{0,40}[=:])")
_UNIT_KEY = re.compile(r"(?i)(?:[xy]|(.*?))[ _]?(?:units?|einheit(?:en)?)")
_MOST_LINES = 1000
_LONGEST_LINE = 500


def read_header(rows: Iterable[Sequence[str]]) -> dict[str, str]:
    """The keys and values of rows of text. Lines that have no key are joined under `TITLE`."""
    header: dict[str, str] = {}
    titles = []
    for row in islice(rows, _MOST_LINES):
        cells = [text for cell in row if (text := cell[:_LONGEST_LINE].replace("Â", "").lstrip(COMMENT_MARKS).strip())]
        pairs = list(_pairs(cells))
        for key, value in pairs:
            # Two values of one condition must not pass for the last of them.
            header[key] = f"{header[key]} | {value}"[:_LONGEST_LINE] if header.get(key, value) != value else value
        if cells and not pairs:
            titles.append(" ".join(cells))
    return header | {TITLE: " | ".join(titles)} if titles else header


def _pairs(cells: list[str]) -> Iterator[tuple[str, str]]:
    if not cells:
        return
    if re.search(r"[=:]\s*\S", cells[0]):
        # A decimal comma in a line of a comma-separated file was taken for a separator.
        line = re.sub(r"(?<=\d), (?=\d)", ",", ", ".join(cells))
        for part in _NEXT_PAIR.split(line):
            if match := re.fullmatch(r"(?:VAR )?([^=:]+)[=:]+(.*)", part):
                yield match[1].strip(), match[2].strip()
    elif len(cells) > 2 and len(cells) % 2 == 0 and any(_meaning(key) for key in cells[2::2]):
        yield from ((key.rstrip(":= "), value) for key, value in zip(cells[::2], cells[1::2], strict=True))
    elif len(cells) > 1:
        has_remark = len(cells) > 2 and split_number(cells[1]) and not _may_follow_number(cells[2])
        yield cells[0].rstrip(":= "), " ".join(cells[1:2] if has_remark else cells[1:]).lstrip(":= ")
    elif (match := _KEY_THEN_NUMBER.fullmatch(cells[0])) and _meaning(match[1].rstrip(",;")):
        yield match[1].rstrip(",;"), match[2]


def _may_follow_number(cell: str) -> bool:
    return len(cell) <= 4 or bool(split_number(cell) or role_of_unit(cell))


def _key_and_unit(key: str) -> tuple[str, str]:
    match = _KEY_AND_UNIT.fullmatch(" ".join(key.replace("_", " ").split()))
    return (match[1], match[2] or match[3] or "") if match else (key, "")


@lru_cache(maxsize=4096)
def _meaning(key: str) -> str | None:
    name, unit = _key_and_unit(key)
    if name == "t" or (name == "T" and unit.endswith("s")):
        return None
    return next((meaning for meaning, pattern in _KEYS.items() if re.fullmatch(pattern, name.lower())), None)


def conditions_only(header: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in header.items() if key == TITLE or _meaning(key)}


def stated(header: Mapping[str, str], meaning: str) -> tuple[str, str] | None:
    """The last key with this meaning, and its value with any unit that the key holds."""
    for key, value in reversed(list(header.items())):
        if value and _meaning(key) == meaning:
            number = split_number(value)
            return key, f"{value} {_key_and_unit(key)[1]}".strip() if number and not number[1] else value
    return None


def stated_unit(header: Mapping[str, str], role: Role) -> str:
    """The unit of this quantity in a line such as "Current unit: mA" or "Units: V, mA"."""
    for key, value in header.items():
        match = _UNIT_KEY.fullmatch(key)
        if match and (not match[1] or parse_heading(match[1]).role == role):
            for word in re.split(r"[,;\s]+", value):
                if role_of_unit(word) == role:
                    return word
    return ""


def stated_quantity(
    header: Mapping[str, str], meaning: str, units: tuple[str, ...], request: Request
) -> Quantity | None:
    """A condition in one of these SI units. A temperature with no unit has the unit ""."""
    if (pair := stated(header, meaning)) is None:
        return None
    key, text = pair
    number = split_number(text)
    if number and not number[1]:
        role = parse_heading(key).role
        if units == ("K",):
            return Quantity(to_float(number[0], "," if "," in number[0] else "."), "")
        if unit := {"voltage": "V", "current": "A", "frequency": "Hz"}.get(role or ""):
            request.note("assumed-unit", f"{quoted(key)} in the header has no unit, and is taken to be in {unit}")
            text = f"{text} {unit}"
    try:
        return parse_any(re.sub(r"[()\[\]]", "", text).replace("\ufffd", "°"), units)
    except InputError:
        if units == ("K",) and "|" not in text and (kelvin := temperature_in(text)):
            return Quantity(kelvin, "K")
    if re.search(r"\d", text):
        request.note("header-ignored", f"{quoted(f'{key}: {text}')} in the header is not understood, and is ignored")
    return None
