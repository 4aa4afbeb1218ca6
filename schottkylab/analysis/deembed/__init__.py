"""Removing pads, lines and an analyser's errors from S-parameters. Methods call `inputs.once(deembedded)`."""

from schottkylab.analysis.deembed.removal import Deembedded, deembedded

__all__ = ["Deembedded", "deembedded"]
