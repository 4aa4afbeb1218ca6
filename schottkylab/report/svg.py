"""One plot as a light inline SVG. Its legend becomes data for the page, where it can wrap and hides no point."""

import io
import logging
import re
import threading
import warnings
import xml.etree.ElementTree as ET
from collections.abc import Callable
from dataclasses import dataclass

import matplotlib.style
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from schottkylab.core.errors import MissingDataError

_log = logging.getLogger(__name__)
_INCHES = (4.2, 3.0)
_PIXELS_PER_INCH = 96
# Fixed margins cost nothing, where a layout engine would draw each plot twice.
_PLOT_AREA = (0.185, 0.145, 0.775, 0.83)
_WHOLE_AREA = (0.0, 0.0, 1.0, 1.0)
_STYLE = {
    "svg.fonttype": "none",
    "font.size": 9.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a929c",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "path.simplify_threshold": 0.15,
}
_ONE_AT_A_TIME = threading.Lock()
"""Matplotlib's style is global while it is in force."""
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_EXCESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+")
_FONT_FAMILY = re.compile(r"font-family:[^;]*;? ?")


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    label: str
    colour: str
    shape: str
    """`line`, `dashed`, `wide`, `dot`, `ring`, `cross`, `patch` or `frame`."""


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: Markup | None = None
    keys: tuple[Key, ...] = ()
    remark: str = ""
    """The legend's title or, where there is no `svg`, what went wrong."""


def picture(
    title: str, caption: str, plot: Callable[[Axes], object], inches: tuple[float, float] = _INCHES
) -> Picture | None:
    """None if the plot has no data. One that is given a size, or that hides its axes, gets no margins."""
    style = _STYLE | {"svg.hashsalt": f"{title}{caption}{inches}"}
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # The browser sets the text, so a letter that matplotlib's font lacks does no harm.
        warnings.simplefilter("ignore")
        try:
            figure = Figure(figsize=inches, frameon=False)
            ax = figure.add_axes(_PLOT_AREA if inches == _INCHES else _WHOLE_AREA)
            ax.xaxis.set_label_coords(0.5, -0.1)
            ax.yaxis.set_label_coords(-0.18, 0.5)
            plot(ax)
            if not ax.axison:
                ax.set_position(_WHOLE_AREA)
            keys, remark = _take_legend(ax)
            return Picture(title, caption, _inline(figure, title), keys, remark)
        except MissingDataError:
            return None
        except Exception as error:  # One plot must not cost the page.
            _log.debug("the plot %r failed", title, exc_info=True)
            return Picture(title, caption, remark=f"This plot could not be drawn: {error!r}. --debug shows where.")


def _take_legend(ax: Axes) -> tuple[tuple[Key, ...], str]:
    legend = ax.get_legend()
    if legend is None:
        return (), ""
    legend.remove()
    labels = [text.get_text().replace(r"\$", "$") for text in legend.get_texts()]
    return tuple(map(_key, labels, legend.legend_handles)), legend.get_title().get_text()


def _key(label: str, handle: Artist | None) -> Key:
    if isinstance(handle, Patch):
        filled = handle.get_fill()
        colour = handle.get_facecolor() if filled else handle.get_edgecolor()
        return Key(label, to_hex(colour, keep_alpha=True), "patch" if filled else "frame")
    assert isinstance(handle, Line2D)
    shape = "line"
    if handle.get_linestyle() == "None":
        shape = "cross" if handle.get_marker() == "x" else "ring" if handle.get_fillstyle() == "none" else "dot"
    elif handle.get_linestyle() != "-":
        shape = "dashed"
    elif handle.get_linewidth() > 2:
        shape = "wide"
    return Key(label, to_hex(to_rgba(handle.get_color(), handle.get_alpha()), keep_alpha=True), shape)


def _inline(figure: Figure, title: str) -> Markup:
    text = io.StringIO()
    FigureCanvasSVG(figure).print_figure(text, format="svg", metadata=_NO_METADATA)
    root = ET.fromstring(text.getvalue())
    for element in root.iter():
        _lighten(element)
    size = {"viewBox": root.attrib["viewBox"], "width": f"{figure.get_figwidth() * _PIXELS_PER_INCH:.0f}"}
    root.attrib = size | {"role": "img", "aria-label": title}
    return Markup(re.sub(r"(?<=>)\s+(?=<)", "", ET.tostring(root, encoding="unicode")))


def _lighten(element: ET.Element) -> None:
    """Drop what a page does not need: namespaces, a global style, repeated ids and styles, and invisible digits."""
    element.tag = element.tag.rpartition("}")[2]
    element[:] = [child for child in element if not child.tag.endswith("}style")]
    attributes = element.attrib = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    if element.tag == "g":
        attributes.pop("id", None)
        styles = {child.get("style") for child in element}
        if len(element) > 1 and len(styles) == 1 and None not in styles and "style" not in attributes:
            attributes["style"] = element[0].attrib["style"]
            for child in element:
                del child.attrib["style"]
    for name in attributes.keys() & {"d", "x", "y"}:
        attributes[name] = " ".join(_EXCESS_DIGITS.sub("", attributes[name]).split())
    if "style" in attributes:
        attributes["style"] = _FONT_FAMILY.sub("", attributes["style"])
