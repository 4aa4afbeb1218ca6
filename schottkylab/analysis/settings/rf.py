"""Settings of de-embedding, the capacitance methods and direct extraction."""

from schottkylab.core.config import Hertz, Table


class RFSettings(Table):
    cv_band: tuple[Hertz, Hertz] = (3e9, 10e9)
