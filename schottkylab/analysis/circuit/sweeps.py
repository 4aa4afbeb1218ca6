"""Which de-embedded sweeps, and which of their points, go into a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.circuit.noise import FEWEST_POINTS
from schottkylab.analysis.deembed import Deembedded
from schottkylab.analysis.deembed.grids import spans
from schottkylab.analysis.grouping import TemperatureGroup, by_temperature
from schottkylab.analysis.inputs import Inputs
from schottkylab.core.arrays import Complexes
from schottkylab.core.errors import MissingDataError
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Results
from schottkylab.models.elements import covered

_FEWEST_BIASES = 3


@dataclass(frozen=True, eq=False)
class Sweeps:
    """What one fit works on: the sweeps of one chuck temperature."""

    diode: TemperatureGroup
    no_anode: tuple[Measurement, ...]
    one_ports: tuple[Measurement, ...]
    layout: Measurement | None
    _source: Deembedded
    _places: dict[Measurement, int]

    def fixture_errors(self, sweeps: Sequence[Measurement]) -> Iterator[list[Complexes]]:
        """Independent changes of these sweeps that the noise of the de-embedding structures may have made."""
        places = [self._places[sweep] for sweep in sweeps]
        whole = self._source.measurements
        points = [
            np.searchsorted(whole[at].frequency, sweep.frequency) for at, sweep in zip(places, sweeps, strict=True)
        ]
        for variant in self._source.variants():
            yield [(variant[at].s - whole[at].s)[kept] for at, kept in zip(places, points, strict=True)]


def sweeps_to_fit(source: Deembedded, inputs: Inputs, layout: Measurement | None, results: Results) -> list[Sweeps]:
    """One set for each temperature that has enough biases."""
    places = {
        usable: place
        for place, sweep in enumerate(source.measurements)
        if (usable := _usable(sweep, inputs, layout, results)) is not None
    }
    diodes = [sweep for sweep in places if sweep.structure == "dut"]
    bare = [sweep for sweep in places if sweep.structure == "no_anode" and sweep.ports == 2]
    needed = 1 if "cj0" in inputs.settings.circuit_fix else _FEWEST_BIASES
    groups = [
        group
        for group in by_temperature(sweep for sweep in diodes if sweep.ports == 2)
        if len({(sweep.bias_v, sweep.bias_a) for sweep in group.measurements}) >= needed
    ]
    if not groups:
        reasons = "".join(f"; {notice.message}" for notice in results.warnings[:1])
        raise MissingDataError(f"needs two-port S-parameters at {needed} or more biases at one temperature{reasons}")
    one_ports = [sweep for sweep in diodes if sweep.ports == 1]
    return [
        Sweeps(
            group,
            _nearest(bare, group.temperature_k),
            tuple(sweep for sweep in one_ports if group is min(groups, key=lambda g: _apart(sweep, g.temperature_k))),
            layout,
            source,
            places,
        )
        for group in groups
    ]


def _usable(sweep: Measurement, inputs: Inputs, layout: Measurement | None, results: Results) -> Measurement | None:
    if sweep.structure == "dut" and sweep.bias_v is None and (sweep.bias_a or 0.0) <= 0:
        # Without a forward current, only the voltage tells the junction's state.
        voltage = 0.0 if sweep.bias_a == 0 and sweep.measured_v is None else sweep.measured_v
        if voltage is None:
            results.warn("circuit-left-out", f"circuit left out {sweep.label}, whose bias voltage is not known")
            return None
        sweep = sweep.replace(bias_v=voltage, bias_a=None)
    low, high = inputs.settings.circuit_band or (0.0, np.inf)
    keep = (sweep.frequency >= low * (1 - 1e-9)) & (sweep.frequency <= high * (1 + 1e-9))
    if layout is not None and (beyond := keep & ~covered(layout, sweep.frequency)).any():
        where = spans(sweep.frequency, beyond)
        results.warn("circuit-left-out", f"circuit left out {where}, which {layout.label} does not reach")
        keep &= ~beyond
    if keep.sum() < FEWEST_POINTS:
        results.warn("circuit-left-out", f"circuit left out {sweep.label}: it has under {FEWEST_POINTS} usable points")
        return None
    return sweep if keep.all() else sweep.take(keep)


def _apart(sweep: Measurement, temperature_k: float | None) -> float:
    return abs(sweep.temperature_k - temperature_k) if sweep.temperature_k and temperature_k else 0.0


def _nearest(sweeps: Sequence[Measurement], temperature_k: float | None) -> tuple[Measurement, ...]:
    """The sweep nearest in temperature, if there is any, and of those the latest."""
    return (min(reversed(sweeps), key=lambda sweep: _apart(sweep, temperature_k)),) if sweeps else ()
