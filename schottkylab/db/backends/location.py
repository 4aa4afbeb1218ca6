"""From what a user typed, a path or a URL, to a backend. No message here repeats text that may hold a password."""

import re
from contextlib import suppress
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from schottkylab.core.errors import InputError
from schottkylab.db.backends.base import Access, Backend
from schottkylab.db.backends.postgres import Postgres
from schottkylab.db.backends.sqlite import Sqlite

# A mistyped URL must not be taken for a file name, which would be printed and might be created.
_MEANT_AS_URL = re.compile(
    r"://|^\s*[a-z][\w+]+:[/\\]|^\s*postgres[\w+]*:|(?<!^[a-z]):.*@|password\s*=", re.IGNORECASE | re.DOTALL
)
# An @ inside the password or among the options would make part of the password the host's name.
_STRAY_AT = re.compile(r"@.*@|\?\w+=.*@", re.DOTALL)


def open_backend(db: str | Path, access: Access) -> Backend:
    text = str(db)
    if sqlite_url := re.fullmatch(r"sqlite(?:\+pysqlite)?://(?:/(.*))?", text, re.IGNORECASE | re.DOTALL):
        if re.search(r"\?\w+=", text):
            raise InputError("a sqlite:// URL takes no options here: give the file's path alone")
        return Sqlite(_path(sqlite_url[1] or ""), access)
    if _MEANT_AS_URL.search(text):
        return Postgres(_server_url(text.strip()), access)
    return Sqlite(_path(text), access)


def _path(text: str) -> Path:
    if text.strip() in ("", ":memory:") or "\x00" in text:
        raise InputError("a database needs a file name, such as lab.db")
    with suppress(RuntimeError):
        return Path(text).expanduser()
    return Path(text)


def _server_url(text: str) -> URL:
    url = None
    with suppress(ArgumentError, ValueError):
        url = make_url(text)
    if url is None or _STRAY_AT.search(text) or _has_misplaced_password(url):
        raise InputError(
            "the database URL cannot be read: write it like postgresql://USER:PASSWORD@HOST:PORT/NAME,"
            " with %40 for each @ in the password"
        )
    if url.get_backend_name().lower() not in ("postgresql", "postgres"):
        raise InputError("this kind of database is not supported: give a file's path or a postgresql:// URL")
    return url.set(drivername="postgresql+psycopg")


def _has_misplaced_password(url: URL) -> bool:
    """Whether a slip such as `/lab&password=...` has put it into a part that a message may quote."""
    options = [f"{key} {values}" for key, values in url.query.items() if key not in ("password", "sslpassword")]
    parts = (url.username, url.host, url.database, *options)
    return any(re.search(r"(password|passwd|pwd)\s*[=:]", part or "", re.IGNORECASE) for part in parts)
