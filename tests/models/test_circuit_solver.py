import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement
from schottkylab.models.circuit import (
    CAPACITANCE,
    CONDUCTANCE,
    Junction,
    Solver,
    junction_at_current,
    junction_at_voltage,
    s_parameters,
)
from schottkylab.models.netlist import built_in, parse_netlist
from tests.support.circuits import drawn, published

FREQUENCY = np.linspace(1e9, 110e9, 12)
JW = 2j * np.pi * FREQUENCY
JUNCTION = Junction(9e-15, 1e-3)
BLOCK = parse_netlist(".ports a b\nN1 a b")


def chain(a, b, c, d):
    return np.stack(np.broadcast_arrays(a, b, c, d), axis=-1).reshape(-1, 2, 2)


def series(z):
    return chain(1, z, 0, 1)


def shunt(y):
    return chain(1, 0, y, 1)


def s_of(abcd):
    a, b, c, d = (abcd * [[1, 1 / 50], [50, 1]]).reshape(-1, 4).T
    return chain(a + b - c - d, 2, 2, b + d - a - c) / (a + b + c + d)[:, None, None]


def chip_impedance(v):
    junction = v["rs"] + 1 / (JUNCTION.conductance + JW * JUNCTION.capacitance)
    return 1 / (JW * v["cpp"] + 1 / (JW * v["lp"] + 1 / (JW * v["cp"] + 1 / junction)))


def table(s, frequency=FREQUENCY, **more):
    return Measurement(kind="sparams", structure="parasitics", frequency=frequency, s=s, **more)


@given(st.integers(0, 1000), st.sets(st.sampled_from(["rs", *built_in("wirebond").starts])))
def test_wirebond_equals_chain_algebra_whichever_elements_are_zero(seed, zeros):
    v = drawn("wirebond", seed) | dict.fromkeys(zeros, 0.0)
    wire = JW * v["l2"] + v["r_wire"] * np.sqrt(FREQUENCY / 110e9)
    inner = shunt(JW * v["c1"]) @ series(2 * wire + chip_impedance(v)) @ shunt(JW * v["c2"])
    expected = s_of(series(JW * v["l1"]) @ inner @ series(JW * v["l1"]))
    assert_allclose(s_parameters(built_in("wirebond"), v, FREQUENCY, JUNCTION), expected, atol=1e-9)


def test_the_bare_diode_as_a_one_port():
    v = published("wirebond")
    s = s_parameters(built_in("wirebond").without_fixture().as_one_port(), v, FREQUENCY, JUNCTION)
    assert_allclose(s[:, 0, 0], (chip_impedance(v) - 50) / (chip_impedance(v) + 50), atol=1e-9)


def test_the_no_anode_structure_keeps_only_the_pads():
    v = published("planar")
    expected = shunt(JW * v["cpad1"]) @ series(2 * JW * v["lpad"] + 1 / (JW * v["cpp"])) @ shunt(JW * v["cpad2"])
    assert_allclose(s_parameters(built_in("planar").without_anode(), v, FREQUENCY), s_of(expected), atol=1e-9)


def test_a_lossy_line_is_the_limit_of_a_ladder():
    count = 4096
    half = shunt(JW * 3e-12 / 40 / count / 2)
    cell = half @ series((2 * np.sqrt(FREQUENCY / 1e10) + JW * 40 * 3e-12) / count) @ half
    line = parse_netlist(".ports a b\nT1 a b z0=40ohm delay=3ps r=2ohm skin=10GHz")
    assert_allclose(s_parameters(line, {}, FREQUENCY), s_of(np.linalg.matrix_power(cell, count)), atol=1e-6)


def test_floating_nodes_and_loops_of_wire_are_solved_down_to_dc():
    circuit = parse_netlist(".ports a b\nL1 a b 0\nR1 a b 0\nC1 a x 0\nC2 x 0 0")
    assert_allclose(s_parameters(circuit, {}, [0, 1e9]), [[[0, 1], [1, 0]]] * 2, atol=1e-9)


def test_derivatives_match_differences_even_around_a_one_way_block():
    circuit = parse_netlist(
        ".ports a b\nT1 a x z0=z delay=t r=loss\nR1 x y r skin=10GHz\nL1 y k l\nL2 k q l\nC1 y 0 c\nN1 q b j\nJ j y"
    )
    values = {"z": 40, "t": 3e-12, "loss": 2, "r": 3, "l": 2e-11, "c": 1e-14, "rs": 4}
    solver = Solver(circuit, FREQUENCY, table(np.random.default_rng(0).normal(0, 0.2, (12, 3, 3, 2)) @ [1, 1j]))
    c, g, step = np.array([1e-14, 2e-14]), np.array([1e-3, 0.1]), 1 + 1e-6
    response = solver.solve(values, Junction(c, g), slopes=True)
    moved = {name: (value, values | {name: value * step}, Junction(c, g)) for name, value in values.items()}
    moved |= {CAPACITANCE: (c, values, Junction(c * step, g)), CONDUCTANCE: (g, values, Junction(c, g * step))}
    for name, (size, *arguments) in moved.items():
        difference = (solver.solve(*arguments).s - response.s) / 1e-6
        assert_allclose(response.slopes[name] * np.reshape(size, (-1, 1, 1, 1)), difference, atol=2e-5, err_msg=name)


def test_a_long_sweep_is_solved_in_parts_without_a_seam():
    frequency, circuit, values = np.linspace(1e9, 110e9, 4001), built_in("wirebond"), published("wirebond")
    whole = s_parameters(circuit, values, frequency, JUNCTION)
    assert_allclose(whole[::400], s_parameters(circuit, values, frequency[::400], JUNCTION))


def test_a_data_block_is_renormalised_and_interpolated_but_not_extrapolated():
    grid = np.linspace(0.5e9, 111e9, 150)
    in_75_ohm = table(s_of(series(2j * np.pi * grid * 1e-10 * 50 / 75)), grid, z0=75.0)
    assert_allclose(s_parameters(BLOCK, {}, FREQUENCY, data=in_75_ohm), s_of(series(JW * 1e-10)), atol=1e-7)
    with pytest.raises(InputError, match="does not reach 120 GHz"):
        s_parameters(BLOCK, {}, [120e9], data=in_75_ohm)


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="2-port"):
        s_parameters(BLOCK, {}, FREQUENCY)
    with pytest.raises(InputError, match="value for rs, cpad1"):
        s_parameters(built_in("planar"), {}, FREQUENCY, JUNCTION)
    with pytest.raises(InputError, match="junction's capacitance"):
        s_parameters(built_in("planar"), published("planar"), FREQUENCY)


def test_a_voltage_and_its_current_give_the_same_junction():
    v, e0 = published("planar"), 1.2 * 8.617333e-5 * 293
    by_voltage = junction_at_voltage(v, e0 * np.log1p(1e-3 / v["i_sat"]) + 1e-3 * v["rs"], 293)
    by_current = junction_at_current(v, 1e-3, 293)
    assert by_current.conductance == pytest.approx(1e-3 / e0, rel=1e-5)
    assert_allclose(*([each.capacitance, each.conductance] for each in (by_voltage, by_current)), rtol=1e-5)
