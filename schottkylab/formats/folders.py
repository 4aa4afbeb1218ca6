"""Which files of a folder may hold data."""

import re
from pathlib import Path

from schottkylab.core.errors import InputError
from schottkylab.formats.manifest import MANIFEST

_NOT_DATA = re.compile(
    r"[.~].*|.*~|(readme|licen[cs]e|copying|changelog|makefile)(\b|_).*|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|json|jsonl|toml|ya?ml|ini|cfg|log|lock|bak|tmp|part|lnk|db|db-wal|db-shm|db-journal|sqlite3?"
    r"|png|jpe?g|gif|bmp|tiff?|svg|eps|webp|pdf|html?|docx?|pptx?|odt|rtf|tex|cir|va|lib|sp|net|py|pyc|ipynb|m|sh|bat"
    r"|exe)",
    re.IGNORECASE | re.DOTALL,
)
_ARCHIVE = re.compile(r".*\.(zip|gz|7z|rar|tar|xz|bz2)", re.IGNORECASE | re.DOTALL)


def manifest_in(folder: Path) -> Path | None:
    return next((path for path in _listing(folder) if path.name.lower() == MANIFEST), None)


def data_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files to try, in natural order; and the subfolders and archives, which are not opened."""
    paths = [path for path in _listing(folder) if not _NOT_DATA.fullmatch(path.name) and path.name != "__pycache__"]
    # A broken link is tried too, so that it is reported.
    closed = {path for path in paths if _ARCHIVE.fullmatch(path.name) or (path.exists() and not path.is_file())}
    return [path for path in paths if path not in closed], [path for path in paths if path in closed]


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir(), key=lambda path: (re.sub(r"\d+", _padded, path.name.lower()), path.name))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error


def _padded(number: re.Match[str]) -> str:
    return number[0].zfill(12)
