"""A Keysight PNA that reaches 110 GHz, like the N5250: its source, its triggering and its presets."""

import itertools
import math

from schottkylab.core.arrays import Complexes
from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.channel import Channel, Trace
from schottkylab.simulators.wire.pna_stimulus import StimulusCommands
from schottkylab.simulators.wire.pna_traces import Traces, Transfer
from schottkylab.simulators.wire.scpi import ScpiInstrument
from schottkylab.simulators.wire.stimulus import CAL_SETS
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
)

_MOST_CHANNELS = 32
_IF_BANDWIDTHS = sorted({1, 2, 3, 5, 7, *(step * 10**power for step in (10, 15, 20, 30, 50, 70) for power in range(5))})
_IF_BANDWIDTH = Number(1, 7e5, "HZ", snap=lambda asked: float(next(each for each in _IF_BANDWIDTHS if each >= asked)))
_CHANNEL_SETTINGS: dict[str, tuple[str, Codec]] = {
    "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]": ("power", Number(-90, 20, "DBM")),
    "SENSe#:BWIDth[:RESolution]": ("if_bandwidth", _IF_BANDWIDTH),
    "SENSe#:BANDwidth[:RESolution]": ("if_bandwidth", _IF_BANDWIDTH),
    "SENSe#:AVERage[:STATe]": ("averaging", SWITCH),
    "SENSe#:AVERage:COUNt": ("average_count", Integer(1, 65536)),
    "SENSe#:AVERage:MODE": ("average_mode", Choice("SWEep POINt")),
    "SENSe#:SWEep:TIME": ("sweep_seconds", Number(0, 86400, "S")),
    "SENSe#:SWEep:GROups:COUNt": ("group_count", Integer(1, 2_000_000)),
}


class PNA(ScpiInstrument):
    identity = "Agilent Technologies,E8361C,MY00000001,A.09.80.20"
    options = '"014,080,H11,UNL"'
    complete = "+1"
    leftovers = (
        ":FORM REAL,32;:FORM:BORD NORM;:TRIG:SOUR MAN;:SENS:SWE:TYPE LOG;POIN 11;:SENS:CORR:INT OFF;:SENS:BWID 7e4;"
        ":SENS:AVER ON;:SENS:AVER:COUN 5;MODE POIN;:CALC:PAR:EXT 'theirs',S22;SEL 'theirs';:SOUR:POW -12;:OUTP ON"
    )

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._sweeps = itertools.count()
        self._channels: dict[int, Channel] = {}
        self._traces = Traces(self._channels, self._channel, self._data)
        self.reset()
        self._recall_calibration()
        self.rf_on = False

    def reset(self) -> None:
        self._traces.transfer = Transfer()
        self._preset()

    def _preset(self) -> None:
        """It leaves the channel uncorrected, and RF on."""
        self.rf_on, self.trigger_source = True, "IMM"
        trace = Trace("CH1_S11_1", "S11", 1)
        self._channels.clear()
        self._channels[1] = Channel(self.station, self._sweeps.__next__, traces=[trace], selected=trace)
        self._traces.displayed, self._traces.active_channel = {1: trace}, 1

    def _bare_preset(self, _: Request) -> None:
        self._preset()
        self._traces.delete_all()

    def _recall_calibration(self) -> None:
        if calset := CAL_SETS.get(self.station.diode.config.calset):
            self._channels[1].activate(calset, with_stimulus=True)

    def power_cycle(self) -> None:
        super().power_cycle()
        self._recall_calibration()

    def handlers(self) -> dict[str, Handler]:
        source = {"TRIGger[:SEQuence]:SOURce": ("trigger_source", Choice("IMMediate MANual EXTernal"))}
        return {
            **self._traces.handlers(),
            **StimulusCommands(self._channel, lambda: not self._traces.transfer.bits).handlers(),
            **settings(self._channel, _CHANNEL_SETTINGS),
            **settings(lambda _: self, {"OUTPut[:STATe]": ("rf_on", SWITCH)}),
            **settings(lambda _: self, source, lambda _: self._start_waiting_sweeps()),
            "SENSe#:AVERage:CLEar": lambda request: self._channel(request).clear_average(),
            "SENSe#:SWEep:MODE": self._set_mode,
            "SENSe#:SWEep:MODE?": lambda request: self._channel(request).mode,
            "INITiate#[:IMMediate]": self._initiate,
            "INITiate#:CONTinuous": self._set_continuous,
            "INITiate#:CONTinuous?": lambda _: SWITCH.show(self.trigger_source == "IMM"),
            "ABORt": self._abort,
            "FORMat[:DATA]": self._set_format,
            "FORMat[:DATA]?": self._format,
            "SYSTem:PRESet": lambda _: self._preset(),
            "SYSTem:FPReset": self._bare_preset,
            "SYSTem:ERRor:COUNt?": lambda _: f"{len(self.errors):+d}",
            "SYSTem:CAPability:HARDware:PORTs:COUNt?": lambda _: "+2",
        }

    @property
    def source_on(self) -> bool:
        return self.rf_on

    def busy_until(self) -> float:
        return max(channel.ends_at for channel in self._channels.values())

    def catch_up(self) -> None:
        for channel in self._channels.values():
            if self.rf_on:
                self.station.apply_signal(
                    "an RF power", channel.power, self.station.diode.parameters.max_rf_power, "dBm"
                )
            channel.catch_up(rf_on=self.rf_on)

    def _channel(self, request: Request) -> Channel:
        """A channel comes into being when it is first named."""
        number = request.suffixes[0]
        if not 1 <= number <= _MOST_CHANNELS:
            raise Refused(-114)
        if number not in self._channels:
            self._channels[number] = Channel(self.station, self._sweeps.__next__)
        return self._channels[number]

    def _data(self, channel: Channel) -> Complexes:
        if channel.mode == "CONT" and self.trigger_source == "IMM":
            channel.sweep_freely(rf_on=self.rf_on)
        return channel.data()

    def _set_mode(self, request: Request) -> None:
        mode = Choice("HOLD CONTinuous GROups SINGle").parse(request.only_argument())
        channel = self._channel(request)
        if mode == "HOLD":
            self._data(channel)
        channel.set_mode(mode)
        self._start_waiting_sweeps()

    def _start_waiting_sweeps(self) -> None:
        for channel in self._channels.values():
            if self.trigger_source == "IMM" and channel.ends_at == math.inf:
                self.measuring_seconds += channel.trigger()

    def _initiate(self, request: Request) -> None:
        channel = self._channel(request)
        if self.trigger_source != "MAN" or self.station.now < channel.ends_at < math.inf:
            raise Refused(-213)
        self.measuring_seconds += channel.trigger()

    def _set_continuous(self, request: Request) -> None:
        self.trigger_source = "IMM" if SWITCH.parse(request.only_argument()) else "MAN"
        self._start_waiting_sweeps()

    def _abort(self, _: Request) -> None:
        for channel in self._channels.values():
            channel.abort()

    def _set_format(self, request: Request) -> None:
        is_ascii = Choice("ASCii REAL").parse(request.argument()) == "ASC"
        bits = Integer(0, 64).parse(request.argument(1, "0" if is_ascii else "32"))
        if bits not in ((0,) if is_ascii else (32, 64)):
            raise Refused(-224)
        self._traces.transfer.bits = bits

    def _format(self, _: Request) -> str:
        bits = self._traces.transfer.bits
        return f"{'REAL' if bits else 'ASC'},{'+' * self.station.diode.config.signed_format}{bits}"
