"""A lifetime distribution with its parameters given, and its measures."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.pickles import Restorable, State, remembered, replay
from survfitpy.distributions.arguments import in_range, parameter_arrays, ranks, real
from survfitpy.distributions.catalogue import as_family
from survfitpy.distributions.family import Family, ScaledLaw
from survfitpy.distributions.functions import LifeFunctions
from survfitpy.distributions.logs import Law
from survfitpy.distributions.measures import curves, information, moments
from survfitpy.distributions.measures.order_statistics import OrderStatistic
from survfitpy.errors import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@remembered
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
    >>> from survfitpy import distribution
    >>> life = distribution("weibull", shape=2, B10=500)
    >>> life.sf([250, 500, 1000]).round(4).tolist()
    [0.974, 0.9, 0.6561]
    >>> print(f"{life.mean():.0f}", life.hazard_shape())
    1365 increasing
    """
    family = as_family(name_or_family)
    values = parameter_arrays(family, params)
    shown = (
        f"{name}={float(value):.6g}" if value.ndim == 0 else f"{name}=<array {value.shape}>"
        for name, value in values.items()
    )
    return Distribution(ScaledLaw.of(family, values), f"{family.name}({', '.join(shown)})", values)


class Distribution(LifeFunctions, Restorable):
    """The distribution of a life T.

    Get one from `distribution`, or from a fit's `distribution` method; the constructor is
    internal. Arguments broadcast with each other and with the parameters, scalars give scalars,
    and NaN gives NaN. A measure that diverges is infinite, and one that is undefined is NaN.
    """

    def __init__(self, law: Law, label: str, params: dict[str, Array] | None = None) -> None:
        self._law = law
        self._label = label
        self._params = params or {}

    def _state(self) -> State | None:
        return None if self._call is None else {"made_by": self._call, "label": self._label}

    @staticmethod
    def _restored(made_by: tuple[Any, ...], label: str) -> "Distribution":
        """A fitted distribution from an earlier release is made by name, but keeps its label."""
        life = replay(*made_by)
        life._label = label
        return life

    def __repr__(self) -> str:
        return f"<Distribution {self._label}>"

    def median(self) -> Any:
        """Return the median life.

        Returns
        -------
        float or ndarray
        """
        return self.ppf(0.5)

    def mean(self) -> Any:
        """Return the mean life.

        Returns
        -------
        float or ndarray
        """
        return self.moment(1)

    @quietly
    def var(self) -> Any:
        """Return the variance.

        Returns
        -------
        float or ndarray
        """
        return np.exp(moments.log_variance(self._law))

    @quietly
    def std(self) -> Any:
        """Return the standard deviation.

        Returns
        -------
        float or ndarray
        """
        return np.exp(moments.log_variance(self._law) / 2)

    @quietly
    def skewness(self) -> Any:
        """Return the skewness, which is NaN if the variance is infinite.

        Returns
        -------
        float or ndarray
        """
        return moments.standardised_moment(self._law, 3)[()]

    @quietly
    def kurtosis(self) -> Any:
        """Return the excess kurtosis, which is NaN if the variance is infinite.

        Returns
        -------
        float or ndarray
        """
        return moments.standardised_moment(self._law, 4) - 3

    @quietly
    def mode(self) -> Any:
        """Return the time at which the density is highest, which may be zero.

        Returns
        -------
        float or ndarray
        """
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
        """Return E[T**order], for any real order.

        Parameters
        ----------
        order : float or array_like

        Returns
        -------
        float or ndarray
        """
        return np.exp(moments.log_moment(self._law, real("order", order)))

    @quietly
    def incomplete_moment(self, order: ArrayLike, t: ArrayLike) -> Any:
        """Return E[T**order; T <= t], the part of a moment that comes from failures by `t`.

        Parameters
        ----------
        order, t : float or array_like

        Returns
        -------
        float or ndarray
        """
        log_odds = self._log("cdf", t) - self._log("sf", t)
        return np.exp(moments.log_partial_moment(self._law, real("order", order), log_odds))

    @quietly
    def mgf(self, s: ArrayLike) -> Any:
        """Return the moment generating function, E[exp(s T)].

        Parameters
        ----------
        s : float or array_like
            Per unit of time.

        Returns
        -------
        float or ndarray
        """
        return moments.mgf(self._law, real("s", s))[()]

    @quietly
    def mean_residual_life(self, t: ArrayLike) -> Any:
        """Return E[T - t | T > t], the mean life left to a survivor at `t`.

        Parameters
        ----------
        t : float or array_like
            The age reached.

        Returns
        -------
        float or ndarray
        """
        return moments.mean_residual_life(self._law, real("t", t))[()]

    @quietly
    def lorenz(self, u: ArrayLike) -> Any:
        """Return the share of all life that the first share `u` of units to fail has lived.

        Parameters
        ----------
        u : float or array_like
            From 0 to 1.

        Returns
        -------
        float or ndarray
            NaN if the mean is infinite.
        """
        return np.exp(moments.log_lorenz(self._law, real("u", u)))

    @quietly
    def bonferroni(self, u: ArrayLike) -> Any:
        """Return the Bonferroni curve, lorenz(u)/u, which is zero at zero.

        Parameters
        ----------
        u : float or array_like
            From 0 to 1.

        Returns
        -------
        float or ndarray
            NaN if the mean is infinite.
        """
        u = real("u", u)
        return np.exp(moments.log_lorenz(self._law, u) - np.log(np.where(u == 0, 1.0, u)))

    @remembered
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
