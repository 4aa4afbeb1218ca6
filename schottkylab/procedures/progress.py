"""What a run tells whoever is watching."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from schottkylab.core.record import Event


@dataclass(frozen=True)
class Progress:
    run: int
    step: int
    steps: int
    label: str
    activity: str
    """`settling`, `measuring` or `stored`."""
    chuck_k: float | None
    fraction: float
    remaining_s: float
    """Estimated, in bench time."""


class Watcher:
    """Override what you need. An exception here is ignored: a closed terminal must not end a run uncleanly."""

    def progress(self, progress: Progress) -> None:
        """Called with every source off."""

    def event(self, event: Event) -> None: ...

    def paused(self) -> AbstractContextManager[object]:
        """Entered while the operator is asked something."""
        return nullcontext()
