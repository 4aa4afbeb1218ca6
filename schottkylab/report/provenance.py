"""Where the numbers come from: what was measured, in which state of calibration, and how the run went."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from schottkylab.core.measurement import KIND_NAMES, Dataset, Measurement
from schottkylab.core.record import Event, RunRecord
from schottkylab.core.results import Results
from schottkylab.report.wording import counted, quantity, span

_ROUTINE_EVENTS = ("reference", "simulated", "confirmed")


@dataclass(frozen=True)
class Holding:
    """The measurements of one kind on one structure."""

    kind: str
    structure: str
    sweeps: int
    points: int
    flagged: int
    temperatures: str


@dataclass(frozen=True)
class RunDigest:
    done: int
    remaining_s: float
    simulated: str | None
    """What stood in for the bench, if anything did."""
    retries: int
    notable: list[Event]
    routine: int
    """How many reference readings were recorded."""
    alarms: list[str]
    """What the reader must act on before touching the bench."""
    waiting_for: str | None
    """What the operator has been asked to do, and has not yet confirmed."""

    @classmethod
    def of(cls, record: RunRecord) -> "RunDigest":
        codes = Counter(event.code for event in record.events)
        notable = [event for event in record.events if event.code not in _ROUTINE_EVENTS]
        last = record.events[-1] if record.events else None
        return cls(
            done=len(record.steps) - len(record.unfinished),
            remaining_s=sum(step.estimate_s for step in record.unfinished),
            simulated=next((event.message for event in record.events if event.code == "simulated"), None),
            retries=codes["retry"],
            notable=notable,
            routine=codes["reference"],
            alarms=[event.message for event in notable[-2:] if event.code == "unsafe"],
            waiting_for=last.message if last and last.code == "operator" and record.state == "running" else None,
        )


def holdings(dataset: Dataset) -> list[Holding]:
    groups = defaultdict(list)
    for each in dataset.measurements:
        groups[KIND_NAMES[each.kind], each.structure].append(each)
    return [
        Holding(
            kind,
            structure,
            sweeps=len(sweeps),
            points=sum(map(len, sweeps)),
            flagged=sum(int((~each.good).sum()) for each in sweeps),
            temperatures=span((each.temperature_k for each in sweeps), "K"),
        )
        for (kind, structure), sweeps in groups.items()
    ]


def calibration(results: Results, dataset: Dataset) -> list[tuple[str, str]]:
    """Each correction that stands between the probes and the results, as a subject and its state."""
    states = Counter(state for each in dataset.measurements if (state := _instrument_state(each)))
    lines = [(subject, f"{state} ({counted(sweeps, 'sweep')})") for (subject, state), sweeps in states.items()]
    if leads := [each.value for each in results.select(name="r_lead")]:
        lines.append(("Leads", f"{span(leads, 'ohm')} taken off the I-V"))
    if note := results.details.get("cv_lcr", {}).get("open_note"):
        lines.append(("Open of the C-V", note))
    if deembedding := results.details.get("deembed"):
        structures = "; ".join(deembedding.get("structures", []))
        lines.append(("De-embedding", deembedding["method"] + (f", from {structures}" if structures else "")))
    return lines


def _instrument_state(measurement: Measurement) -> tuple[str, str] | None:
    if measurement.kind == "sparams" and measurement.structure not in ("fixture", "parasitics"):
        return "Network analyser", _analyser_state(measurement.metadata)
    if measurement.kind == "cv":
        settings = measurement.metadata.get("settings")
        state = settings.get(":CORR:OPEN:STAT") if isinstance(settings, Mapping) else None
        on = str(state).strip("+ ").upper() in ("1", "ON", "TRUE")
        return "LCR meter", "correction not recorded" if state is None else f"open correction {'on' if on else 'off'}"
    return None


def _analyser_state(metadata: Mapping[str, object]) -> str:
    if "corrected" not in metadata:
        return "correction not recorded"
    facts = ["correction on" if metadata["corrected"] else "correction OFF"]
    for key, name in (("calset", "cal set"), ("correction_indicator", "indicator")):
        if metadata.get(key):
            facts.append(f"{name} {metadata[key]}")
    for key, name, unit in (("power_dbm", "power", "dBm"), ("if_bandwidth_hz", "IF bandwidth", "Hz")):
        if isinstance(value := metadata.get(key), int | float):
            facts.append(f"{name} {quantity(value, unit)}")
    return ", ".join(facts)
