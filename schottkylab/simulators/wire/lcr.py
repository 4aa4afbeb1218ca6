"""Two LCR meters with nearly the same commands: the Keysight E4980A and the HP 4284A."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from schottkylab.simulators.probing import Drive
from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.bridge import (
    FUNCTIONS,
    OVERLOAD,
    SOURCE_OHMS,
    Correction,
    Settings,
    displayed,
    four_digits,
    nearest_4284a,
)
from schottkylab.simulators.wire.instrument import Later
from schottkylab.simulators.wire.scpi import ScpiInstrument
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
)

_FORM = "+.5E"
_NO_DATA = 9.9e37
_LIST_DONE, _READING_DONE = 8, 16
_CORRECTION_S = 30.0


class _LCRMeter(ScpiInstrument):
    frequency: Number
    lowest_level: float
    most_averages: int
    longest_list: int
    seconds: Mapping[str, float]
    """For one reading, by aperture."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._has_001 = station.diode.config.lcr_option_001
        self.options = f"{'001' if self._has_001 else '0'},0,0,0,0"
        self.leftovers = ":FUNC:IMP ZTD;:FREQ 1e4;:VOLT 0.3;:APER SHOR,4;:TRIG:SOUR HOLD;:COMP ON;:DISP:PAGE LIST"
        self.leftovers += ";:OUTP:HPOW ON;:BIAS:VOLT -0.5;:BIAS:STAT 1" * self._has_001
        self._correction = Correction()
        self._readings = 0
        self.reset()

    def reset(self) -> None:
        self._settings = Settings()
        self._abort()

    def _abort(self) -> None:
        self._result: str | None = None
        self._ready_at = 0.0
        self._events_when_ready = 0
        self._settings.armed = False

    def handlers(self) -> dict[str, Handler]:
        plain: dict[str, tuple[str, Codec]] = {
            "FUNCtion:IMPedance[:TYPE]": ("function", Choice(" ".join(FUNCTIONS))),
            "FUNCtion:IMPedance:RANGe:AUTO": ("auto_range", SWITCH),
            "FREQuency[:CW]": ("frequency", self.frequency),
            "AMPLitude:ALC": ("level_control", SWITCH),
            "BIAS:STATe": ("bias_on", SWITCH),
            "BIAS:RANGe:AUTO": ("bias_auto_range", SWITCH),
            "TRIGger:SOURce": ("trigger_source", Choice("INTernal BUS EXTernal HOLD")),
            "TRIGger:DELay": ("trigger_delay", Number(0, 60, "S", _FORM)),
            "INITiate:CONTinuous": ("continuous", SWITCH),
            "DISPlay:PAGE": ("page", Choice("MEASurement LIST")),
            "LIST:MODE": ("list_mode", Choice("SEQuence")),
            "FORMat[:DATA]": ("data_format", Choice("ASCii")),
            "COMParator[:STATe]": ("comparator", SWITCH),
        }
        correction: dict[str, tuple[str, Codec]] = {
            "CORRection:OPEN:STATe": ("open_on", SWITCH),
            "CORRection:SHORt:STATe": ("short_on", SWITCH),
            "CORRection:LENGth": ("cable", Number(0, 4, "M", "+.0f", partial(_one_of, (0, 1, 2, 4)))),
        }
        fixed_range = {"FUNCtion:IMPedance:RANGe[:VALue]": ("range", Number(0, 1e5, "OHM", _FORM))}
        return {
            **settings(lambda _: self._settings, plain),
            **settings(lambda _: self._settings, fixed_range, lambda _: setattr(self._settings, "auto_range", False)),
            **settings(lambda _: self._correction, correction),
            "VOLTage[:LEVel]": partial(self._set_level, False),
            "VOLTage[:LEVel]?": partial(self._read_level, False),
            "CURRent[:LEVel]": partial(self._set_level, True),
            "CURRent[:LEVel]?": partial(self._read_level, True),
            "BIAS:VOLTage[:LEVel]": self._set_bias,
            "BIAS:VOLTage[:LEVel]?": lambda request: show_setting(request, self._bias, self._settings.bias),
            "OUTPut:HPOWer": self._set_high_power,
            "OUTPut:HPOWer?": lambda _: SWITCH.show(self._settings.high_power),
            "APERture": self._set_aperture,
            "APERture?": lambda _: f"{self._settings.aperture},{self._settings.averages:+d}",
            "INITiate[:IMMediate]": lambda _: setattr(self._settings, "armed", True),
            "ABORt": lambda _: self._abort(),
            "TRIGger[:IMMediate]": lambda _: self._trigger(),
            "*TRG": self._trigger_and_reply,
            "FETCh[:IMPedance][:FORMatted]?": self._fetch,
            "CORRection:OPEN[:EXECute]": partial(self._measure_standard, "open"),
            "CORRection:SHORt[:EXECute]": partial(self._measure_standard, "short"),
            "LIST:FREQuency": partial(self._set_list, "frequency"),
            "LIST:FREQuency?": partial(self._read_list, "frequency"),
            "LIST:BIAS:VOLTage": partial(self._set_list, "bias"),
            "LIST:BIAS:VOLTage?": partial(self._read_list, "bias"),
            "STATus:OPERation[:EVENt]?": self._operation_events,
        }

    def busy_until(self) -> float:
        return self._ready_at

    @property
    def source_on(self) -> bool:
        return self._settings.bias_on or self._ready_at > self.station.now

    def drive(self, time: float) -> Drive | None:
        return self._settings.drive if self._settings.bias_on and self._settings.bias else None

    @property
    def _has_full_bias(self) -> bool:
        return self._has_001

    @property
    def _bias(self) -> Number:
        if self._has_full_bias:
            return Number(-40, 40, "V", _FORM, self._bias_step)
        return Number(0, 2, "V", _FORM, partial(_one_of, (0, 1.5, 2)))

    def _bias_step(self, volts: float) -> float:
        return volts

    def _set_bias(self, request: Request) -> None:
        self._settings.bias = self._bias.parse(request.only_argument())

    def _set_high_power(self, request: Request) -> None:
        on = SWITCH.parse(request.only_argument())
        if on and not self._has_001:
            raise Refused(-241, "option 001 is not fitted")
        self._settings.high_power = on
        if not self._has_full_bias:
            self._settings.bias = 0.0

    def _level(self, as_current: bool) -> Number:
        ohms = SOURCE_OHMS if as_current else 1
        return Number(self.lowest_level / ohms, (20 if self._has_full_bias else 2) / ohms, "VA"[as_current], _FORM)

    def _set_level(self, as_current: bool, request: Request) -> None:
        level = self._level(as_current).parse(request.only_argument())
        self._settings.level, self._settings.current_mode = level * (SOURCE_OHMS if as_current else 1), as_current

    def _read_level(self, as_current: bool, request: Request) -> str:
        if as_current != self._settings.current_mode:
            raise Refused(-230)
        return show_setting(request, self._level(as_current), self._settings.level / (SOURCE_OHMS if as_current else 1))

    def _set_aperture(self, request: Request) -> None:
        aperture = Choice("SHORt MEDium LONG").parse(request.argument())
        self._settings.averages = Integer(1, self.most_averages).parse(
            request.argument(1, str(self._settings.averages))
        )
        self._settings.aperture = aperture

    def _set_list(self, name: str, request: Request) -> None:
        if len(request.arguments) > self.longest_list:
            raise Refused(-108, f"a list holds {self.longest_list} points")
        codec = self.frequency if name == "frequency" else self._bias
        self._settings.list_values = [codec.parse(text) for text in request.arguments or [request.argument()]]
        self._settings.listed = name

    def _read_list(self, name: str, _: Request) -> str:
        if name != self._settings.listed or not self._settings.list_values:
            raise Refused(-230)
        return ",".join(format(value, _FORM) for value in self._settings.list_values)

    def _operation_events(self, _: Request) -> str:
        if self._ready_at > self.station.now:
            return "+0"
        events, self._events_when_ready = self._events_when_ready, 0
        return f"{events:+d}"

    def _occupy(self, seconds: float) -> None:
        self._ready_at = max(self._ready_at, self.station.now) + seconds
        self.measuring_seconds += seconds

    def _measure_standard(self, standard: str, _: Request) -> None:
        one_megahertz = replace(self._settings, frequency=1e6)
        admittance, _current = self._admittance(one_megahertz)
        if standard == "open":
            self._correction.open_capacitance = admittance.imag / (2 * math.pi * one_megahertz.frequency)
        else:
            self._correction.short_resistance = (1 / admittance).real
        self._occupy(_CORRECTION_S)

    def _trigger(self) -> None:
        chosen = self._settings
        if chosen.page == "MEAS":
            self._result = self._reading(chosen) + ",+0" * chosen.comparator
        elif chosen.list_values:
            points = (replace(chosen, **{chosen.listed: value}) for value in chosen.list_values)  # type: ignore[arg-type]
            self._result = ",".join(f"{self._reading(point)},+0" for point in points)
        else:
            raise Refused(-221, "the list is empty")
        chosen.armed = False
        self._events_when_ready = _READING_DONE + _LIST_DONE * (chosen.page == "LIST")

    def _trigger_and_reply(self, request: Request) -> Later:
        if self._settings.trigger_source != "BUS" or not (self._settings.continuous or self._settings.armed):
            raise Refused(-211)
        self._trigger()
        return self._fetch(request)

    def _fetch(self, _: Request) -> Later:
        def result() -> str:
            if self._result is None:
                raise Refused(-230)
            return self._result

        if self._settings.trigger_source == "INT" and self._ready_at <= self.station.now:
            self._trigger()
        return Later(self.busy_until, result)

    def _admittance(self, point: Settings) -> tuple[complex, float]:
        """The true admittance, and the bias current."""
        station = self.station
        state, _ = station.probed.operate(point.drive, station.plate.temperature(station.now))
        station.apply(state)
        filling = station.diode.noise.trap_filling(self._readings, 1)
        return complex(station.probed.admittance(state, point.frequency, filling)[0]), float(state.current[0])

    def _reading(self, point: Settings) -> str:
        self.station.apply_signal("an LCR level", point.level, self.station.diode.parameters.max_lcr_level, "V")
        admittance, current = self._admittance(point)
        self._readings += 1
        self._occupy(point.trigger_delay + point.averages * (self.seconds[point.aperture] + 2 / point.frequency))
        status = point.status(admittance, current)
        scatter = complex(*self.station.diode.noise.normal("lcr", self._readings, (2,))) * point.noise(admittance)
        measured = self._correction.applied(admittance + scatter, point.frequency)
        values = (_NO_DATA, _NO_DATA) if status == OVERLOAD else displayed(point.function, measured, point.frequency)
        form = "+.9E" if point.long_numbers else _FORM
        return ",".join([*(format(max(min(value, _NO_DATA), -_NO_DATA), form) for value in values), f"{status:+d}"])


class E4980A(_LCRMeter):
    identity = "Keysight Technologies,E4980A,MY00000001,A.02.10"
    frequency = Number(20, 2e6, "HZ", _FORM, four_digits)
    lowest_level, most_averages, longest_list = 0.0, 256, 201
    seconds: Mapping[str, float] = {"SHOR": 0.006, "MED": 0.09, "LONG": 0.22}

    def handlers(self) -> dict[str, Handler]:
        return super().handlers() | settings(lambda _: self._settings, {"FORMat:ASCii:LONG": ("long_numbers", SWITCH)})


class HP4284A(_LCRMeter):
    identity = "HEWLETT-PACKARD,4284A,0,REV01.20"
    frequency = Number(20, 1e6, "HZ", _FORM, nearest_4284a)
    lowest_level, most_averages, longest_list = 0.005, 128, 10
    seconds: Mapping[str, float] = {"SHOR": 0.03, "MED": 0.18, "LONG": 0.82}

    @property
    def _has_full_bias(self) -> bool:
        return self._has_001 and self._settings.high_power

    def _bias_step(self, volts: float) -> float:
        step = next(step for up_to, step in ((4, 1e-3), (8, 2e-3), (20, 5e-3), (40, 1e-2)) if abs(volts) <= up_to)
        return round(volts / step) * step


def _one_of(allowed: tuple[float, ...], value: float) -> float:
    if value not in allowed:
        raise Refused(-222)
    return value
