import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import wrightomega

from schottkylab.core.errors import BenchError
from schottkylab.instruments.forward_limit import ForwardLimit, PolarityCheck


def junction(slope, saturation, rs):
    def diode(voltage):
        current = slope / rs * wrightomega(math.log(saturation * rs / slope) + voltage / slope)
        return current, current / (current * rs + slope)

    return diode


def descend(conductance, probes):
    check = PolarityCheck(1e-3)
    while (probe := check.probe_before(-4)) is not None:
        probes.append(probe)
        check.note(probe, conductance(probe))


def climb(current_and_conductance, max_current):
    """The highest voltage that the limit leads to."""
    limit, voltage = ForwardLimit(max_current), None
    while (probe := limit.next_probe()) is not None:
        voltage = probe
        limit.note(voltage, current_and_conductance(voltage)[1])
    return limit, voltage


@given(st.floats(0.018, 0.04), st.floats(-20, -9), st.floats(0, 3), st.floats(-5, -2))
def test_the_current_stays_below_the_limit_and_comes_near_it(slope, log_is, log_rs, log_limit):
    diode, most = junction(slope, 10**log_is, 10**log_rs), 10**log_limit
    limit, highest = climb(diode, most)
    assert most / 10 < diode(highest)[0] <= most
    assert not limit.allows(highest + 0.02)


def test_failed_readings_allow_no_forward_bias():
    limit, highest = climb(lambda voltage: (0, math.nan), 1e-3)
    assert highest == 0
    assert limit.allows(-3)
    assert not limit.allows(0.01)


@given(st.floats(0.018, 0.04), st.floats(0.3, 1.0), st.floats(0, 2))
def test_a_diode_the_other_way_round_is_refused_below_the_limit(slope, volts_at_1_ma, log_rs):
    diode, probes = junction(slope, 1e-3 * math.exp(-volts_at_1_ma / slope), 10**log_rs), []
    with pytest.raises(BenchError, match="High terminal"):
        descend(lambda voltage: diode(-voltage)[1], probes)
    assert diode(-min(probes))[0] <= 1e-3


@pytest.mark.parametrize(
    "conductance",
    [lambda _: 0.0, lambda _: 0.5, lambda voltage: 4e-4 * math.exp(voltage), lambda voltage: 1e-9 - 2e-8 * voltage],
    ids=["open", "short", "lossy", "leaky"],
)
def test_what_blocks_or_is_no_diode_passes_in_a_few_readings(conductance):
    descend(conductance, probes := [])
    assert len(probes) <= 7


def test_failed_readings_allow_no_reverse_bias():
    probes = []
    with pytest.raises(BenchError, match="cannot read"):
        descend(lambda _: math.nan, probes)
    assert probes == [0]
