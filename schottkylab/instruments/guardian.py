"""A small process that makes the bench safe if the one that runs it is killed outright."""

import ctypes
import sys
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
_UNTIL_CHANGED, _SYSTEM_REQUIRED = 0x80000000, 0x1


@contextmanager
def guarded(bench_text: str, device: str = "") -> Iterator[None]:
    """The block is entered only once a guardian stands by. Make the bench safe before leaving it."""
    guardian = start_companion(__name__, {"bench": bench_text, "device": device})
    try:
        if not guardian.stdout or guardian.stdout.readline().strip() != _READY:
            raise BenchError("the guardian process did not start, so nothing was switched on. Try again")
        with _awake():
            yield
    except (KeyboardInterrupt, SystemExit):
        # These can strike before the block has made the bench safe, so the guardian does it once more.
        guardian.communicate()
        raise
    finally:
        end_companion(guardian)


@contextmanager
def _awake() -> Iterator[None]:
    """Keep Windows from going to sleep with a bias on."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(_UNTIL_CHANGED | _SYSTEM_REQUIRED))
    try:
        yield
    finally:
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(_UNTIL_CHANGED))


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
