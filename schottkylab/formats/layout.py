"""Finds the tables among rows of cells: where their data start and end, and which rows head them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from schottkylab.core.errors import InputError
from schottkylab.formats.cells import is_reading, split_number
from schottkylab.formats.header import COMMENT_MARKS, read_header
from schottkylab.formats.headings import Heading, parse_heading, role_of_unit
from schottkylab.formats.names import temperature_in
from schottkylab.formats.reading import Request, check_count, quoted
from schottkylab.formats.rows import Row
from schottkylab.formats.table import Column, Table

_STATISTIC = re.compile(
    r"(min|max)(imum)?|mean|average|avg|median|std\.? ?(dev)?|stdev|standard deviation|sum|total|count|cv"
    r"|mittelwert|summe|(pk|peak)[ -]?(to|2)?[ -]?(pk|peak)",
    re.IGNORECASE,
)
_STARTS_LIKE_NUMBER = re.compile(r"[-+−.,]{0,2}\d")
_HEADING_SEPARATORS = (r"\t", ";", ",", r"\s{2,}", r'"\s+"', r"(?<=[)\]])\s+", r"\s+(?![(\[/\s])(?<!/ )")
_HEADING_ROWS = 5


@dataclass
class _Block:
    above: list[Row]
    data: list[Row]
    numeric: list[int]
    """Which cells of the first row hold readings."""
    below: list[Row] = field(default_factory=list)


def find_tables(rows: Sequence[Row], request: Request) -> list[Table]:
    """A table with no headings of its own takes those of the one above it, and its header too."""
    tables: list[Table] = []
    titles: list[str] = []
    header: dict[str, str] = {}
    blocks = _blocks(rows, request)
    for block in blocks:
        width = _usual_width(block.data)
        own, other_rows = _titles(block.above, width)
        titles = own or (titles if tables and len(tables[-1].columns) == width else [])
        # Lines below the data describe it only where there is nothing else that they could belong to.
        footer = block.below if len(blocks) == 1 else []
        header = read_header(row.cells for row in footer) | header | read_header(row.cells for row in other_rows)
        tables.append(make_table(titles, block.data, header))
    return tables


def make_table(titles: Sequence[str], rows: Sequence[Row], header: dict[str, str]) -> Table:
    width = len(titles) or _usual_width(rows)
    for row in rows:
        if any(map(split_number, row.cells[width:])):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns: "
                "give each column a heading, and check for decimal commas between commas"
            )
    columns = []
    for index in range(min(width, max(len(row.cells) for row in rows))):
        title = titles[index] if titles else ""
        cells = [row.cells[index] if index < len(row.cells) else "" for row in rows]
        columns.append(Column(title, _heading(title, cells), cells))
    return Table(columns, [row.line for row in rows], header)


def _heading(title: str, cells: list[str]) -> Heading:
    heading = parse_heading(title)
    units = (number[1] for cell in cells[:5] if (number := split_number(cell)))
    # A lone letter may be a prefix: 5f is no capacitance.
    role = next((role for unit in units if unit not in ("a", "f", "k") and (role := role_of_unit(unit))), None)
    return replace(heading, role=role) if role and (heading.role is None or not heading.unit) else heading


def _usual_width(rows: Sequence[Row]) -> int:
    widths = sorted(len(row.cells) for row in rows)
    return max(widths[len(widths) // 2], len(rows[0].cells))


def _blocks(rows: Sequence[Row], request: Request) -> list[_Block]:
    blocks: list[_Block] = []
    text: list[Row] = []
    for index, row in enumerate(rows):
        if blocks and len(text) <= _HEADING_ROWS and all(map(_is_remark, text)) and _continues(row, blocks[-1]):
            if text:
                remark = quoted(next(filter(None, text[0].cells)))
                request.note("rows-skipped", f"the remark {remark} on line {text[0].line}, among the data, is skipped")
            blocks[-1].data.append(row)
            text = []
        elif _starts_data(row, text, rows[index + 1 : index + 2]):
            blocks.append(_Block(text, [row], [at for at, cell in enumerate(row.cells) if is_reading(cell)]))
            check_count(len(blocks))
            text = []
        elif not (blocks and _is_statistic(row)):
            text.append(row)
    if blocks:
        blocks[-1].below = text
    return blocks


def _is_statistic(row: Row) -> bool:
    return any(cell[:1].isalpha() and _STATISTIC.fullmatch(cell.rstrip(":. ")) for cell in row.cells[:3])


def _is_remark(row: Row) -> bool:
    """Words that can neither head a new table nor give it a number or a condition."""
    cells = list(filter(None, row.cells))
    return len(cells) == 1 and not re.search(r"\d", cells[0]) and parse_heading(cells[0]).role is None


def _only_temperatures(cells: Sequence[str]) -> bool:
    return all(cell[-1] in "KC℃" and temperature_in(cell) for cell in cells)


def _continues(row: Row, block: _Block) -> bool:
    cells = [row.cells[index] for index in block.numeric if index < len(row.cells) and row.cells[index]]
    if not cells:
        # Of curves side by side, the longest may be one that starts late.
        return sum(map(is_reading, row.cells)) >= 2
    if not (_STARTS_LIKE_NUMBER.match(cells[0]) or is_reading(cells[0])):
        return False
    return not (_is_statistic(row) or _only_temperatures(cells) or row.cells[0].startswith(("# ", "!", "%")))


def _starts_data(row: Row, above: list[Row], following: Sequence[Row]) -> bool:
    readings = [cell for cell in row.cells if is_reading(cell)]
    numbers = [cell for cell in readings if split_number(cell)]
    if len(readings) < 2 or not numbers or _is_statistic(row) or _only_temperatures(numbers):
        return False
    if not above and row.line == 1 and list(filter(None, row.cells)) == [str(n) for n in range(len(numbers))]:
        # The headings that pandas gives to columns with no name.
        return not any("." in cell for each in following for cell in each.cells)
    first = next(filter(None, row.cells))
    if _STARTS_LIKE_NUMBER.match(first) or is_reading(first):
        return True
    # A row that starts with a word is a setting, unless it stands under headings and the word is a label.
    is_label = re.search(r"\d", first) or any(first in each.cells[:1] for each in following)
    headed = any(_roles(_fitted(each.cells, len(row.cells))) >= 2 for each in above[-_HEADING_ROWS:])
    return bool(is_label) and headed and first[0] not in COMMENT_MARKS and not any(map(temperature_in, row.cells[1:]))


def _roles(cells: Sequence[str]) -> int:
    headings = (parse_heading(cell) for cell in cells if not re.search(r"[=:]\s*[-+]?\d[\d.,]*$", cell))
    return sum(heading.role is not None or heading.temperature_k is not None for heading in headings)


def _fitted(cells: list[str], width: int) -> list[str]:
    """A row of text as headings, which may be commented out or use another separator than the data."""
    if len(cells) > 1 and cells[0] in ("#", "!", "%") and len(cells) > width:
        cells = cells[1:]
    first = cells[0].lstrip(COMMENT_MARKS)
    if not any(cells[1:]) and len(first) < 100 * width:
        for separator in _HEADING_SEPARATORS:
            parts = [part.strip(' "') for part in re.split(separator, first)]
            if len(parts) == width:
                return parts
    return [first, *cells[1:]]


def _titles(above: list[Row], width: int) -> tuple[list[str], list[Row]]:
    """The heading of each column, joined from rows of names, units and temperatures; and the rows that are left."""
    start = max(len(above) - _HEADING_ROWS, 0)
    fitted = {index: _fitted(above[index].cells, width) for index in range(start, len(above))}
    at = _row_of_names(fitted, width)
    if at is None:
        return [], above
    titles, used = list(fitted[at]), {at}
    for index, cells in fitted.items():
        if index != at and (additions := _additions(cells, below_names=index > at)):
            used.add(index)
            titles = [" ".join(parts).strip() for parts in zip_longest(titles, additions, fillvalue="")]
    return titles, [row for index, row in enumerate(above) if index not in used]


def _row_of_names(fitted: dict[int, list[str]], width: int) -> int | None:
    """The row that names the most quantities; failing that, the last row if it is as wide as the data."""
    scores = {}
    for index, cells in fitted.items():
        filled = list(filter(None, cells))
        if _may_be_names(filled) and not _is_units(filled, fitted.get(index - 1, [])):
            named = sum(parse_heading(cell).role is not None for cell in filled)
            scores[index] = (min(named, 2), min(len(filled), width), index)
    if not scores:
        return None
    named, columns, best = max(scores.values())
    return best if named or (best == max(fitted) and columns >= width - 1) else None


def _may_be_names(cells: list[str]) -> bool:
    if len(cells) == 2:
        key, value = cells
        is_setting = key.endswith((":", "=")) or split_number(value) or re.search(r"[=:]\s*\S", key)
        return not is_setting and not all(_is_condition(cell) for cell in cells)
    return len(cells) > 2 and not all(_is_condition(cell) for cell in cells)


def _is_condition(cell: str) -> bool:
    heading = parse_heading(cell)
    return heading.temperature_k is not None and heading.role is None


def _is_units(cells: list[str], row_above: list[str]) -> bool:
    names = list(filter(None, row_above))
    units = sum(role_of_unit(cell.strip("()[] ")) is not None for cell in cells)
    is_plain = not any(split_number(name) or re.search("[=:]", name) for name in names)
    return units >= 2 and len(names) >= len(cells) and is_plain


def _additions(cells: list[str], *, below_names: bool) -> list[str]:
    """What a row of units or of temperatures adds to each heading."""
    if sum(temperature_in(cell) is not None for cell in cells) >= 2:
        return cells
    units = [cell.strip("()[] ") for cell in cells]
    if below_names and any(map(role_of_unit, units)) and not any(map(split_number, units)):
        return [f"({unit})" if unit else "" for unit in units]
    return []
