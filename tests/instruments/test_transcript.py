import errno

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.clock import RealClock, VirtualClock
from schottkylab.core.errors import InputError, InstrumentError, StorageError
from schottkylab.instruments.transcript import Recorder, Replayer, ReplayMismatch
from schottkylab.instruments.transcript_format import Entry, Mark, format_entry, format_header, read_transcript
from tests.support.drivers import ScriptedAdapter

BLOCK = bytes(range(256))


class Unplugged(ScriptedAdapter):
    def _write(self, command):
        raise OSError("broken pipe")


def refuse():
    raise InstrumentError("cannot connect")


def converse(transcript, command="*IDN?"):
    """Everything that a run sees of a bench with faults, the time included."""
    seen = []

    def note(action, *arguments):
        try:
            seen.append(action(*arguments))
        except InstrumentError as error:
            seen.append(str(error))
        seen.append(transcript.clock.now())

    note(transcript.connect, "vna", refuse)
    note(transcript.connect("vna", lambda: Unplugged([])).write, "*IDN?")
    adapter = transcript.connect(
        "vna", lambda: ScriptedAdapter([("*IDN?", " A,B\\n\xfe "), ("DATA?", b"#3256" + BLOCK)])
    )
    note(adapter.write, command)
    note(adapter.read)
    note(transcript.clock.sleep, 1 / 3)
    note(adapter.write, "DATA?")
    for count in (5, 256, 1, 1):
        note(adapter.read_bytes, count)
    return seen


@pytest.fixture
def recorded(tmp_path):
    with Recorder(tmp_path / "run.txt", RealClock(speed=5000)) as recorder:
        seen = converse(recorder)
        assert "vna <! no reply in time" in (tmp_path / "run.txt").read_text(), "it is flushed as it goes"
    return tmp_path / "run.txt", seen


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_replay_sees_the_same_replies_faults_and_times(recorded, encoding, newline):
    path, seen = recorded
    assert {BLOCK, "cannot connect", "broken pipe", "no reply in time"} <= set(seen)
    path.write_text(path.read_text() + "\n# A note\n", encoding=encoding, newline=newline)
    with Replayer(path) as replayer:
        assert converse(replayer) == seen
        assert replayer.clock.speed == 5000
        replayer.finish()


def test_the_first_difference_is_named_and_stays(recorded):
    replayer = Replayer(recorded[0])
    with pytest.raises(ReplayMismatch, match=r"(?s)sends '\*RST' to the vna.*line 8 .*'\*IDN\?'") as first:
        converse(replayer, "*RST")
    for later in (replayer.finish, lambda: replayer.connect("lcr", refuse)):
        with pytest.raises(ReplayMismatch) as again:
            later()
        assert again.value is first.value


def test_a_run_that_is_shorter_or_longer_than_its_transcript_differs(recorded):
    with pytest.raises(ReplayMismatch, match="line 3"):
        Replayer(recorded[0]).finish()
    replayer = Replayer(recorded[0])
    converse(replayer)
    with pytest.raises(ReplayMismatch, match="has ended"):
        converse(replayer)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("V,I\n0,0\n", "not a transcript"),
        ("schottkylab transcript 2\nspeed 1\n", "later version"),
        ("schottkylab transcript 1\nspeed nan\n", "line 2"),
        ("schottkylab transcript 1\nspeed 1\n0.1 vna <# AB!\n", "line 3"),
        ("schottkylab transcript 1\nspeed 1\n0.1 vna\n", "line 3"),
    ],
)
def test_a_damaged_transcript_is_refused(tmp_path, text, message):
    (tmp_path / "run.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        Replayer(tmp_path / "run.txt")


@given(st.sampled_from(Mark), st.text(st.characters(max_codepoint=255)))
def test_any_entry_is_one_line_that_reads_back(tmp_path, mark, text):
    entry = Entry(1.25, "lcr", mark, text)
    (tmp_path / "run.txt").write_text(format_header(0.0) + format_entry(entry))
    assert read_transcript(tmp_path / "run.txt") == (0.0, [(3, entry)])


def test_a_full_disk_does_not_cut_the_instruments_off(tmp_path, monkeypatch):
    def full(text):
        raise OSError(errno.ENOSPC, "No space left on device")

    recorder, real = Recorder(tmp_path / "run.txt", VirtualClock()), ScriptedAdapter([("OUTP OFF", None)])
    monkeypatch.setattr(recorder._file, "write", full)
    with pytest.raises(StorageError, match="No space left"), recorder:
        recorder.connect("vna", lambda: real).write("OUTP OFF")
    assert not real.script
