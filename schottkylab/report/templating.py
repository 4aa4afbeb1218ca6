"""The pages' templates. Whatever goes into one is escaped, unless it is `Markup`."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from schottkylab.core.quantities import format_duration
from schottkylab.core.version import __version__
from schottkylab.report import wording


def render(template: str, **content: object) -> str:
    page = _environment().get_template(template).render(content)
    # A file name that is not valid Unicode must not keep the page from being written.
    return page.encode("utf-8", errors="replace").decode("utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("schottkylab.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"version": __version__, "METHODS": wording.METHODS, "MEANINGS": wording.MEANINGS}
    environment.filters |= {
        "quantity": wording.quantity,
        "value": wording.value_of,
        "systematic": wording.systematic_of,
        "conditions": wording.conditions_of,
        "counted": wording.counted,
        "sentence": wording.sentence,
        "duration": format_duration,
        "clock": lambda time: f"{time:%Y-%m-%d %H:%M:%S}",
    }
    return environment
