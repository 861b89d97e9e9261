"""A state in a file: versioned, strict JSON, replaced atomically."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any, NoReturn

from survfitpy._common import limits
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, warn
from survfitpy.saving.values import Opaque

# The newest version of each kind of file. Its "format" is "survfitpy fit" or "survfitpy study".
VERSIONS = {"fit": 3, "study": 1}


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path, got {type(path).__name__}.")
    return Path(path)


def write_state(
    path: str | os.PathLike[str], kind: str, state: dict[str, Any], advice: str
) -> None:
    """Write the file. Until that has fully succeeded, any old one stays as it was.

    `advice` says what to do if it would be too large.
    """
    target = _as_path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: there is no such folder.")
    if target.exists() and not target.is_file():
        error = IsADirectoryError if target.is_dir() else OSError
        raise error(f"Cannot save to {os.fspath(path)!r}: it is not a file.")
    unusual: set[str] = set()
    heading = {"format": f"survfitpy {kind}", "version": VERSIONS[kind]}
    content = _laid_out(heading | state, unusual) + "\n"
    size, advice = f"The saved {kind}'s size in bytes", f"It could not be loaded again. {advice}"
    limits.check_limit(size, len(content), limits.MAX_FILE_BYTES, advice)
    if unusual:
        warn(f"Labels of type {listing(sorted(unusual))} are saved as text.", LifeDataWarning)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content.encode("ascii"))
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _laid_out(value: Any, unusual: set[str], indent: str = "") -> str:
    """Give each key a line, and keep each list on one."""
    if isinstance(value, dict) and value:
        inner = indent + "  "
        lines = [
            f"{inner}{json.dumps(k)}: {_laid_out(v, unusual, inner)}" for k, v in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    def as_text(opaque: Opaque) -> str:
        unusual.add(type(opaque.label).__name__)
        return str(opaque.label)

    return json.dumps(value, allow_nan=False, default=as_text)


def read_state(path: str | os.PathLike[str]) -> tuple[str, dict[str, Any]]:
    """Return the file's kind and content, if this release knows its format and version."""
    source = _as_path(path)
    most, advice = limits.MAX_FILE_BYTES, "It is not a saved fit or study."
    limits.check_limit("The file's size in bytes", source.stat().st_size, most, advice)
    if not (source.is_file() or source.is_dir()):
        raise LifeDataError("This is not an ordinary file.")
    content = source.read_bytes()
    try:
        state = json.loads(content, parse_constant=_refuse_constant, object_pairs_hook=_as_object)
    except (ValueError, RecursionError) as error:
        if kind := next((k for k in VERSIONS if f"survfitpy {k}".encode() in content[:100]), None):
            raise LifeDataError(
                f"The saved {kind} is truncated or damaged ({error}). Restore it, or run the "
                f"{kind} again."
            ) from None
        raise LifeDataError(
            "This is not a fit saved by results.save, nor a study, or it is truncated: it is not "
            "valid JSON. A pickle is never opened here, and read_life_data reads data."
        ) from None
    name = state.get("format") if isinstance(state, dict) else None
    if not (kind := next((k for k in VERSIONS if name == f"survfitpy {k}"), None)):
        raise LifeDataError("This is JSON, but not a fit saved by results.save, nor a study.")
    version = state.get("version")
    if type(version) is not int or version < 1:
        raise LifeDataError(f"The saved {kind} is damaged: its format version is {version!r}.")
    if version > VERSIONS[kind]:
        raise LifeDataError(
            f"The {kind} was saved in format version {version}, which is newer than this survfitpy "
            f"reads ({VERSIONS[kind]}). Upgrade survfitpy."
        )
    return kind, state


def _as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a key given twice, a person who reads the file could see another value than we do."""
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError("a key is given twice")
    return found


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")
