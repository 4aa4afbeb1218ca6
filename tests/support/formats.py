"""One diode, and ways to save and read it."""

import numpy as np

from schottkylab.core.config import validate
from schottkylab.formats.dataset import read_dataset
from schottkylab.formats.options import ReadOptions

CURRENT = np.logspace(-10, -2, 17)
VOLTAGE = 1.15 * 0.025852 * np.log1p(CURRENT / 2e-14) + 8 * CURRENT


def read(*paths, **options):
    return read_dataset(paths, validate(ReadOptions, options, "options"))


def rows(pattern="{v},{i}", shift=0.0):
    """The diode's points, a line each. The pattern takes n, v, mv, i, ma and minus_i."""
    points = enumerate(zip((VOLTAGE + shift).tolist(), CURRENT.tolist(), strict=True), 1)
    return "".join(pattern.format(n=n, v=v, mv=v * 1e3, i=i, ma=i * 1e3, minus_i=-i) + "\n" for n, (v, i) in points)


def assert_is_diode(measurement, shift=0.0):
    assert measurement.kind == "iv"
    assert measurement.good.all()
    np.testing.assert_allclose(measurement.voltage, VOLTAGE + shift, rtol=1e-9)
    np.testing.assert_allclose(measurement.current, CURRENT, rtol=1e-9)


def codes(dataset):
    return {notice.code for notice in dataset.notices}


def temperatures(dataset):
    return [measurement.temperature_k for measurement in dataset.measurements]
