"""What our PyMeasure procedures share: a bench, a temperature, and sources that are off on every exit."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

from pymeasure.experiment import FloatParameter, Parameter, Procedure

from schottkylab.core.errors import InputError, InstrumentError
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.instruments.bench import Bench, describe_unsafe
from schottkylab.instruments.limits import Setup

_log = logging.getLogger(__name__)


class NumbersParameter(Parameter):
    """Numbers with commas or blanks between them."""

    def convert(self, value: str | Iterable[float]) -> str:
        numbers = value.replace(",", " ").split() if isinstance(value, str) else value
        return ", ".join(repr(float(number)) for number in numbers)

    @classmethod
    def numbers(cls, value: str | Iterable[float]) -> tuple[float, ...]:
        return tuple(float(number) for number in cls("numbers").convert(value).split(", ") if number)


class BenchProcedure(Procedure):
    """One measurement on a bench. Subclasses give `setups`, `acquire` and `rows`.

    Call `run`, or hand it to PyMeasure's `Worker`. Either way the data end up in `measurement`.
    """

    DATA_COLUMNS: ClassVar[list[str]] = []

    temperature = FloatParameter("Chuck temperature, or 0 to leave it", units="K", minimum=0, default=0)

    def __init__(self, bench: Bench | None = None, **parameters: Any) -> None:
        super().__init__(**parameters)
        # PyMeasure ignores a misspelt name, which here could leave a compliance at its default.
        if unknown := sorted(set(parameters) - set(self._parameters)):
            raise InputError(f"{type(self).__name__} has no parameter {', '.join(unknown)}")
        self._bench = bench
        self.measurement: Measurement | None = None

    @property
    def bench(self) -> Bench:
        if self._bench is None:
            raise InputError(f"give {type(self).__name__} a bench as its first argument")
        return self._bench

    def setups(self) -> tuple[Setup, ...]:
        """All that this procedure will ask of the sources. It is checked before any of it is done."""
        raise NotImplementedError

    def acquire(self) -> Measurement | None:
        raise NotImplementedError

    def rows(self, measurement: Measurement) -> Iterable[Iterable[float]]:
        """One value for each of `DATA_COLUMNS` at each point."""
        raise NotImplementedError

    def checked_setups(self) -> tuple[Setup, ...]:
        """The setups, once the parameters are valid and both the diode and the instruments can take them."""
        try:
            self.refresh_parameters()
        except ValueError as error:
            raise InputError(f"{type(self).__name__}: {error}") from error
        setups = self.setups()
        for setup in setups:
            self.bench.config.check(setup)
        return setups

    def run(self) -> Measurement | None:
        """Measure in this thread. Unlike a `Worker`, this lets errors through."""
        self.checked_setups()
        self._settle_and_acquire()
        return self.measurement

    def startup(self) -> None:
        self.checked_setups()

    def execute(self) -> None:
        with self.bench.clock.stopping_when(self.should_stop):
            try:
                self._settle_and_acquire()
            except Exception:
                if self.should_stop():
                    return
                raise
        for record in self._records():
            self.emit("results", record)
        self.emit("progress", 100)

    def shutdown(self) -> None:
        if self._bench and (problems := self._bench.switch_off()):
            # An exception here would kill the Worker's thread before it marks the end of the run.
            _log.critical(describe_unsafe(problems))
            self.status = Procedure.FAILED

    def _settle_and_acquire(self) -> None:
        if self.temperature:
            self.bench.settle(self.temperature)
        before = self.bench.read_temperature()
        measurement = self.acquire()
        after = self.bench.read_temperature()
        if measurement is None:
            return
        thermostat = self.bench.thermostat
        if before is not None and after is not None:
            setpoint = thermostat.setpoint if thermostat else None
            measurement = measurement.replace(temperature_k=round((before + after) / 2, 4), setpoint_k=setpoint)
            if thermostat and not thermostat.held_between(before, after):
                readings = " and ".join(format_quantity(each, "K", digits=5) for each in (before, after))
                raise InstrumentError(f"the chuck did not hold its temperature during the sweep: it read {readings}")
        elif self.temperature:
            message = "The bench has no chuck, so the temperature is the one in the plan, and was not measured."
            measurement = with_warning(
                measurement.replace(temperature_k=self.temperature), "stated-temperature", message
            )
        self.measurement = measurement

    def _records(self) -> Iterator[Mapping[str, float]]:
        if self.measurement is not None:
            for row in self.rows(self.measurement):
                yield dict(zip(self.DATA_COLUMNS, row, strict=True))


def with_warning(measurement: Measurement, code: str, message: str) -> Measurement:
    """Attach a warning that every later analysis of this measurement repeats."""
    warnings = [*measurement.metadata.get("warnings", []), {"code": code, "message": message}]
    return measurement.replace(metadata={**measurement.metadata, "warnings": warnings})
