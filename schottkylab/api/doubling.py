"""`doubler`."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from schottkylab.api import PathLike
from schottkylab.api.outputs import SPICE, output_folder
from schottkylab.core.arrays import Floats
from schottkylab.core.errors import InputError
from schottkylab.core.quantities import parse_quantity
from schottkylab.core.results import Notice
from schottkylab.core.text import write_text
from schottkylab.formats.gain_curve import read_gain_curve
from schottkylab.large_signal.doubler import DRIVES, FREQUENCIES, simulate_doubler
from schottkylab.large_signal.model_file import read_model
from schottkylab.large_signal.plot import plot_doubler
from schottkylab.large_signal.result import DoublerResult

_NO_CAPACITANCE = Notice(
    "no-capacitance",
    "The model has no junction capacitance, so these gains do not hold at RF. Measure a C-V or S-parameters at "
    "several biases, and analyse again.",
)


def doubler(
    model: PathLike,
    *,
    frequencies: Sequence[str | float] = FREQUENCIES,
    drives: Sequence[str | float] = DRIVES,
    bias: str | float = 0.0,
    temperature: str | float | None = None,
    measured: PathLike | None = None,
    out: PathLike | None = None,
    ngspice: str | None = None,
) -> DoublerResult:
    """Run a `model.cir` in ngspice as an ideal balanced doubler in 50 ohm.

    Values are text with units, or numbers in hertz (at the output), dBm, volts and kelvin. `out` gets doubler.csv,
    doubler.json and doubler.png; the plot also shows the curve in the file `measured`.
    """
    path = Path(model) / SPICE if Path(model).is_dir() else Path(model)
    if not path.exists():
        raise InputError(f"there is no model at {path}: give the {SPICE} that `analyze --out` writes")
    curve = read_gain_curve(Path(measured)) if measured else None
    folder = output_folder(out) if out else None
    result = simulate_doubler(
        path,
        frequencies=[_number(each, "Hz") for each in frequencies],
        drives=[_number(each, "dBm") for each in drives],
        bias=_number(bias, "V"),
        temperature=None if temperature is None else _number(temperature, "K"),
        ngspice=ngspice,
    )
    if re.search(r"\bCJO=0\s", read_model(path)):
        result = replace(result, warnings=(_NO_CAPACITANCE, *result.warnings))
    if folder:
        _write(folder, result, curve)
    return result


def _number(value: str | float, unit: str) -> float:
    return parse_quantity(value, unit) if isinstance(value, str) else value


def _write(folder: Path, result: DoublerResult, curve: tuple[Floats, Floats] | None) -> None:
    from matplotlib.figure import Figure

    write_text(folder / "doubler.csv", result.to_csv())
    write_text(folder / "doubler.json", json.dumps(result.to_dict(), indent=2) + "\n")
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    plot_doubler(figure.subplots(), result, curve)
    figure.savefig(folder / "doubler.png", dpi=130)
