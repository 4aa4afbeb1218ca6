"""Taking a schedule's steps in turn: retrying what may pass, stopping for what will not, and always ending safe."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from schottkylab.core.errors import BenchError, InstrumentError, SchottkyLabError, Stopped, StorageError
from schottkylab.core.measurement import Measurement
from schottkylab.core.record import RunRecord, RunState
from schottkylab.instruments.bench import Bench, describe_unsafe
from schottkylab.instruments.notify import notify
from schottkylab.procedures.base import with_warning
from schottkylab.procedures.journal import Journal
from schottkylab.procedures.preflight import check_identities, connect, try_setups
from schottkylab.procedures.progress import Progress, Watcher
from schottkylab.procedures.prompts import Operator, OperatorNeededError
from schottkylab.procedures.reference import DIODE_CHANGED, REFERENCE, NoContactError, ReferenceReadings
from schottkylab.procedures.schedule import Schedule, Step

RETRY_PAUSES_S = (2.0, 30.0, 120.0)
"""One retry after each. The last is long enough for an instrument to boot."""


class Runner:
    def __init__(
        self,
        schedule: Schedule,
        bench: Bench,
        journal: Journal,
        record: RunRecord,
        operator: Operator,
        watcher: Watcher,
    ) -> None:
        self._schedule = schedule
        self._bench = bench
        self._journal = journal
        self._record = record
        self._operator = operator
        self._watcher = watcher
        self._references = ReferenceReadings(schedule, bench, record.events)
        self._pending = [schedule.steps[step.number - 1] for step in record.unfinished]
        self._first_step = self._pending[0].number if self._pending else 0
        self._probes_placed = False
        self._step_began = 0.0
        self._chuck_k: float | None = None
        self._settling = False
        bench.on_retry = lambda role, problem: journal.note("fault", f"while making the {role} safe: {problem}")
        if bench.thermostat:
            bench.thermostat.on_reading = self._on_chuck_reading

    def run(self, *, remount: bool = False) -> None:
        """Raises what ended the run, once the bench is safe and that is on record.

        `remount` first asks the operator for the device and its cabling, as after the bench was used for another run.
        """
        try:
            self._with_retries(self._prepare)
            if remount and self._pending:
                step = self._pending[0]
                self._ask(f"Mount {self._record.device}. {step.cabling_instruction} {step.position.instruction}")
            while self._pending:
                self._take(self._pending[0])
        except BaseException as error:
            self._end(error)
            raise
        self._end(None)

    def _prepare(self) -> None:
        connect(self._bench, self._schedule, self._journal)
        check_identities(self._bench, self._record, self._journal)
        try_setups(self._bench, self._pending)

    def _take(self, step: Step) -> None:
        self._journal.step, self._step_began = step.number, self._bench.clock.now()
        self._bench.clock.raise_if_stopped()
        if step.move:
            self._probes_placed = False
        if tasks := self._schedule.operator_tasks(step):
            self._with_retries(self._switch_off)
            self._ask(" ".join(tasks))
        self._with_retries(partial(self._measure_and_store, step))

    def _measure_and_store(self, step: Step) -> None:
        self._place_probes(step)
        self._settle(step)
        self._show("measuring")
        before = self._references.read(step)
        if baseline := self._references.new_baseline(step, before):
            self._journal.event(REFERENCE, "first reference reading at this temperature", baseline)
            self._journal.flush()
        measurement = self._labelled(step.procedure(self._bench).run(), step)
        # A stop now would throw away a finished sweep for the sake of a second.
        with self._bench.clock.unstoppable():
            after = self._references.read(step)
        if change := self._references.change(step, before, after):
            self._journal.event(DIODE_CHANGED, change)
            measurement = with_warning(measurement, DIODE_CHANGED, change) if measurement else None
        self._store(step, measurement)
        if change and self._schedule.plan.checks.on_change == "stop" and self._pending:
            raise BenchError(f"{change} Resume to go on all the same")

    def _labelled(self, measurement: Measurement | None, step: Step) -> Measurement | None:
        if measurement is None:
            return None
        measurement = measurement.replace(structure=step.position.structure, name=step.label, open_kind=step.open_kind)
        if any(number < self._first_step for number in self._schedule.corrections_for(step)):
            message = (
                "The LCR meter's correction was measured before the run was resumed. If anybody corrected the meter "
                "in between, the capacitances from then on are off."
            )
            return with_warning(measurement, "old-correction", message)
        return measurement

    def _store(self, step: Step, measurement: Measurement | None) -> None:
        self._bench.last_sweep = None
        self._journal.finish_step(step.number, [] if measurement is None else [measurement])
        self._show("stored")
        self._pending.pop(0)

    def _place_probes(self, step: Step) -> None:
        if not self._probes_placed and "prober" in self._bench.config.instruments:
            self._switch_off()
            self._bench.driver("prober").move_to(step.position.structure, step.position.open_kind)
        self._probes_placed = True

    def _settle(self, step: Step) -> None:
        self._settling = True
        try:
            if step.temperature:
                self._bench.settle(step.temperature)
        finally:
            self._settling = False

    def _with_retries(self, action: Callable[[], None]) -> None:
        fault: InstrumentError | None = None
        for pause in (0.0, *RETRY_PAUSES_S):
            try:
                if fault:
                    self._recover(fault, pause)
                return action()
            except InstrumentError as error:
                self._journal.event("fault", str(error), self._unstored_sweep())
                fault = error
        raise BenchError(f"{fault} (tried {len(RETRY_PAUSES_S) + 1} times)") from fault

    def _unstored_sweep(self) -> dict[str, str]:
        """A sweep that must be taken again is still kept, in an event, as text because it may hold NaN."""
        sweep, self._bench.last_sweep = self._bench.last_sweep, None
        return {} if sweep is None else {"measurement": json.dumps(sweep.to_dict())}

    def _recover(self, fault: InstrumentError, pause: float) -> None:
        """Start from nothing: new connections, sources off, and the chuck settled again."""
        self._bench.close()
        unsafe = self._bench.switch_off()
        self._journal.event("retry", f"trying again in {pause:.0f} s")
        self._journal.flush()
        self._bench.clock.sleep(pause)
        if unsafe:
            self._switch_off()
        if self._bench.thermostat:
            self._bench.thermostat.unsettle()
        if isinstance(fault, NoContactError):
            self._probes_placed = False
            if "prober" not in self._bench.config.instruments:
                self._ask(f"The probes have lost contact. {self._pending[0].position.instruction}")

    def _switch_off(self) -> None:
        if problems := self._bench.switch_off():
            raise InstrumentError(
                "; ".join(f"the {role} cannot be switched off: {why}" for role, why in problems.items())
            )

    def _ask(self, task: str) -> None:
        self._journal.event("operator", task)
        self._journal.flush()
        self._notify("operator", task)
        with self._watcher.paused():
            self._operator(f"All sources are off. {task}", self._bench.clock.raise_if_stopped)
        self._journal.event("confirmed", task)

    def _end(self, error: BaseException | None) -> None:
        problems = self._bench.make_safe()
        state, cause = _outcome(error)
        if cause:
            self._journal.event(state, cause, self._unstored_sweep())
        self._journal.step = None
        if problems:
            self._journal.event("unsafe", describe_unsafe(problems))
        notes = [describe_unsafe(problems)] if problems else []
        try:
            if rescue_file := self._journal.end(state, cause):
                notes.append(f"what the database would not take is in {rescue_file}; resume stores it")
        except StorageError as storage_error:
            notes.append(str(storage_error))
        self._notify(state, "; ".join([cause or "all steps are stored", *notes]))
        if notes:
            raise BenchError("; ".join([*notes, *([f"the run ended because: {cause}"] if cause else [])])) from error

    def _notify(self, event: str, message: str) -> None:
        facts = {"event": event, "message": message, "device": self._record.device, "run": self._record.id}
        if failure := notify(self._bench.config.notify, **facts):
            self._journal.event("notify-failed", failure)
            with suppress(StorageError):
                self._journal.flush()

    def _on_chuck_reading(self, temperature: float, setpoint: float) -> None:
        self._chuck_k = temperature
        self._journal.chuck_reading(temperature, setpoint)
        if self._settling:
            self._journal.flush_if_due()
            self._show("settling")

    def _show(self, activity: str) -> None:
        step, total = self._pending[0], self._schedule.duration_s
        spent = step.estimate_s if activity == "stored" else self._bench.clock.now() - self._step_began
        remaining = sum(each.estimate_s for each in self._pending) - min(spent, step.estimate_s)
        progress = Progress(
            self._record.id, step.number, len(self._schedule.steps), step.label, activity, self._chuck_k,
            1 - remaining / total, max(remaining, 0.0),
        )  # fmt: skip
        with suppress(Exception):
            self._watcher.progress(progress)


def _outcome(error: BaseException | None) -> tuple[RunState, str | None]:
    if error is None:
        return "done", None
    stopped = isinstance(error, Stopped | KeyboardInterrupt | OperatorNeededError)
    return "stopped" if stopped else "failed", str(error) if isinstance(error, SchottkyLabError) else repr(error)
