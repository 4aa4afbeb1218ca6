"""`init` and `demo`: the shipped plans, to edit or to run on the simulated bench."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from schottkylab.api import PathLike
from schottkylab.api.outputs import output_folder
from schottkylab.core.errors import InputError
from schottkylab.core.record import RunRecord
from schottkylab.core.results import Parameter, Results
from schottkylab.core.text import write_text

if TYPE_CHECKING:
    from schottkylab.procedures.progress import Watcher
    from schottkylab.simulators.bench import SimulatedBench

EXAMPLES = ("full", "thermal", "capacitance", "wirebond", "planar", "mmic")
_TEMPLATE = "template"
_FILES = ("plan.toml", "bench.toml")
_LAYOUT = "parasitics.s3p"


@dataclass(frozen=True)
class Demo:
    record: RunRecord
    results: Results
    truth: dict[str, Any]
    """The virtual diode's own values, which the analysis never saw."""


def init(folder: PathLike, example: str | None = None) -> list[Path]:
    """Write a commented plan and bench file to edit, or those of an example. Nothing is ever overwritten."""
    texts = _texts(example)
    if present := [name for name in texts if (Path(folder) / name).exists()]:
        raise InputError(f"{Path(folder) / present[0]} exists already: choose another folder")
    return _write(output_folder(folder), texts)


def demo(example: str = "full", out: PathLike = "schottkylab-demo", *, watcher: "Watcher | None" = None) -> Demo:
    """Measure a virtual diode through VISA, store the data in `out`/lab.db and analyse them."""
    from schottkylab.api.running import run

    texts, folder = _texts(example), output_folder(out)
    for name in _FILES:
        path = folder / name
        if path.exists() and path.read_bytes() not in [_shipped(each, name).encode() for each in EXAMPLES]:
            raise InputError(f"{Path(out) / name} is not the demo's own, and would be lost: choose another --out")
    _write(folder, texts)
    outcome = run(folder / "plan.toml", folder / "bench.toml", folder / "lab.db", out=folder, yes=True, watcher=watcher)
    truth = _truth(texts["bench.toml"], outcome.results)
    write_text(folder / "truth.json", json.dumps(truth, indent=2) + "\n")
    return Demo(outcome.record, outcome.results, truth)


def _shipped(example: str, name: str) -> str:
    return files("schottkylab").joinpath("examples", example, name).read_text(encoding="utf-8")


def _texts(example: str | None) -> dict[str, str]:
    if example is not None and example.lower() not in EXAMPLES:
        raise InputError(f"there is no example {example!r}: choose from {', '.join(EXAMPLES)}")
    texts = {name: _shipped((example or _TEMPLATE).lower(), name) for name in _FILES}
    if f'"{_LAYOUT}"' in texts["plan.toml"] and example:
        texts[_LAYOUT] = _layout(texts["bench.toml"])
    return texts


def _write(folder: Path, texts: dict[str, str]) -> list[Path]:
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]


def _simulator(bench_text: str) -> "SimulatedBench":
    from schottkylab.api.benches import BenchSource
    from schottkylab.core.clock import VirtualClock

    return BenchSource.parse(bench_text, "bench.toml").simulator(VirtualClock())


def _layout(bench_text: str) -> str:
    """Stands in for the three-port that an EM solver would give."""
    from schottkylab.formats.touchstone import format_touchstone
    from schottkylab.simulators.offline import OfflineBench

    grid = [0.5e9 * step for step in range(1, 135)]
    return format_touchstone(OfflineBench(_simulator(bench_text).diode).parasitics(grid))


def _truth(bench_text: str, results: Results) -> dict[str, Any]:
    simulator = _simulator(bench_text)
    truth: dict[str, Any] = simulator.truth()
    for tj in results.select("thermal", "tj"):
        current, chuck = tj.conditions["bias_a"], tj.conditions["temperature_k"]
        truth[_tj_key(current)] = float(simulator.diode.junction_temperature(current, chuck))
    return truth


def true_value(truth: Mapping[str, Any], parameter: Parameter) -> float | None:
    """What an extracted parameter should have been, if the virtual diode has such a value."""
    return truth.get(_tj_key(parameter.conditions["bias_a"]) if parameter.name == "tj" else parameter.name)


def _tj_key(current: float) -> str:
    return f"tj_{current * 1e3:g}mA"
