import pytest

import schottkylab
from schottkylab import BenchError, Database, IVProcedure
from tests.support.campaign import CV, DEVICE, IV, SHORT_PLAN


def stored(db):
    with Database(db) as database:
        return [measurement.to_dict() for measurement in database.dataset().measurements]


def test_a_replay_gives_identical_data_faults_included(tmp_path):
    plan, bench, transcript = (tmp_path / name for name in ("plan.toml", "bench.toml", "transcript"))
    plan.write_text(SHORT_PLAN)
    bench.write_text('[simulation]\nfaults = [{ kind = "drop", command = "SDATA" }]')
    first = schottkylab.run(plan, bench, tmp_path / "first.db", record=transcript)
    assert "retry" in [event.code for event in first.record.events]
    schottkylab.run(plan, bench, tmp_path / "second.db", replay=transcript)
    assert stored(tmp_path / "second.db") == stored(tmp_path / "first.db")

    plan.write_text(SHORT_PLAN.replace("1.5 V", "1.4 V"))
    with pytest.raises(BenchError, match=r"(?s)the run sends .*1\.4.*but line \d+") as refusal:
        schottkylab.run(plan, bench, tmp_path / "third.db", replay=transcript)
    assert "NOT SAFE" not in str(refusal.value)


def test_a_run_in_real_time_replays_once_its_instruments_are_gone(tmp_path):
    plan, bench, transcript = (tmp_path / name for name in ("plan.toml", "bench.toml", "transcript"))
    plan.write_text(DEVICE + IV.replace("295.15 K", "303 K") + CV)
    with schottkylab.simulate(bench):
        schottkylab.run(plan, bench, tmp_path / "first.db", record=transcript)
    schottkylab.run(plan, bench, tmp_path / "second.db", replay=transcript)
    assert stored(tmp_path / "second.db") == stored(tmp_path / "first.db")


def test_a_transcript_with_commands_left_over_is_a_mismatch(tmp_path):
    (tmp_path / "bench.toml").write_text("[simulation]")
    with schottkylab.open_bench(tmp_path / "bench.toml", record=tmp_path / "transcript") as bench:
        IVProcedure(bench).run()
    with (
        pytest.raises(BenchError, match="but line"),
        schottkylab.open_bench(tmp_path / "bench.toml", replay=tmp_path / "transcript"),
    ):
        pass
