"""A measurement in the forms of pandas and scikit-rf."""

from typing import TYPE_CHECKING

import numpy as np

from schottkylab.core.measurement import Measurement

if TYPE_CHECKING:
    import pandas as pd
    import skrf

_COLUMNS = {
    "frequency": "frequency_hz",
    "voltage": "voltage_v",
    "current": "current_a",
    "capacitance": "capacitance_f",
    "conductance": "conductance_s",
}


def as_frame(each: Measurement) -> "pd.DataFrame":
    import pandas as pd

    columns = {column: array for name, column in _COLUMNS.items() if (array := getattr(each, name)).size}
    columns |= {f"s{to + 1}{of + 1}": each.s[:, to, of] for to, of in np.ndindex(each.ports, each.ports)}
    return pd.DataFrame(columns | {"flags": each.flags})


def as_network(each: Measurement, **params: object) -> "skrf.Network":
    """A network has no place for flags, so a flagged point becomes NaN. The conditions go into `params`."""
    import skrf

    conditions = {name: getattr(each, name) for name in ("structure", "temperature_k", "bias_v", "bias_a")}
    return skrf.Network(
        frequency=skrf.Frequency.from_f(each.frequency, unit="Hz"),
        s=np.where(each.good[:, None, None], each.s, np.nan),
        z0=each.z0,
        name=each.label,
        params=params | conditions,
    )
