"""A table of cells under headings: what text files, workbooks, MDM and CITI files are all turned into."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import InputError
from schottkylab.formats.cells import decimal_marks, is_ambiguous, means_no_value, split_number, to_float
from schottkylab.formats.header import stated_unit
from schottkylab.formats.headings import SI_UNITS, Heading, Role, parse_unit
from schottkylab.formats.reading import FLAGS, Request, listed, quoted

_MARK_SAMPLE = 2000
# Above these, numbers with no unit are more likely in mV, mA or pF than in SI units.
_PLAUSIBLE: dict[Role, tuple[float, str]] = {"voltage": (200, "mV"), "current": (3, "mA"), "capacitance": (1e-4, "pF")}
_ASSUMED_SI = "columns with no unit are taken to be in V, A or F; if not, give one, as in --columns current=2[mA]"
INVALID_ABOVE = 1e20
"""Instruments mark a missing reading with 7E+22, 9.9E+37, 9.91E+307 and the like."""


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    """The heading as written."""
    heading: Heading
    cells: Sequence[str]
    forced: bool = False
    """Whether the file says that a source set these values."""

    @cached_property
    def rough(self) -> Floats:
        """The numbers without their units: good enough to tell columns apart, but not to keep."""
        try:
            values = np.array(self.cells, dtype=np.float64)
        except ValueError:
            numbers = map(split_number, self.cells)
            values = np.array([to_float(n[0], "." if "." in n[0] else ",") if n else np.nan for n in numbers])
        return np.where(np.abs(values) < INVALID_ABOVE, values, np.nan)

    @property
    def varies(self) -> bool:
        values = self.rough[np.isfinite(self.rough)]
        return bool(values.size and values.min() < values.max())


@dataclass(frozen=True, eq=False)
class Table:
    columns: Sequence[Column]
    lines: Sequence[int]
    """Where each row stands in the file."""
    header: Mapping[str, str] = field(default_factory=dict)
    si: bool = False
    """Whether the format says that numbers with no unit are in SI units."""
    part: str = ""
    z0: float | None = None

    def with_role(self, role: Role) -> list[Column]:
        """The columns of this quantity, less the empty ones."""
        columns = [each for each in self.columns if each.heading.role == role]
        return [each for each in columns if self.exported or np.isfinite(each.rough).any()]

    def named(self, pattern: str) -> list[Column]:
        return [each for each in self.columns if re.fullmatch(pattern, each.title.strip(), re.IGNORECASE)]

    @cached_property
    def exported(self) -> bool:
        return bool(self.named(FLAGS))

    @cached_property
    def _name_counts(self) -> Counter[str]:
        return Counter(column.heading.name.lower() for column in self.columns)

    def reference(self, column: Column) -> str:
        """The shortest way to name a column in `--columns`."""
        name = column.heading.name
        unique = self._name_counts[name.lower()] == 1
        return name if unique and re.fullmatch(r"[^\W\d]\w*", name) else str(self.columns.index(column) + 1)

    def describe(self) -> str:
        if not any(column.title for column in self.columns):
            return f"the {len(self.columns)} columns have no headings"
        titles = [f"{number} {quoted(column.title)}" for number, column in enumerate(self.columns, 1) if column.title]
        return f"the columns are {listed(titles)}"

    def find(self, name: str) -> Column | None:
        """The column with this number or heading. Letter case matters only where it tells two apart."""
        name = name.strip()
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        for fold in (str, str.lower):
            found = [each for each in self.columns if fold(name) in (fold(each.title), fold(each.heading.name))]
            if name and len(found) > 1:
                raise InputError(f"{len(found)} columns are called {quoted(name)}: give a number; {self.describe()}")
            if name and found:
                return found[0]
        return None

    @cached_property
    def marks(self) -> set[str]:
        return {mark for column in self.columns for mark in _marks(column)}

    def numbers(self, column: Column, request: Request) -> tuple[Floats, list[str]]:
        """A column's numbers, with NaN where it has none, and the unit in each cell if any cell has one."""
        if "," not in self.marks:
            try:
                return self._valid(np.array(column.cells, dtype=np.float64)), []
            except ValueError:
                pass
        numbers = [split_number(cell) for cell in column.cells]
        mark = self._decimal_mark(column, numbers)
        unread = [row for row, cell in enumerate(column.cells) if cell and not (numbers[row] or means_no_value(cell))]
        if unread:
            place = f"line {self.lines[unread[0]]}: {quoted(column.cells[unread[0]])} is not a number"
            if len(unread) > len(numbers) / 4:
                raise InputError(f"{place}, nor are {len(unread) - 1} more cells of that column")
            request.note("unreadable-cells", f"{place}; {len(unread)} such points are left out")
        values = np.array([to_float(number[0], mark) if number else np.nan for number in numbers])
        units = [number[1] if number else "" for number in numbers]
        return self._valid(values), units if any(units) else []

    def _valid(self, values: Floats) -> Floats:
        return values if self.exported else np.where(np.abs(values) < INVALID_ABOVE, values, np.nan)

    def _decimal_mark(self, column: Column, numbers: list[tuple[str, str] | None]) -> str:
        doubtful = [(row, number[0]) for row, number in enumerate(numbers) if number and is_ambiguous(number[0])]
        own = _marks(column)
        marks = own or self.marks
        written = {digits[-4] for _, digits in doubtful}
        if len(marks) == 1 and (own or written <= marks):
            return next(iter(marks))
        if written <= {"."} and (not own or not doubtful):
            return "."
        row, digits = doubtful[0]
        raise InputError(
            f"line {self.lines[row]}: the mark in {digits!r} may stand for decimals or thousands; "
            "save the file with decimal points and no thousands marks"
        )

    def in_si(self, column: Column, role: Role, request: Request, unit: str = "") -> Floats:
        """A column's values in SI units. `unit` is the user's, and replaces the heading's."""
        values, in_cells = self.numbers(column, request)
        unit = unit or column.heading.unit or stated_unit(self.header, role)
        if not in_cells:
            return self._convert(values, unit, column, role, request)
        units = np.array(in_cells)
        for written in dict.fromkeys(in_cells):
            rows = units == written
            # Instruments print "1.5m" for 1.5 mA.
            full = written + SI_UNITS[role] if re.fullmatch("[fpnuµμmkMG]", written) else written
            if full and not parse_unit(full, role):
                row = in_cells.index(written)
                raise InputError(f"line {self.lines[row]}: {quoted(column.cells[row])} is not in a unit of {role}")
            if not (full or unit) and np.nan_to_num(values[rows]).any():
                self._check_bare_cells(in_cells, values, column)
            values[rows] = self._convert(values[rows], full or unit or SI_UNITS[role], column, role, request)
        return values

    def _check_bare_cells(self, units: list[str], values: Floats, column: Column) -> None:
        if any(len(unit) > 1 for unit in units):
            row = next(row for row, unit in enumerate(units) if not unit and np.nan_to_num(values[row]))
            raise InputError(f"line {self.lines[row]}: {quoted(column.cells[row])} has no unit, unlike its neighbours")

    def _convert(self, values: Floats, written: str, column: Column, role: Role, request: Request) -> Floats:
        what = quoted(column.title) if column.title else f"column {self.columns.index(column) + 1}"
        limit, likely = _PLAUSIBLE.get(role, (np.inf, SI_UNITS[role]))
        likely += "/cm2" if "/" in written else ""
        cure = f"--columns {role}={self.reference(column)}[{likely}]"
        if not written:
            if self.si:
                return values
            if re.search(r"(?i)^j|density|dichte", column.heading.name):
                raise InputError(f"{what} is per area, in no stated unit: give one, as in {cure[:-1]}/cm2]")
            if (largest := np.nanmax(np.abs(values), initial=0)) > limit:
                raise InputError(
                    f"{what} has no unit, and {largest:g} {SI_UNITS[role]} is unlikely: give its unit, as in {cure}"
                )
            request.note("assumed-unit", _ASSUMED_SI)
            return values
        unit = parse_unit(written, role)
        if unit is None:
            raise InputError(f"{quoted(written)} in {what} is not a unit of {role}: give one, as in {cure}")
        if unit.per_area and request.area is None:
            raise InputError(f"{what} is per area, and the file states no area: give it, as in --area '0.5 cm2'")
        return unit.to_si(values) * (request.area if unit.per_area and request.area else 1.0)


def _marks(column: Column) -> set[str]:
    sample = column.cells[:: len(column.cells) // _MARK_SAMPLE + 1]
    return decimal_marks(sample)
