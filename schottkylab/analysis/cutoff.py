"""The cut-off frequency, 1 / (2 pi Rs Cj0), from the best Rs and the best Cj0 that the other methods found."""

import math

from schottkylab.analysis.inputs import Inputs
from schottkylab.core.errors import MissingDataError
from schottkylab.core.results import Parameter, Results, nearest_first

_RS_METHODS = ("thermal", "circuit", "iv_lsq", "iv")
_CJ0_METHODS = ("circuit", "cv_rf", "cv_lcr")


def cutoff(inputs: Inputs) -> Results:
    """`f_cutoff` is listed under the method that gave its Rs."""
    rs, cj0 = _best(inputs.earlier, "rs", _RS_METHODS), _best(inputs.earlier, "cj0", _CJ0_METHODS)
    frequency = 1 / (2 * math.pi * rs.value * cj0.value)
    random = math.hypot(*((each.uncertainty or 0) / each.value for each in (rs, cj0)))
    systematic = math.hypot(*((each.systematic or 0) / each.value for each in (rs, cj0)))
    parameter = Parameter(
        rs.method,
        "f_cutoff",
        frequency,
        frequency * random or None,
        "Hz",
        rs.conditions,
        frequency * systematic or None,
    )
    return Results(parameters=[parameter], details={"cutoff": {"rs": rs.method, "cj0": cj0.method}})


def _best(results: Results, name: str, methods: tuple[str, ...]) -> Parameter:
    """From the first method that has it: nearest to room temperature, then at the highest current."""
    misfit = any(notice.code == "circuit-misfit" for notice in results.warnings)
    for method in (each for each in methods if not (misfit and each == "circuit")):
        if found := [each for each in results.select(method, name) if each.value > 0]:
            return nearest_first(found)[0]
    raise MissingDataError(f"no method gave a usable {name}")
