"""Which structures each de-embedding method needs, and the choice between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from schottkylab.analysis.deembed.calibration import SWITCH_TERMS, lrrm, trl
from schottkylab.analysis.deembed.fixtures import Fixture, Standards
from schottkylab.analysis.deembed.pads import fixture_model, open_short
from schottkylab.analysis.deembed.thru import thru
from schottkylab.analysis.deembed.two_lines import l2l
from schottkylab.analysis.settings import Settings
from schottkylab.core.errors import AnalysisError
from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Results


@dataclass(frozen=True)
class Recipe:
    needs: tuple[str, ...]
    build: Callable[[Standards, Settings, Results], Fixture]
    may_use: tuple[str, ...] = ()

    def standards(self, structures: Sequence[Measurement], temperature: float | None) -> Standards:
        """For each structure, the sweep nearest in temperature."""

        def distance(sweep: Measurement) -> float:
            return abs(sweep.temperature_k - temperature) if sweep.temperature_k and temperature else float("inf")

        found = {name: [each for each in structures if each.structure == name] for name in self.needs + self.may_use}
        return {name: min(sweeps, key=distance) for name, sweeps in found.items() if sweeps}


# In order of preference: each removes at least as much as those after it.
_RECIPES = {
    "trl": Recipe(("thru", "reflect", "line"), trl, ("line2", *SWITCH_TERMS)),
    "lrrm": Recipe(("thru", "short", "open", "match"), lrrm, SWITCH_TERMS),
    "fixture": Recipe(("fixture",), fixture_model),
    "l2l": Recipe(("line", "line2"), l2l),
    "open_short": Recipe(("open", "short"), open_short),
    "thru": Recipe(("thru",), thru),
    "open": Recipe(("open",), open_short),
}
_FOR_ONE_PORTS = ("open_short", "open")


def fitting_ports(structures: Sequence[Measurement], ports: int) -> list[Measurement]:
    """The structures that can serve a device with so many ports."""
    return [each for each in structures if each.ports == (1 if each.structure in SWITCH_TERMS else ports)]


def choose_recipe(structures: Sequence[Measurement], ports: int, wanted: str) -> Recipe | None:
    """The method that the setting names or else the structures allow; None to leave the data as they are."""
    present = {each.structure for each in structures}
    possible = [
        name
        for name, recipe in _RECIPES.items()
        if present.issuperset(recipe.needs) and (ports == 2 or name in _FOR_ONE_PORTS)
    ]
    name = "thru" if wanted.startswith("thru") else wanted
    if wanted == "auto":
        return _RECIPES[possible[0]] if possible else None
    if name in possible:
        return _RECIPES[name]
    if wanted == "none" or ports == 1:
        return None
    missing = " and ".join(need for need in _RECIPES[name].needs if need not in present)
    raise AnalysisError(f'deembed = "{wanted}" needs two-port S-parameters of {missing}: add them, or drop the setting')
