"""A progress bar that appears only when the work is long."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar

_T = TypeVar("_T")
_PATIENCE = 2.0


class Progress:
    """Counts replicates. With `show` None, a bar starts once they have taken two seconds."""

    def __init__(self, label: str, total: int, show: bool | None = None) -> None:
        self._label, self._total, self._show = label, total, show
        self._began, self._done = time.monotonic(), 0
        self._bar = _bar(label, total, 0, stays=True) if show else None

    def expect(self, remaining: int) -> None:
        """Revise the work that remains, as it turns out longer or shorter."""
        self._total = self._done + remaining
        if self._bar is not None:
            self._bar.total = self._total

    def advance(self, count: int) -> None:
        """Count finished replicates."""
        self._done += count
        overdue = self._show is None and time.monotonic() - self._began > _PATIENCE
        if self._bar is not None:
            self._bar.update(count)
        elif overdue and self._done < self._total:
            self._bar = _bar(self._label, self._total, self._done, stays=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


def with_progress(
    items: Iterable[_T], sizes: Sequence[int], label: str, show: bool | None = None
) -> Iterator[_T]:
    """Yield the items, each of which completes `sizes[i]` replicates."""
    with Progress(label, sum(sizes), show) as progress:
        for item, size in zip(items, sizes, strict=True):
            progress.advance(size)
            yield item


def _bar(label: str, total: int, done: int, stays: bool) -> Any:
    from tqdm import tqdm

    return tqdm(total=total, initial=done, desc=label, unit="rep", leave=stays)
