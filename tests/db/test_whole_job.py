"""The commands' own way through each kind of database."""

import schottkylab
from tests.support.campaign import SHORT_PLAN


def test_run_export_import_and_analyse(db, tmp_path):
    (tmp_path / "plan.toml").write_text(SHORT_PLAN)
    (tmp_path / "bench.toml").write_text("[simulation]")
    n = schottkylab.run(tmp_path / "plan.toml", tmp_path / "bench.toml", db).results.get("iv", "n").value
    schottkylab.export(db, tmp_path / "files")
    assert schottkylab.import_files(tmp_path / "files", db=db, device="copy").added == 3

    assert [results.get("iv", "n").value for results in schottkylab.analyze_devices(db)] == [n, n]
    assert len(schottkylab.query(db, "parameters", method="iv", name="n", latest=False).rows) == 3
