"""The procedure for S-parameters under bias."""

from collections.abc import Iterable
from typing import ClassVar, get_args

import numpy as np
from pymeasure.experiment import BooleanParameter, FloatParameter, IntegerParameter, ListParameter, Parameter

from schottkylab.core.errors import InputError, InstrumentError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.instruments.setups import Bias, BiasReading, Forced, RFSweep, Segment
from schottkylab.procedures.base import BenchProcedure, NumbersParameter, with_warning

_BIAS_DRIFT_V = 5e-3
_BIAS_DRIFT_SHARE = 0.2
_QUIET_CURRENT_A = 1e-6


class SParameterProcedure(BenchProcedure):
    """All four S-parameters at one bias, which is measured before and after the sweep."""

    DATA_COLUMNS: ClassVar[list[str]] = [
        "Frequency (Hz)",
        *(f"S{ports} {part}" for ports in (11, 12, 21, 22) for part in ("real", "imaginary")),
        "Flags",
    ]

    force = ListParameter("Bias by", choices=("none", *get_args(Forced)), default="none")
    bias = FloatParameter("Bias", default=0)
    compliance = FloatParameter("Compliance, or 0 for the limit", minimum=0, default=0)
    segments = NumbersParameter("Start, stop and points of each band", default=(1e8, 20e9, 200))
    power = FloatParameter("RF power", units="dBm", default=-30)
    if_bandwidth = FloatParameter("IF bandwidth", units="Hz", minimum=0, default=100)
    averages = IntegerParameter("Averages", minimum=1, default=1)
    calset = Parameter("Cal set", default="")
    raw = BooleanParameter("Uncorrected", default=False)

    def setups(self) -> tuple[RFSweep] | tuple[RFSweep, Bias]:
        config, numbers = self.bench.config, NumbersParameter.numbers(self.segments)
        if not numbers or len(numbers) % 3:
            raise InputError("segments takes three numbers for each band: start, stop and points")
        sweep = RFSweep(
            segments=tuple(Segment(start, stop, round(n)) for start, stop, n in np.reshape(numbers, (-1, 3)).tolist()),
            power=self.power,
            if_bandwidth=self.if_bandwidth,
            averages=self.averages,
            calset=self.calset or (config.vna.calset if config.vna else None),
            raw=self.raw,
        )
        if self.force == "none":
            return (sweep,)
        return sweep, Bias(
            self.force, self.bias, self.compliance or config.limits.compliance_for(self.force, self.bias)
        )

    def acquire(self) -> Measurement:
        sweep, *biases = self.setups()
        # The analyser is set up first, so that a missing calibration is found before the diode is biased.
        with self.bench.prepared(sweep) as take_sweep:
            if not biases:
                return take_sweep()
            with self.bench.biased(biases[0]) as read_bias:
                before, measurement, after = read_bias(), take_sweep(), read_bias()
        return _under_bias(measurement, biases[0], before, after)

    def rows(self, measurement: Measurement) -> Iterable[Iterable[float]]:
        parts = np.ascontiguousarray(measurement.s).reshape(len(measurement), -1).view(np.float64)
        return np.column_stack([measurement.frequency, parts, measurement.flags]).tolist()


def _under_bias(measurement: Measurement, bias: Bias, before: BiasReading, after: BiasReading) -> Measurement:
    measurement = measurement.replace(
        **{"bias_a" if bias.force == "current" else "bias_v": bias.value},
        measured_v=(before.voltage + after.voltage) / 2,
        measured_a=(before.current + after.current) / 2,
        metadata={**measurement.metadata, "bias_compliance": bias.compliance},
    )
    steady_current = _BIAS_DRIFT_SHARE * abs(before.current) + _QUIET_CURRENT_A
    # A tiny forced current leaves the voltage free to wander.
    steady_voltage = _BIAS_DRIFT_V if bias.force == "voltage" or abs(bias.value) >= _QUIET_CURRENT_A else np.inf
    if not (
        abs(after.voltage - before.voltage) <= steady_voltage and abs(after.current - before.current) <= steady_current
    ):
        raise InstrumentError(
            f"the bias moved during the sweep, from {before.voltage:.4g} V and {before.current:.4g} A to "
            f"{after.voltage:.4g} V and {after.current:.4g} A"
        )
    if not (flags := before.flags | after.flags):
        return measurement
    reason = "was in compliance" if flags & (Flag.COMPLIANCE | Flag.OTHER_COMPLIANCE) else "reported a fault"
    return with_warning(
        measurement.replace(flags=measurement.flags | flags),
        "bias-not-held",
        f"The source {reason} during {measurement.label}, so the bias was not the one asked for. The data are flagged.",
    )
