"""The bench self-test: with nothing on the probes, try each thing about the instruments that is not known for sure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from schottkylab.core.errors import BenchError, InstrumentError, LimitError
from schottkylab.instruments.roles import Role
from schottkylab.instruments.selftest_trials import Trial, trials_for
from schottkylab.instruments.transcript import ReplayMismatch


@dataclass(frozen=True)
class Check:
    role: Role
    tried: str
    outcome: Literal["passed", "failed", "observed"]
    """`observed` is for an open question, where no answer is wrong."""
    detail: str
    """The reply, or the error."""
    needed: bool
    """Whether the drivers depend on it."""


def self_test(drivers: Mapping[Role, Any]) -> list[Check]:
    """Run every trial, at levels that would not harm a diode. One failure does not stop the rest.

    No stored calibration or correction is overwritten. The sources end up off, and the chuck heads for 25 C.
    """
    return [check for role, driver in drivers.items() for check in _test_instrument(role, driver)]


def _test_instrument(role: Role, driver: Any) -> Iterator[Check]:
    identified = _run(role, driver, Trial("identify", lambda driver: driver.identify()))
    yield identified
    if identified.outcome == "failed":
        return
    safe = Trial("switch everything off", lambda driver: driver.make_safe())
    is_source = hasattr(driver, "make_safe")
    try:
        for trial in trials_for(driver):
            if is_source and (start := _run(role, driver, safe)).outcome == "failed":
                yield start
            yield _run(role, driver, trial)
    finally:
        ending = [_run(role, driver, safe)] if is_source else []
    yield from ending


def _run(role: Role, driver: Any, trial: Trial) -> Check:
    try:
        detail = trial.run(driver) or ""
    except ReplayMismatch:
        raise
    except (InstrumentError, BenchError, LimitError) as error:
        return Check(role, trial.what, "failed" if trial.needed else "observed", str(error), trial.needed)
    return Check(role, trial.what, "passed" if trial.needed else "observed", detail, trial.needed)
