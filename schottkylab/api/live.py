"""The report of a run in progress. Another process draws it from the database, so the run never waits for it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from schottkylab.analysis.pipeline import analyze_dataset
from schottkylab.api.outputs import write_report
from schottkylab.core.companion import end_companion, read_brief, start_companion, wait_for_parent_to_end
from schottkylab.db.database import Database

_LOOK_EVERY_S = 1.0
_CHUCK_READINGS_PER_PAGE = 10
_LOWEST_PRIORITY = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)

_log = logging.getLogger(__name__)


@contextmanager
def following(db: str, run: int, folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError, psutil.Error):
            follower = start_companion(__name__, {"db": db, "run": run, "folder": str(folder)})
            stack.callback(end_companion, follower)
            psutil.Process(follower.pid).nice(_LOWEST_PRIORITY)
        yield
    for unfinished in folder.glob(".report.html.*.part"):
        unfinished.unlink(missing_ok=True)


def write_page(database: Database, run: int, folder: Path) -> None:
    record, dataset = database.run_record(run), database.dataset(run=run)
    write_report(folder, analyze_dataset(dataset), dataset, record)


def _follow(db: str, run: int, folder: Path, orphaned: threading.Event) -> None:
    shown = None
    while True:
        last_look = orphaned.is_set()
        try:
            with Database(db) as database:
                record = database.run_record(run)
                news = (
                    record.state,
                    len(record.unfinished),
                    len(record.events),
                    len(record.chuck) // _CHUCK_READINGS_PER_PAGE,
                )
                if news != shown:
                    write_page(database, run, folder)
                    shown = news
        except Exception:  # The next look may do better, and nobody is there to be told.
            _log.debug("the live page was not written", exc_info=True)
        if last_look:
            return
        orphaned.wait(_LOOK_EVERY_S)


def _main() -> None:
    brief, orphaned = read_brief(), threading.Event()
    follower = threading.Thread(target=_follow, args=(brief["db"], brief["run"], Path(brief["folder"]), orphaned))
    follower.start()
    wait_for_parent_to_end()
    orphaned.set()
    follower.join()


if __name__ == "__main__":
    _main()
