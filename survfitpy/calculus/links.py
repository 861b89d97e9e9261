"""Links: maps from a value's own range onto the whole real line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.calculus import functions
from survfitpy.calculus.graph import Expr


@dataclass(frozen=True, eq=False, repr=False)
class Link:
    """A map from the natural range (`low`, `high`) onto the real line.

    Attributes
    ----------
    linked, natural : callable
        The map and its inverse, on arrays.
    slope : callable
        The size of the derivative of `natural`.
    linked_of, natural_of : callable
        The same two maps, on graph nodes.
    falling : bool
        Whether the natural value falls as the linked one rises.
    closed : bool
        Whether the range includes its ends.
    """

    name: str
    low: float
    high: float
    linked: Callable[[Array], Array]
    natural: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    linked_of: Callable[[Expr], Expr]
    natural_of: Callable[[Expr], Expr]
    falling: bool = False
    closed: bool = False

    def admits(self, value: Array | float) -> Array:
        """Whether each natural value is in the range."""
        below = np.less_equal if self.closed else np.less
        return np.asarray(below(self.low, value) & below(value, self.high))

    def condition(self, name: str) -> str:
        """Write the range as an inequality."""
        sign = "<=" if self.closed else "<"
        return f"{self.low:g} {sign} {name} {sign} {self.high:g}"

    def __reduce__(self) -> str:
        """A link is one of this module's constants, so that a copy of a family equals it."""
        return self.name.upper()

    def __repr__(self) -> str:
        return f"<Link {self.name}>"


IDENTITY = Link(
    "identity", -np.inf, np.inf, np.asarray, np.asarray, np.ones_like, lambda x: x, lambda x: x
)
LOG = Link("log", 0.0, np.inf, np.log, np.exp, np.exp, functions.log, functions.exp)
LOGIT = Link(
    "logit",
    0.0,
    1.0,
    special.logit,
    special.expit,
    lambda x: special.expit(x) * special.expit(-x),
    lambda p: functions.log(p) - functions.log1p(-p),
    functions.expit,
)
SIGNED_LOGIT = Link(
    "signed_logit",
    -1.0,
    1.0,
    # tanh(20) rounds to 1, so the ends have finite places, at which a parameter can be held.
    lambda x: np.clip(special.logit((1 + x) / 2), -40.0, 40.0),
    lambda x: np.tanh(x / 2),
    lambda x: 2 * special.expit(x) * special.expit(-x),
    lambda x: functions.log1p(x) - functions.log1p(-x),
    lambda x: 2 * functions.expit(x) - 1,
    closed=True,
)
"""ln((1 + x)/(1 - x)), for x from -1 to 1."""
LINKS = (IDENTITY, LOG, LOGIT, SIGNED_LOGIT)
"""The links that a parameter may have."""

LOG_CUMHAZARD = Link(
    "log_cumhazard",
    0.0,
    1.0,
    lambda reliability: np.log(-np.log(reliability)),
    lambda x: np.exp(-np.exp(x)),
    lambda x: np.exp(x - np.exp(x)),
    lambda reliability: functions.log(-functions.log(reliability)),
    lambda x: functions.exp(-functions.exp(x)),
    falling=True,
)
"""ln(-ln R), the scale on which a reliability R gets its bounds."""

SHARE_FAILED = Link(
    "share_failed",
    0.0,
    1.0,
    lambda share: np.log(-np.log1p(-share)),
    lambda x: -np.expm1(-np.exp(x)),
    LOG_CUMHAZARD.slope,
    lambda share: functions.log(-functions.log1p(-share)),
    lambda x: -functions.expm1(-functions.exp(x)),
)
"""The same scale for F = 1 - R, which keeps all the digits of a small F."""
