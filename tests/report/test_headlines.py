import subprocess
import sys

import pytest

from schottkylab.core.results import Notice, Parameter, Results
from schottkylab.report.headlines import headlines
from schottkylab.report.notices import ranked
from schottkylab.report.tables import budget_of, tables_by_method
from schottkylab.report.wording import systematic_of


def found(method, name, value, **conditions):
    return Parameter(method, name, value, 0.01, "", conditions)


def answer(*parameters, warnings=()):
    return {each.title: each.parameter.value for each in headlines(Results("D", list(parameters), list(warnings)))}


def test_true_rs_is_from_the_highest_current_near_room_temperature_and_beside_the_traditional():
    result = answer(
        found("iv", "rs", 4.0, temperature_k=253, bias_a=5e-3),
        found("iv", "rs", 4.6, temperature_k=293, bias_a=5e-3),
        found("circuit", "rs", 6.9),
        found("thermal", "rs", 7.3, temperature_k=293, bias_a=1e-3),
        found("thermal", "rs", 7.0, temperature_k=293, bias_a=5e-3),
        found("thermal", "rs", 7.5, temperature_k=323, bias_a=9e-3),
        found("thermal", "rth", 5400, temperature_k=293, bias_a=5e-3),
    )
    assert list(result.items())[:2] == [("True series resistance", 7.0), ("Traditional series resistance", 4.6)]


@pytest.mark.parametrize(("method", "title"), [("thermal", "RF"), ("circuit", "RF"), ("iv_lsq", "DC")])
def test_rs_is_not_called_true_without_a_thermal_resistance(method, title):
    assert answer(found(method, "rs", 7.0)) == {f"Series resistance at {title}": 7.0}


def test_cj0_and_vbi_are_from_one_fit_and_cp_is_never_a_circuits():
    by_circuit = [found("circuit", "cj0", 1.6), found("circuit", "cp", 1.0)]
    by_cv = [found("cv_rf", name, value) for name, value in (("cj0", 1.5), ("vbi", 0.8), ("cp", 16.0))]
    assert answer(*by_circuit, *by_cv) == {"Zero-bias junction capacitance": 1.6, "Parasitic capacitance": 16.0}


def test_the_sum_is_given_where_only_it_is_firm():
    total = found("cv_lcr", "c_total", 9.9)
    assert answer(total) == {}
    assert answer(total, warnings=[Notice("cv-sum-only", "")]) == {"Total zero-bias capacitance": 9.9}


def test_the_answer_and_a_devices_summary_need_no_matplotlib():
    code = "import sys, schottkylab.report.headlines, schottkylab.report.summary; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_serious_warnings_come_first_and_an_unknown_one_is_no_mere_note():
    notices = [Notice("polarity", "a"), Notice("new", "b"), Notice("unphysical", "c"), Notice("new", "d")]
    groups = [(group.severity, group.messages) for group in ranked(notices)]
    assert groups == [("serious", ["c"]), ("caution", ["b", "d"]), ("note", ["a"])]


def test_tables_lose_no_parameter_even_if_it_is_repeated():
    parameters = [found("iv", "n", n, temperature_k=t) for n, t in ((1.1, 300), (1.2, 250), (1.3, 300))]
    (table,) = tables_by_method(parameters)["iv"]
    assert [(at, row["n"].value) for at, row in table.rows] == [("250 K", 1.2), ("300 K", 1.1), ("300 K", 1.3)]


def test_a_budget_gives_shares_of_the_variance():
    lines = budget_of(Parameter("thermal", "rs", 7, 5, "ohm", budget={"a": 3, "b": 4, "c": 0}))
    assert [(line.source, line.share) for line in lines] == [("b", 0.64), ("a", 0.36)]


@pytest.mark.parametrize(
    ("value", "systematic", "unit", "text"),
    [(7.0, 0.08, "ohm", "± 0.08 Ω"), (6.7e-19, 4e-21, "A", "± 0.04e−19 A"), (0.8, 1e-12, "V", ""), (1, None, "", "")],
)
def test_a_systematic_term_is_on_the_scale_of_its_value(value, systematic, unit, text):
    assert systematic_of(Parameter("iv", "x", value, None, unit, systematic=systematic)) == text
