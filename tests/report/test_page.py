import re
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest

from schottkylab.analysis.pipeline import analyze_dataset
from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.record import Event
from schottkylab.core.results import Curve, Notice, Results
from schottkylab.report.page import render_report
from schottkylab.report.provenance import calibration
from schottkylab.report.wording import value_of
from tests.support.reports import HTML_NAME, START, campaign, full_page, record, text_of, unfinished

NOTHING = Dataset("D1", ())


def only(*curves):
    results, _ = campaign()
    return replace(results, details={}, curves=[each for each in results.curves if (each.method, each.name) in curves])


def resistor(**conditions):
    voltage = np.linspace(-1, 1, 21)
    return Measurement(kind="iv", voltage=voltage, current=voltage / 2e3, **conditions)


def test_the_page_runs_from_the_answer_to_the_record():
    text, results = text_of(full_page()), campaign()[0]
    in_order = [
        f"True series resistance {value_of(results.get('thermal', 'rs', bias_a=5e-3))} systematic ±",
        "Traditional series resistance",
        *("Forward I-V", "Reverse I-V", "Residuals of the joint fit", "Apparent Cj0 against frequency"),
        *("Smith chart of S11", "Equivalent circuit: minimal", "Uncertainty budget", "All parameters"),
        *("HEWLETT-PACKARD,4156C", "Time since the first reading", "There was 1 retry", "the analyzer was <silent>"),
    ]
    places = [text.index(words) for words in in_order]
    assert places == sorted(places)
    assert [each for each in results.parameters if value_of(each) not in text] == []
    for absent in ("could not be drawn", "Raw data", "spoiled sweep", "first reference reading", "Simulated"):
        assert absent not in text


def test_the_page_stands_alone_and_keeps_text_as_text():
    page = full_page()
    assert HTML_NAME in text_of(page)
    assert not re.search(r"<img|<i>L7|<u>|https?:|location\.reload", page)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', page)) <= set(ids)


def test_a_resistor_gets_its_warning_its_reasons_and_its_raw_data():
    name = "_$\\nonsense$ <b>二极管\x07.csv"
    dataset = Dataset("R\udcff", (resistor(name=name),))
    page = render_report(analyze_dataset(dataset), dataset)
    text = text_of(page)
    assert text.index("Serious:") < text.index("Caution:") < text.index("I-V as measured") < text.index("Skipped")
    assert "Current (µA)" in text
    assert "_$\\nonsense$ <b>二极管 .csv" in text
    assert b"R?" in page.encode("utf-8")


def test_only_the_measurement_that_no_method_drew_is_shown_raw():
    drawn, left = resistor(name="drawn.csv", temperature_k=293.2), resistor(name="left.csv", temperature_k=350)
    text = text_of(render_report(only(("iv", "iv")), Dataset("D", (drawn, left))))
    assert "left.csv" in text
    assert "drawn.csv" not in text


def test_long_traces_at_many_biases_stay_light():
    frequency, noise = np.linspace(1e8, 2e10, 20_001), np.random.default_rng(0).normal(0, 0.1, (20_001, 2, 2))
    sweep = Measurement(kind="sparams", frequency=frequency, s=0.5 + noise + 1j * noise[::-1])
    page = render_report(Results(), Dataset("D", (sweep,) * 100))
    assert "6 of 100 sweeps are shown" in page
    assert page.count("<svg") == 4
    assert len(page) < 250_000


def test_a_plot_that_fails_leaves_a_note():
    results = only(("cv_rf", "cv"))
    results.curves.append(Curve("thermal", "rs", {}))
    results.details["circuit"] = {"name": "netlist", "netlist": "nonsense"}
    text = text_of(render_report(results, NOTHING))
    assert "Series resistance This plot could not be drawn: KeyError" in text
    assert "This plot could not be drawn: InputError" in text
    assert "Capacitance (fF)" in text


def test_the_users_matplotlib_style_is_neither_used_nor_changed():
    dataset = Dataset("R", (resistor(),))
    plain = render_report(Results(), dataset)
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        before = dict(mpl.rcParams.copy())
        assert render_report(Results(), dataset) == plain
        assert dict(mpl.rcParams.copy()) == before


def test_a_serious_warning_is_announced_above_the_numbers():
    results = replace(only(), warnings=[Notice("polarity", "turned round"), Notice("uncorrected", "no correction")])
    text = text_of(render_report(results, NOTHING))
    assert text.index("in doubt") < text.index("True series") < text.index("No correction.") < text.index("turned")


def top_of(run):
    return text_of(render_report(Results(), NOTHING, replace(run, chuck=()))).split("Record")[0]


def test_a_running_page_shows_progress_and_what_the_operator_must_do():
    text = top_of(unfinished("running", events=(Event(START, "operator", "Move the probes to the thru."),)))
    assert "1 of 3 steps done, about 20 min to go. Now: I-V number 2." in text
    assert "Waiting for the operator. Move the probes to the thru." in text


@pytest.mark.parametrize(
    ("state", "cause", "words"),
    [
        ("failed", "no contact", "The run failed after 1 of 3 steps. No contact."),
        ("stopped", "Ctrl-C", "The run was stopped after 1 of 3 steps. Ctrl-C."),
        ("interrupted", None, "The run was interrupted after 1 of 3 steps. The process ended"),
    ],
)
def test_a_run_that_ended_early_says_so_at_the_top(state, cause, words):
    assert words in top_of(unfinished(state, cause=cause))


def test_a_simulated_or_unsafe_bench_is_said_at_the_top():
    text = top_of(record(events=(Event(START, "simulated", "No diode."), Event(START, "unsafe", "RF may be on"))))
    assert "The bench may not be safe. RF may be on." in text
    assert "Simulated. No diode." in text


def test_the_calibration_state_is_read_from_the_measurements():
    def sweep(**metadata):
        return Measurement(kind="sparams", frequency=[1e9], s=[[[0.5]]], metadata=metadata)

    def meter(settings):
        return Measurement(kind="cv", voltage=[0], capacitance=[1e-15], metadata={"settings": settings})

    good = sweep(corrected=True, calset="SOLT", power_dbm=-30)
    measurements = (good, good, sweep(corrected=False), sweep(), meter({":CORR:OPEN:STAT": True}), meter("text"))
    assert [state for _, state in calibration(Results(), Dataset("D", measurements))] == [
        "correction on, cal set SOLT, power −30 dBm (2 sweeps)",
        "correction OFF (1 sweep)",
        "correction not recorded (1 sweep)",
        "open correction on (1 sweep)",
        "correction not recorded (1 sweep)",
    ]
