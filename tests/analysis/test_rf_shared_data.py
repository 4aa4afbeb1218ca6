"""De-embedding, C-V and direct extraction on reference diodes and on other people's measurements."""

import json

import numpy as np
import pytest

from schottkylab.analysis.cv_compare import cv_compare
from schottkylab.analysis.cv_lcr import cv_lcr
from schottkylab.analysis.cv_rf import cv_rf
from schottkylab.analysis.deembed import deembedded
from schottkylab.analysis.direct import direct
from schottkylab.analysis.iv import iv
from schottkylab.formats.dataset import read_dataset
from tests.support.rf import codes, inputs_of

WITHIN = {"cj0": 0.04, "vbi": 0.05, "cp": 0.01}


def analysed(folder, *methods, **settings):
    inputs = inputs_of(*read_dataset([folder]).measurements, **settings)
    for method in methods:
        inputs.earlier.extend(method(inputs))
    return inputs.earlier, json.loads((folder / "truth.json").read_text())


def assert_within(results, method, truth, tolerances):
    for name, tolerance in tolerances.items():
        assert results.get(method, name).value == pytest.approx(truth[name], rel=tolerance, abs=0), name


def read_as(folder, files):
    return [read_dataset([folder / file]).measurements[0].replace(structure=name) for name, file in files.items()]


@pytest.mark.parametrize("way", ["y21", "s21"])
@pytest.mark.parametrize("name", ["thermal-small-anode", "thermal-large-anode", "cv-monolithic"])
def test_both_capacitance_methods(shared, name, way):
    results, truth = analysed(shared / "reference" / name, cv_lcr, cv_rf, cv_compare, cv_rf_from=way)
    assert_within(results, "cv_rf", truth, WITHIN)
    assert_within(results, "cv_lcr", truth | {"cp": truth["cp"] + truth.get("c_pad_unseen", 0)}, WITHIN)
    assert codes(results) == ({"cv-disagree", "cv-points-dropped"} if name == "cv-monolithic" else set())


@pytest.mark.parametrize("name", ["wirebond", "planar", "mmic"])
def test_series_inductance_does_not_bias_cv_rf(shared, name):
    results, truth = analysed(shared / "reference" / name, cv_rf)
    assert_within(results, "cv_rf", truth, {"cj0": 0.01, "vbi": 0.02})


def test_direct_on_the_planar_diode(shared):
    results, truth = analysed(shared / "reference/planar", iv, direct)
    truth["l_total"] = truth["lf"] + 2 * truth["lpad"]
    assert_within(results, "direct", truth, dict.fromkeys(["cpad1", "cpad2", "cpp", "cf", "rs", "l_total"], 0.01))


def test_a_silicon_junction(shared):
    results = cv_lcr(inputs_of(*read_dataset(sorted(shared.glob("measured/ihp-junction/cv_*"))).measurements))
    assert [each.value < 0.005 for each in results.select(name="rms")] == [True] * 4
    cj0, cp = (results.get("cv_lcr", name, temperature_k=300).value for name in ("cj0", "cp"))
    assert cj0 + cp == pytest.approx(38.0e-12, rel=0.01, abs=0)
    assert "cv-sum-only" in codes(results)
    assert all(curve.columns["used"].all() for curve in results.curves)


def test_the_silicon_junction_with_no_constant_term(shared):
    sweeps = read_dataset(sorted(shared.glob("measured/ihp-junction/cv_*"))).measurements
    results = cv_lcr(inputs_of(*sweeps, cv_cp="0 F"))
    assert results.get("cv_lcr", "cj0", temperature_k=300).value == pytest.approx(38.0e-12, rel=0.01, abs=0)
    assert results.get("cv_lcr", "m", temperature_k=300).value == pytest.approx(0.32, abs=0.01)


def test_open_short_equals_that_of_ihp(shared, tmp_path):
    folder = shared / "measured/ihp-hbt"
    description = tmp_path / "dataset.toml"
    file = json.dumps(str(folder / "spar_vb.mdm"))
    description.write_text(f'[[measurement]]\nfile = {file}\ncolumns = {{ s = "S_deemb", bias = "vbe" }}\n')
    theirs = {each.bias_v: each.s for each in read_dataset([description]).select("sparams")}
    ours = deembedded(inputs_of(*read_dataset([folder]).measurements)).measurements
    assert len(ours) == len(theirs) == 25
    assert max(np.abs(each.s - theirs[each.bias_v]).max() for each in ours) < 1e-4


def test_l2l_leaves_a_line_of_the_known_permittivity(shared):
    files = {"line": "Cascade_line_0900u.s2p", "line2": "Cascade_line_1800u.s2p", "dut": "Cascade_line_0900u.s2p"}
    result = deembedded(inputs_of(*read_as(shared / "measured/probed-lines", files), line_length="900 um"))
    (line,) = result.measurements
    band = (line.frequency >= 10e9) & (line.frequency <= 50e9)
    delay = -np.unwrap(np.angle(line.s[:, 1, 0])) / (2 * np.pi * line.frequency)
    assert (299_792_458 * delay[band] / 900e-6) ** 2 == pytest.approx(5.16, rel=0.03)
    assert result.findings.get("deembed", "eps_eff").value == pytest.approx(5.16, rel=0.03)


def test_trl_equals_that_of_scikit_rf(shared):
    import skrf

    files = {name: f"{name}.s2p" for name in ("thru", "reflect", "line")} | {"dut": "mismatched line.s2p"}
    files |= {f"switch_{way}": f"{way} switch term.s1p" for way in ("forward", "reverse")}
    raw = read_as(shared / "measured/trl-wband", files)
    networks = [skrf.Network(frequency=skrf.Frequency.from_f(each.frequency, unit="Hz"), s=each.s) for each in raw]
    expected = skrf.calibration.TRL(networks[:3], switch_terms=networks[4:]).apply_cal(networks[3])
    result = deembedded(inputs_of(*raw))
    assert result.method == "trl"
    assert result.measurements[0].s == pytest.approx(expected.s, abs=1e-9)
