"""The comment that opens a model file: where the model came from, and where it holds."""

import textwrap
from collections.abc import Iterable, Iterator

from schottkylab.core.quantities import format_quantity
from schottkylab.core.text import one_line
from schottkylab.core.version import __version__
from schottkylab.models.diode_model import DiodeModel
from schottkylab.models.selection.values import Values

_WIDTH = 110
_MOST_CHARACTERS = 1000


def header(model: DiodeModel, notes: Iterable[str], marker: str) -> list[str]:
    """Lines that begin with `marker`. `notes` say how to use this kind of file."""
    lines = _wrapped(f'Schottky diode "{model.device[:_MOST_CHARACTERS]}", modelled by schottkylab {__version__}.', "")
    sections = {
        "Use": _items(notes),
        "Range of validity": _items(model.validity),
        "Warnings": _items(model.warnings),
        "The junction's values, and the method that gave each": list(_table(model.values)),
        "The parasitics": list(_table(model.parasitics)),
    }
    for title, body in sections.items():
        if body:
            lines += ["", title, *body]
    # A backslash at its end would join the next line to a comment.
    return [f"{marker} {line}".rstrip("\\ ") for line in lines]


def _wrapped(text: str, bullet: str) -> list[str]:
    return textwrap.wrap(one_line(text), _WIDTH, initial_indent=bullet, subsequent_indent=" " * len(bullet))


def _items(sentences: Iterable[str]) -> list[str]:
    return [line for sentence in sentences for line in _wrapped(sentence[:_MOST_CHARACTERS], "  - ")]


def _table(values: Values) -> Iterator[str]:
    for name, each in values.items():
        written = format_quantity(each.value, each.unit, each.uncertainty, digits=5).replace("±", "+-")
        yield f"  {name:<10} {written:<28} {each.method}{f' ({each.remark})' if each.remark else ''}"
