"""What the diode may be put through. Positive is forward. The defaults suit a sub-micron GaAs anode."""

from typing import Annotated

from pydantic import Field

from schottkylab.core.config import Amperes, Dbm, Kelvin, Table, Volts
from schottkylab.core.errors import LimitError
from schottkylab.core.quantities import format_quantity
from schottkylab.instruments.setups import Bias, CVSweep, Forced, IVSweep, RFSweep

Setup = IVSweep | Bias | RFSweep | CVSweep

_REVERSE_COMPLIANCE_A = 100e-6
_FORWARD_COMPLIANCE_V = 1.5
_ROUNDING = 1e-9


class Limits(Table):
    current: Annotated[Amperes, Field(gt=0)] = 10e-3
    voltage: Annotated[Volts, Field(gt=0)] = 2.0
    reverse_voltage: Annotated[Volts, Field(ge=0)] = 4.0
    rf_power: Dbm = -10.0
    lcr_level: Annotated[Volts, Field(gt=0)] = 0.1
    lcr_voltage: Annotated[Volts, Field(ge=0)] = 0.6
    """Forward bias from an LCR meter, which has no compliance."""
    min_temperature: Kelvin = 213.0
    max_temperature: Kelvin = 373.15

    def check(self, setup: Setup) -> None:
        """Raise `LimitError` unless all that the setup could put on the diode is within the limits."""
        match setup:
            case IVSweep():
                self._check_source(setup.force, (setup.start, setup.stop), setup.compliance)
            case Bias():
                self._check_source(setup.force, (setup.value,), setup.compliance)
            case RFSweep():
                self._at_most("rf_power", setup.power, "dBm", "an RF power")
            case CVSweep():
                self._at_most("lcr_level", setup.level, "V", "a test signal")
                for voltage in setup.voltages:
                    self._at_most("lcr_voltage", voltage, "V", "a forward bias")
                    self._check_voltage(voltage, "bias")

    def check_temperature(self, temperature: float) -> None:
        self._at_most("max_temperature", temperature, "K", "a temperature")
        if temperature < self.min_temperature:
            raise LimitError(self._message("min_temperature", temperature, "K", "a temperature"))

    def compliance_for(self, force: Forced, *values: float) -> float:
        """The compliance to use where a plan gives none."""
        if force == "voltage":
            return self.current if max(values) > 0 else min(self.current, _REVERSE_COMPLIANCE_A)
        forward = min(self.voltage, _FORWARD_COMPLIANCE_V)
        if min(values) >= 0:
            return forward
        return self.reverse_voltage if max(values) <= 0 else min(forward, self.reverse_voltage)

    def _check_source(self, force: Forced, values: tuple[float, ...], compliance: float) -> None:
        if not compliance > 0:
            raise LimitError("a compliance must be above zero; it holds for both signs")
        for value in values:
            if force == "current":
                self._at_most("current", abs(value), "A", "a current")
                self._check_voltage(-compliance if value < 0 else compliance, "compliance")
            else:
                self._check_voltage(value, "voltage")
                self._at_most("current", compliance, "A", "a compliance")

    def _check_voltage(self, voltage: float, what: str) -> None:
        self._at_most("voltage", voltage, "V", f"a {what}")
        self._at_most("reverse_voltage", -voltage, "V", f"a reverse {what}")

    def _at_most(self, key: str, value: float, unit: str, what: str) -> None:
        limit = getattr(self, key)
        # Written so that NaN is refused too.
        if not value <= limit + abs(limit) * _ROUNDING:
            raise LimitError(self._message(key, value, unit, what))

    def _message(self, key: str, value: float, unit: str, what: str) -> str:
        asked, limit = (format_quantity(each, unit, digits=6) for each in (value, getattr(self, key)))
        return f"{what} of {asked} is beyond the limit of {limit}. If the diode can take it, set {key} under [limits]"
