"""IC-CAP's measured data files (MDM)."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Labels, Measurement
from schottkylab.core.quantities import ZERO_CELSIUS
from schottkylab.core.text import one_line
from schottkylab.formats.cells import is_reading
from schottkylab.formats.headings import Heading, Role, parse_heading
from schottkylab.formats.reading import FLAGS, check_count, quoted
from schottkylab.formats.table import Column, Table

_ROLES: dict[str, Role] = {"V": "voltage", "I": "current", "C": "capacitance", "G": "conductance", "F": "frequency"}
_OTHER_MATRICES = ("Y", "Z", "H", "K", "A")
_MATRIX_COLUMN = re.compile(r"[RI]:(.+)\(\d,\d\)")


@dataclass
class _Header:
    modes: dict[str, str] = field(default_factory=dict)
    inputs: set[str] = field(default_factory=set)
    points: dict[str, int] = field(default_factory=dict)
    """How many values each swept input has."""
    values: dict[str, str] = field(default_factory=dict)


@dataclass
class _Block:
    line: int
    held: dict[str, str] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def is_mdm(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*BEGIN_HEADER\b", text[:20_000]) is not None and "ICCAP_" in text[:20_000].upper()


def mdm_tables(text: str) -> tuple[list[Table], int]:
    """A table for each block of curves, or one for all blocks of S-parameters; and the number of points missing."""
    numbered = enumerate(map(str.strip, text.split("\n")), 1)
    lines = ((number, line) for number, line in numbered if line and not line.startswith("!"))
    header = _read_header(lines)
    blocks = []
    for number, line in lines:
        if line.upper().startswith("BEGIN_DB"):
            blocks.append(_read_block(number, lines))
            check_count(len(blocks))
    if not blocks:
        raise InputError("this MDM file has no data block (BEGIN_DB)")
    missing = max(math.prod(header.points.values()) - sum(len(block.rows) for block in blocks), 0)
    if any(map(_MATRIX_COLUMN.fullmatch, blocks[0].names)):
        return [_table(blocks, header)], missing
    return [_table([block], header) for block in blocks], missing


def _read_header(lines: Iterator[tuple[int, str]]) -> _Header:
    header, section = _Header(), ""
    for _, line in lines:
        name, *words = line.split()
        if name.upper() == "END_HEADER":
            return header
        if re.fullmatch(r"(ICCAP|USER)_(INPUTS|OUTPUTS|VALUES)", name.upper()):
            section = name.upper()
        elif section.endswith("VALUES"):
            header.values[name] = line[len(name) :].strip().strip('"').strip()
        elif section and words:
            header.modes[name.lower()] = words[0].upper() if section.startswith("ICCAP") else ""
            if section.endswith("INPUTS"):
                header.inputs.add(name.lower())
                sweep = re.search(r"(?i)\s(?:LIN\s+\d+\s+\S+\s+\S+|LIST\s+\d+)\s+(\d{1,9})\s", line)
                header.points[name] = int(sweep[1]) if sweep else 1
    raise InputError("this MDM file has no END_HEADER: is it cut short?")


def _read_block(start: int, lines: Iterator[tuple[int, str]]) -> _Block:
    block = _Block(start)
    for number, line in lines:
        words = line.split()
        keyword = words[0].upper()
        if keyword == "END_DB":
            if not block.rows:
                raise InputError(f"the block at line {start} holds no data")
            return block
        if keyword in ("ICCAP_VAR", "USER_VAR") and len(words) > 2:
            block.held[words[1]] = words[2].strip('"')
        elif line.startswith("#"):
            block.names = block.names or line[1:].split()
        elif not is_reading(words[0]):
            raise InputError(f"line {number}: {quoted(words[0])} does not belong in a data block")
        elif len(words) != len(block.names):
            raise InputError(f"line {number} has {len(words)} numbers, but its block names {len(block.names)} columns")
        else:
            block.rows.append(words)
            block.lines.append(number)
    raise InputError(f"the block at line {start} has no END_DB: is the file cut short?")


def _table(blocks: list[_Block], header: _Header) -> Table:
    first = blocks[0]
    for block in blocks:
        if block.names != first.names or block.held.keys() != first.held.keys():
            raise InputError(f"the block at line {block.line} has other columns than the first")
    cells = {name: [row[index] for block in blocks for row in block.rows] for index, name in enumerate(first.names)}
    cells |= {name: [block.held[name] for block in blocks for _ in block.rows] for name in first.held}
    columns = [
        Column(name, _heading(name, header), values, forced=name.lower() in header.inputs)
        for name, values in cells.items()
        if not ((matrix := _MATRIX_COLUMN.fullmatch(name)) and header.modes.get(matrix[1].lower()) in _OTHER_MATRICES)
    ]
    return Table(columns, [line for block in blocks for line in block.lines], header.values, si=True)


def _heading(name: str, header: _Header) -> Heading:
    mode = header.modes.get(name.lower(), "")
    if mode in ("", "P") and not _MATRIX_COLUMN.fullmatch(name):
        return replace(parse_heading(name), name=name)
    return Heading(name, _ROLES.get(mode))


def format_mdm(measurement: Measurement, device: str, labels: Labels) -> str:
    inputs, outputs, columns = _contents(measurement)
    sweep, values = next(iter(columns.items()))
    held = {
        name: float(value)
        for name, value in (("v", measurement.bias_v), ("i", measurement.bias_a))
        if value is not None
    }
    held = held if measurement.kind == "sparams" else {}
    columns[FLAGS] = measurement.flags.tolist()
    lines = [
        "! VERSION = 6.00",
        "BEGIN_HEADER",
        " ICCAP_INPUTS",
        f"  {sweep} {inputs} LIST 1 {len(values)} {' '.join(map(repr, values))}",
        *(f"  {name} {name.upper()} A GROUND SMU1 0 CON {value!r}" for name, value in held.items()),
        " ICCAP_OUTPUTS",
        *(f"  {output}" for output in [*outputs, f"{FLAGS} U"]),
        " ICCAP_VALUES",
        *(f'  {key} "{value}"' for key, value in _values(measurement, device, labels).items()),
        "END_HEADER",
        "",
        "BEGIN_DB",
        *(f" ICCAP_VAR {name} {value!r}" for name, value in held.items()),
        "",
        f" #{' '.join(columns)}",
        *(f"  {' '.join(map(repr, row))}" for row in zip(*columns.values(), strict=True)),
        "END_DB",
    ]
    return "\n".join(lines) + "\n"


def _contents(measurement: Measurement) -> tuple[str, list[str], dict[str, list[float]]]:
    """The swept input's declaration, those of the outputs, and the columns."""
    if measurement.kind == "sparams":
        columns = {"freq": measurement.frequency.tolist()}
        for row in range(measurement.ports):
            for column in range(measurement.ports):
                values, name = measurement.s[:, row, column], f"S({row + 1},{column + 1})"
                columns |= {f"R:{name}": values.real.tolist(), f"I:{name}": values.imag.tolist()}
        return "F", ["S S A C GROUND NWA M"], columns
    arrays = {"i": measurement.current, "c": measurement.capacitance, "g": measurement.conductance}
    measured = {name: values.tolist() for name, values in arrays.items() if len(values)}
    outputs = [f"{name} {name.upper()} A GROUND {'SMU1' if name == 'i' else 'CM'} M" for name in measured]
    return "V A GROUND SMU1 0", outputs, {"v": measurement.voltage.tolist()} | measured


def _values(measurement: Measurement, device: str, labels: Labels) -> Mapping[str, str]:
    values = {"DEV_NAME": device, "LOT": labels.lot, "WAFER": labels.wafer, "CHIP": labels.die}
    if measurement.temperature_k is not None:
        values["TEMP"] = str(Decimal(repr(float(measurement.temperature_k))) - Decimal(repr(ZERO_CELSIUS)))
    return {key: one_line(value).replace('"', "'") for key, value in values.items() if value}
