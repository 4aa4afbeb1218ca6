"""Datasets of virtual diodes, taken without instruments."""

import numpy as np

from schottkylab import Dataset
from schottkylab.simulators.config import SimulationConfig
from schottkylab.simulators.diode import VirtualDiode
from schottkylab.simulators.offline import OfflineBench

TEMPERATURES = range(253, 324, 10)
CURRENTS = np.geomspace(1e-14, 1e-2, 121)
FREQUENCIES = np.linspace(0.1e9, 20e9, 200)
CV_VOLTAGES = np.linspace(-3, 0.5, 36)
RF_VOLTAGES = (-3, -2, -1.5, -1, -0.5, -0.25, 0, 0.2, 0.3, 0.4, 0.5)


def virtual_bench(diode="sc2t6", seed=0, **parameters):
    config = SimulationConfig.model_validate({"diode": diode, "seed": seed, "parameters": parameters})
    return OfflineBench(VirtualDiode(config))


def thermal_campaign(bench):
    return [
        *(bench.iv(CURRENTS, temperature) for temperature in TEMPERATURES),
        bench.iv(np.linspace(1e-3, 1e-2, 10), structure="thru"),
        bench.sparams(FREQUENCIES, structure="thru"),
        *(bench.sparams(FREQUENCIES, bias_a=current) for current in (1e-3, 5e-3)),
    ]


def capacitance_campaign(bench):
    return [
        bench.cv(CV_VOLTAGES),
        bench.cv(CV_VOLTAGES, structure="open"),
        *(bench.sparams(FREQUENCIES, bias_v=voltage) for voltage in RF_VOLTAGES),
    ]


def dataset(measurements, **settings):
    return Dataset("virtual", tuple(measurements), settings)


def codes(results):
    return {notice.code for notice in results.warnings}


def reasons(results):
    return {skip.method: skip.reason for skip in results.skipped}
