"""Whatever the table and keywords, the outcome is a sound result or one of our errors."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survfitpy import (
    AdaptiveProgressiveII,
    Complete,
    ConstantStress,
    FitWarning,
    LifeDataError,
    LifeDataWarning,
    LifeModel,
    PartialStress,
    ProfileStress,
    ProgressiveHybrid,
    RampStress,
    StepStress,
    TypeI,
    TypeII,
    generators,
)

EXACT = {"time": [1, 2, 3], "event": 1, "count": 1, "removal": 0, "entry": 0, "group": 1}
BOUNDED = {"lower": [1, 2, 3], "upper": [2, 3, 4]}


@pytest.mark.parametrize(
    ("column", "value", "problem"),
    [
        *((column, None, "missing") for column in EXACT),
        ("time", -2, "negative"),
        ("time", math.inf, "infinite"),
        ("time", 0, "failures at time zero"),
        ("time", "2+", "not a number"),
        ("event", 2, "no sure meaning"),
        ("event", "C", "no sure meaning"),
        ("count", 1.5, "not counts"),
        ("count", -1, "not counts"),
        ("count", 1e300, "past the limit"),
        ("removal", 0.5, "not counts"),
        ("removal", -1, "not counts"),
        ("removal", 10**30, "past the limit"),
        ("entry", 2.5, "after the time"),
        ("entry", -1, "negative"),
        ("upper", 1.5, "below the lower"),
        ("lower", -1, "negative"),
        ("lower", math.inf, "infinite"),
    ],
)
def test_a_bad_cell_is_named_by_column_and_row(column, value, problem):
    data = pd.DataFrame(EXACT if column in EXACT else BOUNDED, index=["A1", "B7", "C3"])
    data[column] = [data[column].iloc[0], value, data[column].iloc[2]]
    with pytest.raises(LifeDataError, match=f"Column 'Mine' has .*{problem}.* in row B7 "):
        LifeModel(data.rename(columns={column: "Mine"}), **{column: "mine"})


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (EXACT, {"time": "tmie"}, LifeDataError, "Did you mean 'time'"),
        (EXACT, {"evnt": "event"}, TypeError, "Did you mean 'event'"),
        (EXACT, {"event": [1, 1, 0]}, TypeError, "name of a column"),
        (EXACT, {"censoring": "event"}, TypeError, "must be a scheme"),
        (EXACT, {"level": "group"}, LifeDataError, "needs stress="),
        ({**EXACT, "count": 0}, {}, LifeDataError, "no units"),
        ({**EXACT, "count": 10**9, "removal": 10**9}, {}, LifeDataError, "past the limit"),
        ({**EXACT, "entry": 0.5}, {"censoring": Complete()}, LifeDataError, "late entries"),
        ({"hours": [1, 2]}, {}, LifeDataError, "no column named 'time'.*'hours'"),
        ({"lower": [1, 2]}, {}, LifeDataError, "two columns"),
        ({"time": [1], "Time": [2]}, {"time": "TIME"}, LifeDataError, "2 columns match"),
        ({"time": [1, 2], "event": [1]}, {}, LifeDataError, "not a table"),
        ([], {}, LifeDataError, "no rows"),
        (np.ones((3, 2)), {}, LifeDataError, "not a table"),
        ("lives.csv", {}, TypeError, "read_life_data"),
    ],
)
def test_a_bad_table_or_keyword(data, options, error, message):
    with pytest.raises(error, match=message):
        LifeModel(data, **options)


@pytest.mark.parametrize("name", ["status", "Censored", "failed", "removed", "R", "quantity"])
def test_an_unused_column_that_may_hide_survivors_is_named(name):
    with pytest.warns(LifeDataWarning, match=repr(name)):
        LifeModel({"time": [1, 2, 3], name: [1, 0, 1]})


def test_limits_refuse_before_allocating():
    with pytest.raises(LifeDataError, match="past the limit"):
        LifeModel(stress=RampStress([2, 3]), censoring=Complete(10**7)).simulate([1, 1, 1])
    with pytest.raises(LifeDataError, match="past the limit"):
        LifeModel([1, 2, 4]).fit().bootstrap(10**12)
    family = "exponential"
    with pytest.raises(LifeDataError, match="past the limit"):
        for _ in range(100):
            family = generators.sine(family)


@pytest.mark.parametrize("formula", [None, "Surv(entry, time, event) ~ x"])
def test_later_changes_to_the_table_do_not_reach_the_model(formula):
    values = np.array(
        [
            [1, 1, 1, 0, 0.5, 2, 0],
            [2, 1, 2, 1, 0, 2, 1],
            [3, 0, 1, 0, 1, 5, 0],
            [1, 1, 1, 0, 0, 5, 2],
        ]
    )
    names = ["time", "event", "count", "removal", "entry", "group", "x"]

    def build(array):
        data = pd.DataFrame(array, columns=names, copy=False)
        assert np.shares_memory(array, data.time.to_numpy())
        return LifeModel.from_formula(formula, data) if formula else LifeModel(data, stress="exp")

    model, untouched = build(values), build(values.copy())
    values[:] = 7
    assert model.loglike([1, 0.1, 0.2]) == untouched.loglike([1, 0.1, 0.2])
    assert model.simulate([1, 0.1, 0.2], rng=0).equals(untouched.simulate([1, 0.1, 0.2], rng=0))


JUNK = st.sampled_from(
    [
        *(None, math.nan, math.inf, -math.inf, -1, 0, 0.5, 1e-300, 1e300, 10**400, 10**14, True),
        *("", "3", "1,5", "x", "F", pd.NA, pd.NaT, 1j, (1, 2), b"1"),
        *(pd.Timestamp("2020-01-01"), pd.Timedelta(hours=2)),
    ]
)
CELLS = {
    "event": st.sampled_from([1, 1, 0]),
    "count": st.sampled_from([1, 2, 0, 5]),
    "removal": st.integers(0, 2),
    "entry": st.sampled_from([0, 0, 0.25, 0.5]),
    "group": st.sampled_from([2, 5]),
    "x": st.sampled_from([1.0, 2.0, 3.5]),
}
CLOCKS = [
    {"time": st.sampled_from([0.5, 1, 2, 3]) | st.floats(0.5, 10)},
    {"lower": st.sampled_from([1, 0.5, 2, None]), "upper": st.sampled_from([2, 3, 4, math.inf])},
]
STRESSES = ["constant", "ramp", "exp", "partial", ConstantStress(relation="arrhenius")]
STRESSES += [StepStress([1], [1, 2]), PartialStress(change_time=1), ProfileStress(np.sqrt)]
SCHEMES = [Complete(), TypeI(T=3), TypeI(50, 10), TypeII(9, 2), ProgressiveHybrid([1] * 9, 10)]
SCHEMES += [AdaptiveProgressiveII([1, 0, 2], 1)]


@st.composite
def tables(draw):
    size = draw(st.integers(1, 8))
    names = draw(st.lists(st.sampled_from(list(CELLS)), unique=True))
    cells = draw(st.sampled_from(CLOCKS)) | {name: CELLS[name] for name in names}
    columns = {name: [draw(cell) for _ in range(size)] for name, cell in cells.items()}
    spoilt = draw(st.none() | st.sampled_from(list(columns)))
    if spoilt:
        columns[spoilt][draw(st.integers(0, size - 1))] = draw(JUNK)
    index = draw(st.sampled_from([range(size), [0] * size, list("abcdefgh")[:size]]))
    data = pd.DataFrame({name: pd.Series(c, dtype=object) for name, c in columns.items()})
    data.index = index
    huge = any(cell == 10**400 for cell in columns.get(spoilt, ()) if isinstance(cell, int))
    return data if huge or draw(st.booleans()) else data.infer_objects()


KEYWORDS = st.fixed_dictionaries(
    {"dist": st.sampled_from(["exponential", "weibull", "lognormal"])},
    optional={"missing": st.just("drop"), "stress": st.sampled_from(STRESSES)},
)
EXTRAS = st.just({}) | st.one_of(
    st.fixed_dictionaries({"censoring": st.sampled_from(SCHEMES)}),
    st.dictionaries(
        st.sampled_from(["event", "count", "removal", "group", "level", "entry"]),
        st.sampled_from([False, "x", "time", "absent", 0]),
        max_size=2,
    ),
)


def check_outcome(data, options, formula, method):
    before, replay = data.copy(deep=True), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            left = "time" if "time" in data else "Interval(lower, upper)"
            if formula:
                model = LifeModel.from_formula(f"{left} ~ {formula}", data, **options)
            else:
                model = LifeModel(data, **options)
            fit = model.fit(method)
            assert fit.n_failures <= fit.nobs
            assert (fit.n_failures == 0) == ("passed test" in fit.message)
            assert fit.status == "converged" or any(w.category is FitWarning for w in caught)
            if fit.status == "converged":
                assert np.isfinite(fit.params).all()
                assert fit.llf == pytest.approx(model.loglike(fit.params), rel=1e-6, abs=1e-6)
                replay = model.simulate(fit.params, rng=0)
                units = replay.get("count", 1) * (1 + replay.get("removal", 0 * replay.index))
                assert np.sum(np.array(units)) <= fit.nobs
        except LifeDataError:
            replay = None
        if replay is not None:
            assert np.isfinite(model.with_data(replay).loglike(fit.params))
    assert {w.category for w in caught} <= {FitWarning, LifeDataWarning}
    pd.testing.assert_frame_equal(data, before)


CASE = (
    tables(),
    st.builds(dict.__or__, KEYWORDS, EXTRAS),
    st.sampled_from([None, None, None, "1", "log(x)"]),
    st.sampled_from(["mle"] * 6 + ["mps", "ls", "percentile", "pwm"]),
)


@settings(max_examples=150)
@given(*CASE)
def test_any_table_gives_a_sound_fit_or_our_error(data, options, formula, method):
    check_outcome(data, options, formula, method)


@pytest.mark.slow
@settings(max_examples=3000)
@given(*CASE)
def test_many_more_tables(data, options, formula, method):
    check_outcome(data, options, formula, method)


@pytest.mark.parametrize(
    ("options", "error"),
    [({"stress": "eyring"}, ValueError), ({"stress": "constant", "relation": "eyring"}, TypeError)],
)
def test_a_misplaced_relation_is_told_where_it_goes(options, error):
    with pytest.raises(error, match=r"stress=ConstantStress\(relation='eyring'\)"):
        LifeModel([1, 2, 3], **options)


@pytest.mark.parametrize("blank", [None, ""])
def test_blank_events_may_be_survivors(blank):
    data = {"time": [1, 2, 3], "event": ["wear", blank, "wear"]}
    with pytest.raises(LifeDataError, match="If those units survived, give them a code"):
        LifeModel(data, failure="wear")
