import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.formats import rows

IV = "V (V),I (A)\n" + rows()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["analyze", "--temprature", "25C"], "--temperature"),
        (["check", "plan.toml"], "schottkylab check --help"),
        (["anlyse"], "No such command"),
        (["analyze", "iv.csv", "--set", "a=1", "--set", "a.b=2"], "keep one"),
        (["analyze", "*.csv"], "cannot read *.csv"),
        (["doubler", "mistyped/model.cir"], "no model at"),
    ],
)
def test_a_mistake_gets_two_lines_and_leaves_nothing_behind(cli, arguments, cause):
    ended = cli(*arguments)
    assert (ended.status, ended.out) == (2, "")
    assert cause in ended.err
    assert len(ended.err.splitlines()) <= 2
    assert not list(Path().iterdir())


def test_no_arguments_give_the_help(cli):
    assert cli() == cli("--help")


def test_a_pattern_that_the_shell_left_alone(cli):
    Path("run [1]").mkdir()
    for kelvin in (250, 300):
        Path(f"run [1]/iv_{kelvin}K.csv").write_text(f"# {kelvin}\n{IV}")
    assert "added: 2" in cli("import", "run [1]/iv_*.csv", "--db", "lab.db").out
    assert "give it with --db" in cli("analyze", "lab.db").err


def test_data_that_no_method_can_use_get_one_line(cli):
    Path("one.s2p").write_text("# GHz S RI R 50\n1 0 0 1 0 1 0 0 0\n2 0 0 1 0 1 0 0 0\n")
    ended = cli("analyze", "one.s2p")
    assert (ended.status, ended.err.count("\n"), ended.err.count("no I-V measurement")) == (1, 1, 1)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_a_doubler_made_from_an_iv_alone_is_doubted(cli):
    Path("iv.csv").write_text(IV)
    cli("analyze", "iv.csv", "--out", "out")
    warnings = cli("doubler", "out", "--frequency", "30GHz", "--drive", "10dBm", "--json").json["warnings"]
    assert [each["code"] for each in warnings] == ["no-capacitance"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_name_in_a_windows_code_page(cli):
    path = Path(os.fsdecode("Prüfling 25°C.csv".encode("cp1252")))
    path.write_text(IV)
    assert cli("import", path, "--db", "lab.db").status == 0
    (row,) = cli("query", "measurements", "--db", "lab.db", "--format", "json").json
    assert (row["device"], row["temperature_k"]) == ("Prüfling 25°C", 298.15)
