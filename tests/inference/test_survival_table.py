import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.duration.survfunc import SurvfuncRight

from survfitpy import LifeDataError, LifeDataWarning, ProgressiveII, datasets, survival_table

INF = np.inf
CHI2 = stats.chi2.ppf(0.95, 1)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 4)), min_size=1))
def test_estimate_and_log_log_bounds_are_scipys(rows):
    time, failed, units = np.array(rows).T
    table = survival_table({"time": time, "event": failed, "count": units}, alpha=0.1)
    sf = stats.ecdf(
        stats.CensoredData.right_censored(time.repeat(units), failed.repeat(units) == 0)
    ).sf
    assert_allclose(table.time, sf.quantiles)
    assert_allclose(table.survival, sf.probabilities, atol=1e-12)
    inner = table.survival.between(0, 1, "neither")
    ends = sf.confidence_interval(0.9, method="log-log")
    assert_allclose(table.lower[inner], ends.low.probabilities[inner])
    assert_allclose(table.upper[inner], ends.high.probabilities[inner])
    assert table.loc[~inner, ["lower", "upper"]].isna().all(axis=None)


def test_groups_with_late_entry_are_statsmodels():
    rng = np.random.default_rng(1)
    entry = rng.uniform(0.1, 0.5, 80)
    data = pd.DataFrame(
        {"in": entry, "out": entry + rng.exponential(2, 80), "lot": ["a", "b"] * 40}
    )
    data["dead"] = (rng.random(80) < 0.7) & (data.out < 3)
    table = survival_table(data, time="out", event="dead", entry="in", group="lot")
    for lot, own in data.groupby("lot"):
        peer = SurvfuncRight(own.out, own.dead, entry=own["in"])
        found = table[(table.group == lot) & (table.failed > 0)]
        expected = [peer.surv_times, peer.n_risk, peer.surv_prob, peer.surv_prob_se]
        assert_allclose(found[["time", "at_risk", "survival", "se"]].T, expected)
        assert (found.given == own["in"].min()).all()


def test_removals_count_whether_listed_or_implied_by_the_scheme():
    listed = survival_table({"time": [1, 2, 4], "removal": [2, 0, 1]})
    assert listed.at_risk.tolist() == [6, 3, 2]
    assert_allclose(listed.survival, [5 / 6, 5 / 9, 5 / 18])
    assert listed.equals(survival_table([1, 2, 4], censoring=ProgressiveII([2, 0, 1])))


def binomial_bounds(alive, units):
    def excess(p):
        return 2 * (stats.binom.logpmf(alive, units, [alive / units, p]) @ [1, -1]) - CHI2

    return [optimize.brentq(excess, alive / units, end) for end in (1e-9, 1 - 1e-9)]


def test_one_schedule_of_inspections_has_binomial_likelihood_ratio_bounds():
    data = {"lower": [0, 1, 2, 3], "upper": [1, 2, 3, INF], "count": [2, 7, 5, 6]}
    table = survival_table(data)
    assert table.start.tolist() == [0, 1, 2] and table.time.tolist() == [1, 2, 3]
    assert_allclose(table.survival, [0.9, 0.55, 0.3])
    expected = [binomial_bounds(alive, 20) for alive in (18, 11, 6)]
    assert_allclose(table[["lower", "upper"]], expected, atol=1e-5)


def test_a_curve_that_reaches_zero_keeps_an_upper_bound():
    last = survival_table({"lower": [0, 1], "upper": [1, 2], "count": [4, 6]}).iloc[-1]
    assert_allclose(last[["survival", "lower", "upper"]], [0, 0, -np.expm1(-CHI2 / 20)], atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # older SLSQP
def test_bounds_for_overlapping_intervals_are_where_a_general_optimiser_puts_them(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 6, 25)
    upper = lower + rng.choice([1, 2, 3, INF], 25)
    # Every unit interval may have mass, and not only the innermost ones.
    ends = np.arange(1, 10)
    holds = (lower[:, None] < ends) & (ends <= upper[:, None])

    def best(*held):
        sums = [(np.ones(9), 1), *held]
        found = optimize.minimize(
            lambda p: -np.log(holds @ p).sum(),
            np.full(9, 1 / 9),
            method="SLSQP",
            bounds=[(1e-10, 1)] * 9,
            constraints=[optimize.LinearConstraint(row, total, total) for row, total in sums],
            tol=1e-10,
        )
        return found.fun

    table = survival_table({"lower": lower, "upper": upper})
    for row in table[table.survival > 0].itertuples():
        falls = [best((ends > row.time, s)) - best() for s in (row.survival, row.lower, row.upper)]
        assert_allclose(2 * np.array(falls), [0, CHI2, CHI2], atol=2e-3)


def test_many_steps_have_nearly_the_bounds_of_exact_times():
    time = np.arange(1.0, 81)
    table = survival_table({"lower": time - 0.5, "upper": time})
    expected = [binomial_bounds(alive, 80) for alive in range(79, 0, -1)]
    assert_allclose(table[["lower", "upper"]][:-1], expected, atol=3e-3)
    assert_allclose(
        special.logit(table.survival[:-1]), special.logit(1 - time[:-1] / 80), atol=1e-6
    )


@pytest.mark.parametrize(
    ("event", "message"), [([1, 1, 1, 0], "falls to 0 at 2"), ([1, 0, 1, 0], "known to be working")]
)
def test_a_gap_in_the_ages_watched_is_reported(event, message):
    with pytest.warns(LifeDataWarning, match=message):
        survival_table({"entry": [0, 0, 3, 3], "time": [1, 2, 4, 5], "event": event})


def test_bad_input_gets_the_models_errors():
    with pytest.raises(LifeDataError, match="negative times"):
        survival_table([1, -2])
    with pytest.raises(LifeDataError, match="needs data"):
        survival_table(None)
    with pytest.raises(ValueError, match="alpha must lie"):
        survival_table(datasets.load("generator_fan"), alpha=95)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 9)), min_size=1))
def test_weights_are_frequencies(rows):
    time, event, units = np.array(rows).T
    counted = survival_table({"time": time, "event": event, "count": units})
    weighted = survival_table({"time": time, "event": event, "w": units / 10}, weight="w")
    assert_allclose(weighted.survival, counted.survival)
    assert_allclose(weighted.at_risk, counted.at_risk / 10)
    assert_allclose(weighted.se, counted.se * np.sqrt(10))


def test_weights_count_in_turnbulls_curve():
    data = {"lower": [0, 2, 4], "upper": [2, 4, INF], "w": [0.5, 1.5, 3.0]}
    assert_allclose(survival_table(data, weight="w").survival, [0.9, 0.6], rtol=1e-6)
