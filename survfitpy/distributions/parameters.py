"""The parameters of a family, and what a search needs to know about each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real

from survfitpy.calculus.links import LOG, Link

FAR_LOG_LIMIT = 600.0
"""A `log_limit` near the end of floating point."""


@dataclass(frozen=True)
class Shape:
    """A parameter other than the scale.

    Attributes
    ----------
    name : str
    starts : tuple of float
        Values from which a global search sets out.
    neutral : float or None
        The value at which the parameter's generator changes nothing.
    spread : float
        If not zero, the parameter is proportional to the spread of log life to this power, as
        the Weibull's shape is with -1. Its starts are then matched to the data's spread.
    time_power : float
        Multiplying all times by c multiplies it by c**time_power. If the family has a scale too,
        its formulas see this parameter in units of that scale.
    gradual : bool
        Whether, far from 1, the parameter acts only through its log.
    link : Link
        Its range, and the scale on which it is searched for, bounded and given covariates.
    log_limit : float or None
        How far its log is searched either way, if ordinary data can need more than is usual.
    """

    name: str
    starts: tuple[float, ...] = (1.0,)
    neutral: float | None = None
    spread: float = 0.0
    time_power: float = 0.0
    gradual: bool = False
    link: Link = LOG
    log_limit: float | None = None

    @property
    def is_threshold(self) -> bool:
        """Whether this is a threshold: the only kind of time that changes nothing at zero."""
        return bool(self.time_power) and self.neutral == 0

    @property
    def idle_end(self) -> float | None:
        """`neutral`, if that lies just outside the range, as a threshold of 0 does."""
        return None if self.neutral is None or self.link.admits(self.neutral) else self.neutral


@dataclass(frozen=True)
class Scale:
    """The parameter that sets the unit of time: x = t * value**power.

    With `root`, the power is also divided by the shape of that name.
    """

    name: str
    power: float = -1.0
    root: str | None = None


@dataclass(frozen=True)
class Redundancy:
    """A shape that no data can separate from the `others`, so that a fit holds it at 1.

    `absorb` maps parameter values to those of the same distribution with that shape at 1.
    """

    name: str
    others: tuple[str, ...]
    absorb: Callable[[Mapping[str, float]], dict[str, float]]
    reason: str


class OutOfRange(ValueError):
    """A parameter's value lies outside its range."""


def is_at(value: object, end: float | None) -> bool:
    """Whether a value that a user gave is a number, and is this one."""
    return isinstance(value, Real) and not isinstance(value, bool) and value == end


def check_number(name: str, value: object, link: Link = LOG) -> float:
    """Return a parameter's value as a float, if it is in range."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not link.admits(number):
        raise OutOfRange(f"{name} must satisfy {link.condition(name)}, got {name} = {number:g}.")
    return number
