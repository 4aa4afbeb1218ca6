"""Running every method that a dataset allows."""

import logging
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from schottkylab.analysis.inputs import Inputs, Method
from schottkylab.analysis.settings import METHODS, Settings
from schottkylab.core.config import validate
from schottkylab.core.errors import AnalysisError, InputError
from schottkylab.core.measurement import Dataset
from schottkylab.core.results import Results, Skipped

_log = logging.getLogger(__name__)


def parse_settings(table: Mapping[str, Any]) -> Settings:
    return validate(Settings, table, "[analysis]")


def analyze_dataset(dataset: Dataset) -> Results:
    """A method that lacks data, or fails, is skipped with the reason."""
    settings = parse_settings(dataset.settings)
    results = Results(dataset.device, warnings=list(dataset.notices), settings=settings.model_dump(mode="json"))
    for measurement in dataset.measurements:
        _repeat_warnings(measurement.metadata.get("warnings"), results)
    inputs = Inputs(dataset, settings, results)
    for name in METHODS:
        if name in settings.methods:
            results.extend(_attempt(name, inputs))
    return results


def _attempt(name: str, inputs: Inputs) -> Results:
    method: Method = getattr(import_module(f"schottkylab.analysis.{name}"), name)
    try:
        with np.errstate(all="ignore"):
            return method(inputs)
    except AnalysisError as error:
        return Results(skipped=[Skipped(name, str(error))])
    except InputError:
        raise
    except Exception as error:  # A fault in one method must not cost the night's other results.
        _log.debug("%s failed", name, exc_info=True)
        failed = Results(skipped=[Skipped(name, f"it failed on these data: {error!r}")])
        failed.warn("method-failed", f"{name} failed unexpectedly ({error!r}). --debug shows where.")
        return failed


def _repeat_warnings(warnings: object, results: Results) -> None:
    """Those that the run attached to a measurement."""
    for warning in warnings if isinstance(warnings, list) else []:
        if isinstance(warning, Mapping) and {"code", "message"} <= warning.keys():
            results.warn(str(warning["code"]), str(warning["message"]))
