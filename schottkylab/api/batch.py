"""`analyze` for many stored devices, on all cores."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed

from schottkylab.analysis.pipeline import analyze_dataset, parse_settings
from schottkylab.api import PathLike
from schottkylab.api.analysing import SettingsTable, with_settings
from schottkylab.api.outputs import REPORT, RESULTS, output_folder, write_outputs
from schottkylab.core.errors import InputError, SchottkyLabError
from schottkylab.core.measurement import Dataset, Labels
from schottkylab.core.results import Results
from schottkylab.core.text import file_stem, write_text
from schottkylab.db.database import Database
from schottkylab.db.store import Store

_FAILED = "analysis-failed"
_LARGEST_CHUNK = 25
_FEWEST_FOR_WORKERS = 4


@dataclass(frozen=True)
class _Task:
    db: str
    filters: Mapping[str, Any]
    settings: SettingsTable
    pages: Path | None


@dataclass(frozen=True)
class _DeviceOutcome:
    results: Results
    labels: Labels
    folder: str
    """The name of the device's own, for `pages`."""


def analyze_devices(
    db: PathLike,
    *,
    out: PathLike | None = None,
    pages: bool = False,
    settings: SettingsTable = None,
    jobs: int | None = None,
    **filters: Any,
) -> Iterator[Results]:
    """Analyse each device that the filters of `Database` select, store the results, and yield them one by one.

    A device that cannot be analysed yields a warning with the code `analysis-failed`. `out` gets results.json, a list,
    and a summary as report.html; with `pages`, also a folder for each device.
    """
    parse_settings(with_settings(Dataset("", ()), settings).settings)
    with Database(str(db)) as database:
        if not (devices := database.devices(**filters)):
            raise InputError(f"no device in {database.name} matches: see `query devices`")
    folder = output_folder(out) if out else None
    task = _Task(str(db), filters, settings, folder if pages else None)
    analysed = _stored(task, _in_parallel(task, devices, jobs or cpu_count()))
    return _summarised(analysed, folder, pages) if folder else (each.results for each in analysed)


def _in_parallel(task: _Task, devices: list[str], jobs: int) -> Iterator[list[_DeviceOutcome]]:
    size = min(_LARGEST_CHUNK, -(-len(devices) // (4 * jobs)))
    numbered = list(enumerate(devices, start=1))
    chunks = (numbered[start : start + size] for start in range(0, len(devices), size))
    workers = Parallel(jobs if len(devices) >= _FEWEST_FOR_WORKERS else 1, return_as="generator", batch_size=1)
    return workers(delayed(_analyse_chunk)(task, chunk) for chunk in chunks)


def _analyse_chunk(task: _Task, chunk: list[tuple[int, str]]) -> list[_DeviceOutcome]:
    with Database(task.db) as database:
        # The number keeps apart two names that differ only in case or punctuation.
        return [_analyse(task, database, device, f"{number:04d}-{file_stem(device)}") for number, device in chunk]


def _analyse(task: _Task, database: Database, device: str, folder: str) -> _DeviceOutcome:
    labels = Labels()
    try:
        matching = database.datasets(for_analysis=True, **{**task.filters, "device": device})
        dataset = with_settings(next(each for each in matching if each.device == device), task.settings)
        labels, results = dataset.labels, analyze_dataset(dataset)
        if task.pages:
            write_outputs(task.pages / folder, results, dataset)
    except Exception as error:  # One bad device must not cost the others.
        results = Results(device)
        results.warn(_FAILED, str(error) if isinstance(error, SchottkyLabError) else repr(error))
    results.curves.clear()
    return _DeviceOutcome(results, labels, folder)


def _stored(task: _Task, chunks: Iterator[list[_DeviceOutcome]]) -> Iterator[_DeviceOutcome]:
    with Store(task.db, create=False) as store:
        for chunk in chunks:
            store.save_results([each.results for each in chunk])
            yield from chunk


def _summarised(analysed: Iterator[_DeviceOutcome], folder: Path, pages: bool) -> Iterator[Results]:
    from schottkylab.report.summary import DeviceSummary, render_summary

    summaries: list[DeviceSummary] = []
    with ExitStack() as stack:
        listing = stack.enter_context((folder / RESULTS).open("w", encoding="utf-8"))
        listing.write("[")
        stack.callback(listing.write, "]\n")
        for outcome in analysed:
            results, labels = outcome.results, outcome.labels
            listing.write(("," if summaries else "") + results.to_json())
            if failures := [notice.message for notice in results.warnings if notice.code == _FAILED]:
                summaries.append(DeviceSummary.failed(results.device, failures[0], labels))
            else:
                summaries.append(
                    DeviceSummary.of(results, labels, link=f"{outcome.folder}/{REPORT}" if pages else None)
                )
            yield results
    write_text(folder / REPORT, render_summary(summaries))
