"""An exported model at work in ngspice: the ideal balanced frequency doubler."""

from schottkylab.large_signal.doubler import simulate_doubler
from schottkylab.large_signal.plot import plot_doubler
from schottkylab.large_signal.result import DoublerPoint, DoublerResult

__all__ = ["DoublerPoint", "DoublerResult", "plot_doubler", "simulate_doubler"]
