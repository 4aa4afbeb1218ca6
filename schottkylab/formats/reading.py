"""What the readers of all formats are given, and what they return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Kind, Measurement
from schottkylab.core.results import Notice
from schottkylab.core.text import one_line
from schottkylab.formats.options import Columns

FLAGS = "point_flags"
"""The name under which exported files keep `Measurement.flags`. Such a file is read with no guess about its points."""
MAX_MEASUREMENTS = 10_000


class NoDataError(InputError):
    """A file, or one table in it, holds nothing that looks like a measurement."""


class Guesses:
    """Collects notices, and says each once for all the files that it concerns."""

    def __init__(self) -> None:
        self._files: dict[Notice, dict[str, None]] = {}

    def add(self, file: str, code: str, message: str) -> None:
        self._files.setdefault(Notice(code, message), {})[file] = None

    def notices(self) -> tuple[Notice, ...]:
        return tuple(
            Notice(notice.code, one_line(f"{listed(list(files), 3)}: {notice.message}"))
            for notice, files in self._files.items()
        )


@dataclass(frozen=True)
class Request:
    """How to read one file."""

    name: str
    guesses: Guesses
    kind: Kind | None = None
    columns: Columns = field(default_factory=Columns)
    area: float | None = None
    z0: float | None = None

    def note(self, code: str, message: str) -> None:
        self.guesses.add(self.name, code, message)


@dataclass(frozen=True)
class Found:
    """A measurement with the conditions that stand beside its points in the file."""

    measurement: Measurement
    header: Mapping[str, str]
    bare_temperature: float | None = None
    """A temperature that has no unit. Which one it is in depends on the other files too."""
    part: str = ""
    """Which sheet or columns, where a file has several."""


def listed(names: Sequence[str], most: int = 12) -> str:
    more = len(names) - most
    return ", ".join(names) if more <= 1 else f"{', '.join(names[:most])} and {more} more"


def quoted(text: str) -> str:
    """Text from a file, fit for a message."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def check_count(measurements: int) -> None:
    if measurements > MAX_MEASUREMENTS:
        raise InputError(f"more than the limit of {MAX_MEASUREMENTS} measurements: read fewer at a time")
