"""Seeded diodes for the built-in circuits, and their noisy S-parameters."""

import numpy as np

from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.settings import Settings
from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.results import Parameter, Results
from schottkylab.models.circuit import junction_at_current, junction_at_voltage, s_parameters
from schottkylab.models.netlist import built_in, parse_netlist

CHUCK_K = 293.0
TWO_BANDS = np.r_[np.linspace(1e9, 50e9, 50), np.linspace(75e9, 110e9, 36)]
VOLTAGES = (-4.0, -2.0, -1.0, -0.5, 0.0)

_JUNCTIONS = {
    "planar": {"cj0": 4.6e-15, "vbi": 0.8, "rs": 13.0, "i_sat": 5e-15, "n": 1.2},
    "wirebond": {"cj0": 24e-15, "vbi": 0.9, "rs": 2.44, "i_sat": 1e-12, "n": 1.28},
    "hybrid": {"cj0": 16e-15, "vbi": 0.26, "rs": 3.2, "i_sat": 13.5e-15, "n": 1.55},
    "minimal": {"cj0": 4.8e-15, "vbi": 0.55, "rs": 6.0, "i_sat": 2e-12, "n": 1.15},
    "flipchip": {"cj0": 1.6e-15, "vbi": 0.78, "rs": 7.0, "i_sat": 1e-16, "n": 1.18},
}
_LAYOUT = parse_netlist(""".ports anode cathode j
L1 anode a l_feed
C1 a 0 c_feed
Cgap a k c_gap
C2 k 0 c_feed
L2 k cathode l_feed
Lfinger a j l_finger
.param l_feed=22pH c_feed=7fF c_gap=4fF l_finger=15pH
""")


def published(name):
    return {"m": 0.5, **_JUNCTIONS[name], **(_LAYOUT if name == "hybrid" else built_in(name)).starts}


def drawn(name, seed):
    """Every element within a factor of two of its published value."""
    random = np.random.default_rng([seed, 1])
    kept = ("m", "n", "i_sat")
    return {key: value * (1 if key in kept else 2 ** random.uniform(-1, 1)) for key, value in published(name).items()}


def noise_at(frequency):
    return 1e-4 + 1.5e-3 * frequency / 110e9


def sweep(s, frequency, random, **conditions):
    noise = random.normal(size=(*s.shape, 2)) @ [1, 1j] * noise_at(frequency)[:, None, None]
    return Measurement(kind="sparams", frequency=frequency, s=s + noise, **{"temperature_k": CHUCK_K, **conditions})


def measured(name, truth, seed=0, *, frequency=TWO_BANDS, voltages=VOLTAGES, currents=(), no_anode=False):
    """The sweeps of a built-in circuit, or of a netlist, with the layout if it needs one."""
    circuit = built_in(name) if name in _JUNCTIONS else parse_netlist(name)
    random, layout = np.random.default_rng([seed, 2]), None
    if circuit.block:
        s = s_parameters(_LAYOUT, truth, frequency)
        layout = Measurement(kind="sparams", structure="parasitics", frequency=frequency, s=s)
    states = [({"bias_v": each}, junction_at_voltage(truth, each, CHUCK_K)) for each in voltages]
    states += [({"bias_a": each}, junction_at_current(truth, each, CHUCK_K)) for each in currents]
    sweeps = [
        sweep(s_parameters(circuit, truth, frequency, junction, layout), frequency, random, **bias)
        for bias, junction in states
    ]
    if no_anode:
        s = s_parameters(circuit.without_anode(), truth, frequency)
        sweeps.append(sweep(s, frequency, random, structure="no_anode"))
    return sweeps + ([layout] if layout else [])


def iv_results(truth):
    """What an I-V of this diode would have given."""
    conditions = {"temperature_k": CHUCK_K}
    names = ("i_sat", "n", "rs")
    return Results(
        parameters=[Parameter("iv_lsq", key, truth[key], truth[key] * 1e-4, "", conditions) for key in names]
    )


def inputs_of(sweeps, earlier=None, **settings):
    return Inputs(Dataset("diode", tuple(sweeps)), Settings(**settings), earlier or Results())
