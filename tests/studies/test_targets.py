"""Lives as a study's targets, each end of an interval, and the bootstrap's mean."""

import numpy as np
import pytest
from scipy import stats

import survfitpy as sf

PLAN = sf.LifeModel(dist="exponential", censoring=sf.TypeII(20, 10))


def test_targets_and_each_end():
    """The estimated mean life is gamma(10)/10, and its log has an error of 1/sqrt(10)."""
    targets = {"quantile": [0.1], "reliability": [0.5], "hazard": 2, "mean_life": True}
    study = sf.monte_carlo(PLAN, {"rate": 1}, reps=4000, rng=1, targets=targets, intervals=["log"])
    table, ends = study.table.set_index("param"), study.intervals.set_index("param")
    assert table.index.tolist() == [
        "rate",
        "quantile(0.1)",
        "reliability(0.5)",
        "hazard(2)",
        "mean_life",
    ]
    assert table.truth.tolist() == pytest.approx([1, -np.log(0.9), np.exp(-0.5), 1, 1])
    life, reach = stats.gamma(10, scale=0.1), np.exp(stats.norm.ppf(0.975) / 10**0.5)
    means = [10 / 9, -np.log(0.9), life.expect(lambda m: np.exp(-0.5 / m)), 10 / 9, 1]
    assert table["mean"].tolist() == pytest.approx(means, rel=0.015)
    row = ends.loc["mean_life"]
    assert [row.miss_lower, row.miss_upper] == pytest.approx(
        [life.sf(reach), life.cdf(1 / reach)], abs=0.008
    )
    assert [row.mean_lower, row.mean_upper] == pytest.approx([1 / reach, reach], rel=0.015)
    assert ends.loc["rate"].miss_lower == row.miss_upper
    assert study.averages.mse[0] == table.mse["rate"]
    assert "Lower miss" in study.summary().as_csv()


def test_targets_at_several_stresses():
    plan = sf.LifeModel(stress=sf.ConstantStress([2, 4]), censoring=sf.Complete(10))
    truth, targets = {"shape": 1, "mu": 1, "delta": 2}, {"quantile": 0.5}
    study = sf.monte_carlo(plan, truth, reps=5, rng=1, targets=targets, at=[1, 3])
    rows = study.table.set_index("param").truth.iloc[3:]
    assert rows.to_dict() == pytest.approx(
        {"quantile(0.5) at stress=1.0": np.log(2), "quantile(0.5) at stress=3.0": np.log(2) / 9}
    )
    with pytest.raises(sf.LifeDataError, match="at what stress"):
        sf.monte_carlo(plan, truth, targets=targets)
    with pytest.raises(ValueError, match="Unknown target 'life'"):
        sf.monte_carlo(plan, truth, targets={"life": 0.5}, at=1)


def test_the_bootstrap_mean_doubles_the_bias():
    study = sf.monte_carlo(PLAN, {"rate": 1}, methods=["mle", "boot-mean"], reps=200, rng=1)
    mle, boot = study.table["mean"]
    assert boot / mle == pytest.approx(10 / 9, rel=0.006)
