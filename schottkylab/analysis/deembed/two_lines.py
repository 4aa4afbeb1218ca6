"""L-2L: pads from lines of length L and 2L (Drozdov 2018), as a shunt Y at the probe and then a series Z."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from schottkylab.analysis.deembed.delay import phase_lag, report_delay
from schottkylab.analysis.deembed.fixtures import Fixture, PointwiseFixture, Remover, Standards, mirrored_remover
from schottkylab.analysis.deembed.grids import covered, resampled
from schottkylab.analysis.deembed.noise import is_noise, trace_noise
from schottkylab.analysis.deembed.twoport import abcd_to_s, between, entries, inverse, matrix, mirrored, s_to_abcd
from schottkylab.analysis.fitting import Fit, fit_linear
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.errors import AnalysisError
from schottkylab.core.results import Results

_LUMPED_MISFIT = 0.1
_FEWEST_POINTS = 12
_NUDGE = 1e-6
_PLAIN_TERMS = 3
_SIGNIFICANT = 11.3
"""The fall in chi-square that three idle terms give once in a hundred times."""


def l2l(standards: Standards, settings: Settings, findings: Results) -> Fixture:
    """Lumped pads where they meet the lines to their noise, else the pads as each frequency gives them."""
    pointwise = PointwiseFixture("l2l", standards, lambda _, known: mirrored_remover(_pad(_branches(known))))
    frequency = standards["line"].frequency[covered(standards["line2"], standards["line"].frequency)]
    if len(frequency) < 2:
        return pointwise
    lines = {name: resampled(sweep, frequency) for name, sweep in standards.items()}
    lag = phase_lag(frequency, _transmission_of_difference(lines))
    fit = fit_linear(2 * np.pi * frequency[:, None], lag)
    if fit.values[0] <= 0:
        raise AnalysisError("line2 is no longer than line: L-2L needs it to be twice as long")
    report_delay(fit.values[0], fit.uncertainties[0], standards["line"], settings, findings)
    _check_lumped(lines, findings)
    return _fitted_pads(standards, frequency, lines) or pointwise


@dataclass(frozen=True)
class _FittedPads:
    values: Floats
    fit: Fit
    method: str = "l2l"

    def remover(self, frequency: Floats) -> Remover:
        return mirrored_remover(_pad(_terms(frequency)[..., : len(self.values)] @ self.values))

    def moved(self) -> list[Self]:
        return [replace(self, values=self.values + mode) for mode in (self.fit.error_modes * self.fit.scatter).T]


def _terms(frequency: Floats) -> Complexes:
    """Z and Y of C, L and R, and then of the skin effect's two parts and a loss tangent. Shaped (points, 2, terms)."""
    rising, none = frequency / 1e10, np.zeros_like(frequency)
    series = [none, 1j * rising, none + 1, np.sqrt(rising), 1j * np.sqrt(rising), none]
    shunt = [1j * rising, none, none, none, none, rising]
    return np.moveaxis(np.array([series, shunt]), -1, 0)


def _fitted_pads(standards: Standards, frequency: Floats, lines: Mapping[str, Complexes]) -> _FittedPads | None:
    """The quiet low frequencies then fix the pads' resistance, which a small Rs is otherwise lost in."""
    if len(frequency) < _FEWEST_POINTS:
        return None
    noise = {name: np.interp(frequency, sweep.frequency, trace_noise(sweep)) for name, sweep in standards.items()}
    # Z and Y come from the same eight readings, so their errors are tied.
    branches, nudges = _branches(lines), _NUDGE * np.eye(4).reshape(4, 2, 2)
    errors = np.stack(
        [
            (_branches({**lines, name: s + nudge}) - branches) * noise[name][:, None] / _NUDGE
            for name, s in lines.items()
            for nudge in nudges
        ],
        axis=-1,
    )
    whitener = inverse(np.linalg.qr(errors.conj().mT).R.conj().mT)
    weighted = (whitener @ np.concatenate([_terms(frequency), branches[..., None]], axis=-1)).swapaxes(0, 1)
    rows = np.concatenate([weighted.real, weighted.imag]).reshape(4 * len(frequency), -1)
    if not np.isfinite(rows).all():
        return None
    plain, lossy = fit_linear(rows[:, :_PLAIN_TERMS], rows[:, -1]), fit_linear(rows[:, :-1], rows[:, -1])
    gain = plain.residuals @ plain.residuals - lossy.residuals @ lossy.residuals
    fit = lossy if gain > _SIGNIFICANT * lossy.scatter**2 else plain
    return _FittedPads(fit.values, fit) if is_noise(fit.residuals.reshape(4, -1), noise["line"]) else None


def _pads_back_to_back(lines: Mapping[str, Complexes]) -> Complexes:
    single = s_to_abcd(lines["line"])
    return single @ inverse(s_to_abcd(lines["line2"])) @ single


def _branches(lines: Mapping[str, Complexes]) -> Complexes:
    """Z and Y of one pad, in units of 50 ohm, shaped (points, 2)."""
    a, b, c, d = entries(_pads_back_to_back(lines))
    return np.column_stack([b / 2, c / (1 + (a + d) / 2)])


def _pad(branches: Complexes) -> Complexes:
    series, shunt = branches.T
    return abcd_to_s(matrix(1, series, shunt, 1 + series * shunt))


def _transmission_of_difference(lines: Mapping[str, Complexes]) -> Complexes:
    """exp(-gamma L), whatever the pads are: an eigenvalue of M(2L) inv(M(L))."""
    a, b, c, d = entries(s_to_abcd(lines["line2"]) @ inverse(s_to_abcd(lines["line"])))
    root = np.sqrt((a - d) ** 2 + 4 * b * c)
    pair = np.array([a + d + root, a + d - root]) / (2 * np.sqrt(a * d - b * c))
    distance = np.abs(pair - lines["line2"][:, 1, 0] / lines["line"][:, 1, 0])
    return np.where(distance[0] < distance[1], *pair)


def _check_lumped(lines: Mapping[str, Complexes], findings: Results) -> None:
    pad = _pad(_branches(lines))
    left_over = between(pad, abcd_to_s(_pads_back_to_back(lines)), mirrored(pad)) - matrix(0, 1, 1, 0)
    if np.median(np.abs(left_over).max(axis=(1, 2))) > _LUMPED_MISFIT:
        findings.warn("pads-differ", "the two lines do not have the same pads at both ends, as L-2L assumes")
