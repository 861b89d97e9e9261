import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from survfitpy import LifeModel, compare

TIMES = np.array([1.0, 2, 4, 7, 11])


def test_complete_data_give_the_classical_ttt_plot(ax, drawn):
    res = LifeModel(TIMES).fit()
    res.plot("ttt", ax)
    totals = np.minimum.outer(TIMES, TIMES).sum(axis=1)
    assert_allclose(drawn(ax, "data")[0].T, [np.arange(1, 6) / 5, totals / TIMES.sum()])
    u, fitted = drawn(ax, "fit")[0][:-1].T
    assert_allclose(fitted, special.gammainc(1 / res.params["shape"], -np.log1p(-u)), rtol=1e-7)


def test_censored_ttt_ends_at_the_last_share_and_keeps_a_constant_hazard_straight(ax, drawn):
    LifeModel({"time": TIMES, "event": [1, 0, 1, 1, 0]}, dist="exponential").fit().plot("ttt", ax)
    survival = np.array([4 / 5, 8 / 15, 4 / 15])
    areas = np.cumsum([1, 3 * survival[0], 3 * survival[1]])
    assert_allclose(drawn(ax, "data")[0].T, [1 - survival, 11 / 15 * areas / areas[-1]])
    assert_allclose(*drawn(ax, "fit")[0].T, rtol=1e-8)


def test_late_entry_takes_the_time_before_it_from_the_fit(ax, drawn):
    res = LifeModel({"time": TIMES + 3, "entry": [3] * 5}, dist="exponential").fit()
    res.plot("ttt", ax)
    # The fitted mean is 5, and so is the mean of the times past entry.
    left, totals = np.exp(-3 / 5), np.minimum.outer(TIMES, TIMES).sum(axis=1)
    assert_allclose(drawn(ax, "data")[0][:, 1], 1 - left + left * totals / 25)


def test_a_fit_with_no_mean_is_scaled_short_of_the_last_failure(ax, drawn):
    compare(TIMES**4, ["loglogistic", "weibull"]).plot("ttt", ax)
    for label in ("data", "loglogistic", "weibull"):
        assert_allclose(drawn(ax, label)[0][-1], [0.8, 0.8])
    assert "infinite" in ax.get_title()


@pytest.mark.parametrize("several", [False, True])
def test_qq_pairs_each_failure_with_its_fitted_quantile(ax, drawn, several):
    res = (
        compare(TIMES, ["weibull", "lognormal"])
        if several
        else LifeModel(TIMES, dist="lognormal").fit()
    )
    res.plot("qq", ax)
    law = stats.lognorm(np.log(TIMES).std(), scale=stats.gmean(TIMES))
    expected = [law.ppf((np.arange(5) + 0.5) / 5), TIMES]
    assert_allclose(drawn(ax, "lognormal" if several else "_data")[0].T, expected, rtol=1e-6)
