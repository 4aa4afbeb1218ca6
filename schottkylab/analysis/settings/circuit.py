"""Settings of the equivalent-circuit fit."""

from schottkylab.core.config import Table


class CircuitSettings(Table):
    circuit: str | None = None
    netlist: str | None = None
