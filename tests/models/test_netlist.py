import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab.analysis.settings import Settings
from schottkylab.core.errors import InputError
from schottkylab.models.netlist import BUILT_IN, MAX_CHARACTERS, built_in, parse_netlist

CLEAN = ".ports a b\nL1 a f lf\nC1 f b 5fF\nT1 a f z0=50ohm delay=tau\nJ f b\n.anode L1 J\n.param lf=20pH\n"


def test_a_netlist_gives_elements_units_and_starts():
    circuit = parse_netlist(CLEAN)
    assert circuit.ports == ("a", "b")
    assert circuit.units == {"cj0": "F", "vbi": "V", "m": "", "rs": "ohm", "lf": "H", "tau": "s"}
    assert circuit.starts == {"lf": 20e-12}
    assert circuit.elements[2].resolve({"tau": 1e-12}) == {"z0": 50, "delay": 1e-12, "r": 0}
    assert [element.name for element in circuit.without_anode().elements] == ["C1", "T1"]


def test_typing_habits_make_no_difference():
    typed = (
        "\ufeff* a title\r\n\r\n.PORTS A B\r\nl1\tA F {LF} ; finger\r\nC1 f b 5 fF\r\n"
        "T1 a f Z0 = 50 Ω delay= TAU\r\nj f b # the junction\r\n.Anode l1 j\r\n.param Lf = 20 pH\r\n.end\r\nnotes"
    )
    clean, other = parse_netlist(CLEAN), parse_netlist(typed)
    assert (other.elements, other.starts, other.anode) == (clean.elements, clean.starts, clean.anode)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5fF", "5", "line 3.*no unit"),
        ("5fF", "5pH", "line 3.*wrong unit"),
        ("5fF", "-5fF", "negative"),
        ("5fF", "lf", "both in H and in F"),
        ("5fF", "cj0", "belongs to the junction"),
        ("C1 f b", "C1 ff b", "'ff'.*leads nowhere"),
        ("C1 f b", "C1 f) b", "cannot name a node"),
        ("C1 f b 5fF", "L1 f b 5pH", "two elements named L1"),
        ("C1 f b 5fF", "J2 f b", "more than one junction"),
        ("C1 f b 5fF", ".include other.cir", "not an element"),
        (" delay=tau", "", "write T1 like"),
        ("50ohm", "0", "zero"),
        (".ports a b", "My diode", "start a title with"),
        (".ports a b", "", "name its ports"),
        ("L1 J", "L2", "marks 'L2'"),
        ("lf=20pH", "lg=20pH", "one of cj0"),
        ("J f b", "*" * MAX_CHARACTERS, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_netlist(CLEAN.replace(old, new))


@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text(" \n\t\x00=.*;#{}()'-019eLJNxµİ٣", max_size=6))
def test_any_edit_gives_a_clear_error_or_harmless_names(at, length, text):
    with contextlib.suppress(InputError):
        circuit = parse_netlist(CLEAN[:at] + text + CLEAN[at + length :])
        words = [*circuit.units, *(word for each in circuit.elements for word in (each.name, *each.nodes))]
        assert all(word.isascii() and f"x{word}".isidentifier() for word in words)


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_built_in_is_a_two_port_diode_that_the_settings_accept(name):
    circuit = built_in(Settings(circuit=name.upper()).circuit)
    assert len(circuit.ports) == 2
    assert circuit.junction is not None


def test_an_unknown_built_in_lists_the_known_ones():
    with pytest.raises(InputError, match="planar, wirebond"):
        built_in("beam-lead")
