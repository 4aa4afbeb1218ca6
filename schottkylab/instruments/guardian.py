"""A small process that makes the bench safe if the one that runs it is killed outright."""

from collections.abc import Iterator
from contextlib import contextmanager

from schottkylab.core.clock import RealClock
from schottkylab.core.companion import end_companion, read_brief, start_companion, wait_for_parent_to_end
from schottkylab.core.errors import BenchError
from schottkylab.instruments.bench import Bench, describe_unsafe
from schottkylab.instruments.bench_file import parse_bench
from schottkylab.instruments.hold import Hold
from schottkylab.instruments.notify import notify
from schottkylab.instruments.stopping import signals_as_requests

_READY = b"ready"
_PATIENCE_S = 120.0


@contextmanager
def guarded(bench_text: str, device: str = "") -> Iterator[None]:
    """The block is entered only once a guardian stands by. Make the bench safe before leaving it."""
    guardian = start_companion(__name__, {"bench": bench_text, "device": device})
    try:
        if not guardian.stdout or guardian.stdout.readline().strip() != _READY:
            raise BenchError("the guardian process did not start, so nothing was switched on. Try again")
        yield
    finally:
        end_companion(guardian)


def _stand_by() -> None:
    brief = read_brief()
    config = parse_bench(brief["bench"], "the bench file")
    # The next run's guardian waits for this lock, so that run cannot begin while this one is still switching off.
    with signals_as_requests(), Hold(config, "guardian").held(_PATIENCE_S):
        print(_READY.decode(), flush=True)
        wait_for_parent_to_end()
        problems = Bench(config, RealClock(config.speed)).make_safe()
    outcome = describe_unsafe(problems) if problems else "The bench is safe"
    notify(config.notify, event="interrupted", device=brief["device"], message=f"The run's process died. {outcome}.")


if __name__ == "__main__":
    _stand_by()
