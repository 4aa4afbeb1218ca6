"""The commands that turn data into results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import schottkylab
from schottkylab.cli import options
from schottkylab.core.errors import AnalysisError, InputError

if TYPE_CHECKING:
    from schottkylab.core.results import Results

_BUILT_ON_OTHERS = ("cv_compare", "cutoff", "model")


def analyze(
    sources: Annotated[list[Path] | None, Argument(metavar="SOURCE", help="Files, a folder or a dataset.toml.")] = None,
    as_json: options.Json = False,
    out: options.Out = None,
    everything: Annotated[bool, Option("--all", help="List every parameter, not only the main ones.")] = False,
    method: Annotated[list[str] | None, Option(metavar="NAME", help="Run only this method. May be repeated.")] = None,
    assignments: options.Set = None,
    device: options.Device = None,
    temperature: options.Temperature = None,
    bias: options.Bias = None,
    kind: options.Kind = None,
    structure: options.Structure = None,
    frequency: options.Frequency = None,
    columns: options.Columns = None,
    area: options.Area = None,
    sheet: options.Sheet = None,
    db: Annotated[str | None, Option("--db", metavar="DB", help="Analyse stored data, chosen by filters.")] = None,
    run: options.Run = None,
    lot: options.Lot = None,
    wafer: options.Wafer = None,
    die: options.Die = None,
    tag: options.Tags = None,
    date: options.Date = None,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Processes for many devices. By default one a core.")
    ] = None,
    pages: Annotated[bool, Option("--pages", help="With many devices, also write each one's own files.")] = False,
) -> None:
    """Extract parameters from files or from the database."""
    chosen = options.given(locals(), options.READING + options.FILTERS)
    from schottkylab.cli import show_results

    if bool(sources) == bool(db):
        raise InputError("give either data files or --db")
    if stray := chosen.keys() - set(options.FILTERS if db else options.READING):
        raise InputError(f"--{min(stray)} goes with {'data files, not --db' if db else '--db, not data files'}")
    settings = options.parse_assignments(assignments) | ({"methods": method} if method else {})
    if db and not _names_one_device(db, chosen):
        many = schottkylab.analyze_devices(db, out=out, pages=pages, settings=settings, jobs=jobs, **chosen)
        show_results.many(many, len(schottkylab.query(db, "devices", **chosen).rows), as_json, out)
        return
    if db:
        if run and run.isdecimal():
            chosen["run"] = int(run)
        results = schottkylab.analyze_stored(db, out=out, settings=settings, **chosen)
    else:
        results = schottkylab.analyze(*options.expanded(sources or []), out=out, settings=settings, **chosen)
    if as_json:
        print(results.to_json())
    elif results.parameters:
        show_results.one(results, everything)
        show_results.written(out)
    _require_parameters(results)


def _names_one_device(db: str, filters: dict[str, Any]) -> bool:
    """Other filters always give a list, so that a script need not care how many devices match."""
    if not filters:
        return len(schottkylab.query(db, "devices").rows) == 1
    return filters.get("run", "").isdecimal() or "*" not in filters.get("device", "*")


def _require_parameters(results: "Results") -> None:
    if results.parameters:
        return
    if refusals := [notice.message for notice in results.warnings if notice.code == "not-a-diode"]:
        raise InputError(refusals[0])
    own = [skip for skip in results.skipped if skip.method not in _BUILT_ON_OTHERS] or results.skipped
    reasons = "; ".join(dict.fromkeys(skip.reason for skip in own))
    raise AnalysisError(f"no method could use these data: {reasons}")


def deembed(
    sources: options.Sources,
    out: Annotated[Path, Option(metavar="DIR", help="Where the Touchstone files and dataset.toml go.")],
    method: Annotated[str | None, Option(metavar="NAME", help="By default the structures choose it.")] = None,
    assignments: options.Set = None,
    device: options.Device = None,
    temperature: options.Temperature = None,
    columns: options.Columns = None,
) -> None:
    """Remove pads and lines from S-parameters."""
    chosen = options.given(locals(), options.READING)
    from schottkylab.cli import terminal

    settings = options.parse_assignments(assignments) | ({"deembed": method} if method else {})
    dataset = schottkylab.deembed(*options.expanded(sources), out=out, settings=settings, **chosen)
    terminal.notices(dataset.notices)
    terminal.say(f"Wrote dataset.toml and Touchstone files ({len(dataset.measurements)}) to {out}")


def doubler(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model.cir from `analyze --out`.")],
    frequency: Annotated[
        list[str] | None, Option(metavar="F", help="At the output, such as 30GHz. May be repeated.")
    ] = None,
    drive: Annotated[list[str] | None, Option(metavar="P", help="Such as 15dBm. May be repeated.")] = None,
    bias: Annotated[str, Option(metavar="V", help="On each diode; forward is positive.")] = "0 V",
    temperature: Annotated[str | None, Option(metavar="T", help="By default the model's own.")] = None,
    measured: Annotated[
        Path | None, Option(metavar="FILE", help="A table of frequency and gain, to plot on top.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the table and the plot. By default beside MODEL.")
    ] = None,
    ngspice: Annotated[str | None, Option(metavar="PROGRAM", help="If it is not on PATH.")] = None,
    as_json: options.Json = False,
) -> None:
    """Simulate a balanced doubler made of the model. Needs ngspice."""
    from schottkylab.cli import show_results

    folder = out or (model if model.is_dir() else model.parent)
    sweep = options.given({"frequencies": frequency, "drives": drive}, ("frequencies", "drives"))
    result = schottkylab.doubler(
        model, bias=bias, temperature=temperature, measured=measured, out=folder, ngspice=ngspice, **sweep
    )
    show_results.doubler(result, folder, as_json)


COMMANDS = (analyze, deembed, doubler)
