"""Each shortcut gives the answer of the general search, or leaves the fit to it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survfitpy import LifeModel, TypeII, distribution
from survfitpy.estimation import fitters, location_scale
from survfitpy.estimation.search import multistart
from survfitpy.estimation.search.condensed import condensed
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.generators import series

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from(["weibull", "lognormal", "loglogistic", "frechet"]),
    st.integers(0, 10**6),
    st.sampled_from([3, 6, 40, 2000]),
    st.sampled_from([0.02, 0.3, 1.0]),
    st.floats(-3, 8),
    st.floats(-200, 200),
)
def test_a_plain_sample(dist, seed, size, share, log_shape, log_unit):
    life = np.exp(log_unit) * np.random.default_rng(seed).weibull(np.exp(log_shape), size)
    end = np.sort(life)[max(int(share * size), 3) - 1]
    model = LifeModel({"time": np.minimum(life, end), "event": life <= end}, dist=dist)
    # A start of the user's own turns the shortcut off.
    quick, general = model.fit(), model.fit(start_params={"scale": end})
    assert quick.status == general.status
    assert quick.llf == pytest.approx(general.llf, abs=1e-7, rel=1e-11)
    assert (np.abs(quick.params - general.params) < 1e-5 * general.bse).all()
    np.testing.assert_allclose(quick.bse, general.bse, rtol=1e-4)
    lives = [fit.quantile(0.1, method="log").se for fit in (quick, general)]
    np.testing.assert_allclose(*lives, rtol=1e-4)


@pytest.mark.parametrize(("time", "taken"), [([1, 2, 4, 9], True), ([5, 5, 5, 5], False)])
def test_only_an_ordinary_sample_takes_the_shortcut(time, taken):
    test = LifeModel(time)._test
    assert location_scale.applies(test.parameters, test.sample)
    assert (location_scale.fit_location_scale(test.parameters, test.sample) is not None) == taken


def test_condensed_rows_keep_the_moments_and_the_extremes():
    rng = np.random.default_rng(1)
    life, end = rng.weibull(2, 3000), rng.uniform(0.5, 3, 3000)
    test = LifeModel({"time": np.minimum(life, end), "event": life < end}, dist="burr12")._test
    fewer = condensed(test.sample, Coordinates(test.parameters, test.clock, test.sample, {}))
    assert fewer.rows < 80
    for kind in ("failed", "censored"):
        (time, units), (at, weights) = (
            (own.time[:, 0], getattr(own, kind)[:, 0]) for own in (test.sample.points, fewer.points)
        )
        for power in range(4):
            assert weights @ np.log(at) ** power == pytest.approx(units @ np.log(time) ** power)
        assert at[weights > 0].max() == pytest.approx(time[units > 0].max())


@pytest.mark.parametrize("dist", ["plhld", "burr12"])
def test_a_search_on_condensed_rows_finds_the_same_peaks(dist, monkeypatch):
    plan = LifeModel(dist="lognormal", censoring=TypeII(120, 90))
    res = LifeModel(plan.simulate({"sigma": 1, "scale": 1}, rng=1), dist=dist).fit()
    quick = res._analysis.bootstrap(24, 1).fits
    monkeypatch.setattr(fitters, "condensed", lambda *_: None)
    whole = res._analysis.bootstrap(24, 1).fits
    np.testing.assert_allclose(quick.llf, whole.llf, rtol=0, atol=1e-4)
    assert (quick.outcome == whole.outcome).all() and (quick.linked != whole.linked).any()


@pytest.mark.parametrize("terms", ["C(lot) + x", "0 + C(lot) + x"])
def test_errors_with_many_coefficients(terms):
    """ln B10 = X b + ln(-ln 0.9)/shape, whose gradient is known."""
    rng = np.random.default_rng(1)
    df = pd.DataFrame({"lot": np.arange(200) % 20, "x": rng.normal(size=200)})
    res = LifeModel.from_formula(f"time ~ {terms}", df.assign(time=rng.weibull(2, 200))).fit()
    found = res.get_prediction(which="quantile", q=0.1)
    by_shape = np.full(200, -np.log(-np.log(0.9)) / res.params["shape"] ** 2)
    gradient = np.column_stack([res.model.exog, by_shape])
    exact = np.sqrt(np.einsum("ij,jk,ik->i", gradient, res.cov_params(), gradient))
    np.testing.assert_allclose(found.se / found.predicted, exact, rtol=1e-7)


def test_dropping_starts_on_a_spike_loses_no_peak(monkeypatch):
    law = distribution(series("weibull", "weibull"), shape_1=0.8, scale_1=1, shape_2=4, scale_2=0.8)
    res = LifeModel(law.rvs(40, 1), dist=series("weibull", "weibull")).fit()
    quick = res._analysis.bootstrap(30, 1).fits
    monkeypatch.setattr(multistart, "SpikePruner", lambda *_: None)
    whole = res._analysis.bootstrap(30, 1).fits
    assert (quick.outcome == whole.outcome).all()
    np.testing.assert_allclose(quick.llf[whole.usable], whole.llf[whole.usable], rtol=0, atol=1e-5)
