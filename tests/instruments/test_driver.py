import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.instruments import Instrument

from schottkylab.core.errors import BenchError, InstrumentError
from schottkylab.instruments.catalog import DRIVERS
from schottkylab.instruments.driver import Reply
from schottkylab.instruments.pna import PNA
from schottkylab.instruments.scpi import Setting, number, quoted
from tests.support.drivers import IDENTITIES, NO_ERROR, checked, greeting, scripted

MODELS = [model for models in DRIVERS.values() for model in models.values()]
POWER_SUPPLY = "Agilent Technologies,E3631A,0,2.1"


@pytest.mark.parametrize("model", MODELS)
def test_building_and_closing_send_nothing(model):
    with scripted(model, [], greet=False) as driver:
        assert isinstance(driver, Instrument)
        driver.close()


@pytest.mark.parametrize("model", MODELS)
def test_another_kind_of_instrument_gets_no_command(model):
    script = (
        [("RH\r", None), ("*IDN?\r", POWER_SUPPLY)] if model.__name__ == "ERSAC3" else [("*IDN?", POWER_SUPPLY)] * 2
    )
    with scripted(model, script, greet=False) as driver, pytest.raises(BenchError, match="E3631A"):
        driver.write("OUTP ON")


def test_a_garbled_identity_is_not_taken_for_another_instrument():
    script = [("*IDN?", "Agilent Technologies,N7242A,MY2,A.09"), ("*IDN?", IDENTITIES["PNA"])]
    with scripted(PNA, script, greet=False) as pna, pytest.raises(InstrumentError, match="garbled identity"):
        pna.identify()


@pytest.mark.parametrize(
    "stale", [b"+1.5E+00\n", b"#15a\nb\nc\n", f"{IDENTITIES['PNA']}\n".encode(), b'+0,"No error"\n']
)
def test_a_reply_that_outlives_a_reconnect_is_discarded(stale):
    with scripted(PNA, [checked(":OUTP?", "0")]) as pna:
        pna.adapter.unread = stale
        assert pna.identify() == IDENTITIES["PNA"]
        assert pna.send(":OUTP?")[0].text == "0"


def test_after_a_timeout_the_late_reply_is_not_the_next_answer():
    with scripted(PNA, [(":A?", None), *greeting(PNA), (":B?", "2")]) as pna:
        with pytest.raises(InstrumentError, match=r"PNA: no reply in time \(command: :A\?\)"):
            pna.ask(":A?")
        pna.adapter.unread = b"1\n"
        assert pna.ask(":B?") == "2"


def test_an_instrument_error_is_raised_with_its_command():
    script = [(":X 1;:SYST:ERR?", '-222,"Data out of range; too high"')]
    with scripted(PNA, script) as pna, pytest.raises(InstrumentError, match=r"-222.*too high.*:X 1"):
        pna.send(":X 1")


def test_a_missing_answer_is_noticed():
    with scripted(PNA, [checked(":A?;:B?", "1")]) as pna, pytest.raises(InstrumentError, match="1 answers to 2"):
        pna.send(":A?", ":B?")


def test_an_endless_error_queue_is_given_up():
    with scripted(PNA, [(":SYST:ERR?", '-350,"Overflow"')] * 200) as pna, pytest.raises(InstrumentError, match="-350"):
        pna.take_errors()


@pytest.mark.parametrize("reply", [b"#14ab", b"#13abc", b"#15abcde", b"#14abcde", b"#0abcd", b"#2x4abcd", b"1.0,2.0"])
def test_a_block_with_a_bad_frame_is_refused(reply):
    with scripted(PNA, [(":X?", reply)]) as pna, pytest.raises(InstrumentError, match=r":X\?"):
        pna.read_block(":X?", 4)


@given(st.binary(min_size=1, max_size=9))
def test_a_block_arrives_exactly_and_leaves_nothing_unread(content):
    with scripted(PNA, [(":X?", b"#1%d%s" % (len(content), content))]) as pna:
        assert pna.read_block(":X?", len(content)) == content
        assert not pna.adapter.unread


@pytest.mark.parametrize(
    ("value", "good", "bad"),
    [(True, "+1", "0"), (False, "OFF", "2"), ("MED,16", "MED,+16", "MED,+1"), (1e-14, "+1.0E-014", "+0.0E+000")],
)
def test_a_setting_is_compared_by_meaning_and_not_by_spelling(value, good, bad):
    with scripted(PNA, [], greet=False) as pna:
        assert Setting(":X", value).confirm(Reply(pna, ":X?", good)) == value
        with pytest.raises(InstrumentError):
            Setting(":X", value).confirm(Reply(pna, ":X?", bad))


def test_numbers_keep_their_digits():
    assert [number(each) for each in (1e-14, 26.123456789e9, -0.0)] == ["1e-14", "26123456789", "0"]


@given(st.text(st.characters(min_codepoint=32, max_codepoint=126)))
def test_quoted_text_stays_one_field(text):
    with scripted(PNA, [checked(":A?", quoted(text))]) as pna:
        assert pna.send(":A?")[0].string() == text


@given(st.text('0123456789+-.,;Eenaif_" \xfe'))
def test_any_reply_is_a_number_or_an_instrument_error(text):
    with scripted(PNA, [(":A?;:SYST:ERR?", f"{text};{NO_ERROR}")]) as pna, contextlib.suppress(InstrumentError):
        assert pna.send(":A?")[0].number() == float(text.strip("; "))
