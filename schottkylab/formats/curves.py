"""I-V and C-V curves from a table."""

from dataclasses import replace

import numpy as np

from schottkylab.core.arrays import Floats, Mask
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.formats.choice import Pair, choose_pairs, pick
from schottkylab.formats.flags import stated_flags, with_plateaus_flagged
from schottkylab.formats.groups import filled_down, found_at, label_keys, read_temperatures, split_rows, unnamed_keys
from schottkylab.formats.header import stated_quantity
from schottkylab.formats.headings import parse_unit
from schottkylab.formats.options import Columns
from schottkylab.formats.reading import Found, NoDataError, Request, check_count
from schottkylab.formats.table import Table


def read_curves(table: Table, request: Request) -> list[Found]:
    request = _with_area(table, _with_columns_that_apply(table, request))
    pairs = choose_pairs(table, request)
    frequencies = _test_frequencies(table, request) if pairs[0].role == "capacitance" else None
    keys = label_keys(table, request) + ([] if frequencies is None else [frequencies])
    found: list[Found] = []
    for pair, temperatures in zip(pairs, read_temperatures(table, request, len(pairs)), strict=True):
        whole = _whole_curve(table, pair, request, alone=len(pairs) == 1)
        known = [*keys, temperatures.keys()] if temperatures else keys
        written = _written_rows(pair)
        groups = split_rows(known or unnamed_keys(table, whole.voltage, request), len(whole))
        if len(groups) > max(len(whole) / 2, 1):
            raise NoDataError("the temperature or the frequency changes with each row, so this is no sweep of the bias")
        for rows in (group[written[group]] for group in groups if written[group].any()):
            curve = whole.take(rows) if table.exported else _checked(whole.take(rows), request)
            if frequencies is not None:
                curve = curve.replace(frequency_hz=float(frequencies[rows[0]]))
            found.append(found_at(curve, temperatures, rows, table, request))
        check_count(len(found))
    return found


def _with_columns_that_apply(table: Table, request: Request) -> Request:
    """In a folder, a choice among currents is not meant for the C-V files, nor the other way round."""
    chosen = request.columns
    if bool(chosen.current) == bool(chosen.capacitance):
        return request
    currents, capacitances = table.with_role("current"), table.with_role("capacitance")
    own, other = (currents, capacitances) if chosen.current else (capacitances, currents)
    try:
        pick(table, chosen.current or chosen.capacitance or "")
    except NoDataError:
        if other and not own:
            request.note("option-ignored", "the chosen columns are of another kind of measurement, and do not apply")
            return replace(request, columns=Columns())
    return request


def _with_area(table: Table, request: Request) -> Request:
    units = [parse_unit(each.heading.unit, each.heading.role) for each in table.columns if each.heading.role]
    if not any(unit and unit.per_area for unit in units) and "/" not in str(request.columns):
        return request
    area = stated_quantity(table.header, "area", ("m^2",), request)
    if area is None or area.value <= 0:
        return request
    if request.area and not np.isclose(request.area, area.value, rtol=0.01, atol=0):
        request.note("conditions-disagree", f"its own area of {area.value * 1e4:g} cm2 is used, not the one given")
    return replace(request, area=area.value)


def _test_frequencies(table: Table, request: Request) -> Floats | None:
    if request.columns.frequency:
        values = pick(table, request.columns.frequency).values(table, "frequency", request)
    elif columns := table.with_role("frequency"):
        values = table.in_si(columns[0], "frequency", request)
    else:
        return None
    return filled_down(values) if np.any(values > 0) else None


def _written_rows(pair: Pair) -> Mask:
    """Curves side by side need not be equally long."""
    swept = [column for each in (pair.voltage, pair.response) for column in each.columns]
    return np.array([any(cells) for cells in zip(*(column.cells for column in swept), strict=True)])


def _whole_curve(table: Table, pair: Pair, request: Request, *, alone: bool) -> Measurement:
    voltage = pair.voltage.values(table, "voltage", request)
    response = pair.response.values(table, pair.role, request)
    headings = [each.columns[0].heading for each in (pair.response, pair.voltage)]
    temperature = headings[0].temperature_k or headings[1].temperature_k
    # A status column cannot be matched to one of several curves.
    flags = stated_flags(table) if alone else np.zeros(len(voltage), dtype=np.int64)
    if pair.role == "current":
        return Measurement(kind="iv", voltage=voltage, current=response, flags=flags, temperature_k=temperature)
    return Measurement(
        kind="cv",
        voltage=voltage,
        capacitance=response,
        conductance=_conductance(table, request) if alone else np.empty(0),
        flags=flags,
        temperature_k=temperature,
        frequency_hz=headings[0].frequency_hz or headings[1].frequency_hz,
    )


def _conductance(table: Table, request: Request) -> Floats:
    if request.columns.conductance:
        return pick(table, request.columns.conductance).values(table, "conductance", request)
    if len(columns := table.with_role("conductance")) == 1:
        return table.in_si(columns[0], "conductance", request)
    if len(columns := table.with_role("resistance")) == 1:
        resistance = table.in_si(columns[0], "resistance", request)
        return 1 / np.where(resistance == 0, np.nan, resistance)
    return np.empty(0)


def _checked(curve: Measurement, request: Request) -> Measurement:
    if np.all(curve.flags & Flag.INVALID):
        raise InputError("a curve in it has no valid reading")
    if np.any(curve.flags & Flag.INVALID):
        request.note("invalid-points", "points with no valid reading are left out")
    if np.any(curve.flags & ~Flag.INVALID):
        request.note("compliance", "points that a status column marks are left out")
    return with_plateaus_flagged(curve, request) if curve.kind == "iv" else curve
