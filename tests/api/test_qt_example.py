import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

# Qt gets a process of its own, since it does not shut down cleanly inside another program.
DRIVE = """
import os, sys, time
import schottkylab
from qt_window import BenchWindow, QtWidgets

application = QtWidgets.QApplication([])
with schottkylab.open_bench("bench.toml") as bench:
    for kind in ("iv", "cv", "sparams"):
        window = BenchWindow(bench, kind)
        window.directory, window.filename = ".", kind
        window.show()
        window.queue()
        while window.manager.is_running():
            application.processEvents()
            time.sleep(0.01)
        (experiment,) = window.manager.experiments.queue
        procedure = experiment.procedure
        print(kind, procedure.STATUS_STRINGS[procedure.status], len(experiment.results.data), flush=True)
        application.processEvents()
        window.grab().save(f"{kind}.png")
os._exit(0)
"""


@pytest.mark.skipif(not importlib.util.find_spec("PySide6"), reason="needs the qt extra")
def test_each_procedure_runs_in_pymeasures_window(tmp_path):
    (tmp_path / "bench.toml").write_text("[simulation]")
    environment = os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "PYTHONPATH": str(Path(__file__).parents[2] / "examples"),
    }
    done = subprocess.run(
        [sys.executable, "-c", DRIVE], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=90
    )
    assert done.stdout.splitlines() == ["iv Finished 91", "cv Finished 14", "sparams Finished 200"], done.stderr
