"""A progress bar that appears only when the work is long."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, TypeVar

_T = TypeVar("_T")
_PATIENCE = 2.0


class Progress:
    """Follows some work to its `total`. Unless it `counts` replicates, it shows only a share.

    With `show` None, a bar starts after two seconds, and only if someone is there to see it.
    """

    def __init__(
        self, label: str, total: int, show: bool | None = None, counts: bool = True
    ) -> None:
        self._label, self._total, self._counts = label, total, counts
        self._waiting = show is None and _is_watched()
        self._began, self._done = time.monotonic(), 0.0
        self._bar = self._new_bar(stays=True) if show else None

    def _new_bar(self, stays: bool) -> Any:
        from tqdm import tqdm

        look = None if self._counts else "{l_bar}{bar}| {elapsed}"
        start = int(self._done) if self._counts else self._done
        return tqdm(
            total=self._total,
            initial=start,
            desc=self._label,
            unit="rep",
            leave=stays,
            bar_format=look,
        )

    def advance(self, count: float) -> None:
        """Add finished work."""
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif (
            self._waiting
            and time.monotonic() - self._began > _PATIENCE
            and self._done < self._total
        ):
            self._bar = self._new_bar(stays=False)

    def reach(self, done: float) -> None:
        """Move on to an amount of finished work, but never back."""
        self.advance(max(done - self._done, 0.0))

    def close(self) -> None:
        """Take the bar away, unless it was asked for."""
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    """Whether errors go to a terminal or a notebook, and not to a file or a log."""
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    return is_terminal or type(sys.stderr).__module__.startswith("ipykernel")


def with_progress(
    items: Iterable[_T], sizes: Sequence[int], label: str, show: bool | None = None
) -> Iterator[_T]:
    """Yield the items, each of which completes `sizes[i]` replicates."""
    with closing(Progress(label, sum(sizes), show)) as progress:
        for item, size in zip(items, sizes, strict=True):
            progress.advance(size)
            yield item
