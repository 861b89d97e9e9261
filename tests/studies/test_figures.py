"""A study's figures, against its own replicates, closed forms and the papers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from survfitpy import (
    AdaptiveProgressiveII,
    Complete,
    ExpStress,
    LifeDataError,
    LifeModel,
    ProgressiveII,
    RampStress,
    TypeI,
    TypeII,
    monte_carlo,
    removals,
)

# Alotaibi et al. (2022), Tables 1 and 2, for 2 x 30 units with 15 failures each. By removal
# pattern and method: the mean and MSE of mu, then those of delta.
PRINTED = {
    ("first", "mle"): (1.53024, 0.05812, 0.22606, 0.00947),
    ("first", "mps"): (1.48487, 0.04614, 0.16227, 0.00932),
    ("first", "ls"): (1.53847, 0.06934, 0.21641, 0.01736),
    ("first", "wls"): (1.53427, 0.06331, 0.21840, 0.01438),
    ("middle", "mle"): (1.53595, 0.04652, 0.22546, 0.00834),
    ("middle", "mps"): (1.48572, 0.03770, 0.17043, 0.00790),
    ("middle", "ls"): (1.51732, 0.05361, 0.20097, 0.01137),
    ("middle", "wls"): (1.52090, 0.04666, 0.20462, 0.00895),
    ("last", "mle"): (1.52858, 0.04054, 0.22350, 0.00785),
    ("last", "mps"): (1.50566, 0.03521, 0.18206, 0.00768),
    ("last", "ls"): (1.51425, 0.04420, 0.20677, 0.00995),
    ("last", "wls"): (1.50998, 0.04372, 0.20583, 0.00921),
}
# Table 3: the length and coverage for mu, then those for delta.
PRINTED_INTERVALS = {
    ("first", "wald"): (0.9372, 0.9538, 0.3655, 0.9650),
    ("first", "log"): (0.9521, 0.9604, 0.5071, 0.9140),
    ("middle", "wald"): (0.8221, 0.9552, 0.3337, 0.9492),
    ("middle", "log"): (0.8320, 0.9502, 0.4296, 0.9070),
    ("last", "wald"): (0.7717, 0.9522, 0.3246, 0.9512),
    ("last", "log"): (0.7800, 0.9480, 0.4062, 0.9088),
}
TRUTH = {"mu": 1.5, "delta": 0.2}
PLANS = {
    pattern: LifeModel(
        dist="kmilbe", stress=RampStress([1, 8]), censoring=ProgressiveII(removals(30, 15, pattern))
    )
    for pattern in ("first", "middle", "last")
}


@pytest.mark.slow
def test_the_kmilbe_papers_estimates():
    study = monte_carlo(PLANS, TRUTH, methods=["mle", "mps", "ls", "wls"], reps=10_000, rng=1)
    for key, rows in study.table.groupby(["scenario", "method"]):
        assert rows["mean"].tolist() == pytest.approx(PRINTED[key][::2], abs=0.03), key
        assert rows["mse"].tolist() == pytest.approx(PRINTED[key][1::2], rel=0.25), key


def test_the_kmilbe_papers_intervals():
    study = monte_carlo(PLANS, TRUTH, intervals=["wald", "log"], reps=5000, rng=1)
    for key, rows in study.intervals.groupby(["scenario", "interval"]):
        printed = PRINTED_INTERVALS[key]
        assert rows.coverage.tolist() == pytest.approx(printed[1::2], abs=0.03), key
        # The log interval grows without limit as delta nears 0, so its length has no mean.
        count = 2 if key[1] == "wald" else 1
        assert rows.length.tolist()[:count] == pytest.approx(printed[::2][:count], abs=0.03), key


def test_mean_failures_before_t():
    scheme = AdaptiveProgressiveII(removals(20, 12, "early"), {0.3: 2.0, 0.5: 1.5})
    fixed = {"theta": 1.5, "p": 0.9}
    plan = LifeModel(dist="plhld", stress=ExpStress([0.3, 0.5]), censoring=scheme, fixed=fixed)
    groups = monte_carlo(plan, {"mu": 0.7, "delta": 0.3}, reps=3000, rng=0).groups
    assert groups.failures_before_T.tolist() == pytest.approx([7.4, 5.9], abs=0.15)
    assert groups[["units", "failures"]].to_numpy().tolist() == [[20, 12]] * 2


def test_the_table_follows_from_the_replicates():
    plan = LifeModel(censoring=TypeI(n=6, T=0.8))
    truth = {"shape": 2, "scale": 1.2}
    study = monte_carlo(plan, truth, bounds={"shape": (0.5, 5)}, reps=500, rng=0)
    every = study.estimates
    for row in study.table.itertuples():
        values = every[row.param].dropna()
        errors = values - truth[row.param]
        parts = {"mean": values, "bias": errors, "mse": errors**2}
        parts |= {"rab": errors.abs() / row.truth, "relative_bias": errors / row.truth}
        for name, part in parts.items():
            assert getattr(row, name) == pytest.approx(part.mean())
            assert getattr(row, f"{name}_se") == pytest.approx(part.sem())
        assert row.median == pytest.approx(values.median())
        assert row.boundary == (every.status == "boundary").mean() > 0
        assert row.failed == pytest.approx(1 - len(values) / 500)
        assert row.failed == pytest.approx(np.exp(-6 * (0.8 / 1.2) ** 2), abs=0.04)
    assert study.averages.mse[0] == pytest.approx(study.table.mse.mean())
    assert study.averages.relative_bias[0] == pytest.approx(study.table.relative_bias.abs().mean())


def test_an_exponential_study_against_theory():
    plan = LifeModel(dist="exponential", censoring=TypeII(n=20, m=10))
    study = monte_carlo(plan, {"rate": 2}, intervals=["log", "boot-t"], reps=2000, rng=0)
    law, row = stats.invgamma(10, scale=20), study.table.iloc[0]
    assert row["mean"] == pytest.approx(law.mean(), abs=3 * row.mean_se)
    assert row["median"] == pytest.approx(law.median(), abs=3 * row.median_se)
    assert row.median_se == pytest.approx(0.5 / np.sqrt(2000) / law.pdf(law.median()), 0.4)
    factor = np.exp(stats.norm.ppf(0.975) / np.sqrt(10))
    log, boot = (row for _, row in study.intervals.iterrows())
    assert log.coverage == study.estimates.rate.between(2 / factor, 2 * factor).mean()
    assert log.length == pytest.approx(row["mean"] * (factor - 1 / factor))
    assert boot.coverage == pytest.approx(0.95, abs=0.015)
    duration = (1 / np.arange(11, 21)).sum() / 2
    assert study.groups.duration[0] == pytest.approx(duration, 0.03)


def test_estimators_see_the_same_samples():
    """For a complete exponential sample, moments and maximum likelihood are one estimator."""
    plan = LifeModel(dist="exponential", censoring=Complete(8))
    both = monte_carlo(plan, [2], methods=["moments", "mle"], reps=50, rng=0).estimates
    rates = both.pivot(index="rep", columns="method", values="rate")
    np.testing.assert_allclose(rates["mle"], rates["moments"], rtol=1e-5)
    assert rates["mle"].nunique() == 50


def test_truths_by_scenario_and_a_model_with_data():
    x = np.linspace(0, 1, 40)
    model = LifeModel.from_formula("time ~ x", pd.DataFrame({"time": 1 + x, "x": x}))
    truths = {name: {"Intercept": 1, "x": x, "shape": 5} for name, x in (("flat", 0), ("up", 2))}
    table = monte_carlo(dict.fromkeys(truths, model), truths, reps=200, rng=0).table
    slopes = table[table.param == "x"]
    assert slopes["mean"].tolist() == pytest.approx([0, 2], abs=0.03)
    assert slopes.rab.isna().tolist() == [True, False]


def test_refusals():
    plan = PLANS["first"]
    with pytest.raises(ValueError, match="delta"):
        monte_carlo(plan, {"mu": 1})
    with pytest.raises(ValueError, match="need 'mle'"):
        monte_carlo(plan, TRUTH, methods=["ls"], intervals=["profile"])
    with pytest.raises(LifeDataError, match="limit"):
        monte_carlo(plan, TRUTH, reps=10**9)
    with pytest.raises(LifeDataError, match="how many units"):
        monte_carlo(LifeModel(), [1, 1])
