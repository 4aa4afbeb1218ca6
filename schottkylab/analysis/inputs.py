"""What every method is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from schottkylab.analysis.settings import Settings
from schottkylab.core.errors import AnalysisError
from schottkylab.core.measurement import Dataset
from schottkylab.core.results import Results

_Prepared = TypeVar("_Prepared")


@dataclass(frozen=True)
class Inputs:
    dataset: Dataset
    settings: Settings
    earlier: Results = field(default_factory=Results)
    """What the methods before this one found."""
    _prepared: dict[object, Any] = field(default_factory=dict, repr=False)

    def once(self, prepare: Callable[["Inputs"], _Prepared]) -> _Prepared:
        """The result of a step that several methods share, such as de-embedding. It runs once, even if it fails.

        If that result has `findings` of its own, they join `earlier`, so they are reported once.
        """
        if prepare not in self._prepared:
            try:
                self._prepared[prepare] = prepare(self)
            except AnalysisError as error:
                self._prepared[prepare] = error
            self.earlier.extend(getattr(self._prepared[prepare], "findings", Results()))
        outcome = self._prepared[prepare]
        if isinstance(outcome, AnalysisError):
            raise outcome
        return outcome


Method: TypeAlias = Callable[[Inputs], Results]
"""Raises `MissingDataError` or `AnalysisError` to be skipped with that reason."""
