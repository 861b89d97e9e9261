"""The estimators that a study compares."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from survfitpy.core.lifetest import LifeTest
from survfitpy.estimation.compound import fitter_for
from survfitpy.estimation.estimators import ESTIMATORS, method_name
from survfitpy.estimation.fitters import Fitter
from survfitpy.uncertainty.bayes.fitter import PosteriorFitter
from survfitpy.uncertainty.bayes.options import Bayes, as_bayes
from survfitpy.uncertainty.interface import CREDIBLE_METHODS, LIKELIHOOD_METHODS

BOOT_MEAN = "boot-mean"
"""The mean of the parametric bootstrap's replicates of the maximum-likelihood estimate."""


class Method(NamedTuple):
    """An estimator, under the label that the tables give it."""

    label: str
    estimator: str | Bayes

    def fitter(self, test: LifeTest, bounds: Any) -> Fitter:
        """Check the estimator against a plan. A prior takes the place of bounds."""
        if isinstance(self.estimator, Bayes):
            return PosteriorFitter.with_prior(test, self.estimator)
        return fitter_for(test, "mle" if self.estimator == BOOT_MEAN else self.estimator, bounds)

    def has(self, interval: str) -> bool:
        """Whether the estimator has this kind of interval."""
        if isinstance(self.estimator, Bayes):
            return interval in CREDIBLE_METHODS
        if self.estimator == BOOT_MEAN or interval in CREDIBLE_METHODS:
            return False
        return interval not in LIKELIHOOD_METHODS or ESTIMATORS[self.estimator].is_likelihood


def listed(names: Any) -> list[Any]:
    """Read one name, several, or none."""
    return (
        list(names)
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [names] * (names is not None)
    )


def _estimator(given: Any) -> str | Bayes:
    if isinstance(given, str) and given.strip().lower() == BOOT_MEAN:
        return BOOT_MEAN
    return as_bayes(given) or method_name(given)


def read_methods(methods: Any) -> tuple[Method, ...]:
    """Read estimators, or a mapping of them by label."""
    if isinstance(methods, Mapping):
        found = [Method(str(label), _estimator(given)) for label, given in methods.items()]
    else:
        estimators = dict.fromkeys(map(_estimator, listed(methods)))
        found = [Method(own if isinstance(own, str) else "bayes", own) for own in estimators]
    if not found:
        raise ValueError("methods is empty. Name at least one estimator, such as 'mle'.")
    if len({method.label for method in found}) < len(found):
        raise ValueError(
            "Two estimators would share a label. Name each, as in methods={'median': Bayes(), "
            "'mean': Bayes(loss='squared')}."
        )
    return tuple(found)
