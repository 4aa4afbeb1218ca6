"""A second process that works beside this one, and learns of its death from a closed pipe."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any


def start_companion(module: str, brief: dict[str, Any]) -> "subprocess.Popen[bytes]":
    """Run a module of this package out of reach of Ctrl-C and of the terminal closing.

    The brief goes through standard input, where other users cannot list it as they can arguments.
    """
    package_parent = str(Path(__file__).resolve().parents[2])
    # -P keeps a user's scripts in the working folder from standing in for our modules.
    program = f"import sys, runpy; sys.path.append(sys.argv[1]); runpy.run_module({module!r}, run_name='__main__')"
    detached = getattr(subprocess, "CREATE_NO_WINDOW", 0) | getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", program, package_parent],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
        creationflags=detached,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    if process.stdin:
        process.stdin.write(json.dumps(brief).encode() + b"\n")
    return process


def end_companion(process: "subprocess.Popen[bytes]") -> None:
    with process:
        process.kill()


def read_brief() -> dict[str, Any]:
    """In the companion: what it was told at the start."""
    return json.loads(sys.stdin.buffer.readline())


def wait_for_parent_to_end() -> None:
    """In the companion: returns when the first process has ended, however that came about."""
    while os.read(sys.stdin.fileno(), 4096):
        pass
