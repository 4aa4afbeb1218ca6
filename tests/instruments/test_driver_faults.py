"""A fault at one message of a job after another. After a reconnect the result is right, and the diode is whole."""

import numpy as np
import pytest

from schottkylab.core.errors import InstrumentError
from schottkylab.instruments.setups import Bias, CVSweep, IVSweep, RFSweep, Segment
from schottkylab.simulators.faults import Fault
from tests.support.simulated_drivers import simulated


def sweep_iv(analyzer):
    sweep = IVSweep(force="current", start=1e-3, stop=3e-3, step=1e-3, compliance=1.5, integration="short")
    return analyzer.sweep(sweep).voltage


def hold_bias(analyzer):
    analyzer.apply_bias(Bias("current", 5e-3, 1.5))
    reading = analyzer.read_bias()
    return [reading.voltage, reading.current, reading.flags]


def sweep_cv(meter):
    return meter.sweep(CVSweep(voltages=(-2.0, 0.1))).capacitance


def sweep_bands(pna):
    pna.prepare(RFSweep(segments=(Segment(1e9, 2e9, 2), Segment(3e9, 4e9, 2)), power=-30, calset="CalSet_110GHz"))
    return pna.sweep().s


JOBS = [
    ("4156C", sweep_iv),
    ("4156C", hold_bias),
    ("E4980A", sweep_cv),
    ("PNA", sweep_bands),
]


def until_done(rig, model, job, timeout):
    for _ in range(5):
        driver = rig.connect(model, timeout)
        try:
            driver.identify()
            driver.make_safe()
            result = job(driver)
            driver.make_safe()
        except InstrumentError:
            continue
        else:
            return result
        finally:
            driver.close()
    raise AssertionError("the job failed five times")


def survives_everywhere(model, job, kind, *, timeout, stride=1):
    with simulated(model, noise=0) as rig:
        expected = until_done(rig, model, job, 20)
        for at in range(1, len(rig.bench.commands) + 1, stride):
            rig.bench.inject(Fault(kind=kind, at=at))
            result = until_done(rig, model, job, timeout)
            where = str(rig.bench.fired[-1:])
            rig.bench.clear_faults()
            np.testing.assert_allclose(result, expected, rtol=1e-5, err_msg=where)
            assert rig.is_off_and_whole(), where
        assert len(rig.bench.fired) > 15 // stride


@pytest.mark.parametrize(("model", "job"), JOBS)
def test_another_programs_settings_at_every_message(model, job):
    survives_everywhere(model, job, "leftover_settings", timeout=0.25)


@pytest.mark.parametrize(("model", "job"), JOBS[1::2])
@pytest.mark.parametrize("kind", ["error", "power_cycle", "late_reply", "garbled_block"])
def test_other_faults_at_every_seventh_message(model, job, kind):
    survives_everywhere(model, job, kind, timeout=0.25, stride=7)
