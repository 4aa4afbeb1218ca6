import threading

import numpy as np
import pytest
from pymeasure.experiment import Procedure, Results, Worker

from schottkylab import CVProcedure, Flag, InputError, IVProcedure, SParameterProcedure


def work(procedure, path):
    results = Results(procedure, str(path))
    worker = Worker(results)
    worker.start()
    threading.Thread.join(worker, 30)
    return results.data


@pytest.mark.parametrize(
    ("kind", "parameters", "column", "array"),
    [
        (IVProcedure, {"start": 1e-6, "stop": 1e-3, "temperature": 300}, "Voltage (V)", lambda m: m.voltage),
        (CVProcedure, {"voltages": "-1, 0"}, "Capacitance (F)", lambda m: m.capacitance),
        (SParameterProcedure, {"force": "current", "bias": 1e-3}, "S21 imaginary", lambda m: m.s[:, 1, 0].imag),
    ],
)
def test_each_runs_under_a_pymeasure_worker(simulated_bench, tmp_path, kind, parameters, column, array):
    procedure = kind(simulated_bench.bench, **parameters)
    data = work(procedure, tmp_path / "data.csv")
    assert procedure.status == Procedure.FINISHED
    np.testing.assert_allclose(data[column], array(procedure.measurement))
    assert not simulated_bench.simulator.state()["sources_on"]
    assert isinstance(Results.load(str(tmp_path / "data.csv")).procedure, kind)


def test_a_worker_cannot_pass_the_limits(simulated_bench, tmp_path):
    procedure = IVProcedure(simulated_bench.bench, stop=0.1)
    work(procedure, tmp_path / "data.csv")
    assert procedure.status == Procedure.FAILED
    assert not any("VAR1" in command.message for command in simulated_bench.simulator.commands)


def test_a_worker_stopped_while_the_chuck_settles_applies_no_bias(simulated_bench, tmp_path):
    procedure = IVProcedure(simulated_bench.bench, temperature=320)
    worker = Worker(Results(procedure, str(tmp_path / "data.csv")))
    simulated_bench.bench.thermostat.on_reading = lambda *_: worker.stop()
    worker.run()
    assert procedure.status == Procedure.ABORTED
    assert not any("VAR1" in command.message for command in simulated_bench.simulator.commands)


def test_a_misspelt_parameter_is_refused():
    with pytest.raises(InputError, match="complaince"):
        IVProcedure(complaince=1.0)


def test_the_temperature_read_is_kept_beside_the_one_asked_for(simulated_bench):
    measurement = IVProcedure(simulated_bench.bench, temperature=313).run()
    assert measurement.setpoint_k == 313
    assert 0 < abs(measurement.temperature_k - 313) <= 0.2


def test_the_bias_is_measured(simulated_bench):
    measurement = SParameterProcedure(simulated_bench.bench, force="current", bias=5e-3).run()
    assert measurement.bias_a == 5e-3
    assert measurement.measured_a == pytest.approx(5e-3, rel=1e-3)
    assert 0.6 < measurement.measured_v < 1.1


def test_a_bias_in_compliance_flags_the_sweep(simulated_bench):
    measurement = SParameterProcedure(simulated_bench.bench, force="current", bias=5e-3, compliance=0.5).run()
    assert (measurement.flags & Flag.COMPLIANCE).all()
    assert measurement.metadata["warnings"][0]["code"] == "bias-not-held"


@pytest.mark.parametrize("simulated_bench", ['analyzer.model = "4156C"\n[simulation]'], indirect=True, ids=["no chuck"])
def test_a_temperature_that_was_only_stated_is_marked_so(simulated_bench):
    measurement = IVProcedure(simulated_bench.bench, temperature=295).run()
    assert measurement.temperature_k == 295
    assert measurement.metadata["warnings"][0]["code"] == "stated-temperature"
