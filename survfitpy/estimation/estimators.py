"""The estimators. Each is an objective for the one solver."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survfitpy.data.sample import Sample
from survfitpy.errors import check_choice
from survfitpy.estimation.objectives.least_squares import (
    least_squares,
    percentiles,
    weighted_least_squares,
)
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.moments import Moments
from survfitpy.estimation.objectives.spacings import spacings
from survfitpy.estimation.objectives.terms import InnerObjective, Problem


class Estimator(NamedTuple):
    """`objective(problem, sample, count)` builds what to minimise, for `count` free parameters.

    An estimator that is `like_likelihood` has the likelihood's shape and large-sample theory:
    one peak where that has one, and standard errors from its Hessian. A start that trails the
    best by `slack` for each failure is given up. One that is `cdf_only` sees nothing of the model
    but its cdf at the failures.
    """

    name: str
    title: str
    objective: Callable[[Problem, Sample, int], InnerObjective]
    like_likelihood: bool = False
    slack: float = np.inf
    cdf_only: bool = False


ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        Estimator("mle", "maximum likelihood", lambda f, s, _: likelihood(f, s), True, 1.0),
        Estimator("mps", "maximum product of spacings", lambda f, s, _: spacings(f, s), True, 1.0),
        Estimator(
            "ls", "least squares", lambda f, s, _: least_squares(f, s), slack=10.0, cdf_only=True
        ),
        Estimator(
            "wls",
            "weighted least squares",
            lambda f, s, _: weighted_least_squares(f, s),
            slack=10.0,
            cdf_only=True,
        ),
        Estimator("percentile", "percentiles", lambda f, s, _: percentiles(f, s), cdf_only=True),
        Estimator("moments", "moments", lambda f, s, k: Moments(f, s, k, "moments")),
        Estimator("pwm", "probability-weighted moments", lambda f, s, k: Moments(f, s, k, "pwm")),
    )
}


def method_name(method: object) -> str:
    """Check the name of an estimator, in any letter case."""
    name = method.strip().lower() if isinstance(method, str) else method
    check_choice("method", name, ESTIMATORS)
    return str(name)
