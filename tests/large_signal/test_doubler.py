import json
import math
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure

from schottkylab.core.errors import AnalysisError, InputError, SchottkyLabError
from schottkylab.formats.spice import spice_model
from schottkylab.large_signal import plot_doubler, simulate_doubler
from tests.support.models import KINDS
from tests.support.spice import needs_ngspice


def subcircuit(body):
    return f".subckt schottky anode cathode\n{body}\n.ends\n"


SWITCH = subcircuit("D1 anode cathode sharp\n.model sharp D(IS=1e-12 N=0.01)")
ONE_POINT = {"frequencies": [40e9], "drives": [15.0]}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "my $diode; (é) 'a'.cir"
        path.write_text(spice_model(KINDS[text]()) if text in KINDS else text, encoding=encoding)
        return path

    return save


@needs_ngspice
def test_ideal_switches_give_the_second_harmonic_of_a_rectified_sine(saved):
    (row,) = simulate_doubler(saved(SWITCH, "utf-16"), frequencies=[1e9], drives=[30.0]).rows
    assert row.gain_db == pytest.approx(20 * math.log10(4 / (3 * math.pi)), abs=0.02)
    assert row.current_a == pytest.approx(10 / 50 / math.pi, rel=2e-3)
    assert row.rise_k is None


@needs_ngspice
@pytest.mark.parametrize("kind", ["heated", "wirebond", "hybrid"])
def test_power_is_conserved_the_step_is_fine_enough_and_small_signals_go_as_the_square(saved, kind):
    path, points = saved(kind), {"frequencies": [40e9], "drives": [-40.0, -30.0, 15.0]}
    rows, finer = simulate_doubler(path, **points).rows, simulate_doubler(path, steps=256, **points).rows
    assert rows[1].output_dbm - rows[0].output_dbm == pytest.approx(20.0, abs=0.05)
    assert [row.gain_db for row in rows] == pytest.approx([row.gain_db for row in finer], abs=0.02)
    assert max(abs(row.imbalance) for row in rows) < 1e-4
    assert rows[2].diodes_w > 0


@needs_ngspice
def test_a_lossless_varactor_takes_no_power(saved):
    path = saved(subcircuit("D1 anode cathode c\n.model c D(IS=1e-20 CJO=200f VJ=0.8 M=0.5)"))
    (row,) = simulate_doubler(path, bias=-5.0, **ONE_POINT).rows
    assert row.gain_db > -30
    assert (10 ** (row.output_dbm / 10 - 3) + row.reflected_w + row.other_load_w) == pytest.approx(10**-1.5, rel=1e-4)


@needs_ngspice
@pytest.mark.parametrize("bias", [0.0, 0.7])
def test_the_junctions_are_as_hot_as_the_power_at_their_pins_makes_them(saved, bias):
    (row,) = simulate_doubler(saved("heated"), bias=bias, **ONE_POINT).rows
    assert row.rise_k == pytest.approx(8000 * row.diodes_w / 2, rel=2e-3)
    assert abs(row.imbalance) < 1e-4


@needs_ngspice
def test_the_result_is_that_of_the_warm_diode(saved):
    text, near_turn_on = spice_model(KINDS["heated"]()), {"frequencies": [40e9], "drives": [9.0]}
    (warm,) = simulate_doubler(saved(text.replace("params: rth=8000", "params: rth=20000")), **near_turn_on).rows
    path = saved(text.replace("params: rth=8000", "params: rth=0"))
    (cold,) = simulate_doubler(path, **near_turn_on).rows
    (in_oven,) = simulate_doubler(path, temperature=295 + warm.rise_k, **near_turn_on).rows
    assert warm.gain_db == pytest.approx(in_oven.gain_db, abs=0.005)
    assert warm.gain_db > cold.gain_db + 0.05


@needs_ngspice
def test_a_drive_that_would_burn_the_diode_is_pointed_out(saved):
    (warning,) = simulate_doubler(saved("heated"), frequencies=[40e9], drives=[25.0]).warnings
    assert warning.code == "doubler-hot"


@needs_ngspice
def test_table_and_plot(saved):
    result = simulate_doubler(saved("two temperatures"), frequencies=[50e9, 20e9], drives=[10, 5])
    assert result.temperature_k == 295.0
    table = np.genfromtxt(result.to_csv().splitlines(), delimiter=",", names=True)
    assert table[["drive_dbm", "frequency_hz"]].tolist() == [(5, 20e9), (5, 50e9), (10, 20e9), (10, 50e9)]
    rows = json.loads(json.dumps(result.to_dict(), allow_nan=False))["rows"]
    assert [row["gain_db"] for row in rows] == pytest.approx(table["gain_db"])
    axes = Figure().subplots()
    plot_doubler(axes, result, ([25e9], [-12.0]))
    assert [line.get_label() for line in axes.lines] == ["10 dBm", "5 dBm", "measured"]
    assert axes.lines[2].get_xydata().tolist() == [[25.0, -12.0]]


@needs_ngspice
def test_one_frequency_is_plotted_against_drive(saved):
    axes = Figure().subplots()
    plot_doubler(axes, simulate_doubler(saved(SWITCH), frequencies=[1e9], drives=[0, 10]))
    assert list(axes.lines[0].get_xdata()) == [0, 10]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SWITCH.replace("schottky", "schottky_plain"), "no '.subckt schottky'"),
        ("voltage,current\n0.1,1e-9\n", "no '.subckt schottky'"),
        (SWITCH.replace("anode cathode\n", "anode\n+ cathode heat params: a=1\n"), "has 3 pins"),
        (SWITCH + "  .CONTROL\nop\n.endc\n", ".control block at line 5"),
        (SWITCH + ".include other.cir\n", "line 5: '.include'"),
    ],
)
def test_a_file_that_is_not_a_model_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        simulate_doubler(saved(text))


@needs_ngspice
def test_a_comment_that_ngspice_would_run_is_only_a_comment(saved):
    assert simulate_doubler(saved("*# quit\n" + SWITCH + ".end\n"), **ONE_POINT).rows[0].gain_db > -8


@needs_ngspice
def test_what_ngspice_objects_to_is_passed_on(saved):
    with pytest.raises(InputError, match="nowhere"):
        simulate_doubler(saved(subcircuit("D1 anode cathode nowhere")), **ONE_POINT)


@pytest.mark.parametrize(
    "arguments",
    [{"frequencies": [40.0]}, {"drives": []}, {"drives": [math.nan]}, {"temperature": -20.0}, {"bias": 50.0}],
    ids=str,
)
def test_arguments_out_of_range_are_refused(saved, arguments):
    with pytest.raises(InputError, match=r"must lie between|ask for"):
        simulate_doubler(saved(SWITCH), **arguments)


def test_without_ngspice_it_says_how_to_install_it(saved, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SchottkyLabError, match="apt install ngspice"):
        simulate_doubler(saved(SWITCH))


@needs_ngspice
def test_a_run_has_a_deadline(saved, monkeypatch):
    monkeypatch.setattr("schottkylab.large_signal.ngspice.DEADLINE_S", 1e-4)
    with pytest.raises(AnalysisError, match="at 40 GHz and 15 dBm, ngspice did not finish") as raised:
        simulate_doubler(saved(SWITCH), steps=8192, **ONE_POINT)
    assert isinstance(raised.value.__cause__.__cause__, subprocess.TimeoutExpired)
