"""Running ngspice on a netlist, and reading the waveforms back."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import AnalysisError, InputError, SchottkyLabError
from schottkylab.core.text import one_line

DEADLINE_S = 120.0
_NAMES = ("ngspice_con", "ngspice")
"""On Windows, ngspice.exe opens a window and ngspice_con.exe does not."""
_COMPLAINT = re.compile(r"error|too small|singular|unknown|undefined|can't find|could not", re.IGNORECASE)
_INSTALL = (
    "Install it with `apt install ngspice` or `brew install ngspice`; on Windows, unpack it from "
    "ngspice.sourceforge.io and put its bin folder on PATH"
)


def find_ngspice(given: str | None) -> Path:
    for name in (given,) if given else _NAMES:
        if found := shutil.which(name):
            return Path(found).absolute()
    raise SchottkyLabError(f"the doubler needs ngspice, and {repr(given) if given else 'it'} was not found. {_INSTALL}")


def run(program: Path, netlist: str) -> dict[str, Floats]:
    """The vectors of the netlist's one analysis, by their names in lower case, such as `time` and `v(out)`."""
    with tempfile.TemporaryDirectory(prefix="schottkylab-") as name:
        folder = Path(name)
        (folder / "circuit.cir").write_text(netlist, encoding="utf-8")
        try:
            done = subprocess.run(
                [program, "--no-spiceinit", "--batch", "--rawfile=waves.raw", "circuit.cir"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=DEADLINE_S,
                check=False,
            )
        except subprocess.TimeoutExpired as error:
            raise AnalysisError(f"ngspice did not finish within {DEADLINE_S:g} s: try a lower drive") from error
        except OSError as error:
            raise SchottkyLabError(f"cannot run {program}: {error.strerror}") from error
        raw = folder / "waves.raw"
        waves = _vectors(raw.read_bytes()) if raw.exists() else {}
    if done.returncode or not waves:
        raise _failure((done.stderr + done.stdout).decode(errors="replace"))
    return waves


def _failure(output: str) -> SchottkyLabError:
    lines = [one_line(line).strip() for line in output.splitlines() if line.strip()]
    first = next((index for index, line in enumerate(lines) if _COMPLAINT.search(line)), None)
    said = "it gave no waveforms" if first is None else " ".join(lines[first : first + 3])[:240]
    if "too small" in output:
        return AnalysisError(f"ngspice did not converge: try a lower drive ({said})")
    return InputError(f"ngspice cannot simulate the model: {said}")


def _vectors(raw: bytes) -> dict[str, Floats]:
    """A binary raw file is a text header that lists the vectors, then a row of doubles for each point."""
    header, *body = re.split(rb"Binary:\r?\n", raw, maxsplit=1)
    names = re.findall(r"^\t\d+\t(\S+)", header.decode(errors="replace").lower(), re.MULTILINE)
    points = len(body[0]) // (8 * len(names)) if body and names else 0
    if not points:
        return {}
    return dict(zip(names, np.frombuffer(body[0], count=points * len(names)).reshape(points, -1).T, strict=True))
