import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from survfitpy import datasets
from survfitpy.inference.nonparametric import Rows, estimate, longest_watch, thinned_ranks

INF = np.inf


def rows_of(lower, upper, units=1.0, entry=0.0):
    lower, upper, units, entry = np.array(np.broadcast_arrays(lower, upper, units, entry), float)
    alive = np.isinf(upper)
    return Rows(entry, lower, np.where(alive, lower, upper), units * ~alive, units * alive)


def cdf_at(curve, times):
    return np.r_[0, curve.after][np.searchsorted(curve.end, times, "right")]


@given(st.lists(st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 4)), min_size=1))
def test_product_limit_with_counts_is_scipys_on_repeated_rows(table):
    time, failed, units = np.array(table).T
    curve = estimate(rows_of(time, np.where(failed, time, INF), units))
    data = stats.CensoredData.right_censored(time.repeat(units), ~failed.repeat(units).astype(bool))
    assert_allclose(cdf_at(curve, time), stats.ecdf(data).cdf.evaluate(time), atol=1e-12)


def test_late_entry_joins_the_risk_set_after_its_time():
    # At risk: 2 at time 2 (the entry at 2 is too late for it), 3 at time 4, and 1 at time 6.
    curve = estimate(rows_of([2, 4, 5, 6], [2, 4, INF, 6], entry=[0, 0, 2, 3]))
    assert_allclose(1 - curve.after, [1 / 2, 1 / 3, 0])


def test_turnbull_by_hand():
    # The innermost intervals are (1, 2] and (3, 4]. The likelihood is p * p * 1 * (1 - p).
    curve = estimate(rows_of([0, 1, 1, 3], [2, 2.5, 4, 5]))
    assert_allclose([curve.start, curve.end, curve.after], [[1, 3], [2, 4], [2 / 3, 1]])


def test_turnbull_with_late_entry_by_hand():
    # 1 of 4 fails in (0, 1]; six more enter at 1, and 3 of the 9 fail in (1, 2].
    curve = estimate(
        rows_of([0, 1, 2, 1, 2], [1, 2, INF, 2, INF], [1, 1, 2, 2, 4], [0, 0, 0, 1, 1])
    )
    assert_allclose(1 - curve.after, [3 / 4, 3 / 4 * 6 / 9])


def test_current_status_data_pool_adjacent_violators():
    # The shares found failed, 2/10, 6/10, 4/10 and 9/10, have the isotonic fit below.
    times, found = np.arange(1, 5), np.array([2, 6, 4, 9])
    rows = rows_of(np.r_[0 * times, times], np.r_[times, INF * times], np.r_[found, 10 - found])
    assert_allclose(cdf_at(estimate(rows), times), [0.2, 0.5, 0.5, 0.9], atol=1e-8)


def test_common_inspections_give_the_running_share():
    data = datasets.load("turbine_part_cracks")
    curve = estimate(rows_of(data["lower"].fillna(0), data["upper"].fillna(INF), data["count"]))
    assert_allclose(curve.after, data["count"].cumsum()[:-1] / 167)


@given(st.lists(st.tuples(st.integers(1, 9), st.sampled_from([0, 1, 2, 5, INF])), min_size=1))
def test_turnbull_meets_the_conditions_for_a_maximum(table):
    lower, width = np.array([(0, 3), *table], dtype=float).T
    upper = lower + width
    curve = estimate(rows_of(lower, upper))
    exact = np.diff([cdf_at(curve, lower - 1e-9), cdf_at(curve, lower)], axis=0)[0]
    inside = np.where(np.isinf(upper), 1, cdf_at(curve, upper)) - cdf_at(curve, lower)
    chance = np.where(width == 0, exact, inside)
    # Moving mass to any time may not raise the likelihood.
    t = np.arange(0.5, 16, 0.5)[:, None]
    holds = np.where(width == 0, t == lower, (lower < t) & (t <= upper))
    assert (holds / chance).sum(axis=1).max() == pytest.approx(len(lower), rel=1e-6)


def test_thousands_of_distinct_intervals_recover_the_law():
    rng = np.random.default_rng(1)
    life = rng.exponential(size=20_000)
    lower = np.maximum(life - rng.uniform(0, 0.2, len(life)), 0)
    curve = estimate(rows_of(lower, life + rng.uniform(0, 0.2, len(life))))
    assert len(curve.end) <= 400
    assert_allclose(curve.after, stats.expon.cdf(curve.end), atol=0.02)


def test_a_gap_in_the_ages_watched_leaves_the_stretch_with_most_failures():
    rows = longest_watch(rows_of([1, 5, 6, 7], [1, 5, 6, 7], entry=[0, 2, 3, 5.5]))
    assert rows.time.tolist() == [5, 6, 7]


def test_bins_give_the_histogram_and_failures_per_time_at_risk():
    time, edges = np.array([0.5, 1.5, 1.75, 2.5]), np.arange(4.0)
    density, hazard = estimate(rows_of(time, time)).binned(edges)
    assert_allclose(density, np.histogram(time, edges, density=True)[0])
    assert_allclose(hazard, [1 / 3.5, 2 / 2.25, 1 / 0.5])


def test_thinning_keeps_both_tails():
    kept = thinned_ranks(10**6, 1000)
    assert len(kept) <= 1000
    assert {0, 1, 2, 10**6 - 2, 10**6 - 1} <= set(kept)
