"""Array types, and the guard that keeps floating-point warnings from users."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None

ROUNDING = 1e-9
"""Ages that differ by no more than this share may be one age, as after subtracting two dates."""

_P = ParamSpec("_P")
_R = TypeVar("_R")


def quietly(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run with NumPy's warnings off: in log space, infinities are ordinary values."""

    @functools.wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def read_only(array: Array) -> Array:
    """Return a view to hand to users, through which the array cannot be changed."""
    view = array.view()
    view.flags.writeable = False
    return view
