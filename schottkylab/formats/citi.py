"""CITIfiles, as network analysers and ADS write them."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from schottkylab.core.errors import InputError
from schottkylab.formats.header import read_header
from schottkylab.formats.headings import Heading, parse_heading
from schottkylab.formats.reading import check_count, quoted
from schottkylab.formats.rows import MAX_CELLS
from schottkylab.formats.table import Column, Table

_PARTS = {"RI": ("real", "imag"), "MAGANGLE": ("mag", "deg"), "MA": ("mag", "deg"), "DBANGLE": ("db", "deg"),
          "DB": ("db", "deg")}  # fmt: skip
_Lines = Iterator[tuple[int, str]]


@dataclass
class _Package:
    variables: list[tuple[str, str]] = field(default_factory=list)
    """Each name with its announced count, the outermost sweep first."""
    arrays: list[tuple[str, str]] = field(default_factory=list)
    """Each name with its format."""
    sweeps: list[list[str]] = field(default_factory=list)
    blocks: list[list[tuple[int, str]]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def is_citi(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*CITIFILE\s", text[:20_000]) is not None


def citi_tables(text: str) -> list[Table]:
    """A table for each package that holds data."""
    packages = [_Package()]
    lines = ((number, line) for number, line in enumerate(map(str.strip, text.split("\n")), 1) if line)
    for _, line in lines:
        keyword, *words = line.split()
        keyword, package = keyword.upper(), packages[-1]
        if keyword == "CITIFILE":
            packages.append(_Package(remarks=[] if package.blocks else package.remarks))
            check_count(len(packages))
        elif keyword in ("VAR", "DATA") and len(words) > 1:
            (package.variables if keyword == "VAR" else package.arrays).append((words[0], words[-1].upper()))
        elif keyword == "VAR_LIST_BEGIN":
            package.sweeps.append([value for _, value in _until("VAR_LIST_END", lines)])
        elif keyword == "SEG_LIST_BEGIN":
            package.sweeps.append(_segments(_until("SEG_LIST_END", lines)))
        elif keyword == "BEGIN":
            package.blocks.append(_until("END", lines))
        elif keyword == "CONSTANT" and words:
            package.remarks.append(f"{words[0]}: {' '.join(words[1:])}")
        elif keyword == "COMMENT" or line.startswith(("!", "#")):
            package.remarks.append(" ".join(words) if keyword == "COMMENT" else line)
    return [_table(package) for package in packages if package.arrays]


def _until(end: str, lines: _Lines) -> list[tuple[int, str]]:
    block: list[tuple[int, str]] = []
    for number, line in lines:
        if line.upper() == end:
            return block
        if not line.startswith(("!", "#")):
            block.append((number, line))
    raise InputError(f"{end} is missing: is the file cut short?")


def _segments(lines: list[tuple[int, str]]) -> list[str]:
    values: list[str] = []
    for number, line in lines:
        try:
            _, start, stop, count = line.split()
            if len(values) + int(count) > MAX_CELLS / 3 or not math.isfinite(float(stop) - float(start)):
                raise ValueError(line)
            values += map(repr, np.linspace(float(start), float(stop), int(count)).tolist())
        except ValueError:
            raise InputError(f"line {number}: {quoted(line)} is no segment such as 'SEG 1e9 2e9 11'") from None
    return values


def _table(package: _Package) -> Table:
    if not package.variables or len(package.sweeps) != len(package.variables):
        raise InputError("it does not list the values of each VAR, such as the frequencies: save it with them")
    if len(package.blocks) != len(package.arrays):
        raise InputError(f"it announces {len(package.arrays)} DATA arrays but holds {len(package.blocks)}")
    points = math.prod(map(len, package.sweeps))
    for (name, _), block in zip(package.arrays, package.blocks, strict=True):
        if len(block) != points or not points:
            raise InputError(f"{quoted(name)} has {len(block)} values for {points} points")
    grid = zip(*itertools.product(*package.sweeps), strict=True)
    columns = [
        Column(name, parse_heading(name), cells, forced=True)
        for (name, _), cells in zip(package.variables, grid, strict=True)
    ]
    for (name, form), block in zip(package.arrays, package.blocks, strict=True):
        columns += _columns(name, form, block)
    header = read_header([remark] for remark in package.remarks)
    return Table(columns, [number for number, _ in package.blocks[0]], header, si=True, z0=_reference(package))


def _reference(package: _Package) -> float | None:
    values = {
        line
        for (name, _), block in zip(package.arrays, package.blocks, strict=True)
        if name.upper().startswith("PORTZ")
        for _, line in block
    }
    parts = {tuple(_number(part) for part in line.split(",")) for line in values}
    if not parts:
        return None
    z0, *rest = parts.pop()
    if parts or any(rest) or not 0 < z0 < math.inf:
        raise InputError("its ports do not share one real impedance (PORTZ): save it as a Touchstone file")
    return z0


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number") from None


def _columns(name: str, form: str, block: list[tuple[int, str]]) -> list[Column]:
    parts = _PARTS.get(form, ("",))
    rows = [line.replace(",", " ").split() for _, line in block]
    for (number, line), row in zip(block, rows, strict=True):
        if len(row) != len(parts):
            raise InputError(f"line {number}: {quoted(line)} is not one value in the format {quoted(form)}")
    name = "S11" if name.upper() == "S" else name
    if re.fullmatch(r"(?i)S\[?\d,?\d\]?", name):
        return [Column(f"{name} {part}", Heading(name), [row[at] for row in rows]) for at, part in enumerate(parts)]
    return [Column(name, parse_heading(name), [row[0] for row in rows])] if len(parts) == 1 else []
