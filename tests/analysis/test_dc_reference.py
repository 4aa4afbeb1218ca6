"""The DC methods on data that share no code with the product."""

import json

import pytest

from schottkylab import analyze
from tests.support.diodes import codes

DC = {"methods": ["iv", "iv_lsq", "ivt", "thermal", "joint"]}
# Kiuru 2011 at 5 mA: Rs above the traditional value, and the errors of equations 9 and 10 in ohms.
PUBLISHED = {
    "thermal-small-anode": {"rs_excess": 0.88, "rs_dc_error_30": 1.49, "rs_rf_error_30": 0.21, "rs_rf_error_100": 0.8},
    "thermal-large-anode": {"rs_excess": 0.51, "rs_dc_error_30": 0.67, "rs_rf_error_30": 0.11, "rs_rf_error_100": 0.4},
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_thermal_sets(shared, name):
    results = analyze(shared / "reference" / name, settings=DC)
    true = json.loads((shared / "reference" / name / "truth.json").read_text())
    for milliamps, rth_within in ((1, 0.10), (5, 0.03)):
        found = {each.name: each.value for each in results.select("thermal", bias_a=milliamps / 1000)}
        assert found["rs"] == pytest.approx(true["rs"], rel=0.01)
        assert found["rth"] == pytest.approx(true["rth"], rel=rth_within)
        assert found["tj"] == pytest.approx(true[f"tj_{milliamps}mA"], abs=2)
    for method, parameter, within in (
        ("ivt", "e00", 0.01),
        ("ivt", "barrier", 0.01),
        ("joint", "rs", 0.01),
        ("joint", "rth", 0.02),
    ):
        assert results.get(method, parameter).value == pytest.approx(true[parameter], rel=within)
    excess = found["rs"] / results.get("iv", "rs", temperature_k=293, bias_a=5e-3).value - 1
    assert excess == pytest.approx(PUBLISHED[name]["rs_excess"], abs=0.03)
    assert {row: found[row] for row in PUBLISHED[name]} == pytest.approx(PUBLISHED[name], rel=0.12)
    assert not results.warnings


def test_a_silicon_junction_at_four_temperatures(shared):
    results = analyze(shared / "measured" / "ihp-junction", settings=DC)
    for temperature, n, i_sat in (
        (233, 1.006, 1.4e-20),
        (300, 1.005, 8.7e-15),
        (343, 1.006, 3.5e-12),
        (398, 1.012, 1.2e-9),
    ):
        assert results.get("iv", "n", temperature_k=temperature).value == pytest.approx(n, abs=0.02)
        assert results.get("iv", "i_sat", temperature_k=temperature).value == pytest.approx(i_sat, rel=0.4, abs=0)
    assert "laws-misfit" in codes(results)
    assert "not-a-diode" not in codes(results)


@pytest.mark.parametrize(
    ("file", "options", "n", "i_sat", "rs"),
    [
        ("schottky-parts/BAT43.csv", {"temperature": "25 C"}, 1.010, 2.88e-7, 1.24),
        ("schottky-parts/1N5819.csv", {"temperature": "25 C"}, 1.043, 4.15e-7, None),
        ("sky130", {"temperature": "300 K"}, 1.03, None, 38),
        (
            "empa",
            {"settings": {"iv_window": ["2 mA", "50 mA"], "lsq_max_current": "50 mA", "shunt": False}},
            1.85,
            None,
            0.24,
        ),
    ],
)
def test_other_peoples_diodes(shared, file, options, n, i_sat, rs):
    results = analyze(shared / "measured" / file, **options)
    assert results.get("iv_lsq", "n").value == pytest.approx(n, abs=0.02)
    if i_sat:
        assert results.get("iv_lsq", "i_sat").value == pytest.approx(i_sat, rel=0.1)
    if rs:
        assert results.get("iv_lsq", "rs").value == pytest.approx(rs, rel=0.15)


def test_a_cold_diode_at_an_assumed_room_temperature_is_unphysical(shared):
    results = analyze(
        shared / "measured" / "clarius", temperature="295 K", columns="voltage=BaseV-EmitterV,current=BaseI"
    )
    assert results.get("iv_lsq", "n").value == pytest.approx(0.25, abs=0.03)
    assert "unphysical" in codes(results)
