"""From a dataset's I-V sweeps to one forward curve, and perhaps one reverse curve, for each temperature."""

from dataclasses import dataclass, field

import numpy as np

from schottkylab.analysis.dc.branches import Branch, Sweep, split_sweep
from schottkylab.analysis.dc.forward import ForwardCurve
from schottkylab.analysis.dc.leads import leads
from schottkylab.analysis.dc.straight import find_straight_part, fit_straight_part
from schottkylab.analysis.grouping import by_temperature
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.uncertain import Uncertain
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Results

ASSUMED_TEMPERATURE_K = 300.0
NOT_A_DIODE = "not-a-diode"
_REPEATS_AGREE_V = 2e-3


@dataclass
class _Curves:
    forward: list[ForwardCurve] = field(default_factory=list)
    reverse: list[tuple[float, Branch]] = field(default_factory=list)
    """Each with its temperature."""
    findings: Results = field(default_factory=Results)
    problem: str = ""


def forward_curves(inputs: Inputs) -> list[ForwardCurve]:
    """Coldest first. Raises if there is none."""
    curves = inputs.once(_curves)
    if not curves.forward:
        raise AnalysisError(curves.problem)
    return curves.forward


def junction_curves(inputs: Inputs) -> list[ForwardCurve]:
    """The forward curves with any large leak taken off. Use it through `inputs.once`."""
    return [curve.without_leak() for curve in forward_curves(inputs)]


def reverse_curves(inputs: Inputs) -> list[tuple[float, Branch]]:
    return inputs.once(_curves).reverse


def _curves(inputs: Inputs) -> _Curves:
    measurements = inputs.dataset.select("iv")
    if not measurements:
        raise MissingDataError("no I-V measurement")
    curves = _Curves()
    sweeps: list[tuple[float, Sweep]] = []
    for group in by_temperature(_with_temperatures(measurements, curves.findings)):
        temperature = group.temperature_k or ASSUMED_TEMPERATURE_K
        r_lead = inputs.once(leads).at(temperature)
        here = [split_sweep(each, r_lead.value, inputs.settings.iv_max_current) for each in group.measurements]
        sweeps += [(temperature, sweep) for sweep in here]
        try:
            curves.forward += _forward_curve(here, temperature, r_lead, inputs, curves.findings)
        except AnalysisError as error:
            curves.problem = f"the I-V at {format_quantity(temperature, 'K')} was left out: {error}"
            curves.findings.warn("iv-left-out", f"T{curves.problem[1:]}.")
    for temperature, sweep in sweeps:
        if sweep.reverse and (sweep.forward or _blocks(sweep.reverse, curves.forward)):
            curves.reverse.append((temperature, sweep.reverse))
        elif not sweep.forward:
            curves.problem = f"{sweep.measurement.label}: this is not a diode in forward bias: {sweep.problem}"
            curves.findings.warn(NOT_A_DIODE, f"{curves.problem}.")
    _describe([sweep for _, sweep in sweeps], curves.findings)
    return curves


def _with_temperatures(measurements: list[Measurement], findings: Results) -> list[Measurement]:
    known = [each for each in measurements if each.temperature_k is not None]
    unknown = ", ".join(each.label for each in measurements if each.temperature_k is None)
    if unknown:
        outcome = "it was left out" if known else f"{ASSUMED_TEMPERATURE_K:g} K was assumed, and n depends on that"
        findings.warn("no-temperature", f"No temperature is known for {unknown}, so {outcome}. Give --temperature.")
    return known or measurements


def _forward_curve(
    sweeps: list[Sweep], temperature: float, r_lead: Uncertain, inputs: Inputs, findings: Results
) -> list[ForwardCurve]:
    """Pool the sweeps of one temperature. Where they disagree, the last one stands."""
    found = [(sweep.measurement, sweep.forward, sweep.straight) for sweep in sweeps if sweep.forward and sweep.straight]
    if not found:
        return []
    latest, branch, straight = found[-1]
    pooled = [branch]
    for measurement, other, other_straight in found[:-1]:
        gap = _gap(other, branch, max(branch.current[straight.window][0], other.current[other_straight.window][0]))
        if gap <= _REPEATS_AGREE_V + 5 * straight.scatter:
            pooled.append(other)
        else:
            findings.warn(
                "repeats-disagree",
                f"{measurement.label} lies {format_quantity(gap, 'V', digits=2)} from {latest.label} at the same "
                "temperature, and was left out. The diode or its contact changed, or these are different devices.",
            )
    voltage = np.concatenate([each.voltage for each in pooled])
    order = np.argsort(voltage, kind="stable")
    voltage, current = voltage[order], np.concatenate([each.current for each in pooled])[order]
    if window := inputs.settings.iv_window:
        straight = fit_straight_part(voltage, current, (current >= 0.999 * window[0]) & (current <= 1.001 * window[1]))
    elif len(pooled) > 1:
        straight = find_straight_part(voltage, current, inputs.settings.iv_max_current)
    return [ForwardCurve(voltage, current, straight, temperature, r_lead, inputs.settings)]


def _gap(one: Branch, other: Branch, lowest: float) -> float:
    """The largest difference in voltage over the currents that both cover, from `lowest` up."""
    highest = min(one.current.max(), other.current.max())
    if highest <= lowest:
        return 0.0
    return max(abs(one.voltage_at(level) - other.voltage_at(level)) for level in np.geomspace(lowest, highest, 5))


def _blocks(branch: Branch, forward: list[ForwardCurve]) -> bool:
    """Whether a sweep with no exponential part conducts so little that it is this diode in reverse."""
    if not forward:
        return False
    curve = forward[0]
    current = np.interp(curve.voltage[-1], branch.voltage, branch.current)
    return bool(current < 1e-2 * curve.current[-1])


def _describe(sweeps: list[Sweep], findings: Results) -> None:
    signs = {sweep.forward.sign for sweep in sweeps if sweep.forward}
    if signs:
        findings.details["polarity"] = "mixed" if len(signs) > 1 else "positive" if 1 in signs else "negative"
    if -1 in signs:
        findings.warn("polarity", "Forward bias is negative in the I-V data; their signs were turned round.")
    flags = np.concatenate([sweep.measurement.flags for sweep in sweeps])
    if flagged := np.count_nonzero(flags):
        reasons = ", ".join(str(flag.name).lower().replace("_", " ") for flag in Flag if (flags & flag).any())
        findings.warn("flagged-points", f"{flagged} of {len(flags)} I-V points are flagged ({reasons}) and left out.")
