"""A fault at every command in turn. The kinds take turns here; benchmarks/faults.py tries each kind at each command."""

import pytest

from schottkylab.db.store import Store
from tests.support.every_command import KINDS, clean_run, survive

SHARES = 6


@pytest.mark.parametrize("share", range(SHARES))
def test_the_run_ends_with_every_step_stored_once_and_the_bench_safe(tmp_path, share):
    commands, expected = clean_run(tmp_path)
    assert commands > 100
    with Store(tmp_path / "lab.db") as store:
        for at in range(1 + share, commands + 1, SHARES):
            print(f"{KINDS[at % len(KINDS)]} at command {at}")
            survive(tmp_path, store, KINDS[at % len(KINDS)], at, expected)
