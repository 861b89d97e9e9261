"""The results of a Bayesian fit."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy._common.arrays import Seed, quietly
from survfitpy.distributions.family import unused_name
from survfitpy.errors import FitWarning, listing, warn
from survfitpy.inference import estimates
from survfitpy.report.document import Summary
from survfitpy.report.posterior_summary import summarise_posterior
from survfitpy.results.fit import LifeResults
from survfitpy.results.inherited import Refused
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis
from survfitpy.uncertainty.bayes.fitter import check_loss
from survfitpy.uncertainty.bayes.losses import Loss
from survfitpy.uncertainty.bayes.messages import heavy_tailed
from survfitpy.uncertainty.bayes.posterior import missing_moment

_COMPARE = "Compare Bayesian fits with proper priors by their log_evidence."
_READ_DRAWS = "Read conf_int, or count the draws, as in (res.draws['shape'] > 1).mean()."
_USE_MLE = "Run it on the same model's fit by maximum likelihood."


def _refused(reason: str) -> Any:
    return Refused(reason, "a posterior")


def _refusing(reason: str) -> Any:
    """Return a method that says why it does not apply."""

    def refuse(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(refuse.__doc__)

    refuse.__doc__ = f"Not available for a posterior. {reason}"
    return refuse


class BayesResults(LifeResults):
    """A `LifeModel` fitted by `Bayes`. The constructor is internal.

    It reads like any `LifeResults`. Each estimate, of a life as of a parameter, is made from the
    draws under the fit's loss, and each standard error is their standard deviation. Intervals are
    "equal-tailed" by default, or "hpd".
    """

    _analysis: PosteriorAnalysis

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior draws, a row each, in random order."""
        return pd.DataFrame(estimates.draws(self._analysis).T, columns=self._names)

    @property
    def ess(self) -> float:
        """The effective sample size: how many independent draws the `draws` are worth."""
        return float(self._analysis.posterior.ess[0])

    @property
    def mc_error(self) -> pd.Series:
        """The Monte Carlo standard error of each of `params`."""
        return self._series(self._analysis.parameter_simulation_errors())

    @property
    def log_evidence(self) -> float:
        """The log of the marginal likelihood. It is NaN, with a warning, if a prior is flat."""
        evidence = float(self._analysis.posterior.log_evidence[0])
        if np.isnan(evidence):
            flat = [prior.name for prior in self._analysis.priors if prior.text.startswith("flat")]
            warn(
                f"There is no log evidence, since the default prior of {listing(flat)} is flat. "
                "Give a proper one, such as stats.loguniform(low, high).",
                FitWarning,
            )
        return evidence

    @property
    def cov_type(self) -> str:
        """Where the errors come from: "posterior"."""
        return "posterior"

    @property
    @quietly
    def llf(self) -> float:
        """The log-likelihood at `params`."""
        return float(self.model.loglike(self._estimates))

    def estimate(self, loss: str, c: float | None = None) -> pd.Series:
        """Estimate the parameters under another loss, from the same draws.

        Parameters
        ----------
        loss : {"absolute", "squared", "linex", "entropy"}
        c : float, optional
            The constant of the last two, as in `Bayes`.

        Returns
        -------
        Series

        Warns
        -----
        FitWarning
            If the loss needs a posterior moment that does not exist.
        """
        chosen = Loss.of(loss, c)
        check_loss(self._analysis.test, chosen)
        if names := heavy_tailed(self._analysis, chosen):
            warn(missing_moment(chosen, listing(names)), FitWarning)
        return self._series(estimates.values(self._analysis.with_loss(chosen)))

    @habits.advising(habits.SUMMARY)
    def summary(
        self,
        alpha: float = 0.05,
        gof: bool = False,
        *,
        at: Any = None,
        method: str | None = None,
        reps: int = 999,
        rng: Seed = None,
    ) -> Summary:
        """Summarise the posterior, and every prior in force.

        Parameters
        ----------
        alpha, at
            As in `LifeResults.summary`.
        gof : bool
            It must be False: test the fit by maximum likelihood instead.
        method : {"equal-tailed", "hpd"}, optional
            The credible intervals to print. The default is the first.
        reps, rng
            They have no effect, since nothing is simulated.

        Returns
        -------
        Summary
        """
        if gof:
            self.gof()
        return summarise_posterior(self._analysis, alpha, at, method)

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ data, with one chain. It needs ``survfitpy[arviz]``.

        Returns
        -------
        xarray.DataTree, or InferenceData before ArviZ 1
            In the names, a slash becomes "_over_", since xarray does not allow one. ArviZ keeps
            "chain" and "draw" for itself, so those become "chain_2" and "draw_2".
        """
        try:
            import arviz
        except ImportError:
            raise ImportError(
                "to_arviz needs ArviZ. Install it with: pip install 'survfitpy[arviz]'"
            ) from None
        draws: dict[str, Any] = {}
        for name, values in self.draws.items():
            taken = {"chain", "draw", *draws, *self._names.drop(name)}
            draws[unused_name(name.replace("/", "_over_"), taken)] = values.to_numpy()[None].copy()
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    aic = aicc = bic = hqic = _refused(f"It is a criterion for the greatest likelihood. {_COMPARE}")
    tvalues = pvalues = _refused(_READ_DRAWS)
    hessv = _refused("The estimates are at no peak. See cov_params.")
    mle_retvals = _refused("See status, message, ess and mc_error.")
    t_test = wald_test = f_test = wald_test_terms = _refusing(_READ_DRAWS)
    bootstrap = _refusing("Its draws already show the uncertainty.")
    lr_test = _refusing(_COMPARE)
    gof = check_shape = check_relation = _refusing(_USE_MLE)
