import re

import numpy as np
import pytest

CHANNELS = (
    ":PAGE:CHAN:ALL:DIS;:PAGE:CHAN:SMU1:VNAM 'V1';INAM 'I1';MODE {};FUNC {};"
    ":PAGE:CHAN:SMU2:VNAM 'V2';INAM 'I2';MODE COMM;FUNC CONS;:PAGE:DISP:MODE LIST;LIST 'V1','I1'"
)
RUN = ":PAGE:SCON:SING;*OPC?"


def set_up(lab, mode, sweep):
    smu = lab.connect("analyzer")
    smu.do(CHANNELS.format(mode, "VAR1"))
    smu.do(f":PAGE:MEAS:VAR1:{sweep}")
    return smu


@pytest.mark.parametrize(("spacing", "points"), [("L10", 121), ("L25", 301), ("L50", 601)])
def test_log_sweep_measures_the_diode(lab, spacing, points):
    smu = set_up(lab, "I", f"SPAC {spacing};STAR 1e-14;STOP 1e-2;COMP 2")
    assert smu.ask(RUN) == "1"
    currents = smu.numbers(":DATA? 'I1'")
    assert currents == pytest.approx(np.logspace(-14, -2, points), rel=1e-6, abs=0)
    true = lab.bench.diode.operate("current", currents, 295.0, 1.5).voltage
    assert smu.numbers(":TRAC? V1")[currents > 1e-8] == pytest.approx(true[currents > 1e-8], abs=1e-4)
    assert re.fullmatch(r"\+1\.000000E-014(,\+\d\.\d{6}E-0\d\d)+", smu.ask(":DATA? 'I1'"))
    assert not lab["sources_on"]


def test_tiny_current_takes_time_to_charge_the_cable(open_lab):
    lab = open_lab(noise=0, parameters={"c_cable": "1 pF", "barrier": "1.2 V", "r_shunt": "1e16 ohm"})
    smu = set_up(lab, "I", "STAR 1e-14;STOP 2e-14;STEP 1e-14;COMP 2;:PAGE:MEAS:HTIM 10")
    smu.ask(RUN)
    assert smu.numbers(":DATA? 'V1'")[0] == pytest.approx(0.1, rel=0.01)


def test_double_and_falling_sweeps(lab):
    smu = set_up(lab, "V", "STAR 0.3;STOP 0;STEP 0.1;COMP 1e-3;MODE DOUB")
    assert smu.error(":PAGE:SCON:SING") == 181
    smu.ask(f":PAGE:MEAS:VAR1:STEP -0.1;{RUN}")
    assert smu.numbers(":DATA? 'V1'").tolist() == [0.3, 0.2, 0.1, 0, 0, 0.1, 0.2, 0.3]


def test_compliance_is_flagged_and_can_stop_the_sweep(lab):
    smu = set_up(lab, "V", "STAR 0.6;STOP 1.2;STEP 0.2;COMP 1e-3;:PAGE:DISP:LIST 'I2'")
    smu.ask(RUN)
    assert smu.numbers(":DATA:STAT? 'I1'").tolist() == [0, 128, 128, 128]
    assert smu.numbers(":DATA:STAT? 'I2'").tolist() == [0, 64, 64, 64]
    assert smu.numbers(":DATA? 'I2'")[1:] == pytest.approx(-1e-3, rel=1e-3)
    smu.ask(f":PAGE:MEAS:SST COMPLIANCE;{RUN}")
    assert smu.ask(":DATA? 'I1'").split(",")[2:] == ["+9.91E+307"] * 2
    assert smu.block(":FORM REAL;:DATA:STAT? 'I1'", ">i2").tolist() == [0, 128, 0, 0]
    assert smu.block(":FORM REAL,32;:FORM:BORD SWAP;:DATA? 'V1'", "<f4")[:2] == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize(("ranging", "seconds", "step"), [("LIM", 0.1, 1e-14), ("AUTO", 1.0, 1e-15)])
def test_low_ranges_resolve_more_and_take_longer(lab, ranging, seconds, step):
    smu = set_up(lab, "V", "STAR -1;STOP -0.1;STEP 0.1;COMP 1e-6")
    smu.ask(f":PAGE:MEAS:MSET:ITIM MED;SMU1:RANG:MODE {ranging};{RUN}")
    assert lab.clock.now() == pytest.approx(10 * seconds, rel=0.02)
    assert np.gcd.reduce(np.round(smu.numbers(":DATA? 'I1'") / 1e-15).astype(int)) == round(step / 1e-15)


def test_fixed_range_overflows(lab):
    smu = set_up(lab, "V", "STAR 0;STOP 0.7;STEP 0.7;COMP 1e-2;:PAGE:MEAS:MSET:SMU1:RANG 1e-15;RANG:MODE FIX")
    assert smu.numbers(":PAGE:MEAS:MSET:SMU1:RANG?") == 1e-11
    smu.ask(RUN)
    assert smu.numbers(":DATA:STAT? 'I1'").tolist() == [0, 16]


def test_stopping_in_time_saves_the_diode(lab):
    smu = set_up(lab, "I", "STAR 0.01;STOP 0.05;STEP 0.01;COMP 5;:PAGE:MEAS:DEL 1")
    assert smu.ask(":PAGE:SCON:SING;*OPC;STAT?;:STAT:OPER:COND?") == "MEAS;+16"
    lab.wait(1.5)
    assert lab["sources_on"]
    assert int(smu.ask("*ESR?")) & 1 == 0
    assert smu.ask(":PAGE:SCON:STOP;STAT?;*ESR?") == "IDLE;+1"
    lab.wait(10)
    assert (smu.numbers(":DATA? 'V1'") > 1e37).tolist() == [False, True, True, True, True]
    assert not lab["damaged"]
    smu.ask(RUN)
    assert lab["damage_cause"] == "a current of 30 mA, above 25 mA"


def test_self_calibration_delays_a_start_unless_switched_off(lab):
    smu = set_up(lab, "V", "STAR 0;STOP 0.1;STEP 0.1")
    lab.wait(2000)
    assert smu.ask(":PAGE:SCON:SING;:STAT:OPER:COND?;*OPC?") == "+1;1"
    lab.wait(2000)
    smu.ask(f":CAL:AUTO OFF;{RUN}")
    assert lab.clock.now() == pytest.approx(4045, abs=0.1)


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (":PAGE:MEAS:SAMP:POIN 10", 147),
        (":PAGE:MEAS:MSET:SMU3:RANG 1e-9", 181),
        (":PAGE:MEAS:VAR1:SPAC L20", -224),
        (":PAGE:MEAS:VAR1:POIN 11", -113),
        (":PAGE:MEAS:VAR1:STOP 0.2", -222),
        (":PAGE:MEAS:HTIM 700", -222),
        (":PAGE:CHAN:SMU1:VNAM 'TOOLONG'", -224),
        (":PAGE:CHAN:SMU5:MODE V", -114),
        (":PAGE:DISP:LIST 'NOPE'", 181),
        (":DATA? 'I1'", -230),
        (":PAGE:MEAS:VAR1:STEP 1e-7;:PAGE:SCON:SING", 181),
        (":PAGE:MEAS:VAR1:SPAC L10;:PAGE:SCON:SING", 181),
        (":PAGE:MEAS:VAR1:STOP 0.06;COMP 30;:PAGE:SCON:SING", 181),
        (":PAGE:CHAN:SMU2:FUNC VAR1;:PAGE:SCON:SING", 181),
        ("CN 1", -113),
        ("US;DI 1,0,1e-3,2", 181),
        ("US;CN 1;DI 1,0,1e-3", -109),
        ("US;CN 1;TI? 1,20", -222),
        ("US;RMD?", -230),
        ("US;:PAGE:SCON:SING", -113),
    ],
)
def test_refusals(lab, message, code):
    assert set_up(lab, "I", "STAR 0;STOP 1e-3;STEP 1e-4;COMP 2").error(message) == code
    assert not lab["sources_on"]


def test_standby_needs_both_switches_and_a_measurement_for_a_new_value(lab):
    smu = set_up(lab, "I", "STAR 1e-3;STOP 2e-3;STEP 1e-3;COMP 2")
    smu.do(":PAGE:SCON:STAN ON")
    assert not lab["sources_on"]
    smu.ask(f":PAGE:SCON:STAN OFF;:PAGE:CHAN:SMU1:STAN ON;{RUN}")
    assert not lab["sources_on"]
    smu.do(":PAGE:SCON:STAN ON;:PAGE:MEAS:VAR1:STAR 0")
    assert lab["sources_on"]
    smu.ask(RUN)
    assert not lab["sources_on"]


def test_endless_sampling_holds_the_bias_until_stopped(lab):
    smu = lab.connect("analyzer")
    smu.do(f":PAGE:CHAN:MODE SAMP;{CHANNELS.format('I', 'CONS')}")
    smu.do(":PAGE:MEAS:SAMP:IINT 0.5;POIN 4;PER INF;CONS:SMU1 1e-3;SMU1:COMP 2")
    smu.write(RUN)
    lab.wait(100)
    assert lab["sources_on"]
    assert smu.unread() == b""
    assert smu.ask(":PAGE:SCON:STOP") == "1"
    assert not lab["sources_on"]
    assert smu.numbers(":DATA? '@TIME'").tolist() == [0.5, 1, 1.5, 2]
    assert smu.error(":PAGE:MEAS:SAMP:POIN 8500;:PAGE:SCON:SING") == 181


@pytest.mark.parametrize("ending", ["CL", "CL 1", ":PAGE", "*RST", "US"])
def test_flex_holds_a_bias(lab, ending):
    smu = lab.connect("analyzer")
    smu.do("US;FMT 1;CN 1,2;DV 2,0,0,0.1;DI 1,0,1e-3,2")
    assert re.fullmatch(r"128AV\+7\.\d{6}E-01", smu.ask("TV? 1,0"))
    lab.wait(1000)
    assert lab["sources_on"]
    smu.do(ending)
    assert not lab["sources_on"]


def test_flex_buffer_and_status(open_lab):
    smu = open_lab(noise=0).connect("analyzer")
    smu.write("US;CN 1,2;DV 1,0,1,1e-3;TI 1,0;MM 1,2;XE")
    assert smu.unread() == b""
    assert smu.ask("RMD?") == "008AI+1.000000E-03,132BI-1.000000E-03"
    assert smu.ask("TI? 1,-11") == "137AI+9.999999E+99"
    assert smu.ask("XYZ;ERR?") == "113,0,0,0,0,0,0"


def test_flex_sweep(lab):
    items = lab.connect("analyzer").ask("US;FMT 1,1;CN 1;SLI 2;WI 1,4,0,1e-6,1e-4,3,2;MM 2,1;XE;RMD?").split(",")
    assert [item[:5] for item in items] == ["000AV", "000Ai"] * 5 + ["000AV", "128Ai"]
    assert [float(item[5:]) for item in items[1::2]] == [1e-6, 1e-5, 1e-4, 1e-4, 1e-5, 1e-6]


def test_readings_do_not_depend_on_polling(open_lab):
    def measure(polls):
        lab = open_lab(seed=3)
        smu = set_up(lab, "I", "SPAC L10;STAR 1e-14;STOP 1e-3;COMP 2;:PAGE:MEAS:DEL 0.1;:PAGE:SCON:SING")
        for _ in range(polls):
            lab.wait(0.7)
        return smu.ask("*OPC?;:DATA? 'V1'")

    assert measure(0) == measure(9)
