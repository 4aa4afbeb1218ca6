import math

import pytest

from schottkylab.core.errors import BenchError, InstrumentError, LimitError
from schottkylab.instruments.chucks import ERSAC3, Temptronic
from schottkylab.instruments.prober import SocketProber
from tests.support.drivers import NO_ERROR, checked, scripted

READ = "TEMP?;SETP?;EROR?"


def ac3(*script):
    return scripted(ERSAC3, [(f"{command}\r", f"{reply}\r") for command, reply in script])


@pytest.mark.parametrize(
    ("kelvin", "slot", "celsius"), [(253.15, 2, "-20.0"), (298.15, 1, "25.0"), (323.02, 0, "49.9")]
)
def test_temptronic_sets_the_slot_the_setpoint_and_the_flow(kelvin, slot, celsius):
    script = [(f"SETN {slot};SETP {celsius};FLOW 1;SETP?;EROR?", f"{float(celsius):g};0"), (READ, f"24.9;{celsius};0")]
    with scripted(Temptronic, script) as chuck:
        chuck.go_to(kelvin)
        assert chuck.read_temperature() == 298.05
        assert chuck.read_dew_point() is None


def test_temptronic_clears_an_old_error_but_notices_a_setpoint_that_was_not_taken():
    script = [("SETN 0;SETP 100.0;FLOW 1;SETP?;EROR?", "25;4"), ("CLER", None), ("EROR?", "0")]
    with scripted(Temptronic, script) as chuck, pytest.raises(InstrumentError, match="instead of the setpoint 100 C"):
        chuck.go_to(373.15)


@pytest.mark.parametrize(
    ("script", "error"),
    [
        ([(READ, "999.9;25;0")], InstrumentError),
        ([(READ, "24.9;25;1")], BenchError),
        ([(READ, "24.9;25;8"), ("CLER", None)], InstrumentError),
    ],
)
def test_temptronic_faults_raise(script, error):
    with scripted(Temptronic, script) as chuck, pytest.raises(error):
        chuck.read_temperature()


def test_ac3_rounds_the_setpoint_and_leaves_standby():
    with ac3(("ST-0400", "OK"), ("RO", "O2"), ("SO1", "OK"), ("RO", "O1"), ("RT", "T-0400")) as chuck:
        chuck.go_to(233.19)


def test_ac3_reads_tenths_of_a_degree():
    with ac3(("RI", "I1"), ("RC", "C+0251"), ("RF", "F-0200"), ("RF", "?"), ("RF", "?")) as chuck:
        assert (chuck.read_temperature(), chuck.read_dew_point(), chuck.read_dew_point()) == (298.25, 253.15, None)


def test_ac3_notices_a_lost_setpoint():
    with ac3(("ST+0500", "OK"), ("RO", "O1"), ("RT", "T+0500"), ("RI", "I0"), ("RT", "T+0250")) as chuck:
        chuck.go_to(323.15)
        with pytest.raises(InstrumentError, match="setpoint 50 C"):
            chuck.read_temperature()


@pytest.mark.parametrize(
    ("script", "error", "message"),
    [
        ([("RI", "I8"), ("RE", "E097")], BenchError, "low air pressure"),
        ([("RI", "I8"), ("RE", "E005")], InstrumentError, "error 5"),
        ([("RI", "I0"), ("RC", "T+0250")], InstrumentError, "unexpected reply"),
    ],
)
def test_ac3_faults_raise(script, error, message):
    with ac3(*script) as chuck, pytest.raises(error, match=message):
        chuck.read_temperature()


@pytest.mark.parametrize("model", [Temptronic, ERSAC3])
@pytest.mark.parametrize("kelvin", [77, 600, math.nan])
def test_a_temperature_out_of_range_is_refused_unsent(model, kelvin):
    with scripted(model, [], greet=False) as chuck, pytest.raises(LimitError):
        chuck.go_to(kelvin)


@pytest.mark.parametrize(
    ("place", "position"), [(("thru",), "thru"), (("open", "empty"), "open"), (("open", "one_lifted"), "one_lifted")]
)
def test_the_prober_moves_and_confirms(place, position):
    script = [(":SYST:ERR?", NO_ERROR), checked(f"MOVE {position};*OPC?;:POS?", "1", position)]
    with scripted(SocketProber, script) as prober:
        prober.move_to(*place)
