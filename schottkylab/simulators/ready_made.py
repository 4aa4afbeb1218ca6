"""The diodes of the five papers.

Capacitances, inductances and series resistances are the published ones where there are any. The rest is our choice:
no thermal resistance, temperature law, fixture or damage threshold here comes from a paper.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

DiodeName: TypeAlias = Literal["sc2t6", "1msq08", "ums", "wirebond", "planar", "mmic"]


class ReadyMade(NamedTuple):
    circuit: str
    """The built-in circuit that holds the junction."""
    values: Mapping[str, float]


_CPW_MOUNT = {"c_mount": 1.8e-15, "fixture_z0": 51.0, "fixture_delay": 6e-12, "fixture_r": 0.4}

# fmt: off
READY_MADE: Mapping[DiodeName, ReadyMade] = {
    # Kiuru 2011. `sa` and `rth` are tuned so that Rs lies 51 % and 88 % above its traditional value at 5 mA.
    "sc2t6": ReadyMade("minimal", {
        "e00": 0.014, "barrier": 0.92, "sa": 4.3e-6, "rs": 7.0, "rth": 5400.0,
        "cj0": 1.6e-15, "vbi": 0.78, "cp": 8.3e-15, "r_lead": 1.5, **_CPW_MOUNT,
    }),
    "1msq08": ReadyMade("minimal", {
        "e00": 0.016, "barrier": 1.0, "sa": 8.5e-6, "rs": 11.1, "rth": 10000.0,
        "cj0": 1.3e-15, "vbi": 0.97, "cp": 5.6e-15, "r_lead": 1.2, "max_current": 0.02, **_CPW_MOUNT,
    }),
    "ums": ReadyMade("minimal", {
        "e00": 0.017, "barrier": 0.85, "sa": 4e-7, "rs": 5.0, "rth": 2500.0,
        "cj0": 4.8e-15, "vbi": 0.55, "cp": 23.4e-15, "cpad1": 11e-15, "cpad2": 11e-15,
        "r_lead": 1.0, "c_pad_unseen": 12.8e-15, "c_gap": 5e-15, "max_current": 0.04,
    }),
    # Zeljami 2012, table 1. The laws give its Is and n at 300 K.
    "wirebond": ReadyMade("wirebond", {
        "e00": 0.02437, "barrier": 0.85, "sa": 1.6e-6, "rs": 2.4429, "rth": 200.0,
        "cj0": 24e-15, "vbi": 0.9, "lp": 50e-12, "cp": 1e-15, "cpp": 15e-15,
        "l1": 60.13e-12, "l2": 51.36e-12, "c1": 60.34e-15, "c2": 46.26e-15, "r_wire": 2.0,
        "r_lead": 0.3, "c_mount": 3e-15, "fixture_z0": 48.0, "fixture_delay": 4e-12, "fixture_r": 0.5,
        "max_current": 0.1, "max_rf_power": 13.0,
    }),
    # Zhao et al., with the resistance that they found at RF.
    "planar": ReadyMade("planar", {
        "e00": 0.018, "barrier": 0.87, "sa": 3e-7, "rs": 13.0, "rth": 500.0, "bv": 8.5,
        "cj0": 4.6e-15, "vbi": 0.8, "cpad1": 13e-15, "cpad2": 10e-15, "cpp": 3e-15, "cf": 5.5e-15,
        "lpad": 35e-12, "lf": 13.5e-12, "r_lead": 0.2, "max_current": 0.04, "max_reverse": 9.0,
    }),
    # Drozdov 2018. The laws give its Is and N at 300 K; the layout is `planar` in form.
    "mmic": ReadyMade("planar", {
        "e00": 0.03509, "barrier": 1.183, "sa": 1e-6, "rs": 3.2, "rth": 400.0,
        "r_shunt": 1e14, "bv": 10.0, "ibv": 1e-11, "cj0": 16e-15, "vbi": 0.26,
        "cpad1": 6e-15, "cpad2": 8e-15, "cpp": 2e-15, "cf": 3e-15, "lpad": 12e-12, "lf": 18e-12,
        "r_lead": 0.2, "fixture_c": 15e-15, "fixture_l": 9e-12, "fixture_r": 0.2,
        "max_current": 0.06, "max_reverse": 12.0, "max_rf_power": 18.0,
    }),
}
# fmt: on
