"""The series capacitor of a pi network, from a band of S-parameters (Kiuru 2011, capacitance)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from schottkylab.analysis.cv.band import Band, Levels, Trace, levels, trace_of
from schottkylab.analysis.deembed.twoport import series_admittance, series_admittance_gain
from schottkylab.analysis.fitting import fit_linear
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.models.elements import Z0

MOST_DISSIPATION = 0.3
"""A junction whose G / (w C) is above this conducts, and gives no capacitance to trust."""
_LOSS_STEPS = 4
_SIGNIFICANT = 3.0


class _Loss(NamedTuple):
    resistance: Floats
    """Re Z at each frequency, smoothed."""
    series: float
    """R in ohm."""
    corner: float
    """G / C in radians a second."""


def dissipation(band: Band) -> float:
    """Re Y / Im Y in the lowest quarter of the band. It is infinite for a branch that is not capacitive."""
    lowest = series_admittance(band.s[: len(band.omega) // 4 + 1]).mean()
    return float(lowest.real / lowest.imag) if lowest.imag > 0 else np.inf


def is_capacitive(band: Band) -> bool:
    return abs(dissipation(band)) < MOST_DISSIPATION


def series_capacitances(bands: Sequence[Band], way: Literal["y21", "s21"] = "y21") -> Levels:
    """C of each band, where Z = R + j w L + 1 / (G + j w C).

    The fit is of the elastance, -w Im Z = 1/C - w^2 L, in which R plays no part and L is the same at every bias.
    Z is -1/Y21. From |S21| = 2 Z0 / |2 Z0 + Z|, as in the paper, the result needs no phase.
    """
    losses = [_loss(band) for band in bands]
    elastances = levels([_elastance(band, loss, way) for band, loss in zip(bands, losses, strict=True)])
    readings = elastances.readings.reciprocal()
    if readings.noise is not None:
        # Rs hides 2 G Rs of a junction that starts to conduct. How much of R is Rs is unknown, so it counts as doubt.
        # What leaks at every bias is left out of G, since it does not bend the curve.
        conductance = np.array([loss.corner for loss in losses]) * readings.values
        hidden = 2 * (conductance - conductance.min()) * [loss.series for loss in losses] * readings.values
        readings = replace(readings, noise=np.hypot(readings.noise, hidden))
    return replace(elastances, readings=readings)


def _impedance_gain(band: Band) -> Floats:
    # From a smooth |Y|, since weights from the readings would favour those that came out high.
    smooth = band.omega * np.median(np.abs(series_admittance(band.s)) / band.omega)
    return series_admittance_gain(band.s) / smooth**2


def _elastance(band: Band, loss: _Loss, way: str) -> Trace:
    omega = band.omega

    def elastance(s: Complexes) -> Floats:
        if way == "s21":
            transmission = np.abs(s[..., 1, 0] + s[..., 0, 1]) / 2
            reactance = -np.sqrt(np.abs((2 * Z0 / transmission) ** 2 - (2 * Z0 + loss.resistance) ** 2))
        else:
            reactance = (1 / series_admittance(s)).imag
        return -reactance * (omega + loss.corner**2 / omega)

    return trace_of(band, elastance, omega * _impedance_gain(band))


def _loss(band: Band) -> _Loss:
    """Fit Re Z = R + (q / C) / (q^2 + w^2), where q = G / C. A q that is lost in the noise is taken as zero."""
    omega, impedance, noise = band.omega, 1 / series_admittance(band.s), band.noise * _impedance_gain(band)
    mean = float(np.average(impedance.real, weights=noise**-2))
    loss = _Loss(np.full_like(omega, mean), mean, 0.0)
    for _ in range(_LOSS_STEPS):
        elastance = np.median(-impedance.imag * (omega + loss.corner**2 / omega))
        design = np.column_stack([np.ones_like(omega), elastance / (loss.corner**2 + omega**2)])
        fit = fit_linear(design / noise[:, None], impedance.real / noise)
        if not _SIGNIFICANT * fit.uncertainties[1] < fit.values[1] < omega[0]:
            break
        loss = _Loss(design @ fit.values, *fit.values.tolist())
    return loss
