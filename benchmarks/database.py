"""Durable writes against QCoDeS, and queries on a database of 100,000 measurements. Needs the `test` extra."""

import argparse
import contextlib
import io
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sized
from pathlib import Path

import numpy as np
import qcodes.dataset as qcodes

from schottkylab.core.measurement import Dataset, Labels, Measurement
from schottkylab.core.record import StepRecord
from schottkylab.db.database import Database
from schottkylab.db.store import Store

SWEEPS = 300
SWEEP_POINTS = 1001
DEVICES = 1000
TEMPERATURES_K = np.arange(253.0, 353.0, 10.0)
BIASES_A = np.arange(1, 10) * 1e-3
QUERY_TARGET_S = 0.05
FULL_SYNC = 2

Writer = Callable[[int, Measurement], object]


def iv_sweep(rng: np.random.Generator, points: int, temperature_k: float) -> Measurement:
    current = np.geomspace(1e-14, 1e-2, points) * rng.normal(1, 1e-4, points)
    voltage = 0.03 * np.log1p(current / 1e-15) + 7 * current
    return Measurement(kind="iv", voltage=voltage, current=current, temperature_k=temperature_k)


@contextlib.contextmanager
def our_writer(path: Path) -> Iterator[Writer]:
    steps = [StepRecord(number, "I-V", 1.0) for number in range(1, SWEEPS + 1)]
    with Store(path) as store:
        run = store.start_run(device="d", labels=Labels(), plan="", bench="", steps=steps, settings={}, attachments=())
        yield lambda number, sweep: store.finish_step(run, number, [sweep])


@contextlib.contextmanager
def qcodes_writer(path: Path, paramtype: str) -> Iterator[Writer]:
    """`numeric` is QCoDeS's default, a row for each point. `array` is a binary block that SQL cannot read."""
    qcodes.initialise_or_create_database_at(path, journal_mode="WAL")
    connection = qcodes.connect(path)
    connection.execute(f"PRAGMA synchronous={FULL_SYNC}")
    measurement = qcodes.Measurement(qcodes.new_experiment("benchmark", "d", conn=connection))
    measurement.register_custom_parameter("current", paramtype=paramtype)
    measurement.register_custom_parameter("voltage", paramtype=paramtype, setpoints=("current",))
    with contextlib.closing(connection), measurement.run(in_memory_cache=False) as saver:

        def write(_number: int, sweep: Measurement) -> None:
            saver.add_result(("current", sweep.current), ("voltage", sweep.voltage))
            saver.flush_data_to_database(block=True)

        yield write


def seconds(job: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    job(*arguments)
    return time.perf_counter() - start


def compare_writes(folder: Path) -> bool:
    """The writers take turns, sweep by sweep, so that all meet the same disk and the same load."""
    rng = np.random.default_rng(1)
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        writers = {"schottkylab": stack.enter_context(our_writer(folder / "ours.db"))}
        for paramtype in ("numeric", "array"):
            writers[f"QCoDeS, {paramtype}"] = stack.enter_context(qcodes_writer(folder / f"{paramtype}.db", paramtype))
        times: dict[str, list[float]] = {name: [] for name in writers}
        for number in range(1, SWEEPS + 1):
            sweep = iv_sweep(rng, SWEEP_POINTS, 293.0)
            for name, write in writers.items():
                times[name].append(seconds(write, number, sweep))
    medians = {name: statistics.median(each) for name, each in times.items()}
    print(f"A durable write of {SWEEP_POINTS} points, median of {SWEEPS}:")
    for name, median in medians.items():
        print(f"  {name:<42}{median * 1e3:7.2f} ms  {median / medians['schottkylab']:5.2f} times ours")
    return medians["schottkylab"] <= medians["QCoDeS, numeric"]


def fill(path: Path) -> None:
    """Each device has, at ten temperatures, an I-V of 121 points and S-parameters of 21 points at nine biases."""
    rng = np.random.default_rng(2)
    frequency = np.linspace(1e9, 21e9, 21)
    s = np.exp(1j * rng.random((21, 2, 2))) / 2
    measurements = [iv_sweep(rng, 121, temperature) for temperature in TEMPERATURES_K]
    measurements += [
        Measurement(kind="sparams", frequency=frequency, s=s, temperature_k=kelvin, bias_a=bias)
        for kelvin in TEMPERATURES_K
        for bias in BIASES_A
    ]
    with Store(path) as store:
        for number in range(DEVICES):
            labels = Labels(f"L{number // 250}", f"W{number // 25}", f"{number % 5},{number % 25 // 5}")
            store.import_datasets([Dataset(f"D{number:04}", tuple(measurements), labels=labels)])


def time_queries(path: Path) -> bool:
    fill(path)
    met = True
    with Database(path) as db:
        print(f"With {db.sql('SELECT count(*) FROM measurements').iat[0, 0]:,} measurements stored, median of 15:")
        queries: dict[str, Callable[[], Sized]] = {
            "one device's data": lambda: db.dataset(device="D0500").measurements,
            "list by device": lambda: db.measurements(device="D0500"),
            "list by wafer, kind and open range": lambda: db.measurements(
                wafer="W20", kind="iv", temperature="250 K.."
            ),
            "list by device pattern and bias": lambda: db.measurements(device="D05*", bias="5 mA"),
            "list by kind and temperature": lambda: db.measurements(kind="iv", temperature="293 K"),
            "list by temperature and bias": lambda: db.measurements(temperature="293 K", bias="5 mA"),
            "list by structure, which finds nothing": lambda: db.measurements(structure="thru"),
        }
        for name, query in queries.items():
            median = statistics.median(seconds(query) for _ in range(15))
            print(f"  {name:<42}{median * 1e3:7.2f} ms  {len(query()):5} measurements")
            met &= median < QUERY_TARGET_S
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="a folder on the disk to test, with 500 MB free")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as folder:
        met = [compare_writes(Path(folder)), time_queries(Path(folder, "large.db"))]
    print("All targets met." if all(met) else "A target was missed.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
