"""Numbers, conditions and names as a reader sees them."""

import re
from collections.abc import Iterable, Mapping

from schottkylab.core.quantities import format_conditions, format_quantity
from schottkylab.core.results import Parameter

METHODS: Mapping[str, str] = {
    "iv": "I-V in two steps",
    "iv_lsq": "I-V by least squares",
    "ivt": "Temperature laws",
    "deembed": "De-embedding",
    "thermal": "DC and RF with self-heating",
    "joint": "Joint fit of DC and RF",
    "cv_lcr": "C-V by LCR meter",
    "cv_rf": "C-V from S-parameters",
    "cv_compare": "LCR meter less S-parameters",
    "direct": "Direct extraction",
    "circuit": "Equivalent circuit",
    "cutoff": "Cut-off frequency",
}
MEANINGS: Mapping[str, str] = {
    "n": "ideality factor",
    "i_sat": "saturation current",
    "rs": "series resistance",
    "r_lead": "lead resistance",
    "r_shunt": "shunt resistance",
    "bv": "breakdown voltage",
    "ibv": "current at breakdown",
    "e00": "tunnelling energy",
    "barrier": "barrier height, as fitted",
    "sa": "area × Richardson constant",
    "rms_n": "relative misfit of n",
    "rms_voltage": "misfit of the voltage",
    "delay": "line's delay",
    "z_line": "line's impedance",
    "r_total": "resistance at RF, Rs + Rj",
    "rth": "thermal resistance",
    "tj": "junction temperature",
    "rj": "RF resistance of the junction",
    "rs_excess": "true Rs / traditional Rs − 1",
    "rs_dc_error_30": "error of Rs from DC for Rth ± 30 %",
    "rs_rf_error_30": "error of Rs from RF for Rth ± 30 %",
    "rs_rf_error_100": "error of Rs from RF for Rth ± 100 %",
    "rth_spreading_low": "spreading estimate, low",
    "rth_spreading_high": "spreading estimate, high",
    "f_cutoff": "cut-off frequency",
    "cj0": "junction capacitance at 0 V",
    "cj0_depletion": "depletion estimate",
    "vbi": "built-in voltage",
    "m": "grading coefficient",
    "cp": "parasitic capacitance",
    "c_total": "cj0 + cp",
    "rms": "relative misfit",
    "cpad1": "pad at port 1",
    "cpad2": "pad at port 2",
    "cpp": "pad to pad",
    "cf": "finger capacitance",
    "lf": "finger inductance",
    "lpad": "pad inductance",
    "l_total": "series inductance",
    "one_port_rms": "misfit of the one-port",
}


def quantity(value: float, unit: str, uncertainty: float | None = None, *, digits: int = 4) -> str:
    return _typeset(format_quantity(value, unit, uncertainty, digits=digits))


def _typeset(text: str) -> str:
    """With the signs of print: Ω, µ and a true minus."""
    return text.replace("ohm", "Ω").replace(" u", " µ").replace("^2", "²").replace("-", "−")


def value_of(parameter: Parameter) -> str:
    return quantity(parameter.value, parameter.unit, parameter.uncertainty)


def systematic_of(parameter: Parameter) -> str:
    """Such as "± 0.08 Ω", on the scale of the value. Empty if there is none, or less than a millionth of the value."""
    if not parameter.systematic or parameter.systematic < 1e-6 * abs(parameter.value):
        return ""
    both = quantity(parameter.value, parameter.unit, parameter.systematic)
    return both[both.index("±") :].replace(")", "")


def conditions_of(conditions: Mapping[str, float]) -> str:
    return _typeset(format_conditions(conditions))


def span(values: Iterable[float | None], unit: str) -> str:
    """Such as "253 K to 323 K": the range of the values that are known."""
    known = [value for value in values if value is not None]
    ends = (min(known), max(known)) if known else ()
    return " to ".join(dict.fromkeys(quantity(end, unit) for end in ends))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentence(message: str) -> str:
    """With a full stop, and with a capital unless it starts with a name such as `cv_rf` or `iv.csv`."""
    message = message.strip()
    if re.match(r"(?:the|an?|no|in|at|it|more|needs|repeats|every|there|this) ", message):
        message = message[0].upper() + message[1:]
    return message if message.endswith((".", "!", "?")) else f"{message}."
