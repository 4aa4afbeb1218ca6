"""Choosing a circuit and fitting it at each temperature."""

import contextlib

import numpy as np

from schottkylab.analysis.circuit.dc_law import dc_law
from schottkylab.analysis.circuit.findings import compare_gradings, description, report
from schottkylab.analysis.circuit.fit import CircuitFit, fit_circuit
from schottkylab.analysis.circuit.noise import Misfit
from schottkylab.analysis.circuit.one_port import compare_one_ports
from schottkylab.analysis.circuit.sweeps import Sweeps, sweeps_to_fit
from schottkylab.analysis.deembed import Deembedded, deembedded
from schottkylab.analysis.inputs import Inputs
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import ROOM_K, Results
from schottkylab.models.netlist import Circuit, built_in, parse_netlist

_SIMPLEST_FIRST = ("minimal", "flipchip", "planar", "wirebond")
_WANDER_OF_NOISE = 1.6
_CLEARLY_LESS_WANDER = 0.02


def circuit(inputs: Inputs) -> Results:
    """Fit the circuit that the settings name, or else the one that the measurements call for."""
    recorded = inputs.once(deembedded)
    results, misfit = _analysed(recorded.forward_positive, inputs)
    was_turned = recorded.forward_positive is not recorded
    if was_turned and misfit.misses_floor and results.details["circuit"]["name"] in ("netlist", "hybrid"):
        # The polarity was judged for a junction in series or in shunt, but a netlist or a layout may have it anywhere.
        with contextlib.suppress(AnalysisError):
            unturned, other = _analysed(recorded, inputs)
            return unturned if other.ratio < misfit.ratio / 2 else results
    return results


def _analysed(source: Deembedded, inputs: Inputs) -> tuple[Results, Misfit]:
    candidates, reason = _candidates(inputs)
    results = Results()
    sets = sweeps_to_fit(source, inputs, _layout(inputs, *candidates.values()), results)
    main = min(sets, key=lambda sweeps: abs((sweeps.diode.temperature_k or ROOM_K) - ROOM_K))
    name, main_fit = _simplest_that_fits(candidates, main, inputs)
    for sweeps in sets:
        fit = main_fit if sweeps is main else _fit(candidates[name], sweeps, inputs)
        report(name, fit, inputs.settings.cv_rf_accuracy, results)
        compare_one_ports(fit, results)
        compare_gradings(fit, inputs.earlier, results)
    results.details["circuit"] = {"name": name, "reason": reason, **description(main_fit)}
    return results, main_fit.misfit


def _candidates(inputs: Inputs) -> tuple[dict[str, Circuit], str]:
    """The circuits to try, by name, and why."""
    settings, dataset = inputs.settings, inputs.dataset
    if settings.netlist:
        own = parse_netlist(settings.netlist)
        if len(own.ports) != 2 or own.junction is None:
            raise AnalysisError("a netlist to be fitted needs two ports and a junction J")
        return {"netlist": own}, "the settings give it"
    names: tuple[str, ...]
    if settings.circuit:
        names, reason = (settings.circuit,), "the settings name it"
    elif dataset.select("sparams", "parasitics"):
        names, reason = ("hybrid",), "the layout's S-parameters are given"
    elif dataset.select("sparams", "no_anode"):
        names, reason = ("planar",), "the no-anode structure was measured"
    else:
        names, reason = _SIMPLEST_FIRST, "no simpler circuit fits as well"
    suitable = {name: built_in(name) for name in names if settings.circuit_parameters <= built_in(name).units.keys()}
    if not suitable:
        named = ", ".join(sorted(settings.circuit_parameters))
        raise AnalysisError(f"the settings name {named}, not all of which {names[0]} has: choose one with `circuit`")
    return suitable, reason


def _layout(inputs: Inputs, *circuits: Circuit) -> Measurement | None:
    block = next((each.block for each in circuits if each.block), None)
    if block is None:
        return None
    layouts = inputs.dataset.select("sparams", "parasitics")
    if not layouts:
        raise MissingDataError("the circuit needs the layout's S-parameters: name a Touchstone file as `parasitics`")
    if layouts[-1].ports != len(block.nodes):
        raise AnalysisError(f"{layouts[-1].label} has {layouts[-1].ports} ports; the circuit needs {len(block.nodes)}")
    return layouts[-1]


def _simplest_that_fits(candidates: dict[str, Circuit], sweeps: Sweeps, inputs: Inputs) -> tuple[str, CircuitFit]:
    """A larger circuit must halve what the best so far leaves beyond noise. One as small need only fit better."""
    (name, first), *others = candidates.items()
    best = _fit(first, sweeps, inputs)
    for rival_name, candidate in others:
        as_small = len(candidate.units) <= len(best.problem.circuit.units)
        if not as_small and best.misfit.wander <= _WANDER_OF_NOISE:
            break
        rival = _fit(candidate, sweeps, inputs)
        needed = best.misfit.wander - _CLEARLY_LESS_WANDER if as_small else (best.misfit.wander + 1) / 2
        if rival.misfit.wander < needed:
            name, best = rival_name, rival
    return name, best


def _fit(candidate: Circuit, sweeps: Sweeps, inputs: Inputs) -> CircuitFit:
    try:
        with np.errstate(all="ignore"):
            return fit_circuit(candidate, sweeps, dc_law(inputs.earlier, sweeps.diode.temperature_k), inputs)
    except np.linalg.LinAlgError as error:
        raise AnalysisError("the circuit cannot be solved for these data: check the S-parameters' files") from error
