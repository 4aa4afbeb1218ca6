"""A short campaign on a simulated bench that outlives its runs, as a real one does."""

from contextlib import ExitStack, closing

import numpy as np

from schottkylab.api.benches import BenchSource
from schottkylab.core.clock import VirtualClock
from schottkylab.core.record import StepRecord
from schottkylab.db.store import Store
from schottkylab.instruments.bench import Bench
from schottkylab.procedures.journal import Journal
from schottkylab.procedures.plan import parse_plan
from schottkylab.procedures.progress import Watcher
from schottkylab.procedures.prompts import always_confirm
from schottkylab.procedures.runner import Runner
from schottkylab.procedures.schedule import make_schedule
from schottkylab.simulators.faults import Fault

IV = """
[[stage]]
measure = "iv"
temperature = "295.15 K"
current = { from = "1 uA", to = "100 uA", per_decade = 10 }
compliance = "1.5 V"
"""
SPARAMS = """
[[stage]]
measure = "sparams"
bias = "0.5 mA"
frequency = { from = "1 GHz", to = "2 GHz", points = 5 }
"""
CV = """
[[stage]]
measure = "cv"
structure = "open"
voltage = ["-1 V", "0 V"]
averages = 1
"""
DEVICE = 'device = "D1"\n'
SHORT_PLAN = DEVICE + IV + SPARAMS + CV

BENCH = """
wiring = [["analyzer", "vna", "lcr"]]
analyzer = { model = "4156C", timeout = "0.2 s" }
lcr = { model = "E4980A", timeout = "0.2 s" }
vna = { model = "PNA", timeout = "0.2 s" }
chuck = { model = "Temptronic", timeout = "0.2 s", dwell = "2 s", ambient = "22 C", purged = true, window = "0.3 K" }
prober = { model = "simulated", timeout = "0.2 s" }
[simulation]
"""
PATIENT_BENCH = BENCH.replace("0.2 s", "5 s")


class Campaign(ExitStack):
    def __init__(self, folder, plan=SHORT_PLAN, bench=PATIENT_BENCH, store=None):
        super().__init__()
        self.folder, self.db = folder, folder / "lab.db"
        source, self.clock = BenchSource.parse(bench, "bench"), VirtualClock()
        self.schedule = make_schedule(parse_plan(plan, "plan"), source.config)
        self.simulator = self.enter_context(source.simulator(self.clock))
        self.config = source.config.with_addresses(self.simulator.addresses)
        self.store = store or self.enter_context(Store(self.db, lock_timeout=0.05))
        self.operator, self.watcher, self.stop_when = always_confirm, Watcher(), lambda: False
        self._started = False
        self.id = self.store.start_run(
            device="D1",
            labels=self.schedule.plan.labels,
            plan=plan,
            bench=bench,
            steps=[StepRecord(step.number, step.label, step.estimate_s) for step in self.schedule.steps],
            settings={},
            attachments=[],
        )

    def inject(self, kind, **when):
        self.simulator.inject(Fault(kind=kind, **when))

    def run(self):
        """The first call starts the run, and later ones resume it."""
        if self._started:
            self.store.claim_run(self.id)
        self._started = True
        with closing(Bench(self.config, self.clock)) as bench, bench.clock.stopping_when(self.stop_when):
            journal = Journal(self.store, self.record, bench.clock, self.watcher, [self.folder])
            journal.recover()
            Runner(self.schedule, bench, journal, self.record, self.operator, self.watcher).run()

    @property
    def record(self):
        return self.store.read.run_record(self.id)

    @property
    def measurements(self):
        return self.store.read.dataset(run=self.id).measurements

    @property
    def codes(self):
        return [event.code for event in self.record.events]

    def sent(self, role):
        return [command.message for command in self.simulator.commands if command.role == role]

    def assert_safe(self):
        state = self.simulator.state()
        assert not state["sources_on"]
        assert not state["damaged"], state
        assert abs(state["setpoint_k"] - 295.15) < 0.2


def assert_same_within_noise(measured, expected):
    assert [each.name for each in measured] == [each.name for each in expected]
    for one, other in zip(measured, expected, strict=True):
        assert one.good.all()
        assert (one.bias_a, one.structure) == (other.bias_a, other.structure)
        assert abs(one.temperature_k - other.temperature_k) < 0.4
        np.testing.assert_allclose(one.voltage, other.voltage, atol=1e-3)
        np.testing.assert_allclose(one.current, other.current, rtol=2e-3)
        np.testing.assert_allclose(one.capacitance, other.capacitance, atol=3e-16)
        np.testing.assert_allclose(one.frequency, other.frequency)
        np.testing.assert_allclose(one.s, other.s, atol=3e-3)
