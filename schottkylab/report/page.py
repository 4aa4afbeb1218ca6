"""The report of one device."""

from schottkylab.core.measurement import Dataset
from schottkylab.core.record import RunRecord
from schottkylab.core.results import Results
from schottkylab.report import gallery
from schottkylab.report.headlines import headlines
from schottkylab.report.notices import ranked
from schottkylab.report.provenance import RunDigest, calibration, holdings
from schottkylab.report.tables import budget_of, tables_by_method
from schottkylab.report.templating import render


def render_report(results: Results, dataset: Dataset, record: RunRecord | None = None) -> str:
    """One self-contained HTML page. While `record` says that the run is going on, the page reloads itself."""
    answer = headlines(results)
    resistances = [each for each in answer if each.parameter.name in ("rs", "rth")]
    return render(
        "report.html",
        device=results.device or dataset.device,
        labels=dataset.labels,
        headlines=answer,
        warnings=ranked([*results.warnings, *(each for each in dataset.notices if each not in results.warnings)]),
        sections=gallery.sections(results, dataset),
        circuit=results.details.get("circuit"),
        schematics=gallery.schematics(results),
        budgets=[(each, lines) for each in resistances if (lines := budget_of(each.parameter))],
        tables=tables_by_method(results.parameters),
        skipped=results.skipped,
        holdings=holdings(dataset),
        calibration=calibration(results, dataset),
        record=record,
        run=RunDigest.of(record) if record else None,
        chuck=gallery.chuck(record) if record else None,
    )
