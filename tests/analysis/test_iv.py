import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab import Flag, Measurement, analyze
from tests.support.diodes import codes, dataset, reasons

VT = 0.025852
CURRENTS = np.geomspace(1e-11, 1e-2, 91)


def curve(current=CURRENTS, n=1.15, i_sat=2e-14, rs=8.0, noise=2e-5, **fields):
    voltage = (
        n * VT * np.log1p(current / i_sat) + rs * current + np.random.default_rng(1).normal(0, noise, len(current))
    )
    return Measurement(**{"kind": "iv", "voltage": voltage, "current": current, "temperature_k": 300, **fields})


def swept(voltage, extra_current=0.0, n=1.15, i_sat=2e-14, rs=8.0):
    """A sweep of the junction's voltage, with something else conducting beside it."""
    current = i_sat * np.expm1(voltage / (n * VT)) + extra_current
    return Measurement(kind="iv", voltage=voltage + rs * current, current=current, temperature_k=300)


def run(*measurements, **settings):
    return analyze(dataset(measurements, methods=["iv", "iv_lsq"], **settings))


def assert_recovered(results, n=1.15, i_sat=2e-14, rs=8.0):
    for method in ("iv", "iv_lsq"):
        assert results.get(method, "n").value == pytest.approx(n, abs=0.005)
        assert results.get(method, "i_sat").value == pytest.approx(i_sat, rel=0.1, abs=0)
        assert results.get(method, "rs").value == pytest.approx(rs, rel=0.02, abs=0.05)


@given(st.floats(1.0, 2.0), st.floats(-19, -6), st.floats(0.5, 200), st.sampled_from([1, -1]), st.sampled_from([1, -1]))
def test_any_diode_is_recovered_whichever_way_it_is_wired(n, log_i_sat, rs, voltage_sign, current_sign):
    true = {"n": n, "i_sat": 10**log_i_sat, "rs": rs}
    upright = curve(**true)
    results = run(upright.replace(voltage=voltage_sign * upright.voltage, current=current_sign * upright.current))
    assert_recovered(results, **true)
    assert results.details["polarity"] == ("positive" if voltage_sign > 0 else "negative")
    assert not codes(results) & {"model-misfit", "unphysical"}


def test_the_window_stays_above_the_noise_floor_and_below_self_heating():
    voltage = np.linspace(-1, 0.8, 361)
    results = run(swept(voltage, np.random.default_rng(2).normal(-2e-11, 1e-10, len(voltage))))
    assert_recovered(results)
    low, high = results.details["iv"]["windows"][0]["current_a"]
    assert 1e-9 < low < high <= 50e-6
    assert not results.select("iv_lsq", "r_shunt")


def test_a_shunt_is_fitted_where_the_data_call_for_one():
    voltage = np.linspace(0.01, 0.8, 80)
    results = run(swept(voltage, voltage / 1e8))
    assert_recovered(results)
    assert results.get("iv_lsq", "r_shunt").value == pytest.approx(1e8, rel=0.01)
    assert not run(swept(voltage, voltage / 1e8), shunt=False).select("iv_lsq", "r_shunt")


def test_breakdown_is_not_taken_for_forward_bias():
    voltage = np.linspace(-6.6, 0.8, 371)
    results = run(swept(voltage, -1e-5 * np.exp(-(voltage + 6) / 0.08)))
    assert_recovered(results)
    assert results.get("iv", "bv").value == pytest.approx(6.0, abs=0.01)


def test_a_reverse_sweep_in_its_own_file_gives_bv_and_no_complaint():
    voltage = np.linspace(-6.3, -0.1, 63)
    results = run(curve(), swept(voltage, -1e-5 * np.exp(-(voltage + 6) / 0.08)))
    assert results.get("iv", "bv").value == pytest.approx(6.0, abs=0.01)
    assert "not-a-diode" not in codes(results)


def test_flagged_points_are_left_out():
    clean = curve()
    capped = clean.replace(voltage=np.minimum(clean.voltage, 0.85), flags=(clean.voltage > 0.85) * Flag.COMPLIANCE)
    assert_recovered(run(capped))
    assert "flagged-points" in codes(run(capped))


def test_a_stray_point_is_named_and_left_out():
    clean = curve()
    results = run(clean.replace(voltage=clean.voltage + 0.004 * (np.arange(91) == 78)))
    assert_recovered(results)
    assert "outliers" in codes(results)


def test_the_leads_come_off_by_the_thru_or_by_a_setting():
    amps = np.linspace(1e-3, 1e-2, 10)
    thru = Measurement(kind="iv", structure="thru", voltage=1.3 * amps + 1e-4, current=amps)
    assert_recovered(run(curve(rs=9.3), thru))
    assert_recovered(run(curve(rs=9.3), r_lead="1.3 ohm"))
    assert "no-thru" in codes(run(curve(rs=9.3)))
    assert "bad-thru" in codes(run(curve(), curve(structure="thru")))


@pytest.mark.parametrize("shape", ["resistor", "noise", "three points"])
def test_what_is_no_diode_is_called_that(shape):
    voltage = np.linspace(-1, 1, 3 if shape == "three points" else 41)
    current = np.random.default_rng(3).normal(0, 1e-12, 41) if shape == "noise" else voltage / 2000
    results = run(Measurement(kind="iv", voltage=voltage, current=current, temperature_k=300))
    assert not results.parameters
    assert "this is not a diode" in reasons(results)["iv"]


def test_a_wrong_temperature_shows_as_an_unphysical_n():
    assert "unphysical" in codes(run(curve(n=0.3)))


def test_an_assumed_temperature_is_announced():
    results = run(curve(temperature_k=None))
    assert_recovered(results)
    assert "no-temperature" in codes(results)


def test_a_sweep_that_ends_before_the_bend_gives_no_rs():
    results = run(curve(np.geomspace(1e-11, 1e-7, 41)))
    assert not results.select(name="rs")
    assert "no-bend" in codes(results)


def test_a_resistance_that_is_not_constant_is_a_misfit():
    clean = curve()
    assert "model-misfit" in codes(run(clean.replace(voltage=clean.voltage + 0.5 * np.sqrt(clean.current))))


def test_sweeps_at_one_temperature_are_pooled_only_if_they_agree():
    assert_recovered(run(curve(CURRENTS[:60]), curve(CURRENTS[50:])))
    results = run(curve(i_sat=9e-14), curve())
    assert_recovered(results)
    assert "repeats-disagree" in codes(results)


def test_the_two_methods_agree_when_the_fit_ends_where_rs_is_taken():
    clean = curve()
    heated = clean.replace(voltage=clean.voltage - 100 * clean.current**2)
    results = run(heated, lsq_max_current="5.02 mA", iv_window=["1 nA", "10 uA"])
    assert results.get("iv_lsq", "rs").value == pytest.approx(results.get("iv", "rs").value, rel=0.02)
    assert results.details["iv"]["windows"][0]["current_a"] == pytest.approx([1e-9, 1e-5])
