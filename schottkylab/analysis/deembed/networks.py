"""The bridge to scikit-rf, which is slow to import and so is loaded only by the methods that use it."""

from typing import Any

import numpy as np

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.models.elements import Z0


def network(s: Complexes, frequency: Floats | None = None) -> Any:
    """A `skrf.Network`. Without frequencies the points are just numbered, for methods that treat each alone."""
    import skrf

    grid = np.arange(1.0, len(s) + 1) if frequency is None else frequency
    return skrf.Network(frequency=skrf.Frequency.from_f(grid, unit="Hz"), s=s, z0=Z0, name="sweep")
