"""One run at a time on an instrument. The system frees these locks when their process dies, so none goes stale."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from schottkylab.core.errors import BenchError
from schottkylab.instruments.bench_file import BenchFile


def machine_folder() -> Path:
    """A folder that every process on this computer agrees on, whoever runs it and whatever its TMPDIR."""
    shared = Path(os.environ.get("PROGRAMDATA", "/tmp"))
    folder = (shared if shared.is_dir() else Path(tempfile.gettempdir())) / "schottkylab-benches"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


class Hold:
    """The locks on a bench's addresses. A bench that is simulated inside one process has none."""

    def __init__(self, config: BenchFile, purpose: str = "run") -> None:
        addresses = sorted(table.canonical_address for table in config.instruments.values() if table.address)
        names = {address: hashlib.sha256(address.encode()).hexdigest()[:16] for address in addresses}
        self._locks = {address: machine_folder() / f"{name}.{purpose}" for address, name in names.items()}
        self._stop_requests = [path.with_suffix(".stop") for path in self._locks.values()]

    @contextmanager
    def held(self, patience: float = 0.0) -> Iterator[None]:
        """Raises `BenchError` if another process still holds an instrument after `patience` seconds."""
        with ExitStack() as locks:
            for address, path in self._locks.items():
                try:
                    locks.enter_context(FileLock(path, timeout=patience, mode=0o666))
                except Timeout:
                    raise BenchError(
                        f"another run holds the bench ({address}). Wait for it, or end it with `schottkylab safe`"
                    ) from None
            yield

    def ask_to_stop(self) -> None:
        for path in self._stop_requests:
            with suppress(OSError):
                path.touch()
                path.chmod(0o666)

    def asked_to_stop(self) -> bool:
        return any(path.exists() for path in self._stop_requests)

    def forget_requests(self) -> None:
        for path in self._stop_requests:
            path.unlink(missing_ok=True)
