"""The 4156C's FLEX mode: sources that stay on, spot readings, and sweeps through a buffer."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from schottkylab.simulators.wire.instrument import Later
from schottkylab.simulators.wire.smu import MAX_LEVEL, MAX_POINTS, Meter, Output, Outputs, Quantity, Run, Timing
from schottkylab.simulators.wire.syntax import Handler, Integer, Number, Refused, Request

_UNIT = Integer(1, 4)
_RANGES: dict[Quantity, dict[int, float]] = {
    "I": {code: 10.0 ** (code - 20) for code in range(9, 20)},
    "V": {11: 2.0, 12: 20.0, 13: 40.0, 14: 100.0},
}
_OTHER: dict[Quantity, Quantity] = {"V": "I", "I": "V"}
_OVERFLOW, _OTHER_IN_COMPLIANCE, _IN_COMPLIANCE, _END_OF_DATA = 1, 4, 8, 128
_INVALID = 9.999999e99


class Flex:
    """The state of the mode, which lasts until the instrument leaves it."""

    def __init__(self, start: Callable[[Outputs, Sequence[Meter], Timing], Run]) -> None:
        self.outputs: dict[int, Output] = {}
        self._start = start
        self._integration = "SHOR"
        self._with_source = False
        self._measurement: tuple[int, list[int]] | None = None
        self._sweep: tuple[int, Output] | None = None
        self._buffer: list[Run] = []
        self._latest: Run | None = None

    def handlers(self) -> dict[str, Handler]:
        handlers: dict[str, Handler] = {
            "FMT": self._format,
            "CN": self._connect,
            "CL": self._disconnect,
            "SLI": self._set_integration,
            "MM": self._set_measurement,
            "XE": self._in_turn(self._execute),
            "RMD?": self._read_buffer,
        }
        for quantity in _OTHER:
            handlers[f"D{quantity}"] = partial(self._force, quantity)
            handlers[f"W{quantity}"] = partial(self._set_sweep, quantity)
            handlers[f"T{quantity}"] = self._in_turn(partial(self._spot_to_buffer, quantity))
            handlers[f"T{quantity}?"] = self._in_turn(partial(self._spot_reply, quantity))
        return handlers

    def _in_turn(self, handler: Handler) -> Handler:
        """A measurement waits for the one before it."""
        return lambda request: Later(lambda: self._latest.ends_at if self._latest else 0.0, lambda: handler(request))

    def _format(self, request: Request) -> None:
        Integer(1, 1).parse(request.argument())
        self._with_source = bool(Integer(0, 1).parse(request.argument(1, "0")))
        self._buffer.clear()

    def _set_integration(self, request: Request) -> None:
        self._integration = ("SHOR", "MED", "LONG")[Integer(1, 3).parse(request.only_argument()) - 1]

    def _connect(self, request: Request) -> None:
        for unit in _units(request):
            self.outputs.setdefault(unit, Output("V", np.zeros(1), MAX_LEVEL["I"]))

    def _disconnect(self, request: Request) -> None:
        for unit in _units(request):
            self.outputs.pop(unit, None)
        if self._latest:
            self._latest.abort()

    def _connected(self, text: str) -> int:
        if (unit := _UNIT.parse(text)) not in self.outputs:
            raise Refused(181, "the unit's output switch is open; send CN first")
        return unit

    def _force(self, quantity: Quantity, request: Request) -> None:
        unit = self._connected(request.argument())
        _meter(unit, quantity, request.argument(1))
        level = _level(quantity).parse(request.argument(2))
        self.outputs[unit] = self._output(unit, quantity, [level], request.argument(3, ""))

    def _output(self, unit: int, quantity: Quantity, levels: Sequence[float], compliance: str) -> Output:
        """The compliance may be left out while the unit goes on forcing the same quantity."""
        if not compliance and self.outputs[unit].forces != quantity:
            raise Refused(-109, "a compliance is needed")
        limit = abs(_level(_OTHER[quantity]).parse(compliance)) if compliance else self.outputs[unit].compliance
        output = Output(quantity, np.array(levels), limit)
        output.check()
        return output

    def _set_sweep(self, quantity: Quantity, request: Request) -> None:
        unit, mode = self._connected(request.argument()), Integer(1, 4).parse(request.argument(1))
        _meter(unit, quantity, request.argument(2))
        start, stop = (_level(quantity).parse(request.argument(index)) for index in (3, 4))
        points = Integer(1, MAX_POINTS).parse(request.argument(5))
        if mode in (2, 4) and start * stop <= 0:
            raise Refused(181, "the ends of a log sweep must be non-zero and of one sign")
        levels = list(np.geomspace(start, stop, points) if mode in (2, 4) else np.linspace(start, stop, points))
        levels += levels[::-1] if mode > 2 else []
        self._sweep = unit, self._output(unit, quantity, levels, request.argument(6, ""))

    def _set_measurement(self, request: Request) -> None:
        units = [_UNIT.parse(request.argument(index)) for index in range(1, max(len(request.arguments), 2))]
        self._measurement = Integer(1, 2).parse(request.argument()), list(dict.fromkeys(units))

    def _execute(self, _: Request) -> None:
        if self._measurement is None or (self._measurement[0] == 2 and self._sweep is None):
            raise Refused(181, "send MM, and WV or WI for a sweep, before XE")
        (mode, units), outputs, source = self._measurement, dict(self.outputs), []
        if mode == 2 and self._sweep:
            swept, sweep = self._sweep
            outputs[self._connected(str(swept))] = sweep
            source = [Meter(swept, sweep.forces, is_source=True)] * self._with_source
        meters = [Meter(unit, _OTHER[outputs[self._connected(str(unit))].forces], 1e-9) for unit in units]
        self._buffer.append(self._measure(outputs, meters + source))
        self.outputs = {unit: output.at(0) for unit, output in outputs.items()}

    def _measure(self, outputs: Outputs, meters: Sequence[Meter]) -> Run:
        self._latest = run = self._start(outputs, meters, Timing(self._integration))
        if run.points == 1:
            run.start_from_steady_state()
        return run

    def _spot(self, quantity: Quantity, request: Request) -> Run:
        meter = _meter(self._connected(request.argument()), quantity, request.argument(1, "0"))
        return self._measure(self.outputs, [meter])

    def _spot_to_buffer(self, quantity: Quantity, request: Request) -> Later:
        self._buffer.append(run := self._spot(quantity, request))
        return Later(lambda: run.ends_at, lambda: None)

    def _spot_reply(self, quantity: Quantity, request: Request) -> Later:
        return _reply([self._spot(quantity, request)])

    def _read_buffer(self, _: Request) -> Later:
        if not self._buffer:
            raise Refused(-230, "the output buffer is empty")
        runs = list(self._buffer)
        return Later(lambda: runs[-1].ends_at, lambda: self._emptied(runs))

    def _emptied(self, runs: list[Run]) -> Later:
        self._buffer = [run for run in self._buffer if run not in runs]
        return _reply(runs)


def _units(request: Request) -> list[int]:
    return [_UNIT.parse(text) for text in request.arguments] or [1, 2, 3, 4]


def _level(quantity: Quantity) -> Number:
    return Number(-MAX_LEVEL[quantity], MAX_LEVEL[quantity])


def _meter(unit: int, quantity: Quantity, range_code: str) -> Meter:
    code = Integer(-19, 19).parse(range_code)
    if code and abs(code) not in _RANGES[quantity]:
        raise Refused(-222, "no such range")
    return Meter(unit, quantity, _RANGES[quantity].get(abs(code), 0.0), code < 0)


def _reply(runs: list[Run]) -> Later:
    def answer() -> str:
        items = [item for run in runs for item in _items(run)]
        if not items:
            raise Refused(-230, "the measurement was stopped")
        items[-1] = items[-1][0] | _END_OF_DATA, items[-1][1]
        return ",".join(f"{status:03d}{text}" for status, text in items)

    return Later(lambda: runs[-1].ends_at, answer)


def _items(run: Run) -> list[tuple[int, str]]:
    """The status and the rest of each item: a channel letter, a type letter and a number."""
    columns = []
    for index, meter in enumerate(run.meters):
        values, own, other, overflow = run.readings(index)
        status = _OVERFLOW * overflow + _OTHER_IN_COMPLIANCE * other + _IN_COMPLIANCE * own
        letters = "ABCD"[meter.unit - 1] + (meter.quantity.lower() if meter.is_source else meter.quantity)
        numbers = np.where(overflow, _INVALID, np.where(np.abs(values) < 1e-99, 0.0, values))[: run.done]
        columns.append([(int(status[at]), f"{letters}{value:+.6E}") for at, value in enumerate(numbers)])
    return [item for row in zip(*columns, strict=True) for item in row]
