"""Drivers connected to a simulated bench."""

import contextlib

from schottkylab.core.clock import VirtualClock
from schottkylab.instruments.catalog import DRIVERS
from schottkylab.instruments.connection import open_adapter
from schottkylab.simulators.bench import SimulatedBench
from schottkylab.simulators.config import SimulationConfig

ROLES = {model: role for role, models in DRIVERS.items() for model in models}


class Rig:
    def __init__(self, bench, clock):
        self.bench, self.clock = bench, clock

    def adapter(self, model, timeout=20):
        return open_adapter(self.bench.addresses[ROLES[model]], timeout=timeout, visa_library="@py")

    def connect(self, model, timeout=20):
        return DRIVERS[ROLES[model]][model](self.adapter(model, timeout), self.clock)

    def is_off_and_whole(self):
        state = self.bench.state()
        return not state["sources_on"] and not state["damaged"]


@contextlib.contextmanager
def simulated(*models, clock=None, **config):
    clock = clock or VirtualClock()
    with SimulatedBench(SimulationConfig(**config), clock, {ROLES[model]: model for model in models}) as bench:
        yield Rig(bench, clock)
