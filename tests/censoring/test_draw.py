import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from survfitpy import LifeDataError
from survfitpy.censoring.checking import implied_survivors
from survfitpy.censoring.draw_alike import draw_cumhazards
from survfitpy.censoring.schemes import (
    AdaptiveProgressiveII,
    Complete,
    ProgressiveHybrid,
    ProgressiveII,
    TypeI,
    TypeII,
)

R = [3, 0, 2, 1, 1]


def draw(scheme, size, seed=1, limit=None):
    (rule,) = scheme._rules([None])
    limits = {T: np.array([T]) if limit is None else limit for T in rule.time_limits}
    return np.broadcast_arrays(*draw_cumhazards(rule, limits, size, np.random.default_rng(seed)))


def run_a_test(planned, T, rule, rng):
    """Put unit-exponential lives on test and remove survivors at random, one by one."""
    m = len(planned)
    alive = sorted(rng.standard_exponential(m + sum(planned)))
    rows = []
    for i, count in enumerate(planned):
        if rule == "stop" and alive[0] > T:
            return [*rows, (T, 0, len(alive))] + [(T, 0, 0)] * (m - i - 1)
        time = alive.pop(0)
        if i == m - 1:
            count = len(alive)
        elif rule == "adapt" and time >= T:
            count = 0
        for _ in range(count):
            alive.pop(rng.integers(len(alive)))
        rows.append((time, 1, count))
    return rows


@pytest.mark.parametrize(
    ("scheme", "planned", "T", "rule"),
    [
        (Complete(5), [0] * 5, None, None),
        (TypeI(6, 0.8), [0] * 6, 0.8, "stop"),
        (TypeII(9, 4), [0, 0, 0, 5], None, None),
        (ProgressiveII(R), R, None, None),
        (ProgressiveHybrid(R, 0.6), R, 0.6, "stop"),
        (AdaptiveProgressiveII(R, 0.3), R, 0.3, "adapt"),
        (AdaptiveProgressiveII([8, 0, 0], 0.08), [8, 0, 0], 0.08, "adapt"),
    ],
    ids=repr,
)
def test_draws_follow_a_literal_simulation(scheme, planned, T, rule):
    rng = np.random.default_rng(2)
    literal = np.array([run_a_test(planned, T, rule, rng) for _ in range(6000)]).T
    drawn = draw(scheme, 20000)

    def features(time, failed, removed):
        # The last two would show a wrong dependence between the times and the removals.
        on_test = (time * (failed + removed)).sum(axis=0)
        return [*time, *failed, *removed, on_test, time[-1] - time[0]]

    for ours, theirs in zip(features(*drawn), features(*literal), strict=True):
        assert stats.ks_2samp(ours.round(9), theirs.round(9), method="asymp").pvalue > 1e-4


def test_total_time_on_test_is_gamma_under_the_adaptive_rule():
    time, failed, removed = draw(AdaptiveProgressiveII(R, 0.3), 100_000)
    assert stats.kstest((time * (failed + removed)).sum(axis=0), "gamma", (5,)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("scheme", "same"),
    [
        (AdaptiveProgressiveII(R, 0), TypeII(12, 5)),
        (AdaptiveProgressiveII(R, np.inf), ProgressiveII(R)),
        (AdaptiveProgressiveII(R, 1e9), ProgressiveII(R)),
        (ProgressiveHybrid(R, 1e9), ProgressiveII(R)),
        (ProgressiveHybrid([0] * 4, 1), TypeI(4, 1)),
    ],
    ids=repr,
)
def test_limiting_schemes_draw_the_same_samples(scheme, same):
    np.testing.assert_array_equal(draw(scheme, 300), draw(same, 300))


def test_each_sample_has_its_own_limit():
    limit = np.array([0, np.inf])
    time, failed, removed = draw(ProgressiveHybrid(R, 1), 2, limit=limit)
    assert time[:, 0].tolist() == [0] * 5
    assert failed.T.tolist() == [[0] * 5, [1] * 5]
    assert removed.T.tolist() == [[12, 0, 0, 0, 0], R]
    assert draw(AdaptiveProgressiveII(R, 1), 2, limit=limit)[2].T.tolist() == [[0, 0, 0, 0, 7], R]


def test_a_rule_counted_from_huge_data_is_not_drawn():
    (rule,) = Complete()._rules([None], units=[10**12])
    with pytest.raises(LifeDataError, match="past the limit"):
        draw_cumhazards(rule, {}, 1, np.random.default_rng(0))


@given(
    st.lists(st.integers(0, 4), min_size=1, max_size=8),
    st.floats(0.01, 3),
    st.sampled_from([ProgressiveHybrid, AdaptiveProgressiveII, lambda R, T: ProgressiveII(R)]),
    st.sampled_from([1, 7, 300]),
)
def test_draws_are_well_formed_and_pass_their_own_check(planned, T, build, size):
    (rule,) = build(planned, T)._rules([None])
    drawn = draw_cumhazards(rule, {T: np.array([T])}, size, np.random.default_rng(3))
    assert drawn[0].shape == (len(planned), size)
    assert all(array.dtype == float and array.flags.c_contiguous for array in drawn)
    time, failed, removed = np.broadcast_arrays(*drawn)
    assert (np.diff(time, axis=0) >= 0).all()
    assert ((failed + removed).sum(axis=0) == len(planned) + sum(planned)).all()
    for t, f, r in zip(time.T[:7], failed.T, removed.T, strict=False):
        assert implied_survivors(rule, t, f, r, None, recorded=True)[0].size == 0
        implied = implied_survivors(rule, t[f > 0], f[f > 0], 0 * f[f > 0], None, recorded=False)
        np.testing.assert_array_equal(implied, [t[r > 0], r[r > 0]])
