import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.errors import InstrumentError, LimitError
from schottkylab.core.measurement import Flag
from schottkylab.instruments.analyzer_4156c import Analyzer4156C
from schottkylab.instruments.analyzer_4156c_specs import last_value
from schottkylab.instruments.setups import Bias, IVSweep
from tests.support.drivers import NO_ERROR, asking, checked, scripted, setting

SWEEP = IVSweep(force="current", start=3e-3, stop=1e-3, step=1e-3, compliance=1.5)
LOG = IVSweep(force="current", start=1e-14, stop=1e-2, per_decade=10, compliance=1.5)
CLEAN, REFUSED = [(":SYST:ERR?", NO_ERROR)], [(":SYST:ERR?", '-113,"Undefined header"'), (":SYST:ERR?", NO_ERROR)]
CONFIRM_OFF = checked(":PAGE:SCON:STOP;*OPC?;:PAGE:SCON:STAN OFF;:PAGE:SCON:STAT?", "1", "IDLE")
ALREADY_OFF = [*CLEAN, (":PAGE:SCON:STOP", None), *CLEAN, CONFIRM_OFF]
RESET = [*ALREADY_OFF, checked("*RST;:CAL:AUTO OFF")]
SETTINGS = {
    ":PAGE:CHAN:MODE": "SWE",
    ":PAGE:CHAN:SMU2:MODE": "COMM",
    ":PAGE:CHAN:SMU2:FUNC": "CONS",
    ":PAGE:CHAN:SMU1:MODE": "I",
    ":PAGE:CHAN:SMU1:FUNC": "VAR1",
    ":PAGE:CHAN:SMU1:STAN": "OFF",
    ":PAGE:MEAS:VAR1:STAR": "0.003",
    ":PAGE:MEAS:VAR1:STOP": "0.001",
    ":PAGE:MEAS:VAR1:SPAC": "LIN",
    ":PAGE:MEAS:VAR1:STEP": "-0.001",
    ":PAGE:MEAS:VAR1:COMP": "1.5",
    ":PAGE:MEAS:VAR1:MODE": "SING",
    ":PAGE:MEAS:HTIM": "0",
    ":PAGE:MEAS:DEL": "0",
    ":PAGE:MEAS:SST": "OFF",
    ":PAGE:MEAS:MSET:ITIM": "MED",
    ":PAGE:MEAS:MSET:SMU1:RANG:MODE": "AUTO",
}
SET_UP = (
    ":PAGE:CHAN:SMU3:DIS;:PAGE:CHAN:SMU4:DIS;:PAGE:CHAN:VSU1:DIS;:PAGE:CHAN:VSU2:DIS;:PAGE:CHAN:VMU1:DIS;"
    ":PAGE:CHAN:VMU2:DIS;:PAGE:CHAN:SMU1:VNAM 'VA';:PAGE:CHAN:SMU1:INAM 'IA';:PAGE:CHAN:SMU2:VNAM 'VK';"
    ":PAGE:CHAN:SMU2:INAM 'IK';" + setting(SETTINGS)
)
DEFINE = checked(
    f":PAGE:CHAN:MODE SWE;:PAGE:CHAN:ALL:DIS;{SET_UP};"
    ":PAGE:DISP:MODE LIST;:PAGE:DISP:LIST:DEL:ALL;:PAGE:DISP:LIST 'VA','IA'"
)


def read_back(changes=None):
    return checked(asking(SETTINGS), *(SETTINGS | (changes or {})).values())


def unanswered(*commands):
    return [(command, None) for command in commands]


def whole_sweep(*columns):
    return [
        *RESET,
        DEFINE,
        read_back(),
        checked(f"{SET_UP};:PAGE:SCON:SING"),
        checked(":PAGE:SCON:STAT?", "MEAS"),
        checked(":PAGE:SCON:STAT?", "IDLE"),
        read_back(),
        checked(":FORM ASC;:DATA? 'VA';:DATA? 'IA';:DATA:STAT? 'VA';:DATA:STAT? 'IA'", *columns),
    ]


def test_a_sweep_with_its_flags_and_invalid_data():
    script = whole_sweep("+1.5E+000,+8.0E-001,+9.91E+307", "+3.0E-003,+2.0E-003,+9.91E+307", "128,0,0", "96,0,16")
    with scripted(Analyzer4156C, script) as analyzer:
        measured = analyzer.sweep(SWEEP)
    np.testing.assert_array_equal(measured.voltage, [1.5, 0.8, np.nan])
    np.testing.assert_array_equal(measured.current, [3e-3, 2e-3, np.nan])
    first = Flag.COMPLIANCE | Flag.OTHER_COMPLIANCE | Flag.OSCILLATION
    assert measured.flags.tolist() == [first, 0, Flag.INVALID | Flag.OVERFLOW]
    assert measured.metadata["settings"][":PAGE:MEAS:VAR1:COMP"] == 1.5


@pytest.mark.parametrize("currents", ["3e-3,2e-3", "3e-3,2e-2,1e-3", "3e-3,2e-3,1e"])
def test_data_that_cannot_be_of_this_sweep_are_refused(currents):
    script = whole_sweep("0.9,0.8,0.7", currents, "0,0,0", "0,0,0")
    with scripted(Analyzer4156C, script) as analyzer, pytest.raises(InstrumentError, match="DATA"):
        analyzer.sweep(SWEEP)


def test_a_wrong_compliance_keeps_the_sweep_from_starting():
    script = [*RESET, DEFINE, read_back({":PAGE:MEAS:VAR1:COMP": "+2.0E+001"})]
    with scripted(Analyzer4156C, script) as analyzer, pytest.raises(InstrumentError, match=r"instead of 1\.5"):
        analyzer.sweep(SWEEP)


RAMP_UP = [
    *RESET,
    *unanswered("US", "FMT 1", "SLI 2", "CL", "CN 3,4", "DV 4,0,0,0.1"),
    *CLEAN,
    *(pair for current in (0.001, 0.002, 0.003, 0.004) for pair in [(f"DI 3,0,{current},1.5", None), *CLEAN]),
]


def test_a_bias_is_ramped_up_read_and_ramped_down_within_its_compliance():
    script = [
        *RAMP_UP,
        ("TV? 3,0", "128CV+8.123456E-01"),
        ("TI? 3,11", "136CI+3.000000E-03"),
        *unanswered("DI 3,0,0.003,1.5", "DI 3,0,0.002,1.5", "DI 3,0,0.001,1.5", "DI 3,0,0,1.5", "CL", ":PAGE"),
        *CLEAN,
        CONFIRM_OFF,
    ]
    with scripted(Analyzer4156C, script, anode_smu=3, cathode_smu=4) as analyzer:
        analyzer.apply_bias(Bias("current", 4e-3, 1.5))
        reading = analyzer.read_bias()
        analyzer.make_safe()
    assert (reading.voltage, reading.current, reading.flags) == (0.8123456, 3e-3, Flag.COMPLIANCE)


@pytest.mark.parametrize("item", ["128CI+0.000000E+00", "128AI+4.000000E-03", "128CV+4.000000E-03"])
def test_a_lost_bias_or_another_reading_is_refused(item):
    script = [*RAMP_UP, ("TV? 3,0", "128CV+8.123456E-01"), ("TI? 3,11", item)]
    with scripted(Analyzer4156C, script, anode_smu=3, cathode_smu=4) as analyzer:
        analyzer.apply_bias(Bias("current", 4e-3, 1.5))
        with pytest.raises(InstrumentError):
            analyzer.read_bias()


def test_an_abandoned_bias_is_ramped_down_from_a_reading():
    script = [
        *[*CLEAN, (":PAGE:SCON:STOP", None), *REFUSED, ("FMT 1", None), *CLEAN, ("TV 1,0", None), *CLEAN],
        ("TV? 1,0", "128AV+8.000000E-01"),
        ("TI? 1,11", "128AI+5.000000E-03"),
        *unanswered("DV 1,0,0.6,0.005", "DV 1,0,0.4,0.005", "DV 1,0,0.2,0.005", "DV 1,0,0,0.005", "CL", ":PAGE"),
        *CLEAN,
        CONFIRM_OFF,
    ]
    with scripted(Analyzer4156C, script) as analyzer:
        analyzer.make_safe()
        assert analyzer.clock.now() == 0


@pytest.mark.parametrize(
    "setup",
    [
        replace(LOG, per_decade=20),
        replace(LOG, start=0.0),
        replace(LOG, start=-1e-9),
        replace(LOG, start=1e-15),
        replace(LOG, stop=0.2),
        replace(LOG, step=1e-3),
        replace(SWEEP, step=1e-6),
        replace(SWEEP, step=0.0),
        replace(SWEEP, step=5e-3),
        replace(SWEEP, stop=math.nan),
        replace(SWEEP, compliance=0.0),
        replace(SWEEP, hold=700),
        replace(SWEEP, delay=70),
        replace(SWEEP, lowest_range=1e-12),
        Bias("current", 0.06, 30),
        Bias("voltage", 50, 0.03),
        Bias("voltage", 1, -1e-3),
    ],
)
def test_what_it_cannot_do_is_refused_unsent(setup):
    with scripted(Analyzer4156C, [], greet=False) as analyzer, pytest.raises(LimitError):
        (analyzer.apply_bias if isinstance(setup, Bias) else analyzer.sweep)(setup)


@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(0.01, 1))
def test_a_linear_sweep_ends_within_a_step_of_its_stop_and_never_beyond(start, stop, step):
    last = last_value(IVSweep(force="voltage", start=start, stop=stop, step=step, compliance=1e-3))
    assert min(start, stop) <= last <= max(start, stop)
    assert abs(stop - last) < step


def test_a_logarithmic_sweep_never_passes_its_stop():
    assert last_value(LOG) == 1e-2
    assert last_value(replace(LOG, stop=5e-3)) == pytest.approx(10**-2.4)
    assert last_value(replace(LOG, start=-1e-3, stop=-3e-9)) == pytest.approx(-(10**-8.5))
