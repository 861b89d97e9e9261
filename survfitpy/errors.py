"""The package's errors and warnings, and the wording that they share."""

import difflib
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_SILENCED: ContextVar[tuple[type[Warning], ...]] = ContextVar("silenced", default=())

# Writes an option from its name and value, or returns None to leave it as Python has it.
Spelling = Callable[[str, object], str | None]
_SPELLING: ContextVar[Spelling | None] = ContextVar("spelling", default=None)


class LifeDataError(ValueError):
    """The data, or the description of the test, cannot be used as given."""


class LifeDataWarning(UserWarning):
    """The data were accepted, but may not mean what was intended."""


class FitWarning(UserWarning):
    """A fit, or something computed from it, needs care in reading."""


class CoverageWarning(UserWarning):
    """The default bounds may miss far more often than their confidence says."""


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


def warn(message: str, category: type[Warning]) -> bool:
    """Issue a warning that points at the first caller outside this package. Say if it did."""
    if issubclass(category, _SILENCED.get()):
        return False
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
    return True


class Verbatim(str):
    """Text that stands for a value in advice, and is shown without quotes."""

    def __repr__(self) -> str:
        return str(self)


BLANK = Verbatim("...")
_NO_VALUE = Verbatim("")


def option(name: str, value: object = _NO_VALUE, within: str = "{}") -> str:
    """Name an option in a message, as its reader would type it: `decimal=','` in Python.

    `within` is the text around it that only Python needs, such as "read_life_data(path, {})".
    Call this when the message is needed: at import time the reader is not yet known.
    """
    spelling = _SPELLING.get()
    return (spelling and spelling(name, value)) or within.format(f"{name}={value!r}")


@contextmanager
def options_spelt(spelling: Spelling) -> Iterator[None]:
    """Have messages name their options by `spelling`, in this thread alone."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)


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
        message += f" Choose from {listing(map(repr, names), most=40, last='or')}."
    return message


def check_choice(kind: str, name: object, valid: Iterable[str]) -> None:
    """Raise a ValueError unless `name` is one of `valid`."""
    names = list(valid)
    if not isinstance(name, str) or name not in names:
        raise ValueError(unknown(kind, name, names))
