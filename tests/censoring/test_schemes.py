import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from survfitpy import LifeDataError
from survfitpy.censoring import schemes
from survfitpy.censoring.patterns import removals
from survfitpy.censoring.schemes import (
    AdaptiveProgressiveII,
    Complete,
    ProgressiveHybrid,
    ProgressiveII,
    TypeI,
    TypeII,
)

SCHEMES = [
    Complete(),
    Complete(np.int64(5)),
    TypeI(T=2.5),
    TypeII({"a": 5, "b": 7}, 3.0),
    ProgressiveII(np.array([1, 0, 2])),
    ProgressiveHybrid({"a": [1, 0], "b": [0] * 9}, {"b": 1, "a": 2}),
    AdaptiveProgressiveII([1] * 5 + [2, 0], 0),
]


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_a_scheme_is_a_value(scheme):
    copies = [
        pickle.loads(pickle.dumps(scheme)),
        type(scheme)(**json.loads(json.dumps(scheme._arguments()))),
        eval(repr(scheme), vars(schemes)),
    ]
    assert {scheme, *copies} == {scheme}
    assert SCHEMES.count(scheme) == 1
    with pytest.raises(AttributeError):
        scheme.n = 3


def test_a_scheme_keeps_its_own_copy():
    R = {"a": [1, 0]}
    scheme = ProgressiveII(R)
    R["a"].append(5)
    scheme._arguments()["R"]["a"].append(5)
    assert scheme._arguments() == {"R": {"a": [1, 0]}}


def test_words():
    assert repr(ProgressiveII([1] * 20 + [0] * 60)) == "ProgressiveII(R=[1]*20 + [0]*60)"
    assert len(repr(ProgressiveII([0, 1] * 500))) < 80
    assert ProgressiveII([1])._describe() == "progressive Type-II"
    assert AdaptiveProgressiveII([1], 2)._describe() == "adaptive Type-II progressive hybrid, T = 2"
    assert TypeI(5, {1: 2, 2: 3})._describe() == "Type-I, T by group"


def test_groups_match_whatever_their_case_spaces_or_number_type():
    scheme = TypeII({" Hot": 5, "COLD ": 7}, {"cold": 2, "hot": 3})
    assert scheme._groups == (" Hot", "COLD ")
    assert [(p.units, p.max_failures) for p in scheme._rules(["cold", "hot"])] == [(7, 2), (5, 3)]
    rules = Complete({"8": 4, 0.3: 5, 1: 6})._rules([np.float32(0.3), 8.0, np.float64(1)])
    assert [rule.units for rule in rules] == [5, 4, 6]
    assert Complete(3)._groups is None


def test_pandas_arguments():
    data = pd.DataFrame({"group": ["a", "a", "b"], "removal": [1, 0, 2]})
    assert ProgressiveII(data["removal"]) == ProgressiveII([1, 0, 2])
    by_group = data.groupby("group")["removal"]
    assert ProgressiveII(by_group.agg(list)) == ProgressiveII({"a": [1, 0], "b": [2]})
    assert Complete(by_group.size()) == Complete({"a": 2, "b": 1})


def test_the_data_supply_n_only_where_it_was_left_out():
    assert [rule.units for rule in TypeI(T=1)._rules("ab", [3, 4])] == [3, 4]
    assert [rule.units for rule in TypeI(9, 1)._rules("ab", [3, 4])] == [9, 9]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Complete(0), "n must be a whole number, 1 or more, got 0"),
        (lambda: Complete(np.nan), "got nan"),
        (lambda: Complete(10**400), "past the limit"),
        (lambda: Complete({}), "empty mapping"),
        (lambda: Complete({"a": 1, "A ": 2}), "names one group twice"),
        (lambda: Complete()._rules([None]), "Give it n"),
        (lambda: Complete(6_000_000)._rules("ab"), "past the limit"),
        (lambda: Complete({"a": 1})._rules([None]), "the test has no groups"),
        (lambda: Complete({"a": 1})._rules("ab"), "no value for group 'b'"),
        (lambda: Complete({"a": 1, "c": 1})._rules("a"), "unknown group 'c'"),
        (lambda: TypeI(5, 0), "T must be positive and finite"),
        (lambda: TypeI(5, np.inf), "T must be positive and finite"),
        (lambda: TypeI({"a": 5}, {"b": 1}), "T has no value for group 'a'"),
        (lambda: TypeII({"a": 5, "b": 2}, 3), "group 'b', m = 3 failures cannot come from n = 2"),
        (lambda: ProgressiveII([]), "R is empty"),
        (lambda: ProgressiveII([1, -1]), "R at failure 2 must be a whole number, 0 or more"),
        (lambda: ProgressiveII({"a": [0.5]}), "R of group 'a' at failure 1 .* got 0.5"),
        (lambda: ProgressiveII(range(10**12)), "past the limit"),
        (lambda: ProgressiveII([6_000_000] * 2), "past the limit"),
        (lambda: AdaptiveProgressiveII([1], -1), "T must be 0 or more"),
        (lambda: AdaptiveProgressiveII([1], np.nan), "got nan"),
        (lambda: removals(5, 6, "first"), "Make m at most n"),
        (lambda: removals(11, 5, "early"), "Make m at least 6"),
        (lambda: removals(10**12, 10**11, "last"), "past the limit"),
        (lambda: removals(9, 5, "split", 1.5), "share must be from 0 to 1"),
    ],
)
def test_bad_values(build, message):
    with pytest.raises(LifeDataError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TypeI(100), "needs a value for T"),
        (lambda: TypeI(5, "2"), "T must be a number"),
        (lambda: Complete(True), "n must be a number"),
        (lambda: Complete([5, 6]), "give a mapping"),
        (lambda: ProgressiveII([[1, 0], [0, 1]]), "give a mapping"),
        (lambda: ProgressiveII("102"), "must be a list"),
        (lambda: ProgressiveII({1, 0}), "must be a list"),
        (lambda: ProgressiveII(3), "must be a list"),
    ],
)
def test_bad_types(build, message):
    with pytest.raises(TypeError, match=message):
        build()


@pytest.mark.parametrize(
    ("pattern", "odd", "even"),
    [
        ("first", [3, 0, 0, 0, 0], [1, 0, 0, 0]),
        ("middle", [0, 0, 3, 0, 0], [0, 1, 0, 0]),
        ("last", [0, 0, 0, 0, 3], [0, 0, 0, 1]),
        ("early", [1, 1, 1, 0, 0], [1, 0, 0, 0]),
        ("centre", [0, 1, 1, 1, 0], [0, 1, 0, 0]),
        ("late", [0, 0, 1, 1, 1], [0, 0, 0, 1]),
        ("split", [1, 0, 2, 0, 0], [0, 1, 0, 0]),
    ],
)
def test_patterns(pattern, odd, even):
    assert (removals(8, 5, pattern), removals(5, 4, pattern)) == (odd, even)


def test_a_share_is_not_floored_by_rounding():
    assert removals(103, 3, "split", share=0.29) == [29, 71, 0]


def test_an_unknown_pattern_gets_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'centre'"):
        removals(8, 5, "center")


@given(
    st.integers(1, 30),
    st.floats(0, 1),
    st.sampled_from(["first", "middle", "last", "early", "centre", "late", "split"]),
)
def test_every_pattern_accounts_for_every_unit(m, share, pattern):
    n = m + round(share * m)
    (rule,) = ProgressiveII(removals(n, m, pattern, share))._rules([None])
    assert (rule.units, rule.max_failures) == (n, m)
