"""The answer: the few main parameters, each from the best method that gave it."""

from dataclasses import dataclass

from schottkylab.core.results import ROOM_K, Parameter, Results, nearest_first


@dataclass(frozen=True)
class Headline:
    title: str
    parameter: Parameter


def headlines(results: Results) -> list[Headline]:
    """Where a method gave several values, the one nearest to room temperature, and then at the highest current."""
    rs_title, rs = _series_resistance(results)
    near = rs.conditions.get("temperature_k", ROOM_K) if rs else ROOM_K
    cj0 = _best(results, "cj0", ("circuit", "cv_rf", "cv_lcr"), near)
    junction = (cj0.method,) if cj0 else ()
    grading = _best(results, "m", junction, near)
    only_the_sum = any(notice.code == "cv-sum-only" for notice in results.warnings)
    found = {
        rs_title: rs,
        "Traditional series resistance": _best(results, "rs", ("iv",), near),
        "Thermal resistance": _best(results, "rth", ("thermal", "joint"), near),
        "Junction temperature": _best(results, "tj", ("thermal",), near),
        "Ideality factor": _best(results, "n", ("iv", "iv_lsq"), near),
        "Saturation current": _best(results, "i_sat", ("iv", "iv_lsq"), near),
        "Breakdown voltage": _best(results, "bv", ("iv",), near),
        "Zero-bias junction capacitance": cj0,
        "Built-in voltage": _best(results, "vbi", junction, near),
        "Grading coefficient": grading if grading and grading.uncertainty else None,
        # A circuit's `cp` is only one of its several parasitics.
        "Parasitic capacitance": _best(results, "cp", ("cv_rf", "cv_lcr"), near),
        "Total zero-bias capacitance": _best(results, "c_total", ("cv_rf", "cv_lcr"), near) if only_the_sum else None,
        "Cut-off frequency": next(iter(results.select(name="f_cutoff")), None),
    }
    return [Headline(title, parameter) for title, parameter in found.items() if parameter]


def _series_resistance(results: Results) -> tuple[str, Parameter | None]:
    """It is called true only where the self-heating was found and allowed for."""
    rs = _best(results, "rs", ("thermal", "circuit", "iv_lsq"), ROOM_K)
    if rs is None or rs.method == "iv_lsq":
        return "Series resistance at DC", rs
    heating_known = rs.method == "thermal" and results.select("thermal", "rth", **rs.conditions)
    return "True series resistance" if heating_known else "Series resistance at RF", rs


def _best(results: Results, name: str, methods: tuple[str, ...], near_k: float) -> Parameter | None:
    ranked = (nearest_first(results.select(method, name), near_k, unstated_k=near_k) for method in methods)
    return next((found[0] for found in ranked if found), None)
