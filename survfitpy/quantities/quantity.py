"""A quantity: anything to estimate and bound, as a function of a model's parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import LOG, Link
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.quantities.uneven import UnevenLife


@dataclass(frozen=True)
class Quantity:
    """`function(linked, rows)` gives some of `size` rows, for a batch of parameters.

    Its values are on the scale of `link`, which has no ends. That is all that any method needs.
    The other attributes are hints, which make a search quicker or surer.

    Attributes
    ----------
    positions : ndarray, optional
        If the rows are parameters themselves, their places in the table.
    exact : callable, optional
        The slow original, where `function` is a quick approximation.
    tail : Quantity, optional
        For a quantity that can be infinite: one that rises with it, but stays finite and smooth.
    guide : Quantity, optional
        A simpler quantity that tends to rise with this one, whose profile gives starting points.
    designs : sequence of ndarray, optional
        The rows of covariates that it reads, one matrix for each set of conditions.
    rate_gap : callable, optional
        ``rate_gap(linked, rows, target)`` is the rise in the log rate that brings it to a target.
    miss : callable, optional
        ``miss(linked, rows, target)`` has the sign of the value less a target, and is quicker to
        compute. For a quantile, it compares the share failed by the target with q.
    no_profile : str
        The reason that it has no profile likelihood, if it has none.
    uncertain_start : ndarray, optional
        Marks the rows that are zero before a threshold only as far as that threshold is known.
    is_jagged : bool
        Whether its slope jumps about, as that of a life does under a stress that jumps or cycles.
    uneven : UnevenLife, optional
        For such a life, the way to bound it through its exposure.
    in_any_unit : bool
        Whether its values may be of any size, since they are in the user's units and not logs.
    """

    function: Callable[[Array, Array], Array]
    size: int
    link: Link = LOG
    positions: Array | None = None
    exact: Callable[[Array, Array], Array] | None = None
    tail: "Quantity | None" = None
    guide: "Quantity | None" = None
    designs: Sequence[Array] | None = None
    rate_gap: Callable[[Array, Array, Array], Array] | None = None
    miss: Callable[[Array, Array, Array], Array] | None = None
    no_profile: str = ""
    uncertain_start: Array | None = None
    is_jagged: bool = False
    uneven: UnevenLife | None = None
    in_any_unit: bool = False

    def __call__(self, linked: Array, rows: Array | None = None) -> Array:
        rows = np.arange(self.size) if rows is None else rows
        return self.function(linked, rows) + np.zeros((len(rows), linked.shape[1]))

    def before_threshold(self, values: Array) -> Array:
        """Mark the values that are at an end of the range only by an estimated threshold."""
        if self.uncertain_start is None:
            return np.zeros(values.shape, dtype=bool)
        return self.uncertain_start[:, None] & (values == -np.inf)

    def take(self, rows: Array) -> "Quantity":
        """Keep some rows."""

        def of_rows(function: Any) -> Any:
            return function and (lambda linked, own, *more: function(linked, rows[own], *more))

        kept: dict[str, Any] = {"designs": self.designs and [own[rows] for own in self.designs]}
        for name in ("function", "exact", "rate_gap", "miss"):
            kept[name] = of_rows(getattr(self, name))
        for name in ("positions", "uncertain_start", "tail", "guide", "uneven"):
            kept[name] = None if (own := getattr(self, name)) is None else own.take(rows)
        return replace(self, size=len(rows), **kept)

    @quietly
    def anchored(self, linked: Array) -> "Quantity":
        """Shift an approximation so that it is exact at one column of parameters."""
        if self.exact is None:
            return self
        gap = self.exact(linked, np.arange(self.size)) - self(linked)
        gap = np.where(np.isfinite(gap), gap, 0.0)
        shifted = replace(self, function=lambda w, rows: self.function(w, rows) + gap[rows])
        return shifted if self.rate_gap is None else shifted.in_proportion_to_scale()

    def in_proportion_to_scale(self) -> "Quantity":
        """Add the `rate_gap` of the log of a time that falls as the rate rises."""
        return replace(self, rate_gap=lambda w, rows, target: self(w, rows) - target)


def of_parameters(parameters: ParameterTable) -> list[Quantity]:
    """The free parameters in order, as one quantity for each run that shares a link."""
    runs = groupby(np.flatnonzero(parameters.free).tolist(), key=lambda row: parameters[row].link)
    return [at_rows(parameters, np.array(list(rows))) for _, rows in runs]


def at_rows(parameters: ParameterTable, positions: Array) -> Quantity:
    """The parameters at some rows of the table, which share a link."""
    width = 1 + max((own.column for own in parameters if own.column is not None), default=-1)
    design = np.array([np.arange(width) == parameters[row].column for row in positions], float)
    link, size = parameters[positions[0]].link, len(positions)
    return Quantity(lambda w, rows: w[positions[rows]], size, link, positions, designs=[design])
