"""A progress bar that appears only when the work is long."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

_T = TypeVar("_T")
_PATIENCE = 2.0


def with_progress(
    items: Iterable[_T], sizes: Sequence[int], label: str, show: bool | None = None
) -> Iterator[_T]:
    """Yield the items, each of which completes `sizes[i]` replicates.

    With `show` None, the bar starts once the work has taken a couple of seconds.
    """
    began, done, total = time.monotonic(), 0, sum(sizes)
    bar = _bar(label, total, 0, stays=True) if show else None
    try:
        for item, size in zip(items, sizes, strict=True):
            done += size
            if bar is not None:
                bar.update(size)
            elif show is None and done < total and time.monotonic() - began > _PATIENCE:
                bar = _bar(label, total, done, stays=False)
            yield item
    finally:
        if bar is not None:
            bar.close()


def _bar(label: str, total: int, done: int, stays: bool) -> Any:
    from tqdm import tqdm

    return tqdm(total=total, initial=done, desc=label, unit="rep", leave=stays)
