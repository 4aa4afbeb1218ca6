import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.config import Table, Volts, parse_toml, validate
from schottkylab.core.errors import InputError
from schottkylab.core.text import decode, file_stem, one_line, read_bytes, spreadsheet_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_text(encoding, end):
    assert decode(f"25 °C{end}5 µA{end}".encode(encoding)) == "25 °C\n5 µA\n"


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(bytes(11))
    with pytest.raises(InputError, match="larger than"):
        read_bytes(tmp_path / "big", 10)


@given(st.text() | st.sampled_from(["../x", "CON", "a/b\\c", "..", "-rf"]))
def test_any_text_makes_one_harmless_file_name(text):
    stem = file_stem(text)
    assert stem[0] not in ".-"
    assert not set(stem) & set('/\\:*?"<>|\0\n')
    assert stem.upper() != "CON"


@given(st.text())
def test_any_text_stays_on_one_line(text):
    assert len(one_line(text).splitlines()) <= 1


def test_a_formula_stays_text():
    assert [spreadsheet_text(each) for each in ("=1+1", " @x", "D-1")] == ["'=1+1", "' @x", "D-1"]


class Example(Table):
    compliance: Volts


def test_keys_may_be_in_any_case():
    assert validate(Example, {"Compliance": "1 V"}, "plan").compliance == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"complaince": "1 V"}, "did you mean 'compliance'"),
        ({}, "compliance is missing"),
        ({"compliance": 1}, "compliance: 1 has no unit"),
        ({"compliance": "1 V", "COMPLIANCE": "9 V"}, "twice"),
    ],
)
def test_errors_name_the_key(table, message):
    with pytest.raises(InputError, match=message):
        validate(Example, table, "plan")


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("a = 5 mA", "in quotes"),
        ("a = “x”", "straight quotes"),
        ('a = "C:\\Users"', "Windows path"),
        ("a = " + "[" * 9999, "nested"),
    ],
    ids=["bare", "curly", "path", "deep"],
)
def test_toml_mistakes_get_a_hint(text, hint):
    with pytest.raises(InputError, match=hint):
        parse_toml(text, "plan")
