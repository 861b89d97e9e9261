"""A fit is called converged only at a true peak, and at the highest one."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from survfitpy import Family, FitWarning, LifeModel, ProfileStress, RampStress, datasets
from survfitpy.estimation import fitters

RAMPED = {
    "time": [116.7, 57.4, 90.7, 51.0, 123.6, 52.0, 125.9, 61.1, 115.1, 58.9, 91.5, 51.8],
    "level": [1.0, 2.0] * 6,
}


def quiet(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"stress": RampStress(start=25, relation="arrhenius")},
        {"stress": RampStress(start=25, relation="eyring")},
        {
            "stress": ProfileStress({1: lambda t: 25 + t, 2: lambda t: 25 + 2 * t}, "arrhenius"),
            "group": "level",
        },
    ],
    ids=["arrhenius", "eyring", "profile"],
)
def test_a_likelihood_that_only_levels_off_has_no_peak(options):
    results = quiet(LifeModel(RAMPED, **options))
    assert results.status == "failed"
    assert "delta" in results.message
    assert "at much the same stress" in results.message


@pytest.mark.parametrize("delta", [30, 538, 1e4])
def test_the_likelihood_is_right_at_a_huge_delta(delta):
    """Against scipy's quadrature of the exposure, taken relative to the rate at each failure."""
    time, rate = np.array(RAMPED["time"]), np.array(RAMPED["level"])

    def coldness(t, k):
        return -11604.518 / (298.15 + k * t)

    def relative_exposure(t, k):
        def integrand(u):
            return np.exp(u + delta * (coldness(t - np.exp(u), k) - coldness(t, k)))

        return integrate.quad(integrand, -40, np.log(t), epsrel=1e-12, limit=200)[0]

    lag = np.log(list(map(relative_exposure, time, rate)))
    model = LifeModel(
        RAMPED, stress=RampStress(start=25, relation="arrhenius"), fixed={"delta": delta}
    )
    results = quiet(model)
    z, shape = delta * coldness(time, rate) + lag, results.params["shape"]
    w = shape * (z - z.max())
    w -= np.log(np.exp(w).mean())  # the Weibull's scale has a closed form, given its shape
    assert_allclose(results.llf, (np.log(shape) + w - np.exp(w) - lag).sum(), atol=1e-6)


def test_a_ripple_on_a_ridge_is_not_a_peak():
    """The Lomax tends to the exponential. This copy has ripples, as rounding might leave."""

    def rippled(t, shape=2.0, scale=1.0):
        ripple = 1e-3 * np.sin(3 * np.log(shape)) / np.sqrt(shape + 1) * t / (t + scale)
        return shape * np.log1p(t / (shape * scale)) * (1 + ripple)

    times = stats.weibull_min(1.3).ppf((np.arange(30) + 0.5) / 30)
    results = quiet(LifeModel(times, dist=Family.from_cumhazard(rippled)))
    assert results.boundary == {"shape": "inf"}
    assert_allclose(results.llf, stats.expon.logpdf(times, scale=times.mean()).sum(), atol=1e-5)


def test_the_higher_of_two_peaks_with_late_entry():
    time = [7.178, 1.998e-05, 1.956, 2.396, 4.195, 3.337, 3.63, 3.591, 9.246, 0.09657, 1.761, 2.405,
            3.678, 1.037, 5.453, 1.224, 2.789, 0.5836, 1.195, 9.246, 6.82, 5.93, 0.9211, 2.471,
            9.246, 4.241, 7.583, 6.927, 9.246, 0.1706, 8.378, 9.012, 3.53, 9.246, 1.075, 2.259,
            1.033, 6.232, 2.118, 0.3191]  # fmt: skip
    entry = [1.169, 0, 0, 0.01207, 0, 0.2097, 0, 0, 0, 0, 0.9438, 1.898, 0, 0, 2.402, 0.4265, 1.675,
             0, 0, 0, 1.632, 2.192, 0, 0.6472, 0, 0, 0, 1.204, 0.3675, 0, 0, 0, 0, 2.629, 0, 0,
             0.1024, 0, 0, 0]  # fmt: skip
    table = {"time": time, "event": np.array(time) < 9.246, "entry": entry}
    # scipy finds peaks of -84.3882 and -84.4700.
    assert LifeModel(table, dist="epd").fit().llf > -84.389


def test_three_shapes_never_fit_worse_than_two_of_them():
    """Small samples, in which the best exponentiated Weibull ends at a cliff."""
    rng = np.random.default_rng(0)
    for time in rng.weibull(1.5, (10, 400)).T[[34, 58, 69]]:
        larger, smaller = (
            quiet(LifeModel(time, dist=d)) for d in ("ewpd", "exponentiated_weibull")
        )
        assert larger.llf > smaller.llf - 1e-6


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_an_edge_beside_a_held_scale_is_not_a_ridge(scale):
    time = datasets.load("ball_bearings").time
    results = quiet(LifeModel(time, dist="burr12", fixed={"scale": scale}))
    assert results.status == "boundary"
    pareto = stats.pareto(1 / np.log(time / scale).mean(), scale=scale)
    assert_allclose(results.llf, pareto.logpdf(time).sum(), atol=1e-6)


@pytest.mark.parametrize("offset", [0, 300, 3000])
def test_bounds_that_do_not_bind_change_nothing(offset):
    table = datasets.load("insulating_fluid").eval(f"kv = kv + {offset}")
    model = LifeModel.from_formula("time ~ kv + I(kv**2)", table)
    free = model.fit()
    bounded = model.fit(bounds=dict.fromkeys(free.params.index[:3], (-1e9, 1e9)))
    assert bounded.status == "converged"
    pd.testing.assert_series_equal(bounded.bse, free.bse)


def test_one_bound_that_binds_among_loose_ones():
    table = datasets.load("insulating_fluid").eval("kv = kv + 300")
    formula, term = "time ~ kv + I(kv**2)", "I(kv ** 2)"
    loose = dict.fromkeys(["Intercept", "kv"], (-1e9, 1e9))
    bounded = quiet(LifeModel.from_formula(formula, table), bounds=loose | {term: (0.05, 1)})
    held = LifeModel.from_formula(formula, table, fixed={term: 0.05}).fit()
    assert bounded.boundary == {term: "bound"}
    assert_allclose(bounded.llf, held.llf, atol=1e-8)


def test_a_start_is_used_on_a_large_sample(monkeypatch):
    given, place = [], fitters.given_start
    monkeypatch.setattr(fitters, "given_start", lambda c, s: given.append(s) or place(c, s))
    LifeModel(np.random.default_rng(0).weibull(2, 70_000)).fit(start_params={"shape": 3})
    assert given == [{"shape": 3}]
