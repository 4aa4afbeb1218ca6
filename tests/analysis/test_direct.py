import numpy as np
import pytest

from schottkylab.analysis.direct import direct
from schottkylab.core.errors import MissingDataError
from schottkylab.core.results import Parameter
from tests.support.rf import BIASES, assert_recovered, capacitance, codes, inputs_of, jw, message, series, shunt, sweep

BANDS = np.append(np.linspace(0.5e9, 50e9, 100), np.linspace(75e9, 110e9, 71))
W = jw(BANDS)
RJ = 1.2 * 0.025249 / 0.01
N = Parameter("iv", "n", 1.2, 1e-3, "", {"temperature_k": 293.0})


def planar(finger, lpad=35e-12, pad=13e-15, **conditions):
    """Zhao's circuit around the admittance of the finger."""
    chain = shunt(W * pad) @ series(2 * W * lpad + 1 / (W * 3e-15 + finger)) @ shunt(W * 10e-15)
    return sweep(chain, BANDS, np.random.default_rng(abs(int(100 * conditions.get("bias_v", 7)))), **conditions)


def finger(junction):
    return 1 / (W * 13.5e-12 + 1 / (W * 5.5e-15 + 1 / (13 + junction)))


def biased(**layout):
    return [planar(finger(1 / (W * capacitance(each, cp=0))), bias_v=each, **layout) for each in BIASES]


NO_ANODE, FORWARD = planar(0, structure="no_anode"), planar(finger(RJ), bias_a=0.01)


def run(*measurements, earlier=()):
    inputs = inputs_of(*measurements)
    inputs.earlier.parameters.extend(earlier)
    return direct(inputs)


def test_the_elements_of_a_planar_diode():
    results = run(*biased(), NO_ANODE, FORWARD, earlier=[N])
    truth = {"cpad1": 13e-15, "cpad2": 10e-15, "cpp": 3e-15, "cf": 5.5e-15, "rs": 13.0, "l_total": 83.5e-12}
    assert_recovered(results, "direct", truth)
    assert results.get("direct", "rs").conditions == {"temperature_k": 293.0, "bias_a": 0.01}
    assert codes(results) == {"cj0-rises", "direct-self-heating"}


def test_cj0_rises_as_published_and_the_user_is_told_why():
    results = run(*biased())
    found = results.select("direct", "cj0")
    assert [each.conditions["frequency_hz"] / 1e9 for each in found] == [10, 20, 30, 40, 50, 75, 80, 90, 100, 110]
    for each, published in zip(found[:8], [4.62, 4.68, 4.60, 5.06, 5.71, 8.31, 8.52, 10.59], strict=True):
        assert abs(each.value - published * 1e-15) < 0.08e-15 * published + 3 * each.uncertainty
    assert "series inductance" in message(results, "cj0-rises")
    assert np.array_equal(results.select_curves("direct", "cj0")[0].columns["frequency"], BANDS)


def test_the_upper_band_alone_gives_cj0_as_it_appears_there():
    results = run(*(each.take(BANDS > 70e9) for each in biased()))
    found = results.get("direct", "cj0", frequency_hz=80e9)
    assert found.value == pytest.approx(8.52e-15, rel=0.15, abs=0)
    assert codes(results) == {"cj0-apparent"}


def test_cj0_ends_at_resonance():
    (curve,) = run(*biased(lpad=500e-12)).select_curves("direct", "cj0")
    assert 35e9 < curve.columns["frequency"][-1] < 42e9


def test_rs_takes_the_heated_junction_from_thermal():
    conditions = {"temperature_k": 293.0, "bias_a": 0.01}
    results = run(FORWARD, earlier=[N, Parameter("thermal", "rj", 3.5, 0.01, "ohm", conditions)])
    assert_recovered(results, "direct", {"rs": 13 + RJ - 3.5})
    assert not results.warnings


def test_what_the_data_do_not_allow_is_left_out_and_explained():
    results = run(FORWARD)
    assert {each.name for each in results.parameters} == {"r_total", "l_total"}
    assert codes(results) == {"direct-no-rs"}
    assert "no_anode" in results.details["direct"]["missing"]["cpp, cf"]
    assert {each.name for each in run(NO_ANODE).parameters} == {"cpad1", "cpad2", "cpp"}
    with pytest.raises(MissingDataError, match="set cv_band"):
        run(FORWARD.take(BANDS > 70e9))


def test_a_negative_pad_is_called_unphysical():
    assert "cpad1 is -2" in message(run(*biased(pad=-2.1e-15)), "direct-unphysical")
