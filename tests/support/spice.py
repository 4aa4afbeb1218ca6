"""Measuring a model file in ngspice as a user would: included unedited, with no options."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

needs_ngspice = pytest.mark.skipif(shutil.which("ngspice") is None, reason="needs ngspice")


def simulate(model, circuit, commands, temperature):
    """The numbers that `commands` append to the file `out`, a row for each point."""
    deck = f"test\n.include model.cir\n.temp {temperature - 273.15}\n{circuit}\n"
    deck += f".control\nset appendwrite\nset wr_singlescale\nset numdgt=14\n{commands}\nquit\n.endc\n.end\n"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.cir").write_text(model, encoding="utf-8")
        (folder / "deck.cir").write_text(deck, encoding="utf-8")
        done = subprocess.run(
            ["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=60, check=False
        )
        assert not re.search("error|warning|singular|abort|too small", done.stdout + done.stderr, re.I), done.stderr
        return np.loadtxt(folder / "out", ndmin=2)


def at_currents(model, currents, temperature, probe="v(a)", name="schottky"):
    """Each from a cold start."""
    commands = "\n".join(f"alter I1 dc={each:.12g}\nop\nwrdata out {probe}" for each in currents)
    return simulate(model, f"I1 0 a 0\nX1 a 0 {name}", commands, temperature)[:, 1]


def swept(model, source, start, stop, temperature, name="schottky"):
    """Voltage and current, for a `source` "V" or "I"."""
    circuit = f"{'V1 s 0' if source == 'V' else 'I1 0 s'} 0\nVm s a 0\nX1 a 0 {name}"
    commands = f"dc {source}1 {start} {stop} {(stop - start) / 100}\nwrdata out v(a) i(Vm)"
    rows = simulate(model, circuit, commands, temperature)
    assert len(rows) >= 100
    return rows[:, 1], rows[:, 2]


def s_parameters(model, band, temperature, *, voltage=0.0, current=None, name="schottky"):
    """Frequencies, and S with the bias through ideal tees."""
    circuit = ""
    for port in (1, 2):
        feed = f"V{port} b{port} 0 {voltage}" if current is None else f"I{port} 0 b{port} {current}"
        circuit += (
            f"X{port} a{port} k{port} {name}\n{feed}\nLa{port} b{port} a{port} 1\nLk{port} k{port} 0 1\n"
            f"Vs{port} s{port} 0 dc 0 ac 2\n"
            f"Ra{port} {'s1' if port == 1 else 0} p{port} 50\nCa{port} p{port} a{port} 1u\n"
            f"Rk{port} {'s2' if port == 2 else 0} q{port} 50\nCk{port} q{port} k{port} 1u\n"
        )
    commands = f"ac lin 41 {band[0]} {band[1]}\nwrdata out v(a1) v(a2) v(k1) v(k2)"
    rows = simulate(model, circuit, commands, temperature)
    return rows[:, 0], (rows[:, 1::2] + 1j * rows[:, 2::2]).reshape(-1, 2, 2) - np.eye(2)
