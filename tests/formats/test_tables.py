import numpy as np
import pytest

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Flag
from schottkylab.formats import rows as rows_module
from tests.support.formats import CURRENT, VOLTAGE, assert_is_diode, codes, read, rows, temperatures

HEAD = "V (V),I (A)\n"

CLEAR = {
    "slash units": "U/mV;I/mA\n" + rows("{mv};{ma}"),
    "underscore units": "voltage_V,current_mA\n" + rows("{v},{ma}"),
    "units after in": "Spannung in mV\tStrom in mA\n" + rows("{mv}\t{ma}"),
    "capitals": "VOLTAGE (MV),CURRENT (MA)\n" + rows("{mv},{ma}"),
    "full width": "V（V）,I（mA）\n" + rows("{v},{ma}"),  # noqa: RUF001
    "row of units": "Voltage,Current\nV,mA\n" + rows("{v},{ma}"),
    "row of units under unknown names": "x,y\n[mA],[mV]\n" + rows("{ma},{mv}"),
    "row of units above": "V,mA\nVoltage,Current\n" + rows("{v},{ma}"),
    "units among the keys": "# Current unit: mA\n# Range unit: V\n# X units: mV\nU,Current\n" + rows("{mv},{ma}"),
    "joined units": "VmV,currentmA\n" + rows("{mv},{ma}"),
    "leading units": "mV fwd,mA fwd\n" + rows("{mv},{ma}"),
    "cyrillic": "Напряжение, мВ;Ток, мА\n" + rows("{mv};{ma}"),
    "a size and a date in headings": "V 12/10/2024 (V),I 10x10 (A)\n" + rows(),
    "units alone": "mA,mV\n" + rows("{ma},{mv}"),
    "spaces": "Anode voltage (V) Anode current (mA)\n" + rows("{v} {ma}"),
    "spaces and decimal commas": "V [V]  I [A]\n" + rows("{v}  {i}").replace(".", ","),
    "spaces and units in cells": rows("{v} V {ma} mA"),
    "commented headings": "# I (A), V (V)\n" + rows("{i} {v}"),
    "commented with a tab": "#\tV (V)\tI (A)\n" + rows("{v}\t{i}"),
    "quoted decimal commas": HEAD + rows('"{v}","{i}"').replace(".", ","),
    "separator hint": "sep=;\nV (V);I (A)\n" + rows("{v};{i}"),
    "pipes": "| V (V) | I (A) |\n|---|---|\n" + rows("| {v} | {i} |"),
    "fortran exponents": HEAD + rows("{v:.12E},{i:.12E}").replace("E", "D"),
    "index of pandas": ",V (V),I (A)\n" + rows("{n},{v},{i}"),
    "index called i": "i,V (V),Id (A)\n" + rows("{n},{v},{i}"),
    "time stamps": "Time,V (V),I (A)\n" + rows("2024-03-01 10:00:{n:02d},{v},{i}"),
    "labels": "Device,V (V),I (A)\n" + rows("left,{v},{i}"),
    "a setting called average": "Filter,V (V),I (A)\n" + rows("Average,{v},{i}"),
    "settings with numbers": "Start,0,1\nStop,1,2\nPoints,17,17\n" + HEAD + rows(),
    "labview": "Y_Unit,Volts,Amps\nX0,0,0\nDelta_X,1,1\nX,V (V),I (A)\n" + rows("{n},{v},{i}"),
    "set and measured": "Set voltage (V),Measured voltage (V),Current (A),Current limit (A)\n" + rows("{n},{v},{i},1"),
    "derived columns": "V (V),I (A),log I,|I| (A),dI/dV\n" + rows("{v},{i},{n},{i},{n}"),
    "grounded cathode": "Va (V),Vk (V),Ia (A)\n" + rows("{v},0,{i}"),
    "per area": "Area: 2 cm2\nV (V),J (mA/cm^2)\n"
    + "".join(f"{v},{i * 500}\n" for v, i in zip(VOLTAGE, CURRENT, strict=True)),
    "blank rows and a footer": HEAD + rows("{v},{i}\n,") + "End of data\n",
}


@pytest.mark.parametrize("text", CLEAR.values(), ids=CLEAR)
def test_clear_files_need_no_guess(save, text):
    dataset = read(save(text))
    (curve,) = dataset.measurements
    assert_is_diode(curve)
    assert not dataset.notices


GUESSED = {
    "no headings": (rows("{i},{v}"), "guessed-columns"),
    "unknown headings": ("x,y\n" + rows(), "guessed-columns"),
    "numbers as headings": ("0,1\n" + rows(), "guessed-columns"),
    "one unknown heading": ("Voltage (V),Reading\n" + rows(), "guessed-columns"),
    "no units": ("AnodeI,AnodeV\n" + rows("{i},{v}"), "assumed-unit"),
    "subscripts that look like units": ("V_A,I_F\n" + rows(), "assumed-unit"),
    "both terminals": ("V (V),Ik (A),Ia (A)\n" + rows("{v},{minus_i},{i}"), "chosen-columns"),
    "remark among the data": (HEAD + rows().replace("\n", "\n# range changed\n", 1), "rows-skipped"),
    "statistics on the right": ("V (V),I (A),\n" + rows("{v},{i},") + "0.5,1e-3,Mean\n", "rows-skipped"),
    "a summary below": (HEAD + rows() + "Summary\n0.2,1e-10\n0.9,0.01\n", "table-skipped"),
    "a table of results below": (HEAD + rows() + "n,Rs\n1.15,8\n", "table-skipped"),
}


@pytest.mark.parametrize(("text", "code"), GUESSED.values(), ids=GUESSED)
def test_guesses_are_shown(save, text, code):
    dataset = read(save(text))
    (curve,) = dataset.measurements
    assert_is_diode(curve)
    assert code in codes(dataset)


REFUSED = {
    "empty": ("", "empty"),
    "binary": ("\x00\x01\x02" * 400 + "x", "neither text nor"),
    "headings only": (HEAD, "no table of numbers"),
    "bare milliamperes": ("V,I\n" + rows("{v},{ma}"), r"current=I\[mA\]"),
    "bare millivolts": ("V,I\n" + rows("{mv},{i}"), r"voltage=V\[mV\]"),
    "bare picofarads": ("V,C\n-2,1.1\n-1,1.3\n0,1.9\n", r"capacitance=C\[pF\]"),
    "garbled micro": ("V (V),I (?A)\n" + rows(), "not a unit of current"),
    "scaled heading": ("V (V),I (1e-6 A)\n" + rows(), "not a unit of current"),
    "no area": ("V (V),J (A/cm2)\n" + rows(), "--area"),
    "density with no unit": ("V,J\n" + rows(), "per area"),
    "decimal commas between commas": (HEAD + rows().replace(".", ","), "decimal commas"),
    "one decimal comma": (HEAD + rows().replace(".", ",", 1), "line 2 has 3 cells"),
    "thousands or decimals": ("V (mV);I (uA)\n1,100;1\n1,200;20\n1,300;300\n", "decimals or thousands"),
    "a cell with no unit": ("V,I\n0.1 V,1 nA\n0.2 V,30\n0.3 V,1 uA\n", "line 3"),
    "a cell in another unit": (HEAD + "0.1,1 nA\n0.2,3 mV\n0.3,1 uA\n", "line 3"),
    "three bare columns": (rows("{v},{i},{ma}"), "--columns voltage=1,current=2"),
    "a line through zero": ("0.1,0.2\n0.2,0.4\n0.3,0.6\n", "cannot tell the voltage from the current"),
    "a raised cathode": ("Va (V),Vk (V),I (A)\n" + rows("{v},0.5,{i}"), "voltage=Va-Vk"),
    "a logarithm": ("V (V),log I\n" + rows("{v},{n}.5"), "cannot tell which columns hold the current"),
    "a sweep of frequency": ("f (Hz),V (V),C (pF)\n1e3,0,2\n1e4,0,2\n1e5,0,2\n", "no sweep of the bias"),
    "a factor beside the unit": ("V (V),I x 1e-3 (A)\n" + rows("{v},{ma}"), "not a unit of current"),
    "a factor after the unit": ("V (V),I (A) *1000\n" + rows("{v},{ma}"), "not a unit of current"),
    "a unit in an unknown script": ("V (V),I (毫安)\n" + rows(), "not a unit of current"),
}


def test_fahrenheit(save):
    dataset = read(save("Temp (°F),V (V),I (A)\n" + rows("-4,{v},{i}")))
    assert temperatures(dataset) == [253.15]


@pytest.mark.parametrize("unit", [r"\g(m)A", r"$\mu$A"])
def test_a_typeset_micro_sign(save, unit):
    (curve,) = read(save(f"V (V),I ({unit})\n" + rows())).measurements
    np.testing.assert_allclose(curve.current, CURRENT * 1e-6)


@pytest.mark.parametrize("cold", ["\u201320 °C", "- 20 °C", "minus 20 C"])
def test_a_minus_sign_as_people_type_it(save, cold):
    dataset = read(save(f"I (A),V at {cold} (V),V at 20 °C (V)\n" + rows("{i},{v},{v}")))
    assert temperatures(dataset) == [253.15, 293.15]


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_ambiguous_is_refused(save, text, message):
    with pytest.raises(InputError, match=rf"data\.csv: .*{message}"):
        read(save(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("V,I\n" + rows("{mv},{ma}"), {"columns": "v=V[mV],i=I[mA]"}),
        ("Va,Vk,I\n" + rows("{v},0.5,{i}", shift=0.5), {"columns": {"voltage": "Va-Vk"}}),
        ("SMU-1 V,SMU-2 V,I\n" + rows("{v},0.5,{minus_i}", shift=0.5), {"columns": "SMU-1 V - SMU-2 V,-I"}),
        (rows("{n},{ma},{v}"), {"columns": "3,2[mA]"}),
        ("V (V),J (A/mm2)\n" + rows("{v},{ma}"), {"area": "1000 um2"}),
    ],
)
def test_options_settle_it(save, text, options):
    assert_is_diode(read(save(text), **options).measurements[0])


@pytest.mark.parametrize(("columns", "message"), [("i=Iz", "no column 'Iz'"), ("1,1", "twice"), ("V", "write it like")])
def test_a_wrong_choice_of_columns(save, columns, message):
    with pytest.raises(InputError, match=message):
        read(save(HEAD + rows()), columns=columns)


def test_thousands_marks_are_told_by_their_neighbours(save):
    (curve,) = read(save("V (V);I (uA)\n0,5;1,25\n0,6;1.250\n0,7;12.500,5\n")).measurements
    np.testing.assert_allclose(curve.current, [1.25e-6, 1250e-6, 12500.5e-6])


SEVERAL = {
    "keys": "Temperature: 280 K\n" + HEAD + rows() + "Temperature: 300 K\n" + HEAD + rows(shift=0.1),
    "one heading": HEAD + "T = 280 K\n" + rows() + "T = 300 K\n" + rows(shift=0.1),
    "titles": HEAD + "280 K\n" + rows() + "\n300 K\n" + rows(shift=0.1),
    "keys in cells": "Temp (K),280\n" + HEAD + rows() + "Temp (K),300\n" + rows(shift=0.1),
    "first row only": "T (K),V (V),I (A)\n280" + rows(",{v},{i}") + "300" + rows(",{v},{i}", shift=0.1),
    "no unit": "T,V (V),I (A)\n" + rows("280,{v},{i}") + rows("300,{v},{i}", shift=0.1),
}


def beside(*texts):
    return "".join(",".join(cells) + "\n" for cells in zip(*(text.splitlines() for text in texts), strict=True))


SEVERAL |= {
    "shared current": "I (A),V at 280 K (V),V at 300 K (V)\n" + beside(rows("{i},{v}"), rows("{v}", 0.1)),
    "temperatures as headings": "I (A),280 K,300 K\n" + beside(rows("{i},{v}"), rows("{v}", 0.1)),
    "temperatures above": "280 K,,300 K,\nV (V),I (A),V (V),I (A)\n" + beside(rows(), rows(shift=0.1)),
    "a column each": "T (K),V,I,T (K),V,I\n" + beside(rows("280,{v},{i}"), rows("300,{v},{i}", 0.1)),
}


@pytest.mark.parametrize("text", SEVERAL.values(), ids=SEVERAL)
def test_several_curves_in_one_file(save, text):
    dataset = read(save(text))
    assert temperatures(dataset) == [280, 300]
    assert_is_diode(dataset.measurements[0])
    assert_is_diode(dataset.measurements[1], shift=0.1)


def test_curves_side_by_side_may_differ_in_length(save):
    dataset = read(save("V,I,V,I\n0.1,1e-9,0.1,2e-9\n0.2,1e-8,0.2,2e-8\n,,0.3,2e-7\n"))
    assert [len(each) for each in dataset.measurements] == [2, 3]
    assert "several-curves" in codes(dataset)


def test_a_column_of_unknown_meaning_that_steps_is_named(save):
    dataset = read(save("Oven,V (V),I (A)\n" + rows("20,{v},{i}") + rows("40,{v},{i}")))
    assert temperatures(dataset) == [None, None]
    assert "temperature=Oven" in dataset.notices[0].message


def test_an_empty_line_parts_curves_that_start_again(save):
    first, second = read(save(HEAD + rows() + "\n" + rows(shift=0.1))).measurements
    assert_is_diode(first)
    assert_is_diode(second, shift=0.1)


def test_a_wandering_thermometer_does_not_split_a_curve(save):
    assert temperatures(read(save("T (K),V (V),I (A)\n" + rows("300.{n:02d},{v},{i}")))) == [300.09]


@pytest.mark.parametrize("row", [0, 5, 16])
@pytest.mark.parametrize("cell", ["9.91E+307", "+9.9E37", "NaN", "overflow", "#DIV/0!", "", "1.O5", "ca. 3"])
def test_a_bad_cell_flags_its_point_alone(save, row, cell):
    lines = rows().splitlines()
    lines[row] = f"{VOLTAGE[row]},{cell}"
    dataset = read(save(HEAD + "\n".join(lines)))
    assert dataset.measurements[0].flags.tolist() == [Flag.INVALID * (index == row) for index in range(17)]
    assert "invalid-points" in codes(dataset)


def test_a_bad_voltage_does_not_split_the_curve(save):
    dataset = read(save(HEAD + "0.1,1e-9\nca. 0.2,1e-8\n0.3,1e-7\n0.4,1e-6\n"))
    assert dataset.measurements[0].good.tolist() == [True, False, True, True]
    assert "line 3" in dataset.notices[0].message


def test_capacitance_at_two_frequencies(save):
    lines = [f"{f},{v},{c},2" for f in (100, 1000) for v, c in ((-2, 1.1), (-1, 1.3), (0, 1.9))]
    dataset = read(save("Freq (kHz),Bias (V),Cp (pF),G (uS)\n" + "\n".join(lines)))
    assert [each.frequency_hz for each in dataset.select("cv")] == [1e5, 1e6]
    np.testing.assert_allclose(dataset.measurements[1].capacitance, [1.1e-12, 1.3e-12, 1.9e-12])
    assert dataset.measurements[1].conductance.tolist() == [2e-6] * 3


def test_capacitance_with_no_headings(save):
    path = save("-2 1.1e-14\n-1 1.3e-14\n0 1.9e-14\n")
    assert read(path).measurements[0].kind == "cv"
    assert read(path, kind="iv").measurements[0].kind == "iv"


def test_too_many_cells_are_refused(save, monkeypatch):
    monkeypatch.setattr(rows_module, "MAX_CELLS", 30)
    with pytest.raises(InputError, match="limit of 30 cells"):
        read(save(HEAD + rows()))
