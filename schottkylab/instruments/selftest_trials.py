"""What the self-test tries on each model. Levels stay within 0.1 V, 1 uA and about -30 dBm."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from schottkylab.core.clock import wait_until
from schottkylab.core.errors import BenchError, InstrumentError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.core.quantities import ZERO_CELSIUS
from schottkylab.instruments.analyzer_4156c import Analyzer4156C
from schottkylab.instruments.chucks import ERSAC3, Temptronic
from schottkylab.instruments.driver import Driver
from schottkylab.instruments.lcr import E4980A, HP4284A
from schottkylab.instruments.pna import PNA
from schottkylab.instruments.scpi import ScpiDriver, is_on, quoted
from schottkylab.instruments.setups import Bias, CVSweep, IVSweep, RFSweep, Segment

_AMBIENT = ZERO_CELSIUS + 25
_VOLTAGE_SWEEP = IVSweep(force="voltage", start=0.0, stop=0.1, step=0.05, compliance=1e-6, integration="short")
_BIAS = Bias("voltage", 0.1, 1e-6)


@dataclass(frozen=True)
class Trial:
    what: str
    run: Callable[[Any], str | None]
    """Given the driver, returns what it saw, or raises."""
    needed: bool = True
    """Whether the drivers depend on it. If not, whatever happens is only noted."""


def trials_for(driver: Driver) -> list[Trial]:
    return next((trials for model, trials in _TRIALS.items() if isinstance(driver, model)), [])


def _say(driver: Driver, *messages: str) -> str:
    """Send each message, and return the replies and then any errors. Silence is an answer too."""
    if isinstance(driver, ScpiDriver):
        driver.take_errors()
    heard = []
    for message in messages:
        try:
            if "?" in message or isinstance(driver, ERSAC3):
                heard.append(driver.ask(message))
            else:
                driver.write(message)
        except InstrumentError:
            heard.append(f"no reply to {message}")
    if isinstance(driver, ScpiDriver):
        heard += driver.take_errors()
    return " | ".join(heard) or "accepted"


def _ask(what: str, *messages: str, after: Callable[[Any], object] = lambda driver: None) -> Trial:
    """An open question, put once `after` has set the scene. `{anode}` stands for the anode's SMU."""

    def run(driver: Driver) -> str:
        after(driver)
        return _say(driver, *(message.format(anode=getattr(driver, "anode_smu", "")) for message in messages))

    return Trial(what, run, needed=False)


def _expect(holds: object, seen: object) -> str:
    if not holds:
        raise BenchError(f"got {seen}")
    return str(seen)


def _refusal_is_queued(driver: ScpiDriver) -> str:
    seen = _say(driver, ":NO:SUCH:COMMAND")
    return _expect(seen != "accepted", seen)


def _sweep_there_and_back(analyzer: Analyzer4156C) -> str:
    sweep = replace(_VOLTAGE_SWEEP, start=0.1, stop=0.0, both_ways=True, integration="long", lowest_range=1e-8)
    forced = analyzer.sweep(sweep).voltage
    return _expect(len(forced) == 6 and np.allclose(forced, [0.1, 0.05, 0, 0, 0.05, 0.1], atol=1e-3), forced.tolist())


def _sweep_into_compliance(analyzer: Analyzer4156C) -> str:
    sweep = IVSweep(force="current", start=1e-14, stop=1e-6, per_decade=10, compliance=0.1, integration="short")
    flags = analyzer.sweep(sweep).flags
    return _expect(len(flags) == 81 and flags[-1] & Flag.COMPLIANCE, f"{len(flags)} points, last flags {flags[-1]}")


def _forced_value_in_compliance(analyzer: Analyzer4156C) -> str:
    sweep = IVSweep(force="current", start=5e-7, stop=1e-6, step=5e-7, compliance=0.1, integration="short")
    return str(analyzer.sweep(sweep).current.tolist())


def _fraction_of_a_step(analyzer: Analyzer4156C) -> str:
    analyzer.sweep(_VOLTAGE_SWEEP)
    analyzer.send(":PAGE:MEAS:VAR1:STOP 0.08", ":PAGE:SCON:SING")
    wait_until(lambda: analyzer.ask(":PAGE:SCON:STAT?") == "IDLE", analyzer.clock, timeout=60, what="the sweep")
    return _say(analyzer, ":DATA? 'VA'")


def _hold_bias(analyzer: Analyzer4156C) -> str:
    analyzer.apply_bias(_BIAS)
    return str(analyzer.read_bias())


def _hold_bias_in_compliance(analyzer: Analyzer4156C) -> str:
    analyzer.apply_bias(Bias("current", 1e-6, 0.1))
    reading = analyzer.read_bias()
    return _expect(reading.flags & Flag.COMPLIANCE, reading)


def _find_abandoned_bias(analyzer: Analyzer4156C) -> None:
    analyzer.apply_bias(_BIAS)
    Analyzer4156C(analyzer.adapter, analyzer.clock, analyzer.anode_smu, analyzer.cathode_smu).make_safe()


def _after_sweep(analyzer: Analyzer4156C) -> None:
    analyzer.sweep(_VOLTAGE_SWEEP)


_ANALYZER = [
    Trial("a refused command queues an error", _refusal_is_queued),
    Trial("a falling sweep, there and back, with long integration and a limited range", _sweep_there_and_back),
    Trial("a logarithmic sweep from 10 fA has a status for each point", _sweep_into_compliance),
    Trial("a bias is held and read in FLEX mode", _hold_bias),
    Trial("FLEX status bit 8 means compliance", _hold_bias_in_compliance),
    Trial("a bias left in FLEX mode is found and ramped down", _find_abandoned_bias),
    Trial("what a forced current reads in compliance", _forced_value_in_compliance, needed=False),
    Trial("how 0 to 0.08 V in steps of 0.05 V is rounded", _fraction_of_a_step, needed=False),
    _ask("whether a refused query is answered", ":NO:SUCH:QUERY?"),
    _ask("the SMUs' roles after a reset", "*RST", *(f":PAGE:CHAN:SMU{smu}:FUNC?" for smu in (1, 2, 3, 4))),
    _ask("whether a start with no channel is refused", "*RST", ":PAGE:CHAN:ALL:DIS", ":PAGE:SCON:SING"),
    _ask("a compliance of 100 fA", ":PAGE:MEAS:VAR1:COMP 1e-13", ":PAGE:MEAS:VAR1:COMP?", after=_after_sweep),
    _ask("a long integration of one cycle", ":PAGE:MEAS:MSET:ITIM:LONG 1", ":PAGE:MEAS:MSET:ITIM:LONG?"),
    _ask(
        "the state with the channel's standby flag alone, then in standby, then with a new value",
        *(":PAGE:CHAN:SMU{anode}:STAN ON", ":PAGE:SCON:STAT?", ":PAGE:SCON:STAN ON", ":PAGE:SCON:STAT?"),
        *(":PAGE:MEAS:VAR1:STAR 0.05", ":PAGE:SCON:STAT?"),
        after=_after_sweep,
    ),
    _ask("ERR? in FLEX mode", "US", "ERR?"),
    _ask("whether a stop of 0.1 V outlives FLEX mode", "US", ":PAGE", ":PAGE:MEAS:VAR1:STOP?", after=_after_sweep),
]


def _measure_at_zero(meter: E4980A | HP4284A, averages: int = 1) -> str:
    """Leaves the cable length and the corrections as they are."""
    length, open_on, short_on = meter.query(":CORR:LENG?", ":CORR:OPEN:STAT?", ":CORR:SHOR:STAT?")
    sweep = CVSweep(voltages=(0.0,), level=0.02, averages=averages, cable_length=length.number())
    reading = meter.sweep(replace(sweep, open_correction=is_on(open_on), short_correction=is_on(short_on)))
    return f"{reading.capacitance[0]:g} F, {reading.conductance[0]:g} S, flags {reading.flags[0]}"


def _long_cable(meter: E4980A | HP4284A) -> str:
    length = meter.query(":CORR:LENG?")[0].integer()
    return _say(meter, ":CORR:LENG 4", ":CORR:LENG?", f":CORR:LENG {length}")


def _frequency_list(points: int) -> str:
    return ":LIST:FREQ " + ",".join(["1e6"] * points)


_LCR = [
    Trial("a refused command queues an error", _refusal_is_queued),
    Trial("a reading at 0 V, with every setting read back", _measure_at_zero),
    Trial("the end of a long reading is found by *OPC and *ESR?", lambda meter: _measure_at_zero(meter, averages=32)),
    Trial("a cable length of 4 m", _long_cable, needed=False),
    _ask("the options", "*OPT?"),
    _ask("the spelling of the aperture, and 3 and 256 averages", ":APER MED,3", ":APER?", ":APER MED,256", ":APER?"),
    _ask("what 700 kHz and 123.456 kHz become", ":FREQ 700e3", ":FREQ?", ":FREQ 123456", ":FREQ?"),
    _ask("what -12.3 mV becomes, with the bias off", ":BIAS:VOLT -0.0123", ":BIAS:VOLT?", ":BIAS:VOLT 0"),
    _ask(
        "*TRG when armed, and when not", "*TRG;*OPC?", ":INIT:CONT OFF", ":ABOR", "*TRG;*OPC?", after=_measure_at_zero
    ),
    _ask("a fetch with no result", ":INIT:CONT OFF", ":ABOR", ":FETC?", after=_measure_at_zero),
    _ask(
        "whether a free-running fetch follows a change of function at once",
        *(":TRIG:SOUR INT", ":FETC?", ":FUNC:IMP ZTD;:FETC?"),
        after=_measure_at_zero,
    ),
    _ask("a list of 10 points", _frequency_list(10)),
    _ask("a list of 201 points", _frequency_list(201)),
]


@contextlib.contextmanager
def _stimulus_restored(pna: PNA) -> Iterator[None]:
    headers = [f":SENS1:{node}" for node in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN", "BWID", "CORR")]
    calset, kind, *values = pna.query(
        ":SENS1:CORR:CSET:ACT? NAME", ":SENS1:SWE:TYPE?", *(f"{header}?" for header in headers)
    )
    try:
        yield
    finally:
        pna.make_safe()
        restoring = [f"{header} {value.text}" for header, value in zip(headers, values, strict=True)]
        if kind.text == "SEGM":
            # Only the cal set still knows the segments.
            restoring[:3] = [f":SENS1:CORR:CSET:ACT {quoted(calset.string())},1"]
        _say(pna, f":SENS1:SWE:TYPE {kind.text}", *restoring)


def _raw_sweep(pna: PNA, *segments: Segment, averages: int = 1) -> Measurement:
    power = max(pna.query(":SOUR1:POW1? MIN")[0].number(), -30.0)
    pna.prepare(RFSweep(segments=segments, power=power, if_bandwidth=1e3, averages=averages, raw=True))
    return pna.sweep()


def _pna_sweep(*segments: Segment, averages: int = 1, then: tuple[str, ...] = ()) -> Callable[[PNA], str]:
    def run(pna: PNA) -> str:
        with _stimulus_restored(pna):
            points = len(_raw_sweep(pna, *segments, averages=averages))
            return _say(pna, *then) if then else f"{points} points"

    return run


def _snp_order(pna: PNA) -> str:
    with _stimulus_restored(pna):
        s = _raw_sweep(pna, _BAND).s
        (table,) = pna.send(":FORM ASC,0", ":MMEM:STOR:TRAC:FORM:SNP RI", ':CALC1:DATA:SNP:PORT? "1,2"')
    if len(table.numbers()) != 9 * len(s):
        raise table.unexpected("nine columns")
    second = np.reshape(table.numbers(), (9, -1))[3]
    to_s21, to_s12 = (np.abs(second - s[:, row, 1 - row].real).max() for row in (1, 0))
    return "S21 and S12 are alike" if to_s21 == to_s12 else "S21" if to_s21 < to_s12 else "S12"


def _widen_span(pna: PNA) -> str:
    with _stimulus_restored(pna):
        return _say(pna, ":SENS1:CORR?", ":SENS1:FREQ:STAR 10e6", ":SENS1:FREQ:STOP MAX", ":SENS1:CORR?")


_BAND, _UPPER_BAND = Segment(1e9, 2e9, 3), Segment(3e9, 4e9, 2)
_SECOND_DEFINITION = (":CALC1:PAR:EXT 'schottkylab_S11','S11'",)
_PNA = [
    Trial("a refused command queues an error", _refusal_is_queued),
    Trial("four traces from one sweep, in both byte orders", _pna_sweep(_BAND)),
    Trial("a group of averaged sweeps ends in HOLD", _pna_sweep(_BAND, averages=2)),
    Trial("a segment table with IF bandwidth, dwell and power", _pna_sweep(_BAND, _UPPER_BAND)),
    Trial("the points of one segment", _pna_sweep(_BAND, _UPPER_BAND, then=(":SENS1:SEGM2:SWE:POIN?",)), needed=False),
    Trial("a trace name that is in use", _pna_sweep(_BAND, then=_SECOND_DEFINITION), needed=False),
    Trial("what 110 Hz becomes", _pna_sweep(_BAND, then=(":SENS1:BWID 110", ":SENS1:BWID?")), needed=False),
    Trial("which parameter comes second in an SNP reply", _snp_order, needed=False),
    Trial("correction before and after widening the span, and any error", _widen_span, needed=False),
    _ask("the spelling of the data format", ":FORM REAL,64", ":FORM?", ":FORM ASC,0", ":FORM?"),
    _ask("the cal sets by name", ":SENS:CORR:CSET:CAT? NAME"),
    _ask("the options", "*OPT?"),
]


def _regulate(chuck: Temptronic | ERSAC3) -> str:
    chuck.go_to(_AMBIENT)
    return f"{chuck.read_temperature():g} K"


def _clear_errors(chuck: Temptronic) -> str:
    chuck.read_temperature()  # raises on overheating, which is not ours to clear
    (errors,) = chuck.query("CLER", "EROR?")
    return _expect(errors.integer() == 0, errors.text)


_REGULATE = Trial("a setpoint of 25 C is taken, and the temperature is read", _regulate)
_TEMPTRONIC = [
    _REGULATE,
    _ask("the screen", "WHAT?"),
    _ask("the status before and after a new setpoint", "TECR?", "SETN 1;SETP 28.0;TECR?", "SETP 25.0"),
    Trial("errors are read and cleared", _clear_errors),
]
_AC3 = [
    _ask("the answer to an unknown command", "RZ"),
    _ask("the answer to a setpoint", "ST+0250"),
    _ask("the error number and the dew point control", "RE", "RD"),
    Trial("the dew point is read", lambda chuck: f"{chuck.read_dew_point()} K"),
    _REGULATE,
]

_TRIALS: dict[type, list[Trial]] = {
    Analyzer4156C: _ANALYZER,
    E4980A: _LCR,
    HP4284A: _LCR,
    PNA: _PNA,
    Temptronic: _TEMPTRONIC,
    ERSAC3: _AC3,
}
