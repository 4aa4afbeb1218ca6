"""Parameters arranged for reading: a few compact tables for each method, and uncertainty budgets."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from schottkylab.core.results import Parameter
from schottkylab.report.wording import conditions_of


@dataclass(frozen=True)
class Table:
    names: list[str]
    rows: list[tuple[str, dict[str, Parameter]]]
    """The conditions in words, and the parameters found under them."""


@dataclass(frozen=True)
class BudgetLine:
    source: str
    part: float
    share: float
    """Of the variance, so that the shares add up to 1."""


def tables_by_method(parameters: Sequence[Parameter]) -> dict[str, list[Table]]:
    """Parameters of one method that depend on the same conditions share a table, and those found once another."""
    times = Counter((each.method, each.name) for each in parameters)
    grouped: dict[str, dict[object, list[Parameter]]] = defaultdict(lambda: defaultdict(list))
    for each in parameters:
        grouped[each.method][frozenset(each.conditions), times[each.method, each.name] == 1].append(each)
    return {
        method: [part for alike in groups.values() for part in _narrowed(_table(alike))]
        for method, groups in grouped.items()
    }


def _narrowed(table: Table) -> list[Table]:
    """With many conditions each name takes a column, and only four of those fit the page."""
    if len(table.rows) <= 2 or len(table.names) <= 4:
        return [table]
    return [Table(table.names[start : start + 3], table.rows) for start in range(0, len(table.names), 3)]


def _table(parameters: list[Parameter]) -> Table:
    rows: dict[tuple[tuple[str, float], ...], list[dict[str, Parameter]]] = defaultdict(list)
    for parameter in parameters:
        repeats = rows[tuple(sorted(parameter.conditions.items(), reverse=True))]
        if not repeats or parameter.name in repeats[-1]:
            repeats.append({})
        repeats[-1][parameter.name] = parameter
    names = list(dict.fromkeys(parameter.name for parameter in parameters))
    return Table(names, [(conditions_of(dict(key)), row) for key in sorted(rows) for row in rows[key]])


def budget_of(parameter: Parameter) -> list[BudgetLine]:
    """The largest part first."""
    variance = sum(part**2 for part in parameter.budget.values())
    lines = [BudgetLine(source, part, part**2 / variance) for source, part in parameter.budget.items() if part**2]
    return sorted(lines, key=lambda line: -line.share)
