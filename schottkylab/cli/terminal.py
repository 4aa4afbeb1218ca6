"""Printing. Everything goes through `Text`, so that brackets in a user's words are never taken for markup."""

import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from schottkylab.core.results import Notice
from schottkylab.core.text import one_line

_UNWRAPPED = 400


def console(*, stderr: bool = False) -> Console:
    """Output to a file or a pipe is never wrapped or cut."""
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, highlight=False, width=None if stream and stream.isatty() else _UNWRAPPED)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    screen = console(stderr=stderr)
    screen.print(Text(one_line(text), style), soft_wrap=not screen.is_terminal)


def notices(items: Iterable[Notice]) -> None:
    for notice in items:
        say(f"! {notice.message}", "yellow")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    grid = Table(*(Column(Text(heading), overflow="fold") for heading in headings), box=None, pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(one_line(str(cell))) for cell in row))
    console().print(grid)
