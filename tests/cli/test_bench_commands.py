import subprocess
import sys
from pathlib import Path

from tests.support.campaign import BENCH, CV, DEVICE, IV

RUN = ("run", "plan.toml", "--bench", "bench.toml", "--db", "lab.db")
BY_HAND = 'analyzer.model = "4156C"\nlcr.model = "4284A"\nchuck.model = "AC3"\n[simulation]'


def test_help_loads_no_heavy_library():
    probe = (
        "import sys, schottkylab.cli; print(*sorted({'numpy', 'rich', 'pydantic', 'sqlalchemy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, check=True, text=True).stdout == "\n"


def test_what_init_writes_passes_check(cli):
    assert cli("init", "lab").status == 0
    checked = cli("check", "lab/plan.toml", "--bench", "lab/bench.toml")
    assert checked.status == 0
    assert "12 steps within the limits" in checked.out


def test_a_run_stops_for_the_operator_and_resumes(cli):
    Path("plan.toml").write_text(DEVICE + IV + CV)
    Path("bench.toml").write_text(BY_HAND)
    assert "before step 2" in cli("check", "plan.toml", "--bench", "bench.toml").out

    stopped = cli(*RUN, "--out", "out")
    assert stopped.status == 1
    assert "1/2 I-V" in stopped.err
    assert "chuck 295." in stopped.err
    assert "the operator is needed" in stopped.err
    assert "schottkylab resume" in stopped.err
    assert "Cable the lcr" in Path("out/report.html").read_text(encoding="utf-8")
    assert "stopped, 1 of 2 steps" in cli("status", "--db", "lab.db").out

    assert cli("resume", "--db", "lab.db", "--yes").status == 0
    assert cli("status", "--db", "lab.db", "--json").json["state"] == "done"
    assert cli("resume", "--db", "lab.db").status == 0
    assert len(cli("query", "measurements", "--db", "lab.db", "--format", "json").json) == 2


def test_bad_input_is_one_line_and_status_two(cli):
    Path("plan.toml").write_text(DEVICE + IV.replace("100 uA", "1 A"))
    Path("bench.toml").write_text("[simulation]")
    for arguments in (RUN, ("status", "--db", "typo.db"), ("analyze", "missing.csv"), ("demo", "nonsense")):
        refused = cli(*arguments)
        assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert sorted(path.name for path in Path().iterdir()) == ["bench.toml", "plan.toml"]
    assert "Traceback" in cli(*RUN, "--debug").err


def test_a_wrong_analysis_setting_is_found_before_measuring(cli):
    Path("plan.toml").write_text(DEVICE + IV + "[analysis]\nr_led = '1 ohm'")
    Path("bench.toml").write_text("[simulation]")
    assert "did you mean 'r_lead'" in cli("check", "plan.toml", "--bench", "bench.toml").err


def test_a_password_in_the_wrong_place_is_not_echoed(cli):
    assert "hunter2" not in cli("analyze", "postgresql://me:hunter2@localhost/lab").err


def test_the_self_test_passes_on_the_simulators_and_leaves_a_transcript(cli):
    Path("bench.toml").write_text(BENCH.replace("0.2 s", "1 s"))
    tested = cli("selftest", "--bench", "bench.toml")
    assert tested.status == 0
    assert "passed" in tested.out
    assert "analyzer > US" in Path("selftest.transcript").read_text()
