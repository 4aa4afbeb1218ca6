"""Exports of instruments' own software that a plain table reader would misread."""

import re
from collections.abc import Sequence
from dataclasses import replace

from schottkylab.core.errors import InputError
from schottkylab.formats.headings import Heading, role_of_unit
from schottkylab.formats.layout import make_table
from schottkylab.formats.reading import Request, check_count
from schottkylab.formats.rows import Row
from schottkylab.formats.table import Table


def is_easyexpert(rows: Sequence[Row]) -> bool:
    return any(row.cells[0].lower() == "datavalue" for row in rows)


def easyexpert_tables(rows: Sequence[Row], request: Request) -> list[Table]:
    """Keysight EasyEXPERT: each row starts with what it is. There is a table for each test and secondary step."""
    tests: list[tuple[dict[str, str], list[str], list[Row]]] = []
    header: dict[str, str] = {}
    names: list[str] = []
    for row in rows:
        tag, cells = row.cells[0].lower(), row.cells[1:]
        if tag == "dataname":
            tests.append((header, cells, []))
            header = {}
        elif tag.startswith("datavalue"):
            if not tests:
                raise InputError(f"line {row.line}: DataValue comes before any DataName row")
            tests[-1][2].append(Row(row.line, cells))
        elif cells[:1] == ["Name"]:
            names = cells[1:]
        elif cells[:1] == ["Value"]:
            header |= zip(names, cells[1:], strict=False)
        elif tag in ("testparameter", "dutparameter", "metadata") and cells:
            header[cells[0]] = ", ".join(filter(None, cells[1:]))
        elif tag != "analysissetup" and cells:
            header[tag] = cells[0]
    return [
        replace(make_table(titles, step, header), si=True)
        for header, titles, data in tests
        for step in _secondary_steps(data, header, request)
    ]


def _secondary_steps(data: list[Row], header: dict[str, str], request: Request) -> list[list[Row]]:
    points, steps = (
        int(match[0]) if (match := re.match(r"\d{1,9}", header.get(key, ""))) else 0
        for key in ("dimension1", "dimension2")
    )
    if len(data) < points * steps:
        request.note("cut-short", f"it announces {points * steps} points but holds {len(data)}")
    if steps < 2 or points < 2:
        return [data] if data else []
    check_count(len(data) // points)
    return [data[start : start + points] for start in range(0, len(data), points)]


def with_unit_columns(table: Table) -> Table:
    """Keithley reading buffers: `Reading` and `Value` are whatever the `Unit` column after each says."""
    columns = list(table.columns)
    for index, column in enumerate(columns[1:]):
        if not re.fullmatch(r"(?i)(source |reading )?units?(\.\d)?", column.title):
            continue
        units = set(filter(role_of_unit, set(column.cells)))
        if len(units) > 1:
            raise InputError(f"the unit in column {index + 2} changes between rows: save one sweep to a file")
        if units and (role := role_of_unit(unit := units.pop())):
            columns[index] = replace(columns[index], heading=Heading(columns[index].heading.name, role, unit))
    return replace(table, columns=columns)


def clarius_data_sheets(sheets: dict[str, list[Row]]) -> list[str] | None:
    """The sheets with runs, if this is a Keithley Clarius or KITE workbook. Their numbers are in SI units."""
    settings = next((rows for name, rows in sheets.items() if name.lower() == "settings"), [])
    if not any(row.cells[0].lower() in ("test name", "device terminal") for row in settings):
        return None
    return [name for name in sheets if name.lower() not in ("settings", "calc")]
