"""The circuit fit on data that ngspice made, read and analysed as a user's folder is."""

import json
from dataclasses import replace

import pytest

from schottkylab.analysis.pipeline import analyze_dataset
from schottkylab.formats.dataset import read_dataset

TOLERANCES = {
    "wirebond": {**dict.fromkeys(["cj0", "vbi", "l1", "c1", "c2"], 0.02), "lp": 0.05, "l2": 0.05, "r_wire": 0.1},
    "planar": {
        **dict.fromkeys(["cj0", "vbi", "cf", "cpp", "cpad1", "cpad2"], 0.02),
        "rs": 0.03,
        "lpad": 0.03,
        "lf": 0.1,
    },
    "mmic": {"cj0": 0.02, "vbi": 0.02, "rs": 0.06},
    "cv-monolithic": {"cj0": 0.04, "vbi": 0.05, "cp": 0.01},
    "thermal-small-anode": {"cj0": 0.04, "vbi": 0.05, "cp": 0.01, "rs": 0.01},
    "thermal-large-anode": {"cj0": 0.04, "vbi": 0.05, "cp": 0.01, "rs": 0.01},
}


def analysed(shared, name, without=None):
    folder = shared / "reference" / name
    dataset = read_dataset([folder])
    dataset = replace(dataset, measurements=tuple(each for each in dataset.measurements if each.structure != without))
    return analyze_dataset(dataset), json.loads((folder / "truth.json").read_text("utf-8"))


@pytest.mark.parametrize("name", TOLERANCES)
def test_the_diode_is_recovered(shared, name):
    results, truth = analysed(shared, name)
    for parameter, tolerance in TOLERANCES[name].items():
        assert results.get("circuit", parameter).value / truth[parameter] == pytest.approx(1, abs=tolerance), parameter
    for each in results.select("circuit"):
        if each.uncertainty and each.name in truth:
            assert abs(each.value - truth[each.name]) < 4 * each.uncertainty, each
    assert not [notice for notice in results.warnings if notice.code.startswith("circuit")]


def test_wirebond_knows_the_sum_of_cp_and_cpp_better_than_cp(shared):
    results, truth = analysed(shared, "wirebond")
    cp, cpp = results.get("circuit", "cp"), results.get("circuit", "cpp")
    assert (cp.value + cpp.value) / (truth["cp"] + truth["cpp"]) == pytest.approx(1, abs=0.02)
    assert cp.uncertainty > 0.05 * cp.value


def test_planar_needs_its_no_anode_structure(shared):
    results, _ = analysed(shared, "planar", without="no_anode")
    assert set(results.details["circuit"]["undetermined"]) == {"lf", "cf", "cpp"}
