"""Which fitted values the data really fix."""

import math

from schottkylab.analysis.circuit.fit import CircuitFit
from schottkylab.models.netlist import JUNCTION_UNITS

_MOST_SHARE, _TIED_SHARE = 1 / 3, 0.05
"""Uncertainties, as shares of the value."""
_NEGLIGIBLE = {"F": 2e-15, "H": 3e-12, "ohm": 0.5, "s": 2e-13}
"""A parasitic known to this is a result even if it is zero."""
_TIED_CORRELATION = 0.9


def undetermined(fit: CircuitFit) -> list[str]:
    """Values that the data hardly bound or cannot tell apart, and those that go wherever these go."""
    fitted = [name for name in fit.problem.circuit.units if name in fit.unknowns.bounds]
    loose = {name for name in fitted if _is_unbounded(fit, name)} | set(fit.mixed_with_anode)
    return [name for name in fitted if name in loose or (_exceeds(fit, name, _TIED_SHARE) and _tied(fit, name, loose))]


def _is_unbounded(fit: CircuitFit, name: str) -> bool:
    negligible = 0.0 if name in JUNCTION_UNITS else _NEGLIGIBLE[fit.problem.circuit.units[name]]
    return _exceeds(fit, name, _MOST_SHARE) and not fit.uncertainty(name) <= negligible


def _exceeds(fit: CircuitFit, name: str, share: float) -> bool:
    return not fit.uncertainty(name) <= share * fit.values[name]


def _tied(fit: CircuitFit, name: str, others: set[str]) -> bool:
    return any(abs(fit.correlation(name, other)) > _TIED_CORRELATION for other in others)


def at_a_bound(fit: CircuitFit) -> list[str]:
    """Values that ran into a bound other than zero."""
    return [
        name
        for name, bounds in fit.unknowns.bounds.items()
        if any(bound and math.isclose(fit.values[name], bound, rel_tol=1e-4) for bound in bounds)
    ]
