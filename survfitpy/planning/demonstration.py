"""Tests that demonstrate a required life.

A test of n units to time t passes with at most c failures. It shows a life F at confidence C if::

    Binomial cdf(c; n, F(t)) <= 1 - C
"""

import bisect
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.limits import MAX_UNITS
from survfitpy._common.pickles import Restorable, State
from survfitpy.censoring import arguments
from survfitpy.errors import LifeDataError, LifeDataWarning, option, warn
from survfitpy.planning.information.aims import check_share
from survfitpy.report.blocks import Facts, Notes, Table
from survfitpy.report.document import Summary
from survfitpy.report.numbers import pvalue, significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGINS = np.array([1.5, 2, 3, 5, 10])
_MORE_FAILURES = 3
# Rounding must not add a unit to a test that gives its confidence exactly.
_TIE = 1e-9


def _passing(failures: int, units: int, share: Array | float) -> Array:
    """Return the binomial chance of at most so many failures."""
    return special.betaincc(failures + 1, units - failures, share)


def _checked_life(name: str, life: Any) -> Any:
    if not all(callable(getattr(life, method, None)) for method in ("cdf", "ppf")):
        raise TypeError(
            f"{name} must be a distribution, such as distribution('weibull', shape=2, B10=500) or "
            f"a fit's distribution(); got {type(life).__name__}."
        )
    return life


class Demonstration(Restorable):
    """The result of `demonstration`. The constructor is internal.

    Attributes
    ----------
    n : int
        The units to test.
    time : float
        How long each must run.
    failures : int
        The most failures with which the test passes.
    confidence : float
        That which was asked for. A whole number of units usually gives a little more.
    """

    def __init__(
        self, life: Any, confidence: float, failures: int, n: int | None, time: float | None
    ) -> None:
        self._life, self._asked = life, (n, time)
        self.confidence, self.failures = confidence, failures
        self.n = self._units(time or 0.0) if n is None else n
        self.time = self._time() if time is None else time

    def _state(self) -> State:
        asked = dict(zip(("n", "time"), self._asked, strict=True))
        return {
            "life": self._life,
            "confidence": self.confidence,
            "failures": self.failures,
            **asked,
        }

    def _units(self, time: float) -> int:
        share, risk = float(self._life.cdf(time)), 1 - self.confidence
        counts = range(self.failures + 1, MAX_UNITS)
        # The slack lets a time that was solved for n give that n back.
        place = bisect.bisect_left(
            counts,
            True,
            key=lambda n: bool(_passing(self.failures, n, share) <= risk * (1 + _TIE)),
        )
        if place == len(counts):
            raise LifeDataError(
                f"At the required life a share of only {share:.3g} fails by time {time:g}, so no "
                "number of units can show it. Test for longer."
            )
        return counts[place]

    def _time(self) -> float:
        share = special.betaincinv(self.failures + 1, self.n - self.failures, self.confidence)
        time = float(self._life.ppf(share))
        if not 0 < time < math.inf:
            raise LifeDataError(
                f"With {self.n} units the test must run until {share:.1%} would fail at the "
                "required life, and no finite time does that. Test more units."
            )
        return time

    @quietly
    def pass_probability(self, true_life: Any) -> Any:
        """Return the chance that the test passes.

        Parameters
        ----------
        true_life : Distribution
            The life that the units really have, of any family. Its parameters may be arrays.

        Returns
        -------
        float or ndarray
        """
        share = _checked_life("true_life", true_life).cdf(self.time)
        return _passing(self.failures, self.n, share)

    def _passing_with(self, margin: Array) -> Array:
        """The chance of passing, if every life is so many times the required one."""
        return _passing(self.failures, self.n, self._life.cdf(self.time / margin))

    def _with_other_failures(self) -> "list[Demonstration]":
        """This test among those that allow a few more or fewer failures, where they exist."""
        tests, units = [], self._asked[0] or math.inf
        first = max(self.failures - _MORE_FAILURES, 0)
        for failures in range(first, int(min(self.failures + _MORE_FAILURES + 1, units))):
            try:
                tests.append(Demonstration(self._life, self.confidence, failures, *self._asked))
            except LifeDataError:
                break
        return tests

    @quietly
    def summary(self) -> Summary:
        """Return the test, and its chance of passing beside those that allow other failures.

        Returns
        -------
        Summary
        """
        shown = 1 - float(self._passing_with(np.array(1.0)))
        facts = [
            ("Requirement", getattr(self._life, "_label", "the given distribution")),
            ("Units", f"{self.n:,}"),
            ("Time on test", f"{self.time:.6g}"),
            ("Failures allowed", f"{self.failures:,}"),
            ("Confidence", f"{100 * shown:.6g}%"),
        ]
        rows = [
            [
                f"{own.failures:,}" + (" (this test)" if own.failures == self.failures else ""),
                f"{own.n:,}",
                significant(own.time),
                *map(pvalue, own._passing_with(_MARGINS)),
            ]
            for own in self._with_other_failures()
        ]
        header = ["Failures", "Units", "Time", *(f"x {margin:g}" for margin in _MARGINS)]
        title = "Chance of passing, if lives are so many times those required"
        note = (
            "A pass shows the required reliability at the time on test. At any other age it "
            "rests on the family and shape, which the test does not check."
        )
        return Summary(
            "Demonstration test", [Facts(facts), Table(header, rows, title), Notes([note])]
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the chance of passing against the true life, for this and other failures allowed.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.planning import plot_passing

        curves = {
            f"{own.failures} allowed: {own.n:,} units for {own.time:.4g}": own._passing_with
            for own in self._with_other_failures()
        }
        chosen = min(self.failures, _MORE_FAILURES)
        return plot_passing(curves, chosen, self.confidence, ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


@quietly
def demonstration(
    life: Any,
    *,
    confidence: float,
    n: int | None = None,
    time: float | None = None,
    failures: int = 0,
) -> Demonstration:
    """Find the units, or the time on test, that show a required life.

    Parameters
    ----------
    life : Distribution
        The life that only just meets the requirement, at the conditions of the test.
    confidence : float
        The chance that such units fail the test, such as 0.95.
    n : int, optional
        The units on test, to find the time.
    time : float, optional
        The time that each unit runs, to find the units. Give just one of `n` and `time`.
    failures : int
        The most failures with which the test passes.

    Returns
    -------
    Demonstration

    Examples
    --------
    >>> from survfitpy import demonstration, distribution
    >>> demonstration(distribution("weibull", shape=2, B10=500), confidence=0.9, time=500).n
    22
    """
    if np.ndim(_checked_life("life", life).cdf(1.0)):
        raise ValueError("life has arrays of parameters, but a requirement is one distribution.")
    confidence = check_share("confidence", confidence, "0.95")
    if confidence < 0.5:
        warn(
            f"{option('confidence', confidence)} is only {100 * confidence:.10g}%. If that is the "
            f"risk to allow, pass {option('confidence', round(1 - confidence, 12))}.",
            LifeDataWarning,
        )
    failures = arguments.count("failures", failures, least=0)
    if (n is None) == (time is None):
        raise TypeError(
            f"Give just one of {option('n')} and {option('time')}: the other is what is found."
        )
    if n is not None and (n := arguments.count("n", n)) <= failures:
        raise LifeDataError(
            f"A test of n = {n} units that allows {failures} failures always passes, and shows "
            "nothing. Test more units, or allow fewer failures."
        )
    time = None if time is None else arguments.time("time", time)
    return Demonstration(life, confidence, failures, n, time)
