"""`r_total`: the diode's small-signal resistance under forward current, from its S-parameters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from schottkylab.analysis.dc.curves import junction_curves
from schottkylab.analysis.dc.forward import ForwardCurve
from schottkylab.analysis.dc.leads import leads
from schottkylab.analysis.dc.sources import DEEMBEDDING, RF_GAIN, S_PARAMETERS
from schottkylab.analysis.deembed import Deembedded, deembedded
from schottkylab.analysis.fitting import point_noise, widening
from schottkylab.analysis.grouping import SAME_TEMPERATURE_K, conditions_at
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.settings import Settings
from schottkylab.analysis.uncertain import Source, Uncertain
from schottkylab.core.arrays import Floats
from schottkylab.core.errors import MissingDataError
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_range
from schottkylab.core.results import Results

_LEAST_CURRENT_A = 1e-4
_LARGEST_POWER_DBM = -25.0
_HIGHEST_HZ = 6e9
_LARGEST_SLOPE = 0.02


@dataclass(frozen=True, eq=False)
class TotalResistance:
    bias: float
    current: float
    """The part of `bias` that passes through the junction."""
    temperature_k: float
    ohms: Uncertain
    curve: ForwardCurve
    """The I-V nearest in temperature."""
    held_voltage: float | None
    """What the source read during the sweep, less the leads."""
    unknown_leads: float
    """The resistance that may still be in the I-V curves, for want of a thru."""

    @property
    def conditions(self) -> dict[str, float]:
        return conditions_at(self.temperature_k) | {"bias_a": self.bias}

    @cached_property
    def on_curve(self) -> bool:
        """Whether that I-V was taken at this temperature and reaches this current."""
        same = abs(self.curve.temperature_k - self.temperature_k) <= SAME_TEMPERATURE_K
        return same and self.curve.reaches(self.current)


@dataclass(frozen=True)
class Totals:
    points: list[TotalResistance]
    findings: Results


def total_resistances(inputs: Inputs) -> Totals:
    if not any(_forward_current(each) for each in inputs.dataset.select("sparams")):
        raise MissingDataError("no S-parameters at a forward current of 0.1 mA or more")
    bare, curves, settings = inputs.once(deembedded), inputs.once(junction_curves), inputs.settings
    totals, dc_thru = Totals([], Results()), bool(inputs.once(leads).resistances)
    for index, sweep in enumerate(bare.measurements):
        band = _band(sweep, settings, totals.findings) if _forward_current(sweep) and sweep.structure == "dut" else None
        if band is None:
            continue
        if sweep.temperature_k is None:
            totals.findings.warn("no-temperature", f"{sweep.label} has no temperature, so thermal cannot use it.")
            continue
        bias, temperature = _forward_current(sweep), sweep.temperature_k
        curve = curves[int(np.argmin([abs(each.temperature_k - temperature) for each in curves]))]
        held = None if sweep.measured_v is None else abs(sweep.measured_v) - bias * curve.r_lead.value
        current = bias - curve.leak * float(np.interp(bias, np.maximum.accumulate(curve.current), curve.voltage))
        ohms, unknown = _total(bare, index, band, settings), 0.0 if dc_thru else settings.unknown_leads
        ohms = replace(ohms, value=ohms.value / (1 - curve.leak * ohms.value))
        totals.points.append(TotalResistance(bias, current, temperature, ohms, curve, held, unknown))
        _check_small_signal(sweep, _series_resistance(sweep, band), totals.findings)
    if not totals.points:
        span = format_range(settings.thermal_band, "Hz")
        raise MissingDataError(
            f"no forward-biased two-port with a temperature has two points from {span}: set thermal_band"
        )
    _check_reference_planes(dc_thru, bare.method != "none", totals.findings)
    return totals


def _band(sweep: Measurement, settings: Settings, findings: Results) -> tuple[float, float] | None:
    """The band of the settings. Where the default one holds too few points, the lowest few stand in."""
    if len(_series_resistance(sweep, settings.thermal_band)) >= 2:
        return settings.thermal_band
    lowest = sweep.frequency[:3].tolist()
    if "thermal_band" in settings.model_fields_set or sweep.ports != 2 or len(lowest) < 3 or lowest[-1] > _HIGHEST_HZ:
        return None
    span = format_range(lowest[::2], "Hz")
    findings.warn("thermal-band", f"Too few points lie from 1 to 2 GHz, so r_total is taken from {span}.")
    return lowest[0], lowest[-1]


def _total(bare: Deembedded, index: int, band: tuple[float, float], settings: Settings) -> Uncertain:
    values = _series_resistance(bare.measurements[index], band)
    around = _series_resistance(bare.measurements[index], (band[0] / 4, band[1] * 1.5))
    mean = float(values.mean())
    effects = {Source(S_PARAMETERS, index): _mean_error(values, around), RF_GAIN: mean * settings.r_total_accuracy}
    for mode, variant in enumerate(bare.variants()):
        effects[Source(DEEMBEDDING, mode)] = float(_series_resistance(variant[index], band).mean()) - mean
    return Uncertain(mean, effects)


def _forward_current(sweep: Measurement) -> float:
    """Either sign counts, since only forward bias carries this much."""
    current = abs(sweep.bias_a if sweep.bias_a is not None else sweep.measured_a or 0.0)
    return current if current >= 0.999 * _LEAST_CURRENT_A else 0.0


def _series_resistance(sweep: Measurement, band: tuple[float, float]) -> Floats:
    """The real part of B of the ABCD matrix at each frequency. Shunt capacitance at the ports does not change it."""
    if sweep.ports != 2:
        return np.empty(0)
    s = sweep.s[(sweep.frequency >= band[0] * (1 - 1e-9)) & (sweep.frequency <= band[1] * (1 + 1e-9))]
    through = (s[:, 0, 1] + s[:, 1, 0]) / 2
    return (sweep.z0 * ((1 + s[:, 0, 0]) * (1 + s[:, 1, 1]) - through**2) / (2 * through)).real


def _mean_error(values: Floats, around: Floats) -> float:
    """The standard error. The band's few points say little of the noise, so it is taken from those `around` it too."""
    noise = point_noise(around) * widening(2 * len(around) // 3)
    scatter = float(values.std(ddof=1))
    return (scatter if scatter > 2 * noise else noise) / float(np.sqrt(len(values)))


def _check_small_signal(sweep: Measurement, values: Floats, findings: Results) -> None:
    power = sweep.metadata.get("power_dbm")
    if isinstance(power, int | float) and power > _LARGEST_POWER_DBM:
        findings.warn(
            "rf-power",
            f"{sweep.label} was taken at {power:g} dBm. Above -25 dBm the diode rectifies and r_total is off.",
        )
    lower, upper = np.array_split(values, 2)
    if abs(upper.mean() - lower.mean()) > _LARGEST_SLOPE * abs(values.mean()):
        findings.warn(
            "model-misfit",
            f"In {sweep.label} the resistance changes across thermal_band, so a series resistor does not fit. "
            "Choose a lower band.",
        )


def _check_reference_planes(dc_thru: bool, rf_thru: bool, findings: Results) -> None:
    if dc_thru and rf_thru:
        return
    missing = "an I-V of the thru" if rf_thru else "S-parameters of the thru" if dc_thru else "the thru"
    findings.warn(
        "no-thru",
        f"Without {missing}, the DC and RF resistances may not end at the same place. Rth comes from their "
        "difference, so each ohm of leads or access line that is left in one of them changes Rth by tens of percent.",
    )
