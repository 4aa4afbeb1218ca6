"""Each shipped plan runs on the simulated bench and recovers its diode."""

import json

import pytest

import schottkylab
from tests.support.diodes import codes

CAPACITANCE = {"cj0": 0.04, "vbi": 0.05, "cp": 0.01}
WITHIN = {
    "thermal": {
        "thermal": {"rs": 0.01, "rth": 0.05},
        "joint": {"rs": 0.01, "rth": 0.02},
        "ivt": {"e00": 0.01, "barrier": 0.01},
    },
    "capacitance": {"cv_rf": CAPACITANCE, "cv_lcr": {"cj0": 0.04, "vbi": 0.05}},
    "wirebond": {
        "circuit": dict.fromkeys(["cj0", "vbi", "l1", "c1", "c2", "cpp"], 0.02)
        | {"lp": 0.05, "l2": 0.05, "r_wire": 0.1}
    },
    "planar": {
        "circuit": dict.fromkeys(["cj0", "vbi", "cf", "cpp", "cpad1", "cpad2"], 0.02)
        | {"rs": 0.03, "lpad": 0.03, "lf": 0.1}
    },
    "mmic": {"circuit": {"cj0": 0.02, "vbi": 0.02, "rs": 0.06}},
}


def assert_recovered(results, truth, within):
    for method, tolerances in within.items():
        for name, tolerance in tolerances.items():
            found = [parameter.value for parameter in results.select(method, name)]
            assert found
            assert found == pytest.approx([truth[name]] * len(found), rel=tolerance, abs=0), (method, name)


@pytest.mark.parametrize("example", WITHIN)
def test_the_five_papers(tmp_path, example):
    demo = schottkylab.demo(example, tmp_path)
    assert_recovered(demo.results, demo.truth, WITHIN[example])
    assert not codes(demo.results) & {"method-failed", "model-misfit", "circuit-misfit"}
    assert (tmp_path / "model.cir").exists()


def test_the_default_demo(demo_folder):
    names = {"plan.toml", "bench.toml", "lab.db", "truth.json", "results.json", "report.html", "model.cir", "model.va"}
    assert names <= {path.name for path in demo_folder.iterdir()}
    results = schottkylab.Results.from_dict(json.loads((demo_folder / "results.json").read_text()))
    truth = json.loads((demo_folder / "truth.json").read_text())
    assert_recovered(results, truth, WITHIN["thermal"] | {"cv_lcr": CAPACITANCE, "cv_rf": CAPACITANCE})
    assert results.get("thermal", "tj", bias_a=5e-3).value == pytest.approx(truth["tj_5mA"], abs=1)
    assert not results.warnings


def test_neither_demo_nor_init_overwrites_a_users_plan(tmp_path):
    (tmp_path / "plan.toml").write_text("mine")
    for call in (lambda: schottkylab.demo(out=tmp_path), lambda: schottkylab.init(tmp_path)):
        with pytest.raises(schottkylab.InputError, match=r"plan\.toml"):
            call()
    assert (tmp_path / "plan.toml").read_text() == "mine"
