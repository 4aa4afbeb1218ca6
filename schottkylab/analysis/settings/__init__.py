"""The `[analysis]` table. Defaults are the papers' bands and windows."""

from schottkylab.analysis.settings.circuit import CircuitSettings
from schottkylab.analysis.settings.dc import DCSettings
from schottkylab.analysis.settings.rf import RFSettings


class Settings(DCSettings, RFSettings, CircuitSettings):
    """Every method's settings, in one flat table."""
