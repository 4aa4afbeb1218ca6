"""What each release made and offered must go on working. Add a folder for each release, and never change one."""

import json
import shutil
from pathlib import Path

import pytest

import schottkylab
from schottkylab.cli import app
from schottkylab.instruments.transcript_format import Mark, read_transcript

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/lab.db"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def expected(release):
    return json.loads((release / "expected.json").read_text(encoding="utf-8"))


@each_release
def test_its_database_opens_whole_and_takes_a_new_run(release, tmp_path):
    db = shutil.copy(release / "lab.db", tmp_path)
    with schottkylab.Database(db) as database:
        record = database.run_record(1)
        assert (record.state, record.plan) == ("done", (release / "plan.toml").read_text(encoding="utf-8"))
        assert [event.code for event in record.events] == expected(release)["events"]
        for measurement, stored in zip(
            database.dataset(run=1).measurements, expected(release)["measurements"], strict=True
        ):
            assert stored.items() <= measurement.to_dict().items()
        assert database.results(run=1).get("iv", "n").value == expected(release)["n"]
    assert schottkylab.run(release / "plan.toml", release / "bench.toml", db).record.id == 2


@each_release
def test_its_transcript_opens_whole(release):
    _, entries = read_transcript(release / "run.transcript")
    assert len(entries) == expected(release)["transcript_entries"]
    assert {Mark.SENT, Mark.RECEIVED, Mark.RECEIVED_BINARY, Mark.RECEIVE_FAILED} <= {entry.mark for _, entry in entries}


@each_release
def test_its_names_and_options_remain(release):
    from typer.main import get_command

    assert all(hasattr(schottkylab, name) for name in expected(release)["names"])
    for name, options in expected(release)["commands"].items():
        assert set(options) <= {option for each in get_command(app).commands[name].params for option in each.opts}
