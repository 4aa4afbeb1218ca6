"""Taking the fixture off every sweep of a device."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np

from schottkylab.analysis.deembed.checks import check_corrected, check_physical
from schottkylab.analysis.deembed.fixtures import Fixture, Standards
from schottkylab.analysis.deembed.grids import covered, nearest, spans
from schottkylab.analysis.deembed.methods import choose_recipe, fitting_ports
from schottkylab.analysis.deembed.polarity import forward_is_negative, in_shunt, with_bias_reversed
from schottkylab.analysis.deembed.sweeps import DEVICES, tidied
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Results

Sweeps: TypeAlias = tuple[Measurement, ...]


@dataclass(frozen=True, eq=False)
class Deembedded:
    """S-parameters at the diode's own terminals."""

    measurements: Sweeps
    """Of `dut` and `no_anode`, in 50 ohm, with rising frequencies, no flagged point and the bias as recorded.

    There is one for each temperature, bias and number of ports, unless repeats disagreed. One-ports are as measured,
    unless a one-port open came with them.
    """
    method: str
    """none, open, open_short, thru_line, thru_halves, fixture, l2l, trl or lrrm."""
    findings: Results
    variants: Callable[[], Sequence[Sweeps]] = field(default=tuple, repr=False)
    """Gives copies of `measurements`, on the same points, with the fixture moved by the noise of its structures.

    That noise is common to all biases, so no residual shows it. Push each copy's difference from `measurements`
    through an estimator: the changes add in quadrature to one standard deviation. There are 3 to 9 copies for
    fitted lines or pads, 32 for other methods and none without a fixture. They are made on the first call, and kept.
    """

    def require_series(self) -> None:
        """For the methods that read the junction from the series branch."""
        if in_shunt(self.measurements):
            raise AnalysisError("the junction is in shunt: only circuit can fit that, given a netlist or a layout")

    @cached_property
    def forward_positive(self) -> "Deembedded":
        """This, or for a diode biased from its cathode a copy with every bias reversed. The ports stay as they are."""
        with np.errstate(all="ignore"):
            if not forward_is_negative(self.measurements):
                return self

        def turned(sweeps: Sweeps) -> Sweeps:
            return tuple(map(with_bias_reversed, sweeps))

        variants = cache(lambda: [turned(variant) for variant in self.variants()])
        return Deembedded(turned(self.measurements), self.method, self.findings, variants)


@dataclass(frozen=True)
class _Batch:
    """The sweeps that share one fixture, cut to the frequencies that its standards cover."""

    fixture: Fixture
    standards: Standards
    sweeps: list[Measurement]


def deembedded(inputs: Inputs) -> Deembedded:
    """Remove what the structures, or the setting `deembed`, say lies between the analyser and the diode."""
    recorded = [
        each for each in inputs.dataset.measurements if each.kind == "sparams" and each.structure != "parasitics"
    ]
    if not any(each.structure in DEVICES for each in recorded):
        raise MissingDataError("no S-parameters of the diode")
    findings = Results()
    sweeps = tidied(recorded, findings)
    devices = [each for each in sweeps if each.structure in DEVICES]
    structures = [each for each in sweeps if each.structure not in DEVICES]
    with np.errstate(all="ignore"):
        batches, untouched = _batches(devices, structures, inputs.settings, findings)
        bare = {sweep: s for batch in batches for sweep, s in _removed(batch.fixture, batch.sweeps)}
    finished = {sweep: _solved_points(sweep, s) for sweep, s in bare.items() if np.isfinite(s.sum(axis=(1, 2))).any()}
    finished |= {sweep: sweep for sweep in untouched}
    if not finished:
        raise AnalysisError("no point of the diode's S-parameters is left: each is flagged or cannot be de-embedded")
    method = batches[0].fixture.method if batches else "none"
    if method not in ("trl", "lrrm"):
        check_corrected(recorded, findings)
    if method == "none" and inputs.settings.deembed == "auto" and inputs.dataset.select("iv", "thru"):
        findings.warn(
            "no-rf-thru",
            "a thru was measured at DC but not at RF, so every RF result includes its lines, and rs and rth are off: "
            'measure its S-parameters, or set deembed = "none" if the calibration removed them',
        )
    check_physical(list(finished.values()), findings)
    _describe(method, batches, structures, inputs.settings, findings)
    variants = cache(lambda: [variant for batch in batches for variant in _variants(batch, finished)])
    return Deembedded(tuple(finished.values()), method, findings, variants)


def _batches(
    devices: list[Measurement], structures: list[Measurement], settings: Settings, findings: Results
) -> tuple[list[_Batch], list[Measurement]]:
    """The sweeps by fixture, two-ports first; and those that have no fixture."""
    batches: dict[Sweeps, _Batch] = {}
    untouched = []
    for sweep in sorted(devices, key=lambda each: -each.ports):
        candidates = fitting_ports(structures, sweep.ports)
        recipe = choose_recipe(candidates, sweep.ports, settings.deembed)
        if recipe is None:
            untouched.append(sweep)
            continue
        standards = recipe.standards(candidates, sweep.temperature_k)
        key = tuple(standards.values())
        if key not in batches:
            batches[key] = _Batch(recipe.build(standards, settings, findings), standards, [])
        if (inside := _inside(sweep, standards, findings)) is not None:
            batches[key].sweeps.append(inside)
    if not untouched and batches and not any(batch.sweeps for batch in batches.values()):
        raise AnalysisError("the diode and the de-embedding structures share no frequency: measure them in one band")
    return list(batches.values()), untouched


def _inside(sweep: Measurement, standards: Standards, findings: Results) -> Measurement | None:
    keep = np.ones(len(sweep), dtype=bool)
    for name, standard in standards.items():
        known = covered(standard, sweep.frequency)
        keep &= known
        if not known.all():
            findings.warn(
                "grid-not-covered",
                f"the {name} was not measured, or too coarsely, at {spans(sweep.frequency, ~known)}, so the diode's "
                "points there are left out",
            )
        if not nearest(standard.frequency, sweep.frequency[known])[1].all():
            findings.warn("grid-interpolated", f"the {name} is on another frequency grid and was interpolated")
    if keep.all():
        return sweep
    return sweep.take(keep) if keep.any() else None


def _removed(fixture: Fixture, sweeps: Sequence[Measurement]) -> Iterator[tuple[Measurement, Complexes]]:
    by_grid = defaultdict(list)
    for sweep in sweeps:
        by_grid[sweep.frequency.tobytes()].append(sweep)
    for alike in by_grid.values():
        try:
            bare = fixture.remover(alike[0].frequency)(np.array([sweep.s for sweep in alike]))
        except (np.linalg.LinAlgError, ValueError) as error:
            reason = f"{fixture.method} de-embedding has no solution ({error}): check that each structure is as named"
            raise AnalysisError(reason) from error
        yield from zip(alike, bare, strict=True)


def _solved_points(sweep: Measurement, s: Complexes) -> Measurement:
    bare = sweep.replace(s=s)
    return bare if bare.good.all() else bare.take(bare.good)


def _variants(batch: _Batch, finished: dict[Measurement, Measurement]) -> Iterator[Sweeps]:
    for fixture in batch.fixture.moved():
        with np.errstate(all="ignore"):
            moved = dict(_removed(fixture, batch.sweeps))
        yield tuple(
            _on_points_of(bare, sweep, moved[sweep]) if sweep in moved else bare for sweep, bare in finished.items()
        )


def _on_points_of(bare: Measurement, sweep: Measurement, s: Complexes) -> Measurement:
    if len(bare) < len(sweep):
        s = s[np.searchsorted(sweep.frequency, bare.frequency)]
    return bare.replace(s=np.where(np.isfinite(s), s, bare.s))


def _describe(
    method: str, batches: list[_Batch], structures: list[Measurement], settings: Settings, findings: Results
) -> None:
    used = dict.fromkeys(standard for batch in batches for standard in batch.standards.values())
    findings.details["deembed"] = {"method": method, "structures": [standard.label for standard in used]}
    idle = sorted({each.structure for each in structures} - {standard.structure for standard in used})
    if idle and settings.deembed == "auto":
        outcome = f"the method is {method}" if batches else "no method works with that alone, so nothing was removed"
        findings.warn("structure-unused", f"de-embedding did not use {' or '.join(idle)}: {outcome}")
