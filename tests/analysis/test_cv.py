import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skrf.network import y2s

from schottkylab.analysis.cv_compare import cv_compare
from schottkylab.analysis.cv_lcr import cv_lcr
from schottkylab.analysis.cv_rf import cv_rf
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.measurement import Flag, Measurement
from tests.support.rf import (
    BIASES,
    GRID,
    LCR_BIASES,
    TRUTH,
    assert_recovered,
    capacitance,
    codes,
    diode,
    embedded,
    inputs_of,
    jw,
    lcr,
    line,
    message,
    series,
    shunt,
    sweep,
    sweep_of,
)

V = LCR_BIASES
STRAY = 9e-15


@pytest.fixture
def random():
    return np.random.default_rng(0)


def mounted(random, values=None, voltage=V, **conditions):
    return lcr(random, voltage, (capacitance(voltage) if values is None else values) + STRAY, **conditions)


def empty(random, voltage=V, stray=STRAY, **conditions):
    return lcr(random, voltage, stray + 0 * voltage, structure="open", **conditions)


def fit_lcr(random, *sweeps, **options):
    return cv_lcr(inputs_of(*sweeps, empty(random), **options))


def rf_sweeps(random, build=diode, biases=BIASES, **conditions):
    return [sweep(build(each), random=random, bias_v=each, **conditions) for each in biases]


def test_lcr_recovers_the_diode_quietly(random):
    results = cv_lcr(inputs_of(mounted(random), empty(random, open_kind="empty")))
    assert_recovered(results, "cv_lcr", temperature_k=293, frequency_hz=1e6)
    m, cp = results.get("cv_lcr", "m"), results.get("cv_lcr", "cp")
    assert (m.value, m.uncertainty, results.warnings) == (0.5, None, [])
    assert set(cp.budget) == {"readings", "open"}
    assert cp.systematic == pytest.approx(np.hypot(0.1e-15, 1e-3 * cp.value), rel=1e-2, abs=0)
    assert results.details["cv_lcr"]["open"] == "empty"
    assert results.select_curves("cv_lcr", "cv")[0].columns["used"].all()


@settings(max_examples=25)
@given(st.floats(-15, -9), st.floats(0.3, 1.5), st.sampled_from([0.33, 0.5, 0.8]), st.floats(0.1, 10))
def test_exact_data_of_any_size_and_grading_are_fitted_exactly(decade, vbi, m, ratio):
    voltage, cj0 = np.linspace(-5, 0.5 * vbi, 30), 10**decade
    values = cj0 * ((1 - voltage / vbi) ** -m + ratio)
    results = cv_lcr(inputs_of(Measurement(kind="cv", voltage=voltage, capacitance=values)))
    found = [results.get("cv_lcr", name).value for name in ("cj0", "vbi", "m", "cp")]
    assert found == pytest.approx([cj0, vbi, m, ratio * cj0], rel=1e-4, abs=0)
    assert codes(results) == {"no-open"}


def test_m_is_freed_when_the_data_reject_a_half_unless_it_is_held(random):
    graded = mounted(random, capacitance(V, m=0.33))
    results = fit_lcr(random, graded)
    m = results.get("cv_lcr", "m")
    assert abs(m.value - 0.33) < 3 * m.uncertainty < 0.04
    assert results.select_curves("cv_lcr", "cv")[0].columns["used"].all()
    assert "cv-misfit" in codes(fit_lcr(random, graded, grading=0.5))


def test_a_diode_biased_from_its_cathode(random):
    results = fit_lcr(random, mounted(random).replace(voltage=-V))
    assert_recovered(results, "cv_lcr")
    assert codes(results) == {"cv-polarity"}


@pytest.mark.parametrize(
    "junk",
    [{0: 9.9e37}, {35: -4e-14}, {0: 0.0, 12: 3e-14, 13: 3e-14, 30: 1e-15}, {20: capacitance(-1.0) + STRAY + 1e-16}],
)
def test_junk_is_left_out_and_named(random, junk):
    values = capacitance(V) + STRAY
    values[list(junk)] = list(junk.values())
    results = fit_lcr(random, lcr(random, V, values))
    assert_recovered(results, "cv_lcr")
    assert list(np.flatnonzero(~results.curves[0].columns["used"])) == list(junk)
    assert codes(results) == {"cv-points-dropped"}


@pytest.mark.parametrize("sign", [1, -1], ids=["diffusion", "inductive"])
@pytest.mark.parametrize("with_conductance", [True, False])
def test_conduction_is_left_out(random, sign, with_conductance):
    voltage = np.linspace(-3, 0.7, 75)
    conductance = 1e-14 * np.exp(voltage / 0.03)
    read = mounted(random, capacitance(voltage) + sign * 1e-9 * conductance, voltage)
    results = fit_lcr(random, read.replace(conductance=conductance) if with_conductance else read)
    assert_recovered(results, "cv_lcr")
    assert results.get("cv_lcr", "m").uncertainty is None
    assert 0.35 < results.details["cv_lcr"]["fits"][0]["window_v"][1] < 0.51


def test_flagged_points_and_those_outside_the_window_are_not_used(random):
    read = mounted(random, np.where(V < -2.05, 1e-15, capacitance(V))).replace(
        flags=np.where(V > 0.45, Flag.OVERFLOW, 0)
    )
    results = fit_lcr(random, read, cv_window=["-2 V", "1 V"])
    assert results.details["cv_lcr"]["fits"][0]["window_v"] == [-2.0, 0.4]
    assert codes(results) == {"flagged-points"}


def test_repeats_that_agree_sharpen_the_result(random):
    once, repeated = (fit_lcr(random, *(mounted(random) for _ in range(count))) for count in (1, 4))
    assert not repeated.warnings
    assert repeated.get("cv_lcr", "vbi").uncertainty < 0.7 * once.get("cv_lcr", "vbi").uncertainty


@pytest.mark.parametrize("returning", [True, False])
def test_sweeps_that_disagree_mean_traps(random, returning):
    there, back = capacitance(V), capacitance(V) + 0.05e-15 * (V + 3)
    if returning:
        sweeps = [mounted(random, np.append(there, back[::-1]), np.append(V, V[::-1]))]
    else:
        sweeps = [mounted(random, there), mounted(random, back)]
    results = fit_lcr(random, *sweeps)
    assert "cv_rf" in message(results, "cv-traps")
    assert results.get("cv_lcr", "cj0").uncertainty > 0.1e-15


def test_each_temperature_and_frequency_has_its_own_fit_and_one_may_fail(random):
    conditions = [(293.0, 1e6), (293.1, 1e6), (293.0, 1e5), (323.0, 1e6)]
    sweeps = [mounted(random, temperature_k=kelvin, frequency_hz=hertz) for kelvin, hertz in conditions]
    results = fit_lcr(random, *sweeps, mounted(random, 0 * V, temperature_k=350.0))
    assert [tuple(each.conditions.values()) for each in results.select(name="cj0")] == [
        (pytest.approx(293.03, abs=0.01), 1e5),
        (pytest.approx(293.03, abs=0.01), 1e6),
        (323.0, 1e6),
    ]
    assert codes(results) == {"cv-not-fitted", "open-frequency"}


@pytest.mark.parametrize("voltage", [np.array([0.0]), np.linspace(-4, 1, 21)], ids=["one point", "sloping"])
def test_the_open_needs_no_matching_biases(random, voltage):
    slope = 2e-17 * (len(voltage) > 1)
    read, stray = mounted(random, capacitance(V) + slope * V), empty(random, voltage, STRAY + slope * voltage)
    assert_recovered(cv_lcr(inputs_of(read, stray)), "cv_lcr")


def test_the_best_kind_of_open_is_used_and_a_lifted_one_explained(random):
    lifted = empty(random, stray=3e-15, open_kind="one_lifted")
    assert_recovered(cv_lcr(inputs_of(mounted(random), lifted, empty(random, open_kind="empty"))), "cv_lcr")
    assert "cp comes out high" in message(cv_lcr(inputs_of(mounted(random), lifted)), "lifted-open")


def test_the_meters_own_correction_stands_in_for_an_open_but_must_match_one(random):
    on, off = ({"settings": {":CORR:OPEN:STAT": state}} for state in (True, False))
    assert not cv_lcr(inputs_of(lcr(random, metadata=on))).warnings
    assert "open-correction" in codes(cv_lcr(inputs_of(lcr(random, metadata=on), empty(random, metadata=off))))


def test_an_open_that_is_too_large_is_called_unphysical(random):
    results = cv_lcr(inputs_of(mounted(random), empty(random, stray=2e-14)))
    assert "cp is negative" in message(results, "cv-unphysical")


def test_a_short_sweep_fixes_only_the_sum(random):
    results = fit_lcr(random, mounted(random, voltage=np.linspace(-0.2, 0, 11)))
    assert "cv-sum-only" in codes(results)
    assert_recovered(results, "cv_lcr", {"c_total": TRUTH["cj0"] + TRUTH["cp"]})


@pytest.mark.parametrize(("voltage", "reason"), [(V, "does not follow"), (V[:2], "three biases"), (V[:1], "one bias")])
def test_data_without_a_curve_are_refused(random, voltage, reason):
    with pytest.raises(AnalysisError, match=reason):
        fit_lcr(random, mounted(random, 0 * voltage, voltage))


def test_the_depletion_estimate(random):
    results = fit_lcr(random, mounted(random), anode_radius="1 um", doping="2e17 cm-3")
    assert results.get("cv_lcr", "cj0_depletion").value == pytest.approx(4.75e-15, rel=0.01, abs=0)
    assert not results.warnings
    assert "cv-depletion" in codes(fit_lcr(random, mounted(random), area="30 um2", doping="2e17 cm-3"))


def bonded(voltage):
    outer = series(jw() * 100e-12) @ shunt(jw() * 60e-15)
    return embedded(outer, diode(voltage, inductance=600e-12))


@pytest.mark.parametrize("way", ["y21", "s21"])
@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (diode, set()),
        (bonded, {"cv-band"}),
        (lambda voltage: series(60) @ diode(voltage, conductance=4e-5), set()),
    ],
    ids=["plain", "inductive", "lossy"],
)
def test_rf_recovers_the_diode_through_inductance_and_loss(random, way, build, expected):
    results = cv_rf(inputs_of(*rf_sweeps(random, build), cv_rf_from=way))
    assert_recovered(results, "cv_rf", temperature_k=293)
    assert codes(results) - {"cv-band"} == set()
    assert expected <= codes(results)


def test_rf_leaves_out_conduction_and_a_glitch_and_turns_the_polarity(random):
    sweeps = [*rf_sweeps(random), sweep(diode(0.7, conductance=1e-3), random=random, bias_v=0.7)]
    sweeps[2] = sweeps[2].replace(s=sweeps[2].s * np.where(np.arange(len(GRID)) == 30, 0.8, 1)[:, None, None])
    results = cv_rf(inputs_of(*(each.replace(bias_v=-each.bias_v) for each in sweeps)))
    assert_recovered(results, "cv_rf")
    assert (codes(results), results.details["cv_rf"]["conducting_v"]) == ({"cv-polarity"}, [0.7])


def test_rf_doubts_a_ripple_that_inductance_cannot_explain(random):
    def rippled(voltage):
        return series(1 / (jw() * capacitance(voltage) * (1 + 0.03 * np.sin(GRID / 0.5e9))))

    assert "in doubt" in message(cv_rf(inputs_of(*rf_sweeps(random, rippled))), "cv-band")


def test_rf_from_one_ports(random):
    sweeps = [sweep_of(y2s((jw() * capacitance(each))[:, None, None]), random=random, bias_v=each) for each in BIASES]
    results = cv_rf(inputs_of(*sweeps))
    assert_recovered(results, "cv_rf")
    assert codes(results) == {"cv-one-port"}


def test_rf_from_a_single_frequency(random):
    results = cv_rf(inputs_of(*(each.take(GRID == 10e9) for each in rf_sweeps(random))))
    assert results.get("cv_rf", "cj0").value == pytest.approx(TRUTH["cj0"], rel=0.05, abs=0)


def test_rf_says_what_is_missing(random):
    with pytest.raises(MissingDataError, match="fewer than three"):
        cv_rf(inputs_of(*rf_sweeps(random, biases=(0.0, -1.0))))
    with pytest.raises(MissingDataError, match="set cv_band"):
        cv_rf(inputs_of(*rf_sweeps(random), cv_band=["30 GHz", "40 GHz"]))
    with pytest.raises(AnalysisError, match="not a series capacitor"):
        cv_rf(inputs_of(*rf_sweeps(random, lambda _: series(20 + 0 * GRID))))


def compared(random, stray):
    inputs = inputs_of(*rf_sweeps(random), mounted(random), empty(random, stray=stray, open_kind="one_lifted"))
    for method in (cv_lcr, cv_rf):
        inputs.earlier.extend(method(inputs))
    return cv_compare(inputs)


def test_the_comparison_is_quiet_unless_the_methods_disagree(random):
    assert not compared(random, STRAY).warnings
    results = compared(random, STRAY - 2e-15)
    assert_recovered(results, "cv_compare", {"cp_difference": 2e-15})
    assert "the open misses a pad" in message(results, "cv-disagree")
    with pytest.raises(MissingDataError, match="cv_lcr gave no result"):
        cv_compare(inputs_of())


@pytest.mark.parametrize("method", [cv_lcr, cv_rf])
def test_errors_are_as_large_as_the_uncertainties_say(random, method):
    mount, scores = series(0.2) @ line(4e-12), []
    for _ in range(30):
        if method is cv_lcr:
            data = [mounted(random), empty(random)]
        else:
            data = rf_sweeps(random, lambda voltage: embedded(mount, diode(voltage, inductance=40e-12)))
            data.append(sweep(embedded(mount, series(0)), random=random, structure="thru"))
        results = method(inputs_of(*data))
        found = [results.get(method.__name__, name) for name in TRUTH]
        scores.append([(each.value - TRUTH[each.name]) / each.uncertainty for each in found])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.parametrize("m", [0.5, 0.33])
def test_a_held_constant_term_makes_the_rest_firm(random, m):
    readings = mounted(random, capacitance(V, m))
    free, held = fit_lcr(random, readings, grading=m), fit_lcr(random, readings, cv_cp="8.5 fF")
    assert (held.get("cv_lcr", "cp").value, held.get("cv_lcr", "cp").uncertainty) == (8.5e-15, None)
    assert_recovered(held, "cv_lcr", {"cj0": TRUTH["cj0"], "vbi": TRUTH["vbi"]})
    assert held.get("cv_lcr", "m").value == pytest.approx(m, abs=0.01)
    assert held.get("cv_lcr", "cj0").uncertainty < free.get("cv_lcr", "cj0").uncertainty / 2
    # The open's error can no longer go into cp, so it bends the curve.
    assert held.get("cv_lcr", "vbi").systematic > 0


def test_the_constant_term_is_held_at_rf_too(random):
    results = cv_rf(inputs_of(*rf_sweeps(random), cv_cp="8.5 fF"))
    assert results.get("cv_rf", "cp").uncertainty is None
    assert_recovered(results, "cv_rf", {"cj0": TRUTH["cj0"], "vbi": TRUTH["vbi"]})
