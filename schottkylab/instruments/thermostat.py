"""Bringing the chuck to a temperature and knowing that it is there."""

from collections.abc import Callable

from schottkylab.core.clock import Clock, Deadline
from schottkylab.core.errors import BenchError
from schottkylab.core.quantities import format_duration, format_quantity
from schottkylab.instruments.bench_file import DEW_MARGIN_K, ChuckTable
from schottkylab.instruments.roles import Chuck

_READINGS_PER_DWELL = 20
_FEWEST_READINGS = 5
_DEW_CHECK_EVERY_S = 30.0
_TYPICAL_KELVIN_PER_S = 0.1
_TYPICAL_RINGING_S = 120.0


def settling_estimate(table: ChuckTable, start: float, target: float) -> float:
    """Roughly how many seconds a change of temperature takes."""
    return abs(target - start) / _TYPICAL_KELVIN_PER_S + _TYPICAL_RINGING_S + table.dwell


class Thermostat:
    def __init__(self, chuck: Callable[[], Chuck], table: ChuckTable, clock: Clock) -> None:
        self._chuck = chuck
        self._table = table
        self._clock = clock
        self._settled = False
        self.setpoint: float | None = None
        self.on_reading: Callable[[float, float], None] = lambda temperature, setpoint: None

    def read(self) -> float:
        temperature = self._chuck().read_temperature()
        if not self.holds(temperature):
            self._settled = False
        self.on_reading(temperature, self.setpoint or temperature)
        return temperature

    def holds(self, temperature: float) -> bool:
        """Whether this reading lies inside the window."""
        return self.setpoint is None or abs(temperature - self.setpoint) <= self._table.window + 1e-6

    def held_between(self, before: float, after: float) -> bool:
        """Whether both readings lie inside the window or, with no setpoint, could lie inside one."""
        return self.holds(before) and self.holds(after) and abs(after - before) <= 2 * (self._table.window + 1e-6)

    def settle(self, target: float) -> None:
        """Return once the chuck has been inside the window for the whole dwell, at once if it still is."""
        self.check_dew_point(target)
        if target == self.setpoint and self._settled and self.holds(self.read()):
            return
        self.setpoint, self._settled = target, False
        deadline = Deadline(self._clock, self._table.settle_timeout + self._table.dwell)
        dew_check = Deadline(self._clock, _DEW_CHECK_EVERY_S)
        self._chuck().go_to(target)
        inside: list[float] = []
        while True:
            temperature = self.read()
            inside = [*inside, self._clock.now()] if self.holds(temperature) else []
            if len(inside) >= _FEWEST_READINGS and inside[-1] - inside[0] >= self._table.dwell:
                self._settled = True
                return
            if deadline.passed:
                raise BenchError(self._timeout_message(target, temperature))
            if dew_check.passed:
                # A purge can fail on the way down.
                self.check_dew_point(target)
                dew_check = Deadline(self._clock, _DEW_CHECK_EVERY_S)
            self._clock.sleep(min(max(self._table.dwell / _READINGS_PER_DWELL, 0.5), 3.0))

    def unsettle(self) -> None:
        """Have the next `settle` do it all again, as after a fault."""
        self._settled = False

    def park(self) -> None:
        self.setpoint, self._settled = None, False
        self._chuck().go_to(self._table.ambient)

    def check_dew_point(self, target: float) -> None:
        """A sensor's word counts for more than the bench file's."""
        if target >= self._table.ambient:
            return
        dew_point = self._chuck().read_dew_point()
        if dew_point is None and not self._table.purged:
            dew_point = self._table.dew_point
        if dew_point is not None and target < dew_point + DEW_MARGIN_K:
            raise BenchError(
                f"the dew point is {format_quantity(dew_point, 'K')}, so the diode would get wet at "
                f"{format_quantity(target, 'K')}. Check the dry gas"
            )

    def _timeout_message(self, target: float, temperature: float) -> str:
        return (
            f"the chuck did not stay within {self._table.window:g} K of {format_quantity(target, 'K')} in "
            f"{format_duration(self._table.settle_timeout)}; it reads {format_quantity(temperature, 'K')}. "
            "Check it, or raise window or settle_timeout under [chuck]"
        )
