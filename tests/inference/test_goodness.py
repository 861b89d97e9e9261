"""Tests of fit: statistics against scipy and direct integrals, and size by simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from survfitpy import AdaptiveProgressiveII, LifeModel, datasets, removals

BEARINGS = datasets.load("ball_bearings").time


def by_integration(u, failed, entry):
    """KS, CvM and AD of single units, from a product-limit curve built one value at a time."""
    cuts, levels = [0.0], [0.0]
    for value in np.unique(u):
        at_risk = ((u >= value) & (entry < value)).sum()
        cuts.append(value)
        levels.append(1 - (1 - levels[-1]) * (1 - failed[u == value].sum() / at_risk))
    ks, cvm, ad = abs(levels[-1] - cuts[-1]), 0.0, 0.0
    cuts += [1.0] * int(levels[-1] == 1)
    for (a, b), p in zip(itertools.pairwise(cuts), levels, strict=False):
        ks = max(ks, abs(p - a), abs(p - b))
        cvm += integrate.quad(lambda x, p=p: (p - x) ** 2, a, b)[0]
        ad += integrate.quad(lambda x, p=p: (p - x) ** 2 / (x * (1 - x)), a, b)[0]
    return [ks, len(u) * cvm, len(u) * ad]


def test_complete_data_give_the_classical_statistics():
    res = LifeModel(BEARINGS).fit()
    known = {"c": res.params["shape"], "loc": 0, "scale": res.params["scale"]}
    law = stats.weibull_min(**known)
    ks = stats.kstest(BEARINGS, law.cdf, method="asymp")
    cvm = stats.cramervonmises(BEARINGS, law.cdf)
    ad = stats.goodness_of_fit(stats.weibull_min, BEARINGS, known_params=known, n_mc_samples=9)
    table = res.gof(reps=0)
    assert table.statistic.tolist() == pytest.approx([ks.statistic, cvm.statistic, ad.statistic])
    assert table.pvalue_known["ks"] == pytest.approx(ks.pvalue)
    assert table.pvalue_known["cvm"] == pytest.approx(cvm.pvalue, abs=0.01)
    assert table.pvalue.isna().all()


def test_the_papers_pvalues():
    table = LifeModel(datasets.load("carbon_fibres"), dist="plhld").fit().gof(reps=0)
    assert table.pvalue_known.tolist() == pytest.approx([0.96, 0.98, 0.98], abs=0.006)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(2, 7), st.booleans(), st.integers(1, 3), st.sampled_from([1.0, 2.5])),
        min_size=1,
        max_size=8,
    ),
    st.booleans(),
)
def test_censoring_ties_entries_and_stress(rows, late):
    data = pd.DataFrame([(1, True, 2, 1.0), *rows], columns=["time", "event", "count", "level"])
    data["entry"] = late * np.where(data.index % 2, 0.3, 0)
    fixed = {"mu": 0.2, "delta": 0.5}
    res = LifeModel(data, dist="exponential", stress="constant", fixed=fixed).fit()
    units = data.loc[data.index.repeat(data["count"])]
    u, entry = (-np.expm1(-0.2 * units.level**0.5 * units[t]).to_numpy() for t in ("time", "entry"))
    expected = by_integration(u, units.event.to_numpy(), entry)
    assert res.gof(reps=0).statistic.tolist() == pytest.approx(expected, 1e-6)


def test_removals():
    data = datasets.load("progressive_fluid")
    res = LifeModel(data).fit()
    times = np.append(data.time, data.time.repeat(data.removal))
    u = stats.weibull_min.cdf(times, res.params["shape"], scale=res.params["scale"])
    table = res.gof(reps=0)
    assert table.statistic.tolist() == pytest.approx(by_integration(u, np.arange(19) < 8, 0 * u))
    assert table.pvalue_known.isna().all()


def test_simulated_pvalue_allows_for_the_fitting():
    from statsmodels.stats.diagnostic import normal_ad

    times = datasets.load("carbon_fibres").time
    table = LifeModel(times, dist="lognormal").fit().gof(reps=4999, rng=0)
    assert table.pvalue["ad"] == pytest.approx(normal_ad(np.log(times))[1], abs=0.02)
    assert table.pvalue_known["ad"] > 0.5
    assert table.attrs == {"reps": 4999, "boundary": 0, "failed": 0}


def test_a_wrong_family_is_rejected():
    assert (LifeModel(BEARINGS, dist="exponential").fit().gof(199).pvalue < 0.02).all()


def test_inspection_data_get_pearsons_test():
    data = datasets.load("turbine_part_cracks")
    res = LifeModel(data).fit()
    law = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    expected = 167 * (law.cdf(data.upper.fillna(np.inf)) - law.cdf(data.lower.fillna(0)))
    tests = [stats.power_divergence(data["count"], expected, 2, lambda_=k) for k in (1, 0)]
    table = res.gof(reps=199)
    assert list(table.index) == ["chi2", "deviance"]
    assert table.statistic.tolist() == pytest.approx([test.statistic for test in tests])
    assert table.pvalue.tolist() == pytest.approx([test.pvalue for test in tests], abs=0.011)


def adaptive(rng):
    plan = LifeModel(censoring=AdaptiveProgressiveII(removals(30, 18, "early"), 0.6))
    return plan.with_data(plan.simulate([1.5, 1], rng=rng))


def randomly_censored(rng):
    life, limit = rng.weibull(1.5, 30), rng.uniform(0, 3, 30)
    return LifeModel(pd.DataFrame({"time": np.minimum(life, limit), "event": life < limit}))


def inspected(rng):
    cuts = np.array([0, 0.3, 0.6, 0.9, 1.2, 1.6, np.nan])
    count = np.bincount(np.searchsorted(cuts[1:-1], rng.weibull(1.5, 80)), minlength=6)
    table = pd.DataFrame({"lower": cuts[:-1], "upper": cuts[1:], "count": count})
    return LifeModel(table[count > 0])


@pytest.mark.parametrize("draw", [adaptive, randomly_censored, inspected])
@pytest.mark.slow
def test_size_is_nominal(draw):
    rng, runs = np.random.default_rng(0), 2000
    pvalues = np.array([draw(rng).fit().gof(39, rng=rng).pvalue for _ in range(runs)])
    for level in (0.05, 0.5):
        error = np.sqrt(level * (1 - level) / runs)
        np.testing.assert_allclose((pvalues <= level).mean(axis=0), level, atol=3.3 * error)
