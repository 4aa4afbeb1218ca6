import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants
from scipy.optimize import brentq

from schottkylab.models import junction
from schottkylab.models.heating import TemperatureLaws, heated_voltage


def test_the_slope_voltage_lies_between_thermionic_and_field_emission():
    assert junction.slope_voltage(300, 1e-5) == pytest.approx(constants.k * 300 / constants.e)
    assert junction.slope_voltage(4, 0.02) == pytest.approx(0.02)


@given(st.floats(-12, -1), st.floats(-20, -6), st.floats(0.1, 100))
def test_the_current_inverts_the_voltage(log_current, log_i_sat, rs):
    current, i_sat = 10**log_current, 10**log_i_sat
    voltage = junction.junction_voltage(current, i_sat, 0.03) + current * rs
    assert junction.diode_current(voltage, i_sat, 0.03, rs) == pytest.approx(current, rel=1e-6, abs=0)


def test_the_capacitance_follows_its_law_and_then_its_tangent():
    assert junction.junction_capacitance(-2.4, 2.0, 0.8) == pytest.approx(1.0)
    knee = junction.FC * 0.8
    below, at, above = junction.junction_capacitance(knee + np.array([-1e-6, 0, 0.5]), 2.0, 0.8)
    assert (above - at) / 0.5 == pytest.approx((at - below) / 1e-6, rel=1e-4)


@given(st.floats(1e-6, 1e-2), st.floats(0, 12000))
def test_the_heated_voltage_agrees_with_bisection(current, rth):
    def gap(voltage):
        tj = 293 + rth * voltage * current
        e0 = 0.02 / np.tanh(0.02 * constants.e / (constants.k * tj))
        return e0 * np.log1p(current / (3e-6 * tj**2 * np.exp(-1.1 / e0))) + 10 * current - voltage

    found = heated_voltage(current, 293.0, TemperatureLaws(0.02, 1.1, 3e-6), 10.0, rth)
    assert found == pytest.approx(brentq(gap, 0, 2), abs=1e-9)
