import numpy as np
import pytest

from schottkylab.models.rational import fit_rational
from tests.support.models import layout


def response(fit, frequency):
    states = np.linalg.solve(2j * np.pi * frequency / fit.omega * np.eye(len(fit.a)) - fit.a, fit.b)
    return fit.d + fit.c @ states


@pytest.mark.parametrize("kind", [{}, {"delay": 5e-12, "ohms": 0.5}, {"noise": 1e-3}], ids=str)
def test_a_layout_is_met_and_does_not_leak_at_dc(kind):
    (table,) = layout(**kind).measurements
    fit = fit_rational(table.frequency, table.s)
    assert np.abs([response(fit, each) for each in table.frequency] - table.s).max() == pytest.approx(fit.error)
    assert fit.error < (1e-2 if "noise" in kind else 1e-3)
    assert max(np.linalg.norm(response(fit, each), 2) for each in np.geomspace(1e6, 1e14, 300)) < 1.01
    assert np.linalg.eigvalsh(response(fit, 0.0).real)[1:] == pytest.approx([1, 1], abs=1e-12)
