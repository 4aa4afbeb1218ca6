from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from schottkylab.core.results import Results
from schottkylab.models.netlist import BUILT_IN, GROUND, Circuit, Element, built_in, parse_netlist
from schottkylab.report.plots import plot_circuit
from schottkylab.report.plots.schematic import schematic_inches
from schottkylab.report.plots.schematic_layout import BELOW, lay_out, reach

AWKWARD = """.ports in out
Tfeed in a z0=z delay=2ps
Tstub a 0 z0=30ohm delay=1ps r=1ohm
C1 a 0 c_shunt
Rloss a x 200ohm
Csub x 0 3fF
Cacross in out c_across
J b a
Lout b out l_out
Rfar a out 1kohm
Rloop b b 1ohm
"""
NODES = st.sampled_from([GROUND, "in", "out", "a", "b", "c"])
ELEMENTS = st.lists(st.tuples(st.sampled_from("RLCT"), NODES, NODES), max_size=12)


def fitted(circuit, undetermined=()):
    values = {name: {"F": 1.23e-15, "H": 45.6e-12, "ohm": 7.89}.get(unit, 0.5) for name, unit in circuit.units.items()}
    return Results(details={"circuit": {"netlist": circuit.text, "values": values, "undetermined": undetermined}})


def drawn(results, upright=False):
    ax = Figure(figsize=schematic_inches(results, upright=upright)).add_axes((0, 0, 1, 1))
    plot_circuit(ax, results, upright=upright)
    return ax


def test_the_planar_diode_is_a_ladder_with_two_bridges():
    tracks = {each.element.name: each.track for each in lay_out(built_in("planar")).placed}
    assert tracks == {"Cpad1": BELOW, "Cpad2": BELOW, "Cf": 1, "Cpp": 2} | dict.fromkeys(
        ["Lpad1", "Lf", "Rs", "J", "Lpad2"], 0
    )


@given(ELEMENTS, NODES, NODES)
def test_any_netlist_keeps_its_connections_and_no_two_elements_share_a_place(parts, anode, cathode):
    elements = [Element(f"{kind}{place}", tuple(nodes)) for place, (kind, *nodes) in enumerate(parts)]
    layout = lay_out(Circuit(("in", "out"), (*elements, Element("J", (anode, cathode)))))
    assert (layout.nodes[0], layout.nodes[-1]) == ("in", "out")
    names = {each.element.name for each in layout.placed}
    assert names == {"J", "Rs", *(each.name for each in elements if set(each.nodes) != {GROUND})}
    for each in layout.placed:
        assert tuple(GROUND if at is None else layout.nodes[at] for at in each.columns) == each.element.nodes
        assert each.track != 0 or len(reach(each.columns)) == 1
    for one, other in combinations(layout.placed, 2):
        if one.track == other.track == BELOW:
            assert set(one.columns) != set(other.columns)
        elif one.track == other.track:
            assert not set(reach(one.columns)) & set(reach(other.columns))


@pytest.mark.parametrize("upright", [False, True])
@pytest.mark.parametrize("name", [*BUILT_IN, "awkward"])
def test_labels_lie_on_the_sheet_and_clear_of_each_other(name, upright):
    ax = drawn(fitted(built_in(name) if name in BUILT_IN else parse_netlist(AWKWARD)), upright)
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_value_that_the_data_do_not_fix_is_not_written():
    labels = [text.get_text() for text in drawn(fitted(built_in("planar"), ["cf"])).texts]
    assert {"cf\nunknown", "cpp\n1.23 fF", "lf\n45.6 pH", "rs\n7.89 Ω"} <= set(labels)
