import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.core.config import validate
from schottkylab.core.errors import InputError
from schottkylab.models.circuit import Junction, s_parameters
from schottkylab.models.heating import TemperatureLaws, heated_voltage
from schottkylab.models.netlist import built_in
from schottkylab.simulators.config import SimulationConfig
from schottkylab.simulators.diode import VirtualDiode
from schottkylab.simulators.offline import OfflineBench
from schottkylab.simulators.probing import POSITIONS
from schottkylab.simulators.ready_made import READY_MADE

GRID = np.linspace(1e9, 60e9, 12)


def quiet(name="sc2t6", **values):
    return OfflineBench(VirtualDiode(SimulationConfig(diode=name, noise=0), **values))


def laws(diode):
    return TemperatureLaws(*(diode.truth()[name] for name in ("e00", "barrier", "sa")))


@pytest.mark.parametrize("name", READY_MADE)
@pytest.mark.parametrize("kelvin", [253.0, 323.0])
def test_forward_curve_obeys_the_heating_model(name, kelvin):
    bench, currents = quiet(name), np.logspace(-7, -2, 11)
    truth = bench.diode.truth()
    expected = heated_voltage(currents, kelvin, laws(bench.diode), truth["rs"], truth["rth"])
    assert bench.iv(currents, kelvin).voltage == pytest.approx(expected + currents * truth["r_lead"], abs=1e-6)


@given(st.sampled_from(list(READY_MADE)), st.floats(-8, 1.1), st.floats(200, 400), st.floats(-0.05, 0.05))
def test_forcing_the_measured_current_gives_the_voltage_back(name, volts, kelvin, shift):
    diode = VirtualDiode(SimulationConfig(diode=name), barrier_shift=shift, rs_exponent=1.0)
    current = diode.operate("voltage", volts, kelvin, 20.0).current
    assert diode.operate("current", current, kelvin, 20.0).voltage == pytest.approx(volts, abs=1e-5)


@pytest.mark.parametrize(("name", "published"), [("sc2t6", 1.51), ("1msq08", 1.88)])
def test_self_heating_hides_as_much_of_rs_as_in_the_paper(name, published):
    bench = quiet(name, r_lead=0.0)
    traditional = (bench.iv([5e-3]).voltage[0] - laws(bench.diode).voltage(5e-3, 293.0)) / 5e-3
    assert bench.diode.truth()["rs"] / traditional == pytest.approx(published, abs=0.01)


def test_rf_is_too_fast_to_heat_the_junction():
    bench = quiet(fixture_delay=0.0, fixture_r=0.0)
    s21 = bench.sparams([1e8], bias_a=5e-3).s[0, 1, 0]
    rj = laws(bench.diode).resistance(5e-3, bench.diode.junction_temperature(5e-3, 293.0))
    assert (100 / s21 - 100).real == pytest.approx(7.0 + rj, rel=1e-6)


@pytest.mark.parametrize("name", READY_MADE)
def test_every_diode_survives_the_usual_limits_with_margin(name):
    diode = VirtualDiode(SimulationConfig(diode=name))
    assert diode.overstress(diode.operate("current", 0.015, 373.0)) is None
    assert diode.overstress(diode.operate("voltage", -6.0, 373.0)) is None


def test_leakage_and_breakdown():
    assert quiet().iv_at_voltages([-1.0, -7.0]).current == pytest.approx([-5.2e-14, -1e-5], rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("option", "sign"), [({"rth_exponent": 1.25}, -1), ({"rs_exponent": 1.0}, 1), ({"barrier_shift": 0.01}, 1)]
)
def test_options_break_the_assumptions(option, sign):
    assert sign * (quiet(**option).iv([1e-2]).voltage - quiet().iv([1e-2]).voltage) > 1e-3


@pytest.mark.parametrize(
    ("name", "kind", "excess"),
    [
        ("sc2t6", "empty", 0),
        ("ums", "one_lifted", 12.8e-15),
        ("ums", "both_lifted", 12.8e-15),
        ("ums", "empty", -5e-15),
    ],
)
def test_what_each_open_misses(name, kind, excess):
    bench = quiet(name)
    truth = bench.diode.truth()
    seen = bench.cv([-2.0]).capacitance - bench.cv([-2.0], structure="open", open_kind=kind).capacitance
    expected = truth["cj0"] / np.sqrt(1 + 2 / truth["vbi"]) + truth["cp"] + excess
    assert seen == pytest.approx(expected, rel=1e-6, abs=0)


def test_traps_upset_one_megahertz_but_not_microwaves():
    trapped, volts = quiet(c_trap=3e-16), np.linspace(-3, 0, 31)
    assert np.abs(trapped.cv(volts).capacitance - trapped.cv(volts).capacitance).max() > 5e-17
    assert np.array_equal(trapped.sparams(GRID).s, quiet().sparams(GRID).s)


@pytest.mark.parametrize("name", READY_MADE)
def test_every_structure_is_passive_and_reciprocal(name):
    for structure in set(POSITIONS) - {"one_lifted", "both_lifted"}:
        s = quiet(name).sparams(GRID, structure=structure).s
        assert np.linalg.norm(s, 2, axis=(1, 2)).max() < 1 + 1e-9
        assert s == pytest.approx(s.mT, abs=1e-9)


def test_thru_gives_the_leads():
    assert quiet().iv([1e-2], structure="thru").voltage == pytest.approx(0.015)


def test_three_port_layout_with_a_junction_is_the_diode():
    bench = quiet("mmic", fixture_c=0.0, fixture_l=0.0, fixture_r=0.0)
    rebuilt = s_parameters(built_in("hybrid"), {"rs": 3.2}, GRID, Junction(16e-15), bench.parasitics(GRID))
    assert rebuilt == pytest.approx(bench.sparams(GRID).s, abs=1e-7)


def test_noise_is_seeded_and_of_the_stated_size():
    def measure(seed):
        bench = OfflineBench(VirtualDiode(SimulationConfig(seed=seed)))
        return bench.iv(np.full(2000, 1e-3)), bench.cv(np.zeros(2000)), bench.sparams(np.full(500, 110e9))

    iv, cv, sparams = measure(1)
    spreads = [iv.voltage.std(), iv.current.std(), cv.capacitance.std(), sparams.s[:, 1, 0].real.std()]
    assert spreads == pytest.approx([20e-6, 1e-7, 5e-18, 1.6e-3], rel=0.1, abs=0)
    assert np.array_equal(iv.voltage, measure(1)[0].voltage)
    assert not np.array_equal(iv.voltage, measure(2)[0].voltage)


def test_chuck_is_off_by_a_fixed_amount_at_each_setpoint():
    bench = OfflineBench(VirtualDiode())
    assert np.std([bench.chuck_k(kelvin) - kelvin for kelvin in range(200, 400)]) == pytest.approx(0.05, rel=0.15)
    assert bench.chuck_k(253.0) == bench.chuck_k(253.0)


def test_bench_file_overrides_only_what_it_names():
    table = {"Diode": "1MSQ08", "parameters": {"Rs": "9 ohm", "rth": "8 K/mW", "max_tj": "200 C"}}
    truth = VirtualDiode(validate(SimulationConfig, table, "bench")).truth()
    assert [truth[name] for name in ("rs", "rth", "max_tj", "vbi")] == [9.0, 8000.0, 473.15, 0.97]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"diode": "1n4148"}, "sc2t6"),
        ({"parameters": {"rs": 7}}, "has no unit"),
        ({"parameters": {"cjo": "1 fF"}}, "did you mean 'cj0'"),
        ({"parameters": {"rs": "-1 ohm"}}, "greater than 0"),
        ({"diode": "planar", "parameters": {"cp": "1 fF"}}, "planar has no cp"),
        ({"faults": [{"kind": "drop", "at": 1, "probability": 0.5}]}, "not both"),
    ],
)
def test_bad_tables_are_explained(table, cause):
    with pytest.raises(InputError, match=cause):
        validate(SimulationConfig, table, "bench")
