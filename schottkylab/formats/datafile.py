"""One data file: tells its format from its content, and hands it to the reader for that."""

from dataclasses import replace
from pathlib import PurePath

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import KIND_NAMES
from schottkylab.core.text import decode
from schottkylab.formats import citi, mdm, touchstone, vendors
from schottkylab.formats.curves import read_curves
from schottkylab.formats.layout import find_tables
from schottkylab.formats.networks import network_sets, read_networks
from schottkylab.formats.reading import Found, NoDataError, Request, check_count, listed, quoted
from schottkylab.formats.rows import XLS_START, XLSX_START, Row, text_rows, workbook_rows
from schottkylab.formats.table import Table

MAX_FILE_BYTES = 64 * 2**20


def read_content(content: bytes, request: Request, sheet: str | None = None) -> list[Found]:
    if content.startswith((XLSX_START, XLS_START)):
        return _read_tables(_workbook_tables(content, sheet, request), request)
    if content.startswith(b"SQLite format 3\x00"):
        raise NoDataError("this is a database, not a data file: give it with --db")
    return _read_text(decode(content), request)


def _read_text(text: str, request: Request) -> list[Found]:
    if not text.strip():
        raise NoDataError("the file is empty")
    if "\x00" in text:
        raise NoDataError("this is neither text nor an Excel workbook: export the data as CSV")
    suffix = PurePath(request.name).suffix
    if mdm.is_mdm(text):
        tables, missing = mdm.mdm_tables(text)
        if missing:
            request.note("cut-short", "it holds fewer points than its header announces")
    elif citi.is_citi(text):
        tables = citi.citi_tables(text)
    elif touchstone.SUFFIX.fullmatch(suffix) or touchstone.is_touchstone(text):
        _check_kind(request)
        return [touchstone.read_touchstone(text, suffix, request)]
    else:
        tables = _row_tables(text_rows(text), request)
    return _read_tables(tables, request)


def _check_kind(request: Request) -> None:
    if request.kind and request.kind != "sparams":
        request.note(
            "conditions-disagree", f"read as the S-parameters that it holds, not as {KIND_NAMES[request.kind]}"
        )


def _row_tables(rows: list[Row], request: Request) -> list[Table]:
    if vendors.is_easyexpert(rows):
        return vendors.easyexpert_tables(rows, request)
    return list(map(vendors.with_unit_columns, find_tables(rows, request)))


def _workbook_tables(content: bytes, wanted: str | None, request: Request) -> list[Table]:
    sheets = workbook_rows(content)
    runs = vendors.clarius_data_sheets(sheets)
    names = [_sheet_name(list(sheets), wanted)] if wanted else runs or list(sheets)
    tables = {name: _row_tables(sheets[name], request) for name in names}
    return [replace(table, si=table.si or bool(runs), part=name) for name in names for table in tables[name]]


def _sheet_name(names: list[str], wanted: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    name = (by_number | {name.lower().strip(): name for name in names}).get(wanted.lower().strip())
    if name is None:
        raise InputError(f"there is no sheet {quoted(wanted)}: --sheet takes {listed(list(map(quoted, names)))}")
    return name


def _read_tables(tables: list[Table], request: Request) -> list[Found]:
    """Tables that hold no measurement are set aside, as long as another one does."""
    found: list[Found] = []
    refused: list[tuple[Table, NoDataError]] = []
    headed = any(column.heading.role for table in tables for column in table.columns)
    for table in tables:
        try:
            if headed and not any(column.heading.role for column in table.columns):
                raise NoDataError("its columns do not say what they hold")
            found += _read_table(table, request)
        except NoDataError as error:
            refused.append((table, error))
        check_count(len(found))
    if not tables:
        raise NoDataError("no table of numbers was found: it needs two columns or more, such as voltage and current")
    if not found:
        table, reason = max(refused, key=lambda each: len(each[0].lines))
        raise (InputError if len(table.lines) > 2 else NoDataError)(str(reason))
    for table, reason in refused[:3]:
        sheet = f" of sheet {quoted(table.part)}" if table.part else ""
        request.note("table-skipped", f"the table at line {table.lines[0]}{sheet} is skipped: {reason}")
    if len(refused) > 3:
        request.note("table-skipped", f"{len(refused) - 3} more tables are skipped")
    if len(sheets := list(dict.fromkeys(each.part for each in found))) > 1:
        request.note("several-curves", f"the sheets {listed(sheets, 4)} are read as one device; for one, use --sheet")
    return found


def _read_table(table: Table, request: Request) -> list[Found]:
    if network_sets(table) and not (request.kind in ("iv", "cv") and table.with_role("voltage")):
        _check_kind(request)
        return read_networks(table, request)
    if request.kind == "sparams":
        raise NoDataError(f"it holds no S-parameters under headings such as 'Re S11' and 'Im S11': {table.describe()}")
    return read_curves(table, request)
