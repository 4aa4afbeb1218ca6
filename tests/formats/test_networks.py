"""Touchstone, CITI, MDM and tables of S-parameters."""

import numpy as np
import pytest
import skrf

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Labels
from tests.support.formats import assert_is_diode, codes, read, rows, temperatures

S = np.array([[0.1 + 0.2j, 0.3 + 0.4j], [0.5 + 0.6j, 0.7 - 0.1j]])
BY_COLUMNS = "0.1 0.2 0.5 0.6 0.3 0.4 0.7 -0.1"
BY_ROWS = "0.1 0.2 0.3 0.4 0.5 0.6 0.7 -0.1"
V1 = f"# GHz S RI R 50\n1 {BY_COLUMNS}\n2 {BY_COLUMNS}\n"
V2 = (
    "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] 2\n"
    "{}\n[Network Data]\n1 {row}\n2 {row}\n[End]\n"
)


def assert_is_network(measurement):
    assert measurement.frequency.tolist() == [1e9, 2e9]
    np.testing.assert_allclose(measurement.s, [S, S], atol=1e-12)


TOUCHSTONE = {
    "plain": V1.encode(),
    "byte-order mark": V1.encode("utf-8-sig"),
    "utf-16": V1.replace("\n", "\r\n").encode("utf-16"),
    "latin-1 comment": f"! 5 µm\n  \t{V1}".encode("latin-1"),
    "options in another order": V1.replace("GHz S RI R 50", "ri r50 ghz ! fine").encode(),
    "decimal commas": V1.replace(".", ",").encode(),
    "commas between": V1.replace(" 0.", ", 0.").encode(),
    "wrapped": V1.replace(" 0.3", "\n 0.3").encode(),
    "noise": f"{V1}1 0.5 0.3 20 0.2\n2 0.6 0.3 30 0.2\n".encode(),
    "version 2 by rows": V2.format("[Two-Port Data Order] 12_21", row=BY_ROWS).encode(),
    "version 2 by columns": V2.format("[Two-Port Data Order] 21_12\n[Reference]\n50\n50", row=BY_COLUMNS).encode(),
}


@pytest.mark.parametrize("name", ["a.s2p", "A.S2P"])
@pytest.mark.parametrize("content", TOUCHSTONE.values(), ids=TOUCHSTONE)
def test_forms_of_touchstone(save, content, name):
    dataset = read(save(content, name))
    assert_is_network(dataset.measurements[0])
    assert not dataset.notices


def test_touchstone_under_another_suffix(save):
    assert_is_network(read(save(V1, "a.txt")).measurements[0])


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize(("form", "unit"), [("ri", "hz"), ("ma", "khz"), ("db", "mhz")])
def test_files_that_scikit_rf_wrote(tmp_path, ports, form, unit):
    s = np.random.default_rng(ports).normal(size=(3, ports, ports, 2)) @ [0.3, 0.3j]
    network = skrf.Network(frequency=skrf.Frequency(1, 3, 3, unit), s=s, z0=75)
    network.write_touchstone(tmp_path / "a", form=form)
    (ours,) = read(tmp_path).measurements
    np.testing.assert_allclose(ours.s, s, atol=1e-12)
    np.testing.assert_allclose(ours.frequency, network.f)
    assert ours.z0 == 75


@pytest.mark.parametrize(
    "text",
    [
        "# GHz Z RI R 50\n1 2 0\n",
        "# GHz Y RI R 50\n1 0.5 0\n",
        "[Version] 2.0\n# GHz Z RI R 50\n[Number of Ports] 1\n[Network Data]\n1 100 0\n",
        "[Version] 2.0\n# GHz Y RI R 50\n[Number of Ports] 1\n[Network Data]\n1 0.01 0\n",
        "# GHz S RI\n1 0 0\n! Gamma ! 0 20\n! Port Impedance100 0\n",
    ],
)
def test_other_ways_to_say_100_ohm(save, text):
    assert read(save(text, "a.s1p")).measurements[0].s.item() == pytest.approx(1 / 3)


def test_ports_with_different_impedances_are_renormalised(save):
    through = 2 * (50 * 75) ** 0.5 / 125
    text = V2.format("[Reference] 50 75\n[Matrix Format] Lower", row=f"0.2 0 {through} 0 -0.2 0")
    dataset = read(save(text, "a.ts"))
    np.testing.assert_allclose(dataset.measurements[0].s[0], [[0, 1], [1, 0]], atol=1e-6)
    assert codes(dataset) == {"renormalised"}


def test_touchstone_comments_give_conditions(save):
    (network,) = read(save(f"! Temperature: 25 °C\n! VAR Bias=5 mA\n{V1}", "a.s2p")).measurements
    assert (network.temperature_k, network.bias_a) == (298.15, 0.005)


def test_a_header_with_both_voltage_and_current(save):
    path = save(f"! Vbias: 0.8 V\n! Ibias: 5.01 mA\n{V1}", "a.s2p")
    assert codes(read(path)) == {"header-ignored"}
    assert read(path, bias="5 mA").measurements[0].bias_a == 5.01e-3


def test_a_missing_option_line_is_reported(save):
    dataset = read(save("1 0.5 90\n", "a.s1p"))
    assert dataset.measurements[0].s.item() == pytest.approx(0.5j)
    assert codes(dataset) == {"assumed-unit"}


CITI = (
    "CITIFILE A.01.01\nNAME DATA\nCONSTANT TEMPERATURE 25 C\nVAR Vbias MAG 2\nVAR FREQ MAG 2\n"
    "DATA S[1,1] RI\nDATA S[2,1] RI\nDATA S[1,2] RI\nDATA S[2,2] RI\nDATA PORTZ[1] RI\n"
    "VAR_LIST_BEGIN\n-1\n0\nVAR_LIST_END\nSEG_LIST_BEGIN\nSEG 1e9 2e9 2\nSEG_LIST_END\n"
) + "".join("BEGIN\n" + f"{z.real},{z.imag}\n" * 4 + "END\n" for z in [*S.T.ravel(), 75 + 0j])

MDM = (
    "! VERSION = 6.00\nBEGIN_HEADER\n ICCAP_INPUTS\n  freq F LIN 1 1e9 2e9 2 1e9\n"
    "  va V A GROUND SMU1 0.1 LIST 2 2 -1 0\n  vk V K GROUND SMU2 0.1 CON 0\n"
    ' ICCAP_OUTPUTS\n  S S A K GROUND NWA M\n  ia I A GROUND SMU1 M\n ICCAP_VALUES\n  TEMP "25"\n'
    '  LOT "A1"\n  WAFER "02"\nEND_HEADER\n'
) + "".join(
    f"BEGIN_DB\n ICCAP_VAR va {bias}\n ICCAP_VAR vk 0\n"
    " #freq R:S(1,1) I:S(1,1) R:S(1,2) I:S(1,2) R:S(2,1) I:S(2,1) R:S(2,2) I:S(2,2) ia\n"
    f" 1e+009 {BY_ROWS} 1e-9\n 2e+009 {BY_ROWS} 1e-9\nEND_DB\n"
    for bias in (-1, 0)
)

PARTS = ",".join(f"S{ports}({part})" for ports in (11, 12, 21, 22) for part in ("REAL", "IMAG"))
STACKED = f"! Temperature: 25 C\nBEGIN CH1_DATA\nBias (V),Freq(GHz),{PARTS}\n" + "".join(
    f"{bias},{frequency},{BY_ROWS.replace(' ', ',')}\n" for frequency in (1, 2) for bias in (-1, 0)
)


@pytest.mark.parametrize("text", [CITI, MDM, STACKED], ids=["citi", "mdm", "csv"])
def test_several_biases_in_one_file(save, text):
    dataset = read(save(text, "a.dat"))
    assert [each.bias_v for each in dataset.measurements] == [-1, 0]
    assert temperatures(dataset) == [298.15] * 2
    assert_is_network(dataset.measurements[1])


def test_what_else_mdm_and_citi_state(save):
    dataset = read(save(MDM, "a.mdm"))
    assert dataset.labels == Labels("A1", "02")
    assert dataset.measurements[0].measured_a == 1e-9
    assert read(save(CITI, "a.cti")).measurements[0].z0 == 75
    assert "cut-short" in codes(read(save(MDM.rsplit("BEGIN_DB", 1)[0], "a.mdm")))


def test_mdm_with_a_block_for_each_temperature(save):
    header = "BEGIN_HEADER\nUSER_INPUTS\n TEMP LIST 2 2 150 300\n"
    header += "ICCAP_INPUTS\n x I A GROUND SMU1 2 LOG 1 1e-10 1e-2 2 D 17\n"
    blocks = [f"BEGIN_DB\nUSER_VAR TEMP {kelvin}\n#x y\n{rows('{i} {v}')}END_DB\n" for kelvin in (150, 300)]
    dataset = read(save(f"{header}ICCAP_OUTPUTS\n y V A GROUND SMU1 B\nEND_HEADER\n{''.join(blocks)}", "a.mdm"))
    assert temperatures(dataset) == [150, 300]
    assert_is_diode(dataset.measurements[0])


BROKEN = {
    "short line": ("a.s2p", V1.replace(" -0.1", "", 1), "line 2"),
    "cut short": ("a.s2p", V1[:-12], "line 3"),
    "one port named as two": ("a.s2p", "# GHz S RI R 50\n1 0 0\n2 0 0\n3 0 0\n", "another number of ports"),
    "two ports named as one": ("a.s1p", V1, "another number of ports"),
    "text": ("a.s2p", f"Measured on Monday\n{V1}", "'Measured' is not a number"),
    "unknown option": ("a.s2p", V1.replace("RI", "XY"), "'xy' is no Touchstone option"),
    "fewer than announced": ("a.ts", V2.format("", row=BY_ROWS).replace("ies] 2", "ies] 3"), "cut short"),
    "mixed mode": ("a.ts", V2.format("[Mixed-Mode Order] D1,2 C1,2", row=BY_ROWS), "mixed-mode"),
    "a pickle": ("a.s2p", "cbuiltins\nprint\n(S'run'\ntR.", "not a number"),
    "citi cut short": ("a.cti", CITI[:-10], "END is missing"),
    "citi without S22": ("a.cti", CITI.replace("S[2,2]", "E[1]"), "S22 is missing"),
    "mdm cut short": ("a.mdm", MDM[:-8], "no END_DB"),
    "mdm short line": ("a.mdm", MDM.replace(" 1e-9", "", 1), "has 9 numbers"),
    "mdm with two biases": ("a.mdm", MDM.replace("vk 0", "vk 1"), "bias=va, bias=vk"),
    "no phase": ("a.csv", "Freq (Hz),S11 (dB)\n1e9,-3\n2e9,-4\n3e9,-5\n", "with its phase"),
    "bare gigahertz": ("a.csv", "freq,Re S11,Im S11\n1,0.1,0\n2,0.2,0\n", r"frequency=freq\[GHz\]"),
}


@pytest.mark.parametrize(("name", "text", "message"), BROKEN.values(), ids=BROKEN)
def test_broken_files_are_refused(save, name, text, message):
    with pytest.raises(InputError, match=message):
        read(save(text, name))
