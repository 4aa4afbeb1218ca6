import json
import socket
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.clock import RealClock
from schottkylab.core.errors import InputError
from schottkylab.simulators.diode import VirtualDiode
from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.analyzer import Analyzer4156C
from schottkylab.simulators.wire.flex import Flex
from schottkylab.simulators.wire.lcr import E4980A, HP4284A
from schottkylab.simulators.wire.pna import PNA
from schottkylab.simulators.wire.syntax import Number


@pytest.mark.parametrize(
    "message",
    [
        "FREQ 2e3",
        ":frequency:cw   2000;",
        "  Freq:CW 2 kHz\r",
        "*CLS;:BIAS:STAT 0;:FREQ +.002MHZ",
        "FUNC:IMP:TYPE CPG;RANG:AUTO ON;;:FREQ 2.0E+03HZ",
    ],
)
def test_spellings(lab, message):
    lcr = lab.connect("lcr")
    lcr.do(message)
    assert lcr.numbers("FREQ?") == 2000


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("FREQU 2e3", -113),
        ("FUNC:IMP CPG;FREQ 2e3", -113),
        ("FREQ2 2e3", -113),
        ("FREQ", -109),
        ("FREQ 2e3,3e3", -108),
        ("FREQ nan", -104),
        ("FREQ 2 kV", -131),
        ("FREQ 1e999", -222),
        ("\xff\x00'", -113),
        pytest.param("A" * 3_000_000, -113, id="endless"),
    ],
)
def test_refused_commands_change_nothing(lab, message, code):
    lcr = lab.connect("lcr")
    assert lcr.error(message) == code
    assert lcr.numbers("FREQ?") == 1000


def test_error_queue_and_status(lab):
    pna = lab.connect("vna")
    pna.write("*CLS;*ESE 32" + ";NO" * 100)
    assert pna.ask("*STB?;*ESR?;*ESR?;:SYST:ERR:COUN?") == "+36;+32;+0;+30"
    assert [pna.ask("SYST:ERR?") for _ in range(31)][-2:] == ['-350,"Queue overflow"', '+0,"No error"']


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_are_read_exactly(value):
    assert Number(-float("inf"), float("inf"), "V").parse(f"{value!r} v") == value


ARGUMENTS = "0 1 2 3 -1 1e-3 1e-300 0.5 11 1e9 MIN MAX ON OFF 'V1' I1 V I VAR1 CONS SAMP L10 INF SEGM SING SDATA '"


@pytest.mark.parametrize(
    ("model", "first"), [(Analyzer4156C, ""), (Analyzer4156C, "US;CN"), (E4980A, ""), (HP4284A, ""), (PNA, "OUTP 1")]
)
@given(data=st.data())
def test_no_sequence_of_commands_breaks_an_instrument(model, first, data):
    station = Station(VirtualDiode(), RealClock(1e9))
    station.sources.append(instrument := model(station))
    instrument.obey(first)
    patterns = Flex(None).handlers() if "US" in first else instrument.handlers()
    headers = [pattern.translate(str.maketrans("#", "1", "[]")) for pattern in patterns]
    arguments = st.lists(st.sampled_from(ARGUMENTS.split()), max_size=7 if "US" in first else 2).map(",".join)
    for header, text in data.draw(st.lists(st.tuples(st.sampled_from(headers), arguments), max_size=20)):
        instrument.obey(f"{header} {text}")
    assert -310 not in [error.code for error in instrument.errors]


def test_state_outlasts_connections_and_is_shared(lab):
    first, second = lab.connect("lcr"), lab.connect("lcr")
    first.write("FREQ 5e3")
    first.close()
    assert second.numbers("FREQ?") == 5e3
    assert lab.bench.commands == [("lcr", "FREQ 5e3"), ("lcr", "FREQ?")]


def test_a_blocking_query_blocks_nobody_else(open_lab):
    lab = open_lab(clock=RealClock())
    waiting, other = lab.connect("analyzer"), lab.connect("analyzer")
    waiting.write(":PAGE:MEAS:HTIM 600;:PAGE:SCON:SING;*OPC?")
    assert lab["sources_on"]
    assert lab.connect("prober").ask("POS?") == "dut"
    assert waiting.unread() == b""
    other.write(":PAGE:SCON:STOP")
    assert waiting.read() == "1"


def test_waits_follow_a_fast_clock(open_lab):
    lab = open_lab(clock=RealClock(2000))
    assert lab.connect("lcr").ask("CORR:OPEN;*OPC?") == "1"
    assert lab.clock.now() >= 30


@pytest.mark.parametrize(
    ("role", "message", "cause"),
    [
        ("analyzer", "US;CN 1;DI 1,0,0.03,2;CL", "current"),
        ("analyzer", "US;CN 1;DV 1,0,-10,0.01", "reverse voltage"),
        ("lcr", "BIAS:VOLT -20;STAT 1", "current"),
    ],
)
def test_overstress(lab, role, message, cause):
    lab.connect(role).write(message)
    assert lab["damaged"]
    assert cause in lab["damage_cause"]


def test_heat_from_the_chuck_adds_to_the_bias(lab):
    lab.connect("analyzer").write("US;CN 1;DI 1,0,0.02,2")
    lab.connect("chuck").write("SETP 220")
    assert not lab["damaged"]
    lab.wait(600)
    assert "junction temperature" in lab["damage_cause"]


@pytest.mark.parametrize(("switch_off", "damaged"), [("CL", False), ("*CLS", True)])
def test_moving_the_probes_under_bias(lab, switch_off, damaged):
    prober, smu = lab.connect("prober"), lab.connect("analyzer")
    smu.do("US;CN 1;DV 1,0,-1,1e-6")
    smu.write(switch_off)
    assert prober.ask("MOVE One_Lifted;POS?") == "one_lifted"
    assert lab["damaged"] == damaged
    assert prober.error("MOVE nowhere") == -224


def test_on_change_runs_before_the_reply(lab):
    seen = []
    lab.bench.on_change = lambda: seen.append(json.loads(json.dumps(lab.bench.state())))
    pna = lab.connect("vna")
    for message in ("OUTP 1", "OUTP 1", "SENS:BWID 10", "OUTP 0"):
        pna.ask(f"{message};*OPC?")
    lab.connect("chuck").ask("SETP 30;SETP?")
    assert [(state["sources_on"], state["setpoint_k"]) for state in seen] == [
        (True, 295),
        (False, 295),
        (False, 303.15),
    ]


def test_on_change_may_wait_for_a_thread_that_asks_for_the_state(lab):
    seen = []

    def ask_from_another_thread():
        thread = threading.Thread(target=lambda: seen.append(lab["sources_on"]), daemon=True)
        thread.start()
        thread.join(10)

    lab.bench.on_change = ask_from_another_thread
    assert lab.connect("vna").ask("OUTP 1;*OPC?") == "+1"
    assert seen == [True]


def test_only_the_given_roles_are_served_and_only_until_the_end(open_lab):
    bench = open_lab({"chuck": "ac3"}).bench
    assert (bench.models, list(bench.addresses)) == ({"chuck": "AC3"}, ["chuck"])
    with socket.create_connection(("127.0.0.1", int(bench.addresses["chuck"].split("::")[2])), timeout=20) as client:
        bench.__exit__()
        with pytest.raises(ConnectionError):
            client.recv(1)
    assert not bench.state()["sources_on"]
    with pytest.raises(InputError, match="Temptronic or AC3"):
        open_lab({"chuck": "oven"})
