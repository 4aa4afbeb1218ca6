import numpy as np
import pytest

from schottkylab.core.measurement import Flag
from tests.support.formats import read

NOISE = np.random.default_rng(1).normal(size=400)


def diode(voltage, saturation=2e-14):
    return saturation * np.expm1(voltage / 0.03)


def flags(save, voltage, current, form="{},{}"):
    text = "V (V),I (A)\n" + "\n".join(form.format(v, i) for v, i in zip(voltage, current, strict=True))
    return read(save(text)).measurements[0].flags


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limit", [1e-8, 1e-2])
def test_current_limit_on_a_sweep_that_returns(save, sign, limit):
    voltage = np.concatenate([np.linspace(-1, 1, 101), np.linspace(1, -1, 101)])
    current = np.minimum(diode(voltage), limit) * (1 + 5e-5 * NOISE[:202])
    expected = np.where(diode(voltage) > limit, Flag.COMPLIANCE, 0)
    np.testing.assert_array_equal(flags(save, sign * voltage, sign * current), expected)


def test_voltage_limit_on_a_sweep_of_current(save):
    current = np.logspace(-10, -2, 41)
    voltage = 0.03 * np.log1p(current / 2e-14) + 8 * current
    np.testing.assert_array_equal(flags(save, np.minimum(voltage, 0.7), current) != 0, voltage > 0.7)


@pytest.mark.parametrize("step", [0.005, 0.02, 0.05, 0.2])
def test_a_reverse_current_that_saturates_is_no_limit(save, step):
    voltage = np.arange(-2, 0.001, step)
    assert not flags(save, voltage, diode(voltage, 3e-7)).any()


@pytest.mark.parametrize("resolution", [1e-14, 1e-12, 1e-9, 1e-6])
def test_a_noise_floor_in_coarse_digits_is_no_limit(save, resolution):
    voltage = np.linspace(-3, 0.8, 381)
    current = diode(voltage) + resolution * (voltage + 0.3 * NOISE[:381])
    assert not flags(save, voltage, np.round(current / resolution) * resolution).any()


def test_voltages_in_coarse_digits_are_no_limit(save):
    current = np.linspace(1e-6, 1e-4, 100)
    assert not flags(save, 0.03 * np.log1p(current / 2e-14), current, "{:.2f},{}").any()


@pytest.mark.parametrize(
    ("title", "cells", "expected"),
    [
        ("Source Limit", "FFT", [0, 0, Flag.COMPLIANCE]),
        ("Compliance", "001", [0, 0, Flag.COMPLIANCE]),
        ("Compliance", "111", [0, 0, 0]),
        ("Status", "NXC", [0, Flag.OSCILLATION, Flag.COMPLIANCE]),
    ],
)
def test_status_columns(save, title, cells, expected):
    text = f"V (V),I (A),{title}\n" + "\n".join(f"0.{n},{n}e-6,{cell}" for n, cell in enumerate(cells, 1))
    assert read(save(text)).measurements[0].flags.tolist() == expected
