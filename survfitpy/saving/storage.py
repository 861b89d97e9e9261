"""A state in a file: versioned, strict JSON, replaced atomically."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any, NoReturn

from survfitpy._common import limits
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn
from survfitpy.saving.values import Opaque

FORMAT = "survfitpy fit"
FORMAT_VERSION = 3


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path, got {type(path).__name__}.")
    return Path(path)


def write_state(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    """Write the file. Until that has fully succeeded, any old one stays as it was."""
    target = _as_path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: there is no such folder.")
    if target.exists() and not target.is_file():
        error = IsADirectoryError if target.is_dir() else OSError
        raise error(f"Cannot save to {os.fspath(path)!r}: it is not a file.")
    unusual: set[str] = set()
    content = _laid_out({"format": FORMAT, "version": FORMAT_VERSION, **state}, unusual) + "\n"
    advice = (
        f"It could not be loaded again. Merge equal rows with {option('count')}, or use pickle."
    )
    limits.check_limit("The saved fit's size in bytes", len(content), limits.MAX_FILE_BYTES, advice)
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


def read_state(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the file, if it is a saved fit of a version that this release knows."""
    source = _as_path(path)
    most, advice = limits.MAX_FILE_BYTES, "It is not a saved fit."
    limits.check_limit("The file's size in bytes", source.stat().st_size, most, advice)
    if not (source.is_file() or source.is_dir()):
        raise LifeDataError("This is not an ordinary file.")
    content = source.read_bytes()
    try:
        state = json.loads(content, parse_constant=_refuse_constant, object_pairs_hook=_as_object)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() in content[:100]:
            raise LifeDataError(
                f"The saved fit is truncated or damaged ({error}). Restore it, or fit again."
            ) from None
        raise LifeDataError(
            "This is not a fit saved by results.save, or it is truncated: it is not valid JSON. "
            "A pickle is never opened here, and read_life_data reads data."
        ) from None
    if not isinstance(state, dict) or state.get("format") != FORMAT:
        raise LifeDataError("This is JSON, but not a fit saved by results.save.")
    version = state.get("version")
    if type(version) is not int or version < 1:
        raise LifeDataError(f"The saved fit is damaged: its format version is {version!r}.")
    if version > FORMAT_VERSION:
        raise LifeDataError(
            f"The fit was saved in format version {version}, which is newer than this survfitpy "
            f"reads ({FORMAT_VERSION}). Upgrade survfitpy."
        )
    return state


def _as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a key given twice, a person who reads the file could see another value than we do."""
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError("a key is given twice")
    return found


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")
