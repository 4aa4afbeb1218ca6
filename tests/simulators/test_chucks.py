import numpy as np
import pytest

from schottkylab.simulators.faults import Fault


def history(lab, minutes):
    kelvins = []
    for _ in range(minutes * 3):
        lab.wait(20)
        kelvins.append(lab["chuck_k"])
    return np.array(kelvins)


def test_plate_lags_overshoots_and_settles(lab):
    chuck = lab.connect("chuck")
    assert (lab["chuck_k"], lab["setpoint_k"]) == (295, 295)
    chuck.write("SETP -20")
    kelvins = history(lab, 10)
    assert kelvins[0] > 285
    assert 249 < kelvins.min() < 252
    assert 0 < abs(kelvins[-1] - 253.15) < 0.2
    assert chuck.ask("TEMP?;SETP?") == "-20.0;-20"


def test_temptronic_status_is_stale_then_waits_for_the_soak(lab):
    chuck = lab.connect("chuck")
    assert chuck.ask("WNDW 0.2;SOAK 600;SETP 50;TECR?") == "1"
    for seconds, status in ((5, "2"), (595, "2"), (600, "1")):
        lab.wait(seconds)
        assert chuck.ask("TECR?") == status
    assert chuck.ask("TESR?;TESR?") == "3;1"


def test_temptronic_slots_limits_and_reset(lab):
    chuck = lab.connect("chuck")
    assert chuck.ask("SETN 0;SETP 80;SETN 2;SETP 0;SETN 0;SETP?") == "80"
    assert chuck.ask("ULIM 100;SETP 120;SETP?;EROR?;*ESR?;CLER;EROR?") == "80;4;16;0"
    chuck.write("SYST:ERR?")
    chuck.write("*RST")
    chuck.write("ULIM?")
    assert chuck.unread() == b""
    lab.wait(4)
    assert chuck.ask("ULIM?") == "225"


def test_without_air_the_plate_returns_to_ambient(lab):
    lab.connect("chuck").write("SETP 80;FLOW 0")
    assert history(lab, 5)[-1] == pytest.approx(295, abs=0.2)


def test_ac3(open_lab):
    lab = open_lab({"chuck": "AC3"}, dew_point="-10 C")
    chuck = lab.connect("chuck")

    def ask(commands):
        return " ".join(chuck.ask(f"{command}\r").removesuffix("\r") for command in commands.split())

    assert ask("*IDN? ST25 ST+3001 RF RO RD RH RE") == "? ? ? F-0100 O1 D1 H00 E000"
    assert ask("ST+0500 RT RI SH1 RH") == "OK T+0500 I1 OK H10"
    lab.wait(900)
    assert ask("RC RI RH ST-0400 RI") == "C+0500 I0 H11 OK I2"
    lab.wait(900)
    assert ask("RC RI RE SD0 RI") == "C-0400 I8 E016 OK I0"


@pytest.mark.parametrize(("lasting", "cured"), [(False, True), (True, False)])
def test_a_hunting_chuck_is_cured_by_a_later_setpoint_unless_it_lasts(lab, lasting, cured):
    chuck = lab.connect("chuck")
    lab.bench.inject(Fault(kind="chuck_never_settles", lasting=lasting))
    chuck.write("SETP 30")
    assert np.ptp(history(lab, 30)[-20:]) > 2
    chuck.write("SETP 30")
    assert (np.ptp(history(lab, 30)[-20:]) < 0.01) == cured


def test_a_ringing_chuck_settles_in_the_end(lab):
    lab.bench.inject(Fault(kind="chuck_rings", command="SETP"))
    lab.connect("chuck").write("SETP 30")
    kelvins = history(lab, 60)
    assert np.ptp(kelvins[30:50]) > 1 > 0.05 > np.ptp(kelvins[-20:])
