import json
import os
import signal
import sqlite3
import sys
from contextlib import closing, suppress
from functools import partial

import pytest

from schottkylab import Bench, BenchError, Bias, Stopped, Watcher, analyze
from schottkylab.instruments.chucks import ERSAC3
from schottkylab.instruments.stopping import signals_as_requests
from schottkylab.procedures.prompts import OperatorNeededError, ask_at_terminal
from tests.support.campaign import BENCH, CV, DEVICE, IV, PATIENT_BENCH, SHORT_PLAN, SPARAMS, Campaign
from tests.support.diodes import codes

WARM = IV.replace("295.15 K", "313 K")
BY_HAND = "\n".join(line for line in PATIENT_BENCH.splitlines() if not line.startswith("prober"))


class Calling(Watcher):
    """Calls `action` once, when the run reaches an activity of a step."""

    def __init__(self, step, activity, action):
        self.moment, self.action = (step, activity), action

    def progress(self, progress):
        if (progress.step, progress.activity) == self.moment:
            self.moment = None
            self.action()


def test_a_run_stores_each_step_and_its_record(tmp_path):
    with Campaign(tmp_path) as campaign:
        stored = []
        campaign.watcher = Calling(2, "measuring", lambda: stored.extend(campaign.measurements))
        campaign.run()
        campaign.assert_safe()
        assert [each.kind for each in stored] == ["iv"]
        assert [(each.kind, each.structure) for each in campaign.measurements] == [
            ("iv", "dut"),
            ("sparams", "dut"),
            ("cv", "open"),
        ]
        assert campaign.measurements[2].open_kind == "empty"
        assert (campaign.record.state, campaign.record.plan) == ("done", SHORT_PLAN)
        assert "4156C" in campaign.record.instruments["analyzer"]


def test_settled_means_inside_the_window_for_the_whole_dwell(tmp_path):
    with Campaign(tmp_path, DEVICE + WARM, PATIENT_BENCH.replace('"2 s"', '"60 s"')) as campaign:
        campaign.inject("chuck_rings")
        campaign.run()
        trace = campaign.record.chuck
        outside = [each for each in trace if abs(each.temperature_k - 313) > 0.3]
        assert max(each.temperature_k for each in outside) > 313
        assert (trace[-2].time - outside[-1].time).total_seconds() >= 60


def test_a_chuck_that_never_settles_ends_the_run_with_no_bias(tmp_path):
    with Campaign(
        tmp_path,
        DEVICE + WARM,
        PATIENT_BENCH.replace("dwell", 'settle_timeout = "4 min", dwell').replace('"2 s"', '"60 s"'),
    ) as campaign:
        campaign.inject("chuck_never_settles", lasting=True)
        with pytest.raises(BenchError, match="did not stay within"):
            campaign.run()
        campaign.assert_safe()
        assert not any("DI " in message or "VAR1" in message for message in campaign.sent("analyzer"))


def test_a_wet_chuck_is_not_cooled(tmp_path):
    bench = PATIENT_BENCH.replace("Temptronic", "AC3") + 'dew_point = "10 C"'
    with Campaign(tmp_path, DEVICE + IV + IV.replace("295.15 K", "263 K"), bench) as campaign:
        with pytest.raises(BenchError, match="dew point"):
            campaign.run()
        assert not campaign.measurements
        assert not any(message.startswith("ST-") for message in campaign.sent("chuck"))


@pytest.mark.parametrize(
    ("simulation", "cause"), [('calset = "none"', "(?i)uncorrected|calibrat"), ("lcr_option_001 = false", "001")]
)
def test_what_would_fail_at_night_is_found_before_the_first_step(tmp_path, simulation, cause):
    with Campaign(tmp_path, bench=PATIENT_BENCH + simulation) as campaign:
        with pytest.raises(BenchError, match=cause):
            campaign.run()
        assert not campaign.measurements


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_repeated_signals_while_settling_apply_no_bias(tmp_path, name):
    with Campaign(tmp_path, DEVICE + WARM) as campaign, signals_as_requests() as campaign.stop_when:
        campaign.watcher = Calling(1, "settling", lambda: signal.raise_signal(getattr(signal, name)))
        campaign.watcher.event = lambda event: signal.raise_signal(getattr(signal, name))
        with pytest.raises(Stopped):
            campaign.run()
        campaign.assert_safe()
        assert campaign.record.state == "stopped"
        assert not any("DI " in message or "VAR1" in message for message in campaign.sent("analyzer"))


def test_a_stop_under_bias_switches_off_and_the_run_resumes(tmp_path):
    with Campaign(tmp_path) as campaign:
        campaign.stop_when = lambda: any("OUTP ON" in message for message in campaign.sent("vna"))
        with pytest.raises(Stopped):
            campaign.run()
        campaign.assert_safe()
        assert len(campaign.measurements) == 1
        campaign.stop_when = lambda: False
        campaign.run()
        assert [each.kind for each in campaign.measurements] == ["iv", "sparams", "cv"]


def test_one_dead_instrument_does_not_stop_the_others_being_made_safe(tmp_path):
    with Campaign(tmp_path, DEVICE + WARM + SPARAMS) as campaign:
        campaign.inject("drop", role="vna", command="OUTP ON", lasting=True)
        campaign.watcher.event = lambda event: campaign.inject("drop", role="vna", lasting=True)
        with pytest.raises(BenchError, match="NOT SAFE: switch off the vna by hand"):
            campaign.run()
        campaign.assert_safe()
        assert {"fault", "retry", "failed", "unsafe"} <= set(campaign.codes)
        campaign.watcher = Watcher()
        campaign.simulator.clear_faults()
        campaign.run()
        assert len(campaign.measurements) == 2


def test_an_instrument_that_listens_but_does_not_answer_is_switched_off(tmp_path):
    with Campaign(
        tmp_path, DEVICE + IV, BENCH.replace('4156C", timeout = "0.2 s', '4156C", timeout = "0.05 s')
    ) as campaign:
        mute = partial(campaign.inject, "timeout", role="analyzer", lasting=True)
        campaign.stop_when = lambda: campaign.simulator.state()["sources_on"] and mute()
        with pytest.raises(BenchError, match="NOT SAFE"):
            campaign.run()
        assert any("DI " in message for message in campaign.sent("analyzer"))
        campaign.assert_safe()


def test_a_finished_sweep_stays_on_record_if_the_instrument_dies_after_it(tmp_path):
    with Campaign(tmp_path, DEVICE + IV) as campaign:
        kill = partial(campaign.inject, "drop", role="chuck", lasting=True)
        campaign.stop_when = lambda: any("SCON:SING" in message for message in campaign.sent("analyzer")) and kill()
        with pytest.raises(BenchError):
            campaign.run()
        (kept,) = [event.data["measurement"] for event in campaign.record.events if "measurement" in event.data]
        assert len(json.loads(kept)["voltage"]) == 21


def test_a_diode_that_changes_during_a_step_that_is_retried_is_noticed(tmp_path):
    with Campaign(tmp_path, DEVICE + IV) as campaign:
        campaign.inject("degradation", command="SCON:SING")
        campaign.inject("drop", command=":DATA?")
        campaign.run()
        assert "diode-changed" in campaign.codes


def test_a_correction_from_before_a_resume_is_named(tmp_path):
    with Campaign(tmp_path, DEVICE + CV + 'correction = "open"\nsweeps = 2') as campaign:
        campaign.stop_when = lambda: len(campaign.record.unfinished) == 1
        with pytest.raises(Stopped):
            campaign.run()
        campaign.stop_when = lambda: False
        campaign.run()
        assert ["warnings" in each.metadata for each in campaign.measurements] == [False, True]


def test_a_chuck_in_motion_spoils_a_sweep_that_asks_for_no_temperature(tmp_path):
    with Campaign(tmp_path, DEVICE + SPARAMS + 'if_bandwidth = "1 Hz"') as campaign:
        with closing(Bench(campaign.config, campaign.clock)) as earlier:
            earlier.settle(313)
            earlier.make_safe()
        with suppress(BenchError):
            campaign.run()
        assert any("did not hold its temperature" in event.message for event in campaign.record.events)


def test_a_chuck_that_turns_out_to_have_no_sensor_falls_back_on_the_rooms_dew_point(tmp_path, monkeypatch):
    monkeypatch.setattr(ERSAC3, "read_dew_point", lambda chuck: None)
    bench = PATIENT_BENCH.replace("Temptronic", "AC3").replace("purged = true", "purged = false")
    with (
        Campaign(tmp_path, DEVICE + IV.replace("295.15 K", "263 K"), bench) as campaign,
        pytest.raises(BenchError, match="wet"),
    ):
        campaign.run()


def test_ctrl_c_waits_until_every_source_is_off(simulated_bench, monkeypatch):
    bench = simulated_bench.bench
    bench.driver("analyzer").apply_bias(Bias("current", 1e-3, 1.5))
    ramp_down = bench.driver("analyzer").make_safe
    monkeypatch.setattr(
        bench.driver("analyzer"), "make_safe", lambda: (signal.raise_signal(signal.SIGINT), ramp_down())
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        bench.make_safe()
    signal.signal(signal.SIGINT, previous)
    assert not simulated_bench.simulator.state()["sources_on"]


def test_a_source_that_is_not_needed_may_be_absent(tmp_path):
    with Campaign(tmp_path, DEVICE + IV) as campaign:
        campaign.inject("drop", role="lcr", lasting=True)
        campaign.run()
        assert "absent" in campaign.codes


def test_a_watcher_that_fails_does_not_end_the_run(tmp_path):
    with Campaign(tmp_path, DEVICE + IV) as campaign:
        campaign.watcher.progress = campaign.watcher.event = lambda news: os.write(-1, b"the terminal is gone")
        campaign.run()
        assert campaign.record.state == "done"


def test_resume_refuses_another_instrument(tmp_path):
    with Campaign(tmp_path, DEVICE + IV) as campaign:
        campaign.store.record_instruments(1, {"analyzer": "HEWLETT-PACKARD,4155C,0,1"})
        with pytest.raises(BenchError, match="began with the analyzer"):
            campaign.run()
        campaign.assert_safe()


def test_a_contact_lost_during_a_sweep_is_mended_and_the_spoiled_data_stay_on_record(tmp_path):
    with Campaign(tmp_path, DEVICE + IV) as campaign:
        campaign.inject("contact_loss", command="SCON:SING")
        campaign.run()
        (measurement,) = campaign.measurements
        assert measurement.good.all()
        fault = next(event for event in campaign.record.events if event.code == "fault")
        assert "no contact" in fault.message
        assert any(json.loads(fault.data["measurement"])["flags"])


def test_a_contact_lost_with_temperature_asks_the_operator_before_any_sweep(tmp_path):
    with Campaign(tmp_path, DEVICE + IV + WARM, BY_HAND) as campaign:
        campaign.watcher = Calling(2, "settling", lambda: campaign.inject("contact_loss"))
        campaign.operator = ask_at_terminal
        with pytest.raises(OperatorNeededError, match="lost contact"):
            campaign.run()
        assert sum("SCON:SING" in message for message in campaign.sent("analyzer")) == 1


@pytest.mark.parametrize("on_change", ["stop", "continue"])
def test_a_diode_that_changes_is_noticed(tmp_path, on_change):
    with Campaign(tmp_path, f'{DEVICE}checks.on_change = "{on_change}"\n{IV * 3}') as campaign:
        campaign.watcher = Calling(2, "measuring", lambda: campaign.inject("degradation"))
        if on_change == "stop":
            with pytest.raises(BenchError, match="changed by step 2"):
                campaign.run()
            assert len(campaign.measurements) == 2
        campaign.run()
        assert campaign.codes.count("diode-changed") == 1
        assert "diode-changed" in codes(analyze(campaign.store.read.dataset(run=1)))


def test_the_operator_is_asked_with_the_sources_off_and_nobody_means_a_resumable_stop(tmp_path):
    with Campaign(tmp_path, bench=BY_HAND) as campaign:
        campaign.operator = ask_at_terminal
        with pytest.raises(OperatorNeededError, match="empty mount"):
            campaign.run()
        assert (campaign.record.state, len(campaign.measurements)) == ("stopped", 2)
        seen = []
        campaign.operator = lambda task, _: seen.append(campaign.simulator.state()["sources_on"])
        campaign.run()
        assert seen == [False]
        assert campaign.record.state == "done"


def test_a_locked_database_stops_the_run_and_loses_no_reading(tmp_path):
    with Campaign(tmp_path, DEVICE + IV + CV) as campaign, closing(sqlite3.connect(campaign.db)) as other:
        campaign.watcher = Calling(1, "measuring", lambda: other.execute("BEGIN EXCLUSIVE"))
        with pytest.raises(BenchError, match="locked"):
            campaign.run()
        campaign.assert_safe()
        other.rollback()
        campaign.run()
        assert [each.kind for each in campaign.measurements] == ["iv", "cv"]
        assert sum("SCON:SING" in message for message in campaign.sent("analyzer")) == 1
        assert any(event.code == "failed" and "locked" in event.message for event in campaign.record.events)
        assert not list(tmp_path.glob("*rescue*"))


def test_notify_is_called_for_the_operator_and_at_the_end(tmp_path):
    script = "import os, sys; print(os.environ['SCHOTTKYLAB_EVENT'], file=open(sys.argv[1], 'a'))"
    command = json.dumps([sys.executable, "-c", script, str(tmp_path / "calls")])
    with Campaign(tmp_path, DEVICE + CV, f"notify = {command}\n{BY_HAND}") as campaign:
        campaign.run()
    assert (tmp_path / "calls").read_text().split() == ["operator", "done"]


def test_a_notify_command_that_fails_is_only_noted(tmp_path):
    with Campaign(tmp_path, DEVICE + CV, f'notify = "no-such-program --loud"\n{BENCH}') as campaign:
        campaign.run()
        assert campaign.record.state == "done"
        assert "notify-failed" in campaign.codes
