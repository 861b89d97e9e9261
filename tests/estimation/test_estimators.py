"""The estimators, against their definitions written out with scipy."""

import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survfitpy import (
    AdaptiveProgressiveII,
    ConstantStress,
    FitWarning,
    LifeDataError,
    LifeModel,
    ProgressiveII,
    TypeI,
    datasets,
    families,
    removals,
)
from survfitpy.estimation.compound import fitter_for
from survfitpy.estimation.fits import Fits
from survfitpy.simulation.simulators import simulator_for

METHODS = ["mle", "mps", "ls", "wls", "percentile", "moments", "pwm"]
BEARINGS = datasets.load("ball_bearings")


def criterion(method, law, table):
    """One group's criterion, from its rows of time, event and count."""
    units = table.loc[table.index.repeat(table["count"])].sort_values(
        ["time", "event"], ascending=[1, 0]
    )
    failed = units.event.to_numpy() == 1
    t, gamma = units.time.to_numpy()[failed], np.arange(len(units), 0, -1)[failed]
    if method == "mps":
        gaps = np.diff([0, *law.cdf(t), 1])
        gaps[1:-1] = np.where(np.diff(t) == 0, law.pdf(t[1:]), gaps[1:-1])
        return -np.log(gaps).sum() - law.logsf(units.time[~failed]).sum()
    if method == "percentile":
        curve = 1 - np.cumprod([1, *(1 - 1 / gamma)])
        return ((t - law.ppf((curve[1:] + curve[:-1]) / 2)) ** 2).sum()
    mean = 1 - np.cumprod(gamma / (gamma + 1))
    variance = np.cumprod(gamma / (gamma + 2)) - (1 - mean) ** 2
    return ((law.cdf(t) - mean) ** 2 / (variance if method == "wls" else 1)).sum()


@pytest.mark.parametrize("method", ["mps", "ls", "wls", "percentile"])
@pytest.mark.slow
def test_groups_ties_counts_and_random_censoring(method):
    motors = datasets.load("motor_insulation").query("celsius > 150")
    table = motors.value_counts().reset_index(name="count")
    table.loc[len(table)] = [2000, 0, 170, 2]

    def total(x):
        scale = {c: np.exp(x[0] + x[1] * (np.log(c) - 5.25)) for c in (170, 190, 220)}
        laws = {c: stats.weibull_min(x[2], scale=s) for c, s in scale.items()}
        return sum(criterion(method, laws[c], rows) for c, rows in table.groupby("celsius"))

    results = LifeModel.from_formula("Surv(time, event) ~ I(log(celsius) - 5.25)", table).fit(
        method
    )
    options = {"xatol": 1e-6, "fatol": 1e-3}
    best = optimize.minimize(total, results.params * 1.02, method="Nelder-Mead", options=options)
    assert_allclose(results.params, best.x, rtol=1e-5)


def test_moments_of_a_complete_sample_are_the_usual_ones():
    mean, variance = BEARINGS.time.mean(), BEARINGS.time.var(ddof=0)
    results = LifeModel(BEARINGS, dist="gamma").fit("moments")
    assert_allclose(results.params, [mean**2 / variance, variance / mean], rtol=1e-6)


@pytest.mark.parametrize("m", [5, 100, 600])
def test_moments_stay_accurate_for_many_failures(m):
    plan = LifeModel(dist="exponential", censoring=ProgressiveII(removals(2 * m, m, "split")))
    table = plan.simulate({"rate": 2}, rng=m)
    gamma = np.cumsum((table.removal + 1)[::-1])[::-1]
    expected = np.cumsum(1 / gamma.to_numpy()).sum() / table.time.sum()
    assert_allclose(plan.with_data(table).fit("moments").params, [expected], rtol=1e-8)


def test_weibull_moments_solve_the_alternating_sums_at_high_precision():
    plan = LifeModel(censoring=ProgressiveII(removals(150, 100, "early")))
    table = plan.simulate({"shape": 1.7, "scale": 3}, rng=2)
    shape, scale = plan.with_data(table).fit("moments").params
    gamma = [mpmath.mpf(int(g)) for g in np.cumsum((table.removal + 1)[::-1])[::-1]]
    with mpmath.workdps(120):
        weights, sums = [], [mpmath.mpf(0)] * len(gamma)
        for i, new in enumerate(gamma):
            weights = [w * new / (new - g) for w, g in zip(weights, gamma, strict=False)]
            weights.append(1 - mpmath.fsum(weights))
            sums[: i + 1] = [s + w for s, w in zip(sums, weights, strict=False)]
        for r in (1, 2):
            total = mpmath.fsum(
                s * g ** (-mpmath.mpf(r) / shape) for s, g in zip(sums, gamma, strict=True)
            )
            expected = scale**r * special.gamma(1 + r / shape) * float(total)
            assert_allclose(expected, (table.time**r).sum(), rtol=1e-8)


def test_moments_of_several_groups_minimise_the_squared_log_ratios():
    table = datasets.load("insulating_fluid")

    def ratios(x):
        return [
            r * (x[0] + x[1] * (kv - 32))
            + special.gammaln(1 + r / x[2])
            - np.log((rows.time**r).mean())
            for kv, rows in table.groupby("kv")
            for r in (1, 2, 3)
        ]

    best = optimize.least_squares(ratios, [3, -0.5, 1], xtol=1e-14, ftol=1e-14)
    results = LifeModel.from_formula("time ~ I(kv - 32)", table).fit("moments")
    assert_allclose(results.params, best.x, rtol=1e-6)


@pytest.mark.parametrize("dist", families())
@pytest.mark.slow
def test_every_estimator_fits_every_family_or_says_why_not(dist):
    model = LifeModel(datasets.load("la_rainfall_progressive"), dist=dist)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        best = model.fit()
        for method in METHODS[1:]:
            try:
                results = model.fit(method)
            except LifeDataError as error:
                assert method in ("moments", "pwm")
                assert "moment that does not exist" in str(error)
                continue
            if results.status == "failed":
                assert "no root" in results.message
            else:
                assert results.llf < best.llf + 1e-6
                assert_allclose(model.loglike(results.params), results.llf, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scheme", [TypeI(12, 1.0), AdaptiveProgressiveII([2] * 6, 0.4)], ids=str)
def test_a_batch_gives_what_its_samples_give_alone(method, scheme):
    test = LifeModel(stress=ConstantStress([1.5, 3]), censoring=scheme)._test
    truth = test.parameters.linked({"shape": 2, "mu": 0.6, "delta": 1})
    sample, fitter = (
        simulator_for(test).draw(truth, 60, np.random.default_rng(0)),
        fitter_for(test, method, None),
    )
    some = np.arange(0, 60, 12)
    together = fitter.fit(sample).take(some)
    alone = Fits.joined([fitter.fit(sample.select(some[[i]])) for i in range(len(some))])
    assert together.outcome.tolist() == alone.outcome.tolist()
    assert_allclose(np.exp(together.linked), np.exp(alone.linked), rtol=1e-4, atol=1e-8)


def test_bootstrap_errors_are_seeded_and_near_the_theory():
    first, second = (LifeModel(BEARINGS, dist="exponential").fit("moments") for _ in "12")
    assert first.bse.tolist() == second.bse.tolist()
    # The estimate is 1/mean, an inverse gamma.
    assert_allclose(first.bse, stats.invgamma(23, scale=23 * first.params["rate"]).std(), rtol=0.12)
    assert "moments" in str(first.summary()) and "bootstrap" in str(first.summary())


@pytest.mark.parametrize("method", METHODS[1:])
def test_estimators_that_do_not_apply_name_one_that_does(method):
    scattered = pd.DataFrame({"time": BEARINGS.time, "x": np.arange(23.0)})
    models = {
        "interval": LifeModel(datasets.load("turbine_part_cracks")),
        "late entries": LifeModel(BEARINGS.assign(entry=5)),
        "no replicated groups": LifeModel.from_formula("time ~ x", scattered),
    }
    for reason, model in models.items():
        with pytest.raises(LifeDataError, match=f"{reason}.*method='mle'"):
            model.fit(method)


def test_a_moment_that_does_not_exist_is_refused():
    with pytest.raises(LifeDataError, match="does not exist.*method='mle'"):
        LifeModel(BEARINGS, dist="inverse_exponential").fit("moments")


def test_equations_with_no_root_fail():
    # An exponential-Poisson life varies more than an exponential one; these lives vary less.
    with pytest.warns(FitWarning, match="no root.*method='mle'"):
        assert LifeModel(BEARINGS, dist="epd").fit("moments").status == "failed"
