"""What `query` prints."""

import csv
import json
import math
import sys
from collections.abc import Callable, Mapping
from datetime import datetime

from schottkylab.core.text import one_line, spreadsheet_text
from schottkylab.db.listing import Listing


def _as_table(listing: Listing) -> None:
    """Plain padding, since a listing can have a million rows. Columns that are empty throughout are left out."""
    cells = [list(listing.columns), *([_readable(value) for value in row] for row in listing.rows)]
    columns = [column for column in zip(*cells, strict=True) if any(column[1:]) or not listing.rows]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if not listing.rows:
        print("Nothing matches.", file=sys.stderr)


def _readable(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else one_line(str(value))


def _as_csv(listing: Listing) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (listing.columns, *listing.rows):
        writer.writerow([spreadsheet_text(value) if isinstance(value, str) else _plain(value) for value in row])


def _as_json(listing: Listing) -> None:
    records = (dict(zip(listing.columns, map(_plain, row), strict=True)) for row in listing.rows)
    print("[" + ",\n ".join(json.dumps(record, default=str) for record in records) + "]")


def _plain(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if isinstance(value, datetime) else value


FORMATS: Mapping[str, Callable[[Listing], None]] = {"table": _as_table, "csv": _as_csv, "json": _as_json}
