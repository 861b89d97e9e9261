"""Limits on size, set well above real use and checked before anything is allocated."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from survfitpy.errors import LifeDataError

MAX_FILE_BYTES = 250_000_000
MAX_PLAN_UNITS = 10_000_000
MAX_UNITS = 10**15  # floats count exactly up to 2**53, which is a little more
MAX_REPLICATES = 10_000_000
MAX_GENERATOR_DEPTH = 8
MAX_MOMENT_UNITS = 20_000

# What a saved fit may ask for, beyond what its own rows and parameters account for.
MAX_SAVED_VALUES = 1_000_000
MAX_SAVED_TERMS = 5_000
MAX_SAVED_CELLS = 10_000_000
# A saved study takes about 20 bytes for each estimate and each end of an interval.
MAX_STUDY_VALUES = MAX_FILE_BYTES // 20

MAX_WORKBOOK_COLUMNS = 16_384  # Excel's own limit
MAX_CELL_CHARACTERS = 32_767  # Excel's own limit
MAX_WORKBOOK_STYLES = 200_000  # Excel stops at 65,490
MAX_WORKBOOK_PARTS = 20_000
MAX_XML_DEPTH = 32
MAX_XML_TEXT_BYTES = 1_000_000
MAX_XML_NAME_BYTES = 100_000
# Work grows with the file's size: a workbook may have this many elements, and more for each byte.
MAX_XML_ELEMENTS = 1_000_000
XML_ELEMENTS_PER_BYTE = 3


def check_limit(what: str, value: float, limit: int, advice: str) -> None:
    """Refuse a `value` past its `limit`."""
    if value > limit:
        raise LifeDataError(f"{what} is {value:,.0f}, past the limit of {limit:,}. {advice}")


def check_depth(depth: int) -> None:
    """Refuse generators that are nested too deeply."""
    check_limit("The depth of generators", depth, MAX_GENERATOR_DEPTH, "Compose fewer.")


def check_replicates(reps: object, least: int = 1, name: str = "reps") -> int:
    """Return `reps` as an int, if it is a usable number of replicates."""
    if isinstance(reps, bool) or not isinstance(reps, Integral):
        raise TypeError(f"{name} must be a whole number, got {reps!r}.")
    count = int(reps)
    if count < least:
        raise ValueError(f"{name} must be at least {least}, got {count}.")
    check_limit("The number of replicates", count, MAX_REPLICATES, "Ask for fewer.")
    return count


def check_simulation(rng: Any, n_jobs: object = None) -> None:
    """Refuse a bad seed or number of workers, even in a call that turns out not to need them."""
    try:
        if isinstance(rng, bool):
            raise TypeError
        if rng is not None:
            np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be a seed, which is a whole number from 0 up, or a NumPy Generator; got "
            f"{rng!r}."
        ) from None
    if n_jobs is None:
        return
    advice = f"n_jobs must be a number of workers, such as 2, or -1 for every core; got {n_jobs!r}."
    if isinstance(n_jobs, bool) or not (isinstance(n_jobs, Real) and float(n_jobs).is_integer()):
        raise TypeError(advice)
    if n_jobs == 0:
        raise ValueError(advice)
