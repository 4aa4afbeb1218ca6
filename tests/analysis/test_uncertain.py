import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.analysis.fitting import fit_linear, has_structure
from schottkylab.analysis.grouping import by_temperature
from schottkylab.analysis.uncertain import Source, Uncertain, correlated, propagate
from schottkylab.core.measurement import Measurement


def test_a_shared_error_cancels_and_independent_ones_add():
    one = Uncertain(10.0, {Source("leads"): 0.5, Source("noise", 1): 0.03})
    other = Uncertain(4.0, {Source("leads"): 0.5, Source("noise", 2): 0.04, Source("gain", systematic=True): 1.0})
    (difference,) = propagate(lambda a, b: [a - b], one, other)
    parameter = difference.parameter("m", "d", "V", budget=True)
    assert (parameter.value, parameter.uncertainty, parameter.systematic) == pytest.approx((6, 0.05, 1))
    assert parameter.budget["noise"] == pytest.approx(0.05)


@given(st.integers(0, 1000))
def test_correlated_values_carry_their_covariance(seed):
    random = np.random.default_rng(seed)
    root, weights = random.normal(size=(3, 3)) * [[1e-6], [1], [1e3]], random.normal(size=3) * [1e6, 1, 1e-3]
    covariance = root @ root.T
    (total,) = propagate(lambda *values: [weights @ values], *correlated([0, 0, 0], covariance, "fit", None))
    assert total.uncertainty == pytest.approx(np.sqrt(weights @ covariance @ weights), rel=1e-6)


def test_a_linear_fit_has_the_textbook_covariance():
    x = np.linspace(0, 1, 30)
    y = 2 * x + 1 + np.random.default_rng(0).normal(0, 0.1, 30)
    values, covariance = np.polyfit(x, y, 1, cov=True)
    fit = fit_linear(np.column_stack([x, np.ones(30)]), y)
    np.testing.assert_allclose(fit.values, values)
    np.testing.assert_allclose(fit.covariance, covariance)


def test_structure_is_told_from_noise():
    noise = np.random.default_rng(0).normal(size=(200, 60))
    assert sum(map(has_structure, noise)) <= 1
    assert sum(map(has_structure, noise + 3 * np.sin(np.linspace(0, 6, 60)))) == 200


def test_scattered_readings_form_one_temperature():
    sweeps = [Measurement(kind="iv", voltage=[1], current=[1], temperature_k=t) for t in (303, 293.1, None, 292.9)]
    groups = by_temperature(sweeps)
    assert [group.temperature_k for group in groups] == pytest.approx([293, 303, None])
    assert groups[0].measurements == (sweeps[1], sweeps[3])
