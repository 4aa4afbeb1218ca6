"""Synthetic S-parameters and C-V, built with chain matrices that share no code with the analysis."""

import numpy as np
from skrf.network import a2s

from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.settings import Settings
from schottkylab.core.measurement import Dataset, Measurement

GRID = np.linspace(0.2e9, 20e9, 100)
BIASES = (-3.0, -2.0, -1.0, -0.5, 0.0, 0.2, 0.4, 0.5)
LCR_BIASES = np.round(np.linspace(-3, 0.5, 36), 6)
TRUTH = {"cj0": 4.6e-15, "vbi": 0.8, "cp": 8.5e-15}


def inputs_of(*measurements, **settings):
    return Inputs(Dataset("diode", measurements), Settings(**settings))


def codes(results):
    return {notice.code for notice in results.warnings}


def message(results, code):
    return " ".join(notice.message for notice in results.warnings if notice.code == code)


def jw(frequency=GRID):
    return 2j * np.pi * frequency


def _chain(a, b, c, d):
    return np.stack(np.broadcast_arrays(a, b, c, d), axis=-1).reshape(-1, 2, 2).astype(complex)


def series(impedance):
    return _chain(1, impedance, 0, 1)


def shunt(admittance):
    return _chain(1, 0, admittance, 1)


def line(delay, impedance=52.0, frequency=GRID, skin=0.0):
    """`skin` is the resistance at 10 GHz."""
    slowing = np.sqrt(1 + skin * np.sqrt(2j * frequency / 1e10) / (jw(frequency) * delay * impedance)) if skin else 1
    length, impedance = jw(frequency) * delay * slowing, impedance * slowing
    return _chain(np.cosh(length), impedance * np.sinh(length), np.sinh(length) / impedance, np.cosh(length))


def flipped(chain):
    return _chain(chain[:, 1, 1], chain[:, 0, 1], chain[:, 1, 0], chain[:, 0, 0])


def embedded(side, chain):
    return side @ chain @ flipped(side)


def sweep(chain, frequency=GRID, random=None, **conditions):
    return sweep_of(a2s(chain, 50), frequency, random, **conditions)


def sweep_of(s, frequency=GRID, random=None, **conditions):
    """With a generator, the noise of a good analyser is added."""
    if random is not None:
        noise = random.normal(size=(*s.shape, 2)) @ [1, 1j]
        s = s + noise * (1e-4 + 1.5e-3 * frequency / 110e9)[:, None, None]
    return Measurement(kind="sparams", frequency=frequency, s=s, **{"temperature_k": 293.0} | conditions)


def capacitance(voltage, m=0.5, cp=TRUTH["cp"]):
    return TRUTH["cj0"] / (1 - voltage / TRUTH["vbi"]) ** m + cp


def diode(voltage, frequency=GRID, inductance=0.0, conductance=0.0):
    return series(5 + jw(frequency) * inductance + 1 / (conductance + jw(frequency) * capacitance(voltage)))


def lcr(random, voltage=LCR_BIASES, values=None, **conditions):
    values = capacitance(voltage) if values is None else values
    noisy = values + 5e-18 * random.normal(size=len(voltage))
    conditions = {"temperature_k": 293.0, "frequency_hz": 1e6} | conditions
    return Measurement(kind="cv", voltage=voltage, capacitance=noisy, **conditions)


def assert_recovered(results, method, truth=TRUTH, **conditions):
    """Each value lies within four of its own deviations, and those are small."""
    for name, true in truth.items():
        found = results.get(method, name, **conditions)
        assert abs(found.value - true) < 4 * found.uncertainty < 0.08 * true, found
