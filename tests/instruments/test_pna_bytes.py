from dataclasses import replace

import numpy as np
import pytest

from schottkylab.core.errors import BenchError, InstrumentError, LimitError
from schottkylab.instruments.pna import PNA
from schottkylab.instruments.setups import RFSweep, Segment
from tests.support.drivers import NO_ERROR, asking, checked, scripted, setting

POINTS = 20_001
SWEEP = RFSweep(segments=(Segment(1e9, 21e9, POINTS),), power=-30, if_bandwidth=900, calset='SOLT; "new"')
FREQUENCY = np.linspace(1e9, 21e9, POINTS)
S = np.random.default_rng(1).normal(size=(POINTS, 2, 2, 2)) @ [1, 1j]
PLACES = {"S11": (0, 0), "S12": (0, 1), "S21": (1, 0), "S22": (1, 1)}
CALSET = '"SOLT; ""new"""'
SETTINGS = {
    ":SENS1:SWE:TYPE": "LIN",
    ":SOUR1:POW1": "-30",
    ":SOUR1:POW2": "-30",
    ":SENS1:FREQ:STAR": "1000000000",
    ":SENS1:FREQ:STOP": "21000000000",
    ":SENS1:SWE:POIN": "20001",
    ":SENS1:BWID": "900",
    ":SENS1:AVER": "OFF",
    ":TRIG:SOUR": "IMM",
}
RF_OFF = (":OUTP OFF;:OUTP?", "0")
SURVEY = ":SYST:CHAN:CAT?;:CALC1:PAR:CAT:EXT?;:SOUR1:POW1? MIN;:SOUR1:POW1? MAX"
SET_UP = [
    RF_OFF,
    (":SYST:ERR?", NO_ERROR),
    checked(SURVEY, '"1,3"', '"mine,S21,schottkylab_S11,S11,schottkylab_S12,S21"', "-95", "+20"),
    checked(
        ":CALC1:PAR:DEL 'schottkylab_S12';"
        ":CALC1:PAR:EXT 'schottkylab_S12','S12';:CALC1:PAR:EXT 'schottkylab_S21','S21';"
        f":CALC1:PAR:EXT 'schottkylab_S22','S22';:SENS1:SWE:MODE HOLD;:SENS3:SWE:MODE HOLD;{setting(SETTINGS)}"
    ),
    (f":SENS1:CORR:INT ON;:SENS1:CORR:CSET:ACT {CALSET},0;:SENS1:CORR ON", None),
    (":SYST:ERR?", NO_ERROR),
]


def state(changes=None, corrected="1", indicators=("MAST", "INT", "MAST", "MAST")):
    return checked(
        f":OUTP?;:SENS1:SWE:MODE?;{asking(SETTINGS)};:SYST:CHAN:CAT?;:CALC1:PAR:CAT:EXT?;"
        ":SENS1:CORR:CSET:ACT? NAME;:SENS1:CORR?;"
        + ";".join(f":CALC1:PAR:SEL 'schottkylab_{name}';:CALC1:CORR:IND?" for name in PLACES),
        *("0", "HOLD", *(SETTINGS | {":SENS1:BWID": "+1.0E+03"} | (changes or {})).values(), '"1,3"'),
        '"' + ",".join(f"schottkylab_{name},{name}" for name in PLACES) + '"',
        *(CALSET, corrected, *indicators),
    )


def blocks(question, values):
    contents = {
        order: values.view(float).astype(dtype).tobytes() for order, dtype in (("SWAP", "<f8"), ("NORM", ">f8"))
    }
    assert all(b"\n" in content for content in contents.values())
    return [
        (f":FORM REAL,64;:FORM:BORD {order};{question}", b"#6%06d%s" % (len(content), content))
        for order, content in contents.items()
    ]


def trace(name):
    return blocks(f":CALC1:PAR:SEL 'schottkylab_{name}';:CALC1:DATA? SDATA", S[:, *PLACES[name]].copy())


UP_TO_THE_TRACES = [
    *SET_UP,
    state(),
    state(),
    checked(
        ":SENS3:SWE:MODE HOLD;:SENS1:SWE:TYPE LIN;:SOUR1:POW1 -30;:SOUR1:POW2 -30;:SENS1:AVER:CLE;:OUTP ON;"
        ":SENS1:SWE:MODE SING"
    ),
    checked(":SENS1:SWE:MODE?;:OUTP?;:SOUR1:POW1?;:SOUR1:POW2?", "HOLD", "1", "-30", "-30"),
    RF_OFF,
    *blocks(":SENS1:X?", FREQUENCY),
]
TRACES = [exchange for name in PLACES for exchange in trace(name)]


def measure(pna):
    pna.prepare(SWEEP)
    return pna.sweep()


def test_a_long_trace_with_line_feeds_arrives_exactly_and_in_its_place():
    with scripted(PNA, [*UP_TO_THE_TRACES, *TRACES, state()]) as pna:
        measured = measure(pna)
    assert np.array_equal(measured.frequency, FREQUENCY)
    assert np.array_equal(measured.s, S)
    described = [measured.metadata[key] for key in ("calset", "corrected", "correction_indicator", "if_bandwidth_hz")]
    assert described == ['SOLT; "new"', True, "INT", 1000]


@pytest.mark.parametrize("spoilt", [(0,), (1,), (0, 1)])
def test_one_wrong_bit_in_a_block_of_the_right_length_is_noticed(spoilt):
    exchanges = trace("S11")
    for index in spoilt:
        question, block = exchanges[index]
        exchanges[index] = question, block[:800] + bytes([block[800] ^ 1]) + block[801:]
    with scripted(PNA, [*UP_TO_THE_TRACES, *exchanges]) as pna, pytest.raises(InstrumentError, match="garbled"):
        measure(pna)


def test_correction_lost_during_the_sweep_is_noticed():
    script = [*UP_TO_THE_TRACES, *TRACES, state(corrected="0")]
    with scripted(PNA, script) as pna, pytest.raises(InstrumentError, match="changed its corrected"):
        measure(pna)


def test_a_power_raised_after_preparing_keeps_rf_off():
    script = [*SET_UP, state(), state({":SOUR1:POW2": "0"})]
    with scripted(PNA, script) as pna, pytest.raises(InstrumentError, match="instead of -30"):
        measure(pna)


@pytest.mark.parametrize(
    "found", [{"corrected": "0"}, {"indicators": ["INV"] * 4}, {"indicators": ["MAST", "NONE", "NONE", "NONE"]}]
)
def test_an_uncorrected_sweep_is_refused(found):
    with scripted(PNA, [*SET_UP, state(**found)] * 2) as pna:
        with pytest.raises(BenchError, match="uncorrected"):
            pna.prepare(SWEEP)
        with pytest.raises(BenchError, match="prepare"):
            pna.sweep()


@pytest.mark.parametrize(
    "changes",
    [
        {"segments": ()},
        {"segments": (Segment(1e6, 1e9, 11),)},
        {"segments": (Segment(2e9, 1e9, 11),)},
        {"segments": (Segment(1e9, 2e9, 1),)},
        {"segments": (Segment(1e9, 3e9, 11), Segment(2e9, 4e9, 11))},
        {"power": 30},
        {"averages": 0},
        {"if_bandwidth": 0.1},
        {"calset": 'x",1\n:SYST:PRES'},
    ],
)
def test_what_it_cannot_do_is_refused_unsent(changes):
    with scripted(PNA, [], greet=False) as pna, pytest.raises(LimitError):
        pna.prepare(replace(SWEEP, **changes))
