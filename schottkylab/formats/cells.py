"""Numbers as they stand in the cells of a table: with either decimal mark, thousands marks, a unit, or no value."""

import re
from collections.abc import Iterable

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_NUMBER = re.compile(
    r"'?(?P<digits>[+-]?(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+"
    r"|[1-9]\d{0,2}(?:[.,]\d{3}){2,}|\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][+-]?\d{1,4})?)"
    r" ?(?P<unit>(?:[A-Za-zµμΩΩ°º℃%][A-Za-zµμΩΩ° ]{0,11}(?:/[a-zµμ]{1,2}\^?[2²])?)?)",
    re.ASCII,
)
_NO_VALUE = re.compile(
    r"[+-]?(nan|inf|infinity|∞|1\.#[a-z]+\d*)|n/?a|n\.a\.|null|none|-+|\*+|#+|#[a-z/0]+[!?]?|o\.?l\.?|ovf|ovl|ovld"
    r"|oflo|ovrflw|over ?(flow|load|range)|under ?(flow|range)|invalid|error|err",
    re.IGNORECASE,
)
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LONGEST_NUMBER = 64


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits and the unit of "1,5 mA", or None if the cell holds no number."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    match = _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_SIGNS))
    return (match["digits"], match["unit"]) if match else None


def means_no_value(cell: str) -> bool:
    """Whether this is how an instrument or a spreadsheet says that it has no reading."""
    return _NO_VALUE.fullmatch(cell) is not None


def is_reading(cell: str) -> bool:
    return split_number(cell) is not None or means_no_value(cell)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. "1,234" proves nothing."""
    marks = set()
    for cell in cells:
        number = split_number(cell)
        if number and not is_ambiguous(number[0]) and (used := re.findall("[.,]", number[0])):
            repeated = used.count(used[-1]) > 1
            marks.add({".": ",", ",": "."}[used[-1]] if repeated else used[-1])
    return marks


def is_ambiguous(digits: str) -> bool:
    return _MAYBE_GROUPED.fullmatch(digits) is not None


def to_float(digits: str, mark: str) -> float:
    """The value of digits from `split_number`. `mark` settles a lone mark that may also group thousands."""
    if not is_ambiguous(digits):
        mark = next(iter(decimal_marks([digits])), mark)
    plain = re.sub("[ ',]" if mark == "." else "[ '.]", "", digits)
    return float(plain.replace(",", ".").lower().replace("d", "e"))
