"""Settings of the I-V and thermal methods."""

from schottkylab.core.config import Hertz, Table


class DCSettings(Table):
    thermal_band: tuple[Hertz, Hertz] = (1e9, 2e9)
