"""Any stopping rule is drawn and checked as it is declared, whichever scheme declares it."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from survfitpy import AdaptiveProgressiveII, LifeDataError, ProgressiveHybrid, TypeI, TypeII
from survfitpy.censoring.checking import implied_survivors
from survfitpy.censoring.draw_alike import draw_times
from survfitpy.censoring.draw_unlike import run_test
from survfitpy.censoring.rule import Deadline, StoppingRule

REMOVALS = ((1, 2), (2, 1), (4, 1), (5, 2))
AT_LEAST_THREE = StoppingRule(5, REMOVALS, deadlines=(Deadline(0.6, 3),))
TWO_DEADLINES = StoppingRule(11, deadlines=(Deadline(0.7, 5), Deadline(0.8, 3)))
PUT_OFF_THEN_STOPPED = StoppingRule(5, REMOVALS, 0.4, (Deadline(0.8),))


def alike(rule, size, rng):
    """Draw Weibull lives of shape 2, so that H(t) = t^2."""
    return np.broadcast_arrays(*draw_times(rule, lambda t: np.array([t * t]), np.sqrt, size, rng))


def unlike(rule, size, rng):
    time, failed = run_test(rule, rng.weibull(2, (rule.units, size)), rng)
    return time, failed, 1 - failed


def literal_test(rule, end_of, rng):
    """Watch the failures T[1], T[2], ... come one by one, and cut the record at `end_of(T)`."""
    alive, T, exits = sorted(rng.weibull(2, rule.units)), [0.0], []
    for number in range(1, rule.max_failures + 1):
        T.append(alive.pop(0))
        for _ in range(dict(rule.removals).get(number, 0) * (T[-1] < rule.removals_until)):
            alive.pop(rng.integers(len(alive)))
            exits.append(T[-1])
    end = end_of(T)
    on_test = np.minimum(T + exits + alive, end).sum()
    return sum(t <= end for t in T[1:]), end, on_test


@pytest.mark.parametrize(
    ("rule", "end_of"),
    [
        (AT_LEAST_THREE, lambda T: max(T[3], min(T[5], 0.6))),
        (TWO_DEADLINES, lambda T: min(T[11], max(T[3], min(max(T[5], 0.7), 0.8)))),
        (PUT_OFF_THEN_STOPPED, lambda T: min(T[5], 0.8)),
    ],
)
def test_both_ways_of_drawing_follow_a_literal_test(rule, end_of):
    rng = np.random.default_rng(1)
    literal = np.array([literal_test(rule, end_of, rng) for _ in range(4000)]).T
    for draw in (alike, unlike):
        time, failed, removed = draw(rule, 10_000, rng)
        drawn = failed.sum(axis=0), time.max(axis=0), (time * (failed + removed)).sum(axis=0)
        for ours, theirs in zip(drawn, literal, strict=True):
            assert stats.ks_2samp(ours.round(9), theirs.round(9), method="asymp").pvalue > 1e-4


@st.composite
def rules(draw):
    R = draw(st.lists(st.integers(0, 3), min_size=1, max_size=7))
    times = st.sampled_from([0.1, 0.4, 0.7, 1.5, math.inf])
    deadlines = draw(st.lists(st.builds(Deadline, times, st.integers(0, len(R))), max_size=3))
    removals = tuple((number, count) for number, count in enumerate(R, start=1) if count)
    return StoppingRule(len(R), removals, draw(times), tuple(deadlines))


@given(rules(), st.sampled_from([alike, unlike]))
def test_what_is_drawn_passes_the_check_and_its_failures_imply_its_survivors(rule, draw):
    samples = draw(rule, 4, np.random.default_rng(2))
    for time, failed, removed in zip(*(array.T for array in samples), strict=True):
        assert (failed + removed).sum() == rule.units
        assert implied_survivors(rule, time, failed, removed, None, True)[0].size == 0
        seen = failed > 0
        at, units = implied_survivors(rule, time[seen], failed[seen], 0 * time[seen], None, False)
        assert at.repeat(units.astype(int)).tolist() == sorted(time.repeat(removed.astype(int)))


@pytest.mark.parametrize(("k", "rows"), [(0, 100), (500, 500)])
def test_a_large_test_that_ends_early_draws_few_rows(k, rows):
    rule = StoppingRule(10**12, deadlines=(Deadline(3e-6, k),))
    time, failed, removed = alike(rule, 50, np.random.default_rng(3))
    assert len(time) <= rows
    assert (failed.sum(axis=0) >= k).all()
    assert ((failed + removed).sum(axis=0) == 10**12).all()


@pytest.mark.parametrize(
    ("rule", "time", "message"),
    [
        (AT_LEAST_THREE, [0.1, 0.7], "runs the test to 3 failures, but the last is failure 2"),
        (AT_LEAST_THREE, [0.1, 0.2, 0.7, 0.9], "ends the test at failure 3, so failure 4"),
        (AT_LEAST_THREE, [0.1, 0.2, 0.3, 0.9], r"failure 4 \(time 0.9\) comes after T = 0.6"),
        (TWO_DEADLINES, [0.1, 0.2, 0.3, 0.4, 0.5, 0.75], "comes after T = 0.7"),
        (TWO_DEADLINES, [0.1, 0.2, 0.3, 0.75, 0.85], "comes after T = 0.8"),
    ],
)
def test_a_refusal_names_what_ended_the_test(rule, time, message):
    with pytest.raises(LifeDataError, match=message):
        implied_survivors(rule, time, np.ones(len(time)), np.zeros(len(time)), None, False)


@pytest.mark.parametrize(
    ("scheme", "written"),
    [
        (TypeI(5, 2), "[5, [], 2.0, true]"),
        (TypeII(5, 2), "[2, [[2, 3]], Infinity, false]"),
        (ProgressiveHybrid([1, 0], math.inf), "[2, [[1, 1]], Infinity, true]"),
        (AdaptiveProgressiveII([1, 0], 0), "[2, [[1, 1]], 0.0, false]"),
    ],
)
def test_fingerprints_are_those_in_version_1_checkpoints(scheme, written):
    assert json.dumps(scheme._rules([None])[0].fingerprint()) == written


@given(st.lists(rules(), unique=True, max_size=4), rules())
def test_rules_that_differ_only_in_their_times_have_different_fingerprints(others, rule):
    timed = {StoppingRule(7, rule.removals, r.removals_until, r.deadlines) for r in others}
    assert len({json.dumps(each.fingerprint()) for each in timed}) == len(timed)
