"""The junction's capacitance and the parasitics round it."""

from dataclasses import dataclass, field, replace

import numpy as np

from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.results import ROOM_K, Results
from schottkylab.models.circuit import Junction, Solver, junction_at_voltage, s_parameters
from schottkylab.models.elements import Z0
from schottkylab.models.junction import M_RANGE, VBI_RANGE
from schottkylab.models.netlist import JUNCTION_UNITS, Circuit, built_in, parse_netlist
from schottkylab.models.selection.values import ASSUMED, Value, Values, fits_of, numbers

_CV_METHODS = ("cv_rf", "cv_lcr")
_NEARLY_DC_HZ = 1e-6
_WIRE_S = 1e9
_LEAST_ACCESS_OHM = 1e-3


@dataclass(frozen=True, eq=False)
class Network:
    circuit: Circuit
    junction: Values
    """`cj0`, `vbi`, `m`, and `rs` where S-parameters gave one."""
    parasitics: Values = field(default_factory=dict)
    temperature: Value = field(default=Value(ROOM_K, "K", ASSUMED))
    layout: Measurement | None = None
    notes: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        return self.junction["cj0"].method

    def access_resistance(self) -> float:
        """What the parasitics add in series at DC, in ohms. A layout's table is read at its lowest frequency."""
        if self.layout is None and not any(each.kind in "RT" for each in self.circuit.elements):
            return 0.0
        lowest = _NEARLY_DC_HZ if self.layout is None else self.layout.frequency[self.layout.good].min()
        values = numbers(self.parasitics) | {"rs": 0.0}
        shorted, opened = (
            s_parameters(self.circuit, values, lowest, Junction(0.0, each), self.layout)[0] for each in (_WIRE_S, 0.0)
        )
        s11, s12, s21, s22 = shorted.ravel()
        if abs(s21) >= abs(opened[1, 0]):
            impedance = ((1 + s11) * (1 + s22) - s12 * s21) / (2 * s21)
        else:
            # A junction in shunt carries the current from the first pin to ground, with the second open.
            impedance = ((1 + s11) * (1 - s22) + s12 * s21) / ((1 - s11) * (1 - s22) - s12 * s21)
        ohms = float(Z0 * impedance.real)
        return ohms if ohms > _LEAST_ACCESS_OHM else 0.0


def best_network(results: Results, dataset: Dataset | None) -> Network:
    """The fitted circuit, unless only a C-V fixes cj0; else the C-V; else a junction without capacitance."""
    fitted, from_cv = _fitted(results, dataset), _from_cv(results)
    if fitted and not (from_cv and "cj0" in results.details["circuit"]["undetermined"]):
        return fitted
    network = from_cv or _without_capacitance()
    if "circuit" not in results.details:
        return network
    reason = (
        "it does not determine cj0" if fitted else "its values are unphysical, or its layout's data are not at hand"
    )
    return replace(network, notes=(f"The fitted circuit is not used: {reason}.", *network.notes))


def change_of_s_per_ohm(network: Network, results: Results) -> float:
    """The most that Rs moves the fitted circuit's S-parameters, over the measured biases and frequencies."""
    fit = results.details["circuit"]
    junction = junction_at_voltage(fit["values"], np.array(fit["bias_v"]), fit["temperature_k"])
    low, high = fit["frequency_hz"]
    solver = Solver(network.circuit, np.linspace(low, high, 40), network.layout)
    return float(np.abs(solver.solve(fit["values"], junction, slopes=True).slopes["rs"]).max())


def _is_physical(values: Values) -> bool:
    cj0, vbi, m = (values[name].value for name in ("cj0", "vbi", "m"))
    return cj0 > 0 and VBI_RANGE[0] <= vbi <= VBI_RANGE[1] and M_RANGE[0] <= m <= M_RANGE[1]


def _fitted(results: Results, dataset: Dataset | None) -> Network | None:
    if not (fit := results.details.get("circuit")):
        return None
    circuit = parse_netlist(fit["netlist"])
    layouts = dataset.select("sparams", "parasitics") if dataset and circuit.block else []
    reported = next(iter(fits_of(results, "circuit", "m", fit["temperature_k"])), {})
    values = {}
    for name, unit in circuit.units.items():
        loose = name in fit["undetermined"]
        remark = "undetermined: one of many that fit" if loose else "held" if name in fit.get("fixed", ()) else ""
        uncertainty = reported[name].uncertainty if name in reported else None
        values[name] = Value(fit["values"][name], unit, "circuit", uncertainty, remark)
    if not _is_physical(values) or (circuit.block and not layouts):
        return None
    return Network(
        circuit,
        junction={name: each for name, each in values.items() if name in JUNCTION_UNITS},
        parasitics={name: each for name, each in values.items() if name not in JUNCTION_UNITS},
        temperature=Value(fit["temperature_k"], "K", "circuit"),
        layout=layouts[-1] if layouts else None,
    )


def _from_cv(results: Results) -> Network | None:
    fits = (fit for method in _CV_METHODS for fit in fits_of(results, method, "cj0", ROOM_K))
    fit = next((fit for fit in fits if _is_physical(fit) and fit["cj0"].value + fit["cp"].value > 0), None)
    if fit is None:
        return None
    junction = {name: fit[name] for name in ("cj0", "vbi", "m")}
    if fit["cp"].value < 0:
        total = fit["cj0"].value + fit["cp"].value
        junction["cj0"] = Value(total, "F", fit["cj0"].method, remark="cj0 + cp, since cp came out negative")
    circuit = built_in("minimal")
    found = {"cp": fit["cp"]}
    for name in ("cpad1", "cpad2", "l_total", "rs"):
        if direct := fits_of(results, "direct", name, fit["temperature"].value):
            found[name] = direct[0][name]
    found = {name: each for name, each in found.items() if each.value > 0}
    if "rs" in found:
        junction["rs"] = found.pop("rs")
    absent = {name: Value(0.0, unit, ASSUMED) for name, unit in circuit.units.items() if name not in JUNCTION_UNITS}
    return Network(circuit, junction, absent | found, fit["temperature"])


def _without_capacitance() -> Network:
    return Network(
        parse_netlist(".ports anode cathode\nJ anode cathode"),
        {"cj0": Value(0.0, "F", ASSUMED), "vbi": Value(0.8, "V", ASSUMED), "m": Value(0.5, "", ASSUMED)},
        notes=("There is no usable C-V or S-parameter result, so the model has no capacitance: it is for DC only.",),
    )
