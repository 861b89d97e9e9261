import numpy as np
import pytest

from survfitpy import LifeDataError, LifeDataWarning
from survfitpy.censoring.checking import implied_survivors
from survfitpy.censoring.schemes import (
    AdaptiveProgressiveII,
    Complete,
    ProgressiveHybrid,
    ProgressiveII,
    TypeI,
    TypeII,
)

R = [2, 0, 1, 3]


def extras(scheme, time, removed=None, failed=None, label="hot"):
    failed = np.ones(len(time)) if failed is None else np.array(failed)
    left = np.zeros(len(time)) if removed is None else np.array(removed)
    (rule,) = scheme._rules([label], units=[failed.sum() + left.sum()])
    times, counts = implied_survivors(
        rule, np.array(time), failed, left, label, removed is not None
    )
    return dict(zip(times.tolist(), counts.tolist(), strict=True))


@pytest.mark.parametrize(
    ("scheme", "implied"),
    [
        (Complete(), {}),
        (TypeI(T=5), {}),
        (TypeI(9, 5), {5: 5}),
        (TypeI(9, 4), {4: 5}),
        (TypeII(9, 4), {4: 5}),
        (ProgressiveII(R), {1: 2, 3: 1, 4: 3}),
        (ProgressiveHybrid(R, 9), {1: 2, 3: 1, 4: 3}),
        (ProgressiveHybrid([*R, 1, 0], 4.5), {1: 2, 3: 1, 4: 3, 4.5: 3}),
        (AdaptiveProgressiveII(R, 0), {4: 6}),
        (AdaptiveProgressiveII(R, 2.5), {1: 2, 4: 4}),
        (AdaptiveProgressiveII(R, 3), {1: 2, 4: 4}),
        (AdaptiveProgressiveII(R, 3.5), {1: 2, 3: 1, 4: 3}),
        (AdaptiveProgressiveII(R, np.inf), {1: 2, 3: 1, 4: 3}),
    ],
    ids=repr,
)
def test_failures_alone_imply_the_survivors(scheme, implied):
    assert extras(scheme, [3, 1, 4, 2]) == implied


def test_removals_and_censored_rows_are_alike():
    scheme = ProgressiveII(R)
    assert extras(scheme, [4, 3, 2, 1], [3, 1, 0, 2]) == {}
    assert extras(scheme, [1, 1, 1, 2, 3, 4, 4], [1, 0, 1, 0, 1, 3, 0], [0, 1, 0, 1, 1, 0, 1]) == {}


def test_tied_failures_share_their_removals():
    assert extras(ProgressiveII(R), [1, 1, 1, 4], [0, 0, 3, 3]) == {}
    assert extras(ProgressiveII(R), [4, 1], failed=[1, 3]) == {1: 3, 4: 3}


@pytest.mark.parametrize("removed", [[2, 0, 1, 3], [2, 0, 0, 4]])
def test_a_failure_written_as_T_may_be_on_either_side(removed):
    assert extras(AdaptiveProgressiveII(R, 3), [1, 2, 3, 4], removed) == {}


def test_survivors_at_T_may_be_left_out_entirely():
    assert extras(ProgressiveHybrid(R, 2.5), [1, 2], [2, 0]) == {2.5: 6}
    assert extras(ProgressiveHybrid(R, 3), [1, 2, 3], [2, 0, 1]) == {3: 10 - 3 - 3}
    assert extras(TypeI(5, 2), []) == {2: 5}


def test_T_is_matched_through_rounding():
    assert extras(TypeI(3, 0.3), [0.1, 0.1 + 0.2], [0, 2], [1, 0]) == {}


def test_huge_counts_are_not_expanded():
    assert extras(TypeI(T=2), [1, 2], [0, 10**13], [10**12, 0]) == {}


def test_several_failures_at_T_look_like_survivors():
    with pytest.warns(LifeDataWarning, match="2 units are counted as failures at exactly T = 5"):
        extras(TypeI(3, 5), [1, 5, 5])


@pytest.mark.parametrize(
    ("scheme", "rows", "message"),
    [
        (ProgressiveII(R), ([1, 2, 3],), r"to 4 failures, but the last is failure 3 \(time 3\)"),
        (ProgressiveII(R), ([5, 1, 2, 3, 4],), r"5 failures.*failure 5 \(time 5\) cannot"),
        (
            ProgressiveII(R),
            ([4, 3, 2, 1], [3, 0, 1, 2]),
            r"failure 2 \(time 2\).* removes 0 survivors, but the data remove 1",
        ),
        (
            ProgressiveII(R),
            ([1, 1, 3, 4], [1, 0, 2, 3]),
            r"failures 1 to 2 \(tied at time 1\).* removes 2 survivors, but the data remove 1",
        ),
        (
            AdaptiveProgressiveII(R, 2.5),
            ([1, 2, 3, 4], R),
            r"failure 3 \(time 3\).* 0 survivors \(from T = 2.5 on.* remove 1",
        ),
        (TypeII(5, 2), ([1, 2], [0, 2]), r"failure 2 \(time 2\).* 3 survivors .* of 5 units"),
        (TypeII(3, 1), ([1, 1, 2], [0, 2, 1], [1, 0, 0]), "the test ended at time 1"),
        (TypeI(5, 2), ([1, 3],), r"failure 2 \(time 3\) comes after T = 2"),
        (TypeI(5, 2), ([1, 2], [0, 3], [1, 0]), r"time 2, after failure 1.* 4 survivors.* 3"),
        (TypeI(5, 2), ([1, 3], [0, 4], [1, 0]), r"time 3, after.*the test ended at time 2"),
        (TypeI(T=2), ([0.5, 1], [1, 0], [0, 1]), "time 0.5, before any failure"),
        (Complete(), ([1, 2], [0, 1], [1, 0]), "with 1 unit censored"),
        (Complete(2), ([1], [2], [0]), "there is none"),
    ],
)
def test_a_disagreement_names_the_group_and_the_failure(scheme, rows, message):
    with pytest.raises(LifeDataError, match=f"^In group 'hot', .*{message}"):
        extras(scheme, *rows)


def test_ungrouped_data_are_not_called_a_group():
    with pytest.raises(LifeDataError, match=r"^In the data, "):
        extras(Complete(3), [1, 2], label=None)
