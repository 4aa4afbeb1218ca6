"""`cv_compare`: whether the LCR meter and the network analyser saw the same capacitance."""

import math

from schottkylab.analysis.cv.curve import title
from schottkylab.analysis.inputs import Inputs
from schottkylab.core.errors import MissingDataError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Parameter, Results

_METHOD = "cv_compare"
_SIGMAS = 3.5
_NEAR_K = 10.0


def cv_compare(inputs: Inputs) -> Results:
    """`cj0_difference`, `vbi_difference` and `cp_difference`: `cv_lcr` less `cv_rf`, at each condition of `cv_lcr`."""
    earlier = inputs.earlier
    for method in ("cv_lcr", "cv_rf"):
        if not earlier.select(method, "cj0"):
            raise MissingDataError(f"{method} gave no result to compare")
    results = Results()
    for lcr in earlier.select("cv_lcr", "cj0"):
        rf = min(earlier.select("cv_rf", "cj0"), key=lambda each: _kelvin_apart(each, lcr))
        if _kelvin_apart(rf, lcr) <= _NEAR_K:
            pairs = [(_sibling(earlier, lcr, name), _sibling(earlier, rf, name)) for name in ("cj0", "vbi", "cp")]
            _compare(pairs, earlier.details.get("cv_lcr", {}).get("open_note", ""), results)
    if not results.parameters:
        raise MissingDataError(f"cv_lcr and cv_rf were not measured within {_NEAR_K:g} K of each other")
    return results


def _kelvin_apart(one: Parameter, other: Parameter) -> float:
    """A temperature that was not recorded counts as just near enough."""
    first, second = (each.conditions.get("temperature_k") for each in (one, other))
    return _NEAR_K if first is None or second is None else abs(first - second)


def _sibling(earlier: Results, parameter: Parameter, name: str) -> Parameter:
    return next(each for each in earlier.select(parameter.method, name) if each.conditions == parameter.conditions)


def _compare(pairs: list[tuple[Parameter, Parameter]], open_note: str, results: Results) -> None:
    conditions = pairs[0][0].conditions
    apart = {}
    for lcr, rf in pairs:
        random = math.hypot(lcr.uncertainty or 0.0, rf.uncertainty or 0.0)
        systematic = math.hypot(lcr.systematic or 0.0, rf.systematic or 0.0)
        difference = lcr.value - rf.value
        results.parameters.append(
            Parameter(_METHOD, f"{lcr.name}_difference", difference, random, lcr.unit, conditions, systematic or None)
        )
        if abs(difference) > max(_SIGMAS * math.hypot(random, systematic), 0.01 * abs(rf.value)):
            values = (format_quantity(each.value, each.unit, digits=3) for each in (lcr, rf))
            apart[lcr.name] = "{} is {} against {}".format(lcr.name, *values)
    if not apart:
        return
    cause = (
        f"The junctions agree, so the open is the likely cause. {open_note}"
        if list(apart) == ["cp"]
        else "Traps or leakage can upset the LCR meter."
    )
    results.warn(
        "cv-disagree",
        f"{title('cv_lcr', conditions)} and cv_rf disagree: {', '.join(apart.values())}. {cause.strip()} "
        "For a microwave design, use cv_rf",
    )
