"""`cv_lcr`: the C-V law from an LCR meter's readings, less an open (Kiuru 2011, capacitance)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from schottkylab.analysis.cv.curve import Points, fit_curve, title
from schottkylab.analysis.cv.groups import for_each
from schottkylab.analysis.cv.opens import EFFECT_ON_CP, less_open, matching_opens
from schottkylab.analysis.cv.readings import Readings
from schottkylab.analysis.cv.repeats import disagreement, sweep_numbers
from schottkylab.analysis.cv.series import MOST_DISSIPATION
from schottkylab.analysis.grouping import by_temperature
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.uncertain import Source
from schottkylab.core.arrays import Floats, Mask
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Results

_METHOD = "cv_lcr"
_POINTS_COMPARED = 200
_LEAST_TREND = 0.2
_LOSSY = 1.0

_Group = tuple[dict[str, float], list[Measurement]]


def cv_lcr(inputs: Inputs) -> Results:
    """`cj0`, `vbi`, `m` and `cp` at each temperature and test frequency."""
    sweeps = inputs.dataset.select("cv")
    if not sweeps:
        raise MissingDataError("no C-V measurement")
    results = Results()
    for sweep in sweeps:
        if flagged := np.count_nonzero(~sweep.good):
            results.warn("flagged-points", f"{sweep.label}: {flagged} of {len(sweep)} points are flagged and left out")
    groups = {title(_METHOD, group[0]): group for group in _groups([each for each in sweeps if each.good.any()])}
    if not groups:
        raise AnalysisError("every point of the C-V is flagged: check the meter's range and the contact")
    for_each(groups, lambda group: _analyse(*group, inputs, results), results)
    return results


def _groups(sweeps: Sequence[Measurement]) -> Iterator[_Group]:
    for group in by_temperature(sweeps):
        by_frequency = defaultdict(list)
        for sweep in group.measurements:
            by_frequency[float(f"{sweep.frequency_hz or 0:.3g}")].append(sweep.take(sweep.good))
        for _, alike in sorted(by_frequency.items()):
            frequency = alike[0].frequency_hz
            yield group.conditions | ({"frequency_hz": frequency} if frequency else {}), alike


def _analyse(conditions: dict[str, float], sweeps: list[Measurement], inputs: Inputs, results: Results) -> None:
    recorded = np.concatenate([each.voltage for each in sweeps])
    capacitance = np.concatenate([each.capacitance for each in sweeps])
    opens = matching_opens(inputs.dataset.select("cv", "open"), sweeps[0])
    readings = less_open(recorded, capacitance, opens) if opens else Readings(capacitance)
    readings = readings.affected(Source("meter", systematic=True), inputs.settings.lcr_accuracy * readings.values)
    readings = readings.affected(Source("stray", systematic=True), inputs.settings.open_accuracy)
    _record_open(opens, sweeps[0], results)

    name = title(_METHOD, conditions)
    usable = _not_conducting(sweeps, name, results)
    number = sweep_numbers([each.voltage for each in sweeps])
    apart = disagreement(recorded[usable], capacitance[usable], number[usable])
    traps = (
        f"sweeps differ by {format_quantity(apart, 'F', digits=2)}. Traps do that at an LCR meter's frequencies, as "
        "does a poor contact; cv_rf, from S-parameters, is too fast for traps"
    )
    try:
        sign = _forward_sign(recorded[usable], readings.values[usable])
        points = Points(_METHOD, conditions, sign * recorded + 0.0, readings, usable)
        fit_curve(replace(points, unsteady_sweeps=number) if apart else points, inputs.settings, results)
    except AnalysisError as error:
        if apart:
            raise AnalysisError(traps) from error
        raise
    if apart:
        results.warn("cv-traps", f"{name}: {traps}")
    if sign < 0:
        results.warn(
            "cv-polarity", f"{_METHOD}: the capacitance rises towards negative bias, so that is taken as forward"
        )


def _record_open(opens: Sequence[Measurement], diode: Measurement, results: Results) -> None:
    details = results.details.setdefault(_METHOD, {})
    if not opens:
        by_meter = _meter_corrected(diode)
        note = "The meter's own open correction was on." if by_meter else "No open was subtracted."
        details |= {"open": "meter" if by_meter else "none", "open_note": note}
        if not by_meter:
            results.warn(
                "no-open",
                f"{_METHOD}: with no open, cp includes the probes and the mount, unless the meter removed them",
            )
        return
    kind, frequency = opens[0].open_kind, opens[0].frequency_hz
    details |= {"open": kind or "unknown", "open_note": EFFECT_ON_CP[kind]}
    if kind in ("one_lifted", "both_lifted"):
        results.warn("lifted-open", f"{_METHOD}: {EFFECT_ON_CP[kind]} Take cp from cv_rf")
    if "settings" in opens[0].metadata and _meter_corrected(opens[0]) != _meter_corrected(diode):
        results.warn(
            "open-correction",
            f"{_METHOD}: the meter's own open correction was on for only one of the diode and the open, so cp is "
            "wrong by what the meter subtracts: measure both the same way",
        )
    if frequency and diode.frequency_hz and not np.isclose(frequency, diode.frequency_hz, rtol=0.01):
        results.warn(
            "open-frequency",
            f"{_METHOD}: the open was measured at {format_quantity(frequency, 'Hz')} and the diode at "
            f"{format_quantity(diode.frequency_hz, 'Hz')}, which may shift cp",
        )


def _meter_corrected(sweep: Measurement) -> bool:
    """Whether our driver read back that the meter's own open correction was on."""
    settings = sweep.metadata.get("settings")
    return isinstance(settings, Mapping) and settings.get(":CORR:OPEN:STAT") is True


def _not_conducting(sweeps: Sequence[Measurement], name: str, results: Results) -> Mask:
    """Where the conductance, if it was read, stays near its level in reverse. Elsewhere the fit finds conduction."""
    masks = []
    for sweep in sweeps:
        known = np.isfinite(sweep.conductance)
        if not (known.any() and sweep.frequency_hz):
            masks.append(np.ones(len(sweep), dtype=bool))
            continue
        susceptance = 2 * np.pi * sweep.frequency_hz * np.median(np.abs(sweep.capacitance))
        leakage = np.quantile(np.abs(sweep.conductance[known]), 0.25, method="lower")
        masks.append(~(np.abs(sweep.conductance) - leakage > MOST_DISSIPATION * susceptance))
        if leakage > _LOSSY * susceptance:
            results.warn(
                "cv-lossy",
                f"{name}: the conductance exceeds the susceptance at most biases, so leakage or series resistance "
                "may distort the capacitance: try another test frequency",
            )
    return np.concatenate(masks)


def _forward_sign(voltage: Floats, capacitance: Floats) -> float:
    """1 if the capacitance rises with the recorded bias, -1 if it falls: by Kendall's tau, which junk hardly moves."""
    stride = len(voltage) // _POINTS_COMPARED + 1
    by_voltage, by_capacitance = (np.sign(each[::stride, None] - each[::stride]) for each in (voltage, capacitance))
    pairs = np.count_nonzero(by_voltage)
    if not pairs:
        raise AnalysisError("the C-V has only one bias: sweep it")
    trend = np.sum(by_voltage * by_capacitance) / pairs
    if abs(trend) < _LEAST_TREND:
        raise AnalysisError(
            "the capacitance does not follow the bias: check the contact, or use cv_rf if traps upset it"
        )
    return float(np.sign(trend))
