import pytest

from schottkylab.core.errors import InputError
from schottkylab.simulators.faults import Fault

BIAS = "US;CN 1,2;DI 1,0,1e-3,2"


def voltage(smu):
    return float(smu.ask("TV? 1,0")[5:])


def test_at_counts_messages_to_the_bench_or_to_a_role(open_lab):
    lab = open_lab(faults=[{"kind": "error", "at": 3}, {"kind": "error", "at": 3, "role": "lcr"}])
    lcr, pna = lab.connect("lcr"), lab.connect("vna")
    codes = [wire.ask("SYST:ERR?").split(",")[0] for wire in (lcr, lcr, pna, lcr, lcr)]
    assert codes == ["+0", "+0", "-240", "-240", "+0"]
    assert lab.bench.fired == [("error", "vna", "SYST:ERR?"), ("error", "lcr", "SYST:ERR?")]


def test_chance_is_seeded(open_lab):
    def errors(seed):
        lcr = open_lab(seed=seed, faults=[{"kind": "error", "probability": "30 %"}]).connect("lcr")
        return [lcr.ask("SYST:ERR?").startswith("-") for _ in range(100)]

    assert errors(1) == errors(1) != errors(2)
    assert 15 < sum(errors(1)) < 45


def test_timeout_on_a_write_takes_the_next_reply(lab):
    lcr = lab.connect("lcr")
    lab.bench.inject(Fault(kind="timeout", command="freq 2"))
    lcr.write("FREQ 2000")
    lcr.write("*IDN?")
    assert lcr.ask("FREQ?") == "+2.00000E+03"


def test_lasting_fault_stays_with_one_instrument_until_repaired(lab):
    lcr = lab.connect("lcr")
    lab.bench.inject(Fault(kind="timeout", lasting=True))
    for _ in range(3):
        lcr.write("*IDN?")
    assert lcr.unread() == b""
    assert lab.connect("vna").ask("*OPC?") == "+1"
    lab.bench.clear_faults()
    assert lcr.ask("*OPC?") == "1"


def test_late_reply_comes_before_the_next_even_on_a_new_connection(lab):
    lab.bench.inject(Fault(kind="late_reply"))
    first = lab.connect("prober")
    first.write("POS?")
    assert first.unread() == b""
    second = lab.connect("prober")
    assert [second.ask("*OPC?"), second.read()] == ["dut", "1"]


@pytest.mark.parametrize(("kind", "still_on"), [("drop", True), ("power_cycle", False)])
def test_dropped_message_is_lost(lab, kind, still_on):
    smu = lab.connect("analyzer")
    smu.do(BIAS)
    lab.bench.inject(Fault(kind=kind, command="CL;"))
    with pytest.raises(ConnectionError):
        smu.ask("CL;*OPC?")
    assert lab["sources_on"] == still_on
    assert lab.connect("analyzer").ask("*OPC?") == "1"


@pytest.mark.parametrize(
    ("kind", "message", "start", "length"),
    [
        ("garbled_block", "FORM REAL,64;:SENS:X?", b"#~\xfe608", 1615),
        ("short_block", "FORM REAL,64;:SENS:X?", b"#41608", 810),
        ("garbled_block", "SENS:SWE:POIN?", b"\xfe2\xfe1\n", 5),
        ("short_block", "SENS:SWE:POIN?", b"+2", 2),
    ],
)
def test_spoilt_replies(lab, kind, message, start, length):
    pna = lab.connect("vna")
    lab.bench.inject(Fault(kind=kind))
    pna.write(message)
    reply = pna.unread()
    assert (reply[: len(start)], len(reply)) == (start, length)


@pytest.mark.parametrize("seed", range(3))
def test_what_another_program_left_on_is_not_our_damage(open_lab, seed):
    lab = open_lab(seed=seed, faults=[{"kind": "leftover_settings"}])
    assert lab["sources"] == ["analyzer", "lcr", "vna"]
    for role in ("analyzer", "lcr", "vna"):
        assert lab.connect(role).ask(":SYST:ERR?;ERR?") == '-113,"Undefined header";+0,"No error"'
    lab.connect("prober").ask("MOVE thru;*OPC?")
    assert not lab["damaged"]


def test_power_cycle_turns_rf_on_and_the_chuck_home(lab):
    lab.connect("chuck").write("SETP 80")
    lab.bench.inject(Fault(kind="power_cycle"))
    assert (lab["sources"], lab["setpoint_k"], lab["damaged"]) == (["vna"], 295, False)


@pytest.mark.parametrize(("model", "query", "replies"), [("Temptronic", "EROR?", "1 0"), ("AC3", "RE", "E001 E000")])
def test_chuck_error_is_reported_once(open_lab, model, query, replies):
    chuck = open_lab({"chuck": model}, faults=[{"kind": "error"}]).connect("chuck")
    assert [chuck.ask(query).strip() for _ in range(2)] == replies.split()


@pytest.mark.parametrize(("lasting", "afterwards"), [(False, 0.76), (True, 2.0)])
def test_a_move_restores_lost_contact(lab, lasting, afterwards):
    smu = lab.connect("analyzer")
    lab.bench.inject(Fault(kind="contact_loss", command="SETP", lasting=lasting))
    lab.connect("chuck").ask("SETP 22;SETP?")
    assert smu.ask(f"{BIAS};TV? 1,0;CL").startswith("136AV")
    lab.connect("prober").do("MOVE dut")
    smu.do(BIAS)
    assert voltage(smu) == pytest.approx(afterwards, abs=0.02)
    assert not lab["damaged"]


def test_degradation_changes_the_diode_but_is_not_damage(lab):
    smu = lab.connect("analyzer")
    smu.do(BIAS)
    before, truth = voltage(smu), lab.bench.truth()
    lab.bench.inject(Fault(kind="degradation"))
    assert before - voltage(smu) > 0.02
    assert (lab["damaged"], lab.bench.truth()) == (False, truth)


def test_fault_for_a_missing_instrument_is_refused(open_lab):
    with pytest.raises(InputError, match="has none"):
        open_lab({"lcr": "E4980A"}, faults=[{"kind": "drop", "role": "vna"}])
