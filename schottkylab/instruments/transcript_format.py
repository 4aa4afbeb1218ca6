"""The text of a transcript: a version, the clock's speed, and then one line for each thing said or heard."""

import base64
import enum
import math
from pathlib import Path
from typing import NamedTuple

from schottkylab.core.errors import InputError
from schottkylab.core.text import decode, read_bytes

_TITLE = "schottkylab transcript"
_VERSION = 1
_LARGEST_FILE = 2**30


class Mark(enum.StrEnum):
    OPENED = "open"
    OPEN_FAILED = "open!"
    SENT = ">"
    SEND_FAILED = ">!"
    RECEIVED = "<"
    RECEIVED_BINARY = "<#"
    RECEIVE_FAILED = "<!"


class Entry(NamedTuple):
    stamp: float
    """Bench seconds."""
    role: str
    mark: Mark
    text: str = ""
    """A command, a reply or an error's message. Bytes are held as Latin-1."""


def format_header(speed: float) -> str:
    return f"{_TITLE} {_VERSION}\nspeed {speed!r}\n"


def format_entry(entry: Entry) -> str:
    if entry.mark is Mark.RECEIVED_BINARY:
        text = base64.b64encode(entry.text.encode("latin-1")).decode()
    else:
        text = entry.text.encode("unicode_escape").decode()
        # Blanks at either end are spelt out, so that they survive an editor.
        text = r"\x20" + text[1:] if text.startswith(" ") else text
        text = text[:-1] + r"\x20" if text.endswith(" ") else text
    return f"{entry.stamp:.6f} {entry.role} {entry.mark} {text}".rstrip() + "\n"


def read_transcript(path: Path) -> tuple[float, list[tuple[int, Entry]]]:
    """The clock's speed, and each entry with its line number. Blank lines and `#` comments are skipped."""
    numbered = enumerate(map(str.strip, decode(read_bytes(path, _LARGEST_FILE)).split("\n")), start=1)
    lines = [(number, line) for number, line in numbered if line and not line.startswith("#")]
    if len(lines) < 2 or not lines[0][1].startswith(f"{_TITLE} "):
        raise InputError(f"{path} is not a transcript: make one with --record")
    if lines[0][1] != f"{_TITLE} {_VERSION}":
        raise InputError(f"{path} is a transcript of a later version: upgrade schottkylab")
    entries = []
    number, line = lines[1]
    try:
        speed = _finite(line.removeprefix("speed "))
        for number, line in lines[2:]:
            entries.append((number, _parse_entry(line)))
    except ValueError as error:
        raise InputError(f"line {number} of {path} is damaged: record the transcript again") from error
    return speed, entries


def _parse_entry(line: str) -> Entry:
    stamp, role, mark, *rest = line.split(maxsplit=3)
    written = "".join(rest).encode("ascii")
    if mark == Mark.RECEIVED_BINARY:
        text = base64.b64decode(written, validate=True).decode("latin-1")
    else:
        text = written.decode("unicode_escape")
    return Entry(_finite(stamp), role, Mark(mark), text)


def _finite(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise ValueError(text)
    return float(text)
