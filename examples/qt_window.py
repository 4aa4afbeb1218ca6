"""Our procedures in PyMeasure's own window. Needs the `qt` extra.

python examples/qt_window.py bench.toml [iv|cv|sparams]
"""

import sys

from pymeasure.display.Qt import QtWidgets
from pymeasure.display.windows import ManagedWindow
from pymeasure.experiment import Parameter

import schottkylab
from schottkylab import Bench, BenchProcedure

PROCEDURES = {
    "iv": (schottkylab.IVProcedure, "Voltage (V)", "Current (A)"),
    "cv": (schottkylab.CVProcedure, "Voltage (V)", "Capacitance (F)"),
    "sparams": (schottkylab.SParameterProcedure, "Frequency (Hz)", "S21 real"),
}


class BenchWindow(ManagedWindow):
    def __init__(self, bench: Bench, kind: str = "iv") -> None:
        self._bench = bench
        procedure, x_axis, y_axis = PROCEDURES[kind]
        inputs = ["temperature", *(name for name, value in vars(procedure).items() if isinstance(value, Parameter))]
        super().__init__(
            procedure, inputs=inputs, displays=["temperature"], x_axis=x_axis, y_axis=y_axis, inputs_in_scrollarea=True
        )
        self.setWindowTitle("schottkylab")

    def make_procedure(self) -> BenchProcedure:
        return self.procedure_class(self._bench, **super().make_procedure().parameter_values())

    def closeEvent(self, event: object) -> None:
        # The bench is made safe once the window has gone, which must not happen under a running sweep.
        if self.manager.is_running():
            self.abort()
            event.ignore()
        else:
            super().closeEvent(event)


def main(bench_file: str, kind: str = "iv") -> int:
    application = QtWidgets.QApplication([])
    with schottkylab.open_bench(bench_file) as bench:
        window = BenchWindow(bench, kind)
        window.show()
        return application.exec()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
