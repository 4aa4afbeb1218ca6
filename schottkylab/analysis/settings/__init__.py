"""The `[analysis]` table. Defaults are the papers' bands and windows."""

from typing import Annotated, Literal, get_args

from schottkylab.analysis.settings.circuit import CircuitSettings
from schottkylab.analysis.settings.dc import DCSettings
from schottkylab.analysis.settings.rf import RFSettings
from schottkylab.core.config import AnyCase, OneOrMore

MethodName = Literal[
    "iv", "iv_lsq", "ivt", "thermal", "joint", "cv_lcr", "cv_rf", "cv_compare", "direct", "circuit", "cutoff"
]
METHODS: tuple[MethodName, ...] = get_args(MethodName)
"""In the order in which they run. Each is the function of that name in the module of that name."""


class Settings(DCSettings, RFSettings, CircuitSettings):
    """Every method's settings, in one flat table."""

    methods: Annotated[tuple[Annotated[MethodName, AnyCase], ...], OneOrMore] = METHODS
