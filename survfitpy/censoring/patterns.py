"""The usual ways to spread removals over the failures of a progressive test."""

import math
from numbers import Real

from survfitpy.censoring.arguments import check_failures, count
from survfitpy.errors import LifeDataError, check_choice

_PATTERNS = ("first", "middle", "last", "early", "centre", "late", "split")


def removals(n: int, m: int, pattern: str, share: float = 0.5) -> list[int]:
    """Build the removals R of a progressive test.

    Parameters
    ----------
    n, m : int
        The units on test, and the failures to observe. That leaves d = n - m to remove.
    pattern : str
        ``"first"``, ``"middle"`` or ``"last"`` removes all d at that failure, the middle being
        number ceil(m/2). ``"early"``, ``"centre"`` or ``"late"`` removes one at each of the
        first, central or last d failures. ``"split"`` removes floor(share * d) at the first
        failure and the rest at the middle.
    share : float, default 0.5
        For ``"split"``, the share removed at the first failure.

    Returns
    -------
    list of int
        The survivors to remove at each of the m failures.

    Examples
    --------
    >>> from survfitpy import removals
    >>> removals(10, 5, "split")
    [2, 0, 3, 0, 0]
    """
    n, m = count("n", n), count("m", m)
    check_choice("removal pattern", pattern, _PATTERNS)
    check_failures(m, n)
    if isinstance(share, bool) or not isinstance(share, Real):
        raise TypeError(f"share must be a number, got {share!r}.")
    if not 0 <= share <= 1:
        raise LifeDataError(f"share must be from 0 to 1, got {share}.")

    spare, middle = n - m, (m - 1) // 2
    planned = [0] * m
    if pattern == "split":
        first = math.floor(round(share * spare, 6))  # 0.29 * 100 falls just short of 29
        planned[0] = first
        planned[middle] += spare - first
    elif pattern in ("first", "middle", "last"):
        planned[{"first": 0, "middle": middle, "last": m - 1}[pattern]] = spare
    elif spare > m:
        raise LifeDataError(
            f"The pattern {pattern!r} removes one unit at each of n - m = {spare} failures, but "
            f"there are only m = {m}. Make m at least {math.ceil(n / 2)}, or use 'first', "
            "'middle', 'last' or 'split'."
        )
    else:
        start = {"early": 0, "centre": (m - spare) // 2, "late": m - spare}[pattern]
        planned[start : start + spare] = [1] * spare
    return planned
