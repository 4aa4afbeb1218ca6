"""The PNA's commands for frequencies, segments and correction."""

import itertools
from collections.abc import Callable
from functools import partial

from schottkylab.simulators.wire.channel import Channel
from schottkylab.simulators.wire.stimulus import CAL_SETS, HIGHEST_HZ, LOWEST_HZ, MAX_POINTS, Segment, Stimulus
from schottkylab.simulators.wire.syntax import (
    SWITCH,
    Choice,
    Codec,
    Handler,
    Integer,
    Number,
    Refused,
    Request,
    quoted_list,
    show_setting,
    unquoted,
)

_HERTZ = Number(LOWEST_HZ, HIGHEST_HZ, "HZ")
_POINTS = Integer(1, MAX_POINTS)
_SEGMENT = "SENSe#:SEGMent#"
_SETTINGS: dict[str, tuple[str, Codec]] = {
    "SENSe#:FREQuency:STARt": ("start", _HERTZ),
    "SENSe#:FREQuency:STOP": ("stop", _HERTZ),
    "SENSe#:FREQuency:CENTer": ("centre", _HERTZ),
    "SENSe#:FREQuency:SPAN": ("span", Number(0, HIGHEST_HZ - LOWEST_HZ, "HZ")),
    "SENSe#:FREQuency:CW": ("cw", _HERTZ),
    "SENSe#:SWEep:POINts": ("points", _POINTS),
    "SENSe#:SWEep:TYPE": ("kind", Choice("LINear LOGarithmic POWer CW SEGMent")),
    f"{_SEGMENT}:FREQuency:STARt": ("start", _HERTZ),
    f"{_SEGMENT}:FREQuency:STOP": ("stop", _HERTZ),
    f"{_SEGMENT}:SWEep:POINts": ("points", _POINTS),
    f"{_SEGMENT}[:STATe]": ("on", SWITCH),
}


class StimulusCommands:
    def __init__(self, channel: Callable[[Request], Channel], is_ascii: Callable[[], bool]) -> None:
        self._channel, self._is_ascii = channel, is_ascii

    def handlers(self) -> dict[str, Handler]:
        changes: dict[str, Callable[[Stimulus, Request], None]] = {
            f"{_SEGMENT}:ADD": lambda stimulus, request: stimulus.add_segment(request.suffixes[1]),
            f"{_SEGMENT}:DELete": _delete_segment,
            f"{_SEGMENT}:DELete:ALL": lambda stimulus, _: stimulus.segments.clear(),
            f"{_SEGMENT}:LIST": self._set_segments,
            **{pattern: partial(_set, *entry) for pattern, entry in _SETTINGS.items()},
        }
        return {
            **{pattern: partial(self._change, change) for pattern, change in changes.items()},
            **{f"{pattern}?": partial(self._read, *entry) for pattern, entry in _SETTINGS.items()},
            f"{_SEGMENT}:COUNt?": lambda request: f"{len(self._channel(request).stimulus.segments):+d}",
            "SENSe#:CORRection[:STATe]": lambda request: self._channel(request).switch_correction(_switch(request)),
            "SENSe#:CORRection[:STATe]?": lambda request: SWITCH.show(self._channel(request).corrected),
            "SENSe#:CORRection:INTerpolate[:STATe]": self._switch_interpolation,
            "SENSe#:CORRection:INTerpolate[:STATe]?": lambda request: SWITCH.show(self._channel(request).interpolation),
            "SENSe#:CORRection:CSET:CATalog?": lambda request: _cal_sets(request.argument(0, "GUID")),
            "CSET:CATalog?": lambda _: _cal_sets("NAME"),
            "SENSe#:CORRection:CSET:ACTivate": self._activate,
            "SENSe#:CORRection:CSET:ACTivate?": self._active,
            "CALCulate#:CORRection:INDicator?": lambda request: self._channel(request).correction_indicator,
        }

    def _change(self, change: Callable[[Stimulus, Request], None], request: Request) -> None:
        with self._channel(request).changing_stimulus() as stimulus:
            change(stimulus, request)

    def _read(self, name: str, codec: Codec, request: Request) -> str:
        stimulus = self._channel(request).stimulus
        if len(request.suffixes) > 1:
            return show_setting(request, codec, getattr(stimulus.segment(request.suffixes[1]), name))
        return show_setting(
            request, codec, len(stimulus.frequencies()) if name == "points" else getattr(stimulus, name)
        )

    def _set_segments(self, stimulus: Stimulus, request: Request) -> None:
        if not self._is_ascii():
            raise Refused(-104, "the list must follow FORMat, and only ASCii lists are simulated")
        Choice("SSTOP").parse(request.argument())
        count, values = _POINTS.parse(request.argument(1)), request.arguments[2:]
        width, extra = divmod(len(values), count)
        if extra or width < 4:
            raise Refused(-109)
        stimulus.segments = [
            Segment(_HERTZ.parse(start), _HERTZ.parse(stop), _POINTS.parse(points), SWITCH.parse(on))
            for on, points, start, stop in (values[at : at + 4] for at in range(0, len(values), width))
        ]
        edges = [edge for each in stimulus.segments for edge in (each.start, each.stop)]
        if any(low > high for low, high in itertools.pairwise(edges)):
            raise Refused(-221, "segments must rise, and not overlap")

    def _switch_interpolation(self, request: Request) -> None:
        self._channel(request).switch_interpolation(_switch(request))

    def _activate(self, request: Request) -> None:
        wanted = unquoted(request.argument())
        calset = next((each for each in CAL_SETS.values() if wanted in (each.name, each.guid)), None)
        if calset is None:
            raise Refused(-224, "no such cal set")
        self._channel(request).activate(calset, with_stimulus=SWITCH.parse(request.argument(1)))

    def _active(self, request: Request) -> str:
        calset, label = self._channel(request).calset, _label(request.argument(0, "GUID"))
        return quoted_list([getattr(calset, label)] if calset else [], "No Calset Selected")


def _set(name: str, codec: Codec, stimulus: Stimulus, request: Request) -> None:
    value = codec.parse(request.only_argument())
    if len(request.suffixes) == 1:
        if value == "SEGM" and not any(each.on for each in stimulus.segments):
            raise Refused(-221, "no segment is on")
        setattr(stimulus, name, value)
        if stimulus.start > stimulus.stop:
            stimulus.start = stimulus.stop = value
    elif name in ("start", "stop"):
        stimulus.move_segment_edge(request.suffixes[1], name, value)
    else:
        setattr(stimulus.segment(request.suffixes[1]), name, value)


def _delete_segment(stimulus: Stimulus, request: Request) -> None:
    stimulus.segment(request.suffixes[1])
    del stimulus.segments[request.suffixes[1] - 1]


def _switch(request: Request) -> bool:
    return SWITCH.parse(request.only_argument())


def _label(text: str) -> str:
    return Choice("NAME GUID").parse(text).lower()


def _cal_sets(label: str) -> str:
    return quoted_list(getattr(each, _label(label)) for each in CAL_SETS.values())
