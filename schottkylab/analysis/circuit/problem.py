"""A circuit against measured sweeps: weighted residuals and their derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from schottkylab.analysis.circuit.bias import OperatingPoints
from schottkylab.analysis.circuit.noise import noise_in
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.measurement import Measurement
from schottkylab.models.circuit import CAPACITANCE, CONDUCTANCE, Response, Solver
from schottkylab.models.netlist import Circuit

Values: TypeAlias = dict[str, float]
"""Parameters in SI units, and each doubt about the operating points in standard deviations."""


@dataclass(frozen=True, eq=False)
class Stack:
    """Sweeps of one structure on one frequency grid, which are solved together."""

    solver: Solver
    sweeps: NDArray[np.intp]
    """Their places in `Problem.measurements`."""
    s: Complexes
    """Shaped (sweeps, points, ports, ports)."""
    noise: Floats
    """The standard deviation of a real or an imaginary part, shaped (sweeps, points)."""

    def weighted(self, s: Complexes) -> Floats:
        """An array like `s` in units of the noise, as real numbers shaped (sweeps, points, parts)."""
        return (s / self.noise[:, :, None, None]).reshape(*self.noise.shape, -1).view(np.float64)

    def unshared(self, weighted: Floats) -> Floats:
        """Residuals less the error that all the sweeps have in common, scaled to keep the size of their own noise."""
        count, noise = len(weighted), self.noise[:, :, None]
        if count == 1:
            return weighted
        return (weighted - (weighted * noise).mean(axis=0) / noise) * np.sqrt(count / (count - 1))


@dataclass(frozen=True, eq=False)
class Linearised:
    """A stack's residuals and derivatives. The Jacobian of sweep k is `chain[k].T @ slopes[k]`.

    It is kept as two factors so that memory does not grow with the square of the number of biases.
    """

    residuals: Floats
    """Model less data, shaped (sweeps, points, parts)."""
    slopes: Floats
    """By each element's value and the junction's state, shaped (sweeps, local, points, parts)."""
    chain: Floats
    """The derivative of each of those by each free parameter, shaped (sweeps, local, free)."""

    def curvature(self) -> Floats:
        """J'J."""
        slopes = self.slopes.reshape(*self.chain.shape[:2], -1)
        return np.tensordot(self.chain, slopes @ slopes.mT @ self.chain, axes=([0, 1], [0, 1]))

    def gradient(self, weighted: Floats) -> Floats:
        """J'r, for any r shaped like `residuals`."""
        local = self.slopes.reshape(*self.chain.shape[:2], -1) @ weighted.reshape(len(weighted), -1, 1)
        return np.tensordot(local[:, :, 0], self.chain, axes=2)

    def gradient_scatter(self, weighted: Floats) -> Floats:
        """The covariance of J'r as this sample of r shows it. The parts of one point may be correlated in any way."""
        shares = np.einsum("slpk,spk->slp", self.slopes, weighted)
        return np.tensordot(self.chain, shares @ shares.mT @ self.chain, axes=([0, 1], [0, 1]))


@dataclass(frozen=True, eq=False)
class Problem:
    circuit: Circuit
    measurements: tuple[Measurement, ...]
    """The diode at each of `operating`'s biases, and then the no-anode structure."""
    operating: OperatingPoints
    layout: Measurement | None
    """What fills the circuit's data block."""
    stacks: tuple[Stack, ...]

    @classmethod
    def of(
        cls, circuit: Circuit, sweeps: Sequence[Measurement], operating: OperatingPoints, layout: Measurement | None
    ) -> "Problem":
        """With a first estimate of the noise, from the data alone."""
        alike: dict[tuple[str, bytes], list[int]] = {}
        for place, sweep in enumerate(sweeps):
            alike.setdefault((sweep.structure, sweep.frequency.tobytes()), []).append(place)
        stacks = []
        for (structure, _), places in alike.items():
            frequency, s = sweeps[places[0]].frequency, np.array([sweeps[place].s for place in places])
            solver = Solver(circuit if structure == "dut" else circuit.without_anode(), frequency, layout)
            stacks.append(Stack(solver, np.array(places), s, noise_in(s, frequency, order=4)))
        return cls(circuit, tuple(sweeps), operating, layout, tuple(stacks))

    @cached_property
    def size(self) -> int:
        """The number of real residuals."""
        return sum(2 * stack.s.size for stack in self.stacks)

    @cached_property
    def band(self) -> tuple[float, float]:
        grids = [stack.solver.frequency for stack in self.stacks]
        return float(min(grid[0] for grid in grids)), float(max(grid[-1] for grid in grids))

    def modelled(self, stack: Stack, values: Values) -> Complexes:
        return np.broadcast_to(self._solve(stack, values, slopes=False).s, stack.s.shape)

    def residuals(self, stack: Stack, values: Values) -> Floats:
        return stack.weighted(self.modelled(stack, values) - stack.s)

    def linearised(self, stack: Stack, values: Values, free: Sequence[str]) -> Linearised:
        response = self._solve(stack, values, slopes=True)
        local = [name for name in response.slopes if name in (*free, CAPACITANCE, CONDUCTANCE)]
        residuals = stack.weighted(response.s - stack.s)
        slopes = np.empty((len(stack.s), len(local), *residuals.shape[1:]))
        chain = np.zeros((len(stack.s), len(local), len(free)))
        state: Mapping[str, Floats] = self.operating.slopes(values, free, stack.sweeps) if CAPACITANCE in local else {}
        for row, name in enumerate(local):
            slopes[:, row] = stack.weighted(response.slopes[name])
            chain[:, row] = state[name] if name in state else [name == each for each in free]
        return Linearised(residuals, slopes, chain)

    def _solve(self, stack: Stack, values: Values, *, slopes: bool) -> Response:
        junction = self.operating.junction(values, stack.sweeps) if stack.solver.circuit.junction else None
        return stack.solver.solve(values, junction, slopes=slopes)

    def reweighted(self, values: Values) -> "Problem":
        """With the noise taken from the residuals, where the shape of the data no longer adds to it."""
        stacks = tuple(
            replace(stack, noise=noise_in(self.modelled(stack, values) - stack.s, stack.solver.frequency, order=2))
            for stack in self.stacks
        )
        return replace(self, stacks=stacks)

    def thinned(self, points: int, highest_hz: float = np.inf) -> "Problem":
        """With at most so many points in a sweep, none above a frequency: enough for a search."""
        stacks = []
        for stack in self.stacks:
            if within := int(np.sum(stack.solver.frequency <= highest_hz)):
                count = min(points, within)
                kept = ((np.arange(count) + 0.5) * within / count).astype(np.intp)
                solver = Solver(stack.solver.circuit, stack.solver.frequency[kept], self.layout)
                stacks.append(Stack(solver, stack.sweeps, stack.s[:, kept], stack.noise[:, kept]))
        return replace(self, stacks=tuple(stacks))
