import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.analysis.pipeline import analyze_dataset
from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.formats.dataset import read_dataset
from schottkylab.formats.spice import spice_model
from schottkylab.formats.verilog_a import verilog_a_model
from schottkylab.models.circuit import s_parameters
from schottkylab.models.diode_model import DiodeModel
from schottkylab.models.netlist import parse_netlist
from tests.support import spice
from tests.support.models import KINDS, circuit, cv, iv, together

CURRENTS = np.geomspace(1e-9, 3e-2, 12)
STAND_INS = ("wirebond", "lines", "hybrid", "mmic")
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def exported(kind):
    model = KINDS[kind]()
    return model, spice_model(model)


@spice.needs_ngspice
@every_kind
@pytest.mark.parametrize("temperature", [250.0, 330.0])
def test_ngspice_gives_our_iv(kind, temperature):
    model, text = exported(kind)
    assert spice.at_currents(text, CURRENTS, temperature) == pytest.approx(
        model.voltage(CURRENTS, temperature), abs=1e-4
    )


@spice.needs_ngspice
@every_kind
@pytest.mark.parametrize(("source", "start", "stop"), [("V", -7.3, 2.5), ("I", -1e-3, 0.05)])
def test_sweeps_converge_from_reverse_bias(kind, source, start, stop):
    model, text = exported(kind)
    voltage, current = spice.swept(text, source, start, stop, 280.0)
    conducts = (current > 1e-8) | ((current < -1e-8) & ("bv" in model.values))
    assert voltage[conducts] == pytest.approx(model.voltage(current[conducts], 280.0), rel=1.5e-3)


@spice.needs_ngspice
@every_kind
@pytest.mark.parametrize("bias", [{"voltage": -3.0}, {"voltage": 0.6}, {"current": 5e-3}], ids=str)
def test_ngspice_gives_our_s_parameters_away_from_tnom(kind, bias):
    model, text = exported(kind)
    frequency, s = spice.s_parameters(text, model.band or (1e9, 100e9), 330.0, **bias)
    assert np.abs(s - model.s_parameters(frequency, temperature=330.0, **bias)).max() < (
        1e-2 if kind in STAND_INS else 1e-4
    )


@spice.needs_ngspice
@every_kind
def test_a_hard_driven_transient_rectifies(kind):
    circuit = "V1 s 0 SIN(0 4 10G)\nR1 s a 50\nX1 a 0 schottky"
    voltage = spice.simulate(exported(kind)[1], circuit, "tran 1p 1n\nwrdata out v(a)", 300.0)[:, 1]
    assert -4.5 < voltage.min() < -3.5
    assert 0.6 < voltage.max() < 2.6


@spice.needs_ngspice
def test_the_thermal_node_can_be_probed_and_its_time_constant_set():
    model, text = exported("heated")
    rise = model.junction_temperature(5e-3, 300.0) - 300.0
    assert spice.at_currents(text, [5e-3], 300.0, "v(x1.rise)") == pytest.approx(rise, rel=1e-3)
    circuit = "I1 0 a PULSE(0 5m 0 1p 1p 1 2)\nX1 a 0 schottky tau=10n"
    time, warming = spice.simulate(text, circuit, "tran 0.1n 100n\nwrdata out v(x1.rise)", 300.0).T
    assert np.interp([10e-9, 100e-9], time, warming) / rise == pytest.approx([0.64, 1.0], abs=0.01)


@spice.needs_ngspice
def test_the_plain_card_is_the_same_diode_without_heating():
    _, text = exported("heated")
    for temperature, within in ((295.0, 1e-4), (320.0, 1e-3)):
        plain = spice.at_currents(text, [1e-4], temperature, name="schottky_plain")
        assert plain == pytest.approx(spice.at_currents(text, [1e-4], temperature, name="schottky rth=0"), abs=within)


@spice.needs_ngspice
def test_the_chip_is_offered_without_its_mount():
    _, text = exported("wirebond")
    _, s = spice.s_parameters(text, (1e8, 2e8), 295.0, name="schottky_chip")
    admittance = np.linalg.solve(np.eye(2) + s[0], np.eye(2) - s[0]) / 50
    assert admittance[0].imag / (2e8 * np.pi) * 1e15 == pytest.approx([40.0, -40.0], rel=1e-3)


def test_the_file_says_where_each_value_came_from():
    model, text = exported("heated, leaky, breaks down")
    assert "\n.subckt schottky anode cathode\n" in text
    assert {"IS", "N", "RS", "CJO", "VJ", "M", "BV", "IBV", "TNOM"} <= set(re.findall(r"([A-Z]+)=", text))
    for name, value in {**model.values, **model.parasitics}.items():
        assert re.search(rf"^\* +{name} .* {value.method}", text, re.MULTILINE)
    assert "node 0" in text


@given(st.text() | st.sampled_from(["x\n.control\nquit\n.endc", "a" * 100 + " #quit \\\\", "x\r`define y\u2028*/"]))
def test_names_and_warnings_stay_in_comments(words):
    results = together(iv(), cv(), device=words)
    results.warn("odd", words)
    odd, clean = DiodeModel.from_results(results), DiodeModel.from_results(together(iv(), cv()))
    for write, marker in ((spice_model, "*"), (verilog_a_model, "//")):
        comments, code = write(odd).split("\n\n", 1)
        assert code == write(clean).split("\n\n", 1)[1]
        assert all(f"{line} ".startswith(f"{marker} ") and not line.endswith("\\") for line in comments.splitlines())


@spice.needs_ngspice
@pytest.mark.parametrize(
    "name", ["thermal-small-anode", "thermal-large-anode", "cv-monolithic", "wirebond", "planar", "mmic"]
)
def test_the_reference_sets_come_back_from_ngspice(shared, name):
    dataset = read_dataset([shared / "reference" / name])
    results = analyze_dataset(dataset)
    model = DiodeModel.from_results(results, dataset)
    text, leads = spice_model(model), 1.3 if name.startswith("thermal") else 0.0
    for sweep in dataset.select("iv"):
        used = sweep.current > 0.999e-9
        voltage = spice.at_currents(text, sweep.current[used], sweep.temperature_k)
        assert voltage == pytest.approx((sweep.voltage - leads * sweep.current)[used], abs=1e-3)
    fitted = results.select_curves("circuit", "sparams")
    assert fitted
    for sweep in fitted:
        if sweep.label == "no anode":
            continue
        bias = {"voltage": sweep.conditions.get("bias_v"), "current": sweep.conditions.get("bias_a")}
        frequency, s = spice.s_parameters(text, model.band, 293.0, **bias)
        assert np.abs(s - model.s_parameters(frequency, **bias)).max() < (1e-2 if name in STAND_INS else 1e-3)
        assert np.abs(model.s_parameters(sweep.columns["frequency"], **bias) - sweep.columns["modelled"]).max() < 1e-3


@spice.needs_ngspice
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("feeds", ["R1 p1 j 0.1ohm\nR2 j k 0.2ohm", "R1 p1 j 0.2ohm\nR2 j k 0.1ohm"])
def test_a_layout_with_the_junction_in_shunt_has_its_anode_on_the_line(feeds, sign):
    frequency, turned = np.linspace(0.5e9, 110e9, 120), np.array([1, 1, sign])
    s = s_parameters(parse_netlist(f".ports p1 p2 j\n{feeds}\nL1 k p2 20pH\nC1 j 0 4fF"), {}, frequency)
    layout = Measurement(kind="sparams", structure="parasitics", frequency=frequency, s=s * np.outer(turned, turned))
    model = DiodeModel.from_results(together(iv(), circuit("hybrid")), Dataset("D1", (layout,)))
    voltages = spice.simulate(spice_model(model), "I1 0 a 1m\nX1 a k schottky", "op\nwrdata out v(a)", 295.0)
    assert voltages[0, 1] == pytest.approx(model.voltage(1e-3, 295.0), abs=1e-3)
