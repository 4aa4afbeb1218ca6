"""Every kind of fault at every command of a short campaign. The tests do the same with one kind at each command."""

import sys
import tempfile
from pathlib import Path

from joblib import Parallel, delayed

from schottkylab.db.store import Store
from tests.support.every_command import KINDS, clean_run, survive


def one_kind(kind: str) -> tuple[int, list[str]]:
    failures = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        commands, expected = clean_run(folder)
        with Store(folder / "lab.db") as store:
            for at in range(1, commands + 1):
                try:
                    survive(folder, store, kind, at, expected)
                except Exception as error:
                    failures.append(f"{kind} at command {at}: {error!r}")
    return commands, failures


def main() -> int:
    outcomes = Parallel(n_jobs=4)(delayed(one_kind)(kind) for kind in KINDS)
    failures = [failure for _, failed in outcomes for failure in failed]
    print(*failures, f"{len(KINDS)} kinds at each of {outcomes[0][0]} commands: {len(failures)} failures", sep="\n")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
