"""The model of one diode: what `model.cir` and `model.va` hold, ready to be evaluated."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.arrays import Complexes, Floats, Reals
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.results import Results
from schottkylab.models.circuit import Junction, s_parameters
from schottkylab.models.heating import TemperatureLaws
from schottkylab.models.junction import FC, junction_capacitance
from schottkylab.models.netlist import Circuit
from schottkylab.models.scaling import SpiceScaling
from schottkylab.models.selection.choice import choose
from schottkylab.models.selection.validity import validity, warnings_that_bear
from schottkylab.models.selection.values import Values, numbers

MOST_RISE_K = 1000.0
"""Self-heating stops here, long after a real diode has failed, so that a solver always finds a solution."""
_MOST_JUNCTION_V = 1e4
_MOST_EXPONENT = 200.0
_HALVINGS = 80


@dataclass(frozen=True, eq=False)
class DiodeModel:
    """A junction with its series resistance, inside a circuit of parasitics. All is in SI units.

    Arguments broadcast. `temperature` is that of the surroundings, in kelvin, and `tnom` by default.
    """

    device: str
    values: Values
    """The junction's, each with its origin. docs/models.md lists them."""
    circuit: Circuit = field(repr=False)
    parasitics: Values = field(default_factory=dict)
    """By their names in `circuit`."""
    layout: Measurement | None = field(default=None, repr=False)
    """The S-parameters of the circuit's data block."""
    band: tuple[float, float] | None = None
    """The frequencies between which the circuit was fitted."""
    validity: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_results(cls, results: Results, dataset: Dataset | None = None) -> "DiodeModel":
        """The best model that the results support. Raises `AnalysisError` if they support none.

        `dataset` is needed only for the S-parameters of an EM hybrid's layout.
        """
        values, network, notes = choose(results, dataset)
        band = tuple(results.details["circuit"]["frequency_hz"]) if network.method == "circuit" else None
        model = cls(results.device, values, network.circuit, network.parasitics, network.layout, band)
        warnings = (*notes, *warnings_that_bear(model, results))
        return replace(model, validity=tuple(validity(model, results)), warnings=warnings)

    @property
    def tnom(self) -> float:
        """The temperature at which `i_sat` and `n` hold."""
        return self.values["tnom"].value

    def current(self, voltage: ArrayLike, temperature: ArrayLike | None = None) -> Reals:
        """The steady current at a voltage across the pins, with self-heating."""
        return self._junction_current(*self._at_voltage(voltage, temperature))

    def voltage(self, current: ArrayLike, temperature: ArrayLike | None = None) -> Reals:
        """The steady voltage across the pins at a current; -inf for a reverse current that the model cannot carry."""
        vj, _ = self._at_current(current, temperature)
        return np.where(vj < -0.999 * _MOST_JUNCTION_V, -np.inf, vj + _floats(current) * self._resistance)[()]

    def junction_temperature(self, current: ArrayLike, temperature: ArrayLike | None = None) -> Reals:
        """Tj = T + Rth V I in kelvin, at a steady current."""
        return self._at_current(current, temperature)[1]

    def capacitance(self, voltage: ArrayLike) -> Reals:
        """Cj in farads at a voltage across the junction itself, without the parasitics."""
        return junction_capacitance(_floats(voltage), *(self._number(name) for name in ("cj0", "vbi", "m")))

    def charge(self, voltage: ArrayLike) -> Reals:
        """The integral of `capacitance` from 0 V, in coulombs."""
        from scipy.special import boxcox1p

        cj0, vbi, m = (self._number(name) for name in ("cj0", "vbi", "m"))
        ratio = _floats(voltage) / vbi
        beyond = np.maximum(ratio - FC, 0.0)
        tangent = beyond * (1 + m * beyond / (2 * (1 - FC))) / (1 - FC) ** m
        # boxcox1p(x, p) = ((1 + x)^p - 1) / p, which holds at m = 1 too.
        return cj0 * vbi * (tangent - boxcox1p(beyond - ratio, 1 - m))

    def s_parameters(
        self,
        frequency: ArrayLike,
        *,
        voltage: ArrayLike | None = None,
        current: ArrayLike | None = None,
        temperature: float | None = None,
    ) -> Complexes:
        """S in 50 ohm with the anode at port 1, at a bias voltage (0 V by default) or a bias current.

        The shape is (points, 2, 2), after an axis for the biases if there are several. The signal is taken to be too
        fast to change the junction's temperature.
        """
        if voltage is not None and current is not None:
            raise InputError("a bias is a voltage or a current, not both")
        if current is None:
            vj, tj = self._at_voltage(0.0 if voltage is None else voltage, temperature)
        else:
            vj, tj = self._at_current(current, temperature)
        forward, reverse = self._exponentials(vj, tj)
        conductance = (forward + reverse) / self._laws.e0(tj) + 1 / self._number("r_shunt", np.inf)
        values = numbers(self.parasitics) | {"rs": self._number("rs")}
        return s_parameters(self.circuit, values, frequency, Junction(self.capacitance(vj), conductance), self.layout)

    def _number(self, name: str, otherwise: float = 0.0) -> float:
        return self.values[name].value if name in self.values else otherwise

    @property
    def _resistance(self) -> float:
        return self._number("rs") + self._number("r_access")

    @property
    def _laws(self) -> TemperatureLaws | SpiceScaling:
        if "e00" in self.values:
            return TemperatureLaws(*(self._number(name) for name in ("e00", "barrier", "sa")))
        return SpiceScaling(*(self._number(name) for name in ("i_sat", "n", "tnom", "eg", "xti")))

    def _exponentials(self, vj: Reals, tj: Reals) -> tuple[Reals, Reals]:
        """Is exp(Vj / E0), and Ibv exp(-(Vj + BV) / E0) for breakdown."""
        laws = self._laws
        e0 = laws.e0(tj)
        forward = np.exp(np.minimum(laws.log_i_sat(tj) + vj / e0, _MOST_EXPONENT))
        return forward, self._number("ibv") * np.exp(np.minimum(-(vj + self._number("bv")) / e0, _MOST_EXPONENT))

    def _junction_current(self, vj: Reals, tj: Reals) -> Reals:
        (forward, reverse), (i_sat, at_zero) = self._exponentials(vj, tj), self._exponentials(0.0, tj)
        return (forward - i_sat) - (reverse - at_zero) + vj / self._number("r_shunt", np.inf)

    def _at_voltage(self, voltage: ArrayLike, temperature: ArrayLike | None) -> tuple[Reals, Reals]:
        pins = _floats(voltage)
        return self._operating_point(lambda vj: (pins - vj) / self._resistance, pins, temperature)

    def _at_current(self, current: ArrayLike, temperature: ArrayLike | None) -> tuple[Reals, Reals]:
        forced = _floats(current)
        return self._operating_point(lambda _: forced, np.sign(forced) * _MOST_JUNCTION_V, temperature)

    def _operating_point(
        self, supplied: Callable[[Floats], Floats], farthest: Floats, temperature: ArrayLike | None
    ) -> tuple[Reals, Reals]:
        """Vj and Tj at which the junction takes the current `supplied` to it, by bisection from 0 V to `farthest`."""
        ambient = _floats(self.tnom if temperature is None else temperature)
        if not np.all(ambient > 0):
            raise InputError("a temperature is in kelvin, and must be above zero")
        low, high = np.minimum(farthest, 0.0), np.maximum(farthest, 0.0)
        for _ in range(_HALVINGS):
            vj = (low + high) / 2
            current = supplied(vj)
            tj = ambient + np.minimum(self._number("rth") * current * (vj + current * self._resistance), MOST_RISE_K)
            too_high = self._junction_current(vj, tj) > current
            low, high = np.where(too_high, low, vj), np.where(too_high, vj, high)
        return vj, tj


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)
