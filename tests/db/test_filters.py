from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.errors import InputError
from schottkylab.db.filters import Filters

TICK = timedelta(microseconds=1)


def span(**given):
    (name,) = given
    return getattr(Filters.parse(given, "measurements"), name)


@pytest.mark.parametrize(
    ("given", "low", "high"),
    [
        ({"temperature": "20 C"}, 292.15, 294.15),
        ({"temperature": np.int64(300)}, 299, 301),
        ({"temperature": "250K..300K"}, 249.5, 300.5),
        ({"temperature": " -20 C .. "}, 252.65, None),
        ({"temperature": (None, "300 K")}, None, 300.5),
        ({"bias": "1mA..5mA"}, 0.999e-3, 5.005e-3),
        ({"bias": "-3V..-.5V"}, -3.003, -0.4995),
        ({"bias": (1, np.inf)}, 0.999, np.inf),
        ({"run": "3..7"}, 3, 7),
        ({"run": np.int64(3)}, 3, 3),
    ],
)
def test_values_and_ranges(given, low, high):
    assert span(**given)[:2] == pytest.approx((low, high))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"temperature": "300"}, "has no unit"),
        ({"temperature": "300K..250K"}, "runs backwards"),
        ({"temperature": ".."}, "not a range"),
        ({"temperature": (1, 2, 3)}, "not a range"),
        ({"temperature": np.nan}, "NaN"),
        ({"bias": "0V...5V"}, "not a range"),
        ({"bias": "1mA..1V"}, "different units"),
        ({"date": "01/12/2026"}, "may be 2026-01-12 or 2026-12-01"),
        ({"date": "1.2.26"}, "not a date"),
        ({"date": "2026-02-30"}, "not a date"),
        ({"run": "last"}, "not a run's number"),
        ({"run": 10**12}, "not a run's number"),
        ({"kind": "rf"}, "'iv', 'cv' or 'sparams'"),
        ({"waffer": "W1"}, "did you mean 'wafer'"),
        ({"method": "iv"}, "does not apply to measurements"),
    ],
)
def test_bad_filters_are_refused_with_the_cause(given, message):
    with pytest.raises(InputError, match=message):
        span(**given)


@given(st.dates(date(1990, 1, 1), date(2100, 1, 1)))
def test_every_spelling_of_a_day_is_that_whole_day_or_refused(day):
    start = datetime(day.year, day.month, day.day, tzinfo=UTC)
    expected = (start, start + timedelta(days=1) - TICK)
    assert span(date=day)[:2] == expected
    for spelling in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y"):
        assert span(date=day.strftime(spelling))[:2] == expected
    for spelling in ("%d.%m.%Y", "%m/%d/%Y"):
        if day.day > 12 or day.day == day.month:
            assert span(date=day.strftime(spelling))[:2] == expected
        else:
            with pytest.raises(InputError, match="may be"):
                span(date=day.strftime(spelling))


def test_months_and_times():
    assert span(date="2026-12")[:2] == (datetime(2026, 12, 1, tzinfo=UTC), datetime(2027, 1, 1, tzinfo=UTC) - TICK)
    assert span(date="2026-12-01T18:30+02:00..")[:2] == (datetime(2026, 12, 1, 16, 30, tzinfo=UTC), None)
    assert span(date="..2026-12-01 18:30").high == datetime(2026, 12, 1, 18, 31, tzinfo=UTC) - TICK


@given(st.sampled_from(["run", "date", "temperature", "bias"]), st.text("0129.-/ eKmAVT:²"))
def test_any_text_gives_an_ordered_span_or_an_input_error(name, text):
    try:
        low, high, _ = span(**{name: text})
    except InputError:
        return
    assert low is None or high is None or low <= high
