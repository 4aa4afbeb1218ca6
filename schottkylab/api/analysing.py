"""`analyze` for one device, and `deembed`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.pipeline import analyze_dataset, parse_settings
from schottkylab.api import PathLike
from schottkylab.api.outputs import output_folder, write_outputs
from schottkylab.core.config import validate
from schottkylab.core.errors import AnalysisError, InputError, StorageError
from schottkylab.core.measurement import Dataset
from schottkylab.core.results import Results
from schottkylab.formats.dataset import load_analysis_table, read_dataset
from schottkylab.formats.options import ReadOptions

SettingsTable = Mapping[str, Any] | None
"""Keys of `[analysis]`, as written and not yet checked."""


def read(*sources: PathLike, **options: Any) -> Dataset:
    """Read data files, a folder or a `dataset.toml` as one device.

    The options say what the files do not, as text with units: `temperature="25 C"`, `bias`, `frequency`, `kind`,
    `structure`, `columns`, `area`, `sheet` and `device`.
    """
    if not sources:
        raise InputError("name data files, a folder or a dataset.toml")
    given = {name: value for name, value in options.items() if value is not None}
    return read_dataset([Path(source) for source in sources], validate(ReadOptions, given, "option"))


def analyze(
    *sources: PathLike | Dataset, out: PathLike | None = None, settings: SettingsTable = None, **options: Any
) -> Results:
    """Run every method that the data allow, on what `read` takes or on a `Dataset`.

    `settings` go before the `[analysis]` table. `out` gets results.json, report.html, model.cir and model.va.
    """
    dataset = with_settings(_dataset(sources, options), settings)
    folder = output_folder(out) if out else None
    results = analyze_dataset(dataset)
    if folder:
        write_outputs(folder, results, dataset)
    return results


def analyze_stored(
    db: PathLike, *, run: int | None = None, out: PathLike | None = None, settings: SettingsTable = None, **filters: Any
) -> Results:
    """Analyse a run, or the one device that the filters of `Database` select, and store that as a new record."""
    from schottkylab.db.database import Database
    from schottkylab.db.store import Store

    filters = {name: value for name, value in filters.items() if value not in (None, [], ())}
    with Database(str(db)) as database:
        if isinstance(run, int) and filters.keys() <= {"device"}:
            dataset = database.dataset(run=run, **filters)
        else:
            if len(devices := database.devices(run=run, **filters)) != 1:
                raise InputError(f"{len(devices)} devices in {database.name} match, not one: see `query devices`")
            (dataset,) = database.datasets(for_analysis=True, run=run, **filters)
        runs = [row[0] for row in database.listing("runs", run=run, device=dataset.device).rows]
        record = database.run_record(runs[0]) if len(runs) == 1 else None
    dataset = with_settings(dataset, settings)
    folder = output_folder(out) if out else None
    results = analyze_dataset(dataset)
    try:
        with Store(str(db), create=False) as store:
            store.save_results(results, run_id=record.id if record and run else None)
    except StorageError as error:
        results.warn("not-stored", f"This analysis is not in the database: {error}")
    if folder:
        write_outputs(folder, results, dataset, record)
    return results


def deembed(
    *sources: PathLike | Dataset, out: PathLike | None = None, settings: SettingsTable = None, **options: Any
) -> Dataset:
    """The diode's S-parameters with the fixture removed. The method and its warnings are among the notices.

    `out` gets a Touchstone file for each bias, and a `dataset.toml`.
    """
    from schottkylab.analysis.deembed import deembedded
    from schottkylab.formats.export import write_dataset

    dataset = with_settings(_dataset(sources, options), settings)
    findings = Results(warnings=list(dataset.notices))
    try:
        bare = Inputs(dataset, parse_settings(dataset.settings), findings).once(deembedded)
    except AnalysisError as error:
        raise InputError(f"nothing was de-embedded: {error}") from error
    if bare.method == "none":
        raise InputError(
            "nothing was de-embedded: there is no open, short, thru or pair of lines to do it with. "
            "Name each file's structure in a dataset.toml"
        )
    found = [f"{each.name} = {each.value:.6g} {each.unit}".strip() for each in findings.parameters]
    findings.warn("deembedded", f"De-embedded by the method {', '.join([bare.method, *found])}.")
    kept = {key: value for key, value in dataset.settings.items() if key.lower() != "deembed"}
    layouts = dataset.select("sparams", "parasitics")
    result = Dataset(dataset.device, (*bare.measurements, *layouts), kept, dataset.labels, tuple(findings.warnings))
    if out:
        write_dataset(result, Path(out), "touchstone")
    return result


def with_settings(dataset: Dataset, settings: SettingsTable) -> Dataset:
    """The dataset with these settings over its own. Files that they name are read now."""
    if not settings:
        return dataset
    table, networks = load_analysis_table(settings, Path())
    replaced = {network.structure for network in networks}
    kept = [each for each in dataset.measurements if each.structure not in replaced]
    merged = {key.lower(): value for key, value in [*dataset.settings.items(), *table.items()]}
    return replace(dataset, measurements=(*kept, *networks), settings=merged)


def _dataset(sources: tuple[PathLike | Dataset, ...], options: Mapping[str, Any]) -> Dataset:
    paths = [source for source in sources if not isinstance(source, Dataset)]
    if len(paths) == len(sources):
        return read(*paths, **options)
    if len(sources) > 1 or options or not isinstance(sources[0], Dataset):
        raise InputError("a Dataset is analysed alone, and takes no reading options")
    return sources[0]
