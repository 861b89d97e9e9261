"""A lifetime distribution with its parameters given: the face of the laws and their measures."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy.distributions.arguments import in_range, parameter_arrays, ranks, real
from survfitpy.distributions.catalogue import as_family
from survfitpy.distributions.family import Family, ScaledLaw
from survfitpy.distributions.logs import Law, sharpened
from survfitpy.distributions.measures import curves, information, moments
from survfitpy.distributions.measures.order_statistics import OrderStatistic
from survfitpy.distributions.measures.tails import (
    batch_shape,
    log_hazard_limit,
    log_share,
    log_time_at,
)
from survfitpy.errors import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each log below time zero, at zero and at infinity. None stands for the hazard's limit there.
_EDGE_VALUES: dict[str, tuple[Any, Any, Any]] = {
    "pdf": (-np.inf, None, -np.inf),
    "cdf": (-np.inf, -np.inf, 0.0),
    "sf": (0.0, 0.0, -np.inf),
    "hazard": (-np.inf, None, None),
    "reversed_hazard": (-np.inf, np.inf, -np.inf),
}


def distribution(name_or_family: str | Family, /, **params: ArrayLike) -> "Distribution":
    """Give a family its parameters.

    Parameters
    ----------
    name_or_family : str or Family
        A name from `families()`, or a family.
    **params : float or array_like
        Every parameter of the family, by name. Arrays broadcast. A life may take the place of
        the scale: ``B10=500`` says that 10% fail by 500.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> float(distribution("weibull", shape=2, scale=10).cumhazard(20).round(9))
    4.0
    """
    family = as_family(name_or_family)
    values = parameter_arrays(family, params)
    shown = (
        f"{name}={float(value):.6g}" if value.ndim == 0 else f"{name}=<array {value.shape}>"
        for name, value in values.items()
    )
    return Distribution(ScaledLaw.of(family, values), f"{family.name}({', '.join(shown)})", values)


class Distribution:
    """The distribution of a life T.

    Get one from `distribution`, or from a fit's `distribution` method; the constructor is
    internal. Arguments broadcast with each other and with the parameters, scalars give scalars,
    and NaN gives NaN. A measure that diverges is infinite, and one that is undefined is NaN.
    """

    def __init__(self, law: Law, label: str, params: dict[str, Array] | None = None) -> None:
        self._law = law
        self._label = label
        self._params = params or {}

    def __repr__(self) -> str:
        return f"<Distribution {self._label}>"

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return batch_shape(self._law)

    def _log(self, function: str, t: ArrayLike) -> Array:
        """Return the log of one of the five functions, per unit of time, at any times."""
        t = real("t", t)
        inside = (t > 0) & (t < np.inf)
        log_t = np.log(np.where(inside, t, 1.0))
        logs = self._law.logs(log_t)
        if function in ("cdf", "sf"):
            value = getattr(sharpened(logs), function)
        else:
            value = getattr(logs, function) - log_t
            # Where a tail has overflowed even in logs, the density is zero and not inf - inf.
            gone = {"pdf": np.minimum(logs.cdf, logs.sf), "hazard": logs.cdf}.get(function, logs.sf)
            value = np.where(gone == -np.inf, -np.inf, value)
        if function in ("pdf", "cdf", "sf") and np.isnan(value).any():
            # A user's formula may break down in a tail where no probability is left.
            before, _, after = _EDGE_VALUES[function]
            early, late = (log_time_at(self._law, np.array(odds)) for odds in (-30.0, 30.0))
            limit = np.select([log_t < early, log_t > late], [before, after], np.nan)
            value = np.where(np.isnan(value), limit, value)
        if inside.all():
            return value
        value = np.where(inside, value, np.nan)
        places = ((t < 0, -1), (t == 0, -1), (t == np.inf, 1))
        for (place, side), edge in zip(places, _EDGE_VALUES[function], strict=True):
            if place.any():
                if edge is None:
                    edge = log_hazard_limit(self._law, side)
                elif side > 0 and function in ("cdf", "sf"):
                    share = log_share(self._law)
                    edge = share if function == "cdf" else np.log(-np.expm1(share))
                value = np.where(place, edge, value)
        return value

    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        odds = log_cdf - log_sf
        inside = np.isfinite(odds)
        tails = (np.where(inside, tail, np.log(0.5)) for tail in (log_cdf, log_sf))
        return np.exp(np.where(inside, self._law.log_quantile(*tails), odds))

    @quietly
    def pdf(self, t: ArrayLike) -> Any:
        """Return the density at `t`. At zero it is the limit from the right."""
        return np.exp(self._log("pdf", t))

    @quietly
    def logpdf(self, t: ArrayLike) -> Any:
        """Return the log of the density at `t`."""
        return self._log("pdf", t)[()]

    @quietly
    def cdf(self, t: ArrayLike) -> Any:
        """Return the probability of failure by `t`."""
        return np.exp(self._log("cdf", t))

    @quietly
    def logcdf(self, t: ArrayLike) -> Any:
        """Return the log of the probability of failure by `t`."""
        return self._log("cdf", t)[()]

    @quietly
    def sf(self, t: ArrayLike) -> Any:
        """Return the probability of surviving past `t`."""
        return np.exp(self._log("sf", t))

    @quietly
    def logsf(self, t: ArrayLike) -> Any:
        """Return the log of the probability of surviving past `t`."""
        return self._log("sf", t)[()]

    @quietly
    def hazard(self, t: ArrayLike) -> Any:
        """Return the hazard, pdf/sf, at `t`. At zero and infinity it is the limit."""
        return np.exp(self._log("hazard", t))

    @quietly
    def cumhazard(self, t: ArrayLike) -> Any:
        """Return the cumulative hazard, -ln sf, at `t`."""
        return 0.0 - self._log("sf", t)

    @quietly
    def reversed_hazard(self, t: ArrayLike) -> Any:
        """Return pdf/cdf at `t`. It is infinite at zero, and taken as zero before that."""
        return np.exp(self._log("reversed_hazard", t))

    @quietly
    def ppf(self, q: ArrayLike) -> Any:
        """Return the time by which a share `q` has failed, or NaN if `q` is outside [0, 1]."""
        q = real("q", q)
        return self._quantile(np.log(q), np.log1p(-q))

    @quietly
    def isf(self, q: ArrayLike) -> Any:
        """Return the time that a share `q` survives, or NaN if `q` is outside [0, 1]."""
        q = real("q", q)
        return self._quantile(np.log1p(-q), np.log(q))

    @quietly
    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Any:
        """Draw lives.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. The parameters must broadcast to it; by default it is theirs.
        rng : int or numpy.random.Generator, optional
            The seed, or the source of randomness.

        Returns
        -------
        float or ndarray
        """
        odds = np.random.default_rng(rng).logistic(size=self._shape if size is None else size)
        pairs = zip(self._shape[::-1], odds.shape[::-1], strict=False)
        if len(self._shape) > odds.ndim or any(own not in (1, asked) for own, asked in pairs):
            raise ValueError(
                f"size={size!r} does not fit parameters of shape {self._shape}. "
                "End the size with the parameters' shape."
            )
        return np.exp(log_time_at(self._law, odds))

    def median(self) -> Any:
        """Return the median life."""
        return self.ppf(0.5)

    def mean(self) -> Any:
        """Return the mean life."""
        return self.moment(1)

    @quietly
    def var(self) -> Any:
        """Return the variance."""
        return np.exp(moments.log_variance(self._law))

    @quietly
    def std(self) -> Any:
        """Return the standard deviation."""
        return np.exp(moments.log_variance(self._law) / 2)

    @quietly
    def skewness(self) -> Any:
        """Return the skewness, which is NaN if the variance is infinite."""
        return moments.standardised_moment(self._law, 3)[()]

    @quietly
    def kurtosis(self) -> Any:
        """Return the excess kurtosis, which is NaN if the variance is infinite."""
        return moments.standardised_moment(self._law, 4) - 3

    @quietly
    def mode(self) -> Any:
        """Return the time at which the density is highest, which may be zero."""
        return curves.mode(self._law)[()]

    @quietly
    def hazard_shape(self) -> Any:
        """Name the shape of the hazard over all times.

        Returns
        -------
        str or ndarray of str
            "increasing", "decreasing", "constant", "bathtub" (falls, then rises), "unimodal"
            (rises, then falls) or "other".
        """
        names = curves.hazard_shape(self._law)
        return names if names.ndim else str(names)

    @quietly
    def moment(self, order: ArrayLike) -> Any:
        """Return E[T**order], for any real order."""
        return np.exp(moments.log_moment(self._law, real("order", order)))

    @quietly
    def incomplete_moment(self, order: ArrayLike, t: ArrayLike) -> Any:
        """Return E[T**order; T <= t], the part of a moment that comes from failures by `t`."""
        log_odds = self._log("cdf", t) - self._log("sf", t)
        return np.exp(moments.log_partial_moment(self._law, real("order", order), log_odds))

    @quietly
    def mgf(self, s: ArrayLike) -> Any:
        """Return the moment generating function, E[exp(s T)]."""
        return moments.mgf(self._law, real("s", s))[()]

    @quietly
    def mean_residual_life(self, t: ArrayLike) -> Any:
        """Return E[T - t | T > t], the mean life left to a survivor at `t`."""
        return moments.mean_residual_life(self._law, real("t", t))[()]

    @quietly
    def lorenz(self, u: ArrayLike) -> Any:
        """Return the share of all life that the first share `u` of units to fail has lived."""
        return np.exp(moments.log_lorenz(self._law, real("u", u)))

    @quietly
    def bonferroni(self, u: ArrayLike) -> Any:
        """Return the Bonferroni curve, lorenz(u)/u, which is zero at zero."""
        u = real("u", u)
        return np.exp(moments.log_lorenz(self._law, u) - np.log(np.where(u == 0, 1.0, u)))

    def order_statistic(self, i: ArrayLike, n: ArrayLike) -> "Distribution":
        """Return the distribution of the `i`-th failure among `n` independent units.

        Parameters
        ----------
        i, n : int or array_like
            Whole numbers with 1 <= i <= n.

        Returns
        -------
        Distribution
        """
        rank, count = ranks(i, n)
        law = OrderStatistic(self._law, rank, count - rank + 1)
        return Distribution(law, f"failure {i!s} of {n!s} from {self._label}")

    @quietly
    def entropy(self, kind: str = "shannon", order: ArrayLike | None = None) -> Any:
        """Return an entropy.

        Parameters
        ----------
        kind : {"shannon", "renyi", "tsallis", "havrda_charvat", "arimoto"}
        order : float or array_like, optional
            The positive order, which every kind but Shannon's needs. Order 1 gives the limit.

        Returns
        -------
        float or ndarray
        """
        check_choice("entropy", kind, information.ENTROPIES)
        if kind == "shannon":
            if order is not None:
                raise ValueError("Shannon's entropy has no order. Drop order=, or name a kind.")
            return information.shannon_entropy(self._law)[()]
        if order is None:
            raise ValueError(f"The {kind} entropy needs an order, such as order=2.")
        return information.entropy_of_order(self._law, kind, in_range("order", order))[()]

    @quietly
    def extropy(self, kind: str = "plain") -> Any:
        """Return an extropy.

        Parameters
        ----------
        kind : {"plain", "cumulative_residual", "negative_cumulative_residual"}
            Minus half the integral of pdf**2, minus half that of sf**2, or plus half of it.

        Returns
        -------
        float or ndarray
        """
        check_choice("extropy", kind, information.EXTROPIES)
        return information.extropy(self._law, kind)[()]

    def plot(
        self,
        kind: str = "pdf",
        ax: "Axes | None" = None,
        *,
        x: ArrayLike | None = None,
        **line: Any,
    ) -> "Axes":
        """Plot one of the distribution's curves.

        Parameters
        ----------
        kind : str
            "pdf", "cdf", "sf", "hazard", "cumhazard", "reversed_hazard", "mean_residual_life",
            "lorenz" or "bonferroni".
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        x : array_like, optional
            The times, or for the last two kinds the shares, at which to draw it.
        **line
            matplotlib's line options, such as `color` and `label`. With several curves, the
            label goes before each one's name.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.distribution import LABELS, plot_distribution

        functions = {name: getattr(self, name) for name in LABELS}
        return plot_distribution(self._law, self._label, self._params, functions, kind, ax, x, line)
