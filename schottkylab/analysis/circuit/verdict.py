"""Which fitted values the data really fix."""

import math
from itertools import combinations

from schottkylab.analysis.circuit.fit import CircuitFit
from schottkylab.models.netlist import JUNCTION_UNITS

_MOST_UNCERTAINTY = 1 / 3
_NEGLIGIBLE = {"F": 2e-15, "H": 3e-12, "ohm": 0.5, "s": 2e-13}
"""A parasitic known to this is a result even if it is zero."""
_TWINS_CORRELATION, _TWINS_UNCERTAINTY = 0.9998, 0.01
_TIED_CORRELATION, _TIED_UNCERTAINTY = 0.95, 0.05


def undetermined(fit: CircuitFit) -> list[str]:
    """Values that are hardly bounded; pairs of which the data see only a sum; and values that go wherever those go.

    A pair is named even where its uncertainty looks tolerable, since the least flaw in the circuit would move it far.
    """
    units = fit.problem.circuit.units
    fitted = [name for name in units if name in fit.unknowns.bounds]
    relative = {name: fit.uncertainty(name) / fit.values[name] if fit.values[name] else math.inf for name in fitted}
    loose = {
        name
        for name in fitted
        if not relative[name] <= _MOST_UNCERTAINTY
        and (name in JUNCTION_UNITS or not fit.uncertainty(name) <= _NEGLIGIBLE[units[name]])
    }
    for pair in combinations(fitted, 2):
        if abs(fit.correlation(*pair)) > _TWINS_CORRELATION:
            loose |= {name for name in pair if relative[name] > _TWINS_UNCERTAINTY}
    return [
        name
        for name in fitted
        if name in loose
        or (
            relative[name] > _TIED_UNCERTAINTY
            and any(abs(fit.correlation(name, other)) > _TIED_CORRELATION for other in loose)
        )
    ]


def at_a_bound(fit: CircuitFit) -> list[str]:
    """Values that ran into a bound other than zero."""
    return [
        name
        for name, bounds in fit.unknowns.bounds.items()
        if any(bound and math.isclose(fit.values[name], bound, rel_tol=1e-4) for bound in bounds)
    ]
