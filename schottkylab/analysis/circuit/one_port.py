"""A check on the fit: the bare diode, probed as a one-port with its cathode grounded (Zeljami et al. 2012)."""

import numpy as np

from schottkylab.analysis.circuit.bias import operating_points
from schottkylab.analysis.circuit.findings import conditions_of
from schottkylab.analysis.circuit.fit import CircuitFit
from schottkylab.analysis.circuit.noise import noise_in
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.circuit import s_parameters

_AGREEMENT = 0.02
"""What two calibrations and probe placements may differ by, rms in S."""


def compare_one_ports(fit: CircuitFit, results: Results) -> None:
    """Adds `one_port_rms`, the rms of |measured - modelled S11|, for each one-port sweep."""
    sweeps = fit.sweeps.one_ports
    if not sweeps:
        return
    bare = fit.problem.circuit.without_fixture().as_one_port()
    operating = operating_points(sweeps, fit.law)
    values = fit.values | dict.fromkeys(operating.doubts, 0.0)
    for place, sweep in enumerate(sweeps):
        junction = operating.junction(values, np.array([place]))
        (modelled,) = s_parameters(bare, values, sweep.frequency, junction, fit.problem.layout)
        residuals = modelled - sweep.s
        rms = float(np.sqrt(np.mean(np.abs(residuals) ** 2)))
        noise = np.sqrt(2 * np.mean(noise_in(residuals[None], sweep.frequency, order=2) ** 2))
        columns = {"frequency": sweep.frequency, "measured": sweep.s, "modelled": modelled}
        results.parameters.append(Parameter("circuit", "one_port_rms", rms, None, "", conditions_of(sweep)))
        results.curves.append(Curve("circuit", "one_port", columns, conditions_of(sweep), sweep.label))
        if rms > np.hypot(_AGREEMENT, 2 * noise):
            results.warn(
                "one-port-disagrees",
                f"{sweep.label} differs by {rms:.2g} rms in S11 from the fitted circuit without its fixture: the fit "
                "may have shared the parasitics wrongly between the diode and its mount",
            )
