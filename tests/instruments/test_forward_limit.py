import math

from hypothesis import given
from hypothesis import strategies as st
from scipy.special import wrightomega

from schottkylab.instruments.forward_limit import ForwardLimit


def climb(current_and_conductance, max_current):
    """The highest voltage that the limit leads to."""
    limit, voltage = ForwardLimit(max_current), None
    while (probe := limit.next_probe()) is not None:
        voltage = probe
        limit.note(voltage, current_and_conductance(voltage)[1])
    return limit, voltage


@given(st.floats(0.018, 0.04), st.floats(-20, -9), st.floats(0, 3), st.floats(-5, -2))
def test_the_current_stays_below_the_limit_and_comes_near_it(slope, log_is, log_rs, log_limit):
    saturation, rs, most = 10**log_is, 10**log_rs, 10**log_limit

    def diode(voltage):
        current = slope / rs * wrightomega(math.log(saturation * rs / slope) + voltage / slope)
        return current, 1 / (rs + slope / current)

    limit, highest = climb(diode, most)
    assert most / 10 < diode(highest)[0] <= most
    assert not limit.allows(highest + 0.02)


def test_failed_readings_allow_no_forward_bias():
    limit, highest = climb(lambda voltage: (0, math.nan), 1e-3)
    assert highest == 0
    assert limit.allows(-3)
    assert not limit.allows(0.01)
