from dataclasses import replace

import numpy as np
import pytest

from schottkylab.core.clock import RealClock
from schottkylab.core.errors import BenchError, InstrumentError
from schottkylab.core.measurement import Flag
from schottkylab.instruments.selftest import self_test
from schottkylab.instruments.setups import Bias, CVSweep, IVSweep, RFSweep, Segment
from schottkylab.instruments.transcript import Recorder, Replayer
from schottkylab.simulators.faults import Fault
from tests.support.simulated_drivers import DRIVERS, ROLES, simulated

IV = IVSweep(force="current", start=1e-14, stop=1e-2, per_decade=10, compliance=1.5)
CV = CVSweep(voltages=(-3.0, -1.0, 0.0, 0.3))
RF = RFSweep(segments=(Segment(1e9, 20e9, 20),), power=-30)
METERS = ["E4980A", "4284A"]


def take(pna, sweep):
    pna.prepare(sweep)
    return pna.sweep()


def test_twelve_decades_of_current_in_few_messages_and_little_extra_time():
    with simulated("4156C") as rig:
        measured = rig.connect("4156C").sweep(IV)
        busy = rig.bench.state()["measuring_s"]
        assert len(rig.bench.commands) < 35
        assert rig.is_off_and_whole()
    np.testing.assert_allclose(measured.current, np.logspace(-14, -2, 121), rtol=1e-3, atol=1e-14)
    assert measured.good.all()
    assert np.all(np.diff(measured.voltage[20:]) > 0)
    assert rig.clock.now() < 1.02 * busy
    assert DRIVERS["analyzer"]["4156C"].duration(IV) == pytest.approx(busy, rel=0.1)


def test_a_voltage_sweep_there_and_back_is_flagged_in_compliance():
    sweep = IVSweep(force="voltage", start=0, stop=1.05, step=0.5, compliance=1e-3, both_ways=True, lowest_range=5e-9)
    with simulated("4156C") as rig:
        measured = rig.connect("4156C").sweep(sweep)
    assert measured.voltage.tolist() == [0, 0.5, 1, 1, 0.5, 0]
    assert (measured.flags == Flag.COMPLIANCE).tolist() == [False, False, True, True, False, False]


@pytest.mark.parametrize("bias", [Bias("current", 5e-3, 1.5), Bias("voltage", -2.0, 1e-6)])
def test_a_bias_left_by_a_dead_process_is_switched_off(bias):
    with simulated("4156C") as rig:
        first = rig.connect("4156C")
        first.apply_bias(bias)
        assert getattr(first.read_bias(), bias.force) == pytest.approx(bias.value, rel=1e-3)
        first.close()
        assert rig.bench.state()["sources_on"]
        rig.connect("4156C").make_safe()
        assert rig.is_off_and_whole()
        assert sum(command.message.startswith("DV 1") for command in rig.bench.commands[-12:]) == 4


def test_leaving_a_with_block_switches_off():
    with simulated("4156C") as rig:
        with rig.connect("4156C") as analyzer:
            analyzer.apply_bias(Bias("current", 1e-3, 1.5))
        assert rig.is_off_and_whole()


def test_a_sweep_left_running_is_stopped_without_waiting_for_it():
    with simulated("4156C") as rig:
        first = rig.connect("4156C")
        first.sweep(replace(IV, start=1e-6, hold=600))
        first.write(":PAGE:SCON:SING")
        assert rig.bench.state()["sources_on"]
        started = rig.clock.now()
        rig.connect("4156C").make_safe()
        assert rig.is_off_and_whole()
        assert rig.clock.now() - started < 1


def test_the_two_meters_agree():
    capacitances = []
    for model in METERS:
        with simulated(model, noise=0) as rig:
            capacitances.append(rig.connect(model).sweep(replace(CV, averages=64)).capacitance)
            assert rig.is_off_and_whole()
    np.testing.assert_allclose(*capacitances, rtol=1e-4)
    assert np.all(np.diff(capacitances[0]) > 0)


@pytest.mark.parametrize("model", METERS)
@pytest.mark.parametrize("direction", [1, -1])
def test_forward_bias_ends_before_the_current_limit(model, direction):
    voltages = (-1.0, 0.0, 0.5, 0.6, 0.9, 3.0)
    with simulated(model) as rig:
        measured = rig.connect(model).sweep(replace(CV, voltages=voltages[::direction]))
        assert rig.is_off_and_whole()
        sent = [word for _, message in rig.bench.commands for word in message.split(";") if ":BIAS:VOLT " in word]
        highest = max(float(word.split()[1]) for word in sent)
        assert rig.bench.diode.operate("voltage", [highest], 295.0).current[0] < CV.max_current
    assert measured.voltage[::direction].tolist() == [-1, 0, 0.5, 0.6]
    assert measured.flags[::direction].tolist() == [0, 0, 0, Flag.COMPLIANCE]
    assert measured.metadata["voltages_left_out"][::direction] == [0.9, 3]


@pytest.mark.parametrize("model", METERS)
def test_a_meter_without_the_option_measures_only_at_zero(model):
    with simulated(model, lcr_option_001=False) as rig:
        meter = rig.connect(model)
        assert meter.sweep(replace(CV, voltages=(0.0, 1.5))).voltage.tolist() == [0]
        with pytest.raises(BenchError, match="option 001"):
            meter.check_options(CV)


def test_the_meters_own_open_correction_takes_the_stray_away():
    with simulated("E4980A", "simulated", noise=0) as rig:
        meter = rig.connect("E4980A")
        rig.connect("simulated").move_to("open", "both_lifted")
        stray = meter.sweep(CV).capacitance
        meter.measure_standard("open", CV)
        left = meter.sweep(replace(CV, open_correction=True)).capacitance
    assert np.all(np.abs(left) < 0.01 * stray)


def test_a_long_sweep_of_a_non_reciprocal_network_matches_the_analysers_own_traces():
    with simulated("PNA", non_reciprocal=True, noise=0) as rig:
        pna = rig.connect("PNA")
        measured = take(pna, replace(RF, segments=(Segment(1e9, 21e9, 20_001),), if_bandwidth=1e5))
        # The analyser's own account of S21, as text and through a trace that the driver did not define.
        (text,) = pna.send(":FORM ASC,0", ":CALC1:PAR:EXT 'b','S21'", ":CALC1:PAR:SEL 'b'", ":CALC1:DATA? SDATA")
    s21 = np.array(text.numbers()).view(complex)
    assert b"\n" in measured.s.tobytes()
    np.testing.assert_allclose(measured.s[:, 1, 0], s21, atol=1e-9)
    assert np.abs(measured.s[:, 0, 1] - s21).min() > 0.01


def test_segments_averaging_and_a_corrected_sweep_after_a_raw_one():
    bands = replace(RF, segments=(Segment(1e9, 2e9, 2), Segment(5e10, 11e10, 3)), averages=3)
    with simulated("PNA") as rig:
        pna = rig.connect("PNA")
        (own_traces,) = pna.send(":CALC1:PAR:CAT:EXT?")
        raw = take(pna, replace(RF, raw=True))
        corrected = take(rig.connect("PNA"), bands)
        assert pna.send(":CALC1:PAR:CAT:EXT?")[0].string().startswith(own_traces.string())
        assert rig.is_off_and_whole()
    assert (raw.metadata["corrected"], corrected.metadata["corrected"]) == (False, True)
    assert corrected.frequency.tolist() == [1e9, 2e9, 5e10, 8e10, 11e10]


@pytest.mark.parametrize(
    ("calset", "changes", "message"),
    [
        ("none", {}, "uncorrected"),
        ("narrow", {"segments": (Segment(1e9, 110e9, 5),)}, "uncorrected"),
        ("full", {"calset": 'x",1;:OUTP ON;:SYST:PRES;"'}, "cannot use the cal set"),
    ],
)
def test_a_sweep_without_its_calibration_is_refused_with_rf_off(calset, changes, message):
    with simulated("PNA", calset=calset) as rig:
        with pytest.raises(BenchError, match=message):
            rig.connect("PNA").prepare(replace(RF, **changes))
        assert rig.is_off_and_whole()


@pytest.mark.parametrize("model", ["Temptronic", "AC3"])
def test_a_chuck_reaches_its_setpoint(model):
    with simulated(model) as rig:
        chuck = rig.connect(model)
        chuck.go_to(253.15)
        rig.clock.sleep(3600)
        assert chuck.read_temperature() == pytest.approx(253.15, abs=0.2)


@pytest.mark.parametrize(("model", "found"), [("4156C", "PNA"), ("PNA", "E4980A"), ("E4980A", "4284A"), ("PNA", "AC3")])
def test_a_wrong_address_gets_only_questions_of_identity(model, found):
    with simulated(found) as rig:
        with pytest.raises(BenchError, match="address"):
            DRIVERS[ROLES[model]][model](rig.adapter(found), rig.clock).make_safe()
        assert {command.message for command in rig.bench.commands} == {"*IDN?"}


def test_a_recorded_run_with_a_fault_replays_identically(tmp_path):
    def run(transcript, open_real):
        def connect(model):
            adapter = transcript.connect(ROLES[model], lambda: open_real(model))
            return DRIVERS[ROLES[model]][model](adapter, transcript.clock)

        with pytest.raises(InstrumentError) as dropped:
            take(connect("PNA"), RF)
        measured = [take(connect("PNA"), RF), connect("4156C").sweep(IV)]
        return [each.to_dict() for each in measured], str(dropped.value), transcript.clock.now()

    faults = [Fault(kind="drop", command="SDATA")]
    with (
        simulated("PNA", "4156C", clock=RealClock(speed=500), faults=faults) as rig,
        Recorder(tmp_path / "run.txt", rig.clock) as recorder,
    ):
        recorded = run(recorder, rig.adapter)
    with Replayer(tmp_path / "run.txt") as replayer:
        assert run(replayer, None) == recorded
        replayer.finish()


@pytest.mark.parametrize("model", list(ROLES))
def test_the_self_test_passes_and_ends_safe(model):
    with simulated(model) as rig:
        checks = self_test({ROLES[model]: rig.connect(model, timeout=2)})
        assert rig.is_off_and_whole()
        sent = [word.strip(":") for _, message in rig.bench.commands for word in message.split(";")]
    assert {check.outcome for check in checks if check.needed} == {"passed"}
    assert {check.outcome for check in checks if not check.needed} <= {"observed"}
    assert not {"CORR:OPEN", "CORR:SHOR", "SYST:PRES", "SYST:FPR"} & set(sent)
    assert model == "4156C" or "*RST" not in sent


def test_the_self_test_goes_on_after_a_failure_and_puts_the_pna_back():
    stimulus = ":SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?;:SENS1:SWE:POIN?;:SENS1:CORR?;:SENS1:CORR:CSET:ACT? NAME"
    with simulated("PNA", faults=[Fault(kind="error", command="MODE GRO")]) as rig:
        pna = rig.connect("PNA")
        before = pna.ask(stimulus)
        checks = self_test({"vna": pna})
        assert pna.ask(stimulus) == before
    assert [check.tried for check in checks if check.outcome == "failed"] == ["a group of averaged sweeps ends in HOLD"]
    assert checks[-1].outcome == "passed"
