"""The estimators. Each is an objective for the one solver."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.sample import Sample
from survfitpy.errors import check_choice
from survfitpy.estimation.objectives.least_squares import (
    least_squares,
    percentiles,
    weighted_least_squares,
)
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.minimum_distance import anderson_darling, cramer_von_mises
from survfitpy.estimation.objectives.moments import Moments
from survfitpy.estimation.objectives.rank_regression import (
    regression_on_x,
    regression_on_y,
    rough_regression_on_x,
)
from survfitpy.estimation.objectives.spacings import spacings
from survfitpy.estimation.objectives.terms import InnerObjective, Problem
from survfitpy.estimation.outcomes import Outcome


def _no_rough(problem: Problem, sample: Sample) -> None:
    return None


class Estimator(NamedTuple):
    """What an estimator minimises, and what it supports.

    Attributes
    ----------
    objective : callable
        ``objective(problem, sample, count)`` builds it, for `count` free parameters.
    is_likelihood : bool
        Whether it maximises the likelihood, and so has profiles and likelihood-ratio tests.
    efficient : bool
        Whether it has the likelihood's shape and large-sample theory: one peak where that has
        one, and standard errors from its Hessian. Otherwise they come from a bootstrap.
    ranks_failures : bool
        Whether it depends on the order of tied failures and their removals.
    cdf_only : bool
        Whether it sees nothing of the model but its cdf at the failures.
    slack : float
        A start that trails the best by this much for each failure is given up.
    failures : callable, optional
        ``failures(objective, point, value, confined)`` marks, by outcome, the minima that are no
        estimates. `confined` marks those that a bound or a ridge may have kept from a root.
    rough : callable
        ``rough(problem, sample)`` may give a far quicker objective with much the same minima.
    """

    name: str
    title: str
    objective: Callable[[Problem, Sample, int], InnerObjective]
    is_likelihood: bool = False
    efficient: bool = False
    ranks_failures: bool = True
    cdf_only: bool = False
    slack: float = np.inf
    failures: Callable[..., dict[Outcome, Array]] | None = None
    rough: Callable[[Problem, Sample], InnerObjective | None] = _no_rough


def _ignoring_count(
    objective: Callable[[Problem, Sample], InnerObjective],
) -> Callable[[Problem, Sample, int], InnerObjective]:
    return lambda problem, sample, _: objective(problem, sample)


def _moments(name: str, title: str) -> Estimator:
    return Estimator(name, title, partial(Moments, method=name), failures=Moments.failures)


_LIKE_LIKELIHOOD: dict[str, Any] = {"efficient": True, "slack": 1.0}
_ON_PROBABILITIES: dict[str, Any] = {"cdf_only": True, "slack": 10.0}

ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        Estimator(
            "mle",
            "maximum likelihood",
            _ignoring_count(likelihood),
            is_likelihood=True,
            ranks_failures=False,
            **_LIKE_LIKELIHOOD,
        ),
        Estimator(
            "mps", "maximum product of spacings", _ignoring_count(spacings), **_LIKE_LIKELIHOOD
        ),
        Estimator("ls", "least squares", _ignoring_count(least_squares), **_ON_PROBABILITIES),
        Estimator(
            "wls",
            "weighted least squares",
            _ignoring_count(weighted_least_squares),
            **_ON_PROBABILITIES,
        ),
        Estimator("percentile", "percentiles", _ignoring_count(percentiles), cdf_only=True),
        _moments("moments", "moments"),
        _moments("pwm", "probability-weighted moments"),
        Estimator(
            "rrx",
            "rank regression on X",
            _ignoring_count(regression_on_x),
            cdf_only=True,
            rough=rough_regression_on_x,
        ),
        Estimator("rry", "rank regression on Y", _ignoring_count(regression_on_y), cdf_only=True),
        Estimator(
            "cvm",
            "minimum Cramer-von Mises distance",
            _ignoring_count(cramer_von_mises),
            **_ON_PROBABILITIES,
        ),
        Estimator(
            "ad",
            "minimum Anderson-Darling distance",
            _ignoring_count(anderson_darling),
            **_ON_PROBABILITIES,
        ),
    )
}


def method_name(method: object) -> str:
    """Check the name of an estimator, in any letter case."""
    name = method.strip().lower() if isinstance(method, str) else method
    if name == "bayes" or hasattr(name, "prior"):
        raise ValueError(
            "Bayesian fits are not ranked by their likelihoods. Fit each with LifeModel.fit and "
            "proper priors, and compare their log_evidence."
        )
    check_choice("method", name, [*ESTIMATORS, "bayes"])
    return str(name)
