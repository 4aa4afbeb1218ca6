"""The commands that concern a bench."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import schottkylab
from schottkylab.cli.options import Bench, Db, Json, Out, Plan, RunNumber, Yes
from schottkylab.core.errors import BenchError

_EXAMPLES = "full, thermal, capacitance, wirebond, planar or mmic"
_Record = Annotated[Path | None, Option(metavar="FILE", help="Save every exchange with the instruments here.")]


def demo(
    name: Annotated[str, Argument(metavar="[EXAMPLE]", help=f"One of {_EXAMPLES}.")] = "full",
    out: Annotated[Path, Option(metavar="DIR", help="Where the files go.")] = Path("schottkylab-demo"),
    example: Annotated[str | None, Option(hidden=True)] = None,
) -> None:
    """Measure and analyse a virtual diode on the simulated bench."""
    from schottkylab.cli import show_results, watching

    with watching.at_terminal() as watcher:
        outcome = schottkylab.demo(example or name, out, watcher=watcher)
    show_results.beside_truth(outcome.results, outcome.truth)
    show_results.written(out)


def init(
    folder: Annotated[Path, Argument(metavar="DIR")],
    example: Annotated[str | None, Option(metavar="NAME", help=f"Start from {_EXAMPLES}.")] = None,
) -> None:
    """Write a commented plan and bench file to edit."""
    plan, bench, *_ = schottkylab.init(folder, example)
    print(f"Wrote {plan} and {bench}. Edit them, then:\n  schottkylab check {plan} --bench {bench}")


def check(plan: Plan, bench: Bench) -> None:
    """Validate a plan and list its steps. Opens no instrument."""
    from schottkylab.cli import show_bench

    show_bench.schedule(schottkylab.check(plan, bench))


def run(
    plan: Plan,
    bench: Bench,
    db: Db,
    out: Out = None,
    yes: Yes = False,
    record: _Record = None,
    replay: Annotated[Path | None, Option(metavar="FILE", help="Run from a transcript, with no instrument.")] = None,
) -> None:
    """Measure, store and analyse."""
    from schottkylab.cli import show_results, watching

    with watching.at_terminal(resumable=not replay) as watcher:
        outcome = schottkylab.run(plan, bench, db, out=out, yes=yes, record=record, replay=replay, watcher=watcher)
    show_results.finished(outcome, out)


def resume(
    db: Db,
    run: RunNumber = None,
    yes: Yes = False,
    out: Out = None,
    bench: Annotated[Path | None, Option(metavar="FILE", help="Use this in place of the run's own bench file.")] = None,
) -> None:
    """Go on with the latest unfinished run."""
    from schottkylab.cli import show_results, watching

    with watching.at_terminal(resumable=True) as watcher:
        outcome = schottkylab.resume(db, run, bench=bench, out=out, yes=yes, watcher=watcher)
    show_results.finished(outcome, out)


def status(db: Db, run: RunNumber = None, as_json: Json = False) -> None:
    """Show how far the latest run has come."""
    from schottkylab.cli import show_bench

    show_bench.status(schottkylab.status(db, run), as_json)


def safe(bench: Bench) -> None:
    """Switch every source off and send the chuck to ambient."""
    schottkylab.safe(bench)
    print("The bench is safe: every source is off, and any chuck is heading for ambient.")


def selftest(
    bench: Bench,
    record: Annotated[Path, Option(metavar="FILE", help="Where the transcript goes.")] = Path("selftest.transcript"),
    yes: Annotated[bool, Option("--yes", "-y", help="Confirm that nothing is on the probes.")] = False,
) -> None:
    """Try the least sure commands, with nothing connected. Run it first on a real bench."""
    from schottkylab.cli import show_bench

    checks = schottkylab.selftest(bench, record, yes=yes)
    show_bench.self_test(checks, record)
    if failed := sum(each.outcome == "failed" and each.needed for each in checks):
        raise BenchError(f"{failed} of the checks that the drivers depend on failed. Do not measure a diode yet")


def simulate(
    bench_out: Annotated[Path, Option(metavar="FILE", help="Write a bench file for the instruments here.")],
    speed: Annotated[float, Option(metavar="N", help="How many times faster than real time.")] = 500.0,
    state: Annotated[Path | None, Option(metavar="FILE", help="Keep the bench's state here, as JSON.")] = None,
    bench: Annotated[Path | None, Option(metavar="FILE", help="A bench file with a [simulation] table.")] = None,
) -> None:
    """Serve the simulated instruments on loopback ports until stopped."""
    import time

    from schottkylab.instruments.stopping import signals_as_requests

    with signals_as_requests() as stopped, schottkylab.simulate(bench_out, speed=speed, state=state, bench=bench):
        print(f"Serving at {speed:g} times real time. The bench file is {bench_out}. Ctrl-C stops.", flush=True)
        while not stopped():
            time.sleep(0.1)


COMMANDS = (demo, init, check, run, resume, status, safe, selftest, simulate)
