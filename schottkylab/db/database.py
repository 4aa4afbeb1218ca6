"""Reading the database."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from sqlalchemy import Connection

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Dataset
from schottkylab.core.record import RunRecord
from schottkylab.core.results import Results
from schottkylab.db import analyses, conversions, datasets, devices, measurements, ownership, runs, schema
from schottkylab.db.backends.base import Access
from schottkylab.db.filters import Filters
from schottkylab.db.listing import Listing
from schottkylab.db.search import Search
from schottkylab.db.versions import open_current

if TYPE_CHECKING:
    import pandas as pd
    import skrf


class Database:
    """A lab's database, open for reading: a file's path or a `postgresql://` URL.

    Reading never creates or changes it, and works while a run is writing. The filters are `run`, `device`, `lot`,
    `wafer`, `die`, `tag`, `date`, `kind`, `structure`, `temperature` and `bias`; parameters have `method` and `name`
    in place of `kind` and `structure`. A range is `"250 K..300 K"` or `(250, 300)`.
    """

    def __init__(self, db: str | Path) -> None:
        self._backend = open_current(db, Access("read"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Database({self.name!r})"

    @property
    def name(self) -> str:
        """The path, or the URL without its user, password and options."""
        return self._backend.name

    def close(self) -> None:
        self._backend.close()

    def runs(self, **filters: Any) -> "pd.DataFrame":
        """One row for each run. `kind`, `structure`, `temperature` and `bias` ask for runs that measured such."""
        return self.listing("runs", **filters).frame()

    def measurements(self, **filters: Any) -> "pd.DataFrame":
        """One row for each measurement, without its points."""
        return self.listing("measurements", **filters).frame()

    def parameters(self, *, latest: bool = True, **filters: Any) -> "pd.DataFrame":
        """One row for each extracted value: of each device's latest analysis, or with `latest=False` of all."""
        return self.listing("parameters", latest=latest, **filters).frame()

    def devices(self, **filters: Any) -> list[str]:
        """The names of the devices that have a matching measurement, in the order in which they were added."""
        return [name for name, *_ in self.listing("devices", **filters).rows]

    def listing(
        self,
        what: Literal["runs", "measurements", "parameters", "devices"],
        *,
        latest: bool | None = None,
        **filters: Any,
    ) -> Listing:
        """The same tables as plain columns and rows."""
        if latest is not None and what != "parameters":
            raise InputError(f"only parameters can be narrowed to the latest, not {what}")
        search = self._search(filters, what)
        with self._backend.transaction() as connection:
            match what:
                case "runs":
                    query = search.runs(connection)
                case "measurements":
                    query = search.measurements()
                case "parameters":
                    query = search.parameters(latest=latest is not False)
                case "devices":
                    query = search.devices()
                case _:
                    raise InputError(f"cannot list {what!r}: choose runs, measurements, parameters or devices")
            result = connection.execute(query)
            return Listing(tuple(map(str, result.keys())), list(map(tuple, result.all())))

    def sql(self, text: str) -> "pd.DataFrame":
        """The answer to one SELECT over the views. Any other statement is refused."""
        return self.sql_listing(text).frame()

    def sql_listing(self, text: str) -> Listing:
        """The same as plain columns and rows."""
        with self._backend.transaction() as connection:
            return self._backend.query(connection, text, ownership.interrupted(connection))

    def points(self, measurement_id: int) -> "pd.DataFrame":
        """One row for each point of the measurement with this `id`."""
        wanted = int(measurement_id)
        with self._backend.transaction() as connection:
            found = (
                measurements.load(connection, schema.measurement.c.id == wanted) if 0 < wanted <= schema.MAX_ID else []
            )
        if not found:
            raise InputError(f"there is no measurement {wanted}: take an id from the list of measurements")
        return conversions.as_frame(found[0].measurement)

    def networks(self, **filters: Any) -> "list[skrf.Network]":
        """The matching S-parameters. Each network's `params` holds its id, device and conditions."""
        search = self._search(filters, "networks")
        if search.filters.kind not in (None, "sparams"):
            raise InputError(f"networks are S-parameters: use `points` or `datasets` for {search.filters.kind}")
        with self._backend.transaction() as connection:
            found = measurements.load(connection, search.matching_measurement(), schema.measurement.c.kind == "sparams")
        return [conversions.as_network(each.measurement, id=each.id, device=each.device) for each in found]

    def dataset(self, *, run: int | None = None, device: str | None = None) -> Dataset:
        """What one run measured (by default the latest), or all of a device's runs and imports.

        Where a later run or import of the device repeats a measurement, the earlier is left out with a notice.
        """
        with self._backend.transaction() as connection:
            if run is None and device is not None:
                return datasets.assemble(connection, devices.find(connection, device), [], for_analysis=True)
            row = _run_of(connection, run, device)
            of_run = schema.measurement.c.run_id == row.id
            return datasets.assemble(connection, row.device_id, [of_run], for_analysis=False)

    def datasets(self, *, for_analysis: bool = False, **filters: Any) -> Iterator[Dataset]:
        """The matching measurements, loaded one device at a time.

        `for_analysis` adds the calibration structures that go with them, and leaves out what was repeated later.
        """
        conditions = self._search(filters, "datasets").on_measurement()

        def load(name: str) -> Dataset:
            with self._backend.transaction() as connection:
                return datasets.assemble(
                    connection, devices.find(connection, name), conditions, for_analysis=for_analysis
                )

        return map(load, self.devices(**filters))

    def results(self, *, run: int | None = None, device: str | None = None) -> Results:
        """The latest analysis of a run, of a device, or of all. It has no curves, since those are not stored."""
        with self._backend.transaction() as connection:
            if run is not None:
                found = analyses.latest(connection, schema.analysis.c.run_id == _run_of(connection, run, device).id)
            elif device is not None:
                found = analyses.latest(connection, schema.analysis.c.device_id == devices.find(connection, device))
            else:
                found = analyses.latest(connection)
        if found is None:
            subject = f"run {run}" if run is not None else device or self.name
            raise InputError(f"{subject} has no stored analysis: make one with `analyze --db`")
        return found

    def run_record(self, run_id: int | None = None) -> RunRecord:
        """A run's plan, bench, steps, events and chuck readings. By default the latest run's."""
        with self._backend.transaction() as connection:
            return runs.record(connection, run_id)

    def latest_unfinished_run(self) -> int | None:
        """The latest run that can be resumed; failing that, one that is still going."""
        with self._backend.transaction() as connection:
            return runs.latest_unfinished(connection)

    def _search(self, filters: dict[str, Any], listing: str) -> Search:
        return Search(Filters.parse(filters, listing), self._backend)


def _run_of(connection: Connection, run_id: int | None, device: str | None) -> Any:
    row = runs.find(connection, run_id)
    if device not in (None, row.device):
        raise InputError(f"run {row.id} measured {row.device!r}, not {device!r}")
    return row
