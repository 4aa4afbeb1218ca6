"""Small measurements and runs for the tests of the database."""

import hashlib
from contextlib import contextmanager
from dataclasses import fields

import numpy as np
from sqlalchemy import NullPool, create_engine

from schottkylab.core.measurement import Labels, Measurement
from schottkylab.core.record import StepRecord


def iv(temperature_k=293.0, **changes):
    arrays = {"voltage": [0.1, 0.5, 0.9], "current": [1e-12, 1e-6, 5e-3]}
    return Measurement(kind="iv", temperature_k=temperature_k, **arrays | changes)


def cv(**changes):
    arrays = {"voltage": [-3.0, 0.0], "capacitance": [9e-15, 1e-14], "frequency_hz": 1e6}
    return Measurement(kind="cv", **arrays | changes)


def sparams(temperature_k=293.0, frequency=(1e9, 2e9), **changes):
    s = np.arange(8).reshape(2, 2, 2) * (0.1 + 0.01j)
    return Measurement(kind="sparams", temperature_k=temperature_k, frequency=frequency, **{"s": s} | changes)


def from_file(measurement, name, content=None, index=0):
    source = {"file": name, "sha256": hashlib.sha256((content or name).encode()).hexdigest(), "index": index}
    return measurement.replace(name=name, metadata={"source": source})


def start(store, device="D1", steps=2, **changes):
    records = [StepRecord(number, f"step {number}", 10.0) for number in range(1, steps + 1)]
    defaults = {"labels": Labels(), "plan": "the plan", "bench": "the bench", "settings": {}, "attachments": ()}
    return store.start_run(device=device, steps=records, **defaults | changes)


def measure(store, *measurements, **changes):
    """A finished run with one step."""
    run = start(store, steps=1, **changes)
    store.finish_step(run, 1, measurements)
    store.end_run(run, "done")
    return run


def content(measurement):
    """Every field, in a form that compares bit for bit."""
    values = {field.name: getattr(measurement, field.name) for field in fields(measurement)}
    return {
        name: (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else repr(value)
        for name, value in values.items()
    }


@contextmanager
def other_program(db):
    """A transaction that does not go through schottkylab."""
    url = db.replace("postgresql:", "postgresql+psycopg:") if isinstance(db, str) else f"sqlite:///{db}"
    with create_engine(url, poolclass=NullPool).begin() as connection:
        yield connection


def execute(db, statement):
    with other_program(db) as connection:
        result = connection.exec_driver_sql(statement)
        return [tuple(row) for row in result] if result.returns_rows else None
