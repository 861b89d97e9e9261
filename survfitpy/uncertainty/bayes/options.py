"""The Bayes estimator, as users ask for it."""

import copy
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from survfitpy._common.limits import check_limit, check_replicates
from survfitpy._common.pickles import Restorable, State
from survfitpy.uncertainty.bayes.losses import Loss
from survfitpy.uncertainty.bayes.marginals import check_distribution, describe

MOST_DRAWS = 1_000_000


class Bayes(Restorable):
    """Bayesian estimation, for `LifeModel.fit` and `monte_carlo`. It needs no tuning.

    Parameters
    ----------
    prior : mapping, optional
        A frozen scipy distribution for some or all parameters, which are independent. A life,
        such as ``"B10"``, may take the place of the scale, `mu` or the intercept. The rest get
        vague defaults, which the summary prints.
    loss : {"absolute", "squared", "linex", "entropy"}
        The estimate is the posterior median, which always exists; the mean;
        -ln E[exp(-c x)]/c; or E[x^-c]^(-1/c).
    c : float, optional
        The constant of the last two losses. Above 0, too high an estimate costs more.
    draws : int
        The number of posterior draws to keep. Each is worth about one independent draw.
    at : optional
        The conditions at which a life in `prior` holds, as in `LifeResults.quantile`.

    Examples
    --------
    >>> from scipy import stats
    >>> from survfitpy import Bayes, LifeModel, datasets
    >>> known = Bayes({"shape": stats.lognorm(0.3, scale=1.5)})
    >>> res = LifeModel(datasets.load("generator_fan")).fit(known, rng=1)
    >>> float(res.params["shape"].round(1))
    1.2
    """

    def __init__(
        self,
        prior: Mapping[str, Any] | None = None,
        *,
        loss: str = "absolute",
        c: float | None = None,
        draws: int = 4000,
        at: Any = None,
    ) -> None:
        if prior is not None and not isinstance(prior, Mapping):
            raise TypeError(
                "prior must map parameter names to scipy distributions, as in "
                f"{{'shape': stats.lognorm(0.3, scale=2)}}; got {type(prior).__name__}."
            )
        self._prior = dict(prior or {})
        for name, distribution in self._prior.items():
            check_distribution(name, distribution)
        self._loss, self._at = Loss.of(loss, c), copy.copy(at)
        self._draws = check_replicates(draws, 10, "draws")
        check_limit("The number of draws", self._draws, MOST_DRAWS, "Ask for fewer.")

    @property
    def prior(self) -> Mapping[str, Any]:
        """The priors that were given."""
        return MappingProxyType(self._prior)

    @property
    def loss(self) -> str:
        """The loss."""
        return self._loss.name

    @property
    def c(self) -> float | None:
        """The constant of the loss."""
        return self._loss.c

    @property
    def draws(self) -> int:
        """The number of draws to keep."""
        return self._draws

    @property
    def at(self) -> Any:
        """The conditions of a life in `prior`."""
        return self._at

    def _state(self) -> State:
        options = {"loss": self.loss, "c": self.c, "draws": self.draws, "at": self.at}
        return {"call": (None, "Bayes", (self._prior,), options)}

    def __repr__(self) -> str:
        priors = ", ".join(f"{name!r}: {describe(own)}" for name, own in self._prior.items())
        options = {"loss": self.loss, "c": self.c, "draws": self.draws, "at": self.at}
        shown = ", ".join(f"{key}={value!r}" for key, value in options.items() if value is not None)
        return f"Bayes({{{priors}}}, {shown})"


def as_bayes(method: object) -> Bayes | None:
    """Return the Bayes estimator that a method stands for, if it does."""
    if method is Bayes:
        raise TypeError("Bayes must be called: write Bayes(), or 'bayes'.")
    if isinstance(method, str) and method.strip().lower() == "bayes":
        return Bayes()
    return method if isinstance(method, Bayes) else None
