"""From sweeps as they were recorded to one clean sweep in 50 ohm for each structure, temperature and bias."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from schottkylab.analysis.deembed.grids import SAME_FREQUENCY, covered, resampled
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.grouping import by_temperature
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Results
from schottkylab.models.elements import Z0

DEVICES = ("dut", "no_anode")
_REPEATABILITY = 1e-3
"""Repeats that differ by less than this in S, beyond their noise, agree."""


def tidied(recorded: Sequence[Measurement], findings: Results) -> list[Measurement]:
    """Flagged points left out, frequencies rising, bands joined and repeats that agree averaged."""
    usable = [sweep for each in recorded if (sweep := _cleaned(each, findings)) is not None]
    tidy = []
    for group in by_temperature(usable):
        alike: dict[object, list[Measurement]] = defaultdict(list)
        for sweep in group.measurements:
            bias = (sweep.bias_v, sweep.bias_a) if sweep.structure in DEVICES else None
            alike[sweep.structure, sweep.ports, bias].append(sweep)
        for sweeps in alike.values():
            tidy += _joined(sweeps, findings)
    return tidy


def _cleaned(sweep: Measurement, findings: Results) -> Measurement | None:
    if sweep.ports > 2:
        findings.warn("too-many-ports", f"{sweep.label} has {sweep.ports} ports and was left out: use one or two")
        return None
    if flagged := np.count_nonzero(~sweep.good):
        findings.warn("flagged-points", f"{sweep.label}: {flagged} of {len(sweep)} points are flagged and left out")
    keep = sweep.good & (sweep.frequency > 0)
    if not keep.any():
        return None
    if not keep.all():
        sweep = sweep.take(keep)
    if sweep.z0 != Z0:
        from skrf.network import renormalize_s

        sweep = sweep.replace(s=renormalize_s(np.array(sweep.s), sweep.z0, Z0), z0=Z0)
    rising = np.all(np.diff(sweep.frequency) > SAME_FREQUENCY * sweep.frequency[1:])
    return sweep if rising else _merged([sweep])


def _joined(sweeps: list[Measurement], findings: Results) -> list[Measurement]:
    if len(sweeps) == 1:
        return sweeps
    sets: list[list[Measurement]] = []
    # The latest comes first, since a structure is measured again when the earlier contact was bad.
    for sweep in reversed(sweeps):
        home = next((members for members in sets if not any(_conflict(sweep, each) for each in members)), None)
        if home is None:
            sets.append([sweep])
        else:
            home.insert(0, sweep)
    first = sweeps[0]
    is_device = first.structure in DEVICES
    # Sweeps with no bias that differ may just be different things.
    if len(sets) > 1 and not (is_device and first.bias_v is None and first.bias_a is None):
        outcome = "they are kept apart" if is_device else "the latest is used"
        findings.warn(
            "repeats-differ",
            f"repeats of {first.label} differ by more than their noise, so {outcome}: check the probes' contact",
        )
    return [_merged(members) for members in (reversed(sets) if is_device else sets[:1])]


def _conflict(one: Measurement, other: Measurement) -> bool:
    """Whether two sweeps are repeats that disagree. Bands that merely meet or overlap at an end are not repeats."""
    shared = covered(other, one.frequency)
    if shared.sum() <= len(one) / 2 and covered(one, other.frequency).sum() <= len(other) / 2:
        return False
    if not shared.any():
        return _conflict(other, one)
    difference = np.mean(np.abs(one.s[shared] - resampled(other, one.frequency[shared])) ** 2, axis=(1, 2)) / 2
    noise = trace_noise(one)[shared] ** 2 + np.interp(one.frequency[shared], other.frequency, trace_noise(other)) ** 2
    return bool(np.mean(difference / (4 * noise + _REPEATABILITY**2)) > 1)


def _merged(sweeps: Sequence[Measurement]) -> Measurement:
    frequency = np.concatenate([sweep.frequency for sweep in sweeps])
    order = np.argsort(frequency, kind="stable")
    frequency, s = frequency[order], np.concatenate([sweep.s for sweep in sweeps])[order]
    starts = np.flatnonzero(np.diff(frequency, prepend=0) > SAME_FREQUENCY * frequency)
    counts = np.diff(starts, append=len(frequency))
    return sweeps[0].replace(
        name=" + ".join(dict.fromkeys(sweep.name for sweep in sweeps if sweep.name)),
        frequency=frequency[starts],
        s=np.add.reduceat(s, starts) / counts[:, None, None],
        flags=(),
        temperature_k=_mean(sweep.temperature_k for sweep in sweeps),
        measured_v=_mean(sweep.measured_v for sweep in sweeps),
        measured_a=_mean(sweep.measured_a for sweep in sweeps),
    )


def _mean(readings: Iterable[float | None]) -> float | None:
    known = [reading for reading in readings if reading is not None]
    return sum(known) / len(known) if known else None
