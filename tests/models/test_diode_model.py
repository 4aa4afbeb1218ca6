import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from schottkylab.core.errors import AnalysisError, InputError
from schottkylab.core.results import Curve, Results
from schottkylab.models.circuit import junction_at_voltage, s_parameters
from schottkylab.models.diode_model import DiodeModel
from schottkylab.models.heating import TemperatureLaws, heated_voltage
from schottkylab.models.junction import diode_current, thermal_voltage
from schottkylab.models.netlist import built_in
from tests.support.models import LAWS, LINES, breakdown, circuit, cv, found, iv, ivt, joint, layout, model_of, together

CURRENTS = np.geomspace(1e-9, 1e-2, 15)


def origins(model, *names):
    return [model.values[name].method for name in names]


def thermal(current, **values):
    return found("thermal", {"temperature_k": 295.0, "bias_a": current}, **values)


def test_the_joint_fit_gives_laws_rs_and_rth_together():
    model = model_of(iv(), ivt(), thermal(5e-3, rs=8.0, rth=7000.0), joint(), circuit(rs=8.5))
    assert origins(model, "e00", "rs", "rth", "i_sat", "cj0", "tau") == ["joint"] * 4 + ["circuit", "assumed"]


def test_without_a_joint_fit_rs_and_rth_come_from_the_highest_current():
    both = thermal(1e-3, rs=7.0, rth=6000.0), thermal(5e-3, rs=8.0, rth=7000.0), thermal(1e-2, rs=9.0)
    model = model_of(iv(), ivt(), *both, joint(fits=False))
    assert origins(model, "e00", "rs") == ["ivt", "thermal"]
    assert (model.values["rs"].value, model.values["rth"].value) == (8.0, 7000.0)


def test_laws_that_do_not_fit_are_not_used_nor_what_rests_on_them():
    model = model_of(iv(260.0), iv(295.0), iv(330.0), ivt(fits=False), thermal(5e-3, rs=8.0, rth=7000.0))
    assert not model.values.keys() & {"e00", "rth"}
    assert (model.tnom, *origins(model, "rs", "eg")) == (295.0, "iv", "iv")
    for temperature in (260.0, 330.0):
        measured = TemperatureLaws(**LAWS).voltage(1e-4, temperature) + 6e-4
        assert model.voltage(1e-4, temperature) == pytest.approx(measured, abs=2e-3)


@pytest.mark.parametrize("rs", [None, -2.0])
def test_without_a_usable_rs_one_is_assumed_that_does_not_show(rs):
    model = model_of(iv(rs=rs))
    assert origins(model, "rs") == ["assumed"]
    assert 0 < model.values["rs"].value * 1e-2 <= 1.001e-4
    assert any("usable Rs" in each for each in model.warnings)


def test_rs_is_that_of_the_iv_unless_the_s_parameters_call_for_another():
    assert origins(model_of(iv(rs=6.0), circuit(rs=6.02)), "rs") == ["iv"]
    assert origins(model_of(iv(rs=6.0), circuit(rs=13.0, undetermined=["rs"])), "rs") == ["iv"]
    model = model_of(iv(rs=2.7), circuit(rs=13.0))
    assert model.values["rs"].value == 13.0
    assert any("2.7 ohm" in each and "13 ohm" in each for each in model.warnings)


def test_an_rs_that_only_the_iv_gives_is_doubted():
    assert "I-V alone" in model_of(iv(), cv()).warnings[0]
    assert not model_of(iv(), joint(), cv()).warnings


def test_a_resistor_of_the_circuit_is_not_counted_twice():
    alone, mounted = model_of(iv(), joint()), model_of(iv(), joint(), circuit(netlist=LINES))
    assert mounted.values["rs"].value == pytest.approx(9.0 - 1.5 - 0.5, abs=1e-4)
    assert mounted.voltage(1e-2) == pytest.approx(alone.voltage(1e-2))


def test_a_cv_stands_in_for_a_circuit_that_cannot_be_used():
    assert origins(model_of(cv(), cv("cv_rf"), circuit(undetermined=["cj0"])), "cj0") == ["cv_rf"]
    without_layout = model_of(cv(), circuit("hybrid"))
    assert origins(without_layout, "cj0") == ["cv_lcr"]
    assert "not used" in without_layout.warnings[0]
    assert model_of(cv(), circuit("hybrid"), dataset=layout()).layout is not None


def test_undetermined_values_are_marked():
    assert "undetermined" in model_of(circuit(undetermined=["lf"])).parasitics["lf"].remark


def test_a_negative_cp_is_folded_into_cj0():
    model = model_of(cv(cp=-1e-15))
    assert (model.capacitance(0.0) * 1e15, model.parasitics["cp"].value) == (pytest.approx(2.0), 0.0)


def test_an_assumed_junction_does_not_conduct_where_the_cv_was_read():
    assert 0 < model_of(cv()).current(0.6) < 1.1e-8


def test_without_an_iv_the_conduction_in_the_s_parameters_is_kept():
    results, frequency = circuit(), np.linspace(1e9, 50e9, 20)
    values = results.details["circuit"]["values"] | {"i_sat": 1e-11, "n": 1.4}
    truth = {
        bias: s_parameters(built_in("planar"), values, frequency, junction_at_voltage(values, bias, 295.0))
        for bias in (0.5, 0.6)
    }
    for bias, s in truth.items():
        columns = {"frequency": frequency, "measured": s, "modelled": s + 1e-4}
        results.curves.append(Curve("circuit", "sparams", columns, {"bias_v": bias, "temperature_k": 295.0}))
    model = model_of(results)
    assert model.values["n"].value == pytest.approx(1.4, rel=0.01)
    assert np.abs(model.s_parameters(frequency, voltage=0.6) - truth[0.6]).max() < 1e-3


@pytest.mark.parametrize(
    ("parts", "reason"),
    [([], "there is none"), ([iv(n=0.3), cv(vbi=40.0)], "unphysical"), ([iv(i_sat=1.0)], "unphysical")],
)
def test_no_model_is_made_of_nothing_or_of_nonsense(parts, reason):
    with pytest.raises(AnalysisError, match=reason):
        model_of(*parts)


def test_stored_results_give_the_same_model():
    results = together(iv(), breakdown(), joint(), circuit())
    stored = DiodeModel.from_results(Results.from_dict(results.to_dict()))
    assert stored.values == DiodeModel.from_results(results).values


def test_only_warnings_that_bear_on_the_model_are_kept():
    results = together(iv(), cv(), circuit())
    for code in ("no-thru", "cv-traps", "circuit-misfit", "cj0-rises"):
        results.warn(code, "Text")
    assert DiodeModel.from_results(results).warnings == ("[no-thru] Text", "[circuit-misfit] Text")


def test_a_vbi_far_below_turn_on_is_pointed_out():
    assert "far below" in model_of(iv(), cv(vbi=0.26)).warnings[-1]


@pytest.mark.parametrize("temperature", [200.0, 295.0, 400.0])
def test_self_heating_agrees_with_the_fitted_equations(temperature):
    model = model_of(iv(), joint())
    expected = heated_voltage(CURRENTS, temperature, TemperatureLaws(**LAWS), 9.0, 8000.0)
    assert model.voltage(CURRENTS, temperature) == pytest.approx(expected, abs=1e-9)
    assert model.junction_temperature(CURRENTS, temperature) == pytest.approx(temperature + 8000 * expected * CURRENTS)


def test_the_current_is_that_of_the_diode_equation():
    voltage = np.array([-5.0, -0.01, 0.0, 0.3, 0.9, 50.0])
    expected = diode_current(voltage, 1e-15, 1.2 * thermal_voltage(295.0), 6.0)
    assert model_of(iv(i_sat=1e-15, n=1.2)).current(voltage) == pytest.approx(expected, rel=1e-9, abs=1e-28)


@given(st.floats(-7.3, 1.3), st.floats(100, 450))
def test_voltage_undoes_current(voltage, temperature):
    model = model_of(iv(r_shunt=1e9), breakdown(), joint(rth=2000.0))
    assert model.voltage(model.current(voltage, temperature), temperature) == pytest.approx(voltage, abs=1e-8)


def test_reverse_current_needs_a_breakdown():
    assert model_of(iv(), breakdown()).voltage(-1e-6) == pytest.approx(-7.0, abs=1e-4)
    assert model_of(iv()).voltage(-1e-6) == -np.inf


@given(st.floats(-10, 2), st.sampled_from([0.3, 0.5, 1.0, 1.7]))
def test_charge_is_the_integral_of_capacitance(voltage, m):
    model = model_of(cv(m=m))
    expected, _ = quad(lambda each: 1e15 * model.capacitance(each), 0, voltage, points=[min(0.765, max(voltage, 0))])
    assert 1e15 * model.charge(voltage) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_arguments_broadcast_and_bad_ones_are_refused():
    model = model_of(iv(), joint(), circuit())
    assert isinstance(model.voltage(1e-3), float)
    assert model.current([[0.5], [0.6]], [250.0, 300.0, 350.0]).shape == (2, 3)
    assert model.s_parameters([1e9, 2e9, 3e9], current=[1e-3, 5e-3]).shape == (2, 3, 2, 2)
    with pytest.raises(InputError, match="not both"):
        model.s_parameters(1e9, voltage=0.0, current=1e-3)
    with pytest.raises(InputError, match="kelvin"):
        model.current(0.5, -20.0)
