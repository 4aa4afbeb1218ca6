"""Keysight PNA network analysers, through the classic commands that old firmware also knows. Channel 1 is used."""

import itertools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymeasure.adapters import Adapter

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.clock import Clock, wait_until
from schottkylab.core.errors import BenchError, LimitError
from schottkylab.core.measurement import Measurement
from schottkylab.instruments.driver import Reply, require_within
from schottkylab.instruments.scpi import ScpiSource, Setting, commands, confirm, is_on, number, queries, quoted
from schottkylab.instruments.setups import RFSweep

_TRACES = {f"schottkylab_{parameter}": parameter for parameter in ("S11", "S12", "S21", "S22")}
"""In the order of a matrix's rows."""
_RF_OFF = Setting(":OUTP", False)
_HOLD = Setting(":SENS1:SWE:MODE", "HOLD")
_CATALOGUE = ":CALC1:PAR:CAT:EXT?"
_POWER_RANGE = (":SOUR1:POW1? MIN", ":SOUR1:POW1? MAX")
_NO_CALSET = "No Calset Selected"
_INDICATORS = ("NONE", "INV", "DELT", "INT", "MAST")
"""How well a trace is corrected, from worst to best."""
_MOST_POINTS = 100_001
_INVALID_ABOVE = 1e37
_RETRACE_S = 0.02


@dataclass(frozen=True)
class _Prepared:
    sweep: RFSweep
    other_channels: list[int]
    state: dict[str, Any]
    """Settings and correction, as read back."""


class PNA(ScpiSource):
    """Adds four traces of its own, which are not displayed. It never presets, and deletes no other trace."""

    BLIND_OFF = (":OUTP OFF",)
    _NAME = "PNA"
    _IDENTITY = r",\s*(N52|E83|E88|N338|Z56|PNA)"

    def __init__(self, adapter: Adapter, clock: Clock) -> None:
        super().__init__(adapter, clock)
        self._prepared: _Prepared | None = None

    @classmethod
    def check(cls, sweep: RFSweep) -> None:
        """Raise `LimitError` if no PNA can do it."""
        require_within("the number of segments in a PNA sweep", len(sweep.segments), 1, 1000)
        for segment in sweep.segments:
            for end in (segment.start, segment.stop):
                require_within("the PNA's frequency", end, 10e6, 110e9, "Hz")
            require_within("the number of points in a segment", segment.points, 1, _MOST_POINTS)
            if segment.stop < segment.start or (segment.stop == segment.start) != (segment.points == 1):
                raise LimitError("a band must rise over two or more points, or be one point at one frequency")
        if any(upper.start < lower.stop for lower, upper in itertools.pairwise(sweep.segments)):
            raise LimitError("the bands of a sweep must rise, and must not overlap")
        require_within("the number of points in a PNA sweep", _points(sweep), 1, _MOST_POINTS)
        require_within("the PNA's power", sweep.power, -95, 20, "dBm")
        require_within("the PNA's IF bandwidth", sweep.if_bandwidth, 1, 15e6, "Hz")
        require_within("the PNA's number of averages", sweep.averages, 1, 65536)
        if sweep.calset is not None and not (sweep.calset and sweep.calset.isascii() and sweep.calset.isprintable()):
            raise LimitError(f"a cal set's name must be printable ASCII, not {sweep.calset!r}: rename it on the PNA")

    @classmethod
    def duration(cls, sweep: RFSweep) -> float:
        return 1.1 * _receiver_time(sweep, sweep.if_bandwidth) + 2 * sweep.averages * _RETRACE_S

    def prepare(self, sweep: RFSweep) -> None:
        """Set everything up with RF off. Raise `BenchError` if the sweep would be uncorrected and is not `raw`."""
        self.check(sweep)
        self._prepared = None
        # A passing fault looks just like a missing calibration, so only a second failure is taken as final.
        for _ in range(2):
            other_channels = self._set_up(sweep)
            refusals = self._set_correction(sweep)
            state = self._read_state(sweep)
            problem = _correction_problem(sweep, state, refusals)
            if problem is None:
                self._prepared = _Prepared(sweep, other_channels, state)
                return
        raise BenchError(problem)

    def sweep(self) -> Measurement:
        """Switch RF on, take the prepared sweep, and switch RF off."""
        if self._prepared is None:
            raise BenchError("the PNA has no sweep to take: prepare one first")
        sweep, state = self._prepared.sweep, self._prepared.state
        self._confirm_unchanged(self._prepared)
        # RF goes on in the same message as the power, so that nothing can come between them.
        self.send(
            *_hold(self._prepared.other_channels),
            *commands([_sweep_type(sweep), *_powers(sweep)]),
            ":SENS1:AVER:CLE",
            ":OUTP ON",
            f":SENS1:SWE:MODE {'GRO' if sweep.averages > 1 else 'SING'}",
        )
        least = _receiver_time(sweep, state["if_bandwidth_hz"])
        timeout = 5 * self.duration(sweep) + 0.005 * _points(sweep) * sweep.averages + 60
        wait_until(lambda: self._has_swept(sweep), self.clock, timeout=timeout, what="the PNA's sweep", at_least=least)
        self.make_safe()
        frequency, traces = self._read_frequencies(sweep), [self._read_trace(name, sweep) for name in _TRACES]
        self._confirm_unchanged(self._prepared)
        s = np.stack(traces, axis=1).reshape(-1, 2, 2)
        return Measurement(kind="sparams", frequency=frequency, s=s, metadata={"instrument": self.name, **state})

    def make_safe(self) -> None:
        """Switch RF off, and confirm it."""
        _RF_OFF.confirm(self.query(_RF_OFF.command, _RF_OFF.query)[0])

    def _set_up(self, sweep: RFSweep) -> list[int]:
        """Set the traces and the stimulus. Returns the other channels, which are held because they share the source."""
        self.make_safe()
        self.take_errors()
        channels, catalogue, least, most = self.send(":SYST:CHAN:CAT?", _CATALOGUE, *_POWER_RANGE)
        if not least.number() <= sweep.power <= most.number():
            raise BenchError(f"this PNA gives {least.number():g} to {most.number():g} dBm, not {sweep.power:g} dBm")
        others = [int(channel) for channel in re.findall(r"\d{1,4}", channels.text) if int(channel) != 1]
        self.send(
            *_define_traces(_parse_catalogue(catalogue)),
            *_hold([1, *others]),
            *_segment_table(sweep),
            *commands(_settings(sweep)),
        )
        return others

    def _set_correction(self, sweep: RFSweep) -> list[str]:
        """Comes after the stimulus, since changing that may turn correction off. Returns the PNA's objections."""
        if sweep.raw:
            self.write(":SENS1:CORR OFF")
        else:
            calset = [] if sweep.calset is None else [f":SENS1:CORR:CSET:ACT {quoted(sweep.calset)},0"]
            self.write(";".join([":SENS1:CORR:INT ON", *calset, ":SENS1:CORR ON"]))
        return self.take_errors()

    def _read_state(self, sweep: RFSweep) -> dict[str, Any]:
        settings = [_RF_OFF, _HOLD, *_settings(sweep)]
        replies = self.send(
            *queries(settings),
            ":SYST:CHAN:CAT?",
            _CATALOGUE,
            ":SENS1:CORR:CSET:ACT? NAME",
            ":SENS1:CORR?",
            *(command for name in _TRACES for command in (f":CALC1:PAR:SEL '{name}'", ":CALC1:CORR:IND?")),
        )
        found = confirm(settings, replies[: len(settings)])
        channels, catalogue, calset, corrected, *indicators = replies[len(settings) :]
        if _define_traces(_parse_catalogue(catalogue)):
            raise catalogue.unexpected("a list with all four S-parameters")
        return {
            "settings": found,
            "channels": channels.string(),
            "if_bandwidth_hz": found[":SENS1:BWID"],
            "power_dbm": found[":SOUR1:POW1"],
            "calset": None if calset.string() == _NO_CALSET else calset.string(),
            "corrected": is_on(corrected),
            "correction_indicator": _worst(indicators),
        }

    def _confirm_unchanged(self, prepared: _Prepared) -> None:
        state = self._read_state(prepared.sweep)
        if changed := [key for key, value in state.items() if value != prepared.state[key]]:
            raise self.failure("reading back the set-up", f"something else has changed its {' and '.join(changed)}")

    def _has_swept(self, sweep: RFSweep) -> bool:
        held = [Setting(":OUTP", True), *_powers(sweep)]
        mode, *replies = self.send(_HOLD.query, *queries(held))
        confirm(held, replies)
        return mode.match("HOLD|SING|GRO")[0] == "HOLD"

    def _read_frequencies(self, sweep: RFSweep) -> Floats:
        frequency = self._read_twice(":SENS1:X?", _points(sweep))
        planned = np.concatenate([np.linspace(each.start, each.stop, each.points) for each in sweep.segments])
        if not np.allclose(frequency, planned, rtol=1e-9, atol=1.0):
            raise self.failure(":SENS1:X?", "it swept other frequencies than were set")
        return frequency

    def _read_trace(self, name: str, sweep: RFSweep) -> Complexes:
        values = self._read_twice(f":CALC1:PAR:SEL '{name}';:CALC1:DATA? SDATA", 2 * _points(sweep))
        return np.where(np.abs(values) > _INVALID_ABOVE, np.nan, values).view(np.complex128)

    def _read_twice(self, question: str, count: int) -> Floats:
        """A block has no checksum. So it is read in each byte order, and the two must agree to the last bit."""
        first, second = (
            np.frombuffer(self.read_block(f":FORM REAL,64;:FORM:BORD {order};{question}", 8 * count), dtype)
            for order, dtype in (("SWAP", "<u8"), ("NORM", ">u8"))
        )
        if not np.array_equal(first, second):
            raise self.failure(question, "a binary block was garbled")
        return first.view("<f8").astype(np.float64)


def _points(sweep: RFSweep) -> int:
    return sum(segment.points for segment in sweep.segments)


def _receiver_time(sweep: RFSweep, if_bandwidth: float) -> float:
    """Four S-parameters take a forward and a reverse sweep."""
    return 2 * _points(sweep) * sweep.averages / if_bandwidth


def _hold(channels: list[int]) -> list[str]:
    return [f":SENS{channel}:SWE:MODE HOLD" for channel in channels]


def _powers(sweep: RFSweep) -> list[Setting]:
    return [Setting(f":SOUR1:POW{port}", sweep.power, absolute=0.011) for port in (1, 2)]


def _sweep_type(sweep: RFSweep) -> Setting:
    return Setting(":SENS1:SWE:TYPE", "SEGM" if len(sweep.segments) > 1 else "LIN")


def _settings(sweep: RFSweep) -> list[Setting]:
    settings = [_sweep_type(sweep), *_powers(sweep)]
    if len(sweep.segments) == 1:
        (band,) = sweep.segments
        settings += [
            Setting(":SENS1:FREQ:STAR", band.start, absolute=1.0),
            Setting(":SENS1:FREQ:STOP", band.stop, absolute=1.0),
            Setting(":SENS1:SWE:POIN", band.points),
        ]
    # The IF bandwidth is rounded up to a listed value, at worst from just over 1 Hz to 2 Hz.
    settings += [Setting(":SENS1:BWID", sweep.if_bandwidth, 0.5), Setting(":SENS1:AVER", sweep.averages > 1)]
    if sweep.averages > 1:
        settings += [
            Setting(":SENS1:AVER:MODE", "SWE"),
            Setting(":SENS1:AVER:COUN", sweep.averages),
            Setting(":SENS1:SWE:GRO:COUN", sweep.averages),
        ]
    return [*settings, Setting(":TRIG:SOUR", "IMM")]


def _segment_table(sweep: RFSweep) -> list[str]:
    """Each segment gets its IF bandwidth, dwell and power, in case the PNA was left set to take them from there."""
    if len(sweep.segments) == 1:
        return []
    rows = [(1, each.points, each.start, each.stop, sweep.if_bandwidth, 0, sweep.power) for each in sweep.segments]
    table = ",".join(number(value) for row in rows for value in row)
    return [":SENS1:SEGM:DEL:ALL", ":FORM ASC,0", f":SENS1:SEGM:LIST SSTOP,{len(rows)},{table}"]


def _parse_catalogue(catalogue: Reply) -> dict[str, str]:
    """Each of our traces that exists, with the parameter that it measures."""
    items = catalogue.string().split(",")
    return {name: parameter for name, parameter in itertools.pairwise(items) if name in _TRACES}


def _define_traces(existing: dict[str, str]) -> list[str]:
    wrong = [name for name, parameter in _TRACES.items() if existing.get(name) != parameter]
    deletions = [f":CALC1:PAR:DEL '{name}'" for name in wrong if name in existing]
    return deletions + [f":CALC1:PAR:EXT '{name}','{_TRACES[name]}'" for name in wrong]


def _worst(indicators: list[Reply]) -> str:
    """A one-port or response calibration turns the channel's correction on, but corrects only some traces."""
    tokens = [reply.match(r'"?([A-Z]+)"?')[1] for reply in indicators]
    return next((token for token in _INDICATORS if token in tokens), tokens[0])


def _correction_problem(sweep: RFSweep, state: dict[str, Any], refusals: list[str]) -> str | None:
    said = f" (it reports {refusals[0]})" if refusals else ""
    if sweep.raw:
        return f"the PNA did not switch its correction off{said}" if state["corrected"] else None
    if sweep.calset is not None and state["calset"] != sweep.calset:
        return f"the PNA cannot use the cal set {sweep.calset!r}{said}: check its name, and that it covers the sweep"
    if refusals or not state["corrected"] or state["correction_indicator"] in ("NONE", "INV"):
        return (
            f"the PNA's sweep would be uncorrected{said}: "
            "calibrate both ports over these frequencies with this type of sweep, name a cal set, or ask for raw data"
        )
    return None
