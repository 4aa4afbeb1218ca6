"""The doubler's circuit, and its periodic and thermal steady state at one frequency and drive.

    source, 50 ohm ──┐ ┌── X1 ──┐
          1 : 1 + 1  ) (─ bias  ├── load, 50 ohm
                     ┘ └── X2 ──┘

The ideal transformer drives the diodes in antiphase, so that odd harmonics stay at the input and even ones reach the
load (Drozdov et al. 2018). The load is also the diodes' DC return.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.errors import AnalysisError
from schottkylab.core.quantities import ZERO_CELSIUS
from schottkylab.large_signal.ngspice import run
from schottkylab.large_signal.result import DoublerPoint, to_dbm
from schottkylab.models.diode_model import MOST_RISE_K
from schottkylab.models.elements import Z0

_PERIODS = (4, 16, 64, 256)
_REPEATS_WITHIN = 1e-3
_NUMERICAL_NOISE = 1e-10
"""As a share of the source's voltage."""
_SETTLED_K, _SETTLED_SHARE = 0.2, 0.005
_MOST_HEATING_STEPS = 12
_HEAT, _RISE = "v(x1.heat)", "v(x1.rise)"


@dataclass(frozen=True)
class Setup:
    """What all points of a simulation share."""

    program: Path
    model: str
    bias_v: float
    temperature_k: float
    steps: int
    """In each period of the drive."""


@dataclass(frozen=True)
class _Drive:
    output_hz: float
    dbm: float

    @property
    def period(self) -> float:
        return 2 / self.output_hz

    @property
    def watts(self) -> float:
        return 1e-3 * 10 ** (self.dbm / 10)

    @property
    def volts(self) -> float:
        """The source's open-circuit peak."""
        return math.sqrt(8 * Z0 * self.watts)


def steady_state(setup: Setup, output_hz: float, drive_dbm: float, rise_k: float = 0.0) -> DoublerPoint:
    """A junction takes microseconds to warm, and the transient lasts a nanosecond at most.

    So each transient starts at a given rise, first `rise_k`, until that is the rise which its power sustains.
    """
    drive, earlier = _Drive(output_hz, drive_dbm), None
    for _ in range(_MOST_HEATING_STEPS):
        waves = _periodic(setup, drive, rise_k)
        if _HEAT not in waves or _RISE not in waves:
            return _point(setup, drive, waves, None)
        sustained, rise_k = float(waves[_HEAT].mean()), float(waves[_RISE].mean())
        gap = min(sustained, MOST_RISE_K) - min(rise_k, MOST_RISE_K)
        if abs(gap) < max(_SETTLED_K, _SETTLED_SHARE * rise_k):
            return _point(setup, drive, waves, sustained)
        # The secant method, held to steps that lead towards the sustained rise.
        slope = (gap - earlier[1]) / (rise_k - earlier[0]) if earlier and rise_k != earlier[0] else -1.0
        earlier, rise_k = (rise_k, gap), max(rise_k - gap / min(slope, -0.2), 0.0)
    raise AnalysisError("the junction's temperature does not settle: try a lower drive")


def _periodic(setup: Setup, drive: _Drive, rise_k: float) -> dict[str, Floats]:
    """The last period on an even grid, from a transient that is long enough for the waves to repeat."""
    from scipy.interpolate import CubicSpline

    for periods in _PERIODS:
        waves = run(setup.program, _netlist(setup, drive, rise_k, periods))
        time, distinct = np.unique(waves["time"] / drive.period, return_index=True)
        if time[-1] < periods - 1e-3:
            raise AnalysisError("ngspice did not converge: try a lower drive")
        names = [name for name in ("v(in)", "v(out)", "i(v1)", "i(v2)", "i(v3)", _HEAT, _RISE) if name in waves]
        spline = CubicSpline(time, np.array([waves[name][distinct] for name in names]), axis=1)
        grid = np.arange(2 * setup.steps) / (2 * setup.steps)
        before, last = (dict(zip(names, spline(grid + periods - back), strict=True)) for back in (2, 1))
        if all(_repeats(before[name], last[name], harmonic, drive) for name, harmonic in (("v(in)", 1), ("v(out)", 2))):
            return last
    raise AnalysisError(f"the waves do not repeat after {periods} periods: the circuit rings or oscillates")


def _repeats(before: Floats, last: Floats, harmonic: int, drive: _Drive) -> bool:
    first, second = _phasors(before)[harmonic], _phasors(last)[harmonic]
    return bool(abs(second - first) <= _REPEATS_WITHIN * abs(second) + _NUMERICAL_NOISE * drive.volts)


def _netlist(setup: Setup, drive: _Drive, rise_k: float, periods: int) -> str:
    step = drive.period / setup.steps
    # With no thermal node of this name, ngspice only warns. The rise is held while it finds the bias point.
    return f"""balanced doubler
{setup.model}
Vsource source 0 SIN(0 {drive.volts:.12g} {1 / drive.period:.12g})
Rsource source in {Z0}
Vbias tap 0 {setup.bias_v:.12g}
E1 upper tap in 0 1
E2 lower tap in 0 -1
F1 in 0 V1 1
F2 in 0 V2 -1
V1 upper a1 0
V2 lower a2 0
X1 a1 out schottky
X2 a2 out schottky
V3 out load 0
Rload load 0 {Z0}
.ic V(x1.rise)={rise_k:.9g} V(x2.rise)={rise_k:.9g}
.temp {setup.temperature_k - ZERO_CELSIUS:.9g}
.options reltol=1e-5 vntol=1e-9 itl4=100 filetype=binary num_threads=1
.tran {step:.12g} {periods * drive.period:.12g} {(periods - 2.1) * drive.period:.12g} {step:.12g}
.end
"""


def _phasors(wave: Floats) -> Complexes:
    """The rms amplitude of each harmonic, after the mean."""
    spectrum = np.fft.rfft(wave) / len(wave)
    spectrum[1:] *= math.sqrt(2)
    return spectrum


def _point(setup: Setup, drive: _Drive, waves: dict[str, Floats], rise_k: float | None) -> DoublerPoint:
    v_in, v_out, upper, lower = (waves[name] for name in ("v(in)", "v(out)", "i(v1)", "i(v2)"))
    incident = drive.volts / 2 * np.sin(2 * np.pi * np.arange(len(v_in)) / len(v_in))
    load = np.abs(_phasors(v_out)) ** 2 / Z0
    output, other = float(load[2]), float(np.delete(load, 2).sum())
    reflected = float(np.mean((v_in - incident) ** 2)) / Z0
    # Pads pass current to ground, so what leaves the cathodes is not what enters the anodes.
    diodes = float(np.mean((setup.bias_v + v_in) * upper + (setup.bias_v - v_in) * lower - v_out * waves["i(v3)"]))
    current = float(np.mean(upper + lower)) / 2
    bias = 2 * current * setup.bias_v + 0.0
    return DoublerPoint(
        frequency_hz=drive.output_hz,
        drive_dbm=drive.dbm,
        output_dbm=to_dbm(output),
        gain_db=to_dbm(output) - drive.dbm,
        bias_w=bias,
        reflected_w=reflected,
        other_load_w=other,
        diodes_w=diodes,
        imbalance=(drive.watts + bias - output - other - reflected - diodes) / (drive.watts + abs(bias)),
        current_a=current,
        rise_k=rise_k,
    )
