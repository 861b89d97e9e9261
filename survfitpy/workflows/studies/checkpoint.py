"""A study's finished chunks, in one SQLite file. Each is saved in a transaction of its own."""

import io
import json
import math
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NoReturn
from zipfile import BadZipFile

import numpy as np

from survfitpy.errors import LifeDataError, listing
from survfitpy.workflows.studies.replicates import Chunk

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"SFpy", "big")
_PATIENCE = 5.0  # seconds to wait for a lock

_RESUME = "and run the same call again: finished work is kept."
_LOCKED = f"it is locked by another process. Let that finish, {_RESUME}"
_READ_ONLY = f"it or its folder is read-only. Allow writing or use a copy, {_RESUME}"
_DAMAGED = "it is damaged. Restore it, or name a new file to start again."
_REASONS = {
    sqlite3.SQLITE_BUSY: _LOCKED,
    sqlite3.SQLITE_LOCKED: _LOCKED,
    sqlite3.SQLITE_PROTOCOL: _LOCKED,
    sqlite3.SQLITE_READONLY: _READ_ONLY,
    sqlite3.SQLITE_PERM: _READ_ONLY,
    sqlite3.SQLITE_FULL: f"the disk is full. Make room, {_RESUME}",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened. Check that its folder exists and is writable.",
    sqlite3.SQLITE_NOTADB: "it is some other kind of file. Name a new one.",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_ERROR: _DAMAGED,  # a table or a column is missing
}
# What is not known to be the file's fault is never blamed on it.
_OTHERWISE = f"it could not be read or written. Check the disk and any quota, {_RESUME}"
_BAD_CONTENT = (ValueError, TypeError, LookupError, EOFError, RecursionError, BadZipFile)

# Numbers under the key "values" are computed, and so vary more between machines and releases.
_GIVEN, _COMPUTED = 1e-12, 1e-7


class Checkpoint:
    """The file at `path`, or study.sqlite inside it if it is a folder.

    Attributes
    ----------
    version : int
        The format of the file, once `begin` has run.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path) / "study.sqlite" if Path(path).is_dir() else Path(path)
        self.version = FORMAT_VERSION

    def _unusable(self, reason: str) -> LifeDataError:
        return LifeDataError(f"Cannot use {str(self._path)!r} as a checkpoint: {reason}")

    @contextmanager
    def _transaction(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            with closing(
                sqlite3.connect(self._path, timeout=_PATIENCE, isolation_level=None)
            ) as connection:
                connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection
                connection.execute("COMMIT")
        except sqlite3.Error as error:
            primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            reason = _REASONS.get(primary_code, _OTHERWISE)
            raise self._unusable(f"{reason} (SQLite: {error})") from error

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except _BAD_CONTENT as error:
            raise self._unusable(f"{_DAMAGED} ({error})") from error

    def begin(
        self, describe: Callable[[int], dict[str, Any]], layout: dict[str, Any]
    ) -> dict[str, Any]:
        """Start a checkpoint, or check that it is this study's. Return the `layout` in force.

        `describe` gives the study in a version of the format. The layout is what may differ
        between calls and is kept from the first: the chunk sizes, and the seed if none was given.
        """
        with self._transaction() as connection:
            is_new = _is_empty(connection)
        if is_new and self._create(describe(FORMAT_VERSION), layout):
            return layout
        with self._transaction() as connection:
            owner, self.version = (
                connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version")
            )
            if owner != _APPLICATION_ID:
                raise self._unusable("it is another program's database. Name a new file.")
            if self.version > FORMAT_VERSION:
                raise LifeDataError(
                    f"The checkpoint {str(self._path)!r} has format version {self.version}, but "
                    f"this survfitpy reads up to {FORMAT_VERSION}. Upgrade survfitpy."
                )
            row = connection.execute("SELECT description, layout FROM study").fetchone()
        asked = describe(self.version)
        with self._decoding():
            saved, kept = map(json.loads, row)
            changed = _changes(saved, asked, self.version)
            _check_layout(kept, len(saved["scenarios"]))
        if changed:
            self.refuse(changed)
        return kept

    def _create(self, study: dict[str, Any], layout: dict[str, Any]) -> bool:
        with self._transaction(write=True) as connection:
            if not _is_empty(connection):  # another process came first
                return False
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            connection.execute("CREATE TABLE study (description TEXT, layout TEXT)")
            connection.execute(
                "CREATE TABLE chunks (scenario, chunk, arrays, UNIQUE (scenario, chunk))"
            )
            connection.execute(
                "INSERT INTO study VALUES (?, ?)", [json.dumps(study), json.dumps(layout)]
            )
        return True

    def refuse(self, changed: list[str]) -> NoReturn:
        """Say that the file is another study's, which differs in these things."""
        raise LifeDataError(
            f"The checkpoint {str(self._path)!r} is from a different study: it has other "
            f"{listing(changed)}. Name a new file, or delete this one to start again."
        )

    def chunks(
        self, shapes: dict[tuple[int, int], dict[str, tuple[int, ...]]]
    ) -> dict[tuple[int, int], Chunk]:
        """Return the finished chunks by scenario and number, if their arrays have these shapes."""
        found = {}
        with self._transaction() as connection:
            for *place, blob in connection.execute("SELECT scenario, chunk, arrays FROM chunks"):
                key = tuple(place)
                with self._decoding():
                    found[key] = chunk = dict(np.load(io.BytesIO(blob), allow_pickle=False))
                    if {name: array.shape for name, array in chunk.items()} != shapes.get(key):
                        raise ValueError("a chunk does not fit the study")
        return found

    def save(self, key: tuple[int, int], chunk: Chunk) -> None:
        """Add one finished chunk."""
        blob = io.BytesIO()
        np.savez(blob, **chunk)  # type: ignore[arg-type]
        with self._transaction(write=True) as connection:
            connection.execute(
                "INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)", [*key, blob.getvalue()]
            )


def _is_empty(connection: sqlite3.Connection) -> bool:
    return not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]


def _check_layout(layout: dict[str, Any], scenarios: int) -> None:
    seed, sizes = layout["entropy"], layout["sizes"]
    whole = all(type(number) is int for number in (seed, *sizes))
    if not (whole and seed >= 0 and len(sizes) == scenarios and min(sizes) > 0):
        raise ValueError("its seed or its chunk sizes are impossible")


def _changes(saved: dict[str, Any], asked: dict[str, Any], version: int) -> list[str]:
    """Name what differs between two descriptions."""
    saved, asked = ({"targets": None} | study for study in (saved, asked))
    if version == 1:  # It holds logs, whose rounding is absolute.
        return [name for name in asked if not _same(saved[name], asked[name], 1e-11, 1e-13)]
    changed = [name for name in asked if not _same(saved[name], asked[name], _GIVEN)]
    if "plans" in changed and len(saved["plans"]) == len(asked["plans"]):
        pairs = zip(saved["plans"], asked["plans"], strict=True)
        parts = [
            part for old, new in pairs for part in new if not _same(old[part], new[part], _GIVEN)
        ]
        changed[changed.index("plans")] = f"plans ({', '.join(dict.fromkeys(parts))})"
    return changed


def _same(saved: Any, asked: Any, relative: float, absolute: float = 0.0) -> bool:
    if isinstance(saved, dict) and isinstance(asked, dict):
        return saved.keys() == asked.keys() and all(
            _same(saved[key], asked[key], _COMPUTED if key == "values" else relative)
            for key in saved
        )
    if isinstance(saved, list) and isinstance(asked, list):
        pairs = zip(saved, asked, strict=True)
        return len(saved) == len(asked) and all(_same(*p, relative, absolute) for p in pairs)
    if isinstance(saved, float) and isinstance(asked, float):
        both_nan = math.isnan(saved) and math.isnan(asked)
        return both_nan or math.isclose(saved, asked, rel_tol=relative, abs_tol=absolute)
    return bool(saved == asked)
