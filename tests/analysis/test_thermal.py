import math

import numpy as np
import pytest

from schottkylab import analyze
from schottkylab.analysis import iv_lsq
from tests.support.diodes import (
    CURRENTS,
    FREQUENCIES,
    capacitance_campaign,
    codes,
    dataset,
    reasons,
    thermal_campaign,
    virtual_bench,
)

METHODS = ["iv", "iv_lsq", "ivt", "thermal", "joint"]


def run(measurements, **settings):
    return analyze(dataset(measurements, methods=METHODS, **settings))


@pytest.fixture(scope="module")
def campaign():
    return thermal_campaign(virtual_bench(seed=1))


@pytest.mark.parametrize(
    ("diode", "overrides"), [("sc2t6", {}), ("1msq08", {}), ("sc2t6", {"rs": "20 ohm", "rth": "2500 K/W"})]
)
def test_the_true_values_are_recovered_without_a_warning(diode, overrides):
    bench = virtual_bench(diode, seed=2, **overrides)
    results, true = run(thermal_campaign(bench)), bench.diode.truth()
    for method, conditions in (("thermal", {"bias_a": 5e-3}), ("joint", {})):
        assert results.get(method, "rs", **conditions).value == pytest.approx(true["rs"], rel=0.005)
        assert results.get(method, "rth", **conditions).value == pytest.approx(true["rth"], rel=0.03)
    for name in ("e00", "barrier"):
        assert results.get("ivt", name).value == pytest.approx(true[name], rel=0.01)
    tj = bench.diode.junction_temperature(5e-3, 293)
    assert results.get("thermal", "tj", bias_a=5e-3).value == pytest.approx(tj, abs=1)
    assert not results.warnings


def test_the_budget_adds_up_and_follows_its_inputs(campaign):
    rth = run(campaign).get("thermal", "rth", bias_a=5e-3)
    assert math.hypot(*rth.budget.values()) == pytest.approx(rth.uncertainty)
    assert {"chuck temperature", "lead resistance", "de-embedding structures", "S-parameters"} <= rth.budget.keys()
    shaky = run(campaign, chuck_scatter="0.5 K").get("thermal", "rth", bias_a=5e-3)
    assert shaky.budget["chuck temperature"] > 5 * rth.budget["chuck temperature"]
    assert shaky.budget["S-parameters"] == pytest.approx(rth.budget["S-parameters"])


def test_systematic_terms_are_kept_apart(campaign):
    exact = dict.fromkeys(("voltage_accuracy", "current_accuracy", "r_total_accuracy"), 0)
    rth = run(campaign, **exact, temperature_accuracy="0 K", image_force="3 mV").get("thermal", "rth", bias_a=5e-3)
    lowered = [
        each.replace(voltage=each.voltage + 0.003 * (each.current > 2e-3)) if index < 8 else each
        for index, each in enumerate(campaign)
    ]
    moved = run(lowered).get("thermal", "rth", bias_a=5e-3)
    assert rth.systematic == pytest.approx(abs(moved.value - rth.value), rel=0.05)
    assert rth.uncertainty == pytest.approx(run(campaign).get("thermal", "rth", bias_a=5e-3).uncertainty)


def test_without_heating_rs_falls_back_on_the_rf_resistance():
    results = run(thermal_campaign(virtual_bench(rth="0 K/W")))
    assert not results.select(name="rth")
    assert results.get("thermal", "rs", bias_a=5e-3).value == pytest.approx(7.0, rel=0.005)
    assert "no-rth" in codes(results)


def test_the_held_bias_stands_in_where_no_curve_has_that_temperature(campaign):
    results = run([each for each in campaign if (each.kind, each.structure, each.temperature_k) != ("iv", "dut", 293)])
    assert results.get("thermal", "rth", bias_a=5e-3).value == pytest.approx(5400, rel=0.03)


def test_a_contact_that_changed_between_dc_and_rf_is_named(campaign):
    *rest, last = campaign
    assert "bias-mismatch" in codes(run([*rest, last.replace(measured_v=last.measured_v + 0.005)]))


@pytest.mark.parametrize("kind", ["iv", "sparams"])
def test_half_a_thru_is_a_warning(campaign, kind):
    results = run([each for each in campaign if (each.kind, each.structure) != (kind, "thru")])
    assert any("Rth comes from their difference" in notice.message for notice in results.warnings)


def test_too_much_rf_power_is_a_warning(campaign):
    *rest, last = campaign
    assert "rf-power" in codes(run([*rest, last.replace(metadata={"power_dbm": -15})]))


def test_wrong_temperatures_break_the_laws(campaign):
    results = run([campaign[0].replace(temperature_k=248), *campaign[1:]])
    assert "laws-misfit" in codes(results)
    assert "do not fit" in reasons(results)["joint"]


def test_a_resistance_that_follows_the_temperature_is_a_misfit_of_joint():
    results = run(thermal_campaign(virtual_bench(rs_exponent=1.0)))
    assert "model-misfit" in codes(results)
    assert not results.details["joint"]["fits"]


def test_methods_that_lack_data_say_what():
    bench = virtual_bench()
    assert (
        "three temperatures" in reasons(run([bench.iv(CURRENTS), bench.sparams(FREQUENCIES, bias_a=5e-3)]))["thermal"]
    )
    assert "no S-parameters" in reasons(run(thermal_campaign(bench)[:8]))["thermal"]
    high_band = bench.sparams(np.linspace(5e9, 9e9, 5), bias_a=5e-3)
    assert "thermal_band" in reasons(run([*thermal_campaign(bench)[:8], high_band]))["thermal"]


def test_one_method_failing_does_not_stop_the_rest(campaign, monkeypatch):
    monkeypatch.setattr(iv_lsq, "iv_lsq", lambda inputs: 1 / 0)
    results = run(campaign)
    assert "ZeroDivisionError" in reasons(results)["iv_lsq"]
    assert results.select("thermal", "rth")


def test_the_spreading_estimate(campaign):
    results = run(campaign, anode_radius="0.7 um")
    assert results.get("thermal", "rth_spreading_low").value == pytest.approx(5002, abs=1)
    assert results.get("thermal", "rth_spreading_high").value == pytest.approx(7857, abs=1)


def test_the_cut_off_uses_the_true_rs(campaign):
    results = analyze(dataset([*campaign, *capacitance_campaign(virtual_bench(seed=1))[:2]]))
    assert results.get("thermal", "f_cutoff").value == pytest.approx(1 / (2 * np.pi * 7.0 * 1.6e-15), rel=0.03)


def test_a_large_leak_is_taken_off_first():
    results = run(thermal_campaign(virtual_bench(r_shunt="100 kohm")))
    assert results.get("ivt", "e00").value == pytest.approx(0.014, rel=0.01)
    for method, conditions in (("thermal", {"bias_a": 5e-3}), ("joint", {})):
        assert results.get(method, "rs", **conditions).value == pytest.approx(7.0, rel=0.01)
        assert results.get(method, "rth", **conditions).value == pytest.approx(5400, rel=0.05)


def test_the_voltage_is_interpolated_to_the_temperature_of_the_s_parameters(campaign):
    between = virtual_bench(seed=1).sparams(FREQUENCIES, 297, bias_a=5e-3).replace(measured_v=None)
    assert run([*campaign[:-2], between]).get("thermal", "rth").value == pytest.approx(5400, rel=0.03)


def test_a_stray_point_does_not_cost_the_thru(campaign):
    thru = campaign[8].replace(voltage=campaign[8].voltage + 0.1 * (np.arange(10) == 9))
    assert run([*campaign[:8], thru, *campaign[9:]]).get("iv", "r_lead").value == pytest.approx(1.5, abs=0.01)


def test_unmeasured_leads_count_as_a_systematic_term(campaign):
    results = run([*campaign[:8], *campaign[9:]], unknown_leads="1.5 ohm")
    for rth in (results.get("thermal", "rth", bias_a=5e-3), results.get("joint", "rth")):
        assert 0.2 * 5400 < abs(rth.value - 5400) < rth.systematic


def test_a_coarse_grid_still_gives_r_total(campaign):
    coarse = campaign[-1].take(np.arange(7, 200, 8))
    results = run([*campaign[:-2], coarse])
    assert results.get("thermal", "rs").value == pytest.approx(7.0, rel=0.01)
    assert "thermal-band" in codes(results)


def test_thermal_alone_still_warns_of_the_laws(campaign):
    wrong = dataset([campaign[0].replace(temperature_k=248), *campaign[1:]], methods=["thermal"])
    assert "laws-misfit" in codes(analyze(wrong))
