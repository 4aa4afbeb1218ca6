"""TRL and LRRM from raw standards, through scikit-rf."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from schottkylab.analysis.deembed.fixtures import Fixture, PointwiseFixture, Remover, Standards
from schottkylab.analysis.deembed.grids import covered, resampled, spans
from schottkylab.analysis.deembed.networks import network
from schottkylab.analysis.deembed.twoport import matrix
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.results import Results

SWITCH_TERMS = ("switch_forward", "switch_reverse")
_LEAST_LINE_PHASE = np.radians(15)


def trl(standards: Standards, settings: Settings, findings: Results) -> Fixture:
    """Thru, reflect, line. The planes end up in the middle of the thru, and the line's impedance counts as 50 ohm."""
    _check_switch_terms(standards, findings)
    _check_line_phase(standards, findings)
    return PointwiseFixture("trl", standards, partial(_solve_trl, -1 if settings.reflect == "short" else 1))


def lrrm(standards: Standards, settings: Settings, findings: Results) -> Fixture:
    """Thru, short, open and a match on port 1, whose inductance is solved for. The planes are the ends of the thru."""
    _check_switch_terms(standards, findings)
    return PointwiseFixture("lrrm", standards, partial(_solve_lrrm, settings.thru_delay))


def _solve_trl(reflect: int, frequency: Floats, raw: Mapping[str, Complexes]) -> Remover:
    from skrf.calibration import TRL

    measured = [network(raw[name], frequency) for name in ("thru", "reflect", "line", "line2") if name in raw]
    ideals = [None, reflect] + [None] * (len(measured) - 2)
    return _remover(TRL(measured, ideals, estimate_line=True, switch_terms=_switch_terms(frequency, raw)), frequency)


def _solve_lrrm(thru_delay: float, frequency: Floats, raw: Mapping[str, Complexes]) -> Remover:
    from skrf.calibration import LRRM

    passed, one = np.exp(-2j * np.pi * frequency * thru_delay), np.ones_like(frequency)
    ideals = {
        "thru": matrix(0, passed, passed, 0),
        "short": matrix(-one, 0, 0, -one),
        "open": matrix(one, 0, 0, one),
        "match": matrix(0 * one, 0, 0, 0),
    }
    calibration = LRRM(
        [network(raw[name], frequency) for name in ideals],
        [network(ideal, frequency) for ideal in ideals.values()],
        switch_terms=_switch_terms(frequency, raw),
    )
    return _remover(calibration, frequency)


def _remover(calibration: Any, frequency: Floats) -> Remover:
    return lambda s: np.array([calibration.apply_cal(network(sweep, frequency)).s for sweep in s])


def _switch_terms(frequency: Floats, raw: Mapping[str, Complexes]) -> list[Any]:
    known = all(name in raw for name in SWITCH_TERMS)
    return [network(raw[name] if known else np.zeros_like(raw["thru"][:, :1, :1]), frequency) for name in SWITCH_TERMS]


def _check_switch_terms(standards: Standards, findings: Results) -> None:
    if not all(name in standards for name in SWITCH_TERMS):
        findings.warn(
            "no-switch-terms",
            "the calibration takes the analyser's switch as perfect: for raw data, add the one-ports switch_forward "
            "and switch_reverse",
        )


def _check_line_phase(standards: Standards, findings: Results) -> None:
    thru = standards["thru"]
    weak = np.ones(len(thru), dtype=bool)
    for line in (standards[name] for name in ("line", "line2") if name in standards):
        shared = covered(line, thru.frequency)
        phase = np.angle(resampled(line, thru.frequency[shared])[:, 1, 0] / thru.s[shared, 1, 0])
        weak[shared] &= np.abs(np.sin(phase)) < np.sin(_LEAST_LINE_PHASE)
    weak &= covered(standards["line"], thru.frequency)
    if weak.any():
        findings.warn(
            "trl-singular",
            f"at {spans(thru.frequency, weak)} the line is within 15 degrees of the thru or of half a wave more, so "
            "TRL magnifies noise there: add a line of another length as line2",
        )
