"""A prober that moves the probes between the diode and the structures beside it."""

from schottkylab.simulators.probing import POSITIONS
from schottkylab.simulators.wire.scpi import ScpiInstrument
from schottkylab.simulators.wire.syntax import Handler, Refused, Request, unquoted

_MOVE_S = 2.0


class Prober(ScpiInstrument):
    identity = "schottkylab,simulated prober,0,1"
    _arrives_at = 0.0

    def handlers(self) -> dict[str, Handler]:
        return {"MOVE": self._move, "POSition?": lambda _: self.station.position}

    def reset(self) -> None:
        self._arrives_at = 0.0

    def busy_until(self) -> float:
        return self._arrives_at

    def _move(self, request: Request) -> None:
        name = unquoted(request.only_argument()).lower()
        position = next((each for each in POSITIONS if each == name), None)
        if position is None:
            raise Refused(-224, f"use one of {' '.join(POSITIONS)}")
        self.station.move(position)
        self._arrives_at = self.station.now + _MOVE_S
        self.measuring_seconds += _MOVE_S
