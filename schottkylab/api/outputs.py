"""What `--out` writes."""

import tempfile
from pathlib import Path

from schottkylab.api import PathLike
from schottkylab.core.errors import AnalysisError, InputError
from schottkylab.core.measurement import Dataset
from schottkylab.core.record import RunRecord
from schottkylab.core.results import Results, Skipped
from schottkylab.core.text import write_text

RESULTS, REPORT, SPICE, VERILOG_A = "results.json", "report.html", "model.cir", "model.va"


def output_folder(out: PathLike) -> Path:
    """Make the folder and try it, so that a wrong path is found before the work and not after."""
    folder = Path(out).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {out}: {error.strerror}") from error
    return folder


def write_outputs(folder: Path, results: Results, dataset: Dataset, record: RunRecord | None = None) -> None:
    _write_models(folder, results, dataset)
    write_text(folder / RESULTS, results.to_json() + "\n")
    write_report(folder, results, dataset, record)


def write_report(folder: Path, results: Results, dataset: Dataset, record: RunRecord | None) -> None:
    from schottkylab.report.page import render_report

    write_text(folder / REPORT, render_report(results, dataset, record))


def _write_models(folder: Path, results: Results, dataset: Dataset) -> None:
    from schottkylab.formats.spice import spice_model
    from schottkylab.formats.verilog_a import verilog_a_model
    from schottkylab.models.diode_model import DiodeModel

    try:
        model = DiodeModel.from_results(results, dataset)
        texts = {SPICE: spice_model(model), VERILOG_A: verilog_a_model(model)}
    except AnalysisError as error:
        results.skipped.append(Skipped("model", str(error)))
        # A model left by an earlier analysis would pass for this one's.
        if (folder / RESULTS).exists():
            for name in (SPICE, VERILOG_A):
                (folder / name).unlink(missing_ok=True)
        return
    for name, text in texts.items():
        write_text(folder / name, text)
