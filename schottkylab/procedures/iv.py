"""The I-V procedure."""

from collections.abc import Iterable
from typing import ClassVar, get_args

from pymeasure.experiment import BooleanParameter, FloatParameter, IntegerParameter, ListParameter

from schottkylab.core.measurement import Measurement
from schottkylab.instruments.setups import Forced, Integration, IVSweep
from schottkylab.procedures.base import BenchProcedure


class IVProcedure(BenchProcedure):
    """One sweep of current or voltage. Values are in amperes or volts, as `force` says."""

    DATA_COLUMNS: ClassVar[list[str]] = ["Voltage (V)", "Current (A)", "Flags"]

    force = ListParameter("Force", choices=get_args(Forced), default="current")
    start = FloatParameter("Start", default=1e-12)
    stop = FloatParameter("Stop", default=1e-3)
    per_decade = IntegerParameter("Points per decade", minimum=0, default=10)
    step = FloatParameter("Step, or 0 for a logarithmic sweep", minimum=0, default=0)
    compliance = FloatParameter("Compliance, or 0 for the limit", minimum=0, default=0)
    integration = ListParameter("Integration", choices=get_args(Integration), default="medium")
    lowest_range = FloatParameter("Lowest range, or 0 for all", units="A", minimum=0, default=0)
    hold = FloatParameter("Hold time", units="s", minimum=0, default=0)
    delay = FloatParameter("Delay", units="s", minimum=0, default=0)
    both_ways = BooleanParameter("There and back", default=False)

    def setups(self) -> tuple[IVSweep]:
        sweep = IVSweep(
            force=self.force,
            start=self.start,
            stop=self.stop,
            step=self.step or None,
            per_decade=None if self.step else self.per_decade,
            compliance=self.compliance or self.bench.config.limits.compliance_for(self.force, self.start, self.stop),
            integration=self.integration,
            lowest_range=self.lowest_range or None,
            hold=self.hold,
            delay=self.delay,
            both_ways=self.both_ways,
        )
        return (sweep,)

    def acquire(self) -> Measurement:
        return self.bench.sweep_iv(*self.setups())

    def rows(self, measurement: Measurement) -> Iterable[Iterable[float]]:
        return zip(measurement.voltage, measurement.current, measurement.flags, strict=True)
