"""Two-port algebra in 50 ohm, on stacks of 2 x 2 matrices. It is written out, since NumPy's is slow at this size."""

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.models.elements import Z0


def matrix(a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Complexes:
    """[[a, b], [c, d]], whose entries broadcast."""
    result = np.empty((*np.broadcast(a, b, c, d).shape, 2, 2), dtype=complex)
    result[..., 0, 0], result[..., 0, 1], result[..., 1, 0], result[..., 1, 1] = a, b, c, d
    return result


def entries(m: Complexes) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    return m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]


def inverse(m: Complexes) -> Complexes:
    if m.shape[-1] == 1:
        return 1 / m
    a, b, c, d = entries(m)
    return matrix(d, -b, -c, a) / (a * d - b * c)[..., None, None]


def product(left: Complexes, right: Complexes) -> Complexes:
    return (left[..., :, :, None] * right[..., None, :, :]).sum(axis=-2)


def cayley(m: Complexes) -> Complexes:
    """(1 - M) / (1 + M): from S to Y in units of 1 / 50 ohm, and back."""
    one = np.eye(m.shape[-1])
    return 2 * inverse(one + m) - one


def mirrored(s: Complexes) -> Complexes:
    """The S-parameters with the ports exchanged."""
    return s[..., ::-1, ::-1]


def s_to_abcd(s: Complexes) -> Complexes:
    """The chain matrix, with B and C in units of 50 ohm."""
    s11, s12, s21, s22 = entries(s)
    both = s12 * s21
    return matrix(
        (1 + s11) * (1 - s22) + both,
        (1 + s11) * (1 + s22) - both,
        (1 - s11) * (1 - s22) - both,
        (1 - s11) * (1 + s22) + both,
    ) / (2 * s21[..., None, None])


def abcd_to_s(chain: Complexes) -> Complexes:
    a, b, c, d = entries(chain)
    return matrix(a + b - c - d, 2 * (a * d - b * c), 2, b + d - a - c) / (a + b + c + d)[..., None, None]


def series_admittance(s: Complexes) -> Complexes:
    """The series branch of the pi network, -(Y12 + Y21) / 2, or the whole admittance of a one-port. In siemens."""
    if s.shape[-1] == 1:
        return (1 - s[..., 0, 0]) / (1 + s[..., 0, 0]) / Z0
    s11, s12, s21, s22 = entries(s)
    return (s12 + s21) / (Z0 * ((1 + s11) * (1 + s22) - s12 * s21))


def series_admittance_gain(s: Complexes) -> Floats:
    """The noise of `series_admittance`, in siemens, for independent noise of one on each S-parameter."""
    if s.shape[-1] == 1:
        return 2 / np.abs(1 + s[..., 0, 0]) ** 2 / Z0
    s11, s12, s21, s22 = entries(s)
    y = series_admittance(s) * Z0
    slopes = np.array([y * (1 + s22), y * (1 + s11), 1 + y * s21, 1 + y * s12])
    return np.linalg.norm(slopes, axis=0) / np.abs(Z0 * ((1 + s11) * (1 + s22) - s12 * s21))


def between(left: Complexes, s: Complexes, right: Complexes) -> Complexes:
    """What lies between two known two-ports. Unlike chain matrices, this holds where nothing is transmitted."""
    return mirrored(_behind(mirrored(right), mirrored(_behind(left, s))))


def _behind(front: Complexes, s: Complexes) -> Complexes:
    f11, f12, f21, f22 = entries(front)
    s11, s12, s21, s22 = entries(s)
    echo = s11 - f11
    scale = 1 / (f12 * f21 + f22 * echo)
    return matrix(echo * scale, s12 * f21 * scale, s21 * f12 * scale, s22 - f22 * s12 * s21 * scale)
