"""What `check`, `status` and `selftest` print."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from schottkylab.cli.terminal import say, table
from schottkylab.core.quantities import format_duration
from schottkylab.core.record import RunRecord

if TYPE_CHECKING:
    from schottkylab.instruments.selftest import Check
    from schottkylab.procedures.schedule import Schedule

_EVENTS_SHOWN = 5


def schedule(planned: "Schedule") -> None:
    rows, calls, elapsed = [], [], 0.0
    for step in planned.steps:
        if tasks := planned.operator_tasks(step):
            calls.append(f"  before step {step.number}, after about {format_duration(elapsed)}: {' '.join(tasks)}")
        rows.append((step.number, step.label, format_duration(step.estimate_s), "operator" if tasks else ""))
        elapsed += step.estimate_s
    table(("Step", "Measures", "Takes", "Needs"), rows)
    say()
    first = planned.steps[0]
    say(f"{planned.plan.device}: {len(rows)} steps within the limits, in about {format_duration(elapsed)}.", "bold")
    if planned.bench.simulation is not None:
        say("The bench is simulated.")
    say(f"To begin with: {first.cabling_instruction} {first.position.instruction}")
    say("The operator is needed:" if calls else "After that, no operator is needed.")
    for call in calls:
        say(call)


def status(record: RunRecord, as_json: bool) -> None:
    left = record.unfinished
    done, remaining = len(record.steps) - len(left), sum(step.estimate_s for step in left)
    chuck = record.chuck[-1] if record.chuck else None
    if as_json:
        facts = {"run": record.id, "device": record.device, "state": record.state, "cause": record.cause}
        counts = {"steps": len(record.steps), "steps_done": done, "remaining_s": remaining}
        print(json.dumps(facts | counts | {"chuck_k": chuck.temperature_k if chuck else None}, indent=2))
        return
    say(f"Run {record.id}, {record.device}: {record.state}, {done} of {len(record.steps)} steps stored", "bold")
    say(f"Started {record.started_at:%Y-%m-%d %H:%M} UTC")
    if record.cause:
        say(f"Cause: {record.cause}")
    if left:
        say(f"Next: step {left[0].number}, {left[0].label}. About {format_duration(remaining)} left")
    if chuck:
        say(f"The chuck last read {chuck.temperature_k:.1f} K, set to {chuck.setpoint_k:.1f} K")
    for event in [each for each in record.events if each.code != "reference"][-_EVENTS_SHOWN:]:
        say(f"  {event.time:%H:%M:%S} {event.code}: {event.message}")
    if left and record.state != "running":
        say("`schottkylab resume` goes on from there.")


def self_test(checks: "Sequence[Check]", transcript: Path) -> None:
    rows = [(each.role, each.outcome, "yes" if each.needed else "", each.tried, each.detail) for each in checks]
    table(("Instrument", "Outcome", "Relied on", "Tried", "Reply"), rows)
    say(f"The transcript is in {transcript}")
