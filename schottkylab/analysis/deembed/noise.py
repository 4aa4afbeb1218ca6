"""The noise of S-parameters, read from the data themselves."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from schottkylab.core.arrays import Floats
from schottkylab.core.measurement import Measurement

NOISE_FLOOR = 1e-8
_STENCIL = 5
_WINDOW = 31
_BLOCKS = 8
_EXACT = 1e-6


def trace_noise(sweep: Measurement) -> Floats:
    """The standard deviation of each real and imaginary part, at each frequency.

    A fourth divided difference cancels the smooth response on any grid and leaves the noise. Its running median
    follows a noise that rises with frequency and ignores a glitch. Under five points, nothing can be told.
    """
    if len(sweep) < _STENCIL:
        return np.full(len(sweep), NOISE_FLOOR)
    points = np.arange(len(sweep) - _STENCIL + 1)[:, None] + np.arange(_STENCIL)
    nodes = sweep.frequency[points] / sweep.frequency[-1]
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(_STENCIL)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    parts = np.ascontiguousarray(sweep.s).reshape(len(sweep), -1).view(float)
    squares = np.mean((weights[:, None, :] @ parts[points])[:, 0] ** 2, axis=1)
    window = min(_WINDOW, len(squares))
    medians = np.sort(sliding_window_view(squares, window), axis=1)[:, window // 2]
    median_of_chi_square = (1 - 2 / (9 * parts.shape[1])) ** 3
    nearest = np.clip(np.arange(len(sweep)) - (len(sweep) - len(medians)) // 2, 0, len(medians) - 1)
    return np.maximum(np.sqrt(medians[nearest] / median_of_chi_square), NOISE_FLOOR)


def is_noise(rows: Floats, noise: Floats) -> bool:
    """Whether the means of blocks of weighted residuals are as small as noise makes them.

    Results are averages over a band, so a smooth misfit matters even when it is well under one point's noise.
    """
    if np.abs(rows * noise).max() < _EXACT:
        return True
    starts = np.linspace(0, rows.shape[1], min(_BLOCKS, rows.shape[1] // 4), endpoint=False).astype(int)
    blocks = np.add.reduceat(rows, starts, axis=1) ** 2 / np.diff(starts, append=rows.shape[1])
    variance = np.mean(np.diff(rows) ** 2) / 2
    return bool(blocks.mean() < variance * (1 + 4.5 * np.sqrt(2 / blocks.size)))
