import os
import subprocess
import sys

import pytest

import schottkylab
from schottkylab.procedures.prompts import OperatorNeededError
from tests.support.campaign import CV, DEVICE, IV

BY_HAND = 'analyzer.model = "4156C"\nlcr.model = "E4980A"\nchuck.model = "AC3"\n[simulation]'


@pytest.fixture
def files(tmp_path):
    (tmp_path / "bench.toml").write_text(BY_HAND)
    return tmp_path / "plan.toml", tmp_path / "bench.toml", tmp_path / "lab.db"


def test_a_run_does_not_resume_on_the_next_diode_unasked(files):
    plan, bench, db = files
    plan.write_text(DEVICE + IV + CV)
    with pytest.raises(OperatorNeededError):
        schottkylab.run(plan, bench, db)
    plan.write_text('device = "next"\n' + IV)
    schottkylab.run(plan, bench, db)

    with pytest.raises(schottkylab.InputError, match="next was measured since"):
        schottkylab.resume(db, yes=True)
    with pytest.raises(OperatorNeededError, match="Mount D1"):
        schottkylab.resume(db, 1)
    assert schottkylab.resume(db, 1, yes=True).record.state == "done"


def command(plan, bench, db):
    return [sys.executable, "-m", "schottkylab", "run", plan, "--bench", bench, "--db", db]


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_an_answer_typed_ahead_confirms_nothing(files):
    files[0].write_text(DEVICE + IV + CV + IV)
    keyboard, terminal = os.openpty()
    with subprocess.Popen(command(*files), stdin=terminal, stderr=subprocess.PIPE) as run:
        for answer in (b"yes\nyes\n", b"stop\n"):
            shown = b""
            while not shown.endswith(b"or stop: "):
                shown += (byte := run.stderr.read(1))
                assert byte
            os.write(keyboard, answer)
        assert run.wait(30) == 130
    os.close(keyboard)
    os.close(terminal)
    assert len(schottkylab.status(files[2]).unfinished) == 1


def test_a_run_outlives_the_reader_of_its_output(files):
    files[0].write_text(DEVICE + IV * 3)
    with subprocess.Popen(command(*files), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        run.stderr.close()
    assert schottkylab.status(files[2]).state == "done"
