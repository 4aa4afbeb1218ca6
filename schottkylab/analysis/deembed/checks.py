"""What S-parameters of a diode must be: corrected, passive and reciprocal."""

from collections.abc import Callable, Sequence

import numpy as np

from schottkylab.analysis.deembed.grids import spans
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.deembed.twoport import entries
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Results

_CALIBRATION_RESIDUE = 0.01
"""What a good on-wafer calibration leaves in S."""
_SIGMAS = 7


def check_corrected(recorded: Sequence[Measurement], findings: Results) -> None:
    raw = [each for each in recorded if each.metadata.get("corrected") is False]
    if raw:
        findings.warn(
            "uncorrected",
            f"the analyser's correction was off for {_naming(raw)}, and there are no TRL or LRRM standards, so every "
            "RF result includes the cables and probes: calibrate the analyser, or measure the standards",
        )


def check_physical(sweeps: Sequence[Measurement], findings: Results) -> None:
    if found := _worst(sweeps, _gain):
        findings.warn(
            "not-passive", f"more power comes out than goes in: {found}. Check the calibration and structures"
        )
    if found := _worst([each for each in sweeps if each.ports == 2], _one_way):
        findings.warn("not-reciprocal", f"S21 and S12 differ: {found}. Check the calibration and the RF power")


def _gain(s: Complexes) -> Floats:
    """How far the largest singular value lies above one."""
    if s.shape[-1] == 1:
        return np.abs(s[:, 0, 0]) - 1
    s11, s12, s21, s22 = entries(s)
    mean = np.sum(np.abs(s) ** 2, axis=(1, 2)) / 2
    return np.sqrt(mean + np.sqrt(np.abs(mean**2 - np.abs(s11 * s22 - s12 * s21) ** 2))) - 1


def _one_way(s: Complexes) -> Floats:
    return np.abs(s[:, 1, 0] - s[:, 0, 1])


def _worst(sweeps: Sequence[Measurement], measure: Callable[[Complexes], Floats]) -> str:
    """Where the measure exceeds noise and calibration, in words; empty if it nowhere does."""
    offenders = []
    for sweep in sweeps:
        excess = measure(sweep.s)
        if excess.max() > _CALIBRATION_RESIDUE:
            beyond = excess > _CALIBRATION_RESIDUE + _SIGMAS * trace_noise(sweep)
            if beyond.any():
                offenders.append((excess[beyond].max(), sweep, beyond))
    if not offenders:
        return ""
    offenders.sort(key=lambda offender: -offender[0])
    size, sweep, beyond = offenders[0]
    return f"by up to {size:.2g} in {_naming([each for _, each, _ in offenders])}, at {spans(sweep.frequency, beyond)}"


def _naming(sweeps: Sequence[Measurement]) -> str:
    return sweeps[0].label + (f" and {len(sweeps) - 1} more" if len(sweeps) > 1 else "")
