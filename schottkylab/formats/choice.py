"""Which columns of a table make which curves: as the user says, else by their headings, else by their numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import InputError
from schottkylab.formats.headings import Role, role_of_unit
from schottkylab.formats.reading import NoDataError, Request, listed, quoted
from schottkylab.formats.table import Column, Table

_SECOND_BEST = re.compile(r"(?i)(?<![a-z])(abs|set|setpoint|programmed|prog|target|cs|density|j)(?![a-z])|^\||^.set$")
_RUN_NUMBER = re.compile(r"\(\d+\)$")
_SAME_CURRENT = 0.05
_FEWEST_UNNAMED_ROWS = 3


@dataclass(frozen=True)
class Pick:
    """One quantity: a column, less another one, perhaps in a unit that the user gave."""

    column: Column | None
    less: Column | None = None
    unit: str = ""

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.column, self.less) if column]

    def values(self, table: Table, role: Role, request: Request) -> Floats:
        values = [table.in_si(column, role, request, self.unit) for column in self.columns]
        if self.less is None:
            return values[0]
        return values[0] - values[1] if self.column else -values[0]


@dataclass(frozen=True)
class Pair:
    voltage: Pick
    response: Pick
    role: Role
    """Of the response: current or capacitance."""


def pick(table: Table, text: str) -> Pick:
    """Read `Ia`, `3`, `I[mA]`, `-I` or `BaseV-EmitterV`."""
    readings = [(text, "")]
    if match := re.fullmatch(r"(.*?)\s*[\[(]([^\[\]()]+)[\])]", text):
        readings.append((match[1], match[2]))
    for name, unit in readings:
        if column := table.find(name):
            return Pick(column, unit=unit)
        for minus in re.finditer("[-−]", name):
            first, less = table.find(name[: minus.start()]), table.find(name[minus.end() :])
            if less and (first or not minus.start()):
                return Pick(first, less, unit)
    raise NoDataError(f"there is no column {quoted(text)}; {table.describe()}")


def choose_pairs(table: Table, request: Request) -> list[Pair]:
    role = _response_role(table, request)
    chosen = request.columns
    response_text = chosen.capacitance or chosen.current if role == "capacitance" else chosen.current
    voltage = pick(table, chosen.voltage) if chosen.voltage else None
    response = pick(table, response_text) if response_text else None
    taken = [column for each in (voltage, response) if each for column in each.columns]
    if len(set(taken)) < len(taken):
        raise InputError(f"--columns names one column twice; {table.describe()}")
    voltages = [] if voltage else _candidates(table, "voltage", taken)
    responses = [] if response else _candidates(table, role, taken)
    if not (voltage or voltages) or not (response or responses):
        voltages, responses, role = _unnamed(table, request, voltage or voltages, response or responses, role)
    if not response and role == "current" and len(responses) == 2 and _are_opposite(*responses):
        response = _one_of_two_terminals(responses, voltage.columns if voltage else voltages, request)
        voltage = voltage or _between_terminals(voltages, table, request)
    voltage_picks = [voltage] if voltage else _voltage_picks(voltages, table)
    return _paired(voltage_picks, [response] if response else list(map(Pick, responses)), role, table, request)


def _response_role(table: Table, request: Request) -> Role:
    chosen = request.columns
    if request.kind:
        return "capacitance" if request.kind == "cv" else "current"
    if chosen.capacitance and not (chosen.current and not table.with_role("capacitance")):
        return "capacitance"
    if chosen.current:
        # `--columns V,C` names the response by its position alone.
        response = pick(table, chosen.current)
        role = role_of_unit(response.unit) or response.columns[0].heading.role
        return "capacitance" if role == "capacitance" else "current"
    if table.with_role("capacitance") and table.with_role("current"):
        request.note("chosen-columns", "read as a C-V; for the I-V in its current column, use --kind iv")
    return "capacitance" if table.with_role("capacitance") else "current"


def _candidates(table: Table, role: Role, taken: list[Column]) -> list[Column]:
    columns = [column for column in table.with_role(role) if column not in taken]
    columns = [column for column in columns if not _SECOND_BEST.search(column.heading.name)] or columns
    if role == "voltage":
        return [column for column in columns if np.nan_to_num(column.rough).any()] or columns
    return [column for column in columns if column.varies and not _counts_rows(column)] or columns


def _counts_rows(column: Column) -> bool:
    """An index that is called `i` or `ID`."""
    return not column.heading.unit and column.rough[0] in (0, 1) and bool(np.all(np.diff(column.rough) == 1))


def _unnamed(
    table: Table, request: Request, voltage: Pick | list[Column], response: Pick | list[Column], role: Role
) -> tuple[list[Column], list[Column], Role]:
    """The columns of voltage and of response, where the headings name one of them or neither."""
    voltages, responses = (each.columns if isinstance(each, Pick) else each for each in (voltage, response))
    numeric = [column for column in table.columns if np.isfinite(column.rough).mean() > 0.5]
    free = [column for column in numeric if column.heading.role is None and column not in voltages + responses]
    labelled = [column for column in free if column.heading.temperature_k and not column.heading.name]
    if labelled and (voltages or responses):
        return voltages or labelled, responses or labelled, role
    spare = [column for column in free if not _counts_rows(column) and not _names_something(column)]
    missing = (not voltages) + (not responses)
    if len(spare) != missing or len(table.lines) < _FEWEST_UNNAMED_ROWS:
        wanted = role if voltages else "voltage" if responses else f"voltage and {role}"
        cure = f"choose with --columns voltage=1,{role}=2"
        raise NoDataError(f"cannot tell which columns hold the {wanted}: {table.describe()}; {cure}")
    if missing == 2:
        spare = _voltage_first(*spare, table=table)
    voltages, responses = voltages or spare[:1], responses or spare[-1:]
    if not request.kind and responses[0] in spare and _looks_like_capacitance(responses[0].rough):
        role = "capacitance"
    first, second = (table.columns.index(columns[0]) + 1 for columns in (voltages, responses))
    request.note(
        "guessed-columns",
        f"column {first} is taken as the voltage and column {second} as the {role}; if not, use --columns or --kind",
    )
    return voltages, responses, role


def _names_something(column: Column) -> bool:
    """Whether a heading with no role still rules out a plain reading, as "Time (s)" and "log I" do."""
    return bool(column.heading.unit or re.search(r"(?i)time|zeit|log|\bln|/|resist|power", column.title))


def _voltage_first(first: Column, second: Column, *, table: Table) -> list[Column]:
    """A diode's current is far smaller than its voltage in SI units, and most of it lies far below its own peak."""
    sizes = [np.abs(column.rough[np.isfinite(column.rough)]) for column in (first, second)]
    peaks = [size.max() for size in sizes]
    if min(peaks) < 1e-3 and max(peaks) > 0.05:
        return [first, second] if peaks[0] > peaks[1] else [second, first]
    fullness = [np.median(size) / (peak or 1.0) for size, peak in zip(sizes, peaks, strict=True)]
    if max(fullness) > 1.5 * min(fullness):
        return [first, second] if fullness[0] > fullness[1] else [second, first]
    raise InputError(
        f"cannot tell the voltage from the current: {table.describe()}; choose with --columns voltage=1,current=2"
    )


def _looks_like_capacitance(values: Floats) -> bool:
    low, high = np.nanpercentile(values, [5, 95])
    return bool(low > 0 and high < min(1e-7, 20 * low))


def _are_opposite(first: Column, second: Column) -> bool:
    """Whether these are one current, seen going in at one terminal and coming out at the other."""
    both = np.isfinite(first.rough + second.rough)
    one, other = first.rough[both], second.rough[both]
    large = np.abs(one) > 0.1 * np.abs(one).max(initial=0)
    return bool(large.any() and np.all(np.abs(one + other)[large] < _SAME_CURRENT * np.abs(one[large])))


def _one_of_two_terminals(currents: list[Column], voltages: list[Column], request: Request) -> Pick:
    """The current with less noise, in the sign of the one that rises with the swept voltage."""
    quiet, noisy = sorted(currents, key=_noise)
    swept = max(voltages, key=lambda column: np.nanstd(column.rough)).rough
    falls = np.nansum((swept - np.nanmean(swept)) * quiet.rough) < 0
    request.note(
        "chosen-columns",
        f"{quoted(quiet.title)} and {quoted(noisy.title)} are one current with opposite signs; the quieter, "
        f"{quoted(quiet.title)}, is used{' with its sign turned' if falls else ''}",
    )
    return Pick(None, quiet) if falls else Pick(quiet)


def _noise(column: Column) -> float:
    bends = np.abs(np.diff(column.rough[np.isfinite(column.rough)], 2))
    return float(np.percentile(bends, 25)) if bends.size else 0.0


def _between_terminals(voltages: list[Column], table: Table, request: Request) -> Pick | None:
    if len(voltages) != 2:
        return None
    swept, other = sorted(voltages, key=lambda column: -np.nanstd(column.rough))
    if np.nanstd(other.rough) > 0.1 * np.nanstd(swept.rough):
        return None
    request.note(
        "chosen-columns",
        f"the voltage is taken as {quoted(swept.title)} less {quoted(other.title)}; "
        f"for the first alone, use --columns voltage={table.reference(swept)}",
    )
    return Pick(swept, other)


def _voltage_picks(voltages: list[Column], table: Table) -> list[Pick]:
    swept = [column for column in voltages if column.varies]
    if len(swept) != 1 or len(voltages) == 1:
        return list(map(Pick, swept or voltages))
    # A grounded terminal that is measured reads microvolts.
    held = [column for column in voltages if not column.varies and np.nanmax(np.abs(column.rough)) > 1e-4]
    if held:
        first, second = table.reference(swept[0]), table.reference(held[0])
        raise InputError(
            f"{quoted(held[0].title)} is held away from zero, so the diode's voltage is in doubt: {table.describe()}; "
            f"choose with --columns voltage={first} or --columns voltage={first}-{second}"
        )
    return [Pick(swept[0])]


def _paired(voltages: list[Pick], responses: list[Pick], role: Role, table: Table, request: Request) -> list[Pair]:
    if len(voltages) == len(responses) == 1:
        return [Pair(voltages[0], responses[0], role)]
    if len(voltages) == len(responses) and _alternate(voltages, responses, table):
        pairs = [Pair(voltage, response, role) for voltage, response in zip(voltages, responses, strict=True)]
        if not all(_is_labelled(pair.voltage) or _is_labelled(pair.response) for pair in pairs):
            request.note("several-curves", f"read as {len(pairs)} curves of one device; for one, use --columns")
        return pairs
    if len(voltages) == 1 and all(map(_is_labelled, responses)):
        return [Pair(voltages[0], each, role) for each in _with_shared_unit(responses)]
    if len(responses) == 1 and all(map(_is_labelled, voltages)):
        return [Pair(each, responses[0], role) for each in _with_shared_unit(voltages)]
    doubtful, quantity = (responses, role) if len(responses) > 1 else (voltages, "voltage")
    names = [table.reference(each.columns[0]) for each in doubtful]
    choices = [f"{quantity}={name}" for name in names]
    choices += [f"voltage={names[0]}-{names[1]}"] if quantity == "voltage" else []
    raise InputError(
        f"{len(names)} columns may be the {quantity}: {table.describe()}; "
        f"choose with --columns and one of {listed(choices, 4)}"
    )


def _alternate(voltages: list[Pick], responses: list[Pick], table: Table) -> bool:
    places = [
        sorted(table.columns.index(each.columns[0]) for each in pair) for pair in zip(voltages, responses, strict=True)
    ]
    flat = [place for pair in places for place in pair]
    return flat == sorted(flat)


def _is_labelled(each: Pick) -> bool:
    heading = each.columns[0].heading
    return bool(heading.temperature_k or heading.frequency_hz or _RUN_NUMBER.search(heading.name))


def _with_shared_unit(picks: list[Pick]) -> list[Pick]:
    """A heading that spans several columns stands above the first of them."""
    unit = picks[0].columns[0].heading.unit
    return [each if each.columns[0].heading.unit else replace(each, unit=unit) for each in picks]
