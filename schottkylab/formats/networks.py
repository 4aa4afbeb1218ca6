"""S-parameters from a table, and from the other forms in which files hold a network."""

import re
from typing import Literal, TypeAlias

import numpy as np

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement
from schottkylab.formats.choice import Pick, pick
from schottkylab.formats.flags import stated_flags
from schottkylab.formats.groups import Rows, filled_down, found_at, read_temperatures, split_rows
from schottkylab.formats.headings import Role, role_of_unit
from schottkylab.formats.reading import Found, Request, check_count, listed, quoted
from schottkylab.formats.table import Column, Table

Form: TypeAlias = Literal["ri", "ma", "db"]
_Parts: TypeAlias = dict[tuple[int, int], dict[str, Column]]

MAX_PORTS = 9

_LOWEST_BARE_HZ = 1e6
_PARTS = {"r": "real", "re": "real", "real": "real", "i": "imag", "im": "imag", "imag": "imag", "db": "db",
          "logmag": "db", "mag": "mag", "linmag": "mag", "deg": "deg", "ang": "deg", "phase": "deg"}  # fmt: skip
_FORMS: dict[Form, tuple[str, str]] = {"ri": ("real", "imag"), "db": ("db", "deg"), "ma": ("mag", "deg")}
_INDEXED = re.compile(r"([RI]):(.+)[(\[]([1-9]),([1-9])[)\]]")
_PLAIN = re.compile(r"(.*?)s[(\[]?([1-9]),?([1-9])(?!\d)(.*)")


def to_complex(first: Floats, second: Floats, form: Form) -> Complexes:
    """From real and imaginary parts, or from a magnitude (plain or in dB) and an angle in degrees."""
    if form == "ri":
        return np.stack([first, second], axis=-1).view(np.complex128)[..., 0]
    with np.errstate(over="ignore", invalid="ignore"):
        magnitude = 10 ** (first / 20) if form == "db" else first
        return np.asarray(magnitude * np.exp(1j * np.radians(second)), dtype=np.complex128)


def network_sets(table: Table) -> dict[str, _Parts]:
    """The columns of each matrix, under headings such as `R:S(1,1)`, `Re S11` or `S21 (dB)`."""
    sets: dict[str, _Parts] = {}
    for column in table.columns:
        if match := _INDEXED.fullmatch(column.title):
            name, part, place = match[2], _PARTS[match[1].lower()], (int(match[3]), int(match[4]))
        elif match := _PLAIN.fullmatch(column.title.lower()[:100]):
            words = re.findall("[a-z]+", f"{match[1]} {match[4]}")
            parts = {_PARTS[word] for word in words if word in _PARTS}
            parts -= {"mag"} if "db" in parts or "log" in words else set()
            if len(parts) != 1 or "rad" in words:
                continue
            name, part, place = "S", parts.pop(), (int(match[2]), int(match[3]))
        else:
            continue
        sets.setdefault(name, {}).setdefault(place, {})[part] = column
    return sets


def read_networks(table: Table, request: Request) -> list[Found]:
    s = _matrices(_chosen_set(network_sets(table), request), table, request)
    frequency = _frequency(table, request)
    whole = Measurement(
        kind="sparams", frequency=frequency, s=s, z0=table.z0 or request.z0 or 50.0, flags=stated_flags(table)
    )
    (temperatures,) = read_temperatures(table, request)
    biases = _biases(table, request)
    keys = [temperatures.keys()] if temperatures else []
    if len(frequency) > 1 and frequency[0] == frequency[1] and not table.exported:
        # The bias is the inner sweep.
        keys += list(biases.values())[:1]
    found = []
    for group in split_rows(keys, len(frequency)):
        for rows in [group] if table.exported else _sweeps(group, frequency):
            conditions = {name: float(np.median(values[rows])) for name, values in biases.items()}
            found.append(found_at(whole.take(rows).replace(**conditions), temperatures, rows, table, request))
    return found


def _sweeps(rows: Rows, frequency: Floats) -> list[Rows]:
    restarts = np.flatnonzero(frequency[rows[1:]] == frequency[rows[0]]) + 1
    check_count(len(restarts))
    return np.split(rows, restarts)


def _chosen_set(sets: dict[str, _Parts], request: Request) -> _Parts:
    wanted = request.columns.s
    names = [name for name in sets if name == wanted] or [
        name for name in sets if name.lower() == (wanted or "s").lower()
    ]
    if not wanted and not names and len(sets) == 1:
        names = list(sets)
    if not names:
        problem = f"there are no S-parameters called {quoted(wanted)}" if wanted else "it holds several matrices"
        raise InputError(f"{problem}: choose with --columns and one of {listed([f's={name}' for name in sets])}")
    if not wanted and len(sets) > 1:
        others = listed([f"s={name}" for name in sets if name != names[0]])
        request.note("chosen-columns", f"the S-parameters {quoted(names[0])} are used; --columns also takes {others}")
    return sets[names[0]]


def _matrices(parts: _Parts, table: Table, request: Request) -> Complexes:
    ports = sorted({port for place in parts for port in place})
    s = np.empty((len(table.lines), len(ports), len(ports)), dtype=np.complex128)
    for row, column in np.ndindex(len(ports), len(ports)):
        given = parts.get((ports[row], ports[column]), {})
        form = next((form for form, needed in _FORMS.items() if set(needed) <= set(given)), None)
        if form is None:
            raise InputError(
                f"S{ports[row]}{ports[column]} is missing or incomplete: "
                "save every S-parameter, with both its parts or with its phase"
            )
        first, second = (table.numbers(given[part], request)[0] for part in _FORMS[form])
        s[:, row, column] = to_complex(first, second, form)
    return s


def _frequency(table: Table, request: Request) -> Floats:
    if request.columns.frequency:
        return pick(table, request.columns.frequency).values(table, "frequency", request)
    if not (columns := table.with_role("frequency")):
        raise InputError(f"no column holds the frequency: {table.describe()}; choose with --columns frequency=1")
    frequency = table.in_si(columns[0], "frequency", request)
    if not (table.si or columns[0].heading.unit) and np.nanmax(frequency) < _LOWEST_BARE_HZ:
        cure = f"--columns frequency={table.reference(columns[0])}[GHz]"
        raise InputError(f"{quoted(columns[0].title)} has no unit, and is too low for Hz: give one, as in {cure}")
    return frequency


def _biases(table: Table, request: Request) -> dict[str, Floats]:
    """The forced bias in each row and, where one column holds it, what the source read. Keys are of `Measurement`."""
    chosen = pick(table, request.columns.bias) if request.columns.bias else _bias_by_heading(table)
    if chosen is None:
        return {}
    role = role_of_unit(chosen.unit) or chosen.columns[0].heading.role
    if role not in ("voltage", "current"):
        name = table.reference(chosen.columns[0])
        raise InputError(f"the bias may be a voltage or a current: write --columns bias={name}[V] or bias={name}[A]")
    values = chosen.values(table, role, request)
    if not np.isfinite(values).any():
        raise InputError(f"the bias column {quoted(chosen.columns[0].title)} holds no number")
    biases = {"bias_v" if role == "voltage" else "bias_a": filled_down(values)}
    other: Role = "current" if role == "voltage" else "voltage"
    if len(read := [column for column in table.with_role(other) if not column.forced]) == 1:
        biases["measured_a" if role == "voltage" else "measured_v"] = filled_down(table.in_si(read[0], other, request))
    return biases


def _bias_by_heading(table: Table) -> Pick | None:
    columns = table.with_role("voltage") + table.with_role("current")
    columns = [each for each in columns if each.forced or "bias" in each.title.lower()] or columns
    live = [each for each in columns if np.nan_to_num(each.rough).any()]
    if len(live) > 1:
        choices = [f"bias={table.reference(each)}" for each in live]
        raise InputError(f"{len(live)} columns may be the bias: choose with --columns and one of {listed(choices)}")
    return Pick((live or columns)[0]) if columns else None
