"""Half of a thru off each side: as a fitted line (Kiuru 2011), or as its exact square root (Zeljami 2012)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from schottkylab.analysis.deembed.delay import group_delay, report_delay
from schottkylab.analysis.deembed.fixtures import Fixture, PointwiseFixture, Remover, Standards, mirrored_remover
from schottkylab.analysis.deembed.grids import spans
from schottkylab.analysis.deembed.noise import is_noise, trace_noise
from schottkylab.analysis.deembed.twoport import abcd_to_s, between, entries, matrix, s_to_abcd
from schottkylab.analysis.fitting import Fit, fit_nonlinear
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.errors import AnalysisError
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Parameter, Results
from schottkylab.models.elements import Z0

_FEWEST_POINTS = 12
_NUDGE = 1e-5
_HALF_WAVE = 0.04
"""|A + D + 2| of a line that is within 11 degrees of half a wave."""
_LEAST_TRANSMISSION = 0.1
_LOW_FREQUENCY, _LEAST_AT_LOW_FREQUENCY = 5e9, 0.9
"""A thru that loses a decibel this low down holds over 10 ohm, as a diode does."""
_EXTRAS = ("outer", "inner", "resistance", "skin", "reactance", "loss", "pad")
_LINES = (("outer", "inner"), ("resistance", "skin", "reactance", "loss"), _EXTRAS)
"""What is fitted beside a line's inductance and capacitance: two resistances, or its own losses, or these and a pad."""


def thru(standards: Standards, settings: Settings, findings: Results) -> Fixture:
    """A fitted line where that meets the thru to its noise, else exact halves."""
    sweep = standards["thru"]
    if np.median(np.abs(sweep.s[:, 1, 0])) < _LEAST_TRANSMISSION:
        raise AnalysisError(f"the thru ({sweep.label}) transmits almost nothing: check the file and the probes")
    if sweep.frequency[0] < _LOW_FREQUENCY and np.abs(sweep.s[:3, 1, 0]).max() < _LEAST_AT_LOW_FREQUENCY:
        findings.warn(
            "wrong-structure",
            f"the thru ({sweep.label}) does not look like one at its lowest frequency: check the file and the probes",
        )
    if settings.deembed == "thru_halves":
        return _exact_halves(standards, findings)
    line, meets_noise = _best_line(sweep)
    if settings.deembed == "thru_line" and not meets_noise:
        if line is None:
            raise AnalysisError('no line can be fitted to the thru: set deembed = "thru_halves"')
        findings.warn("thru-misfit", 'a line does not fit the thru to its noise: try deembed = "thru_halves"')
    elif line is None or not meets_noise:
        return _exact_halves(standards, findings)
    _report_line(line.fit, sweep, settings, findings)
    return line


@dataclass(frozen=True)
class _FittedLine:
    values: Floats
    extras: tuple[str, ...]
    fit: Fit
    method: str = "thru_line"

    def remover(self, frequency: Floats) -> Remover:
        return mirrored_remover(abcd_to_s(matrix(*_half(self.values, self.extras, frequency))))

    def moved(self) -> list[Self]:
        return [replace(self, values=self.values + mode) for mode in (self.fit.error_modes * self.fit.scatter).T]


def _half(
    values: Floats, extras: tuple[str, ...], frequency: Floats
) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """A, B, C and D of one side. From the probe inwards: a resistance, a pad, a uniform line and a resistance.

    The values are in pH, fF and ohm: the line's whole inductance and capacitance, then the `extras`. Of these,
    `resistance` is the line's own at DC, `skin` and `reactance` are the skin effect's at 10 GHz, and `loss` is the loss
    tangent in per cent.
    """
    inductance, capacitance, *others = values
    given = dict(zip(extras, others, strict=True))
    outer, inner, resistance, skin, reactance, loss, pad = (given.get(name, 0.0) for name in _EXTRAS)
    jw = 2j * np.pi * frequency
    series = (jw * (inductance * 1e-12) + resistance + (skin + 1j * reactance) * np.sqrt(frequency / 1e10)) / Z0
    shunt = jw * (capacitance * (1 - 0.01j * loss) * 1e-15 * Z0)
    length = np.sqrt(series * shunt)
    growth = np.exp(length)
    cosh = (growth + 1 / growth) / 2
    sinhc = (growth - cosh) / length
    at_pad = jw * (pad * 1e-15 * Z0)
    b = series * sinhc + inner / Z0 * cosh
    c = shunt * sinhc + at_pad * cosh
    d = cosh + inner / Z0 * shunt * sinhc + at_pad * b
    return cosh + outer / Z0 * c, b + outer / Z0 * d, c, d


def _best_line(sweep: Measurement) -> tuple[_FittedLine | None, bool]:
    """The simplest line that meets the thru to its noise, or else the closest; and whether it does."""
    if len(sweep) < _FEWEST_POINTS:
        return None, False
    s11, s12, s21, s22 = entries(sweep.s)
    noise = trace_noise(sweep)
    # Mirrored halves part into an even and an odd mode: one half ended in an open, and one in a short.
    modes = np.array([s11 + s22 + s12 + s21, s11 + s22 - s12 - s21]) / 2

    def residuals(extras: tuple[str, ...], values: Floats) -> Floats:
        a, b, c, d = _half(values[..., None], extras, sweep.frequency)
        even, odd = ((a - c) / (a + c) - modes[0]) / noise, ((b - d) / (b + d) - modes[1]) / noise
        return np.concatenate([even.real, odd.real, even.imag, odd.imag], axis=-1)

    def jacobian(extras: tuple[str, ...], values: Floats) -> Floats:
        nominal, *nudged = residuals(extras, values[:, None] + _NUDGE * np.eye(len(values), len(values) + 1, 1))
        return (np.array(nudged) - nominal).T / _NUDGE

    picoseconds = max(group_delay(sweep.frequency, s21) / 2 * 1e12, 0.01)
    lossless = [picoseconds * Z0, picoseconds / Z0 * 1e3]
    asymmetry = (s11 - s22) / noise
    symmetric = is_noise(np.array([asymmetry.real, asymmetry.imag]), noise)
    line = None
    for extras in _LINES:
        start = lossless + [0.1 if name in ("outer", "inner") else 0.01 for name in extras]
        try:
            fit = fit_nonlinear(partial(residuals, extras), start, partial(jacobian, extras))
        except AnalysisError:
            continue
        line = _FittedLine(fit.values, extras, fit)
        if symmetric and is_noise(fit.residuals.reshape(4, -1), noise):
            return line, True
    return line, False


def _report_line(fit: Fit, sweep: Measurement, settings: Settings, findings: Results) -> None:
    inductance, capacitance = fit.values[0] * 1e-12, fit.values[1] * 1e-15
    if min(inductance, capacitance) <= 0:
        return
    relative = fit.covariance[:2, :2] / np.outer(fit.values[:2], fit.values[:2])
    of_product, of_ratio = (np.sqrt(abs(np.trace(relative) + sign * 2 * relative[0, 1])) / 2 for sign in (1, -1))
    delay, impedance = 2 * np.sqrt(inductance * capacitance), np.sqrt(inductance / capacitance)
    conditions = report_delay(delay, delay * of_product, sweep, settings, findings)
    findings.parameters.append(Parameter("deembed", "z_line", impedance, impedance * of_ratio, "ohm", conditions))


def _exact_halves(standards: Standards, findings: Results) -> Fixture:
    sweep = standards["thru"]
    singular = np.isnan(_square_root(sweep.s)[:, 0, 0])
    if singular.any():
        findings.warn(
            "thru-singular",
            f"the thru is half a wave long at {spans(sweep.frequency, singular)}, where it cannot be halved, so those "
            "points are left out: a shorter thru or a model of the fixture would keep them",
        )
    return PointwiseFixture("thru_halves", standards, _remove_halves)


def _remove_halves(_: Floats, standards: Mapping[str, Complexes]) -> Remover:
    half = abcd_to_s(_square_root(standards["thru"]))
    return lambda s: between(half, s, half)


def _square_root(s: Complexes) -> Complexes:
    """The chain matrix H with H H = T, by Cayley and Hamilton. Its sign cancels between the two sides."""
    a, b, c, d = entries(s_to_abcd(s))
    root = np.sqrt(a * d - b * c)
    trace = a + d + 2 * root
    scale = np.where(np.abs(trace) < _HALF_WAVE, np.nan, np.sqrt(trace))
    return matrix(a + root, b, c, d + root) / scale[:, None, None]
