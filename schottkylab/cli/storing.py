"""The commands that concern the database."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import schottkylab
from schottkylab.cli import options


def import_(
    sources: options.Sources,
    db: options.Db,
    device: options.Device = None,
    lot: options.Lot = None,
    wafer: options.Wafer = None,
    die: options.Die = None,
    tag: options.Tags = None,
    temperature: options.Temperature = None,
    bias: options.Bias = None,
    kind: options.Kind = None,
    structure: options.Structure = None,
    frequency: options.Frequency = None,
    columns: options.Columns = None,
    area: options.Area = None,
    sheet: options.Sheet = None,
) -> None:
    """Store data files. Each folder is one device."""
    reading = options.given(locals(), options.READING)
    from schottkylab.cli import terminal

    paths = options.expanded(sources)
    summary = schottkylab.import_files(*paths, db=db, lot=lot, wafer=wafer, die=die, tags=tag or (), **reading)
    terminal.notices(summary.notices)
    terminal.say(f"Measurements added: {summary.added}. Stored already: {summary.known}.")


def export(
    db: options.Db,
    out: Annotated[Path, Option(metavar="DIR", help="Where the files and their dataset.toml go.")],
    format: Annotated[Literal["csv", "touchstone", "mdm"], Option(case_sensitive=False)] = "csv",
    run: options.Run = None,
    device: options.Device = None,
    lot: options.Lot = None,
    wafer: options.Wafer = None,
    die: options.Die = None,
    tag: options.Tags = None,
    date: options.Date = None,
    kind: options.Kind = None,
    structure: options.Structure = None,
    temperature: options.Temperature = None,
    bias: options.Bias = None,
) -> None:
    """Write stored raw data as files."""
    files = schottkylab.export(db, out, format, **options.given(locals(), options.FILTERS))
    print(f"Wrote {len(files)} files to {out}")


def query(
    db: options.Db,
    what: Annotated[
        Literal["runs", "measurements", "parameters", "devices"] | None, Argument(case_sensitive=False)
    ] = None,
    sql: Annotated[str | None, Option(metavar="SELECT", help="A read-only statement over the views.")] = None,
    format: Annotated[Literal["table", "csv", "json"], Option(case_sensitive=False)] = "table",
    run: options.Run = None,
    device: options.Device = None,
    lot: options.Lot = None,
    wafer: options.Wafer = None,
    die: options.Die = None,
    tag: options.Tags = None,
    date: options.Date = None,
    kind: options.Kind = None,
    structure: options.Structure = None,
    temperature: options.Temperature = None,
    bias: options.Bias = None,
    method: Annotated[str | None, Option(metavar="NAME", help="Parameters of this method, such as thermal.")] = None,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="Parameters of this name, such as rs.")] = None,
    latest: Annotated[
        bool | None,
        Option("--latest/--all", help="Parameters of each device's latest analysis (the default), or of all."),
    ] = None,
) -> None:
    """List runs, measurements, parameters or devices."""
    filters = options.given(locals(), (*options.FILTERS, "method", "name", "latest"))
    from schottkylab.cli import show_listing

    show_listing.FORMATS[format](schottkylab.query(db, what, sql=sql, **filters))


COMMANDS = (import_, export, query)
