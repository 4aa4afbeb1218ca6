"""Tabulated S-parameters as a rational function, which a simulator can use at DC and in time.

scikit-rf's vector fitting (Gustavsen and Semlyen 1999) finds the poles. The residues are then fitted with the value at
DC held exactly: an error of 1e-6 there would be a leak of 20 nS across a junction that is measured in picoamperes.
"""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from schottkylab.core.arrays import Complexes, Floats

_POLE_PAIRS = (1, 2, 3, 4, 6, 8, 12, 16)
_GOOD_ENOUGH = 5e-4
_TOLERATED_GAIN = 2e-3
_OPEN = 0.9
_MOST_POINTS, _MOST_FINISHED = 300, 3
_BEYOND_BAND = 1 + np.geomspace(0.02, 1e3, 120)
_WEIGHT_BEYOND_BAND = (1e-3, 1e-2, 1e-1)
_PROJECTIONS = 25


@dataclass(frozen=True, eq=False)
class Rational:
    """S = d + c (s / omega - a)^-1 b for each incident wave, with all matrices real."""

    a: Floats
    b: Floats
    c: Floats
    """Shaped (ports, ports, states)."""
    d: Floats
    omega: float
    error: float
    """The largest difference from the table."""
    gain: float
    """The largest singular value of S at any frequency: at most 1 for a passive network."""

    @property
    def is_passive(self) -> bool:
        return self.gain < 1 + _TOLERATED_GAIN


def fit_rational(frequency: Floats, s: Complexes) -> Rational:
    """The fit of the lowest order that is accurate and passive, or else the best one."""
    points = np.unique(np.linspace(0, len(frequency) - 1, _MOST_POINTS).round().astype(int))
    x, s = frequency[points] / frequency[-1], s[points]
    fit = partial(_with_poles, x=x, s=s, at_dc=_at_dc(x, s), omega=2 * np.pi * float(frequency[-1]))
    finished, rough = [], []
    for pairs in (each for each in _POLE_PAIRS if each == 1 or 2 * each < len(x)):
        poles = _poles(x, s, pairs)
        if (error := fit(poles, pulls=()).error) > _GOOD_ENOUGH:
            rough.append((error, poles))
            continue
        finished.append(fit(poles, pulls=_WEIGHT_BEYOND_BAND))
        if finished[-1].error < 2 * _GOOD_ENOUGH and finished[-1].is_passive:
            return finished[-1]
        if len(finished) == _MOST_FINISHED:
            break
    # A noisy table is never met, and more poles only follow its noise.
    least = min((error for error, _ in rough), default=0.0)
    near = [poles for error, poles in rough if error < 2 * least][:_MOST_FINISHED]
    finished += [fit(poles, pulls=_WEIGHT_BEYOND_BAND) for poles in near]
    return min(finished, key=lambda each: each.error + max(each.gain - 1, 0.0))


def _at_dc(x: Floats, s: Complexes) -> Floats:
    """Re S, which is even in frequency, carried on to DC. What is nearly an open there is made a perfect one."""
    lowest = max(min(len(x), 3), int(np.count_nonzero(x < 0.05)))
    real = np.polynomial.polynomial.polyfit(x[:lowest] ** 2, s[:lowest].real.reshape(lowest, -1), min(lowest - 1, 1))[0]
    matrix = real.reshape(s.shape[1:])
    reflections, modes = np.linalg.eigh((matrix + matrix.T) / 2)
    return modes * np.where(reflections > _OPEN, 1.0, np.maximum(reflections, -1.0)) @ modes.T


def _poles(x: Floats, s: Complexes, pairs: int) -> Complexes:
    """In units of the highest angular frequency, one of each conjugate pair."""
    import skrf

    fit = skrf.vectorFitting.VectorFitting(skrf.Network(frequency=skrf.Frequency.from_f(x, unit="Hz"), s=s))
    fit.max_iterations = 20
    with warnings.catch_warnings():
        # It warns of convergence and passivity, both of which are judged from the finished fit.
        warnings.simplefilter("ignore")
        fit.vector_fit(n_poles_real=1, n_poles_cmplx=pairs)
    return np.asarray(fit.poles) / (2 * np.pi)


def _with_poles(
    poles: Complexes, pulls: tuple[float, ...], x: Floats, s: Complexes, at_dc: Floats, omega: float
) -> Rational:
    """Fit the residues. Beyond the band, pull them ever harder towards the nearest passive response."""
    from scipy.linalg import block_diag

    a = block_diag(*([[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles))
    b = np.concatenate([[abs(p), 0.0] if p.imag else [abs(p)] for p in poles])
    grid = np.r_[x, _BEYOND_BAND, np.abs(poles.imag), np.linspace(0, x[0], 10)]
    states_at_dc = np.linalg.solve(-a, b)
    basis = np.linalg.solve(1j * grid[:, None, None] * np.eye(len(a)) - a, b[None, :, None])[..., 0] - states_at_dc
    wanted = np.zeros((len(grid), *at_dc.shape), dtype=np.complex128)
    wanted[: len(x)] = s
    for outside in (0.0, *pulls):
        weight = np.where(np.arange(len(grid)) < len(x), 1.0, outside)
        solve = np.linalg.pinv(np.r_[basis.real, basis.imag] * np.tile(weight, 2)[:, None]) * np.tile(weight, 2)
        for _ in range(_PROJECTIONS if outside else 1):
            c = np.tensordot(solve, np.r_[wanted.real - at_dc, wanted.imag], 1)
            response = at_dc + np.tensordot(basis, c, 1)
            left, gains, right = np.linalg.svd(response[len(x) :])
            wanted[len(x) :] = left * np.minimum(gains, 1.0)[:, None, :] @ right
        if gains.max() < 1 + _TOLERATED_GAIN:
            break
    c = np.moveaxis(c, 0, -1)
    error = float(np.abs(response[: len(x)] - s).max())
    return Rational(a, b, c, at_dc - c @ states_at_dc, omega, error, float(np.linalg.svdvals(response).max()))
