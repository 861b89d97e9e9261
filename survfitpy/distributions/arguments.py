"""Check what users pass to a distribution, and make it plain arrays."""

from collections.abc import Mapping, Sequence
from numbers import Number

import numpy as np
from numpy.typing import ArrayLike

from survfitpy._common.arrays import Array
from survfitpy.errors import listing, unknown


def real(name: str, value: ArrayLike) -> Array:
    """Return a float array of its own, refusing text, dates and other things that would cast."""
    array = np.asarray(value)
    numbers = array.dtype.kind == "O" and all(isinstance(x, Number) for x in array.flat)
    if array.dtype.kind not in "iuf" and not numbers:
        shown = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must be a number or an array of numbers, got {shown}.")
    return array.astype(float)


def positive(name: str, value: ArrayLike) -> Array:
    """Return an array of positive, finite numbers."""
    array = real(name, value)
    wrong = ~((array > 0) & (array < np.inf))
    if wrong.any():
        index = np.argwhere(wrong)[0].tolist()
        place = f"{name}{index}" if index else name
        raise ValueError(
            f"{name} must satisfy 0 < {name} < inf, got {place} = {array[wrong][0]:g}."
        )
    return array


def parameter_arrays(
    family: str, names: Sequence[str], given: Mapping[str, ArrayLike]
) -> dict[str, Array]:
    """Return a family's parameters in order, if all are there, in range, and broadcast."""
    for name in given:
        if name not in names:
            raise ValueError(unknown(f"{family} parameter", name, names))
    if missing := [name for name in names if name not in given]:
        raise ValueError(
            f"{family} needs a value for {listing(missing)}. Its parameters are {listing(names)}."
        )
    values = {name: positive(name, given[name]) for name in names}
    try:
        np.broadcast_shapes(*(value.shape for value in values.values()))
    except ValueError:
        shapes = listing(f"{name} {value.shape}" for name, value in values.items())
        raise ValueError(f"The parameters' shapes do not broadcast together: {shapes}.") from None
    return values


def ranks(i: ArrayLike, n: ArrayLike) -> tuple[Array, Array]:
    """Return the rank and the sample size of an order statistic."""
    rank, count = np.broadcast_arrays(real("i", i), real("n", n))
    whole = (rank == np.floor(rank)) & (count == np.floor(count)) & (count < np.inf)
    wrong = ~(whole & (rank >= 1) & (rank <= count))
    if wrong.any():
        raise ValueError(
            "i and n must be whole numbers with 1 <= i <= n, "
            f"got i = {rank[wrong][0]:g} and n = {count[wrong][0]:g}."
        )
    return rank, count
