"""One fit for each temperature and frequency, where one that fails does not take the others with it."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from schottkylab.core.errors import AnalysisError
from schottkylab.core.results import Results

_Group = TypeVar("_Group")


def for_each(groups: Mapping[str, _Group], analyse: Callable[[_Group], None], results: Results) -> None:
    """Analyse groups, given by title. A failure is a warning, unless all fail: then the first is raised."""
    failures = {}
    for title, group in groups.items():
        try:
            analyse(group)
        except AnalysisError as error:
            failures[title] = error
    if failures and len(failures) == len(groups):
        raise next(iter(failures.values()))
    for title, failure in failures.items():
        results.warn("cv-not-fitted", f"{title}: {failure}")
