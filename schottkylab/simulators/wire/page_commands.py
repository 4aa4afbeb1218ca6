"""The commands that fill in the 4156C's setup pages."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from schottkylab.simulators.wire.page_setup import INDEX, TIME, Channel, PageSetup, VariableName
from schottkylab.simulators.wire.smu import CURRENT_RANGES, MAX_LEVEL
from schottkylab.simulators.wire.syntax import (
    SWITCH,
    Choice,
    Codec,
    Handler,
    Integer,
    Number,
    Refused,
    Request,
    settings,
    show_setting,
    unquoted,
)

_CHANNELS = "PAGE:CHANnels[:CDEFinition]"
_SWEEP = "PAGE:MEASure[:SWEep]"
_SAMPLING = "PAGE:MEASure:SAMPling"
_MEASURE = "PAGE:MEASure:MSETup"
_DISPLAY = "PAGE:DISPlay[:SETup]"
_FORM = "+.6E"
_VOLTAGE_RANGES = (2.0, 20.0, 40.0, 100.0)
_LONGEST_LISTS = {"listed": 8, "data_variables": 2}


def _seconds(low: float, high: float, step: float) -> Number:
    return Number(low, high, "S", _FORM, lambda value: round(value / step) * step)


_HOLD = ("hold", _seconds(0, 655.35, 0.01))
_NAMES: dict[str, tuple[str, Codec]] = {"VNAMe": ("voltage_name", VariableName())}
_FUNCTION = ("function", Choice("VAR1 VAR2 VARD CONStant"))


class PageCommands:
    def __init__(self, setup: Callable[[], PageSetup]) -> None:
        self._current_setup = setup

    @property
    def _setup(self) -> PageSetup:
        return self._current_setup()

    def handlers(self) -> dict[str, Handler]:
        return (
            self._channel_page() | self._sweep_page() | self._sampling_page() | self._measure_page() | self._display()
        )

    def _channel_page(self) -> dict[str, Handler]:
        smu = {
            **_NAMES,
            "INAMe": ("current_name", VariableName()),
            "MODE": ("mode", Choice("V I COMMon")),
            "FUNCtion": _FUNCTION,
            "STANdby": ("standby", SWITCH),
            "SRESistance": ("series_resistance", Choice("0OHM 10KOHM 100KOHM 1MOHM")),
        }
        handlers = settings(self._smu, _under(f"{_CHANNELS}:SMU#", smu))
        handlers |= settings(lambda _: self._setup, {f"{_CHANNELS}:MODE": ("mode", Choice("SWEep SAMPling"))})
        for kind in ("VSU", "VMU"):
            unwired = {**_NAMES, "MODE": ("mode", Choice("V DVOLt")), "FUNCtion": _FUNCTION}
            handlers |= settings(partial(self._unwired, kind), _under(f"{_CHANNELS}:{kind}#", unwired))
            handlers[f"{_CHANNELS}:{kind}#:DISable"] = partial(self._disable_unwired, kind)
        return handlers | {f"{_CHANNELS}:SMU#:DISable": self._disable, f"{_CHANNELS}:ALL:DISable": self._disable_all}

    def _sweep_page(self) -> dict[str, Handler]:
        timing = {
            "HTIMe": _HOLD,
            "DELay": ("delay", _seconds(0, 65.535, 1e-4)),
            "SSTop": ("stop_on", Choice("ABNormal COMPliance OFF")),
        }
        handlers = settings(lambda _: self._page("SWE"), _under(_SWEEP, timing)) | self._constants(_SWEEP, "SWE")
        shapes: dict[str, dict[str, tuple[str, Codec]]] = {
            "VAR1": {
                "SPACing": ("spacing", Choice("LINear L10 L25 L50")),
                "MODE": ("direction", Choice("SINGle DOUBle")),
            },
            "VAR2": {"POINts": ("points", Integer(1, 128))},
            "VARD": {"RATio": ("ratio", Number(-1000, 1000, form=_FORM))},
        }
        levels = {"VAR1": ("STARt", "STOP", "STEP"), "VAR2": ("STARt", "STEP"), "VARD": ("OFFSet",)}
        for function, shape in shapes.items():
            variable, unit = partial(self._variable, function), partial(self._swept_unit, function)
            handlers |= settings(variable, _under(f"{_SWEEP}:{function}", shape))
            for keyword in (*levels[function], "COMPliance"):
                handlers |= _level(f"{_SWEEP}:{function}:{keyword}", variable, keyword.lower(), unit)
        return handlers

    def _sampling_page(self) -> dict[str, Handler]:
        timing = {
            "HTIMe": _HOLD,
            "IINTerval": ("interval", Number(60e-6, 65.535, "S", _FORM)),
            "POINts": ("samples", Integer(1, 10001)),
            "PERiod": ("period", _Period()),
        }
        return settings(lambda _: self._page("SAMP"), _under(_SAMPLING, timing)) | self._constants(_SAMPLING, "SAMP")

    def _constants(self, page: str, mode: str) -> dict[str, Handler]:
        def constant(request: Request) -> object:
            self._page(mode)
            channel = self._defined_smu(request)
            if channel.mode == "COMM" or channel.function != "CONS":
                raise Refused(181, "the unit is not a constant source")
            return channel.constants[mode]

        value = _level(f"{page}:CONStant:SMU#[:SOURce]", constant, "value", self._smu)
        return value | _level(f"{page}:CONStant:SMU#:COMPliance", constant, "compliance", self._smu)

    def _measure_page(self) -> dict[str, Handler]:
        integration = {
            "ITIMe[:MODE]": ("integration", Choice("SHORt MEDium LONG")),
            "ITIMe:SHORt": ("short_s", Number(80e-6, 1.92e-3, "S", _FORM)),
            "ITIMe:LONG": ("long_cycles", Integer(2, 100)),
        }
        range_mode = {f"{_MEASURE}:SMU#:RANGe:MODE": ("range_mode", Choice("AUTO LIMited FIXed"))}
        return {
            **settings(lambda _: self._setup, _under(_MEASURE, integration)),
            **settings(self._defined_smu, range_mode),
            f"{_MEASURE}:SMU#:RANGe": self._set_range,
            f"{_MEASURE}:SMU#:RANGe?": self._read_range,
        }

    def _display(self) -> dict[str, Handler]:
        handlers = settings(lambda _: self._setup, {f"{_DISPLAY}:MODE": ("display", Choice("GRAPhics LIST"))})
        for keyword, attribute in (("LIST", "listed"), ("DVARiables", "data_variables")):
            handlers[f"{_DISPLAY}:{keyword}[:SELect]"] = partial(self._show, attribute)
            handlers[f"{_DISPLAY}:{keyword}[:SELect]?"] = partial(self._shown, attribute)
            handlers[f"{_DISPLAY}:{keyword}:DELete:ALL"] = partial(self._show_nothing, attribute)
        return handlers

    def _page(self, mode: str) -> PageSetup:
        if self._setup.mode != mode:
            raise Refused(147)
        return self._setup

    def _variable(self, function: str, _: Request) -> object:
        return self._page("SWE").variables[function]

    def _swept_unit(self, function: str, _: Request) -> Channel:
        return next((each for each in self._setup.channels.values() if each.function == function), Channel())

    def _smu(self, request: Request) -> Channel:
        if request.suffixes[0] not in self._setup.channels:
            raise Refused(-114)
        return self._setup.channels[request.suffixes[0]]

    def _defined_smu(self, request: Request) -> Channel:
        if not self._smu(request).defined:
            raise Refused(181, "the unit is not defined")
        return self._smu(request)

    def _unwired(self, kind: str, request: Request) -> Channel:
        if request.suffixes[0] not in (1, 2):
            raise Refused(-114)
        return self._setup.unwired.setdefault((kind, request.suffixes[0]), Channel())

    def _disable_unwired(self, kind: str, request: Request) -> None:
        self._unwired(kind, request)
        del self._setup.unwired[kind, request.suffixes[0]]

    def _disable(self, request: Request) -> None:
        gone = self._smu(request)
        self._setup.channels[request.suffixes[0]] = Channel()
        for shown in (self._setup.listed, self._setup.data_variables):
            shown[:] = [name for name in shown if name not in (gone.voltage_name, gone.current_name)]

    def _disable_all(self, _: Request) -> None:
        for unit in self._setup.channels:
            self._disable(Request([], [unit]))
        self._setup.unwired.clear()

    def _set_range(self, request: Request) -> None:
        channel = self._defined_smu(request)
        ranges = _VOLTAGE_RANGES if channel.measures == "V" else tuple(CURRENT_RANGES)
        asked = Number(0, ranges[-1]).parse(request.only_argument())
        channel.range = float(next(each for each in ranges if each * (1 + 1e-9) >= asked))

    def _read_range(self, request: Request) -> str:
        channel = self._defined_smu(request)
        return format(channel.range or (_VOLTAGE_RANGES[0] if channel.measures == "V" else 1e-9), _FORM)

    def _show(self, attribute: str, request: Request) -> None:
        names = [unquoted(request.argument(index)) for index in range(max(len(request.arguments), 1))]
        if not {*self._setup.names, TIME, INDEX}.issuperset(names):
            raise Refused(181, "no variable has that name")
        shown = list(dict.fromkeys(getattr(self._setup, attribute) + names))
        if len(shown) > _LONGEST_LISTS[attribute]:
            raise Refused(181, "the list is full")
        setattr(self._setup, attribute, shown)

    def _shown(self, attribute: str, _: Request) -> str:
        return ",".join(getattr(self._setup, attribute))

    def _show_nothing(self, attribute: str, _: Request) -> None:
        setattr(self._setup, attribute, [])


class _Period:
    def parse(self, text: str) -> float | None:
        return math.inf if text.upper() in ("INF", "INFINITY") else Number(60e-6, 1e11, "S").parse(text)

    def show(self, value: float | None) -> str:
        return "AUTO" if value is None else "INF" if value == math.inf else format(value, _FORM)


def _under(root: str, table: dict[str, Any]) -> dict[str, tuple[str, Codec]]:
    return {f"{root}:{keyword}": entry for keyword, entry in table.items()}


def _level(
    pattern: str, owner: Callable[[Request], object], name: str, unit: Callable[[Request], Channel]
) -> dict[str, Handler]:
    """A source value or compliance, which is in volts or in amperes as its unit's mode decides."""

    def codec(request: Request) -> Number:
        mode = unit(request).mode
        is_current = mode == ("V" if name == "compliance" else "I")
        limit = MAX_LEVEL["I" if is_current else "V"] * (2 if name == "step" else 1)
        return Number(-limit, limit, "A" if is_current else "V", _FORM)

    def write(request: Request) -> None:
        setattr(owner(request), name, codec(request).parse(request.only_argument()))

    return {
        pattern: write,
        f"{pattern}?": lambda request: show_setting(request, codec(request), getattr(owner(request), name)),
    }
