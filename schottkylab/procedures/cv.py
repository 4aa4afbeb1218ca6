"""The C-V procedure, and the one that takes the LCR meter's own corrections."""

from collections.abc import Iterable
from typing import ClassVar, get_args

from pymeasure.experiment import BooleanParameter, FloatParameter, IntegerParameter, ListParameter

from schottkylab.core.measurement import Measurement
from schottkylab.instruments.setups import CVSweep, Integration
from schottkylab.procedures.base import BenchProcedure, NumbersParameter


class CVProcedure(BenchProcedure):
    """One sweep of capacitance against bias."""

    DATA_COLUMNS: ClassVar[list[str]] = ["Voltage (V)", "Capacitance (F)", "Conductance (S)", "Flags"]

    voltages = NumbersParameter("Bias voltages", default=[step / 4 for step in range(-12, 2)])
    frequency = FloatParameter("Frequency", units="Hz", minimum=0, default=1e6)
    level = FloatParameter("Test signal", units="V", minimum=0, default=0.05)
    averages = IntegerParameter("Averages", minimum=1, default=16)
    integration = ListParameter("Integration", choices=get_args(Integration), default="medium")
    delay = FloatParameter("Delay", units="s", minimum=0, default=0.05)
    open_correction = BooleanParameter("Apply the open correction", default=False)
    short_correction = BooleanParameter("Apply the short correction", default=False)

    def setups(self) -> tuple[CVSweep]:
        config = self.bench.config
        sweep = CVSweep(
            voltages=NumbersParameter.numbers(self.voltages),
            frequency=self.frequency,
            level=self.level,
            averages=self.averages,
            integration=self.integration,
            delay=self.delay,
            cable_length=config.lcr.cable_length if config.lcr else 0.0,
            open_correction=self.open_correction,
            short_correction=self.short_correction,
            max_current=min(CVSweep.max_current, config.limits.current),
        )
        return (sweep,)

    def acquire(self) -> Measurement | None:
        return self.bench.sweep_cv(*self.setups())

    def rows(self, measurement: Measurement) -> Iterable[Iterable[float]]:
        columns = measurement.voltage, measurement.capacitance, measurement.conductance, measurement.flags
        return zip(*columns, strict=True)


class LCRCorrectionProcedure(CVProcedure):
    """Has the meter measure an open or a short, and keep it as its correction. It yields no data."""

    standard = ListParameter("Standard", choices=("open", "short"), default="open")

    def acquire(self) -> None:
        self.bench.measure_lcr_standard(self.standard, *self.setups())
