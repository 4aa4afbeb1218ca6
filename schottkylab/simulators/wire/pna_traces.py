"""The PNA's measurements: creating and selecting them, and reading their data."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.simulators.wire.channel import PARAMETERS, Channel, Trace
from schottkylab.simulators.wire.instrument import Reply
from schottkylab.simulators.wire.syntax import (
    Choice,
    Codec,
    Handler,
    Integer,
    Refused,
    Request,
    binary_block,
    quoted_list,
    settings,
    unquoted,
)

_MOST_TRACES = 200


def _decibels(s: Complexes) -> Floats:
    return 20 * np.log10(np.maximum(np.abs(s), 1e-10))


def _interleaved(s: Complexes) -> Floats:
    return np.column_stack([s.real, s.imag]).ravel()


_degrees = partial(np.angle, deg=True)
_FORMATS: Mapping[str, Callable[[Complexes], Floats]] = {
    "MLOG": _decibels,
    "MLIN": np.abs,
    "PHAS": _degrees,
    "UPH": lambda s: np.degrees(np.unwrap(np.angle(s))),
    "REAL": np.real,
    "IMAG": np.imag,
    "POL": _interleaved,
    "SMIT": _interleaved,
}
_SNP_COLUMNS: Mapping[str, tuple[Callable[[Complexes], Floats], ...]] = {
    "RI": (np.real, np.imag),
    "MA": (np.abs, _degrees),
    "DB": (_decibels, _degrees),
    "AUTO": (_decibels, _degrees),
}


@dataclass
class Transfer:
    bits: int = 0
    """Of each number; 0 for ASCII."""
    byte_order: str = "NORM"
    snp_format: str = "AUTO"

    def encode(self, values: Floats) -> Reply:
        if self.bits:
            return binary_block(values, f"f{self.bits // 8}", self.byte_order)
        return ",".join(f"{value:+.11E}" for value in values.tolist())


class Traces:
    def __init__(
        self,
        channels: Mapping[int, Channel],
        channel: Callable[[Request], Channel],
        data: Callable[[Channel], Complexes],
    ) -> None:
        self.transfer = Transfer()
        self.displayed: dict[int, Trace] = {}
        self.active_channel = 1
        self._channels, self._channel, self._data = channels, channel, data

    def handlers(self) -> dict[str, Handler]:
        transfer: dict[str, tuple[str, Codec]] = {
            "FORMat:BORDer": ("byte_order", Choice("NORMal SWAPped")),
            "MMEMory:STORe:TRACe:FORMat:SNP": ("snp_format", Choice(" ".join(_SNP_COLUMNS))),
        }
        display = Choice("MLOGarithmic MLINear PHASe UPHase REAL IMAGinary POLar SMITh")
        return {
            **settings(lambda _: self.transfer, transfer),
            **settings(self.selected, {"CALCulate#:FORMat": ("format", display)}),
            **dict.fromkeys(("SENSe#:X[:VALues]?", "CALCulate#:X[:VALues]?", "CALCulate#:MEASure#:X?"), self._axis),
            "CALCulate#:PARameter[:DEFine]:EXTended": self._create,
            "CALCulate#:PARameter:MODify:EXTended": self._modify,
            "CALCulate#:PARameter:CATalog[:EXTended]?": self._catalog,
            "CALCulate#:PARameter:SELect": lambda request: self._select(request, self._named(request)),
            "CALCulate#:PARameter:SELect?": lambda request: _name_of(self._channel(request).selected),
            "CALCulate#:PARameter:MNUMber[:SELect]": self._select_by_number,
            "CALCulate#:PARameter:MNUMber[:SELect]?": lambda request: f"{self.selected(request).number:+d}",
            "CALCulate#:PARameter:DELete[:NAME]": lambda request: self._delete([self._named(request)]),
            "CALCulate#:PARameter:DELete:ALL": lambda _: self.delete_all(),
            "CALCulate#:DATA?": lambda request: self._read(request, self.selected(request), request.only_argument()),
            "CALCulate#:DATA:SNP:PORTs?": self._snp,
            "CALCulate#:MEASure#:PARameter?": lambda request: quoted_list([self._measurement(request).parameter]),
            "CALCulate#:MEASure#:DATA:SDATA?": lambda request: self._read(request, self._measurement(request), "SDATA"),
            "CALCulate#:MEASure#:DATA:FDATA?": lambda request: self._read(request, self._measurement(request), "FDATA"),
            "DISPlay:WINDow#:TRACe#:FEED": self._feed,
            "DISPlay:WINDow#:CATalog?": lambda _: quoted_list(sorted(self.displayed), "EMPTY"),
            "SYSTem:CHANnels:CATalog?": lambda _: quoted_list(sorted(self._channels)),
            "SYSTem:MEASurement:CATalog?": self._numbers,
            "SYSTem:ACTive:CHANnel?": lambda _: f"{self.active_channel:+d}",
            "SYSTem:ACTive:MEASurement?": lambda _: _name_of(self._channels[self.active_channel].selected),
        }

    @property
    def _all(self) -> list[Trace]:
        return [trace for channel in self._channels.values() for trace in channel.traces]

    def selected(self, request: Request) -> Trace:
        if (trace := self._channel(request).selected) is None:
            raise Refused(-221, "no measurement is selected")
        return trace

    def _named(self, request: Request) -> Trace:
        name = unquoted(request.argument())
        return _first([trace for trace in self._channel(request).traces if trace.name == name])

    def _numbered(self, request: Request, number: int) -> Trace:
        return _first([trace for trace in self._channel(request).traces if trace.number == number])

    def _measurement(self, request: Request) -> Trace:
        return self._numbered(request, request.suffixes[1])

    def _create(self, request: Request) -> None:
        name, parameter = unquoted(request.argument()), _parameter(request.argument(1))
        if not name or name in (trace.name for trace in self._all) or len(self._all) >= _MOST_TRACES:
            raise Refused(-221, "the name is in use, or there are too many measurements")
        taken = {trace.number for trace in self._all}
        number = next(number for number in itertools.count(1) if number not in taken)
        self._channel(request).traces.append(Trace(name, parameter, number))

    def _modify(self, request: Request) -> None:
        self.selected(request).parameter = _parameter(request.only_argument())

    def _catalog(self, request: Request) -> str:
        return quoted_list((f"{each.name},{each.parameter}" for each in self._channel(request).traces), "NO CATALOG")

    def _numbers(self, request: Request) -> str:
        traces = self._all
        if request.arguments:
            channel = self._channels.get(Integer(1, 200).parse(request.argument()))
            traces = channel.traces if channel else []
        return quoted_list(trace.number for trace in traces)

    def _select(self, request: Request, trace: Trace) -> None:
        self._channel(request).selected, self.active_channel = trace, request.suffixes[0]

    def _select_by_number(self, request: Request) -> None:
        self._select(request, self._numbered(request, Integer(1, _MOST_TRACES).parse(request.argument())))

    def delete_all(self) -> None:
        self._delete(self._all)

    def _delete(self, gone: list[Trace]) -> None:
        for channel in self._channels.values():
            channel.traces = [trace for trace in channel.traces if trace not in gone]
            channel.selected = None if channel.selected in gone else channel.selected
        self.displayed = {place: trace for place, trace in self.displayed.items() if trace not in gone}

    def _feed(self, request: Request) -> None:
        name = unquoted(request.only_argument())
        if request.suffixes[1] in self.displayed:
            raise Refused(-221, "the trace number is in use")
        self.displayed[request.suffixes[1]] = _first([trace for trace in self._all if trace.name == name])

    def _axis(self, request: Request) -> Reply:
        return self.transfer.encode(self._channel(request).stimulus.frequencies())

    def _read(self, request: Request, trace: Trace, kind: str) -> Reply:
        convert = _interleaved if Choice("SDATA FDATA").parse(kind) == "SDATA" else _FORMATS[trace.format]
        return self.transfer.encode(convert(self._data(self._channel(request))[:, *PARAMETERS[trace.parameter]]))

    def _snp(self, request: Request) -> Reply:
        """Column by column. Without correction, a parameter that no measurement asks for comes as zeros."""
        channel = self._channel(request)
        ports = [Integer(1, 2).parse(port.strip()) for port in unquoted(request.only_argument()).split(",")]
        if len(set(ports)) < len(ports):
            raise Refused(-224)
        s, columns = self._data(channel), [channel.stimulus.frequencies()]
        for source, receiver in itertools.product(ports, repeat=2):
            swept = channel.corrected or any(trace.parameter == f"S{receiver}{source}" for trace in channel.traces)
            parts = _SNP_COLUMNS[self.transfer.snp_format]
            columns += [part(s[:, receiver - 1, source - 1]) * swept + 0.0 for part in parts]
        return self.transfer.encode(np.concatenate(columns))


def _parameter(text: str) -> str:
    return Choice(" ".join(PARAMETERS)).parse(unquoted(text).replace("_", ""))


def _first(found: list[Trace]) -> Trace:
    if not found:
        raise Refused(-224, "no such measurement")
    return found[0]


def _name_of(trace: Trace | None) -> str:
    return quoted_list([trace.name] if trace else [])
