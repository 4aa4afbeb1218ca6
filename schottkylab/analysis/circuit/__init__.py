"""`circuit`: one equivalent circuit fitted to the S-parameters of all biases and bands."""

from schottkylab.analysis.circuit.method import circuit

__all__ = ["circuit"]
