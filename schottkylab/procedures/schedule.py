"""A plan on a bench, as numbered steps. Making it checks every step against the limits, and opens no instrument."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from schottkylab.core.clock import VirtualClock
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import OpenKind, ProbedStructure
from schottkylab.core.quantities import format_quantity
from schottkylab.instruments.bench import Bench
from schottkylab.instruments.bench_file import ROLE_OF, BenchFile, SourceRole
from schottkylab.instruments.limits import Setup
from schottkylab.instruments.setups import Bias
from schottkylab.instruments.thermostat import settling_estimate
from schottkylab.procedures.base import BenchProcedure
from schottkylab.procedures.plan import Plan
from schottkylab.procedures.stages import Stage, Sweep

MAX_STEPS = 10_000
_HANDLING_S = 2.0
_CORRECTION_S = 45.0
_PLACES = {"dut": "the diode", "no_anode": "the structure without anode", "line2": "the long line"}
_OPENS = {
    "empty": "the empty mount or gap",
    "one_lifted": "the diode, with one probe lifted",
    "both_lifted": "nothing: lift both",
}


@dataclass(frozen=True)
class Position:
    """Where the probes are."""

    structure: ProbedStructure = "dut"
    open_kind: OpenKind | None = None

    @property
    def instruction(self) -> str:
        place = _OPENS[self.open_kind] if self.open_kind else _PLACES.get(self.structure, f"the {self.structure}")
        return f"Put the probes on {place}."


@dataclass(frozen=True, kw_only=True)
class Step:
    number: int
    label: str
    sweep: Sweep
    setups: tuple[Setup, ...]
    position: Position
    temperature: float | None
    """In kelvin. A stage that gives none stays at the one before; None means that none was given yet."""
    open_kind: OpenKind | None
    """The kind of open that was measured, or that the meter subtracts."""
    cabling: frozenset[SourceRole] = frozenset()
    recable: bool = False
    move: bool = False
    """Whether the cables, and the probes, have to change before this step."""
    estimate_s: float = 0.0

    @property
    def roles(self) -> frozenset[SourceRole]:
        return frozenset(ROLE_OF[type(setup)] for setup in self.setups)

    @property
    def cabling_instruction(self) -> str:
        polarity = ", with High on the anode" if "lcr" in self.cabling else ""
        return f"Cable the {' and the '.join(sorted(self.cabling))} to the probes{polarity}."

    @property
    def standard(self) -> str | None:
        """The correction that this step has the LCR meter measure."""
        return self.sweep.parameters.get("standard")

    def procedure(self, bench: Bench) -> BenchProcedure:
        return self.sweep.procedure(bench, temperature=self.temperature or 0.0, **self.sweep.parameters)


@dataclass(frozen=True)
class Schedule:
    plan: Plan
    bench: BenchFile
    steps: tuple[Step, ...]

    @property
    def duration_s(self) -> float:
        """An estimate, without the operator's time."""
        return sum(step.estimate_s for step in self.steps)

    def corrections_for(self, step: Step) -> list[int]:
        """The numbers of the steps that measured the LCR meter's corrections which this one applies."""
        applied = [name for name in ("open", "short") if step.sweep.parameters.get(f"{name}_correction")]
        return [max(each.number for each in self.steps[: step.number] if each.standard == name) for name in applied]

    def operator_tasks(self, step: Step) -> list[str]:
        """What a person has to do before this step."""
        by_hand = step.move and "prober" not in self.bench.instruments
        return [step.cabling_instruction] * step.recable + [step.position.instruction] * by_hand


def make_schedule(plan: Plan, config: BenchFile) -> Schedule:
    """Raises `LimitError` or `InputError`, naming the stage, for anything that the bench must not or cannot do."""
    unconnected = Bench(config, VirtualClock())
    steps: list[Step] = []
    for index, stage in enumerate(plan.stage, start=1):
        try:
            sweeps = list(islice(_sweeps(stage), MAX_STEPS + 1 - len(steps)))
            if len(steps) + len(sweeps) > MAX_STEPS:
                raise InputError(f"the plan has more than {MAX_STEPS} steps; split it into several")
            for structure, temperature, sweep in sweeps:
                steps.append(_step(stage, structure, temperature, sweep, steps[-1] if steps else None, unconnected))
        except InputError as error:
            raise type(error)(f"stage {index}: {error}") from error
    return Schedule(plan, config, tuple(steps))


def _sweeps(stage: Stage) -> Iterator[tuple[ProbedStructure, float | None, Sweep]]:
    """Structures change least often, since each change may need a person."""
    temperatures: list[float | None] = [each.value for each in stage.temperature] or [None]
    for standard, sweep in stage.preparations():
        yield standard, temperatures[0], sweep
    for structure in stage.structure:
        for temperature in temperatures:
            for sweep in stage.sweeps():
                yield structure, temperature, sweep


def _step(
    stage: Stage, structure: ProbedStructure, temperature: float | None, sweep: Sweep, last: Step | None, bench: Bench
) -> Step:
    if temperature is None:
        temperature = last.temperature if last else None
    else:
        bench.config.check_temperature(temperature)
        if not bench.config.chuck and last and last.temperature not in (None, temperature):
            raise InputError("a change of temperature needs a [chuck] in the bench file")
    setups = sweep.procedure(bench, **sweep.parameters).checked_setups()
    words = [structure, *([format_quantity(temperature, "K", digits=5)] if temperature else []), *sweep.details]
    step = Step(
        number=last.number + 1 if last else 1,
        label=", ".join([sweep.title, *words]),
        sweep=sweep,
        setups=setups,
        position=Position(structure, stage.open_kind if structure == "open" else None),
        temperature=temperature,
        open_kind=stage.open_kind if structure == "open" or sweep.parameters.get("open_correction") else None,
    )
    cabling = last.cabling if last and step.roles <= last.cabling else bench.config.cabling_for(step.roles)
    return replace(
        step,
        cabling=cabling,
        recable=last is not None and cabling != last.cabling,
        move=step.position != (last.position if last else Position()),
        estimate_s=_estimate(step, last, bench.config),
    )


def _estimate(step: Step, last: Step | None, config: BenchFile) -> float:
    sweeps = [setup for setup in step.setups if not isinstance(setup, Bias)]
    seconds = _HANDLING_S + sum(config.table(ROLE_OF[type(setup)]).driver.duration(setup) for setup in sweeps)
    if step.standard:
        seconds += _CORRECTION_S
    before = last.temperature if last else None
    if config.chuck and step.temperature and step.temperature != before:
        seconds += settling_estimate(config.chuck, before or config.chuck.ambient, step.temperature)
    return seconds
