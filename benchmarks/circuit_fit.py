"""The `planar` fit against the same fit written with scikit-rf's `Circuit` and SciPy's `least_squares`.

Ours is timed whole, from its own start to uncertainties and warnings. The peer starts 10 % from the truth, is told the
noise, and only minimises.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import skrf
from scipy.optimize import least_squares
from skrf.circuit import Circuit
from threadpoolctl import threadpool_limits

from schottkylab.analysis.circuit import circuit
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.results import Parameter, Results
from schottkylab.models.circuit import Junction, junction_at_current, junction_at_voltage, s_parameters
from schottkylab.models.netlist import built_in

LEAST_SPEEDUP = 20
MOST_GROWTH = 12
CHUCK_K = 293.0
PLANAR = built_in("planar")
FITTED = {"cj0": 4.6e-15, "vbi": 0.8, "rs": 13.0, **PLANAR.starts}
KNOWN = {"m": 0.5, "i_sat": 5e-15, "n": 1.2}
VOLTAGES = (-5.5, -4.0, -3.0, -2.0, -1.0, -0.5, 0.0, 0.3, 0.5)
TRUTH = {name: value * factor for (name, value), factor in zip(FITTED.items(), [1.2, 0.8, 1.1] * 3, strict=True)}


def noise_at(frequency: Floats) -> Floats:
    return (1e-4 + 1.5e-3 * frequency / 110e9)[:, None, None]


def junction_of(values: dict[str, float], voltage: float | None, current: float | None) -> Junction | None:
    if current is not None:
        return junction_at_current(values, current, CHUCK_K)
    return None if voltage is None else junction_at_voltage(values, voltage, CHUCK_K)


def measure(density: int) -> tuple[Measurement, ...]:
    """Ten biases and the no-anode structure, at 171 frequencies times `density`."""
    frequency = np.r_[np.linspace(0.5e9, 50e9, 100 * density), np.linspace(75e9, 110e9, 71 * density)]
    random, sweeps = np.random.default_rng(1), []
    for voltage, current in [*((each, None) for each in VOLTAGES), (None, 0.01), (None, None)]:
        junction = junction_of(TRUTH | KNOWN, voltage, current)
        s = s_parameters(PLANAR if junction else PLANAR.without_anode(), TRUTH, frequency, junction)
        s += random.normal(size=(*s.shape, 2)) @ [1, 1j] * noise_at(frequency)
        sweep = Measurement(kind="sparams", frequency=frequency, s=s, temperature_k=CHUCK_K)
        sweeps.append(sweep.replace(structure="dut" if junction else "no_anode", bias_v=voltage, bias_a=current))
    return tuple(sweeps)


def our_fit(sweeps: tuple[Measurement, ...]) -> dict[str, float]:
    iv = [Parameter("iv_lsq", name, KNOWN[name], None, "", {"temperature_k": CHUCK_K}) for name in ("i_sat", "n")]
    results = circuit(Inputs(Dataset("planar", sweeps), Settings(circuit="planar"), Results(parameters=iv)))
    return {name: results.get("circuit", name).value for name in FITTED}


def peer_model(values: dict[str, float], sweep: Measurement) -> Complexes:
    grid = skrf.Frequency.from_f(sweep.frequency, unit="Hz")
    jw = 1j * grid.w
    anode, cathode = Circuit.Port(grid, "anode"), Circuit.Port(grid, "cathode")
    lpad1, lpad2 = (Circuit.SeriesImpedance(grid, jw * values["lpad"], name) for name in ("lpad1", "lpad2"))
    cpad1, cpad2 = (Circuit.ShuntAdmittance(grid, jw * values[name], name) for name in ("cpad1", "cpad2"))
    cpp = Circuit.SeriesImpedance(grid, 1 / (jw * values["cpp"]), "cpp")
    left, right = [(lpad1, 1), (cpp, 0)], [(lpad2, 0), (cpp, 1)]
    nodes = [[(anode, 0), (cpad1, 0)], [(cpad1, 1), (lpad1, 0)], left, right]
    nodes += [[(lpad2, 1), (cpad2, 0)], [(cpad2, 1), (cathode, 0)]]
    if junction := junction_of(values, sweep.bias_v, sweep.bias_a):
        impedance = values["rs"] + 1 / (junction.conductance + jw * junction.capacitance)
        diode = Circuit.SeriesImpedance(grid, impedance, "junction")
        lf = Circuit.SeriesImpedance(grid, jw * values["lf"], "lf")
        cf = Circuit.SeriesImpedance(grid, 1 / (jw * values["cf"]), "cf")
        left.append((lf, 0))
        right += [(cf, 1), (diode, 1)]
        nodes.append([(lf, 1), (cf, 0), (diode, 0)])
    return Circuit(nodes).s_external


def peer_fit(sweeps: tuple[Measurement, ...]) -> dict[str, float]:
    def values_at(factors: Floats) -> dict[str, float]:
        return {name: TRUTH[name] * factor for name, factor in zip(FITTED, factors, strict=True)}

    def residuals(factors: Floats) -> Floats:
        values = values_at(factors) | KNOWN
        errors = [(peer_model(values, sweep) - sweep.s) / noise_at(sweep.frequency) for sweep in sweeps]
        return np.ravel(errors).view(np.float64)

    return values_at(least_squares(residuals, np.resize([1.1, 0.9], len(FITTED))).x)


def best_time(fit: Callable[[], dict[str, float]], repeats: int) -> float:
    """CPU seconds. A fit that misses the diode does not count."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        found = fit()
        times.append(time.process_time() - began)
        if wrong := [name for name in FITTED if abs(found[name] / TRUTH[name] - 1) > 0.1]:
            sys.exit(f"a fit missed {', '.join(wrong)}")
    return min(times)


def peak_memory(fit: Callable[[], object]) -> int:
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    sweeps = measure(1)
    small, large = partial(our_fit, sweeps), partial(our_fit, measure(10))
    with threadpool_limits(1):
        ours, denser, peer = best_time(small, 7), best_time(large, 3), best_time(partial(peer_fit, sweeps), 2)
        memory, denser_memory = peak_memory(small), peak_memory(large)
    print(f"planar fit: {ours:.3f} s; scikit-rf Circuit with least_squares: {peer:.2f} s")
    print(f"speed-up: {peer / ours:.1f} (at least {LEAST_SPEEDUP})")
    print(f"ten times the points: {denser / ours:.1f} times the time (at most {MOST_GROWTH})")
    print(f"ten times the points: {denser_memory / memory:.1f} times the {memory / 1e6:.1f} MB (at most {MOST_GROWTH})")
    return int(peer / ours < LEAST_SPEEDUP or max(denser / ours, denser_memory / memory) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
