"""Reading a user's model file, which ngspice is to take as a circuit and as nothing else."""

import re
from pathlib import Path

from schottkylab.core.errors import InputError
from schottkylab.core.text import decode, one_line, read_bytes

_MOST_BYTES = 4 * 2**20
_DEFINITIONS = (".subckt", ".ends", ".model", ".param", ".func")
_ELEMENT = re.compile(r"[b-z+]", re.IGNORECASE | re.ASCII)
"""Not `a`: a code model can open files."""
_DIODE = re.compile(r"^\.subckt\s+schottky(?=\s)(.*)$", re.IGNORECASE | re.MULTILINE)


def read_model(path: Path) -> str:
    """The definitions in the file. Comments are left out, since ngspice runs some kinds of them as commands."""
    lines = []
    for number, written in enumerate(decode(read_bytes(path, _MOST_BYTES)).split("\n"), start=1):
        line = one_line(written).strip()
        word = line.partition(" ")[0].lower()
        if word == ".end":
            break
        if word.startswith(".control"):
            raise InputError(f"{path} has a .control block at line {number}: remove it, since a model runs no commands")
        if word and word[0] not in "*;$":
            lines.append((number, word, line))
    text = "".join(f"{line}\n" for _, _, line in lines)
    _check_subcircuit(path, text)
    for number, word, _ in lines:
        if word not in _DEFINITIONS and not _ELEMENT.match(word):
            raise InputError(
                f"{path}, line {number}: {word[:40]!r} cannot be used. A model holds only elements and "
                f"{', '.join(_DEFINITIONS)}"
            )
    return text


def _check_subcircuit(path: Path, text: str) -> None:
    found = _DIODE.search(text.replace("\n+", " "))
    if found is None:
        raise InputError(f"{path} has no '.subckt schottky': give the model.cir that `analyze --out` writes")
    pins = re.split(r"params:|[;$]|\s\w+\s*=", found[1], maxsplit=1, flags=re.IGNORECASE)[0].split()
    if len(pins) != 2:
        raise InputError(f"the subcircuit schottky in {path} has {len(pins)} pins: it needs two, anode and cathode")
