"""A procedure of your own, and how to test it with no hardware. Run with `pytest examples`."""

from collections.abc import Iterable
from typing import ClassVar

import pytest
from pymeasure.experiment import FloatParameter, IntegerParameter

import schottkylab
from schottkylab import BenchProcedure, Bias, Measurement


class SoakProcedure(BenchProcedure):
    """Holds a current and reads the voltage once a minute, to see whether the diode drifts."""

    DATA_COLUMNS: ClassVar[list[str]] = ["Voltage (V)", "Current (A)"]

    current = FloatParameter("Current", units="A", default=1e-3)
    minutes = IntegerParameter("Minutes", minimum=1, default=10)

    def setups(self) -> tuple[Bias]:
        return (Bias("current", self.current, compliance=1.5),)

    def acquire(self) -> Measurement:
        readings = []
        with self.bench.biased(*self.setups()) as read:
            for _ in range(self.minutes):
                self.bench.clock.sleep(60)
                readings.append(read())
        return Measurement(
            kind="iv",
            voltage=[each.voltage for each in readings],
            current=[each.current for each in readings],
            flags=[each.flags for each in readings],
        )

    def rows(self, measurement: Measurement) -> Iterable[Iterable[float]]:
        return zip(measurement.voltage, measurement.current, strict=True)


def test_an_hour_of_soaking_leaves_the_diode_whole(simulated_bench):
    measurement = SoakProcedure(simulated_bench.bench, minutes=60, temperature=313).run()
    assert measurement.voltage.std() < 1e-3
    state = simulated_bench.simulator.state()
    assert not state["sources_on"]
    assert not state["damaged"]


def test_too_much_current_is_refused(simulated_bench):
    with pytest.raises(schottkylab.LimitError):
        SoakProcedure(simulated_bench.bench, current=0.5).run()


def test_it_still_sends_what_it_sent_on_the_bench(replay_bench, tmp_path):
    # Record once, on your real bench, and keep the transcript beside your tests.
    bench_file, transcript = tmp_path / "bench.toml", tmp_path / "soak.transcript"
    bench_file.write_text("[simulation]")
    with schottkylab.open_bench(bench_file, record=transcript) as bench:
        recorded = SoakProcedure(bench).run()

    replayed = SoakProcedure(replay_bench(bench_file, transcript)).run()
    assert replayed.voltage.tolist() == recorded.voltage.tolist()
