"""Rows of cells from delimited text or from a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from schottkylab.core.errors import InputError
from schottkylab.formats.cells import is_reading, split_number
from schottkylab.formats.headings import role_of_unit

MAX_CELLS = 4_000_000
MAX_COLUMNS = 2000
MAX_UNPACKED_BYTES = 256 * 2**20
XLSX_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_SAMPLE_LINES = 200
# The full-width forms of East Asian keyboards, and what a micro sign becomes in capitals.
_PLAIN_FORMS = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20, 0x039C: 0xB5}


class Row(NamedTuple):
    line: int
    cells: list[str]


def text_rows(text: str) -> list[Row]:
    """The rows that are not empty, split at the separator that gives the cleanest numbers."""
    check_size(text.count("\n") + max(map(text.count, "\t;,")), 0)
    text = text if text.isascii() else text.translate(_PLAIN_FORMS)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line[:2000] for _, line in lines[:: len(lines) // _SAMPLE_LINES + 1]]
    separator = max(_SEPARATORS, key=lambda each: sum(_cleanness(_split(line, each)) for line in sample))
    return _limited(Row(number, _split(line, separator)) for number, line in lines)


def _cleanness(cells: list[str]) -> float:
    """How much a line looks like data. Digits in a cell that is no number suggest the wrong separator."""
    readings = sum(map(is_reading, cells))
    broken = sum(not is_reading(cell) and re.search(r"\d[\t;,| ]+[-+]?\d", cell) is not None for cell in cells)
    return readings / (readings + broken) if readings >= 2 else 0.0


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return _split_at_spaces(line)
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator, MAX_COLUMNS)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [re.sub(r'^="(.*)"$', r"\1", cell.strip()).strip() for cell in cells]


def _split_at_spaces(line: str) -> list[str]:
    """A line of words stays whole, since only the data below can tell how many headings it holds."""
    cells: list[str] = []
    for word in line.split(None, 2 * MAX_COLUMNS):
        word = word.strip('"')
        if cells and word[:1].isalpha() and role_of_unit(word) and split_number(f"{cells[-1]} {word}"):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    numbers = sum(map(is_reading, cells))
    return cells if numbers > len(cells) / 2 or (numbers >= 2 and cells[0][:1].isdigit()) else [line.strip()]


def _limited(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells) or 1
        check_size(cells, len(row.cells))
        if any(row.cells):
            kept.append(row)
    return kept


def check_size(cells: int, columns: int) -> None:
    if cells > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS} columns: split the file")


def workbook_rows(content: bytes) -> dict[str, list[Row]]:
    """The rows of each sheet. A formula gives the value that was last calculated for it."""
    sheets = _xlsx_sheets if content.startswith(XLSX_START) else _xls_sheets
    try:
        with warnings.catch_warnings(action="ignore"):
            return {name: _sheet_rows(rows) for name, rows in sheets(content)}
    except InputError:
        raise
    except Exception as error:  # Both libraries raise errors of any type on a damaged file.
        raise InputError("this is a damaged, locked or unknown kind of workbook: save it as .xlsx or CSV") from error


def _sheet_rows(values: Iterable[Iterable[Any]]) -> list[Row]:
    rows = _limited(Row(line, _cell_texts(row)) for line, row in enumerate(values, 1))
    width = max((len(row.cells) for row in rows), default=0)
    if width == 1:
        # A CSV file that was opened with the wrong separator, and saved.
        return text_rows("\n".join(row.cells[0] for row in rows))
    check_size(width * len(rows), width)
    return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]


def _cell_texts(values: Iterable[Any]) -> list[str]:
    cells = ["" if value is None else " ".join(str(value).translate(_PLAIN_FORMS).split()) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _xlsx_sheets(content: bytes) -> Iterator[tuple[str, Iterable[Iterable[Any]]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB: split the file")
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the sheet short.
        yield sheet.title, sheet.iter_rows(values_only=True)


def _xls_sheets(content: bytes) -> Iterator[tuple[str, Iterable[Iterable[Any]]]]:
    import xlrd

    for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheets():
        # The value of an error cell is its code, which would pass for a reading.
        rows = sheet.get_rows()
        yield sheet.name, (["#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row] for row in rows)
