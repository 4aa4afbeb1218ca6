"""What `analyze`, `run` and `demo` print."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.progress import track

from schottkylab.api.outputs import REPORT, RESULTS, SPICE, VERILOG_A
from schottkylab.cli import terminal
from schottkylab.cli.terminal import say
from schottkylab.core.errors import AnalysisError
from schottkylab.core.quantities import format_conditions, format_quantity, format_range
from schottkylab.core.results import Parameter, Results
from schottkylab.report.headlines import headlines

if TYPE_CHECKING:
    from schottkylab.api.running import Outcome
    from schottkylab.large_signal.result import DoublerResult


def one(results: Results, everything: bool = False) -> None:
    say(results.device, "bold")
    if everything or not (main := headlines(results)):
        terminal.table(("Method", "Name", "Value", "Systematic", "At"), map(_full_row, results.parameters))
    else:
        _by_temperature(results)
        rows = [(each.title, *_full_row(each.parameter)[2:], each.parameter.method) for each in main]
        terminal.table(("", "Value", "Systematic", "At", "Method"), rows)
        _budgets([each.parameter for each in main])
        _circuit(results)
    say()
    terminal.notices(results.warnings)
    by_reason = defaultdict(list)
    for skip in results.skipped:
        by_reason[skip.reason].append(skip.method)
    for reason, methods in by_reason.items():
        say(f"Skipped {', '.join(methods)}: {reason}", "dim")


def finished(outcome: "Outcome", out: Path | None) -> None:
    say(f"Run {outcome.record.id} is done: all {len(outcome.record.steps)} steps are stored.")
    say()
    one(outcome.results)
    written(out)
    if out is None:
        say(f"For the report and the models: schottkylab analyze --db ... --run {outcome.record.id} --out DIR")


def beside_truth(results: Results, truth: Mapping[str, Any]) -> None:
    from schottkylab.api.demos import true_value

    main = [(each.title, each.parameter) for each in headlines(results)]
    elements = [each for each in results.select("circuit") if truth.get(each.name) and each.uncertainty]
    named = {parameter.name for _, parameter in main}
    rows = []
    for title, parameter in main + [(each.name, each) for each in elements if each.name not in named]:
        true = true_value(truth, parameter)
        comparison = (format_quantity(true, parameter.unit), f"{parameter.value / true - 1:+.1%}") if true else ("", "")
        rows.append((title, _value(parameter), *comparison, format_conditions(parameter.conditions), parameter.method))
    say()
    say(results.device, "bold")
    terminal.table(("", "Extracted", "True", "Off by", "At", "Method"), rows)
    say()
    terminal.notices(results.warnings)


def many(analysed: Iterator[Results], count: int, as_json: bool, out: Path | None) -> None:
    """A line for each device as it comes, so that nothing piles up."""
    bar = terminal.console(stderr=True)
    succeeded = 0
    for index, results in enumerate(track(analysed, "Analysing", count, console=bar, disable=not bar.is_terminal)):
        succeeded += bool(results.parameters)
        if as_json:
            print(("," if index else "[") + results.to_json())
        else:
            say(f"{results.device}: {_in_one_line(results)}", "" if results.parameters else "red")
    if as_json:
        print("]")
    say(f"Analysed {succeeded} of {count} devices; {count - succeeded} gave no result.", stderr=as_json)
    if not as_json:
        written(out)
    if not succeeded:
        raise AnalysisError("no device gave a result")


def doubler(result: "DoublerResult", folder: Path, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
        return
    rows = [
        (format_quantity(row.frequency_hz, "Hz"), f"{row.drive_dbm:g}", f"{row.output_dbm:.2f}", f"{row.gain_db:.2f}")
        for row in result.rows
    ]
    terminal.table(("Output at", "Drive (dBm)", "Output (dBm)", "Conversion gain (dB)"), rows)
    terminal.notices(result.warnings)
    say(f"Wrote doubler.csv, doubler.json and doubler.png to {folder}")


def written(folder: Path | None) -> None:
    if folder:
        names = [name for name in (REPORT, RESULTS, SPICE, VERILOG_A) if (folder / name).exists()]
        say(f"Wrote {', '.join(names)} to {folder}. Open {folder / REPORT} in a browser.")


def _in_one_line(results: Results) -> str:
    if not results.parameters:
        reasons = [notice.message for notice in results.warnings[-1:]] + [skip.reason for skip in results.skipped]
        return f"no result: {reasons[0]}" if reasons else "no result"
    values = [
        f"{each.parameter.name} {_value(each.parameter)} ({each.parameter.method})" for each in headlines(results)
    ]
    codes = dict.fromkeys(notice.code for notice in results.warnings)
    return ", ".join(values[:3]) + (f"; warnings: {', '.join(codes)}" if codes else "")


def _by_temperature(results: Results) -> None:
    """The I-V at each temperature, with the currents between which it was found to be straight."""
    rows = []
    for window in results.details.get("iv", {}).get("windows", []):
        at = window["temperature_k"]
        found = [results.select("iv", name, temperature_k=at) for name in ("n", "i_sat", "rs")]
        span = format_range(window["current_a"], "A", digits=2)
        rows.append((format_quantity(at, "K"), *(_value(each[0]) if each else "" for each in found), span))
    if rows:
        terminal.table(("I-V at", "n", "Is", "Traditional Rs", "Fit window"), rows)
        say()


def _circuit(results: Results) -> None:
    if fitted := results.details.get("circuit"):
        elements = [each for each in results.select("circuit") if each.unit in ("F", "H", "ohm")]
        nearest = [each for each in elements if each.conditions.get("temperature_k") == fitted.get("temperature_k")]
        values = ", ".join(f"{each.name} {_value(each)}" for each in nearest or elements)
        say(f"Circuit {fitted['name']} ({fitted['reason']}): {values}")


def _budgets(parameters: list[Parameter]) -> None:
    for parameter in parameters:
        if parameter.method == "thermal" and parameter.budget and parameter.uncertainty:
            shares = [(source, (part / parameter.uncertainty) ** 2) for source, part in parameter.budget.items()]
            parts = ", ".join(f"{source} {share:.0%}" for source, share in shares if share >= 0.05)
            say(f"The variance of {parameter.name} comes from: {parts}", "dim")


def _full_row(parameter: Parameter) -> tuple[str, ...]:
    systematic = f"± {format_quantity(parameter.systematic, parameter.unit, digits=2)}" if parameter.systematic else ""
    return parameter.method, parameter.name, _value(parameter), systematic, format_conditions(parameter.conditions)


def _value(parameter: Parameter) -> str:
    return format_quantity(parameter.value, parameter.unit, parameter.uncertainty)
