"""Everything that describes a virtual diode, its mount and its cables."""

from typing import Annotated

from pydantic import Field

from schottkylab.core.config import Dbm, Kelvin, Table, in_unit

_Volts = Annotated[float, Field(gt=0), in_unit("V")]
_Amperes = Annotated[float, Field(gt=0), in_unit("A")]
_Ohms = Annotated[float, Field(ge=0), in_unit("ohm")]
_SomeOhms = Annotated[float, Field(gt=0), in_unit("ohm")]
_Farads = Annotated[float, Field(ge=0), in_unit("F")]
_Henries = Annotated[float, Field(ge=0), in_unit("H")]
_Delay = Annotated[float, Field(ge=0), in_unit("s")]
_Exponent = Annotated[float, Field(ge=-3, le=3), in_unit("")]


class DiodeParameters(Table):
    """In SI units. A ready-made diode fills in what a bench file leaves out; docs/simulator.md explains each."""

    e00: Annotated[_Volts, Field(le=0.2)] = 0.014
    barrier: Annotated[_Volts, Field(le=2)] = 0.9
    sa: Annotated[float, Field(gt=0), in_unit("A/K^2")] = 1e-6
    rs: _SomeOhms = 7.0
    rth: Annotated[float, Field(ge=0), in_unit("K/W")] = 0.0
    r_shunt: _SomeOhms = 2e13
    bv: Annotated[_Volts, Field(le=100)] = 7.0
    ibv: _Amperes = 1e-5

    rth_exponent: _Exponent = 0.0
    rs_exponent: _Exponent = 0.0
    barrier_shift: Annotated[float, Field(ge=-0.05, le=0.05), in_unit("V")] = 0.0

    cj0: _Farads = 0.0
    vbi: _Volts = 0.8
    m: Annotated[float, Field(gt=0, lt=1), in_unit("")] = 0.5
    c_trap: _Farads = 0.0

    cp: _Farads = 0.0
    cf: _Farads = 0.0
    cpp: _Farads = 0.0
    cpad1: _Farads = 0.0
    cpad2: _Farads = 0.0
    c1: _Farads = 0.0
    c2: _Farads = 0.0
    l_total: _Henries = 0.0
    lf: _Henries = 0.0
    lpad: _Henries = 0.0
    lp: _Henries = 0.0
    l1: _Henries = 0.0
    l2: _Henries = 0.0
    r_wire: _Ohms = 0.0

    r_lead: _Ohms = 0.0
    c_cable: _Farads = 3e-13
    c_probe: _Farads = 2.5e-15
    c_mount: _Farads = 0.0
    c_pad_unseen: _Farads = 0.0
    c_gap: _Farads = 0.0

    fixture_c: _Farads = 0.0
    fixture_l: _Henries = 0.0
    fixture_z0: _SomeOhms = 50.0
    fixture_delay: _Delay = 0.0
    fixture_r: _Ohms = 0.0
    line_delay: _Delay = 3e-12

    max_current: _Amperes = 0.025
    max_tj: Kelvin = 550.0
    max_reverse: _Volts = 7.5
    max_rf_power: Dbm = 3.0
    max_lcr_level: _Volts = 0.5
