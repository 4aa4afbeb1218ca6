"""`import`, `export`, `query` and `status`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from schottkylab.api import PathLike
from schottkylab.core.config import LabelledTable, validate
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Dataset, Labels
from schottkylab.core.record import RunRecord
from schottkylab.core.results import Notice
from schottkylab.core.text import file_stem
from schottkylab.db.database import Database
from schottkylab.db.importing import ImportSummary
from schottkylab.db.listing import Listing
from schottkylab.db.store import Store

if TYPE_CHECKING:
    from schottkylab.formats.export import Format


def import_files(
    *sources: PathLike,
    db: PathLike,
    lot: str | None = None,
    wafer: str | None = None,
    die: str | None = None,
    tags: Sequence[str] = (),
    **options: Any,
) -> ImportSummary:
    """Store data files, all or none. What is stored already is left out. The options are those of `read`.

    Each folder or `dataset.toml` is one device, and so are all loose files together, unless `device` names just one.
    """
    from schottkylab.analysis.pipeline import parse_settings
    from schottkylab.api.analysing import read

    given = {key: value for key, value in {"lot": lot, "wafer": wafer, "die": die, "tags": tags}.items() if value}
    labels = validate(LabelledTable, given, "option").labels
    paths = [Path(source) for source in sources]
    whole = [] if options.get("device") else [path for path in paths if path.is_dir() or path.suffix.lower() == ".toml"]
    loose = [path for path in paths if path not in whole]
    groups = [[path] for path in whole] + ([loose] if loose or not whole else [])
    datasets = [_labelled(read(*group, **options), labels) for group in groups]
    for dataset in datasets:
        parse_settings(dataset.settings)
    notices = [notice for dataset in datasets for notice in dataset.notices]
    with Store(str(db)) as store:
        offered = sum(len(dataset.measurements) for dataset in datasets)
        if loose and not options.get("device"):
            datasets[-1] = _without_other_devices_files(datasets[-1], store.read, notices)
        summary = store.import_datasets([dataset for dataset in datasets if dataset.measurements])
    return ImportSummary(summary.added, offered - summary.added, tuple(dict.fromkeys([*notices, *summary.notices])))


def _labelled(dataset: Dataset, labels: Labels) -> Dataset:
    own = dataset.labels
    merged = Labels(labels.lot or own.lot, labels.wafer or own.wafer, labels.die or own.die, (*own.tags, *labels.tags))
    return replace(dataset, labels=merged)


def _without_other_devices_files(dataset: Dataset, database: Database, notices: list[Notice]) -> Dataset:
    """A device's name that was only guessed from a file's name is no reason to store that file twice."""
    hashes = ", ".join({f"'{each.metadata['source']['sha256']}'" for each in dataset.measurements})
    stored = database.sql_listing(f"SELECT source_sha256, device FROM measurements WHERE source_sha256 IN ({hashes})")
    kept = []
    for measurement in dataset.measurements:
        source = measurement.metadata["source"]
        known = [device for sha256, device in stored.rows if sha256 == source["sha256"]]
        if known and dataset.device not in known:
            message = f"{source['file']} is stored already, for {known[0]}. Give --device to store it for another too."
            notices.append(Notice("already-stored", message))
        else:
            kept.append(measurement)
    return replace(dataset, measurements=tuple(kept))


def export(db: PathLike, out: PathLike, format: "Format" = "csv", **filters: Any) -> list[Path]:
    """Write the raw data that the filters of `Database` select, with a `dataset.toml`. Returns the files.

    One device goes straight into `out`; several get a folder each.
    """
    from schottkylab.formats.export import write_dataset

    written: list[Path] = []
    taken: set[str] = set()
    with Database(str(db)) as database:
        if not (count := len(database.devices(**filters))):
            raise InputError(f"no measurement in {database.name} matches: see `query measurements`")
        for dataset in database.datasets(**filters):
            name = file_stem(dataset.device)
            while name.lower() in taken:
                name += f"-{len(taken)}"
            taken.add(name.lower())
            written += write_dataset(dataset, Path(out) / name if count > 1 else Path(out), format)
    return written


def query(
    db: PathLike,
    what: Literal["runs", "measurements", "parameters", "devices"] | None = None,
    *,
    sql: str | None = None,
    **filters: Any,
) -> Listing:
    """A listing, or the answer to a read-only `sql` statement: `columns`, `rows`, and `frame()` for pandas."""
    if sql is not None and (what or any(filters.values())):
        raise InputError("--sql stands alone: put the filters in its WHERE clause")
    with Database(str(db)) as database:
        if sql is not None:
            return database.sql_listing(sql)
        if what is None:
            raise InputError("say what to list (runs, measurements, parameters or devices), or give --sql")
        return database.listing(what, **filters)


def status(db: PathLike, run: int | None = None) -> RunRecord:
    """The state, steps and events of a run, by default the latest. It works while the run goes on."""
    with Database(str(db)) as database:
        return database.run_record(run)
