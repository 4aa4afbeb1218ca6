"""One circuit fitted to one set of sweeps, with the covariance of its values."""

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
from schottkylab.models.netlist import Circuit

_SIGMAS_TO_REJECT_M = 4.0
_LEAST_CURVATURE = 1e-14
_FINAL_CHANGE_OF_COST = 0.02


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
        return Misfit.of(self.residuals)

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
    def budget(self) -> dict[str, dict[str, float]]:
        """For each free value, the standard deviation that each source of error gives it."""
        inverse, variances = self._inverse, dict(self._doubt_variances)
        expected = np.diag(inverse) - sum(variances.values())
        seen = np.diag(inverse @ sum(linear.gradient_scatter() for linear in self._linearised) @ inverse)
        noise = np.maximum(expected, seen).clip(min=0)
        variances["noise"] = variances.get("noise", 0.0) + noise
        for changes in self.sweeps.fixture_errors(self.problem.measurements):
            pull = sum(
                linear.gradient(stack.weighted(np.array([changes[sweep] for sweep in stack.sweeps])))
                for stack, linear in zip(self.problem.stacks, self._linearised, strict=True)
            )
            variances["de-embedding"] = variances.get("de-embedding", 0.0) + (inverse @ pull) ** 2
        if self.misfit.has_structure:
            # Errors that wander do not average away as noise does.
            variances["misfit"] = expected.clip(min=0) * (self.misfit.wander - 1)
        return {
            name: {source: float(np.sqrt(variance[place])) for source, variance in variances.items()}
            for place, name in enumerate(self.unknowns.free)
        }

    def uncertainty(self, name: str) -> float:
        return float(np.linalg.norm(list(self.budget[name].values())))

    def correlation(self, one: str, other: str) -> float:
        first, second = map(self.unknowns.free.index, (one, other))
        return float(self._inverse[first, second] / np.sqrt(self._inverse[first, first] * self._inverse[second, second]))

    def pull(self, name: str) -> float:
        """How many of its standard deviations a value that was held would move if the fit went on."""
        free, doubts = self.unknowns.free, self.problem.operating.doubts
        gradient = sum(linear.gradient(linear.residuals) for linear in self._linearised)
        gradient = gradient + np.array([self.values[each] if each in doubts else 0.0 for each in free])
        place = free.index(name)
        return float(abs(self._inverse[place] @ gradient) / np.sqrt(self._inverse[place, place]))


def fit_circuit(circuit: Circuit, sweeps: Sweeps, law: DCLaw, inputs: Inputs) -> CircuitFit:
    """The fit from its own start. The grading `m` stays 0.5 unless the user asks for it or the data clearly reject that."""
    diode = sweeps.diode.measurements
    measurements = diode + (sweeps.no_anode if circuit.anode else ())
    problem = Problem.of(circuit, measurements, operating_points(diode, law), sweeps.layout)
    unknowns = unknowns_of(problem, inputs, sweeps.diode.temperature_k)
    start = CircuitFit(problem, sweeps, law, unknowns, unknowns.start)
    if "m" in inputs.settings.circuit_parameters or "m" in circuit.starts:
        return _refitted(start, unknowns)
    held = _refitted(start, unknowns.holding("m"))
    if replace(held, unknowns=unknowns).pull("m") < _SIGMAS_TO_REJECT_M:
        return held
    graded = _refitted(held, unknowns)
    rejected = abs(graded.values["m"] - held.values["m"]) > _SIGMAS_TO_REJECT_M * graded.uncertainty("m")
    # A free m also soaks up a little of any other misfit, which says nothing about the junction.
    explains = not graded.misfit.has_structure or graded.misfit.wander < held.misfit.wander / 2
    return graded if rejected and explains else held


def _refitted(fit: CircuitFit, unknowns: Unknowns) -> CircuitFit:
    values = search(fit.problem, unknowns.starting(fit.values))
    problem = fit.problem.reweighted(values)
    values, _ = minimise(problem, unknowns.starting(values), _FINAL_CHANGE_OF_COST / problem.size)
    return replace(fit, problem=problem, unknowns=unknowns, values=values)
