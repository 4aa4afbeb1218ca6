import numpy as np
import pytest

from schottkylab.simulators.probing import non_reciprocal_network

SWEEP = ":SENS:SWE:MODE SING;*WAI"
STATE = ":SENS:CORR?;:CALC:CORR:IND?"


def trace(pna, parameter):
    pna.do(f":CALC:PAR:MOD:EXT '{parameter}';:FORM REAL,64")
    return pna.block(":CALC:DATA? SDATA", ">c16")


def test_long_trace_arrives_exactly_and_in_the_right_place(open_lab):
    pna = open_lab(noise=0, non_reciprocal=True).connect("vna")
    pna.do(f":SENS:SWE:POIN 20001;:OUTP ON;{SWEEP}")
    network = non_reciprocal_network(np.linspace(10e6, 110e9, 20001))
    assert b"\n" in trace(pna, "S21").tobytes()
    assert np.array_equal(trace(pna, "S21"), network[:, 1, 0])
    assert np.array_equal(trace(pna, "S12"), network[:, 0, 1])


def test_snp_comes_in_columns_with_zeros_for_what_is_missing(open_lab):
    pna = open_lab(noise=0, non_reciprocal=True).connect("vna")
    pna.do(f":SENS:SWE:POIN 3;:OUTP ON;:MMEM:STOR:TRAC:FORM:SNP MA;{SWEEP}")
    columns = pna.numbers(':CALC:DATA:SNP:PORT? "1,2"').reshape(9, 3)
    assert columns[[0, 1, 3, 5, 7], 0] == pytest.approx([10e6, 0.2, 0.8, 0.05, 0.3])
    raw = pna.numbers(':SENS:CORR OFF;:CALC:DATA:SNP:PORTS? "1,2"').reshape(9, 3)
    assert not raw[3:].any()
    assert np.abs(raw[1] - 0.2).min() > 0.01


@pytest.mark.parametrize(
    ("message", "state"),
    [
        ("SENS:BWID 10;:SENS:SWE:TIME 5;:SENS:FREQ:STOP 20e9", "1;MAST"),
        ("SENS:FREQ:STOP 10GHZ", "1;INT"),
        ("SENS:SWE:POIN 11", "1;INT"),
        ("SENS:FREQ:STOP 21e9;STOP 20e9", "0;NONE"),
        ("SENS:FREQ:STAR 50e6", "0;NONE"),
        ("SENS:SWE:TYPE LOG", "0;NONE"),
        ("SENS:CORR:INT OFF;:SENS:SWE:POIN 11", "0;NONE"),
        ("SENS:FREQ:STOP 50e9;:SENS:CORR:CSET:ACT 'CalSet_110GHz',0", "1;INT"),
        ("SENS:FREQ:STOP 50e9;:SENS:CORR:CSET:ACT 'CalSet_20GHz',1", "1;MAST"),
        ("SYST:PRES", "0;NONE"),
    ],
)
def test_correction_follows_the_stimulus_in_silence(open_lab, message, state):
    pna = open_lab(calset="narrow").connect("vna")
    pna.do(message)
    assert pna.ask(STATE) == state


def test_cal_sets(open_lab):
    pna = open_lab(calset="none").connect("vna")
    assert pna.ask("SENS:CORR:CSET:ACT? NAME;CAT? NAME") == '"No Calset Selected";"CalSet_110GHz,CalSet_20GHz"'
    assert pna.error("SENS:CORR ON") == pna.error("SENS:CORR:CSET:ACT 'CalSet_20GHz',0") == -221
    pna.do("SENS:CORR:CSET:ACT " + pna.ask("SENS:CORR:CSET:CAT?").split(",")[0] + '",0')
    assert pna.ask("SENS:CORR:CSET:ACT? NAME") == '"CalSet_110GHz"'


def test_segments(lab):
    pna = lab.connect("vna")
    pna.do("SENS:SEGM:DEL:ALL;:SENS:SEGM1:ADD;FREQ:STAR 1e9;STOP 5e9;:SENS:SEGM1:SWE:POIN 2")
    assert pna.error("SENS:SWE:TYPE SEGM") == -221
    assert pna.error("SENS:SEGM3:ADD") == -114
    pna.do("SENS:SEGM2:ADD;FREQ:STOP 8e9;STAR 4e9;:SENS:SEGM2:SWE:POIN 3;:SENS:SEGM1 ON;SEGM2 ON;SWE:TYPE SEGM")
    assert pna.numbers("SENS:X?").tolist() == [1e9, 4e9, 4e9, 6e9, 8e9]
    assert pna.ask(f"{STATE};:SENS:CORR ON;{STATE}") == "0;NONE;1;INT"
    pna.do("SENS:SEGM:LIST SSTOP,3,1,2,1e9,2e9,0,2,3e9,4e9,1,2,75e9,110e9")
    assert pna.numbers("CALC:X?").tolist() == [1e9, 2e9, 75e9, 110e9]
    assert pna.error("FORM REAL,64;:SENS:SEGM:LIST SSTOP,1,1,2,1e9,2e9") == -104
    assert pna.ask("SENS:SEGM:DEL:ALL;:SENS:SWE:TYPE?") == "LIN"


def test_a_single_sweep_does_not_average_but_a_group_does(lab):
    pna = lab.connect("vna")
    pna.do("SENS:FREQ:STAR 1e9;SPAN 0;:SOUR:POW -50;:OUTP ON;:SENS:AVER ON;AVER:COUN 16")
    assert pna.ask("SENS:SWE:MODE SING;MODE?;*OPC?;MODE?") == "SING;+1;HOLD"
    one, single = lab.clock.now(), trace(pna, "S21").std()
    pna.do("SENS:AVER:CLE;:SENS:SWE:GRO:COUN 16;:SENS:SWE:MODE GRO;*WAI")
    assert lab.clock.now() == pytest.approx(17 * one)
    assert single / trace(pna, "S21").std() == pytest.approx(4, rel=0.2)


def test_manual_trigger(lab):
    pna = lab.connect("vna")
    assert pna.error("INIT") == -213
    pna.do("INIT:CONT OFF;:SENS:SWE:MODE SING")
    lab.wait(100)
    assert pna.ask("SENS:SWE:MODE?;:INIT;*OPC?;:SENS:SWE:MODE?") == "SING;+1;HOLD"


def test_sweep_sees_the_bias_that_was_held(lab):
    pna, smu = lab.connect("vna"), lab.connect("analyzer")
    smu.do("US;CN 1,2;DI 1,0,5e-3,2")
    pna.do(f"SENS:FREQ:STOP 1e9;:OUTP ON;{SWEEP};:OUTP OFF")
    smu.do("CL")
    assert np.abs(trace(pna, "S21")) == pytest.approx(0.885, abs=0.01)
    pna.do(f":OUTP ON;{SWEEP};:OUTP OFF")
    assert np.abs(trace(pna, "S21")).max() < 0.01
    pna.do(SWEEP)
    assert trace(pna, "S21").std() > 1


def test_measurements_are_named_and_selected(lab):
    pna = lab.connect("vna")
    pna.do("CALC:PAR:EXT 'a;b',S21;:CALC2:PAR:DEF:EXT \"two\",'S12'")
    assert pna.ask("CALC:PAR:CAT:EXT?;:CALC:PAR:SEL?") == '"CH1_S11_1,S11,a;b,S21";"CH1_S11_1"'
    assert pna.ask("SYST:CHAN:CAT?;:SYST:MEAS:CAT? 2") == '"1,2";"3"'
    assert pna.error("CALC:PAR:EXT 'two',S22") == pna.error("CALC2:DATA? SDATA") == -221
    assert pna.error("CALC:PAR:SEL 'A;B'") == -224
    assert pna.ask("CALC:PAR:DEL:ALL;:CALC2:PAR:CAT:EXT?;:DISP:WIND:CAT?") == '"NO CATALOG";"EMPTY"'


def test_settings_round_and_reset(lab):
    pna = lab.connect("vna")
    assert pna.numbers("SENS:BAND 31;BWID?;:SOUR:POW? MAX").tolist() == [50, 20]
    assert pna.ask("FORM REAL;FORM?;:SYST:PRES;:FORM?;*RST;:FORM?") == "REAL,+32;REAL,+32;ASC,+0"


def test_power_harms_only_when_it_reaches_the_diode(lab):
    pna, prober = lab.connect("vna"), lab.connect("prober")
    pna.do("SOUR:POW 10")
    prober.do("MOVE thru")
    pna.do("OUTP ON")
    assert not lab["damaged"]
    prober.do("MOVE dut")
    assert "RF power" in lab["damage_cause"]
