"""Which process owns a run, and whether it still lives."""

import os
import socket
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any

import psutil
from sqlalchemy import ColumnElement, Connection, case, func, select

from schottkylab.db.schema import run, step

SILENCE_ALLOWED_S = 600.0
"""How long a run on another computer may write nothing, on top of twice its longest unfinished step."""
_SAME_START_S = 1.0

given_up: set[str] = set()
"""The UUIDs of runs that this process has ended without being able to store that."""


def this_process() -> dict[str, Any]:
    """The columns of a run that name its owner."""
    return {"host": socket.gethostname(), "pid": os.getpid(), "process_start": _start(psutil.Process())}


def interrupted(connection: Connection) -> list[int]:
    """The runs that are stored as running, but whose process is gone."""
    longest = select(func.max(step.c.estimate_s)).where(step.c.run_id == run.c.id, step.c.done_at.is_(None))
    running = select(
        *run.c["id", "uuid", "host", "pid", "process_start", "heartbeat_at"],
        longest.scalar_subquery().label("longest_step_s"),
    ).where(run.c.state == "running")
    return [row.id for row in connection.execute(running) if not _lives(row)]


def state(interrupted_runs: Collection[int]) -> ColumnElement[str]:
    """A run's state as it is shown."""
    return case((run.c.id.in_(interrupted_runs), "interrupted"), else_=run.c.state)


def _lives(owner: Any) -> bool:
    if owner.host != socket.gethostname():
        silence = (datetime.now(UTC) - owner.heartbeat_at).total_seconds()
        return silence < SILENCE_ALLOWED_S + 2 * (owner.longest_step_s or 0.0)
    if owner.pid == os.getpid() and owner.uuid in given_up:
        return False
    try:
        process = psutil.Process(owner.pid)
        # Process numbers are used again, so the start time must match too.
        same = abs(_start(process) - owner.process_start) < _SAME_START_S
        return same and process.status() not in (psutil.STATUS_ZOMBIE, psutil.STATUS_DEAD)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


def _start(process: psutil.Process) -> float:
    # Linux counts from the boot, whose date moves whenever the clock is set.
    origin = psutil.boot_time() if psutil.LINUX else 0.0
    return process.create_time() - origin
