import math
from dataclasses import replace

import pytest

from schottkylab.core.errors import BenchError, InstrumentError, LimitError
from schottkylab.core.measurement import Flag
from schottkylab.instruments.lcr import E4980A, HP4284A
from schottkylab.instruments.setups import CVSweep
from tests.support.drivers import NO_ERROR, asking, checked, scripted, setting

SWEEP = CVSweep(voltages=(-0.25,), frequency=7e5)
SETTINGS = {
    ":AMPL:ALC": "OFF",
    ":VOLT": "0.05",
    ":FUNC:IMP": "CPG",
    ":FUNC:IMP:RANG:AUTO": "ON",
    ":FREQ": "700000",
    ":APER": "MED,16",
    ":TRIG:SOUR": "BUS",
    ":TRIG:DEL": "0.05",
    ":CORR:LENG": "0",
    ":CORR:OPEN:STAT": "OFF",
    ":CORR:SHOR:STAT": "OFF",
}
AT_ZERO = {":BIAS:VOLT": "+0.0E+00"}
TURN_DOWN, SWITCH_OFF = ":ABOR;:AMPL:ALC OFF;:VOLT 0.005;:BIAS:STAT?", ":BIAS:STAT OFF;:BIAS:STAT?;:VOLT?"
FETCH = "*OPC?;:FETC?;:BIAS:VOLT?;:BIAS:STAT?;:FUNC:IMP?;:VOLT?"
SET_UP = [
    ("*OPT?", "001,0,0,0,0"),
    (TURN_DOWN, "0"),
    (SWITCH_OFF, "0;+5.0E-03"),
    (":SYST:ERR?", NO_ERROR),
    checked(f":FORM ASC;:DISP:PAGE MEAS;:OUTP:HPOW ON;{setting(SETTINGS)};:BIAS:VOLT 0;:INIT:CONT ON"),
]


def read_back(changes=None):
    found = SETTINGS | {":FREQ": "+6.66667E+05", ":APER": "MED,+16"} | (changes or {})
    return checked(asking(found), *found.values())


def up_to_the_reading(*answers):
    return [
        *SET_UP,
        read_back(AT_ZERO),
        checked(":VOLT 0.05;:BIAS:VOLT 0;:BIAS:STAT ON"),
        checked(":VOLT 0.05;:BIAS:VOLT 0;:TRIG:IMM"),
        checked(FETCH, "1", "+1E-12,+1E-09,+0", "0", "1", "CPG", "0.05"),
        checked(":VOLT 0.05;:BIAS:VOLT -0.25;:TRIG:IMM"),
        checked(FETCH, "1", *answers),
    ]


@pytest.mark.parametrize(
    ("reading", "flags"),
    [
        ("+1.23456E-12,+4.56789E-07,+0", 0),
        ("+1.23456E-12,+4.56789E-07,+0,+2", 0),
        ("+1.23456E-12,+4.56789E-07,+3", Flag.SOURCE_OVERLOAD),
        ("+1.23456E-12,+4.56789E-07,+4", Flag.UNREGULATED),
        ("+9.9E37,+9.9E37,+1", Flag.OVERFLOW | Flag.INVALID),
        ("+9.9E37,+9.9E37,-1", Flag.INVALID),
    ],
)
def test_a_sweep_with_its_status_and_the_frequency_really_used(reading, flags):
    script = [
        *up_to_the_reading(reading, "-2.5E-01", "1", "CPG", "+5.0E-02"),
        read_back(),
        (TURN_DOWN, "1"),
        (":BIAS:VOLT?", "-2.5E-01"),
        (f":BIAS:VOLT 0;{SWITCH_OFF}", "0;+5.0E-03"),
    ]
    with scripted(HP4284A, script) as meter:
        measured = meter.sweep(SWEEP)
    assert (measured.frequency_hz, measured.voltage[0], measured.flags[0]) == (666667, -0.25, flags)
    expected = (math.nan, math.nan) if flags & Flag.INVALID else (1.23456e-12, 4.56789e-07)
    assert (measured.capacitance[0], measured.conductance[0]) == pytest.approx(expected, abs=0, nan_ok=True)


def test_a_test_signal_of_one_volt_keeps_the_bias_off():
    script = [*SET_UP, read_back(AT_ZERO | {":VOLT": "+1.0E+00"})]
    with scripted(HP4284A, script) as meter, pytest.raises(InstrumentError, match=r"instead of 0\.05"):
        meter.sweep(SWEEP)


def test_a_reading_taken_with_the_bias_off_is_refused():
    script = up_to_the_reading("+1E-12,+1E-07,+0", "-0.25", "0", "CPG", "0.05")
    with scripted(HP4284A, script) as meter, pytest.raises(InstrumentError, match="BIAS:STAT"):
        meter.sweep(SWEEP)


def test_a_diode_that_conducts_under_negative_bias_gets_no_more():
    script = up_to_the_reading("+1E-12,+1E-02,+0", "-0.25", "1", "CPG", "0.05")
    with scripted(HP4284A, script) as meter, pytest.raises(BenchError, match="High terminal"):
        meter.sweep(replace(SWEEP, voltages=(-0.25, -3.0)))


def test_a_bias_that_was_left_on_is_ramped_down():
    ramp = (f":BIAS:VOLT -0.5;:BIAS:VOLT 0;{SWITCH_OFF}", "0;+5.0E-03")
    with scripted(HP4284A, [(TURN_DOWN, "1"), (":BIAS:VOLT?", "-1.0E+00"), ("*OPT?", "001"), ramp]) as meter:
        meter.make_safe()


def test_the_bias_goes_off_even_if_its_value_cannot_be_read():
    script = [(TURN_DOWN, "1"), (":BIAS:VOLT?", None), ("*IDN?", "HP,4284A,0,1"), (":SYST:ERR?", NO_ERROR)]
    with scripted(HP4284A, [*script, (":BIAS:STAT OFF", None)]) as meter, pytest.raises(InstrumentError):
        meter.make_safe()


@pytest.mark.parametrize("replies", [["\xfe0\xfe,0"], ["00", "001,0"]])
def test_a_garbled_list_of_options_is_not_a_missing_option(replies):
    with scripted(E4980A, [("*OPT?", reply) for reply in replies]) as meter, pytest.raises(InstrumentError):
        meter.check_options(SWEEP)


def test_reverse_bias_needs_option_001():
    with scripted(E4980A, [("*OPT?", "0,0,0,0")] * 2) as meter:
        meter.check_options(replace(SWEEP, voltages=(0.0,)))
        with pytest.raises(BenchError, match="option 001"):
            meter.sweep(SWEEP)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (HP4284A, {"frequency": 2e6}),
        (HP4284A, {"averages": 3}),
        (HP4284A, {"level": 0.001}),
        (E4980A, {"voltages": ()}),
        (E4980A, {"voltages": (0.0, -41.0)}),
        (E4980A, {"voltages": (math.nan,)}),
        (E4980A, {"cable_length": 3}),
        (E4980A, {"averages": 300}),
        (E4980A, {"max_current": 0.0}),
    ],
)
def test_what_it_cannot_do_is_refused_unsent(model, changes):
    with scripted(model, [], greet=False) as meter, pytest.raises(LimitError):
        meter.sweep(replace(SWEEP, **changes))
