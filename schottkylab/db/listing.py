"""A table of answers that needs no pandas."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_NUMBER_ENDINGS = ("_k", "_v", "_a", "_hz", "_f", "_s", "value", "uncertainty", "systematic")


class Listing(NamedTuple):
    columns: tuple[str, ...]
    rows: list[tuple[Any, ...]]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        cells = list(zip(*self.rows, strict=True)) or [()] * len(self.columns)
        # Keyed by place, since a query may give two columns one name.
        frame = pd.DataFrame(dict(enumerate(map(_column, self.columns, cells))), copy=False)
        frame.columns = self.columns
        return frame


def _column(name: str, cells: Sequence[Any]) -> Any:
    """Quantities are floats even where all are missing, so that a comparison with a number always works."""
    if name.endswith(_NUMBER_ENDINGS) and set(map(type, cells)) <= {float, type(None)}:
        return np.array(cells, dtype=float)
    return cells or np.array([], dtype=object)
