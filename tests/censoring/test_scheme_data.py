"""First-failure, binomial, hybrid and inspection schemes: their arguments, and their data."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survfitpy as sf
from survfitpy import (
    BinomialRemovals,
    FirstFailure,
    GeneralizedHybrid,
    Inspections,
    LifeDataError,
    LifeModel,
    UnifiedHybrid,
)

NAN = math.nan
SHARES = Inspections(40, [100, 200, 400], [0.25, 0.5])
FOUND = [(0, 100, 4), (100, 200, 7), (200, 400, 6)]
LEFT = [(100, NAN, 9), (200, NAN, 10), (400, NAN, 4)]


def intervals(rows):
    return pd.DataFrame(
        rows, columns=["lower", "upper", "count"], index=list("abcdefg")[: len(rows)]
    )


def survivors(model):
    data = model._test.data
    totals = pd.Series(data.censored).groupby(data.time).sum()
    return totals[totals > 0].to_dict()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GeneralizedHybrid([1, 1], 3, 1.0), r"k = 3 .* cannot exceed len\(R\) = 2"),
        (lambda: UnifiedHybrid(9, 5, 4, 1, 2), "k = 5 .* cannot exceed m = 4"),
        (lambda: UnifiedHybrid(3, 2, 4, 1, 2), "m = 4 failures cannot come from n = 3"),
        (lambda: UnifiedHybrid(9, 2, 4, {"a": 1, "b": 3}, 2), "group 'b', T1 = 3 .* T2 = 2"),
        (lambda: FirstFailure([1], 0), "k must be a whole number, 1 or more"),
        (lambda: BinomialRemovals(9, 4, 30), "p must be from 0 to 1, got 30"),
        (lambda: BinomialRemovals(9, 4, NAN), "p must be from 0 to 1"),
        (lambda: Inspections(9, [2, 2]), "must ascend, but inspection 2"),
        (lambda: Inspections(9, [0, 2]), "times at inspection 1 must be positive"),
        (lambda: Inspections(9, [1, 2, 3], [1]), "1 entries, but there are 3 inspections"),
        (lambda: Inspections(9, [1, 2, 3], [0.5, 2]), "mixes shares with the count 2"),
        (lambda: Inspections(9, [1, 2, 3], [1, 0.5]), "share of 1 at inspection 1"),
        (lambda: Inspections(9, [1, 2, 3], [2.5, 1]), "inspection 1 must be a whole number"),
        (lambda: Inspections(9, [1, 2, 3], 25), "takes 50 units .* only n = 9"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(LifeDataError, match=message):
        make()


@pytest.mark.parametrize(
    ("scheme", "time", "expected"),
    [
        (FirstFailure([2, 0], 3), [1, 2], {1: 8, 2: 2}),
        (BinomialRemovals(7, 2, 0), [1, 2], {2: 5}),
        (BinomialRemovals(7, 2, 1), [1, 2], {1: 5}),
        (GeneralizedHybrid([1, 1, 2], 2, 5), [1, 2, 3], {1: 1, 2: 1, 3: 2}),
        (GeneralizedHybrid([1, 1, 2], 2, 5), [1, 2], {1: 1, 2: 1, 5: 3}),
        (GeneralizedHybrid([1, 1, 2], 2, 5), [6, 7], {6: 1, 7: 4}),
        (UnifiedHybrid(9, 1, 2, 5, 8), [1, 2, 3], {5: 6}),
        (UnifiedHybrid(9, 1, 2, 5, 8), [1, 6], {6: 7}),
        (UnifiedHybrid(9, 1, 2, 5, 8), [6], {8: 8}),
        (UnifiedHybrid(9, 1, 2, 5, 8), [9], {9: 8}),
        (UnifiedHybrid(9, 0, 2, 0, 8), [1, 2], {2: 7}),
        (UnifiedHybrid(9, 0, 2, 5, math.inf), [1, 20], {20: 7}),
    ],
)
def test_failures_imply_the_survivors(scheme, time, expected):
    assert survivors(LifeModel(pd.DataFrame({"time": time}), censoring=scheme)) == expected


@pytest.mark.parametrize(
    ("scheme", "columns", "message"),
    [
        (FirstFailure([2, 0, 0], 3), {"removal": [2, 0, 0]}, "See row a. R counts sets"),
        (BinomialRemovals(7, 3, 0.5), {}, "no survivors are recorded"),
        (BinomialRemovals(7, 3, 0.5), {"removal": [3, 2, 0]}, "come to 5.* = 4 .* See row b"),
        (BinomialRemovals(7, 3, 0.5), {"removal": [1, 1, 1]}, "removes 2 survivors.* See row c"),
        (BinomialRemovals(4, 2, 0.5), {"event": [1, 0, 1]}, "only at a failure.* See row b"),
        (UnifiedHybrid(9, 1, 2, 2.5, 8), {}, "after T = 2.5.* See row c"),
        (SHARES, {}, "row a fails at exactly 1"),
    ],
)
def test_exact_data_that_defy_the_scheme_are_refused_by_row(scheme, columns, message):
    with pytest.raises(LifeDataError, match=message):
        LifeModel(pd.DataFrame({"time": [1, 2, 3], **columns}, list("abc")), censoring=scheme)


@pytest.mark.parametrize("method", ["mle", "mps", "wls", "moments", "pwm"])
def test_binomial_removals_are_fitted_as_they_happened(method):
    data = pd.DataFrame({"time": [1, 2, 2, 3, 5, 6], "removal": [2, 3, 1, 0, 1, 2]})
    drawn, fixed = BinomialRemovals(15, 6, 0.3), sf.ProgressiveII([2, 1, 3, 0, 1, 2])
    ours, theirs = (LifeModel(data, censoring=s).fit(method=method) for s in (drawn, fixed))
    assert ours.params.tolist() == pytest.approx(theirs.params.tolist())


@pytest.mark.parametrize("rows", [FOUND, FOUND + LEFT[:2], LEFT + FOUND])
@pytest.mark.parametrize("removals", [[0.25, 0.5], [0.27, 0.5, 1], [9, 10], pd.Series([9, 10, 4])])
def test_inspections_imply_the_survivors(rows, removals):
    model = LifeModel(intervals(rows), censoring=Inspections(40, [100, 200, 400], removals))
    assert survivors(model) == {100: 9, 200: 10, 400: 4}


def test_a_share_is_not_rounded_down_by_floating_point():
    model = LifeModel(intervals([(0, 1, 1)]), censoring=Inspections(101, [1, 2], 0.29))
    assert survivors(model) == {1: 29, 2: 71}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 100, 4), (100, 250, 1)], r"row b is found failed at 250.* \[100, 200, 400\]"),
        ([(0, 100, 4), (0, 200, 1)], "row b fails between 0 and 200.* begins at 100"),
        ([*FOUND, (150, NAN, 1)], "row d leaves at 150"),
        ([*FOUND, (100, NAN, 8)], "removes 9 of the 36 survivors .* remove 8.* See row d"),
        ([*FOUND, LEFT[0]], "inspection 2 .* removes 10 of the 20 .* remove 0"),
        ([*FOUND, *LEFT[:2], (400, NAN, 3)], "all that are left of 40.* See row f"),
        ([(0, 100, 4), (100, 200, 28)], "28 failed.* only 27 of its 40.* See row b"),
    ],
)
def test_intervals_that_defy_the_inspections_are_refused_by_row(rows, message):
    with pytest.raises(LifeDataError, match=message):
        LifeModel(intervals(rows), censoring=SHARES)


def test_dropped_rows_do_not_become_survivors():
    with pytest.warns(sf.LifeDataWarning), pytest.raises(LifeDataError, match="Rows were dropped"):
        LifeModel(intervals([*FOUND, (0, 100, NAN)]), censoring=SHARES, missing="drop")


def test_inspections_refuse_what_needs_exact_times():
    with pytest.raises(LifeDataError, match="ordered failure times"):
        sf.monte_carlo(LifeModel(censoring=SHARES), [2, 300], methods=["pwm"], reps=5)


@st.composite
def by_group(draw):
    steps = st.lists(st.sampled_from([0.1, 0.3, 1.0]), min_size=1, max_size=4).map(np.cumsum)
    removals = st.sampled_from([0, 2, 0.1, 0.9])
    values = (st.integers(6, 30), steps, removals)
    return Inspections(*({label: draw(each) for label in "ab"} for each in values))


@settings(max_examples=20)
@given(by_group(), st.integers(0, 99))
def test_simulated_inspections_pass_their_own_check(scheme, seed):
    plan = LifeModel(censoring=scheme)
    data = plan.simulate([2, 1], rng=seed)
    assert data.groupby("group")["count"].sum().to_dict() == dict(scheme.n)
    assert plan.with_data(data)._test.source is None
    assert repr(eval(repr(scheme), vars(sf))) == repr(scheme)


@pytest.mark.parametrize(
    ("scheme", "other"),
    [
        (BinomialRemovals(20, 8, 0.2), BinomialRemovals(20, 8, 0.3)),
        (Inspections(20, [0.5, 1, 2], 2), Inspections(20, [0.5, 1, 2], 0.2)),
    ],
)
def test_a_checkpoint_resumes_only_its_own_scheme(scheme, other, tmp_path):
    def study(censoring):
        plan = LifeModel(dist="exponential", censoring=censoring)
        return sf.monte_carlo(plan, [1], reps=20, rng=0, checkpoint=tmp_path / "study").table

    pd.testing.assert_frame_equal(study(scheme), study(scheme))
    with pytest.raises(ValueError, match="censoring"):
        study(other)
