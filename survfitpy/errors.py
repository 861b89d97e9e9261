"""The package's errors and warnings, and the wording that they share."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_SILENCED: ContextVar[tuple[type[Warning], ...]] = ContextVar("silenced", default=())


class LifeDataError(ValueError):
    """The data, or the description of the test, cannot be used as given."""


class LifeDataWarning(UserWarning):
    """The data were accepted, but may not mean what was intended."""


class FitWarning(UserWarning):
    """A fit, or something computed from it, needs care in reading."""


@contextmanager
def silenced(category: type[Warning]) -> Iterator[None]:
    """Hold back this package's warnings of one kind, in this thread alone.

    Python's own filters belong to the whole process, and threads that change them corrupt them.
    """
    token = _SILENCED.set((*_SILENCED.get(), category))
    try:
        yield
    finally:
        _SILENCED.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first caller outside this package."""
    if issubclass(category, _SILENCED.get()):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    """Join items as prose, cutting a long list short."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """Say that `name` is not a known `kind`, with the nearest valid names."""
    names = [str(choice) for choice in valid]
    by_folded = {choice.casefold(): choice for choice in names}
    close = difflib.get_close_matches(str(name).strip().casefold(), by_folded, n=3, cutoff=0.6)
    message = f"Unknown {kind} {name!r}."
    if close:
        message += f" Did you mean {listing((repr(by_folded[c]) for c in close), last='or')}?"
    if names:
        message += f" Choose from {listing(map(repr, names), most=30, last='or')}."
    return message


def check_choice(kind: str, name: object, valid: Iterable[str]) -> None:
    """Raise a ValueError unless `name` is one of `valid`."""
    names = list(valid)
    if not isinstance(name, str) or name not in names:
        raise ValueError(unknown(kind, name, names))
