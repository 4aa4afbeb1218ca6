"""A run as the terminal shows it: a line for each finished step and each event, and a live line under them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar
from rich.table import Column
from rich.text import Text

from schottkylab.cli.terminal import console
from schottkylab.core.errors import SchottkyLabError
from schottkylab.core.quantities import format_duration
from schottkylab.core.record import Event
from schottkylab.core.text import one_line
from schottkylab.procedures.progress import Progress, Watcher

_EVENT_STYLES = {"unsafe": "bold white on red", "simulated": "dim", "confirmed": "cyan"}
# The prompt, or the error that ends the run, says the last three.
_QUIET_EVENTS = ("reference", "operator", "failed", "stopped")


class _TerminalWatcher(Watcher):
    def __init__(self) -> None:
        self._console = console(stderr=True)
        # Rich would end the process, and with it the night, when a pipe's reader goes away.
        self._console.on_broken_pipe = partial(setattr, self._console, "quiet", True)  # type: ignore[method-assign]
        self.bar = Bar(
            BarColumn(bar_width=14),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
            console=self._console,
            transient=True,
            expand=True,
            disable=not self._console.is_terminal,
        )
        self._task = self.bar.add_task("connecting", total=1.0)
        self.resumable = False

    def progress(self, progress: Progress) -> None:
        self.resumable = progress.activity != "stored" or progress.step < progress.steps
        step = f"{progress.step:>{len(str(progress.steps))}}/{progress.steps}"
        chuck = "" if progress.chuck_k is None else f"chuck {progress.chuck_k:.1f} K, "
        state = f"{chuck}{format_duration(progress.remaining_s)} left"
        description = f"{step} {progress.activity}, {state}: {progress.label}"
        self.bar.update(self._task, completed=progress.fraction, description=description)
        if progress.activity == "stored":
            self._console.print(Text.assemble(f"{step} {progress.label}  ", (f"({state})", "dim")), soft_wrap=True)

    def event(self, event: Event) -> None:
        self.resumable |= event.code in ("failed", "stopped")
        if event.code not in _QUIET_EVENTS:
            style = _EVENT_STYLES.get(event.code, "yellow")
            self._console.print(Text(one_line(f"{event.code}: {event.message}"), style), soft_wrap=True)

    @contextmanager
    def paused(self) -> Iterator[None]:
        with suppress(OSError):
            self.bar.stop()
        yield
        with suppress(OSError):
            self.bar.start()


@contextmanager
def at_terminal(*, resumable: bool = False) -> Iterator[Watcher]:
    watcher = _TerminalWatcher()
    watcher.bar.start()
    try:
        yield watcher
    except SchottkyLabError as error:
        if resumable and watcher.resumable:
            error.add_note("The finished steps are stored. `schottkylab resume --db ...` goes on from there.")
        raise
    finally:
        with suppress(OSError):
            watcher.bar.stop()
