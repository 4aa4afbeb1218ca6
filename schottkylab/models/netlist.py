"""Circuits as descriptions, read from short SPICE-like netlists. docs/methods/circuit.md gives the syntax."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import resources
from typing import Literal, TypeAlias, get_args

from schottkylab.core.errors import InputError
from schottkylab.core.quantities import parse_quantity

BuiltInName: TypeAlias = Literal["planar", "wirebond", "hybrid", "minimal", "flipchip"]
BUILT_IN: tuple[BuiltInName, ...] = get_args(BuiltInName)
GROUND = "0"
JUNCTION_UNITS: Mapping[str, str] = {"cj0": "F", "vbi": "V", "m": "", "rs": "ohm"}
"""The parameters that a `J` brings with it."""
MAX_ELEMENTS = 60
MAX_CHARACTERS = 100_000

Value: TypeAlias = str | float
"""The name of a parameter, or a number in SI units."""

_VALUE_UNITS: Mapping[str, Mapping[str, str]] = {
    "R": {"r": "ohm"},
    "L": {"l": "H"},
    "C": {"c": "F"},
    "T": {"z0": "ohm", "delay": "s", "r": "ohm"},
    "J": {},
    "N": {},
}
_FORMS = {
    "R": "R1 a b 2ohm",
    "L": "L1 a b 20pH",
    "C": "C1 a b 5fF",
    "T": "T1 a b z0=50ohm delay=2ps",
    "J": "J anode cathode",
    "N": "N1 a b c",
}
_RESERVED = ("i_sat", "n")
_MOST_PORTS = 8
_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
_NODE = re.compile(r"[a-z0-9_]{1,40}")
_DETACHED_UNIT = re.compile(r"(?:[afpnuµμmkgt]?(?:f|h|s|v|hz|ohms?|ω))", re.IGNORECASE)


@dataclass(frozen=True)
class Element:
    """One line of a netlist. Names and nodes hold only ASCII letters, digits and `_`."""

    name: str
    """Its first letter, a capital, is its kind; the rest is in lower case."""
    nodes: tuple[str, ...]
    """The two ends of an R, L, C or J (anode first). For a line or a data block, each port's node against ground."""
    values: Mapping[str, Value] = field(default_factory=dict)
    """`r`, `l` or `c`; for a line `z0`, `delay` and its whole series resistance `r`."""
    skin_hz: float | None = None
    """If given, the resistance is `r` sqrt(f / skin_hz)."""

    @property
    def kind(self) -> str:
        return self.name[0]

    @property
    def branches(self) -> list[tuple[str, str]]:
        """The pair of nodes at each of its ports."""
        return [(node, GROUND) for node in self.nodes] if self.kind in "TN" else [(self.nodes[0], self.nodes[1])]

    def resolve(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """`values`, with a number in place of each parameter's name."""
        return {key: parameters[value] if isinstance(value, str) else value for key, value in self.values.items()}


@dataclass(frozen=True, eq=False)
class Circuit:
    """Elements between ports, each port a node against ground."""

    ports: tuple[str, ...]
    elements: tuple[Element, ...]
    starts: Mapping[str, float] = field(default_factory=dict)
    """The `.param` values, in SI units."""
    anode: frozenset[str] = frozenset()
    """The elements that the `no_anode` structure lacks."""
    fixture: frozenset[str] = frozenset()
    """The elements that belong to the mount and not to the diode."""
    text: str = ""
    """The netlist as written; empty for a circuit derived from another."""

    @property
    def junction(self) -> Element | None:
        return next((element for element in self.elements if element.kind == "J"), None)

    @property
    def block(self) -> Element | None:
        """The element that stands for tabulated S-parameters."""
        return next((element for element in self.elements if element.kind == "N"), None)

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of every parameter, the junction's first."""
        return (dict(JUNCTION_UNITS) if self.junction else {}) | dict(_named_values(self.elements))

    def without_anode(self) -> "Circuit":
        """The `no_anode` structure: the junction and the `.anode` elements are cut out."""
        kept = tuple(each for each in self.elements if each.name not in self.anode and each.kind != "J")
        return replace(self, elements=kept, anode=frozenset(), text="")

    def without_fixture(self) -> "Circuit":
        """The bare diode: each `.fixture` element is zero, so that a capacitor is open and the others are wires."""
        elements = tuple(_zeroed(each) if each.name in self.fixture else each for each in self.elements)
        return replace(self, elements=elements, fixture=frozenset(), text="")

    def as_one_port(self) -> "Circuit":
        """The circuit seen from port 1, with the other ports grounded."""
        elements = tuple(
            replace(each, nodes=tuple(GROUND if node in self.ports[1:] else node for node in each.nodes))
            for each in self.elements
        )
        return replace(self, ports=self.ports[:1], elements=elements, text="")


@cache
def built_in(name: str) -> Circuit:
    """One of the `BUILT_IN` circuits."""
    if name not in BUILT_IN:
        raise InputError(f"there is no built-in circuit {name!r}: use one of {', '.join(BUILT_IN)}, or give a netlist")
    return parse_netlist((resources.files("schottkylab.models") / "circuits" / f"{name}.cir").read_text("utf-8"))


def parse_netlist(text: str) -> Circuit:
    """Read a netlist, in any letter case. An error names the line and the cure."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the netlist is longer than the limit of {MAX_CHARACTERS} characters")
    elements: list[Element] = []
    directives: dict[str, list[str]] = {".ports": [], ".param": [], ".anode": [], ".fixture": []}
    for position, (number, words) in enumerate(_statements(text)):
        try:
            if words[0].lower() in directives:
                directives[words[0].lower()] += words[1:]
            else:
                elements.append(_element(words))
        except InputError as error:
            hint = "; start a title with *" if position == 0 else ""
            raise InputError(f"netlist line {number}: {error}{hint}") from error
    _check_elements(elements)
    circuit = Circuit(
        ports=tuple(map(_node, directives[".ports"])),
        elements=tuple(elements),
        anode=_marked(directives[".anode"], elements, "RLCTJN"),
        fixture=_marked(directives[".fixture"], elements, "RLCT"),
        text=text,
    )
    _check_nodes(circuit)
    return replace(circuit, starts=_starts(directives[".param"], circuit.units))


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.lstrip("\ufeff").splitlines(), start=1):
        code = "=".join(part.strip() for part in re.split("[;#]", line)[0].split("="))
        words = _with_units_joined(code.split())
        if words and words[0].lower() == ".end":
            return
        if words and not words[0].startswith("*"):
            yield number, words


def _with_units_joined(words: list[str]) -> list[str]:
    """Makes one word of "5 fF". The first three words may be a name and two nodes, such as `C1 1 f`."""
    joined: list[str] = []
    for word in words:
        is_value = bool(joined) and ("=" in joined[-1] or (len(joined) > 3 and joined[0][0] in "RLCrlc"))
        if is_value and joined[-1][-1] in "0123456789." and _DETACHED_UNIT.fullmatch(word):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _element(words: list[str]) -> Element:
    name, kind = words[0].capitalize(), words[0][0].upper()
    if kind not in _VALUE_UNITS or not _NAME.fullmatch(words[0].lower()):
        raise InputError(f"{words[0][:40]!r} is not an element (R, L, C, T, J, N), .ports, .param, .anode or .fixture")
    units = _VALUE_UNITS[kind]
    nodes = [word for word in words[1:] if "=" not in word]
    pairs = [(key.lower(), value) for key, _, value in (word.partition("=") for word in words[1:] if "=" in word)]
    if kind in "RLC" and len(nodes) == 3:
        pairs.append((kind.lower(), nodes.pop()))
    written = dict(pairs)
    repeated = len(written) < len(pairs)
    skin = written.pop("skin", None) if kind in "RT" else None
    if kind == "T":
        written.setdefault("r", "0")
    if repeated or written.keys() != units.keys() or len(nodes) not in (range(1, _MOST_PORTS) if kind == "N" else [2]):
        raise InputError(f"write {name} like '{_FORMS[kind]}'")
    values = {key: _value(written[key], unit) for key, unit in units.items()}
    skin_hz = None if skin is None else _number(skin, "Hz")
    if skin_hz == 0 or values.get("z0") == 0:
        raise InputError(f"neither z0 nor skin of {name} can be zero")
    return Element(name, tuple(map(_node, nodes)), values, skin_hz)


def _node(word: str) -> str:
    node = word.lower()
    if not _NODE.fullmatch(node):
        raise InputError(f"{word[:40]!r} cannot name a node: use up to 40 letters, digits and _")
    return GROUND if node == "gnd" else node


def _value(word: str, unit: str) -> Value:
    name = word.strip("{}").lower()
    if name in JUNCTION_UNITS or name in _RESERVED:
        raise InputError(f"{name} belongs to the junction: choose another name")
    return name if _NAME.fullmatch(name) else _number(word, unit)


def _number(word: str, unit: str) -> float:
    number = 0.0 if word == "0" else parse_quantity(word, unit)
    if number < 0:
        raise InputError(f"{word!r} is negative")
    return number


def _named_values(elements: tuple[Element, ...] | list[Element]) -> Iterator[tuple[str, str]]:
    for element in elements:
        for key, value in element.values.items():
            if isinstance(value, str):
                yield value, _VALUE_UNITS[element.kind][key]


def _zeroed(element: Element) -> Element:
    return replace(element, values={key: 50.0 if key == "z0" else 0.0 for key in element.values})


def _check_elements(elements: list[Element]) -> None:
    if not 0 < len(elements) <= MAX_ELEMENTS:
        raise InputError(f"the netlist has {len(elements)} elements: it needs 1 to {MAX_ELEMENTS}")
    names = [element.name for element in elements]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the netlist has two elements named {twice[0]}: rename one")
    for kind, what in (("J", "junction"), ("N", "data block")):
        if sum(element.kind == kind for element in elements) > 1:
            raise InputError(f"the netlist has more than one {what} ({kind}): keep one")
    units: dict[str, str] = {}
    for name, unit in _named_values(elements):
        if units.setdefault(name, unit) != unit:
            raise InputError(f"the netlist uses {name} both in {units[name]} and in {unit}: rename one")


def _check_nodes(circuit: Circuit) -> None:
    ports = circuit.ports
    if not 0 < len(ports) <= _MOST_PORTS or GROUND in ports or len(set(ports)) < len(ports):
        raise InputError("the netlist must name its ports once, ground not among them, like '.ports anode cathode'")
    ends = [*ports, *(node for element in circuit.elements for node in element.nodes)]
    if loose := [node for node in ends if node != GROUND and ends.count(node) == 1]:
        raise InputError(f"node {loose[0]!r} of the netlist leads nowhere: check its spelling")


def _marked(words: list[str], elements: list[Element], kinds: str) -> frozenset[str]:
    marked = frozenset(word.capitalize() for word in words)
    if unknown := marked - {element.name for element in elements if element.kind in kinds}:
        raise InputError(
            f"the netlist marks {min(unknown)[:40]!r}, which is not one of its {', '.join(kinds)} elements"
        )
    return marked


def _starts(words: list[str], units: Mapping[str, str]) -> dict[str, float]:
    starts = {}
    for word in words:
        name, equals, number = word.partition("=")
        if not equals or name.lower() not in units:
            raise InputError(f"netlist .param {word[:40]!r}: write name=value, for one of {', '.join(units)}")
        try:
            starts[name.lower()] = _number(number, units[name.lower()])
        except InputError as error:
            raise InputError(f"netlist .param {name}: {error}") from error
    return starts
