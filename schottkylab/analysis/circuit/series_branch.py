"""A first look at a sweep, for starting values: its series branch at low frequency."""

from typing import NamedTuple

import numpy as np

from schottkylab.analysis.deembed.twoport import series_admittance
from schottkylab.analysis.fitting import fit_linear
from schottkylab.core.measurement import Measurement


class SeriesBranch(NamedTuple):
    capacitance: float
    """Negative if the branch is inductive, as it is where the junction is not in series between the ports."""
    conductance: float
    conductance_error: float


def series_branch(sweep: Measurement) -> SeriesBranch:
    """From -Y21 over the lowest fifth of the sweep. Its real part is carried to DC, since Rs adds to it as f^2."""
    count = max(len(sweep) // 5, min(len(sweep), 8))
    omega, admittance = 2 * np.pi * sweep.frequency[:count], series_admittance(sweep.s[:count])
    real = fit_linear(np.vander((omega / omega[-1]) ** 2, 3, increasing=True), admittance.real)
    return SeriesBranch(float(omega @ admittance.imag / (omega @ omega)), real.values[0], real.uncertainties[0])
