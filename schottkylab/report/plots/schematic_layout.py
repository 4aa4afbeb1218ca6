"""Where each element of a netlist goes in its schematic.

The nodes stand in a row from port 1 to port 2. An element between neighbours lies in that row, one to ground hangs
below it, and any other bridges it on a track above. A ladder comes out as usual, and any netlist true.
"""

from collections import defaultdict, deque
from dataclasses import dataclass

from schottkylab.models.netlist import GROUND, Circuit, Element

_INSIDE_JUNCTION = "between Rs and the junction"
BELOW = -1


@dataclass(frozen=True)
class Placed:
    element: Element
    columns: tuple[int | None, ...]
    """Of each of its nodes; None for ground."""
    track: int
    """0 is the row of the nodes, `BELOW` is under it, and higher numbers lie further above."""


@dataclass(frozen=True)
class Layout:
    nodes: list[str]
    """The node of each column. One with several elements to ground takes several columns."""
    placed: list[Placed]
    ports: tuple[str, ...]


def lay_out(circuit: Circuit) -> Layout:
    elements = [part for element in circuit.elements for part in _parts(element) if set(part.nodes) != {GROUND}]
    shunts = defaultdict(list)
    for element in elements:
        if element.kind != "N" and GROUND in element.nodes:
            shunts[max(element.nodes, key=lambda node: node != GROUND)].append(element)
    loops = {each.nodes[0] for each in elements if each.kind != "N" and len(set(each.nodes)) == 1}
    nodes = [
        node
        for node in _node_order(circuit.ports, elements)
        for _ in range(max(len(shunts[node]), 1 + (node in loops)))
    ]
    placed = [
        Placed(element, tuple(None if each == GROUND else nodes.index(node) + offset for each in element.nodes), BELOW)
        for node, hanging in shunts.items()
        for offset, element in enumerate(hanging)
    ]
    bridging = [each for each in elements if each.kind == "N" or GROUND not in each.nodes]
    return Layout(nodes, placed + _on_tracks(bridging, nodes), circuit.ports)


def _parts(element: Element) -> list[Element]:
    """The junction is drawn as its series resistance and a diode."""
    if element.kind != "J":
        return [element]
    anode, cathode = element.nodes
    return [Element("Rs", (anode, _INSIDE_JUNCTION), {"r": "rs"}), Element("J", (_INSIDE_JUNCTION, cathode))]


def _node_order(ports: tuple[str, ...], elements: list[Element]) -> list[str]:
    """Depth first from port 1, always by the longest way round, so that most elements join neighbours."""
    neighbours: dict[str, list[str]] = {port: [] for port in ports}
    for element in elements:
        ends = [node for node in element.nodes if node != GROUND]
        for node in ends:
            neighbours.setdefault(node, []).extend(ends)
    distance, queue = {ports[-1]: 0}, deque(ports[-1:])
    while queue:
        node = queue.popleft()
        found = [each for each in dict.fromkeys(neighbours[node]) if each not in distance]
        distance |= dict.fromkeys(found, distance[node] + 1)
        queue += found
    last = list(ports[1:][-1:])
    order: list[str] = []
    stack = list(reversed(neighbours))
    while stack:
        if (node := stack.pop()) not in order + last:
            order.append(node)
            stack += sorted(neighbours[node], key=lambda each: distance.get(each, 0))
    return order + last


def _on_tracks(elements: list[Element], nodes: list[str]) -> list[Placed]:
    """The shortest first, each on the lowest track that is clear of those before it."""
    spans = [(element, _columns(element, nodes)) for element in elements]
    heights = [int(left == right) for left, right in zip(nodes, [*nodes[1:], ""], strict=True)]
    placed = []
    for element, columns in sorted(spans, key=lambda span: (span[0].kind == "N", len(reach(span[1])))):
        slots = reach(columns)
        if element.kind == "N":
            slots = range(len(nodes))
        track = max(int(len(slots) != 1 or element.kind == "N"), *(heights[slot] for slot in slots))
        for slot in slots:
            heights[slot] = track + 1
        placed.append(Placed(element, columns, track))
    return placed


def reach(columns: tuple[int | None, ...]) -> range:
    """From the first of these columns to the last."""
    known = [column for column in columns if column is not None]
    return range(min(known), max(known))


def _columns(element: Element, nodes: list[str]) -> tuple[int | None, ...]:
    if element.kind == "N":
        return tuple(None if node == GROUND else nodes.index(node) for node in element.nodes)
    first, second = (nodes.index(node) for node in element.nodes)
    last_of_left = min(first, second) + nodes.count(nodes[min(first, second)]) - 1
    return (last_of_left, second) if first <= second else (first, last_of_left)
