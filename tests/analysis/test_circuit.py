import json

import numpy as np
import pytest

from schottkylab.analysis.circuit import circuit
from schottkylab.analysis.settings import Settings
from schottkylab.core.config import validate
from schottkylab.core.errors import AnalysisError, InputError, MissingDataError
from schottkylab.core.results import Parameter, Results
from schottkylab.models.circuit import Junction, junction_at_voltage, s_parameters
from schottkylab.models.heating import TemperatureLaws
from schottkylab.models.junction import thermal_voltage
from schottkylab.models.netlist import BUILT_IN, built_in, parse_netlist
from tests.support.circuits import CHUCK_K, TWO_BANDS, drawn, inputs_of, iv_results, measured, published, sweep

PLANAR, MINIMAL = published("planar"), published("minimal")
TO_20_GHZ = np.linspace(0.5e9, 20e9, 40)


def codes(results):
    return {notice.code for notice in results.warnings}


def errors(results, truth):
    """Of each fitted parameter, in its own standard deviations."""
    return {p.name: (p.value - truth[p.name]) / p.uncertainty for p in results.parameters if p.uncertainty}


def assert_recovers(results, truth, *names):
    found = errors(results, truth)
    assert found.keys() >= set(names)
    assert max(map(abs, found.values())) < 4, found


@pytest.mark.parametrize("name", BUILT_IN)
def test_thirty_diodes_reach_the_noise_floor_from_the_fits_own_start(name):
    reached, deviations = 0, []
    for seed in range(30):
        truth = drawn(name, seed)
        sweeps = measured(name, truth, seed, frequency=TWO_BANDS[::2], no_anode=name == "planar")
        results = circuit(inputs_of(sweeps, circuit=name))
        noise = (1e-4 + 1.5e-3 * TWO_BANDS[::2] / 110e9)[:, None, None]
        left = [(curve.columns["modelled"] - curve.columns["measured"]) / noise for curve in results.curves]
        at_floor = np.mean(np.abs(left) ** 2) / 2 < 1.1**2
        assert at_floor != ("circuit-misfit" in codes(results))
        reached += at_floor
        deviations += errors(results, truth).values()
    assert reached >= 29
    assert 0.88 < np.mean(np.abs(deviations) < 1.96) < 0.995


def test_the_details_rebuild_the_model():
    sweeps = measured("planar", PLANAR, currents=[0.01], no_anode=True)
    results = circuit(inputs_of(sweeps, iv_results(PLANAR)))
    assert not results.warnings
    assert_recovers(results, PLANAR, "cj0", "vbi", "rs", *built_in("planar").starts)
    details = json.loads(results.to_json())["details"]["circuit"]
    assert (details["name"], details["undetermined"], details["fixed"]) == ("planar", [], ["m"])
    assert [band["frequency_hz"] for band in details["bands"]] == [[1e9, 50e9], [75e9, 110e9]]
    assert details["bias_v"] == pytest.approx([-4, 0.99], abs=0.01)
    junction = junction_at_voltage(details["values"], -4.0, details["temperature_k"])
    rebuilt = s_parameters(parse_netlist(details["netlist"]), details["values"], TWO_BANDS, junction)
    np.testing.assert_allclose(rebuilt, results.curves[0].columns["modelled"], atol=1e-9)
    assert [curve.label for curve in results.curves][-3:] == ["0 V", "10 mA", "no anode"]


@pytest.mark.parametrize("seed", [6, 13, 75])
def test_without_the_no_anode_structure_its_share_is_named_and_the_rest_stays_honest(seed):
    truth = drawn("planar", seed)
    results = circuit(inputs_of(measured("planar", truth, seed, currents=[0.01]), iv_results(truth), circuit="planar"))
    assert {"lf", "cf", "cpp"} <= set(results.details["circuit"]["undetermined"])
    assert not {"lf", "cf", "cpp"} & {parameter.name for parameter in results.parameters}
    assert any("cpp, lf and cf cannot be told apart" in notice.message for notice in results.warnings)
    assert_recovers(results, truth, "cj0", "vbi", "rs")


def test_fixing_one_of_them_settles_the_others():
    results = circuit(inputs_of(measured("planar", PLANAR), circuit="planar", circuit_fix={"Cpp": "3 fF"}))
    assert (results.get("circuit", "cpp").value, results.get("circuit", "cpp").uncertainty) == (3e-15, None)
    assert_recovers(results, PLANAR, "cf", "lf")


def test_a_bound_that_binds_is_not_passed_off_as_a_fit():
    results = circuit(inputs_of(measured("minimal", MINIMAL), circuit="minimal", circuit_bounds={"rs": [0, "5 ohm"]}))
    assert "circuit-at-bound" in codes(results)
    assert results.get("circuit", "rs").value == pytest.approx(5, rel=1e-3)
    assert results.get("circuit", "rs").uncertainty is None


@pytest.mark.parametrize("name", ["minimal", "flipchip", "hybrid", "wirebond"])
def test_with_no_setting_the_simplest_circuit_that_fits_is_chosen(name):
    truth = published(name)
    results = circuit(inputs_of(measured(name, truth, currents=[5e-3]), iv_results(truth)))
    assert results.details["circuit"]["name"] == name


def test_of_two_small_circuits_that_both_come_near_the_noise_the_better_is_chosen():
    truth = published("flipchip") | {"lf": 12e-12, "rs": 3.6}
    sweeps = measured("flipchip", truth, frequency=np.linspace(0.1e9, 20e9, 200), currents=[1e-3, 5e-3])
    assert "circuit-misfit" not in codes(circuit(inputs_of(sweeps, iv_results(truth), circuit="minimal")))
    assert circuit(inputs_of(sweeps, iv_results(truth))).details["circuit"]["name"] == "flipchip"


def test_a_grading_that_a_cv_had_to_hold_is_contradicted():
    earlier = Results(parameters=[Parameter("cv_rf", "m", 0.5, None, "", {"temperature_k": CHUCK_K})])
    assert codes(circuit(inputs_of(measured("minimal", MINIMAL | {"m": 0.33}), earlier))) == {"cv-grading"}
    assert not circuit(inputs_of(measured("minimal", MINIMAL), earlier)).warnings


def test_the_wrong_circuit_warns():
    results = circuit(inputs_of(measured("planar", PLANAR, currents=[0.01]), iv_results(PLANAR), circuit="minimal"))
    assert "circuit-misfit" in codes(results)
    assert not results.details["circuit"]["bands"][1]["at_noise_floor"]
    assert results.get("circuit", "m").value == 0.5


def test_a_ripple_under_the_noise_is_seen_as_structure():
    ripple = (6e-5 + 9e-4 * TWO_BANDS / 110e9) * np.exp(2j * np.pi * TWO_BANDS / 60e9)
    sweeps = [each.replace(s=each.s + ripple[:, None, None]) for each in measured("minimal", MINIMAL)]
    (notice,) = circuit(inputs_of(sweeps, circuit="minimal")).warnings
    assert "have structure" in notice.message


def test_a_grading_that_is_clearly_not_a_half_is_fitted():
    truth = MINIMAL | {"m": 0.33}
    results = circuit(inputs_of(measured("minimal", truth)))
    assert not results.warnings
    assert_recovers(results, truth, "m", "cj0", "vbi")


def test_a_users_netlist_with_a_line_and_a_shunt_junction():
    netlist = ".ports a b\nT1 a x z0=z delay=tau\nL1 x j lf\nJ j 0\nL2 x b 10pH"
    truth = MINIMAL | {"cj0": 30e-15, "z": 62.0, "tau": 4.5e-12, "lf": 45e-12}
    assert_recovers(circuit(inputs_of(measured(netlist, truth), netlist=netlist)), truth, "z", "tau", "lf", "cj0", "rs")


def test_a_picofarad_diode_is_found_from_femtofarad_starts():
    truth = MINIMAL | {"cj0": 0.7e-12, "cp": 0.1e-12, "l_total": 1.5e-9, "cpad1": 0.1e-12, "cpad2": 0.2e-12}
    results = circuit(inputs_of(measured("minimal", truth, frequency=TO_20_GHZ / 2)))
    assert_recovers(results, truth, "cj0", "vbi", "rs", "l_total")


def test_without_an_iv_forward_biases_still_fit():
    results = circuit(inputs_of(measured("minimal", MINIMAL, voltages=(-3, -1, 0, 0.4, 0.55), currents=[5e-3])))
    assert "circuit-misfit" not in codes(results)
    assert results.details["circuit"]["undetermined"] == ["i_sat", "n"]
    assert_recovers(results, MINIMAL, "cj0", "vbi", "rs")


def test_a_mislabelled_bias_is_noticed():
    *sweeps, forward = measured("minimal", MINIMAL, voltages=(-3, -1, 0, 0.5))
    results = circuit(inputs_of([*sweeps, forward.replace(bias_v=0.35)], iv_results(MINIMAL), circuit="minimal"))
    assert "circuit-bias-disagrees" in codes(results)


def test_self_heating_is_corrected_if_known_and_else_shows_in_the_uncertainty():
    laws, tj = TemperatureLaws(0.02, 1.11, 3.2e-6), 344.0
    truth = published("flipchip") | {"i_sat": laws.i_sat(CHUCK_K), "n": laws.e0(CHUCK_K) / thermal_voltage(CHUCK_K)}
    hot = s_parameters(built_in("flipchip"), truth, TO_20_GHZ, Junction(8e-15, 1 / laws.resistance(5e-3, tj)))
    sweeps = measured("flipchip", truth, frequency=TO_20_GHZ)
    sweeps.append(sweep(hot, TO_20_GHZ, np.random.default_rng(0), bias_a=5e-3))
    earlier = iv_results(truth)
    cold = circuit(inputs_of(sweeps, earlier, circuit="flipchip"))
    assert "circuit-self-heating" in codes(cold)
    assert_recovers(cold, truth, "rs")

    earlier.parameters += [Parameter("ivt", name, value, value * 1e-4, "") for name, value in vars(laws).items()]
    earlier.parameters.append(Parameter("thermal", "tj", tj, 1.0, "K", {"temperature_k": CHUCK_K, "bias_a": 5e-3}))
    known = circuit(inputs_of(sweeps, earlier, circuit="flipchip"))
    assert not known.warnings
    assert known.get("circuit", "rs").value == pytest.approx(truth["rs"], abs=0.02)
    per_kelvin = laws.resistance(5e-3, tj + 1) - laws.resistance(5e-3, tj)
    assert known.get("circuit", "rs").budget["self-heating"] == pytest.approx(per_kelvin, rel=0.1)


def test_the_noise_of_an_open_reaches_the_capacitance_that_it_hides():
    pads = parse_netlist(".ports a b\nC1 a 0 5fF\nC2 b 0 5fF\nC3 a b 2fF")
    opened = sweep(s_parameters(pads, {}, TWO_BANDS), TWO_BANDS, np.random.default_rng(5), structure="open")
    truth = MINIMAL | {"cpad1": 9e-15, "cpad2": 8e-15, "l_total": 0.0}
    results = circuit(inputs_of([*measured("minimal", truth), opened], circuit="minimal"))
    budget = results.get("circuit", "cpad1").budget
    assert budget["de-embedding"] > 1.2 * budget["noise"]
    assert_recovers(results, truth | {"cpad1": 4e-15, "cpad2": 3e-15, "cp": 8e-15}, "cpad1", "cp", "cj0")


def test_each_temperature_with_enough_biases_is_fitted():
    sweeps = [
        each.replace(temperature_k=kelvin)
        for kelvin, vbi, count in ((253.0, 0.6, 5), (298.0, 0.55, 5), (323.0, 0.5, 2))
        for each in measured("minimal", MINIMAL | {"vbi": vbi})[:count]
    ]
    results = circuit(inputs_of(sweeps))
    found = {each.conditions["temperature_k"]: each.value for each in results.select("circuit", "vbi")}
    assert found == pytest.approx({253: 0.6, 298: 0.55}, rel=0.01)
    assert results.details["circuit"]["temperature_k"] == 298


def test_flagged_points_a_band_and_a_cathode_drive_are_respected():
    sweeps = [each.replace(bias_v=-each.bias_v) for each in measured("minimal", MINIMAL)]
    spoiled = np.arange(len(TWO_BANDS)) == 7
    sweeps[1] = sweeps[1].replace(s=np.where(spoiled[:, None, None], 0.5, sweeps[1].s), flags=spoiled * 8)
    results = circuit(inputs_of(sweeps, circuit_band=["2 GHz", "50 GHz"]))
    assert results.details["circuit"]["frequency_hz"] == [2e9, 50e9]
    assert_recovers(results, MINIMAL, "cj0", "vbi", "cp")


@pytest.mark.parametrize(("cpp", "agrees"), [(15e-15, True), (18e-15, False)])
def test_a_one_port_is_compared_with_the_diode_less_its_fixture(cpp, agrees):
    truth, bare = published("wirebond"), built_in("wirebond").without_fixture().as_one_port()
    s = s_parameters(bare, truth | {"cpp": cpp}, TWO_BANDS, junction_at_voltage(truth, -1.0, CHUCK_K))
    probed = sweep(s, TWO_BANDS, np.random.default_rng(0), bias_v=-1.0)
    results = circuit(inputs_of([*measured("wirebond", truth), probed], circuit="wirebond"))
    assert (results.get("circuit", "one_port_rms", bias_v=-1).value < 0.01) == agrees
    assert codes(results) == (set() if agrees else {"one-port-disagrees"})
    assert len(results.select_curves("circuit", "one_port")) == 1


def test_a_resistor_yields_no_junction_values():
    s = s_parameters(parse_netlist(".ports a b\nR1 a b 30ohm"), {}, TO_20_GHZ)
    random = np.random.default_rng(0)
    results = circuit(inputs_of([sweep(s, TO_20_GHZ, random, bias_v=v) for v in (-2, -1, 0)], circuit="minimal"))
    assert results.warnings
    assert not results.select("circuit", "cj0") + results.select("circuit", "vbi")


@pytest.mark.parametrize(
    ("count", "settings", "error", "message"),
    [
        (0, {}, MissingDataError, "no S-parameters"),
        (2, {}, MissingDataError, "3 or more biases"),
        (5, {"circuit_band": ["1 GHz", "3 GHz"]}, MissingDataError, "under 6 usable points"),
        (5, {"circuit": "hybrid"}, MissingDataError, "parasitics"),
        (5, {"netlist": ".ports a b\nC1 a b c"}, AnalysisError, "junction J"),
        (5, {"circuit_fix": {"l1": "1 pH", "lf": "1 pH"}}, AnalysisError, "choose one"),
    ],
)
def test_the_reason_for_skipping(count, settings, error, message):
    with pytest.raises(error, match=message):
        circuit(inputs_of(measured("minimal", MINIMAL)[:count], Results(), **settings))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"circuit": "planar", "netlist": "J a b"}, "keep one"),
        ({"netlist": ".ports a b\nC1 a b 5"}, "line 2"),
        ({"circuit": "planar", "circuit_fix": {"lp": "1 pH"}}, "no parameter 'lp'"),
        ({"circuit_start": {"cf": "5 pH"}}, "cf must be given in F"),
        ({"circuit_fix": {"rs": 5}}, "rs must be given in ohm"),
        ({"circuit_fix": {"rs": "-5 ohm"}}, "negative"),
        ({"circuit_bounds": {"rs": ["5 ohm", "2 ohm"]}}, "low to high"),
        ({"circuit_band": ["5 GHz", "2 GHz"]}, "lower frequency"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(table, message):
    with pytest.raises(InputError, match=message):
        validate(Settings, table, "plan")
