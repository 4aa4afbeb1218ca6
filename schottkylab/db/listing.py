"""A table of answers that needs no pandas."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

_NUMBER_SUFFIXES = ("_k", "_v", "_a", "_hz", "_f", "_s", "value", "uncertainty", "systematic")


class Listing(NamedTuple):
    columns: tuple[str, ...]
    rows: list[tuple[Any, ...]]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=self.columns)
        # A column of numbers that are all missing would otherwise hold objects, and refuse comparison.
        for place, (name, column) in enumerate(frame.items()):
            if name.endswith(_NUMBER_SUFFIXES) and column.dtype == object and column.isna().all():
                frame.isetitem(place, column.astype(float))
        return frame
