"""A user's function of a fit, as a `Quantity`.

The function is written for one fit. It is handed a stand-in that has `params` and `distribution`
at other values of the parameters: a whole batch of them if it gives the same answers that way, and
otherwise one at a time.
"""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY, LOG, LOGIT
from survfitpy.core.laws import BatchedLaw, LifeLaw
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.core.subject import Subject
from survfitpy.errors import LifeDataError, check_choice, option, silenced
from survfitpy.lifetime import Distribution
from survfitpy.quantities.quantity import Quantity

_LINKS = {"identity": IDENTITY, "log": LOG, "logit": LOGIT}
# The size of the batch on which a function is tried. Few lists of shares or ages are this long.
_TRIAL = 7
_MEMBERS_AT_ONCE = 2048


class FitAt:
    """What a function may read of a fit, at one column of linked parameters or at several."""

    def __init__(self, source: "Derived", linked: Array, natural: Array) -> None:
        self._source, self._linked, self._natural = source, linked, natural

    @property
    def params(self) -> Any:
        """A Series; or for a batch a DataFrame, whose columns are read by the same names."""
        names = self._source.labels
        if self._linked.ndim == 1:
            return pd.Series(self._natural, names, copy=True)
        return pd.DataFrame(self._natural.T, columns=names, copy=True)

    def distribution(self, at: Any = None) -> Distribution:
        """Return the distribution of life at one set of conditions."""
        return Distribution(
            BatchedLaw.of(self._source.law(at), self._linked), "at other parameters"
        )

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"The function reads fit.{name}, but it is called at other values of the parameters, "
            "where a fit has only params and distribution(at). For a life, write "
            "fit.distribution(at).ppf(0.1) and the like."
        )


class Derived:
    """A function of a subject's parameters, which has been tried about one column of them.

    Attributes
    ----------
    keys : list or None
        The labels of its values, unless it gives a single number.
    """

    @quietly
    def __init__(
        self,
        function: Callable[[Any], Any],
        subject: Subject,
        table: ParameterTable,
        linked: Array,
    ) -> None:
        if not callable(function):
            raise TypeError(
                "derived takes a function of a fit, such as lambda fit: 1 / fit.params['shape']; "
                f"got {function!r}."
            )
        self._function, self._subject, self._table = function, subject, table
        self.labels, self._rows = pd.Index(list(subject.names)), list(subject.names.values())
        self._laws: dict[bytes, LifeLaw] = {}
        self.keys, values = _named_values(self._call(linked[:, 0]))
        if any(value.ndim for value in values):
            raise TypeError(f"Each value of the function must be one number, got {values!r}.")
        self.size, self._is_batched = len(values), False
        moves = 1e-3 * np.random.default_rng(0).standard_normal((len(linked), _TRIAL))
        near = linked + moves * table.free[:, None] * (np.minimum(np.abs(linked), 1) + 1e-3)
        one_by_one, self._is_batched = self(near), True
        together = self._batch(near)
        self._is_batched = together is not None and np.allclose(together, one_by_one, 1e-7, 0)

    def law(self, at: Any) -> LifeLaw:
        """Read some conditions only once, since that is slower than most functions."""
        try:
            key = pickle.dumps(at)
        except (pickle.PicklingError, AttributeError, TypeError):
            key = repr(at).encode()
        if key not in self._laws:
            self._laws[key] = self._subject.read_one(at)[0]
        return self._laws[key]

    def _call(self, linked: Array) -> Any:
        natural = self._table.natural(linked.reshape(len(linked), *linked.shape[1:2] or (1,)))
        return self._function(
            FitAt(self, linked, natural[self._rows].reshape(len(self._rows), *linked.shape[1:]))
        )

    def _batch(self, linked: Array) -> Array | None:
        try:
            values = np.array(_named_values(self._call(linked))[1])
        except Exception:  # Whatever it does with a batch, it may still work on each member.
            return None
        return values if values.shape == (self.size, linked.shape[1]) else None

    def _one(self, linked: Array) -> Array:
        try:
            keys, values = _named_values(self._call(linked))
        except (ArithmeticError, ValueError):  # A search may go where the function is undefined.
            return np.full(self.size, np.nan)
        if keys != self.keys:
            raise LifeDataError(
                f"The function gives {keys} for some parameters and {self.keys} for others."
            )
        return np.array(values)

    def __call__(self, linked: Array) -> Array:
        """Return the values (rows, members), which are NaN for a member that has no parameters."""
        values = np.full((self.size, linked.shape[1]), np.nan)
        known = np.flatnonzero(~np.isnan(linked).any(axis=0))
        with silenced(Warning):  # The user saw any warning at the estimate itself.
            for first in range(0, len(known), _MEMBERS_AT_ONCE):
                own = known[first : first + _MEMBERS_AT_ONCE]
                found = self._batch(linked[:, own]) if self._is_batched else None
                values[:, own] = (
                    np.transpose([*map(self._one, linked.T[own])]) if found is None else found
                )
        return values

    @quietly
    def quantity(self, link_name: str, linked: Array) -> Quantity:
        """Put the function on the scale of a link, which its values at `linked` must suit."""
        check_choice("link", link_name, _LINKS)
        link, values = _LINKS[link_name], self(linked)
        if (outside := (values < link.low) | (values > link.high)).any():
            raise LifeDataError(
                f"{option('link', link_name)} is for values from {link.low:g} to {link.high:g}, "
                f"but the function gives {values[outside][0]:g}. Use {option('link', 'identity')}."
            )
        return Quantity(
            lambda w, rows: link.linked(self(w)[rows]),
            self.size,
            link,
            in_any_unit=link is IDENTITY,
        )


def _named_values(result: Any) -> tuple[list[Any] | None, list[Array]]:
    """Split what a function returned into its labels, if it has any, and its values."""
    keys: list[Any] | None = None
    values = [result]
    if isinstance(result, Mapping) or (
        isinstance(result, pd.Series) and not isinstance(result.index, pd.RangeIndex)
    ):
        keys, values = list(result.keys()), [value for _, value in result.items()]
    arrays = list(map(np.asarray, values))
    if not arrays or any(array.dtype.kind not in "fiub" for array in arrays):
        raise TypeError(f"The function must return a number, or a dict of numbers; got {result!r}.")
    return keys, [array.astype(float) for array in arrays]
