"""Each kind of element as S-parameters in 50 ohm, with their derivatives by its values.

Unlike an admittance, S stays finite when an inductance or a resistance is zero.
"""

from collections.abc import Mapping

import numpy as np

from schottkylab.core.arrays import Complexes, Floats, Mask
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.models.netlist import Element

Z0 = 50.0
_GRID_TOLERANCE = 1e-6


def scattering(
    element: Element, parameters: Mapping[str, float], frequency: Floats
) -> tuple[Complexes, dict[str, Complexes]]:
    """S of an R, L, C or line, shaped (points, ports, ports), and its derivative by each key of `element.values`."""
    values = element.resolve(parameters)
    jw = np.asarray(2j * np.pi * frequency[:, None, None], complex)
    skin = np.sqrt(jw.imag / (2 * np.pi * element.skin_hz)) if element.skin_hz else np.ones_like(jw)
    if element.kind == "T":
        return _line(values, jw, skin)
    ((key, value),) = values.items()
    per_unit = {"r": skin / Z0, "l": jw / Z0, "c": jw * Z0}[key]
    sign = -1 if key == "c" else 1
    share = 1 / (1 + per_unit * value + 0j)
    return sign * (1 - 2 * share), {key: sign * 2 * share**2 * per_unit}


def _line(values: Mapping[str, float], jw: Complexes, skin: Complexes) -> tuple[Complexes, dict[str, Complexes]]:
    """A uniform line of total series impedance z = r + jw z0 delay and shunt admittance y = jw delay / z0.

    With t^2 = z y, its chain matrix has A = D = cosh t, B = z sinh(t) / t and C = y sinh(t) / t.
    """
    z0, delay = values["z0"], values["delay"]
    z, y = (values["r"] * skin + jw * z0 * delay) / Z0, jw * delay / z0 * Z0
    square = z * y
    cosh, sinhc = np.cosh(np.sqrt(square)), np.sinc(1j * np.sqrt(square) / np.pi)
    short = np.abs(square) < 1e-6
    sinhc_slope = np.where(short, 1 / 6, (cosh - sinhc) / np.where(short, 1, 2 * square))
    total = 2 * cosh + (z + y) * sinhc
    same, across = np.eye(2), 1 - np.eye(2)
    s = ((z - y) * sinhc * same + 2 * across) / total

    def slope(dz: Complexes | float, dy: Complexes | float) -> Complexes:
        dsquare = dz * y + z * dy
        dsinhc = sinhc_slope * dsquare
        dtotal = sinhc * (dsquare + dz + dy) + (z + y) * dsinhc
        return (((dz - dy) * sinhc + (z - y) * dsinhc) * same - s * dtotal) / total

    return s, {
        "z0": slope(jw * delay / Z0, -y / z0),
        "delay": slope(jw * z0 / Z0, jw / z0 * Z0),
        "r": slope(skin / Z0, 0.0),
    }


def covered(data: Measurement, frequency: Floats) -> Mask:
    """Which frequencies lie within the range of tabulated S-parameters."""
    known = data.frequency[data.good]
    low, high = known.min(initial=np.inf), known.max(initial=0.0)
    return (frequency >= low * (1 - _GRID_TOLERANCE)) & (frequency <= high * (1 + _GRID_TOLERANCE))


def tabulated(element: Element, data: Measurement | None, frequency: Floats) -> Complexes:
    """S of a data block in 50 ohm, on a cubic spline through the table. It is never extrapolated."""
    ports = len(element.nodes)
    if data is None or data.ports != ports:
        raise InputError(f"{element.name} needs the S-parameters of a {ports}-port: name the file as `parasitics`")
    if not (inside := covered(data, frequency)).all():
        raise InputError(f"{data.label} does not reach {format_quantity(frequency[~inside][0], 'Hz')}: extend it")
    known, first = np.unique(data.frequency[data.good], return_index=True)
    s = data.s[data.good][first]
    if data.z0 != Z0:
        mismatch = (Z0 - data.z0) / (Z0 + data.z0)
        s = np.asarray(np.linalg.solve(np.eye(ports) - mismatch * s, s - mismatch * np.eye(ports)), complex)
    nearest = np.searchsorted(known, frequency * (1 - _GRID_TOLERANCE)).clip(max=len(known) - 1)
    if np.allclose(known[nearest], frequency, rtol=2 * _GRID_TOLERANCE, atol=0):
        return s[nearest]
    from scipy.interpolate import CubicSpline

    return CubicSpline(known, s)(frequency)
