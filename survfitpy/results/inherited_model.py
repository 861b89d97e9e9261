"""The members that a model inherits from statsmodels, each made right or refused with a reason."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from survfitpy._common import habits
from survfitpy._common.arrays import Array
from survfitpy.core.given_values import linked_values
from survfitpy.core.lifetest import LifeTest
from survfitpy.distributions.parameters import OutOfRange
from survfitpy.estimation.objectives.natural import (
    ModelLikelihood,
)
from survfitpy.inference.prediction import predicted_values
from survfitpy.inference.residuals import log_likelihoods


class StandardModel(GenericLikelihoodModel):
    """The likelihood of a `LifeTest`, as statsmodels asks for it."""

    _test: LifeTest

    def _linked(self, params: Any) -> Array:
        return linked_values(self._test, params)

    @cached_property
    def _likelihood(self) -> ModelLikelihood | ModelLikelihood:
        return ModelLikelihood(self._test.parameters, self._test.clock, self._test.sample)

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood of the data.

        Parameters
        ----------
        params : mapping or sequence
            A value for each parameter that is not fixed: by name, or in the order of `exog_names`.

        Returns
        -------
        float
            Minus infinity outside the parameter space, so that any optimiser can use it.
        """
        try:
            linked = self._linked(params)
        except OutOfRange:
            return -np.inf
        return self._likelihood(linked)[0]

    def nloglike(self, params: Any) -> float:
        """Return minus the log-likelihood.

        Parameters
        ----------
        params
            As in `loglike`.

        Returns
        -------
        float
        """
        return -self.loglike(params)

    def loglikeobs(self, params: Any) -> Array:
        """Return the log-likelihood of each row of the data, with all the units that it counts.

        Parameters
        ----------
        params
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        return log_likelihoods(self._test, self._linked(params))

    def score(self, params: Any) -> Array:
        """Return the analytic gradient of the log-likelihood.

        Parameters
        ----------
        params
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        return self._likelihood(self._linked(params))[1]

    def hessian(self, params: Any) -> Array:
        """Return the analytic Hessian of the log-likelihood.

        Parameters
        ----------
        params
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        return self._likelihood(self._linked(params))[2]

    def information(self, params: Any) -> Array:
        """Return the observed information: minus the Hessian.

        Parameters
        ----------
        params
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        return -self.hessian(params)

    @habits.advising(habits.PREDICT)
    def predict(self, params: Any, exog: Any = None, which: str = "mean", **inputs: float) -> Array:
        """Predict at given parameters, with no fit.

        Parameters
        ----------
        params
            As in `loglike`.
        exog, which, **inputs
            As in `LifeResults.predict`.

        Returns
        -------
        ndarray
        """
        return predicted_values(self._test, self._linked(params), exog, which, inputs)

    def initialize(self) -> None:
        """Do nothing: statsmodels calls this while the model is being built."""

    def expandparams(self, params: Any) -> Array:
        """Return the values of all parameters, fixed ones included.

        Parameters
        ----------
        params
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        return self._test.parameters.natural(self._linked(params))[:, 0]

    def reduceparams(self, params: Any) -> Array:
        """Drop the fixed parameters from the values of all.

        Parameters
        ----------
        params : sequence
            A value for every parameter, as `expandparams` returns them.

        Returns
        -------
        ndarray
        """
        return np.asarray(params)[self._test.parameters.free]

    def score_obs(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: a row is not an independent unit."""
        raise NotImplementedError(
            "Scores by row are not independent, since a row may hold a failure, its removals "
            "and a count of units. Use score, or fit(cov_type='HC0') for robust errors."
        )

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: the Hessian is not a weighted cross-product of the design."""
        raise NotImplementedError(
            "The Hessian of a life model is not a weighted cross-product. Use hessian."
        )
