"""Asking the person at the bench to do something."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

from schottkylab.core.errors import SchottkyLabError, Stopped

Operator: TypeAlias = Callable[[str, Callable[[], None]], None]
"""Given a task, returns once it is done. While waiting it calls the second argument, which raises on a stop."""


class OperatorNeededError(SchottkyLabError):
    """Somebody has to do something at the bench, and nobody can be asked."""


def always_confirm(task: str, raise_if_stopped: Callable[[], None]) -> None:
    """Takes every task as done."""


def ask_at_terminal(task: str, raise_if_stopped: Callable[[], None]) -> None:
    nobody = OperatorNeededError(f"the operator is needed: {task} Then go on at a terminal, or with --yes")
    if not (sys.stdin and sys.stdin.isatty()):
        raise nobody
    _discard_typed_ahead()
    prompt = f"\a\n{task}\n"
    while True:
        try:
            print(f"{prompt}Type yes when that is done, or stop: ", end="", file=sys.stderr, flush=True)
        except OSError:
            raise nobody from None
        answer = _read_line(raise_if_stopped)
        if not answer:
            raise nobody
        if answer.strip().lower() in (b"y", b"yes"):
            return
        if answer.strip().lower() in (b"n", b"no", b"stop"):
            raise Stopped("stopped by the operator")
        prompt = ""


def _discard_typed_ahead() -> None:
    """A "yes" from hours ago must not confirm a task that nobody has done."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _read_line(raise_if_stopped: Callable[[], None]) -> bytes:
    """Reads in a thread, because a blocked read cannot be left when a stop is asked for."""
    answers: queue.Queue[bytes] = queue.Queue()

    def read() -> None:
        try:
            answers.put(os.read(sys.stdin.fileno(), 1024))
        except OSError:
            answers.put(b"")

    threading.Thread(target=read, daemon=True).start()
    while True:
        raise_if_stopped()
        try:
            return answers.get(timeout=0.1)
        except queue.Empty:
            continue
