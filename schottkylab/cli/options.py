"""Options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from schottkylab.core.errors import InputError

Plan = Annotated[Path, Argument(metavar="PLAN", help="The plan file.")]
Bench = Annotated[Path, Option(metavar="FILE", help="The bench file.")]
Db = Annotated[str, Option("--db", metavar="DB", help="The database: a path, or a postgresql:// URL.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write results.json, report.html, model.cir and model.va here.")
]
Yes = Annotated[bool, Option("--yes", "-y", help="Take every operator prompt as confirmed.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
RunNumber = Annotated[int | None, Argument(metavar="[RUN]", help="The run's number.")]
Sources = Annotated[list[Path], Argument(metavar="SOURCE...", help="Data files, a folder or a dataset.toml.")]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of [analysis], such as r_lead=1.3ohm.")
]


def _text(name: str, metavar: str, meaning: str) -> Any:
    return Option(f"--{name}", metavar=metavar, help=meaning)


Device = Annotated[str | None, _text("device", "NAME", "The device's name. As a filter, * matches anything.")]
Temperature = Annotated[str | None, _text("temperature", "T", "Such as 25C or 300K. As a filter, also 250K..300K.")]
Bias = Annotated[str | None, _text("bias", "BIAS", "Such as 5mA or -1V. As a filter, also 1mA..5mA.")]
Kind = Annotated[str | None, _text("kind", "KIND", "iv, cv or sparams.")]
Structure = Annotated[str | None, _text("structure", "NAME", "dut, thru, open, short, line, line2, no_anode...")]
Frequency = Annotated[str | None, _text("frequency", "F", "The test frequency of a C-V file, such as 1MHz.")]
Columns = Annotated[str | None, _text("columns", "MAP", "Such as voltage=VA-VK,current=IA[mA].")]
Area = Annotated[str | None, _text("area", "AREA", "For a current per area, such as 0.5cm2.")]
Sheet = Annotated[str | None, _text("sheet", "NAME", "A workbook's sheet.")]

Run = Annotated[str | None, _text("run", "N", "A run's number, or 3..7.")]
Lot = Annotated[str | None, _text("lot", "NAME", "The device's lot.")]
Wafer = Annotated[str | None, _text("wafer", "NAME", "Its wafer.")]
Die = Annotated[str | None, _text("die", "NAME", "Its die, such as 4,7.")]
Tags = Annotated[list[str] | None, _text("tag", "TEXT", "A free tag. May be repeated.")]
Date = Annotated[str | None, _text("date", "DAY", "A UTC day or a range, such as 2026-12-01..")]

READING = ("device", "temperature", "bias", "kind", "structure", "frequency", "columns", "area", "sheet")
FILTERS = ("run", "device", "lot", "wafer", "die", "tag", "date", "kind", "structure", "temperature", "bias")


def given(arguments: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Those of these options that the user gave."""
    return {name: arguments[name] for name in names if arguments.get(name) not in (None, [], ())}


def expanded(sources: list[Path]) -> list[Path]:
    """With patterns such as `*.csv` filled in, which the shells of Windows leave to the program."""
    paths: list[Path] = []
    for source in sources:
        is_pattern = "*" in source.name and "**" not in source.name and not source.exists()
        matches = source.parent.glob(source.name) if is_pattern else ()
        paths += sorted(path for path in matches if not path.name.startswith(".")) or [source]
    return paths


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    """A value is TOML where it reads as such, else text, so that `r_lead=1.3ohm` needs no quotes."""
    import tomllib

    settings: dict[str, Any] = {}
    for assignment in assignments or []:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment} lacks a value: write KEY=VALUE")
        try:
            parsed = tomllib.loads(f"value = {value}")["value"]
        except ValueError:
            parsed = [part.strip() for part in value.strip("[]").split(",")] if "," in value else value.strip()
        table, _, inner = key.strip().partition(".")
        if inner and not isinstance(settings.setdefault(table, {}), dict):
            raise InputError(f"--set gives {table} both a value and the key {inner}: keep one of them")
        settings[table] = {**settings[table], inner: parsed} if inner else parsed
    return settings
