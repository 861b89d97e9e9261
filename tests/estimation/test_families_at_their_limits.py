"""The edges of the Lomax, Gompertz, Chen, Rayleigh, transmuted and alpha power families."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survfitpy import FitWarning, LifeDataError, LifeModel, datasets, distribution, load
from survfitpy.generators import alpha_power, exponentiated, transmuted

BEARINGS = datasets.load("ball_bearings")
MIDDLES = (np.arange(40) + 0.5) / 40
WEARING, SETTLING = stats.weibull_min.ppf(MIDDLES, 1.3), stats.weibull_min.ppf(MIDDLES, 0.75)


def on_boundary(model):
    with pytest.warns(FitWarning):
        return model.fit()


@pytest.mark.parametrize(("dist", "lives"), [("lomax", WEARING), ("gompertz", SETTLING)])
def test_the_exponential_limit_is_a_boundary(dist, lives):
    res, law = on_boundary(LifeModel(lives, dist=dist)), stats.expon(scale=lives.mean())
    assert res.boundary == {"shape": "inf"}
    assert res.llf == pytest.approx(law.logpdf(lives).sum(), abs=1e-6)
    assert res.quantile(0.1).estimate[0] == pytest.approx(law.ppf(0.1))
    assert res.lr_test(LifeModel(lives, dist="exponential").fit()).pvalue == 1


@pytest.mark.parametrize(("dist", "lives"), [("lomax", SETTLING), ("gompertz", WEARING)])
def test_the_exponential_is_tested_on_an_edge(dist, lives):
    smaller = LifeModel(lives, dist="exponential").fit()
    test = LifeModel(lives, dist=dist).fit().lr_test(smaller)
    assert test.statistic > 1
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    held = LifeModel(lives, dist="exponential", fixed={"rate": 1}).fit()
    with pytest.raises(LifeDataError, match="not nested"):
        LifeModel(lives, dist=dist, fixed={"scale": 2}).fit().lr_test(held)


@pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
@pytest.mark.parametrize(
    ("larger", "smaller", "lives", "reference"),
    [
        ("weibull", "rayleigh", WEARING, "chi-square"),
        ("gengamma", "rayleigh", WEARING, "chi-square"),
        ("burr12", "lomax", SETTLING, "chi-square"),
        (alpha_power("weibull"), "weibull", WEARING, "chi-square"),
        (transmuted("exponential"), "exponential", WEARING, "999 simulated tests"),
    ],
)
def test_known_nestings(larger, smaller, lives, reference):
    larger, smaller = (LifeModel(lives, dist=dist).fit() for dist in (larger, smaller))
    assert larger.lr_test(smaller).reference == reference


def test_the_rayleigh_scale_is_not_the_weibull_scale():
    rayleigh = LifeModel(WEARING, dist="rayleigh", fixed={"scale": 1}).fit()
    assert LifeModel(WEARING, fixed={"scale": 2**0.5}).fit().lr_test(rayleigh).df == 1
    with pytest.raises(LifeDataError, match="not nested"):
        LifeModel(WEARING, fixed={"scale": 1}).fit().lr_test(rayleigh)


def test_tight_lives_need_a_minute_gompertz_shape():
    lives = 100 + stats.gumbel_l.ppf(MIDDLES)
    place, scale = stats.gumbel_l.fit(lives)
    res = LifeModel(lives, dist="gompertz").fit()
    assert res.status == "converged"
    assert_allclose(np.log(res.params), [-place / scale, np.log(scale)], atol=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1e-2, 1, 1e8])
def test_chen_reaches_its_maximum_in_any_unit(unit):
    t = BEARINGS.time.to_numpy() * unit

    def loss(beta):
        lam = len(t) / np.expm1(t**beta).sum()
        return len(t) - np.sum(np.log(lam * beta) + (beta - 1) * np.log(t) + t**beta)

    best = optimize.minimize_scalar(
        loss, bounds=(0.01, 0.25 if unit > 1 else 1 if unit == 1 else 4)
    )
    assert LifeModel(t, dist="chen").fit().llf == pytest.approx(-best.fun, abs=1e-5)


@pytest.mark.parametrize(("lam", "end"), [(-1, "-1"), (1, "1")])
def test_the_ends_of_a_transmutation(lam, end, tmp_path):
    family, parts = transmuted("loglogistic"), stats.fisk(2)
    t = np.array([1e-60, 0.5, 3, 1e60])
    law = distribution(family, lam=lam, shape=2, scale=1)
    tail = "logcdf" if lam < 0 else "logsf"
    assert_allclose(getattr(law, tail)(t[::3])[1 * (lam > 0)], -4 * np.log(1e60))
    assert_allclose(getattr(law, tail)(t[1:3]), 2 * getattr(parts, tail)(t[1:3]))

    # Six parts, in parallel or in series, lie beyond the two that the end stands for.
    lives = parts.ppf(MIDDLES ** (1 / 6)) ** -lam
    model = LifeModel(lives, dist=family, fixed={"shape": 2, "scale": 1})
    res = on_boundary(model)
    assert res.boundary == {"lam": end} and "end of its range" in res.message
    assert res.llf == pytest.approx(law.logpdf(lives).sum())
    assert lam in res.conf_int(method="profile").loc["lam"].tolist()
    res.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").boundary == res.boundary
    with pytest.raises(ValueError, match="-1 <= lam <= 1"):
        distribution(family, lam=1.001 * lam, shape=2, scale=1)


def test_lam_can_be_held_at_an_end():
    square = LifeModel(BEARINGS, dist=exponentiated("weibull", value=2)).fit()
    for model in (
        LifeModel(BEARINGS, dist=transmuted("weibull", value=-1)),
        LifeModel(BEARINGS, dist=transmuted("weibull"), fixed={"lam": -1}),
    ):
        res = model.fit()
        assert_allclose([res.params, res.bse], [square.params, square.bse], rtol=1e-5)


def test_alpha_power_is_its_parent_at_one():
    t = np.array([1e-9, 1, 20])
    law = distribution(alpha_power("weibull"), alpha=1, shape=2, scale=1)
    assert_allclose(law.logpdf(t), stats.weibull_min.logpdf(t, 2), rtol=1e-13)
