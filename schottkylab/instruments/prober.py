"""A prober that moves to named positions, such as the one of the simulated bench."""

from typing import get_args

from schottkylab.core.errors import LimitError
from schottkylab.core.measurement import OpenKind, ProbedStructure
from schottkylab.instruments.scpi import ScpiDriver


class SocketProber(ScpiDriver):
    """Speaks `*IDN?`, `MOVE <position>`, `POS?`, `*OPC?` and `SYST:ERR?`."""

    _NAME = "prober"
    _IDENTITY = "prober"

    def move_to(self, structure: ProbedStructure, open_kind: OpenKind | None = None) -> None:
        """Put the probes on a structure, or lift them for those kinds of open, and confirm where they are."""
        if structure not in get_args(ProbedStructure):
            raise LimitError(f"the probes cannot stand on {structure!r}")
        lifted = structure == "open" and open_kind in ("one_lifted", "both_lifted")
        position = str(open_kind if lifted else structure)
        self.take_errors()
        _, reached = self.send(f"MOVE {position}", "*OPC?", ":POS?")
        if reached.string().lower() != position:
            raise reached.unexpected(position)
