"""Warnings in the order in which they should be read."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from schottkylab.core.results import Notice

Severity: TypeAlias = Literal["serious", "caution", "note"]
"""`serious`: a number may be plainly wrong. `note`: something was done that the reader may want to know."""

# fmt: off
_SERIOUS = frozenset({
    "bad-thru", "bias-mismatch", "bias-not-held", "circuit-at-bound", "circuit-bias-disagrees", "circuit-misfit",
    "cv-grading", "cv-traps", "cv-unphysical", "diode-changed", "laws-misfit", "method-failed", "narrow-laws",
    "no-rf-thru", "not-a-diode", "not-passive", "open-correction", "repeats-disagree", "rf-power", "uncorrected",
    "unphysical", "wrong-structure",
})
_NOTES = frozenset({
    "cj0-rises", "cv-points-dropped", "cv-polarity", "direct-no-rs", "direct-self-heating", "flagged-points",
    "grid-interpolated", "outliers", "polarity", "structure-unused", "superseded",
})
# fmt: on


@dataclass(frozen=True)
class NoticeGroup:
    code: str
    severity: Severity
    messages: list[str]


def ranked(notices: Iterable[Notice]) -> list[NoticeGroup]:
    """One group for each code, the serious ones first. A code that is not known here counts as a caution."""
    messages = defaultdict(list)
    for notice in notices:
        messages[notice.code].append(notice.message)
    groups = [NoticeGroup(code, _severity(code), texts) for code, texts in messages.items()]
    return sorted(groups, key=lambda group: ("serious", "caution", "note").index(group.severity))


def _severity(code: str) -> Severity:
    return "serious" if code in _SERIOUS else "note" if code in _NOTES else "caution"
