import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import schottkylab
from schottkylab.formats.export import write_dataset
from tests.support.diodes import FREQUENCIES, dataset, virtual_bench

AWKWARD = Path(__file__).parents[1] / "formats" / "awkward"
CLEAN = AWKWARD / "clean.csv"
STATE_THEIR_TEMPERATURE = ("wide.dat", "long.csv", "pymeasure.csv")


def values(results, method, temperature=300):
    found = schottkylab.Results.from_dict(results).select(method, temperature_k=temperature)
    return {parameter.name: parameter.value for parameter in found if parameter.name in ("n", "i_sat", "rs")}


@pytest.mark.parametrize(
    "name", sorted(path.name for path in AWKWARD.iterdir() if not path.name.startswith(("refuse", ".")))
)
def test_every_awkward_file_gives_the_same_diode(cli, name):
    option = () if name in STATE_THEIR_TEMPERATURE else ("--temperature", "300K")
    results = cli("analyze", AWKWARD / name, *option, "--json").json
    for method in ("iv", "iv_lsq"):
        assert values(results, method) == pytest.approx({"n": 1.15, "i_sat": 2e-14, "rs": 8}, rel=2e-3, abs=0)


def test_the_two_refusals(cli):
    resistor = cli("analyze", AWKWARD / "refuse-resistor.csv", "--temperature", "300K")
    assert (resistor.status, "this is not a diode" in resistor.err) == (2, True)
    two = cli("analyze", AWKWARD / "refuse-two-currents.csv", "--temperature", "300K")
    assert two.status == 2
    assert all(word in two.err for word in ("Ia", "Ib", "--columns"))
    chosen = cli("analyze", AWKWARD / "refuse-two-currents.csv", "--temperature", "300K", "--columns", "V,Ia", "--json")
    assert values(chosen.json, "iv")["n"] == pytest.approx(1.15, abs=1e-3)


def test_settings_from_the_command_line(cli):
    settings = "--set", "r_lead=1.5ohm", "--set", "iv_window=1nA,1uA", "--method", "iv"
    results = cli("analyze", CLEAN, "--temperature", "26.85C", *settings, "--json").json
    assert values(results, "iv")["rs"] == pytest.approx(6.5, abs=0.01)
    assert results["settings"]["iv_window"] == [1e-9, 1e-6]
    assert not values(results, "iv_lsq")


def test_the_terminal_shows_values_windows_warnings_and_names_as_text(cli):
    shown = cli("analyze", CLEAN, "--temperature", "300K", "--device", "[bold]D[/x]", "--out", "out").out
    assert all(part in shown for part in ("[bold]D[/x]", "1.1500", "100 pA to ", "Rs includes the leads", "Skipped"))
    assert {path.name for path in Path("out").iterdir()} == {"results.json", "report.html", "model.cir", "model.va"}


def test_an_import_is_all_or_nothing_and_never_twice(cli):
    assert cli("import", CLEAN, AWKWARD / "refuse-two-currents.csv", "--db", "lab.db").status == 2
    assert not Path("lab.db").exists()
    assert "added: 4" in cli("import", CLEAN, AWKWARD / "long.csv", "--db", "lab.db", "--temperature", "300K").out
    assert "added: 0" in cli("import", AWKWARD / "long.csv", "--db", "lab.db").out
    assert "added: 3" in cli("import", AWKWARD / "long.csv", "--db", "lab.db", "--device", "other").out


@pytest.mark.parametrize("format", ["csv", "touchstone", "mdm"])
def test_an_export_imports_to_the_same_results(cli, demo_folder, format):
    assert cli("export", "--db", demo_folder / "lab.db", "--format", format, "--out", "files").status == 0
    assert cli("import", "files", "--db", "copy.db").status == 0
    again = cli("analyze", "--db", "copy.db", "--method", "thermal", "--method", "cv_lcr", "--json").json["parameters"]
    first = json.loads((demo_folder / "results.json").read_text())["parameters"]
    assert {"rth", "cj0"} <= {each["name"] for each in again}
    assert all(each in first for each in again)


def test_analysing_again_adds_a_record_that_plain_sql_can_read(cli, demo_folder):
    shutil.copy(demo_folder / "lab.db", "lab.db")
    assert cli("analyze", "--db", "lab.db", "--run", "1", "--method", "thermal", "--set", "r_lead=2ohm").status == 0
    with closing(sqlite3.connect("lab.db")) as connection:
        rows = connection.execute("SELECT value FROM parameters WHERE name = 'r_lead'").fetchall()
    assert sorted(value for (value,) in rows) == pytest.approx([1.5, 2], abs=0.05)
    assert cli("query", "--db", "lab.db", "--sql", "DELETE FROM measurement").status == 2


def test_many_devices_with_a_bad_one_among_them(cli):
    for die in range(5):
        cli(
            "import",
            CLEAN,
            "--db",
            "lab.db",
            "--device",
            f"=D{die}",
            "--lot",
            "L1",
            "--die",
            f"{die},0",
            "--temperature",
            "300K",
        )
    cli("import", AWKWARD / "refuse-resistor.csv", "--db", "lab.db", "--device", "../bad", "--lot", "L1")
    results = cli("analyze", "--db", "lab.db", "--lot", "L1", "--json", "--out", "out").json
    assert [bool(each["parameters"]) for each in results] == [True] * 5 + [False]
    assert json.loads(Path("out/results.json").read_text()) == results
    assert "../bad" in Path("out/report.html").read_text(encoding="utf-8")

    listed = cli("query", "parameters", "--db", "lab.db", "--method", "iv", "--name", "rs", "--format", "csv").out
    assert [row["device"] for row in csv.DictReader(io.StringIO(listed))] == [f"'=D{die}" for die in range(5)]
    assert cli("export", "--db", "lab.db", "--out", "files").status == 0
    assert len(list(Path("files").glob("*/dataset.toml"))) == 6


def test_devices_with_like_names_are_exported_to_a_folder_each(cli):
    names = ("D-2", "d", "D")
    for name in names:
        assert cli("import", CLEAN, "--db", "lab.db", "--device", name).status == 0
    assert cli("export", "--db", "lab.db", "--out", "files").status == 0
    assert sorted(schottkylab.read(folder).device for folder in Path("files").iterdir()) == sorted(names)


def test_deembed_writes_a_file_for_each_bias(cli):
    bench = virtual_bench()
    sweeps = [bench.sparams(FREQUENCIES, bias_a=current) for current in (1e-3, 5e-3)]
    write_dataset(dataset(sweeps), Path("alone"), "touchstone")
    assert "no open, short, thru" in cli("deembed", "alone", "--out", "bare").err

    write_dataset(dataset([*sweeps, bench.sparams(FREQUENCIES, structure="thru")]), Path("raw"), "touchstone")
    assert "method thru" in cli("deembed", "raw", "--out", "bare").out
    bare = schottkylab.read("bare").measurements
    assert [each.bias_a for each in bare] == [1e-3, 5e-3]
    assert np.abs(np.angle(bare[1].s[:, 1, 0])).max() < 0.02 < np.abs(np.angle(sweeps[1].s[:, 1, 0])).max()


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_doubler_gives_a_table_and_a_plot(cli, demo_folder):
    Path("gain.csv").write_text("Measured\nFrequency (GHz);Conversion loss (dB)\n20;12,5\n30;13,1\n")
    arguments = demo_folder / "model.cir", "--frequency", "30GHz", "--drive", "10dBm", "--measured", "gain.csv"
    (row,) = cli("doubler", *arguments, "--out", "out", "--json").json["rows"]
    assert (row["frequency_hz"], row["drive_dbm"]) == (30e9, 10)
    assert -30 < row["gain_db"] < 0
    assert Path("out/doubler.png").read_bytes().startswith(b"\x89PNG")
