"""One circuit fitted to one set of sweeps, with the covariance of its values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from schottkylab.analysis.circuit.bias import operating_points
from schottkylab.analysis.circuit.dc_law import DCLaw
from schottkylab.analysis.circuit.noise import Misfit
from schottkylab.analysis.circuit.problem import Linearised, Problem, Values
from schottkylab.analysis.circuit.search import Unknowns, minimise, search, unknowns_of
from schottkylab.analysis.circuit.sweeps import Sweeps
from schottkylab.analysis.inputs import Inputs
from schottkylab.core.arrays import Floats
from schottkylab.models.netlist import JUNCTION_UNITS, Circuit

_SIGMAS_TO_REJECT_M = 4.0
_SIGMAS_OF_FIXTURE = 2.0
_TWINS = 0.99
"""The correlation of two capacitances of which the data see only the sum."""
_ALONG_THE_VALLEY = (0.3, 0.55, 1.8)
_LEAST_CURVATURE = 1e-14
_FINAL_CHANGE_OF_COST = 0.05


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """`values` at a minimum, and all that follows from the derivatives there."""

    problem: Problem
    sweeps: Sweeps
    law: DCLaw
    unknowns: Unknowns
    values: Values

    @cached_property
    def _linearised(self) -> list[Linearised]:
        return [self.problem.linearised(stack, self.values, self.unknowns.free) for stack in self.problem.stacks]

    @cached_property
    def residuals(self) -> list[Floats]:
        """Of each stack, in units of the noise."""
        return [self.problem.residuals(stack, self.values) for stack in self.problem.stacks]

    @cached_property
    def misfit(self) -> Misfit:
        """A fitted fixture's own error is smooth, so it wanders too. That much is no fault of the circuit."""
        misfit = Misfit.of(self.residuals)
        if not misfit.has_structure:
            return misfit
        explained = sum(each.wander - each.ratio**2 for each in map(Misfit.of, self._fixture_changes()))
        return replace(misfit, wander=max(misfit.wander - _SIGMAS_OF_FIXTURE**2 * max(explained, 0.0), 1.0))

    def _fixture_changes(self) -> Iterator[list[Floats]]:
        """For each independent error of the fixture, how it moves each stack, in units of the noise."""
        for changes in self.sweeps.fixture_errors(self.problem.measurements):
            yield [
                stack.weighted(np.array([changes[sweep] for sweep in stack.sweeps])) for stack in self.problem.stacks
            ]

    @cached_property
    def _inverse(self) -> Floats:
        """(J'J)^-1, with the doubts' own residuals in J. A direction that nothing fixes comes out huge."""
        free = self.unknowns.free
        curvature = np.diag([float(name in self.problem.operating.doubts) for name in free])
        curvature += sum(linear.curvature() for linear in self._linearised)
        norms = np.maximum(np.sqrt(np.diag(curvature)), [1e-6 / self.unknowns.scale[name] for name in free])
        squares, directions = np.linalg.eigh(curvature / np.outer(norms, norms))
        return (directions / squares.clip(min=_LEAST_CURVATURE)) @ directions.T / np.outer(norms, norms)

    @cached_property
    def _doubt_variances(self) -> dict[str, Floats]:
        variances: dict[str, Floats] = {}
        for name, doubt in self.problem.operating.doubts.items():
            effect = self._inverse[self.unknowns.free.index(name)]
            variances[doubt.source] = variances.get(doubt.source, 0.0) + effect**2
        return variances

    @cached_property
    def _fixture_variance(self) -> Floats:
        variance = np.zeros(len(self._inverse))
        for changes in self._fixture_changes():
            gradient = sum(linear.gradient(change) for linear, change in zip(self._linearised, changes, strict=True))
            variance += (self._inverse @ gradient) ** 2
        return variance

    def _noise_variance(self, nominal: Floats) -> Floats:
        """The larger of what the noise's level predicts and what the residuals show point by point."""
        own = self.residuals
        if self._fixture_variance.any():
            # The structures' noise is in every sweep's residuals alike, and has its own line in the budget.
            own = [stack.unshared(each) for stack, each in zip(self.problem.stacks, own, strict=True)]
            nominal = nominal * min(Misfit.of(own).ratio ** 2, 1.0)
        scatter = sum(linear.gradient_scatter(each) for linear, each in zip(self._linearised, own, strict=True))
        return np.maximum(nominal, np.diag(self._inverse @ scatter @ self._inverse))

    @cached_property
    def budget(self) -> dict[str, dict[str, float]]:
        """For each free value, the standard deviation that each source of error gives it."""
        variances, linear = dict(self._doubt_variances), np.diag(self._inverse)
        nominal = (linear - sum(variances.values())).clip(min=0)
        variances["noise"] = variances.get("noise", 0.0) + self._noise_variance(nominal)
        variances["de-embedding"] = self._fixture_variance
        if self.misfit.has_structure:
            # Errors that wander do not average away as noise does.
            variances["misfit"] = nominal * (self.misfit.wander - 1)
        elif self.mixed_with_anode:
            variances["undetermined"] = (self._valley_variance(self.mixed_with_anode[0]) - linear).clip(min=0)
        return {
            name: {source: float(np.sqrt(variance[place])) for source, variance in variances.items()}
            for place, name in enumerate(self.unknowns.free)
        }

    @property
    def lacks_no_anode(self) -> bool:
        """Whether the circuit is meant to be fitted with a no-anode structure that was not measured."""
        return bool(self.problem.circuit.anode) and not self.sweeps.no_anode

    @cached_property
    def mixed_with_anode(self) -> list[str]:
        """What only the missing no-anode structure would separate: that structure's values first, then the anode's."""
        if not self.lacks_no_anode:
            return []
        circuit = self.problem.circuit
        fitted = [name for name in self.unknowns.free if name in circuit.units and name not in JUNCTION_UNITS]
        anode = [name for name in fitted if name not in circuit.without_anode().units]
        twins = [
            name
            for name in fitted
            if name not in anode
            and any(
                circuit.units[name] == circuit.units[other] == "F" and abs(self.correlation(name, other)) > _TWINS
                for other in anode
            )
        ]
        return twins + anode if twins else []

    def _valley_variance(self, along: str) -> Floats:
        """The variances that refits show when this value is held far off. The valley is curved, and may dip twice."""
        free, held = self.unknowns.free, self.unknowns.holding(along)
        tolerance = _FINAL_CHANGE_OF_COST / self.problem.size
        least = minimise(self.problem, held.starting(self.values), tolerance)[1]
        variances = []
        for factor in _ALONG_THE_VALLEY:
            moved = factor * max(self.values[along], self.unknowns.scale[along] / 3)
            start = self.values | {along: float(np.clip(moved, *self.unknowns.bounds[along]))}
            values, cost = minimise(self.problem, held.starting(start), tolerance)
            variances.append([(values[name] - self.values[name]) ** 2 / max(cost - least, 1.0) for name in free])
        return np.max(variances, axis=0)

    def uncertainty(self, name: str) -> float:
        return float(np.linalg.norm(list(self.budget[name].values())))

    def correlation(self, one: str, other: str) -> float:
        first, second = map(self.unknowns.free.index, (one, other))
        return float(
            self._inverse[first, second] / np.sqrt(self._inverse[first, first] * self._inverse[second, second])
        )

    def pull(self, name: str) -> float:
        """How many of its standard deviations a value would move if the fit went on from here."""
        free, doubts = self.unknowns.free, self.problem.operating.doubts
        gradient = sum(linear.gradient(linear.residuals) for linear in self._linearised)
        gradient = gradient + np.array([self.values[each] if each in doubts else 0.0 for each in free])
        place = free.index(name)
        return float(abs(self._inverse[place] @ gradient) / np.sqrt(self._inverse[place, place]))


def fit_circuit(circuit: Circuit, sweeps: Sweeps, law: DCLaw, inputs: Inputs) -> CircuitFit:
    """The fit from its own start. `m` stays 0.5 unless the user frees it or the data clearly reject that."""
    diode = sweeps.diode.measurements
    measurements = diode + (sweeps.no_anode if circuit.anode else ())
    problem = Problem.of(circuit, measurements, operating_points(diode, law), sweeps.layout)
    unknowns = unknowns_of(problem, inputs, sweeps.diode.temperature_k)
    asked_for_m = "m" in inputs.settings.circuit_parameters or "m" in circuit.starts
    first = unknowns if asked_for_m else unknowns.holding("m")
    held = _polished(CircuitFit(problem, sweeps, law, first, search(problem, first)))
    released = replace(held, unknowns=unknowns)
    if asked_for_m or released.pull("m") < _SIGMAS_TO_REJECT_M:
        return held
    graded = _polished(released)
    rejected = abs(graded.values["m"] - held.values["m"]) > _SIGMAS_TO_REJECT_M * graded.uncertainty("m")
    # A free m also soaks up some of any other misfit, which says nothing about the junction.
    explains = not graded.misfit.has_structure or graded.misfit.wander < held.misfit.wander / 10
    return graded if rejected and explains else held


def _polished(fit: CircuitFit) -> CircuitFit:
    problem = fit.problem.reweighted(fit.values)
    values, _ = minimise(problem, fit.unknowns.starting(fit.values), _FINAL_CHANGE_OF_COST / problem.size)
    return replace(fit, problem=problem, values=values)
