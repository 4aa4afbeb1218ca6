"""Results as the methods would give them for a made-up diode, from which to build models."""

import numpy as np

from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.results import Parameter, Results
from schottkylab.models.circuit import s_parameters
from schottkylab.models.diode_model import DiodeModel
from schottkylab.models.heating import TemperatureLaws
from schottkylab.models.junction import thermal_voltage
from schottkylab.models.netlist import built_in, parse_netlist

LAWS = {"e00": 0.018, "barrier": 1.05, "sa": 2e-6}
JUNCTION = {"cj0": 3e-15, "vbi": 0.85, "m": 0.5}
_UNITS = {"e00": "V", "barrier": "V", "sa": "A/K^2", "rs": "ohm", "rth": "K/W", "i_sat": "A", "cj0": "F", "cp": "F"}


def found(method, conditions=None, details=None, **values):
    parameters = [
        Parameter(method, name, each, None, _UNITS.get(name, ""), conditions or {}) for name, each in values.items()
    ]
    return Results(parameters=parameters, details={method: details} if details else {})


def together(*parts, device="D1"):
    results = Results(device)
    for part in parts:
        results.extend(part)
    return results


def iv(temperature=295.0, method="iv", **values):
    laws = TemperatureLaws(**LAWS)
    usual = {"i_sat": laws.i_sat(temperature), "n": laws.e0(temperature) / thermal_voltage(temperature), "rs": 6.0}
    given = {name: each for name, each in (usual | values).items() if each is not None}
    windows = [{"temperature_k": temperature, "current_a": [1e-11, 1e-2]}]
    return found(method, {"temperature_k": temperature}, {"windows": windows}, **given)


def ivt(fits=True):
    return found("ivt", details={"fits": fits}, **LAWS)


def joint(fits=True, **values):
    return found("joint", details={"fits": fits}, **(LAWS | {"rs": 9.0, "rth": 8000.0} | values))


def cv(method="cv_lcr", **values):
    details = {"fits": [{"window_v": [-3.0, 0.6]}]}
    return found(method, {"temperature_k": 295.0}, details, **(JUNCTION | {"cp": 7e-15} | values))


def circuit(name="planar", netlist=None, undetermined=(), top_hz=110e9, bias_v=(-3.0, 1.0), **values):
    wiring = parse_netlist(netlist) if netlist else built_in(name)
    values = JUNCTION | {"rs": 6.0, **wiring.starts} | values
    details = {
        "netlist": wiring.text,
        "values": values | {"i_sat": 1e-15, "n": 1.2},
        "undetermined": list(undetermined),
        "temperature_k": 295.0,
        "frequency_hz": [1e9, top_hz],
        "bias_v": list(bias_v),
    }
    return found("circuit", {"temperature_k": 295.0}, details, **values)


def layout(delay=1e-12, ohms=0.0, *, flipped=False, noise=0.0):
    """A dataset with the three-port of two feed lines and a gap, the junction's port across the gap."""
    frequency = np.linspace(0.5e9, 110e9, 120)
    lines = f"T1 p1 a z0=70ohm delay={delay}s r={ohms}ohm\nT2 k p2 z0=70ohm delay={delay}s r={ohms}ohm\nC1 a k 4fF"
    s = s_parameters(parse_netlist(f".ports p1 p2 a k\n{lines}"), {}, frequency)
    # Ports a and k become one across the two, by nodal admittances with all ports loaded.
    z = (s + np.eye(4)) / 2
    loaded = np.linalg.inv(z) - np.diag([0, 0, 1, 1])
    across = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, -1]]) * np.array([[1], [1], [-1 if flipped else 1]])
    s = 2 * across @ np.linalg.inv(loaded + np.outer(across[2], across[2])) @ across.T - np.eye(3)
    s = s + noise * np.random.default_rng(1).normal(size=(*s.shape, 2)) @ [1, 1j]
    return Dataset("D1", (Measurement(kind="sparams", structure="parasitics", frequency=frequency, s=s),))


def model_of(*parts, dataset=None):
    return DiodeModel.from_results(together(*parts), dataset)


def breakdown(bv=7.0):
    return found("iv", {"temperature_k": 295.0}, bv=bv, ibv=1e-6)


LINES = """.ports in out
T1 in a z0=60ohm delay=1.5ps r=1ohm skin=50GHz
Rcontact a b 1.5ohm
Cp b k 5fF
J b k
T2 k out z0=45ohm delay=1ps r=0.5ohm
"""

KINDS = {
    "one I-V": lambda: model_of(iv()),
    "no bend": lambda: model_of(iv(rs=None)),
    "two temperatures": lambda: model_of(iv(260.0), iv(295.0), cv()),
    "laws": lambda: model_of(iv(), ivt(), cv()),
    "C-V only": lambda: model_of(cv()),
    "S only": lambda: model_of(circuit()),
    "heated": lambda: model_of(iv(), ivt(), joint(), circuit("flipchip")),
    "heated, leaky, breaks down": lambda: model_of(iv(r_shunt=1e7), breakdown(), joint(), circuit()),
    "leaky, breaks down": lambda: model_of(iv(r_shunt=1e7), breakdown(), circuit()),
    "Is below epsmin": lambda: model_of(iv(i_sat=1e-33, n=1.0), breakdown(), cv()),
    "hyperabrupt": lambda: model_of(iv(), cv(m=1.0, vbi=2.5, cj0=30e-15)),
    "wirebond": lambda: model_of(iv(), circuit("wirebond", cj0=24e-15)),
    "lines": lambda: model_of(iv(), joint(), circuit(netlist=LINES, top_hz=50e9)),
    "hybrid": lambda: model_of(iv(), circuit("hybrid"), dataset=layout(ohms=0.2, flipped=True)),
}
"""One model of each kind that the writers tell apart."""
