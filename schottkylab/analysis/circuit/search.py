"""Finding the values that fit: starts, bounds and the minimiser."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from schottkylab.analysis.circuit.dc_law import found_near
from schottkylab.analysis.circuit.problem import Problem, Values
from schottkylab.analysis.circuit.series_branch import series_branch
from schottkylab.analysis.inputs import Inputs
from schottkylab.core.arrays import Floats
from schottkylab.core.errors import AnalysisError
from schottkylab.models.junction import junction_capacitance

_USUAL = {"F": 1e-14, "H": 3e-11, "ohm": 5.0, "s": 2e-12, "V": 0.7, "": 0.5}
_BOUNDS = {"vbi": (0.05, 5.0), "m": (0.02, 5.0)}
_LINE_IMPEDANCE = (50.0, 1.0, 1e4)
_SEARCH_POINTS = 16
_WIDENING_BANDS = (0.12, 0.3, 0.6)
_MOST_STEPS = 60
_ATTEMPTS = 16
_SAME_MINIMUM_TIMES = 4
_MEAN_SQUARE_AT_FLOOR = 1.4


@dataclass(frozen=True)
class Unknowns:
    """Where the fit starts, and the range of each value that it may change."""

    start: Values
    bounds: Mapping[str, tuple[float, float]]
    scale: Mapping[str, float]
    """The rough size of each value."""

    @property
    def free(self) -> list[str]:
        return list(self.bounds)

    def holding(self, *names: str) -> "Unknowns":
        return replace(self, bounds={name: pair for name, pair in self.bounds.items() if name not in names})

    def starting(self, start: Values) -> "Unknowns":
        return replace(self, start=start)


def unknowns_of(problem: Problem, inputs: Inputs, temperature_k: float | None) -> Unknowns:
    """Each start comes from the settings, else an earlier method or the data, the netlist, or its unit's usual size."""
    circuit, settings = problem.circuit, inputs.settings
    start = {name: _USUAL[unit] for name, unit in circuit.units.items()}
    bounds = {name: _BOUNDS.get(name, (0.0, np.inf)) for name in start}
    for name in (element.values.get("z0") for element in circuit.elements):
        if isinstance(name, str):
            start[name], bounds[name] = _LINE_IMPEDANCE[0], _LINE_IMPEDANCE[1:]
    start |= _junction_start(problem) | dict(circuit.starts)
    for method in ("iv_lsq", "cv_lcr", "cv_rf", "direct"):
        found = found_near(inputs.earlier, method, temperature_k)
        wanted = {"iv_lsq": ["rs"], "direct": ["cpad1", "cpad2", "cpp", "cf", "l_total"]}.get(method, ["cj0", "vbi"])
        start |= {name: found[name].value for name in wanted if name in start and name in found}
    bounds |= {name: (low.value, high.value) for name, (low, high) in settings.circuit_bounds.items()}
    start |= {name: given.value for name, given in settings.circuit_start.items()}
    start = {name: float(np.clip(value, *bounds[name])) for name, value in start.items()}
    scale = {name: max(value, _USUAL[circuit.units[name]] / 10) for name, value in start.items()}
    start |= {name: given.value for name, given in settings.circuit_fix.items()}
    for name in problem.operating.doubts:
        start[name], bounds[name], scale[name] = 0.0, (-np.inf, np.inf), 1.0
    return Unknowns(start, bounds, scale).holding(*settings.circuit_fix)


def _junction_start(problem: Problem) -> Values:
    """Cj0 from how the series capacitance at low frequency follows the bias."""
    blocking = np.flatnonzero(~problem.operating.conducting)
    shape = np.asarray(junction_capacitance(problem.operating.voltage[blocking], 1.0, _USUAL["V"]))
    if len(set(shape)) < 2:
        return {}
    capacitance = [series_branch(problem.measurements[bias]).capacitance for bias in blocking]
    cj0 = float(np.cov(shape, capacitance, bias=True)[0, 1] / shape.var())
    return {"cj0": cj0} if 0 < cj0 < np.inf and min(capacitance) > 0 else {}


def search(problem: Problem, unknowns: Unknowns) -> Values:
    """The best minimum on a few points of each sweep. It stops at the noise floor, or when one keeps winning."""
    coarse = problem.thinned(_SEARCH_POINTS)
    tried: list[tuple[float, Values]] = []
    for start in _starts(problem, unknowns):
        values, cost = minimise(coarse, unknowns.starting(start), tolerance=1e-3)
        tried.append((cost, values))
        least = min(cost for cost, _ in tried)
        repeats = sum(cost < 1.02 * least for cost, _ in tried)
        if least < _MEAN_SQUARE_AT_FLOOR * coarse.size or repeats >= _SAME_MINIMUM_TIMES:
            break
    return min(tried, key=lambda attempt: attempt[0])[1]


def _starts(problem: Problem, unknowns: Unknowns) -> Iterator[Values]:
    """The plain start; then that one and scattered ones, each led up from low frequencies, where nothing resonates."""
    yield unknowns.start
    steps = [problem.thinned(_SEARCH_POINTS // 2, share * problem.band[1]) for share in _WIDENING_BANDS]
    generator = np.random.default_rng(0)
    for attempt in range(_ATTEMPTS - 1):
        start = unknowns.start | {
            name: float(np.clip(unknowns.scale[name] * generator.lognormal(0, 0.4 + attempt / 12), *bounds))
            for name, bounds in unknowns.bounds.items()
            if attempt and name in problem.circuit.units and name not in ("cj0", "vbi", "m")
        }
        for step in steps[attempt % len(steps) :]:
            if step.stacks:
                start = minimise(step, unknowns.starting(start), tolerance=2e-2)[0]
        yield start


def minimise(problem: Problem, unknowns: Unknowns, tolerance: float) -> tuple[Values, float]:
    """The nearest minimum and its sum of squares, found to this relative `tolerance`."""
    from scipy.optimize import least_squares

    free = unknowns.free
    scale = np.array([unknowns.scale[name] for name in free])

    def values_at(x: Sequence[float]) -> Values:
        return unknowns.start | dict(zip(free, (scale * x).tolist(), strict=True))

    @lru_cache(maxsize=1)
    def folded(*x: float) -> Floats:
        return _square_root(_normal_matrix(problem, values_at(x), free)) * np.r_[scale, 1.0]

    if not free:
        return unknowns.start, float(folded()[0, 0] ** 2)
    low, high = np.array([unknowns.bounds[name] for name in free]).T / scale
    start = np.clip(np.array([unknowns.start[name] for name in free]) / scale, low, high)
    try:
        with np.errstate(all="ignore"):
            solution = least_squares(
                lambda x: folded(*x)[:, -1],
                start,
                lambda x: folded(*x)[:, :-1],
                bounds=(low, high),
                ftol=tolerance,
                max_nfev=_MOST_STEPS,
            )
    except ValueError as error:
        raise AnalysisError("the circuit cannot be solved at its starting values: check them") from error
    return values_at(solution.x), 2 * solution.cost


def _normal_matrix(problem: Problem, values: Values, free: Sequence[str]) -> Floats:
    """[J r]'[J r]. Each doubt adds a residual of its own size."""
    doubted = np.array([name in problem.operating.doubts for name in free], dtype=float)
    curvature, gradient = np.diag(doubted), doubted * [values[name] for name in free]
    cost = gradient @ gradient
    for stack in problem.stacks:
        linear = problem.linearised(stack, values, free)
        curvature += linear.curvature()
        gradient += linear.gradient(linear.residuals)
        cost += np.sum(linear.residuals**2)
    return np.block([[curvature, gradient[:, None]], [gradient[None], cost]])


def _square_root(normal: Floats) -> Floats:
    """A small M with M'M = [J r]'[J r]. The minimiser takes the same steps on it as on the tall original."""
    if not np.isfinite(normal).all():
        return np.full_like(normal, np.inf)
    norms = np.sqrt(np.diag(normal))
    safe = np.where(norms > 0, norms, 1.0)
    squares, directions = np.linalg.eigh(normal / np.outer(safe, safe))
    return np.sqrt(squares.clip(min=0))[:, None] * directions.T * norms
