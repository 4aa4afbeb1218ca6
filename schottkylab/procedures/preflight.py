"""What can be found wrong in the evening, while the user is still there and before any output goes on."""

from collections.abc import Sequence

from schottkylab.core.errors import BenchError, InstrumentError
from schottkylab.core.record import RunRecord
from schottkylab.instruments.bench import Bench
from schottkylab.instruments.setups import CVSweep, RFSweep
from schottkylab.procedures.journal import Journal
from schottkylab.procedures.schedule import Schedule, Step


def connect(bench: Bench, schedule: Schedule, journal: Journal) -> None:
    """Switch every source off and reach every instrument. A source that the plan never cables up may be absent."""
    cabled = frozenset().union(*(step.roles for step in schedule.steps))
    problems = bench.switch_off()
    for role in [role for role in problems if role not in cabled and role not in bench.identities]:
        bench.leave_out(role)
        journal.event(
            "absent", f"the {role} is not needed and does not answer; see that it is off: {problems.pop(role)}"
        )
    if problems:
        raise InstrumentError("; ".join(problems.values()))
    for role in ("chuck", "prober"):
        if role in bench.config.instruments:
            bench.driver(role)


def check_identities(bench: Bench, record: RunRecord, journal: Journal) -> None:
    for role, identity in bench.identities.items():
        if record.instruments.get(role, identity) != identity:
            raise BenchError(
                f"the run began with the {role} {record.instruments[role]!r}, but now it is {identity!r}. "
                "Put the first one back, or start a new run"
            )
    journal.instruments(bench.identities)


def try_setups(bench: Bench, steps: Sequence[Step]) -> None:
    """Ask the instruments themselves about options, calibrations and the dew point."""
    for setup in dict.fromkeys(setup for step in steps for setup in step.setups):
        if isinstance(setup, CVSweep):
            bench.driver("lcr").check_options(setup)
        elif isinstance(setup, RFSweep):
            with bench.prepared(setup):
                pass
    temperatures = [step.temperature for step in steps if step.temperature]
    if bench.thermostat and temperatures:
        bench.thermostat.check_dew_point(min(temperatures))
