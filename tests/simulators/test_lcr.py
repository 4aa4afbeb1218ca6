import numpy as np
import pytest

from schottkylab.simulators.wire.bridge import frequencies_4284a

both_meters = pytest.mark.parametrize("model", ["E4980A", "4284A"])


def ready(lab):
    lcr = lab.connect("lcr")
    lcr.do("FUNC:IMP CPG;:FREQ 1.0e+06HZ;:VOLT 50 MV;:APER MED,16;:TRIG:SOUR BUS;:INIT:CONT ON;:OUTP:HPOW ON")
    return lcr


@both_meters
def test_open_correction_leaves_the_diode(open_lab, model):
    lab = open_lab({"lcr": model, "prober": "simulated"}, noise=0)
    lcr, prober = ready(lab), lab.connect("prober")
    prober.do("MOVE open")
    lcr.ask("CORR:OPEN;*OPC?")
    assert lab.clock.now() == 30
    prober.do("MOVE dut")
    assert lcr.numbers("BIAS:VOLT -2;*TRG")[0] == pytest.approx(14.2e-15, rel=1e-5, abs=0)
    expected = 8.3e-15 + 1.6e-15 / np.sqrt(1 + 2 / 0.78)
    assert lcr.numbers("CORR:OPEN:STAT 1;:BIAS:STAT 1;*TRG")[0] == pytest.approx(expected, rel=1e-5, abs=0)


@both_meters
def test_without_option_001_only_three_biases_exist(open_lab, model):
    lcr = open_lab({"lcr": model}, lcr_option_001=False).connect("lcr")
    assert "001" not in lcr.ask("*OPT?")
    assert [lcr.error(f"BIAS:VOLT {volts}") for volts in (-1, 0.5, 1.5, 2, 0)] == [-222, -222, 0, 0, 0]
    assert lcr.error("OUTP:HPOW ON") == -241


def test_4284a_needs_high_power_and_has_grids(open_lab):
    lcr = open_lab({"lcr": "4284A"}).connect("lcr")
    assert lcr.error("BIAS:VOLT -1") == -222
    assert lcr.numbers("OUTP:HPOW ON;:BIAS:VOLT -4.1231;VOLT?") == -4.124
    assert lcr.numbers("FREQ 700KHZ;FREQ?;FREQ 900e3;FREQ?").tolist() == [666667, 960000]
    assert len(frequencies_4284a()) == 8610
    assert lcr.error("LIST:FREQ " + ",".join(["1e3"] * 11)) == -108
    assert lcr.error("FREQ 2MHZ") == -222


@both_meters
def test_triggering(open_lab, model):
    lab = open_lab({"lcr": model})
    lcr = ready(lab)
    assert lcr.error("FETC?") == -230
    assert lcr.error("INIT:CONT OFF;*TRG") == -211
    first = lcr.ask("TRIG:IMM;:FETC?")
    assert lab.clock.now() == pytest.approx(16 * {"E4980A": 0.09, "4284A": 0.18}[model], rel=0.01)
    assert lcr.ask("FETC?") == first != lcr.ask("INIT;*TRG")


@both_meters
def test_a_list_runs_only_on_its_page(open_lab, model):
    lcr = ready(open_lab({"lcr": model}))
    assert len(lcr.numbers("LIST:BIAS:VOLT -3,-1,0.4;:BIAS:STAT ON;*TRG")) == 3
    rows = lcr.numbers("DISP:PAGE LIST;*TRG").reshape(3, 4)
    assert np.all(np.diff(rows[:, 0]) > 0)


def test_bias_comes_through_100_ohm(open_lab):
    lab = open_lab(noise=0)
    conductance = ready(lab).numbers("BIAS:VOLT 1;STAT 1;*TRG")[1]
    point = lab.bench.diode.operate("voltage", 1.0, 295.0, 101.5)
    assert 1 / conductance == pytest.approx(8.5 + 1 / point.conductance[0], rel=1e-4)


@pytest.mark.parametrize(
    ("message", "status", "has_data"),
    [("FUNC:IMP:RANG 1e5", 1, False), ("BIAS:VOLT 5;STAT 1", 3, True), ("AMPL:ALC ON", 4, True)],
)
def test_statuses_on_a_short(lab, message, status, has_data):
    lab.connect("prober").do("MOVE short")
    reading = ready(lab).numbers(f"{message};*TRG")
    assert (reading[2], reading[1] < 1e37) == (status, has_data)


def test_reply_forms(lab):
    lcr = ready(lab)
    assert lcr.ask("APER?") == "MED,+16"
    assert [len(field) for field in lcr.ask("COMP ON;:FORM:ASC:LONG ON;*TRG").split(",")] == [16, 16, 2, 2]
    assert lcr.error("CURR 1e-4;VOLT?") == -230


def test_reset_level_destroys_the_diode_once_it_measures(lab):
    lcr = ready(lab)
    lcr.do("*RST")
    assert not lab["damaged"]
    lcr.ask("FETC?")
    assert "LCR level" in lab["damage_cause"]
