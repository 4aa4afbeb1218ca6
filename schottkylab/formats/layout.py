"""Finds the tables among rows of cells: where their data start and end, and which rows head them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from schottkylab.core.errors import InputError
from schottkylab.formats.cells import is_reading, split_number
from schottkylab.formats.header import COMMENT_MARKS, conditions_only, read_header
from schottkylab.formats.headings import Heading, parse_heading, role_of_unit
from schottkylab.formats.names import temperature_in
from schottkylab.formats.reading import Request, check_count, quoted
from schottkylab.formats.rows import Row, check_size
from schottkylab.formats.table import Column, Table

_STATISTIC = re.compile(
    r"(min|max)(imum)?|mean|average|avg|median|std\.? ?(dev)?|stdev|standard deviation|sum|total|cv"
    r"|mittelwert|summe|(pk|peak)[ -]?(to|2)?[ -]?(pk|peak)",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"statistics|statistik|summary|results?", re.IGNORECASE)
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
    """A table with no headings of its own takes those of the one above it, and its conditions too."""
    tables: list[Table] = []
    titles: list[str] = []
    header: dict[str, str] = {}
    blocks = _blocks(rows, request)
    for block in blocks:
        width = _usual_width(block.data)
        own, other_rows = _titles(block.above, width)
        inherits = tables and len(tables[-1].columns) == width and not _announce_summary(block.above)
        titles = own or (titles if inherits else [])
        # Lines below the data describe it only where there is nothing else that they could belong to.
        footer = block.below if len(blocks) == 1 else []
        header = (
            read_header(row.cells for row in footer)
            | conditions_only(header)
            | read_header(row.cells for row in other_rows)
        )
        tables.append(make_table(titles, block.data, header))
    return tables


def make_table(titles: Sequence[str], rows: Sequence[Row], header: dict[str, str]) -> Table:
    width = len(titles) or _usual_width(rows)
    check_size(width * len(rows), width)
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
        following = rows[index + 1 : index + 2]
        if blocks and _is_statistic(row, blocks[-1]):
            request.note("rows-skipped", "rows of statistics, such as the mean, are skipped")
        elif (
            blocks and _are_remarks(text) and _continues(row, blocks[-1], following) and not _restarts(row, blocks[-1])
        ):
            if text:
                remark = quoted(next(filter(None, text[0].cells)))
                request.note("rows-skipped", f"the remark {remark} on line {text[0].line}, among the data, is skipped")
            blocks[-1].data.append(row)
            text = []
        elif _starts_data(row, text, following):
            blocks.append(_new_block(text, row))
            check_count(len(blocks))
            text = []
        else:
            text.append(row)
    if blocks:
        blocks[-1].below = text
    return blocks


def _new_block(above: list[Row], row: Row) -> _Block:
    """Rows just under the headings that lack a reading are data too, so that they are reported."""
    numeric = [index for index, cell in enumerate(row.cells) if is_reading(cell)]
    start = len(above)
    while start and _is_flawed_data(above[start - 1], len(row.cells)):
        start -= 1
    if not (start and _roles(_fitted(above[start - 1].cells, len(row.cells))) >= 2):
        start = len(above)
    return _Block(above[:start], [*above[start:], row], numeric)


def _is_flawed_data(row: Row, width: int) -> bool:
    first, numbers = row.cells[0], list(filter(split_number, row.cells))
    is_setting = first and (not re.search(r"\d", first) or first.endswith((":", "=")))
    return len(row.cells) == width and not is_setting and not _only_temperatures(numbers)


def _is_statistic(row: Row, block: _Block) -> bool:
    """A word such as "Average" that the first row of data has too is a setting of the instrument."""
    words = (cell for cell in row.cells if cell[:1].isalpha() and cell not in block.data[0].cells)
    return (
        len(row.cells) > 1
        and any(_STATISTIC.fullmatch(word.rstrip(":. ")) for word in words)
        and any(map(split_number, row.cells))
    )


def _are_remarks(rows: list[Row]) -> bool:
    """A few lines of words that can neither head a new table nor give it a number or a condition."""
    if len(rows) > _HEADING_ROWS:
        return False
    lines = (list(filter(None, row.cells)) for row in rows)
    return all(
        len(cells) == 1 and not re.search(r"\d", cells[0]) and not _roles(cells) for cells in lines
    ) and not _announce_summary(rows)


def _announce_summary(rows: list[Row]) -> bool:
    return any(_SUMMARY.fullmatch(row.cells[0].strip(f"{COMMENT_MARKS}:")) for row in rows)


def _only_temperatures(cells: Sequence[str]) -> bool:
    return all(cell[-1] in "KC℃" and temperature_in(cell) for cell in cells)


def _continues(row: Row, block: _Block, following: Sequence[Row] = ()) -> bool:
    cells = [row.cells[index] for index in block.numeric if index < len(row.cells) and row.cells[index]]
    if not cells:
        # Of curves side by side, the longest may be one that starts late.
        return sum(map(is_reading, row.cells)) >= 2
    if _STARTS_LIKE_NUMBER.match(cells[0]) or is_reading(cells[0]):
        return not _only_temperatures(cells) and not row.cells[0].startswith(("# ", "!", "%"))
    return _is_flawed_data(row, len(block.data[0].cells)) and any(_continues(each, block) for each in following)


def _restarts(row: Row, block: _Block) -> bool:
    """Whether the sweep starts again after an empty line, as curves are stacked for gnuplot."""
    if len(block.data) < 3 or not row.line - 1 > block.data[-1].line == block.data[-2].line + 1:
        return False
    columns = zip(row.cells, block.data[0].cells, block.data[-1].cells, strict=False)
    return any(cell == first != last and is_reading(cell) for cell, first, last in columns)


def _starts_data(row: Row, above: list[Row], following: Sequence[Row]) -> bool:
    readings = [cell for cell in row.cells if is_reading(cell)]
    numbers = [cell for cell in readings if split_number(cell)]
    if len(readings) < 2 or not numbers or _only_temperatures(numbers):
        return False
    if not above and row.line == 1 and list(filter(None, row.cells)) == [str(n) for n in range(len(numbers))]:
        # The headings that pandas gives to columns with no name.
        return not any("." in cell for each in following for cell in each.cells)
    first = next(filter(None, row.cells))
    if _STARTS_LIKE_NUMBER.match(first) or is_reading(first):
        return True
    # A row that starts with a word is a setting, unless it stands under headings and the word is a label.
    next_label = following[0].cells[0] if following else ""
    is_label = first == next_label or (re.search(r"\d", first) and re.search(r"\d", next_label))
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
            if len(parts) == width and _roles(parts) >= 2:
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
    """The row that names the most quantities; failing that, the last one that is as wide as the data."""
    scores = {}
    for index, cells in fitted.items():
        filled = list(filter(None, cells))
        if _may_be_names(filled) and not _is_units(filled, fitted.get(index - 1, [])):
            named = sum(parse_heading(cell).role is not None for cell in filled)
            scores[index] = (min(named, 2), min(len(filled), width), index)
    if not scores:
        return None
    named, columns, best = max(scores.values())
    return best if named or (columns >= width - 1 and (best == max(fitted) or width > 3)) else None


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
    return units >= 2 and len(names) >= len(cells) and is_plain and _roles(names) > 0


def _additions(cells: list[str], *, below_names: bool) -> list[str]:
    """What a row of units or of temperatures adds to each heading."""
    if sum(temperature_in(cell) is not None for cell in cells) >= 2:
        return cells
    units = [cell.strip("()[] ") for cell in cells]
    known = sum(role_of_unit(unit) is not None for unit in units)
    if known >= (1 if below_names else 2) and not any(map(split_number, units)):
        return [f"({unit})" if unit else "" for unit in units]
    return []
