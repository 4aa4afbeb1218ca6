"""Noisy measurements straight from a virtual diode, with no instrument in between: for tests and studies."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.measurement import Measurement, OpenKind, ProbedStructure
from schottkylab.models.circuit import s_parameters
from schottkylab.models.netlist import Circuit, Element
from schottkylab.simulators import noise
from schottkylab.simulators.diode import VirtualDiode
from schottkylab.simulators.probing import Drive, Position, Probed, through_error_boxes

_DEFAULT_K = 293.0


class OfflineBench:
    """Each call draws new noise; the same calls on a diode with the same seed give the same data.

    Nothing here has a compliance, takes time or harms the diode.
    """

    def __init__(self, diode: VirtualDiode) -> None:
        self.diode = diode
        self._draws = itertools.count()
        self._lcr_readings = 0

    def chuck_k(self, temperature_k: float) -> float:
        """The true temperature when the chuck reads this one."""
        return temperature_k + self.diode.noise.chuck_offset(temperature_k)

    def iv(
        self, currents: ArrayLike, temperature_k: float = _DEFAULT_K, structure: ProbedStructure = "dut"
    ) -> Measurement:
        """An I-V at forced currents, through the leads."""
        return self._dc(Drive("current", currents), temperature_k, structure)

    def iv_at_voltages(
        self, voltages: ArrayLike, temperature_k: float = _DEFAULT_K, structure: ProbedStructure = "dut"
    ) -> Measurement:
        return self._dc(Drive("voltage", voltages), temperature_k, structure)

    def _dc(self, drive: Drive, temperature_k: float, structure: ProbedStructure) -> Measurement:
        points, _ = Probed(self.diode, structure).operate(drive, self.chuck_k(temperature_k))
        on_voltage, on_current = self.diode.noise.normal("dc", next(self._draws), (2, len(points.current)))
        return Measurement(
            kind="iv",
            voltage=points.voltage + noise.VOLTAGE * on_voltage,
            current=points.current * (1 + noise.CURRENT_FRACTION * on_current),
            **_conditions(structure, temperature_k),
        )

    def cv(
        self,
        voltages: ArrayLike,
        temperature_k: float = _DEFAULT_K,
        structure: ProbedStructure = "dut",
        *,
        open_kind: OpenKind = "empty",
        frequency_hz: float = 1e6,
    ) -> Measurement:
        """An LCR meter's C-V. `open_kind` says how the `open` structure is made."""
        position: Position = open_kind if structure == "open" and open_kind != "empty" else structure
        probed, bias = Probed(self.diode, position), np.atleast_1d(np.asarray(voltages, dtype=np.float64))
        points, _ = probed.operate(Drive("voltage", bias), self.chuck_k(temperature_k))
        y = probed.admittance(points, frequency_hz, self.diode.noise.trap_filling(self._lcr_readings, len(bias)))
        self._lcr_readings += len(bias)
        on_c, on_g = noise.CAPACITANCE * self.diode.noise.normal("lcr", next(self._draws), (2, len(bias)))
        omega = 2 * np.pi * frequency_hz
        return Measurement(
            kind="cv",
            voltage=bias,
            capacitance=y.imag / omega + on_c,
            conductance=y.real + omega * on_g,
            frequency_hz=frequency_hz,
            open_kind=open_kind if structure == "open" else None,
            **_conditions(structure, temperature_k),
        )

    def sparams(
        self,
        frequency: ArrayLike,
        temperature_k: float = _DEFAULT_K,
        structure: ProbedStructure = "dut",
        *,
        bias_v: float | None = None,
        bias_a: float | None = None,
        raw: bool = False,
    ) -> Measurement:
        """S-parameters at the probe tips or, with `raw`, as an uncorrected analyser reads them."""
        probed, grid = Probed(self.diode, structure), np.atleast_1d(np.asarray(frequency, dtype=np.float64))
        drive = Drive("voltage", bias_v or 0.0) if bias_a is None else Drive("current", bias_a)
        point, _ = probed.operate(drive, self.chuck_k(temperature_k))
        s, draw = probed.s_parameters(point, grid), next(self._draws)
        on_voltage, on_current = self.diode.noise.normal("dc", draw, (2,))
        biased = bias_v is not None or bias_a is not None
        return Measurement(
            kind="sparams",
            frequency=grid,
            s=(through_error_boxes(s, grid) if raw else s) + self.diode.noise.on_s_parameters(draw, grid),
            bias_v=bias_v,
            bias_a=bias_a,
            measured_v=float(point.voltage[0] + noise.VOLTAGE * on_voltage) if biased else None,
            measured_a=float(point.current[0] * (1 + noise.CURRENT_FRACTION * on_current)) if biased else None,
            **_conditions(structure, temperature_k),
        )

    def parasitics(self, frequency: ArrayLike) -> Measurement:
        """The passive layout as an EM solver gives it: a three-port, free of noise, with the junction at port 3."""
        circuit, grid = self.diode.circuit, np.atleast_1d(np.asarray(frequency, dtype=np.float64))
        # The junction floats and a port does not, so an ideal transformer takes its place: V3 = Vanode - Vcathode.
        turns = np.array([1, -1, -1])
        ideal = np.tile(np.eye(3) - 2 / 3 * np.outer(turns, turns), (len(grid), 1, 1))
        transformer = Measurement(kind="sparams", structure="parasitics", name="parasitics", frequency=grid, s=ideal)
        elements = (Element("N", (*each.nodes, "port3")) if each.kind == "J" else each for each in circuit.elements)
        layout = Circuit((*circuit.ports, "port3"), tuple(elements))
        return transformer.replace(s=s_parameters(layout, self.diode.parameters.model_dump(), grid, data=transformer))


def _conditions(structure: ProbedStructure, temperature_k: float) -> dict[str, Any]:
    return {"structure": structure, "temperature_k": temperature_k, "setpoint_k": temperature_k}
