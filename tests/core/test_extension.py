"""A new link or a new kind of observation is one declaration, and the rest follows."""

from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survfitpy import LifeModel, datasets
from survfitpy.calculus.links import LOGIT
from survfitpy.data.sample import Sample
from survfitpy.distributions.baselines import WEIBULL
from survfitpy.distributions.family import declare
from survfitpy.distributions.parameters import Scale, Shape
from survfitpy.estimation.compound import fitter_for

FLOODS = datasets.load("wheaton_floods")


def test_a_shape_on_the_logit_link():
    """A Weibull whose hazard can only fall."""
    falling = declare(WEIBULL, Shape("shape", (0.5,), link=LOGIT), scale=Scale("scale"))
    results, usual = LifeModel(FLOODS, dist=falling).fit(), LifeModel(FLOODS).fit()
    assert_allclose([results.params, results.bse], [usual.params, usual.bse], rtol=1e-5)
    assert_allclose(results.model.hessian(usual.params), usual.hessv, rtol=1e-6)
    shape, error = usual.params["shape"], usual.bse["shape"]
    ends = special.logit(shape) + stats.norm.ppf([0.025, 0.975]) * error / (shape * (1 - shape))
    assert_allclose(results.conf_int(method="log").loc["shape"], special.expit(ends), rtol=1e-5)
    assert results.conf_int(method="profile").loc["shape", 1] == 1


class SeenBy(NamedTuple):
    """Right truncation."""

    setting: np.ndarray
    time: np.ndarray
    units: np.ndarray

    times = property(lambda self: (self.time,))
    weights = property(lambda self: (self.units,))

    @staticmethod
    def log_likelihood(at, units):
        return -(units * at.cdf)

    def lives(self):
        return []


def test_a_new_kind_of_block_is_fitted():
    time = FLOODS.time[FLOODS.time < 30]
    test = LifeModel(time)._test
    cut = SeenBy(np.zeros(1, dtype=int), np.array([[30.0]]), np.array([[len(time) * 1.0]]))
    fits = fitter_for(test, "mle").fit(Sample.of(test.settings, test.sample.points, cut))

    def negative(p):
        life = stats.weibull_min(np.exp(p[0]), scale=np.exp(p[1]))
        return len(time) * life.logcdf(30) - life.logpdf(time).sum()

    assert_allclose(fits.llf, -optimize.minimize(negative, [0, 2]).fun, atol=1e-6)
