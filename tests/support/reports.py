"""A small campaign with every kind of data, the record of a run, and a lot of devices."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from html.parser import HTMLParser

import numpy as np

from schottkylab.analysis.pipeline import analyze_dataset
from schottkylab.core.measurement import Dataset, Labels
from schottkylab.core.record import ChuckReading, Event, RunRecord, StepRecord
from schottkylab.core.results import Parameter, Results
from schottkylab.report.page import render_report
from schottkylab.report.summary import DeviceSummary
from schottkylab.simulators.diode import VirtualDiode
from schottkylab.simulators.offline import OfflineBench

HTML_NAME = "</title><img src=x onerror=alert(1)><b>$D_1$ & co"
START = datetime(2026, 3, 1, 18, tzinfo=UTC)
TWO_BANDS = np.r_[np.linspace(0.5e9, 10e9, 39), np.linspace(15e9, 20e9, 21)]


@cache
def campaign():
    """Results and their dataset. Tests must not change them."""
    bench, biases = OfflineBench(VirtualDiode()), np.linspace(-3, 0.4, 18)
    measurements = (
        *(bench.iv(np.geomspace(1e-11, 1e-2, 46), temperature) for temperature in (263.0, 293.0, 323.0)),
        bench.iv_at_voltages(np.linspace(-4, -0.5, 8)),
        bench.iv(np.linspace(1e-3, 1e-2, 6), structure="thru"),
        bench.sparams(TWO_BANDS, structure="thru"),
        *(bench.sparams(TWO_BANDS, bias_v=bias) for bias in (-3.0, -2.0, -1.0, 0.0, 0.3, 0.5)),
        *(bench.sparams(TWO_BANDS, bias_a=bias) for bias in (1e-3, 5e-3)),
        bench.cv(biases),
        bench.cv(biases, structure="open"),
    )
    dataset = Dataset(HTML_NAME, measurements, {"circuit": "minimal"}, Labels(lot="<i>L7</i>", tags=("<u>",)))
    return analyze_dataset(dataset), dataset


@cache
def full_page():
    return render_report(*campaign(), record())


def record(**changes):
    finished = RunRecord(
        id=3,
        uuid="0f0e",
        device=HTML_NAME,
        state="done",
        cause=None,
        plan=f"device = '{HTML_NAME}'",
        bench="",
        software_version="0.1.0",
        started_at=START,
        ended_at=START + timedelta(hours=1),
        instruments={"analyzer": "HEWLETT-PACKARD,4156C,0,03.08"},
        steps=tuple(StepRecord(number, f"I-V number {number}", 600.0, START) for number in (1, 2, 3)),
        events=(
            Event(START, "reference", "first reference reading", 1),
            Event(START, "fault", "the analyzer was <silent>", 2, {"measurement": "spoiled sweep"}),
            Event(START, "retry", "trying again in 2 s", 2),
        ),
        chuck=tuple(ChuckReading(START + timedelta(minutes=at), 263 + 30 * 0.9**at, 263.0) for at in range(60)),
    )
    return replace(finished, **changes)


def unfinished(state, **changes):
    first, *rest = record().steps
    return record(state=state, ended_at=None, steps=(first, *(replace(each, done_at=None) for each in rest)), **changes)


def device(name, rs, labels=None, link=None):
    return DeviceSummary.of(Results(name, [Parameter("iv", "rs", rs, 0.001, "ohm")]), labels, link)


def wafer(name="W1", side=5):
    """Rs rises evenly from 7 to 7.4 ohm with the column."""
    return [
        device(f"{name}-{x}-{y}", 7 + 0.4 * x / (side - 1), Labels("L7", name, f"{x},{y}"))
        for x in range(side)
        for y in range(side)
    ]


def text_of(page):
    """What a reader sees, on one line."""
    parts = []
    parser = HTMLParser()
    parser.handle_data = parts.append
    parser.feed(page[page.index("<main>") : page.index("</main>")])
    return " ".join("".join(parts).split())
