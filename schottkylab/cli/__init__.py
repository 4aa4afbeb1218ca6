"""The command line. Each command calls one public function and shows what it returns.

Commands import what they need when they run, so that `--help` answers at once.
"""

import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from schottkylab.cli import analysing, measuring, storing
from schottkylab.core.errors import InputError, SchottkyLabError, Stopped
from schottkylab.core.version import __version__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (*measuring.COMMANDS, *analysing.COMMANDS, *storing.COMMANDS):
    app.command(_command.__name__.rstrip("_"))(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"schottkylab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
) -> None:
    """Measure Schottky diodes, and turn the data into parameters and circuit models. Start with `schottkylab demo`."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit status: 0 done, 1 the job failed, 2 bad input, 130 stopped by the user."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    debug = "--debug" in given
    # Our matrices are small: threads inside NumPy would only spin on the cores that the bench needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Joblib's advice about unused tasks, when a batch is stopped or its reader leaves, is for programmers.
    warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
    if debug:
        logging.basicConfig()
        logging.getLogger("schottkylab").setLevel(logging.DEBUG)
    try:
        words = [each for each in given if each != "--debug"] or ["--help"]
        sys.exit(app(words, prog_name="schottkylab", standalone_mode=False))
    except (Exception, KeyboardInterrupt) as error:
        problem = _as_ours(error)
        with suppress(OSError):
            if debug:
                sys.excepthook(type(error), error, error.__traceback__)
            lines = [f"{'Stopped' if isinstance(problem, Stopped) else 'Error'}: {problem}"]
            print(_without_passwords("\n".join(lines + getattr(error, "__notes__", []))), file=sys.stderr)
        sys.exit(problem.exit_status)


def _as_ours(error: BaseException) -> SchottkyLabError:
    if isinstance(error, SchottkyLabError):
        return error
    if isinstance(error, KeyboardInterrupt | typer.Abort):
        return Stopped("interrupted")
    # Where the class of usage errors lives depends on Typer's version.
    if hasattr(error, "format_message"):
        command = getattr(getattr(error, "ctx", None), "command_path", "schottkylab")
        return InputError(f"{error.format_message().replace('Value error, ', '')}\nSee `{command} --help`.")
    if isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError | FileExistsError):
        return InputError(f"{error.filename}: {error.strerror}")
    if isinstance(error, OSError):
        return SchottkyLabError(str(error))
    return SchottkyLabError(f"{error!r}. This is a fault in schottkylab; --debug shows where")


def _without_passwords(text: str) -> str:
    """A database's URL given in the wrong place comes back in the message about it."""
    return re.sub(r"(\w:/+[^\s:/@]*):\S*@", r"\1:***@", text)
