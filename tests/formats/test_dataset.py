"""Folders, `dataset.toml`, and where conditions come from."""

import hashlib

import pytest

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Labels
from schottkylab.formats.dataset import load_analysis_table
from tests.support.formats import codes, read, rows, temperatures

IV = "V (V),I (A)\n" + rows()
S2P = "# GHz S RI R 50\n1 0 0 1 0 1 0 0 0\n"
S3P = "# GHz S RI R 50\n1 0 0 1 0 1 0\n1 0 0 0 0 0\n1 0 0 0 0 0\n"


@pytest.mark.parametrize(
    ("stem", "kelvin"),
    [
        ("iv_-20C", 253.15), ("iv_m20C", 253.15), ("D7 25degC", 298.15), ("iv_293.5K", 293.5), ("iv_293p5K", 293.5),
        ("iv-300K", 300), ("d7-iv-25C", 298.15), ("d7-iv--25C", 248.15), ("f1_T=303_K", 303), ("IV300K", 300),
        ("iv_300k", 300), ("run2_T300K", 300), ("D7_2_300K", 300), ("iv_0C", 273.15), ("D7-2-300K", 300),
        ("iv_\u201320C", 253.15), ("iv_minus_20C", 253.15), ("Diode 7 - 25 C", 298.15), ("iv_253\u2013323K", None),
        ("BAT54C", None), ("iv_10k", None), ("iv_253K_to_323K", None), ("iv_253-323K", None), ("iv_100kHz", None),
    ],
)  # fmt: skip
def test_temperature_in_a_name(save, stem, kelvin):
    dataset = read(save(IV, f"{stem}.csv"))
    assert temperatures(dataset) == [kelvin]
    assert codes(dataset) == ({"from-name"} if kelvin else set())


@pytest.mark.parametrize(
    ("stem", "volts", "amperes", "structure"),
    [
        ("sp_m0.50V", -0.5, None, "dut"), ("sp_p0.00V", 0, None, "dut"), ("sp_-2V_300K", -2, None, "dut"),
        ("sp_5mA", None, 0.005, "dut"), ("D7_Vd=-1.5V", -1.5, None, "dut"), ("sp_500mV", 0.5, None, "dut"),
        ("sp_1V5", None, None, "dut"), ("die_7A", None, None, "dut"), ("sp_thru", None, None, "thru"),
        ("dummy_open_D53", None, None, "open"), ("sp_line_2l", None, None, "line2"), ("line", None, None, "line"),
        ("sp_no_anode", None, None, "no_anode"), ("forward switch term", None, None, "switch_forward"),
        ("mismatched line", None, None, "dut"), ("Cascade_line_0900u", None, None, "dut"),
        ("short sweep", None, None, "dut"),
    ],
)  # fmt: skip
def test_bias_and_structure_in_a_name(save, stem, volts, amperes, structure):
    (network,) = read(save(S2P, f"{stem}.s2p")).measurements
    assert (network.bias_v, network.bias_a, network.structure) == (volts, amperes, structure)


@pytest.mark.parametrize("stem", ["iv-20C", "SC2T6-07_iv-20C", "2024-03-12 iv-20C"])
def test_a_hyphen_that_may_be_a_minus_sign(save, stem):
    path = save(IV, f"{stem}.csv")
    with pytest.raises(InputError, match=r"293\.1 K or 253\.2 K.*--temperature"):
        read(path)
    assert temperatures(read(path, temperature="-20 C")) == [253.15]


def test_the_order_of_sources(save, tmp_path):
    path = save(f"Temperature: 280 K\n{IV}", "iv_300K.csv")
    manifest = save('[[measurement]]\nfile = "iv_300K.csv"\ntemperature = "290 K"', "dataset.toml")
    dataset = read(manifest, temperature="310 K")
    assert temperatures(dataset) == [280]
    assert [notice.code for notice in dataset.notices] == ["conditions-disagree"] * 3
    save(IV, path.name)
    assert temperatures(read(tmp_path, temperature="310 K")) == [290]
    assert temperatures(read(path, temperature="310 K")) == [300]
    assert temperatures(read(save(IV), temperature="310 K")) == [310]


def test_rounding_is_no_disagreement(save):
    assert not read(save(f"Temperature: 27 C\n{IV}", "iv_300K.csv")).notices


@pytest.mark.parametrize(
    "line",
    ["Temperature (°C),26.85", "# temp = 300K", "Chuck temperature;26,85;C", "T [K]:\t300", "Temperature 300 K",
     "Operator: A, Temperature: 26,85 C", "Lot,7,Temp/K,300", "Temperature: 300 K (measured)", "I-V at 300 K"],
)  # fmt: skip
def test_temperature_in_a_header(save, line):
    text = IV.replace(",", ";") if ";" in line else IV.replace(",", "\t") if "\t" in line else IV
    assert temperatures(read(save(f"{line}\n{text}"))) == [300]


def test_a_title_is_weaker_than_an_option(save):
    dataset = read(save(f"Lab 12C\n{IV}"), temperature="300 K")
    assert temperatures(dataset) == [300]
    assert codes(dataset) == {"conditions-disagree"}


def test_two_temperatures_in_a_header_give_none(save):
    dataset = read(save(f"Temperature: 280 K\nTemperature: 300 K\n{IV}"))
    assert temperatures(dataset) == [None]
    assert codes(dataset) == {"header-ignored"}


@pytest.mark.parametrize(
    ("bare", "expected"),
    [([27], [300.15]), ([300], [300]), ([77], [77]), ([100, 300], [100, 300]), ([-40, 250], [233.15, 523.15])],
)
def test_temperatures_with_no_unit_are_judged_together(save, tmp_path, bare, expected):
    for number, value in enumerate(bare):
        save(f"TEMP: {value}\n{IV}", f"{number}.csv")
    dataset = read(tmp_path)
    assert temperatures(dataset) == expected
    assert [notice.code for notice in dataset.notices] == ["temperature-unit"]


def test_an_option_settles_the_unit_of_a_temperature(save):
    dataset = read(save(f"TEMP: 150\n{IV}"), temperature="150 K")
    assert temperatures(dataset) == [150]
    assert not dataset.notices


def test_a_plain_folder(save, tmp_path):
    for name in ("README", "truth.json", ".hidden.csv", "~$book.xlsx", "plot.png", "plan.toml", "lab.db", "model.cir"):
        save("1,2\n3,4\n", name)
    for name in ("iv10.csv", "iv9.001"):
        save(IV, name)
    save("Bonded on Monday.", "notes.txt")
    (tmp_path / "old").mkdir()
    dataset = read(tmp_path)
    assert dataset.device == tmp_path.name
    assert [each.name for each in dataset.measurements] == ["iv9.001", "iv10.csv"]
    assert [notice.message.split(":")[0] for notice in dataset.notices] == ["old", "notes.txt"]
    source = {"file": "iv10.csv", "sha256": hashlib.sha256(IV.encode()).hexdigest(), "index": 0}
    assert dataset.measurements[1].metadata["source"] == source


def test_a_broken_data_file_stops_a_folder(save, tmp_path):
    save(IV)
    save(S2P[:-4], "b.s2p")
    with pytest.raises(InputError, match=r"b\.s2p: line 2"):
        read(tmp_path)


def test_a_choice_of_current_spares_the_capacitance_files(save, tmp_path):
    save("V (V),Ia (A),Ib (A)\n" + rows("{v},{i},{n}"), "b.csv")
    save("V (V),C (pF)\n-1,1\n0,2\n", "a.csv")
    assert [each.kind for each in read(tmp_path, columns="current=Ia").measurements] == ["cv", "iv"]


def test_names_of_devices(save, tmp_path):
    first, second = save(IV, "D7.csv"), save(IV, "D8.csv")
    assert read(first).device == "D7"
    assert read(first, second).device == tmp_path.name
    assert read(first, device="X").device == "X"
    assert len(read(first, first).measurements) == 1


def test_a_full_manifest(save, tmp_path):
    save("V (V),C (pF)\n-1,1\n0,2\n", "cv.csv")
    save(S3P, "layout.s3p")
    save("R1 a b 5\n", "mine.cir")
    save(
        'Device = "D7"\nlot = 12\ntags = "thz"\ntemperature = "20 C"\n'
        '[analysis]\nparasitics = "layout.s3p"\ncircuit = "mine.cir"\nother = 3\n'
        "[[measurement]]\nfile = '.\\CV.csv'\nstructure = 'Open'\nopen_kind = 'one_lifted'\nfrequency = '1 MHz'\n",
        "dataset.toml",
    )
    dataset = read(tmp_path)
    cv, layout = dataset.measurements
    assert (dataset.device, dataset.labels) == ("D7", Labels("12", tags=("thz",)))
    assert dataset.settings == {"other": 3, "netlist": "R1 a b 5\n"}
    assert (cv.structure, cv.open_kind, cv.frequency_hz, cv.temperature_k) == ("open", "one_lifted", 1e6, 293.15)
    assert (layout.structure, layout.ports) == ("parasitics", 3)


def test_a_manifest_that_lists_no_file_means_all(save, tmp_path):
    save(IV)
    save('temperature = "300 K"', "dataset.toml")
    assert temperatures(read(tmp_path)) == [300]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ('[[stage]]\nmeasure = "iv"', "is a plan"),
        ('[[measurement]]\nfile = "gone.csv"', "cannot read .*gone.csv"),
        ('[[measurement]]\nfile = "data.csv"\ntemperature = 300', "no unit"),
        ('[[measurement]]\nfile = "data.csv"\ntemprature = "300 K"', "did you mean 'temperature'"),
        ('[analysis]\nparasitics = "a.s2p"', "3 ports"),
        ("[analysis]\nfixture = 3", "should name a Touchstone file"),
    ],
)
def test_faulty_manifests(save, text, message):
    save(IV)
    save(S2P, "a.s2p")
    with pytest.raises(InputError, match=message):
        read(save(text, "dataset.toml"))


def test_settings_that_name_no_file_pass(tmp_path):
    table = {"circuit": "planar", "netlist": "R1 a b 5\nC1 a b 1f"}
    assert load_analysis_table(table, tmp_path) == (table, [])


def test_nothing_to_read(tmp_path):
    with pytest.raises(InputError, match="no data file"):
        read(tmp_path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(65 * 2**20)
    with pytest.raises(InputError, match="64 MiB"):
        read(tmp_path)
