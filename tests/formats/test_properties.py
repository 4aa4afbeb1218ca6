"""Any way of saving gives the same numbers, and any damage gives data or a message, never a traceback."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Labels, Measurement
from schottkylab.formats.cells import split_number, to_float
from schottkylab.formats.mdm import format_mdm
from schottkylab.formats.names import read_name
from schottkylab.formats.touchstone import format_touchstone
from tests.support.formats import CURRENT, VOLTAGE, assert_is_diode, read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

AWKWARD = Path(__file__).parent / "awkward"
NETWORK = Measurement(kind="sparams", frequency=[1e9, 2e9], s=np.full((2, 2, 2), 0.3 - 0.1j), bias_v=-1.0)
SAMPLES = {
    "a.s2p": format_touchstone(NETWORK),
    "a.ts": "[Version] 2.0\n# GHz Z MA R 50\n[Number of Ports] 1\n[Reference] 75\n[Network Data]\n1 5 0\n2 6 0\n[End]",
    "s.mdm": format_mdm(NETWORK, "D7", Labels("A")),
    "iv.mdm": format_mdm(Measurement(kind="iv", voltage=VOLTAGE[:3], current=CURRENT[:3]), "D7", Labels()),
    "a.cti": "CITIFILE A.01.00\nVAR FREQ MAG 2\nDATA S[1,1] DBANGLE\nSEG_LIST_BEGIN\nSEG 1e9 2e9 2\nSEG_LIST_END\n"
    "BEGIN\n-3,20\n-4,30\nEND\n",
    "cv.csv": "Area: 2 cm2\nTemp: 25\nf (Hz),V,C (nF/cm2),Rp\n1e6,-2,1,50\n1e6,-1,2,50\n1e6,0,3,50\n",
    "two.csv": "Va,Vk,Ia,Ik\n0.6,0.5,1e-9,-1e-9\n0.7,0.5,1e-8,-1e-8\n0.8,0.5,1e-7,-1e-7\n",
} | {
    name: "\n".join((AWKWARD / name).read_text(encoding="utf-8-sig").splitlines()[:13])
    for name in (
        "wide.dat",
        "long.csv",
        "easyexpert.csv",
        "keithley-buffer.csv",
        "units-in-cells.csv",
        "no-header-falling.dat",
    )
}
SCRAPS = ["", "\n", ",", ";", "\t", " ", '"', "#", "!", "-", ".", "0", "e999", "nan", "9" * 30, "(", "K", "µ", "²", "٣"]


@pytest.mark.parametrize("name", SAMPLES)
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(0, 12), st.sampled_from(SCRAPS)), min_size=1, max_size=5))
def test_damage_never_gives_a_traceback(tmp_path, name, edits):
    text = SAMPLES[name]
    for place, length, scrap in edits:
        start = place * len(text) // 1000
        text = text[:start] + scrap + text[start + length :]
    (tmp_path / name).write_text(text, encoding="utf-8")
    try:
        assert read(tmp_path / name).measurements
    except InputError as error:
        message = str(error)
    else:
        return
    assert name in message
    assert "\n" not in message


@given(
    separator=st.sampled_from([",", ";", "\t", "   ", ", "]),
    mark=st.sampled_from(".,"),
    unit=st.sampled_from([("A", 1), ("mA", 1e3), ("µA", 1e6)]),
    heading=st.sampled_from(["{} ({})", "{} [{}]", "{}/{}"]),
    order=st.sampled_from([1, -1]),
    title=st.sampled_from(["", "Diode 7, second bond\n\n", "# Date: 01/02/2024\n"]),
    saving=st.tuples(
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), st.sampled_from(["\n", "\r\n", "\r"])
    ),
)
def test_any_way_of_saving_a_table(tmp_path, separator, mark, unit, heading, order, title, saving):
    cell = '"{}"' if mark in separator else "{}"
    table = [[heading.format("Voltage", "V"), heading.format("Current", unit[0])]]
    table += [
        [cell.format(f"{x:.12g}".replace(".", mark)) for x in row]
        for row in zip(VOLTAGE, CURRENT * unit[1], strict=True)
    ]
    text = title + "".join(separator.join(row[::order]) + "\n" for row in table)
    (tmp_path / "a.txt").write_text(text, encoding=saving[0], newline=saving[1])
    dataset = read(tmp_path / "a.txt")
    assert_is_diode(*dataset.measurements)
    assert not dataset.notices


@given(st.floats(-1e9, 1e9), st.sampled_from(["{!r}", "{:.17E}", "{:+,.4f}"]), st.sampled_from(".,"))
def test_a_number_in_either_convention(value, form, mark):
    text = form.format(value)
    written = text if mark == "." else text.translate(str.maketrans(".,", ",."))
    digits, unit = split_number(f"{written} mA")
    assert (to_float(digits, mark), unit) == (float(text.replace(",", "")), "mA")


@given(st.integers(-196, 300), st.integers(-999, 999), st.sampled_from(["sp_{}_{}", "D7 {} {} run2"]))
def test_conditions_in_a_name(celsius, centivolts, form):
    says = read_name(form.format(f"{celsius}C", f"{centivolts / 100:+.2f}V"))
    assert [each.value for each in says.temperature + says.bias] == pytest.approx([celsius + 273.15, centivolts / 100])


@given(st.text("VIvia12=,-[]() m", max_size=14))
def test_any_choice_of_columns_gives_data_or_a_message(tmp_path, columns):
    (tmp_path / "a.csv").write_text(SAMPLES["two.csv"])
    with suppress(InputError):
        assert len(read(tmp_path / "a.csv", columns=columns).measurements[0]) == 3
