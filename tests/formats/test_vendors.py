import openpyxl
import pytest
import xlwt

from schottkylab.core.errors import InputError
from tests.support.formats import CURRENT, VOLTAGE, assert_is_diode, codes, read, rows, temperatures

POINTS = list(zip(VOLTAGE.tolist(), CURRENT.tolist(), strict=True))


@pytest.fixture(params=["xlsx", "xls"])
def workbook(request, tmp_path):
    def save(sheets):
        path = tmp_path / f"book.{request.param}"
        book = openpyxl.Workbook(write_only=True) if request.param == "xlsx" else xlwt.Workbook()
        for name, table in sheets.items():
            sheet = book.create_sheet(name) if request.param == "xlsx" else book.add_sheet(name)
            for number, row in enumerate(table):
                if request.param == "xlsx":
                    sheet.append(row)
                else:
                    for column, value in enumerate(row):
                        sheet.write(number, column, value)
        book.save(path)
        return path

    return save


def test_sheets_named_for_their_temperature(workbook):
    table = [["Diode 7"], [], [None, "V (V)", "I (A)"], *([None, v, i] for v, i in POINTS)]
    path = workbook({"Notes": [["bonded twice"]], "-20 C": table, "300 K": table})
    dataset = read(path)
    assert temperatures(dataset) == [253.15, 300]
    assert_is_diode(dataset.measurements[1])
    assert temperatures(read(path, sheet="300 k")) == temperatures(read(path, sheet=3)) == [300]
    with pytest.raises(InputError, match="--sheet takes 'Notes', '-20 C', '300 K'"):
        read(path, sheet="Data")


def test_clarius_runs(workbook):
    settings = [["Test Name", "vfd#1@1"], ["Device Terminal", "Anode", "Cathode"], ["Start/Bias", 0, 0], ["Step", 1, 2]]
    one = [["AnodeI", "AnodeV", "IFIT"], *([i, v, "#REF"] for v, i in POINTS)]
    two = [["AnodeI(1)", "AnodeV(1)", "AnodeI(2)", "AnodeV(2)"], *([i, v, i, v] for v, i in POINTS)]
    dataset = read(workbook({"Run2": one, "Calc": [], "Settings": settings, "Run1": two}))
    assert len(dataset.measurements) == 3
    for curve in dataset.measurements:
        assert_is_diode(curve)
    assert codes(dataset) == {"several-curves"}


def test_clarius_terminals_at_two_potentials(workbook):
    table = [["EmitterI", "EmitterV", "BaseI", "BaseV"], *([-i, 0.5, i, v + 0.5] for v, i in POINTS)]
    dataset = read(workbook({"Data": table}))
    assert_is_diode(dataset.measurements[0])
    assert any("'BaseV' less 'EmitterV'" in notice.message for notice in dataset.notices)


def test_clarius_capacitance(workbook):
    table = [
        ["Cp_AB", "Gp_AB", "DCV_AB", "F_AB"],
        *([c, 1e-7, v, 1e6] for v, c in ((-2, 1e-12), (-1, 2e-12), (0, 3e-12))),
    ]
    (curve,) = read(workbook({"Data": table})).measurements
    assert (curve.kind, curve.frequency_hz, curve.voltage[0], curve.conductance[0]) == ("cv", 1e6, -2, 1e-7)


def test_a_damaged_workbook(workbook):
    path = workbook({"Data": POINTS})
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_easyexpert_with_two_tests_and_secondary_steps(save):
    def test(celsius, steps):
        return (
            f"SetupTitle, Diode IV\nDutParameter, Name, Polarity, Temp\nDutParameter, Value, 1, {celsius}\n"
            f"AnalysisSetup, Analysis.Setup.Vector.Graph.XAxis.Left, 0\n"
            f"Dimension1, 17, 17\nDimension2, {steps}, {steps}\n"
            "DataName, Vanode, Ianode\n" + rows("DataValue, {v}, {i}") * steps
        )

    dataset = read(save(test(25, 1) + test(85, 2)))
    assert temperatures(dataset) == [298.15, 358.15, 358.15]
    assert_is_diode(dataset.measurements[2])
    assert "cut-short" in codes(read(save(test(25, 1).rsplit("DataValue", 1)[0])))


def test_keithley_buffer_that_forces_current(save):
    text = "Style,Standard\nReading,Unit,Range Digits,Value,Unit\n" + rows("{v},Volt DC,2,{i},Amp DC")
    assert_is_diode(read(save(text)).measurements[0])
    with pytest.raises(InputError, match="changes between rows"):
        read(save(text + "1e-3,Amp DC,2,0.7,Volt DC\n"))
