import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.errors import InputError
from schottkylab.core.quantities import format_duration, format_quantity, parse_any, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("5 mA", "A", 5e-3),
        ("5MA", "A", 5e-3),
        ("10 fA", "A", 1e-14),
        ("50 µA", "A", 5e-5),
        ("1,5 V", "V", 1.5),
        ("−3\u00a0v", "V", -3),
        ("-20 C", "K", 253.15),
        ("25°C", "K", 298.15),
        ("253 k", "K", 253),
        ("0.1 GHz", "Hz", 1e8),
        ("1 mhz", "Hz", 1e6),
        ("1.5 fF", "F", 1.5e-15),
        ("2 mohm", "ohm", 2e-3),
        ("2 MΩ", "ohm", 2e6),
        ("-30 DBM", "dBm", -30),
        ("30 min", "s", 1800),
        ("2e17 cm^-3", "m^-3", 2e23),
        ("0.5 cm²", "m^2", 5e-5),
        ("0.1 %", "", 1e-3),
        (0.25, "", 0.25),
    ],
)
def test_reads_what_people_type(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        (300, "K", "no unit"),
        ("5 V", "A", "wrong unit"),
        ("-20 K", "K", "absolute zero"),
        ("1,000 Hz", "Hz", "decimals or thousands"),
        ("2 MOHM", "ohm", "milliohms or megohms"),
        ("nan V", "V", "not a number"),
        ("1e999 V", "V", "too large"),
    ],
)
def test_refuses_with_the_cause(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, unit)


def test_a_step_in_celsius_is_a_difference():
    assert parse_quantity("10 C", "K", difference=True) == 10


@given(st.text(max_size=30) | st.from_regex(r"-?\d{1,4}[.,]?\d{0,3}(e-?\d{1,4})? ?[a-zA-Zµ°]{0,4}", fullmatch=True))
def test_any_text_gives_a_finite_number_or_an_input_error(text):
    try:
        value, _ = parse_any(text, ("V", "A", "K", "ohm"))
    except InputError:
        return
    assert math.isfinite(value)


@given(st.floats(1e-22, 1e14), st.sampled_from(["V", "A", "Hz", "F", "H", "ohm", "K", "K/W"]))
def test_what_is_written_reads_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((7.01234, "ohm", 0.04), "7.01 ± 0.04 ohm"),
        ((7.01234, "ohm", 0.021), "7.012 ± 0.021 ohm"),
        ((10123, "K/W", 430), "10100 ± 400 K/W"),
        ((1.6e-15, "F", 5e-18), "1.600 ± 0.005 fF"),
        ((1.4e-20, "A", 3e-21), "(1.4 ± 0.3)e-20 A"),
    ],
)
def test_shows_only_the_digits_that_the_uncertainty_supports(arguments, text):
    assert format_quantity(*arguments) == text


def test_durations():
    assert [format_duration(each) for each in (20, 600, 3900)] == ["20 s", "10 min", "1 h 05 min"]
