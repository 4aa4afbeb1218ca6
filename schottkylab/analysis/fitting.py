"""Least squares with a covariance, and a test of whether what is left over is noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import AnalysisError

_FEWEST_POINTS_FOR_STRUCTURE = 8


@dataclass(frozen=True, eq=False)
class Fit:
    """A least-squares solution. `residuals` are weighted, and `jacobian` is their derivative by `values`."""

    values: Floats
    residuals: Floats
    jacobian: Floats

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.values)

    @property
    def scatter(self) -> float:
        """The standard deviation of one residual; NaN if no point is to spare."""
        return float(np.sqrt(self.residuals @ self.residuals / self.freedom)) if self.freedom > 0 else np.nan

    @cached_property
    def influence(self) -> Floats:
        """How `values` follow the data: raising the weighted data by d moves them by `influence @ d`.

        This takes the residuals as model less data.
        """
        return _pseudo_inverse(self.jacobian)

    @property
    def error_modes(self) -> Floats:
        """Independent changes of `values`, one a column, that together make their error for a noise of one."""
        directions, gains, _ = np.linalg.svd(self.influence, full_matrices=False)
        return directions * gains

    @property
    def covariance(self) -> Floats:
        """Of `values`, with the noise taken from the residuals."""
        return self.influence @ self.influence.T * self.scatter**2

    @property
    def uncertainties(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def fit_linear(design: Floats, data: Floats) -> Fit:
    """The values that bring `design @ values` closest to `data`. Weigh both beforehand."""
    scale = _column_norms(design)
    values = np.linalg.lstsq(design / scale, data, rcond=None)[0] / scale
    return Fit(values, design @ values - data, design)


def fit_nonlinear(
    residuals: Callable[[Floats], Floats],
    start: ArrayLike,
    jacobian: Callable[[Floats], Floats] | None = None,
) -> Fit:
    """Minimise `residuals` (model less data, weighted). Parameters should be of order one: ln Is, fF, pH."""
    from scipy.optimize import least_squares

    try:
        with np.errstate(all="ignore"):
            solution = least_squares(residuals, start, jacobian or "2-point", method="lm", x_scale="jac")
    except ValueError as error:
        raise AnalysisError(f"the fit could not start: {error}") from error
    if not (solution.success and np.isfinite(solution.fun).all() and np.isfinite(solution.jac).all()):
        raise AnalysisError("the fit did not converge")
    return Fit(solution.x, solution.fun, solution.jac)


def widening(freedom: int) -> float:
    """Student's t over the normal at 95 %: a deviation that few points gave must grow by this to cover as much."""
    from scipy.special import stdtrit

    return float(stdtrit(max(freedom, 1), 0.975)) / 1.96


def point_noise(residuals: Floats) -> float:
    """The noise in a series, from the differences of neighbours, which a smooth misfit hardly changes."""
    return float(np.sqrt(np.mean(np.diff(residuals) ** 2) / 2))


def robust_deviation(sizes: Floats) -> float:
    """The standard deviation of errors of these absolute sizes, from their median, which junk hardly moves."""
    return 1.48 * float(np.median(sizes))


def has_structure(residuals: Floats) -> bool:
    """Whether residuals, in the order of their sweep, wander more than noise does.

    This is von Neumann's ratio, which for noise is 1 with a deviation of 1/sqrt(N). It must fall short by 3.5
    deviations, and by enough to matter: a misfit of more than half the noise.
    """
    count, mean_square = len(residuals), float(np.mean(residuals**2)) if len(residuals) else 0.0
    if count < _FEWEST_POINTS_FOR_STRUCTURE or mean_square == 0:
        return False
    ratio = point_noise(residuals) ** 2 / mean_square
    return ratio < min(max(1 - 3.5 / np.sqrt(count), 0.15), 0.8)


def _column_norms(matrix: Floats) -> Floats:
    norms = np.sqrt((matrix**2).sum(axis=0))
    return np.where(norms > 0, norms, 1.0)


def _pseudo_inverse(matrix: Floats) -> Floats:
    # A direction that the data do not fix gets a huge gain. NumPy's pinv would give it none, and so no uncertainty.
    scale = _column_norms(matrix)
    left, singular, right = np.linalg.svd(matrix / scale, full_matrices=False)
    return (right.T / np.maximum(singular, 1e-14)) @ left.T / scale[:, None]
