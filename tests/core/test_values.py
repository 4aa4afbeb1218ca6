import json

import numpy as np
import pytest

from schottkylab import Flag, InputError, Labels, Measurement, Parameter, Results
from schottkylab.core.clock import VirtualClock, wait_until
from schottkylab.core.errors import InstrumentError
from schottkylab.core.results import Skipped


def test_points_that_are_not_finite_are_flagged():
    measurement = Measurement(kind="iv", voltage=[1, np.nan, 3], current=[1, 2, 3], flags=[Flag.COMPLIANCE, 0, 0])
    assert measurement.flags.tolist() == [Flag.COMPLIANCE, Flag.INVALID, 0]
    assert measurement.take(measurement.good).voltage.tolist() == [3]


def test_raw_data_cannot_be_changed():
    voltage = np.array([1.0, 2.0])
    measurement = Measurement(kind="iv", voltage=voltage, current=[1, 2])
    voltage[0] = 9
    assert measurement.voltage[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        measurement.voltage[0] = 9


@pytest.mark.parametrize(
    "fields",
    [
        {"current": [1]},
        {"current": []},
        {"current": [1, 2], "bias_v": 1, "bias_a": 1},
        {"current": [1, 2], "temperature_k": -20},
    ],
)
def test_an_inconsistent_measurement_is_refused(fields):
    with pytest.raises(InputError):
        Measurement(kind="iv", voltage=[1, 2], **fields)


def test_a_measurement_survives_json():
    s = np.arange(8).reshape(2, 2, 2) * (1 + 2j) / 7
    before = Measurement(kind="sparams", frequency=[1e9, 2e9], s=s, bias_a=1e-3, metadata={"a": 1})
    after = Measurement.from_dict(json.loads(json.dumps(before.to_dict())))
    assert after.to_dict() == before.to_dict()
    assert np.array_equal(after.s, s)


@pytest.mark.parametrize(
    ("die", "position"),
    [("3,4", (3, 4)), ("(3.-4)", (3, -4)), ("X3Y4", (3, 4)), ("R4C3", (3, 4)), ("17", None), (None, None)],
)
def test_die_positions(die, position):
    assert Labels(die=die).position == position


def test_results_are_found_by_their_conditions():
    values = [Parameter("iv", "n", n, 0.01, "", {"temperature_k": t}) for n, t in ((1.3, 252.9), (1.2, 293.1))]
    results = Results("D", values, skipped=[Skipped("thermal", "no S-parameters")])
    assert results.get("iv", "n", temperature_k=293).value == 1.2
    with pytest.raises(LookupError, match="2 values"):
        results.get("iv", "n")
    with pytest.raises(LookupError, match="no S-parameters"):
        results.get("thermal", "rs")
    assert Results.from_dict(json.loads(results.to_json())) == results


def test_a_wait_overruns_little_and_has_a_deadline():
    clock = VirtualClock()
    wait_until(lambda: clock.now() > 100, clock, timeout=200, what="the sweep")
    assert clock.now() < 102.1
    with pytest.raises(InstrumentError, match="the sweep did not finish"):
        wait_until(lambda: False, clock, timeout=10, what="the sweep")
