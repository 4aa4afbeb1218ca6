"""One diode, saved in the ways that people and instruments save files; and other people's real files."""

from pathlib import Path

import numpy as np
import pytest

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Flag, Labels
from tests.support.formats import codes, read, temperatures

AWKWARD = Path(__file__).parent / "awkward"
CLEAN = np.loadtxt(AWKWARD / "clean.csv", delimiter=",", skiprows=1)


def points(measurement):
    return np.column_stack([measurement.voltage, measurement.current])


@pytest.mark.parametrize(
    ("name", "expected", "notices"),
    [
        ("clean.csv", CLEAN, set()),
        ("easyexpert.csv", CLEAN, set()),
        ("german-excel.csv", CLEAN, set()),
        ("keithley-buffer.csv", CLEAN, set()),
        ("pymeasure.csv", CLEAN, set()),
        ("unicode-text.txt", CLEAN, set()),
        ("units-in-cells.csv", CLEAN, set()),
        ("statistics-below.csv", CLEAN, {"rows-skipped"}),
        ("cathode-driven.csv", -CLEAN, {"assumed-unit"}),
        ("no-header-falling.dat", CLEAN[::-1], {"assumed-unit", "guessed-columns"}),
        ("up-and-down.csv", np.vstack([CLEAN, CLEAN[::-1]]), set()),
    ],
)
def test_points_keep_their_signs_and_order(name, expected, notices):
    dataset = read(AWKWARD / name)
    (curve,) = dataset.measurements
    np.testing.assert_allclose(points(curve), expected, rtol=5e-6)
    assert curve.good.all()
    assert codes(dataset) == notices


@pytest.mark.parametrize("name", ["wide.dat", "long.csv"])
def test_three_temperatures_in_one_file(name):
    dataset = read(AWKWARD / name)
    assert temperatures(dataset) == [280, 300, 320]
    np.testing.assert_allclose(points(dataset.measurements[1]), CLEAN)
    assert [each.name for each in dataset.measurements] == [f"{name} #{n}" for n in (1, 2, 3)]
    assert [each.metadata["source"]["index"] for each in dataset.measurements] == [0, 1, 2]
    assert not dataset.notices


def test_compliance_and_invalid_data_are_flagged():
    (curve,) = read(AWKWARD / "compliance.csv").measurements
    assert curve.flags.tolist() == [0] * 40 + [Flag.COMPLIANCE] * 9 + [Flag.INVALID]


def test_a_resistor_is_left_for_the_analysis_to_name():
    assert read(AWKWARD / "refuse-resistor.csv").measurements[0].good.all()


def test_two_currents_need_a_choice():
    with pytest.raises(InputError, match=r"'Ia \(A\)'.*'Ib \(A\)'.*--columns.*current=Ia, current=Ib"):
        read(AWKWARD / "refuse-two-currents.csv")


@pytest.mark.parametrize("columns", ["current=Ia", "V,Ia", "i=2", "v=1, i=ia", {"current": "Ia (A)"}, {"I": 2}, [1, 2]])
def test_ways_to_choose_columns(columns):
    (curve,) = read(AWKWARD / "refuse-two-currents.csv", columns=columns).measurements
    np.testing.assert_array_equal(points(curve), CLEAN)


def test_reference_sets_read_with_no_guess(shared):
    manifests = list((shared / "reference").glob("*/dataset.toml"))
    assert manifests
    for manifest in manifests:
        dataset = read(manifest.parent)
        assert dataset.device == manifest.parent.name
        assert not dataset.notices
        assert all(each.good.all() for each in dataset.measurements)


def test_ihp_junction(shared):
    dataset = read(shared / "measured/ihp-junction")
    assert [each.temperature_k for each in dataset.select("cv")] == [233.15, 300.15, 343.15, 398.15]
    assert len(dataset.select("iv")) == 5
    assert not dataset.notices


def test_ihp_transistor(shared):
    dataset = read(shared / "measured/ihp-hbt")
    biased = dataset.select("sparams")
    np.testing.assert_allclose([each.bias_v for each in biased], np.linspace(0.6, -1.8, 25), atol=1e-12)
    assert biased[0].s[0, 0, 1] == 0.000151994 + 0.00156662j
    assert dataset.labels == Labels("EDJ802", "02", "(3.3)")
    theirs = read(shared / "measured/ihp-hbt/spar_vb.mdm", columns="s=S_deemb")
    assert theirs.measurements[0].s[0, 0, 0] == 0.999815 - 0.00238418j


def test_other_measured_sets(shared):
    folder = shared / "measured"
    assert read(folder / "sky130").measurements[0].current[0] == -4.995e-10
    assert read(folder / "clarius").measurements[0].voltage[1] == pytest.approx(0.21675, abs=1e-5)
    cv, iv = read(folder / "empa").measurements
    assert (cv.temperature_k, cv.frequency_hz, cv.capacitance[0]) == (303, 1e5, 1.092789e-08)
    assert iv.current[0] == pytest.approx(-0.58345e-3 * 0.518)
    assert iv.voltage[iv.good].max() == 0.8
    assert {each.structure for each in read(folder / "probed-lines").measurements} == {"dut"}
    standards = [each.structure for each in read(folder / "trl-wband").measurements]
    assert standards == ["switch_forward", "line", "dut", "reflect", "switch_reverse", "thru"]
