"""Check what users pass to a distribution, and make it plain arrays."""

from collections.abc import Mapping
from numbers import Number

import numpy as np
from numpy.typing import ArrayLike

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import LOG, Link
from survfitpy.distributions.b_life import find_life
from survfitpy.distributions.family import Family, ScaledLaw
from survfitpy.distributions.parts import check_weights, time_shapes
from survfitpy.errors import listing, unknown


def real(name: str, value: ArrayLike) -> Array:
    """Return a float array of its own, refusing text, dates and other things that would cast."""
    array = np.asarray(value)
    numbers = array.dtype.kind == "O" and all(isinstance(x, Number) for x in array.flat)
    if array.dtype.kind not in "iuf" and not numbers:
        shown = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must be a number or an array of numbers, got {shown}.")
    return array.astype(float)


def in_range(name: str, value: ArrayLike, link: Link = LOG) -> Array:
    """Return an array of numbers within a link's range, which by default is (0, inf)."""
    array = real(name, value)
    wrong = ~link.admits(array)
    if wrong.any():
        index = np.argwhere(wrong)[0].tolist()
        place = f"{name}{index}" if index else name
        raise ValueError(
            f"{name} must satisfy {link.condition(name)}, got {place} = {array[wrong][0]:g}."
        )
    return array


@quietly
def parameter_arrays(family: Family, given: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Return a family's parameters in order, if all are there, in range, and broadcast.

    A life, such as B10, may be given in place of the scale.
    """
    names, scale = family.param_names, family.scale
    life = find_life(given, names, None if scale is None or time_shapes(family) else scale.name)
    for name in given:
        if name not in names and not (life and name == life.name):
            raise ValueError(unknown(f"{family.name} parameter", name, names))
    needed = [life.name if life and scale and name == scale.name else name for name in names]
    if missing := [name for name in needed if name not in given]:
        raise ValueError(
            f"{family.name} needs a value for {listing(missing)}. Its parameters are "
            f"{listing(names)}."
        )
    links = {shape.name: shape.link for shape in family.shapes}
    values = {name: in_range(name, given[name], links.get(name, LOG)) for name in needed}
    try:
        np.broadcast_shapes(*(value.shape for value in values.values()))
    except ValueError:
        shapes = listing(f"{name} {value.shape}" for name, value in values.items())
        raise ValueError(f"The parameters' shapes do not broadcast together: {shapes}.") from None
    check_weights(family, values)
    if life and scale:
        at_unit_scale = ScaledLaw.of(family, {**values, scale.name: 1.0}).log_quantile(*life.tails)
        log_rate = at_unit_scale - np.log(values[life.name])
        power = scale.power / (1.0 if scale.root is None else values[scale.root])
        values[scale.name] = in_range(scale.name, np.exp(log_rate / power))
    return {name: values[name] for name in names}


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
