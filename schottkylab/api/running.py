"""`check`, `run` and `resume`."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from schottkylab.analysis.pipeline import parse_settings
from schottkylab.api import PathLike
from schottkylab.api.analysing import analyze_stored
from schottkylab.api.benches import BenchSource, reserved
from schottkylab.api.live import following, write_page
from schottkylab.api.outputs import output_folder
from schottkylab.core.config import read_toml_text
from schottkylab.core.errors import InputError, SchottkyLabError
from schottkylab.core.measurement import Measurement
from schottkylab.core.record import RunRecord, StepRecord
from schottkylab.core.results import Results
from schottkylab.db.database import Database
from schottkylab.db.store import Store
from schottkylab.formats.dataset import load_analysis_table
from schottkylab.instruments.bench import Bench
from schottkylab.instruments.guardian import guarded
from schottkylab.instruments.hold import machine_folder
from schottkylab.instruments.stopping import signals_as_requests
from schottkylab.procedures.journal import Journal
from schottkylab.procedures.plan import parse_plan
from schottkylab.procedures.progress import Watcher
from schottkylab.procedures.prompts import always_confirm, ask_at_terminal
from schottkylab.procedures.runner import Runner
from schottkylab.procedures.schedule import Schedule, make_schedule


@dataclass(frozen=True)
class Outcome:
    record: RunRecord
    results: Results


@dataclass(frozen=True)
class _PlanSource:
    """A plan file, checked against a bench."""

    text: str
    schedule: Schedule
    settings: dict[str, object]
    attachments: list[Measurement]

    @classmethod
    def read(cls, path: PathLike, bench: BenchSource) -> "_PlanSource":
        text = read_toml_text(Path(path))
        plan = parse_plan(text, str(path))
        settings, attachments = load_analysis_table(plan.analysis, Path(path).parent)
        parse_settings(settings)
        return cls(text, make_schedule(plan, bench.config), settings, attachments)


@dataclass(frozen=True)
class _Job:
    schedule: Schedule
    source: BenchSource
    db: str
    out: Path | None
    yes: bool
    watcher: Watcher
    replayed: bool = False
    remount: bool = False


def check(plan: PathLike, bench: PathLike) -> Schedule:
    """Validate a plan against a bench's limits, and return its steps. Opens no instrument."""
    return _PlanSource.read(plan, BenchSource.read(bench)).schedule


def run(
    plan: PathLike,
    bench: PathLike,
    db: PathLike,
    *,
    out: PathLike | None = None,
    yes: bool = False,
    record: PathLike | None = None,
    replay: PathLike | None = None,
    watcher: Watcher | None = None,
) -> Outcome:
    """Measure, store and analyse. With `out`, the report there follows the run. `yes` confirms operator prompts.

    Whatever ends the run early is raised once the bench is safe, and `resume` goes on from there.
    """
    source = BenchSource.read(bench)
    planned = _PlanSource.read(plan, source)
    schedule, folder = planned.schedule, output_folder(out) if out else None
    job = _Job(schedule, source, str(db), folder, yes or bool(replay), watcher or Watcher(), bool(replay))
    with reserved(source, record=record, replay=replay) as opened, Store(job.db) as store:
        run_id = store.start_run(
            device=schedule.plan.device,
            labels=schedule.plan.labels,
            plan=planned.text,
            bench=source.text,
            steps=[StepRecord(step.number, step.label, step.estimate_s) for step in schedule.steps],
            settings=planned.settings,
            attachments=planned.attachments,
        )
        _measure(job, opened, store, run_id)
    return _conclude(job.db, run_id, folder)


def resume(
    db: PathLike,
    run: int | None = None,
    *,
    bench: PathLike | None = None,
    out: PathLike | None = None,
    yes: bool = False,
    watcher: Watcher | None = None,
) -> Outcome:
    """Go on at the first unfinished step of a run, by default the latest unfinished one.

    The run's own plan and bench file are used. `bench` replaces the latter, say after a change of address.
    A run that is done already is only analysed.
    """
    with Database(str(db)) as database:
        record = database.run_record(run if run is not None else database.latest_unfinished_run())
        since = database.sql_listing(f"SELECT device FROM runs WHERE id > {record.id:d}").rows
    folder = output_folder(out) if out else None
    if record.state == "done":
        return _conclude(str(db), record.id, folder)
    if run is None and (others := {device for (device,) in since} - {record.device}):
        raise InputError(
            f"the latest unfinished run, {record.id}, is of {record.device}, but {min(others)} was measured since. "
            f"Mount {record.device} again, then give that run's number"
        )
    source = BenchSource.read(bench) if bench else BenchSource.parse(record.bench, "the run's bench file")
    schedule = make_schedule(parse_plan(record.plan, "the run's plan"), source.config)
    if [step.label for step in schedule.steps] != [step.label for step in record.steps]:
        raise InputError(f"run {record.id} was planned by schottkylab {record.software_version}: resume it with that")
    job = _Job(schedule, source, str(db), folder, yes, watcher or Watcher(), remount=bool(since))
    with reserved(source) as opened, Store(job.db, create=False) as store:
        store.claim_run(record.id, bench=source.text)
        _measure(job, opened, store, record.id)
    return _conclude(job.db, record.id, folder)


def _measure(job: _Job, bench: Bench, store: Store, run_id: int) -> None:
    record = store.read.run_record(run_id)
    spares = [*([] if "://" in job.db else [Path(job.db).resolve().parent]), machine_folder()]
    journal = Journal(store, record, bench.clock, job.watcher, spares)
    try:
        with ExitStack() as stack:
            stack.enter_context(bench.clock.stopping_when(stack.enter_context(signals_as_requests())))
            if job.replayed:
                journal.event("simulated", "This run replays a transcript; no instrument was used.")
            elif job.source.simulated:
                journal.event("simulated", "This run uses the simulated bench; no real diode was measured.")
            if not (job.source.simulation or job.replayed):
                stack.enter_context(guarded(job.source.text, record.device))
            if job.out and bench.clock.speed and not job.replayed:
                stack.enter_context(following(job.db, run_id, job.out))
            if journal.recover():
                record = store.read.run_record(run_id)
            operator = always_confirm if job.yes else ask_at_terminal
            Runner(job.schedule, bench, journal, record, operator, job.watcher).run(remount=job.remount)
    except SchottkyLabError:
        if job.out:
            with suppress(SchottkyLabError, OSError):
                write_page(store.read, run_id, job.out)
        raise


def _conclude(db: str, run_id: int, out: Path | None) -> Outcome:
    results = analyze_stored(db, run=run_id, out=out)
    with Database(db) as database:
        return Outcome(database.run_record(run_id), results)
