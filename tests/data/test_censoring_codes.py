"""Codes of left and interval censoring, as other packages export them. The numbers are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from survfitpy import LifeDataError, LifeDataWarning, LifeModel

NAN, INF = np.nan, np.inf
LIFE = stats.weibull_min(1.5, scale=70)
# One row of each kind: left-censored at 30, in (30, 60], exact at 45, and right-censored at 90.
RIGHT_LLF = np.log([LIFE.cdf(30), LIFE.cdf(60) - LIFE.cdf(30), LIFE.pdf(45), LIFE.sf(90)])
BOTH_ENDS = {"lower": [30, 30, 45, 90], "upper": [30, 60, 45, 90]}
FIRST_END = {"lower": [30, 30, 45, 90], "upper": [NAN, 60, NAN, NAN]}
OPEN_ENDS = {"lower": [NAN, 30, 45, 90], "upper": [30, 60, 45, INF]}
WORDS = ["Left", "Interval", "Failed", "Right"]


def rows(model):
    return model.loglikeobs([1.5, 70])


@pytest.mark.parametrize("ends", [BOTH_ENDS, FIRST_END, OPEN_ENDS])
@pytest.mark.parametrize(
    ("name", "codes", "failure"),
    [
        ("c", [-1, 2, 0, 1], None),
        ("censoring", [-1.0, 2.0, 0.0, 1.0], [0, -1, 2]),
        ("c", [-1, 2, 0, 1], 0),
        ("status", [2, 3, 1, 0], None),
        ("status", [2, 3, 1, 0], [1, 2, 3]),
        ("kind", list("wxyz"), {"left": "w", "interval": "x", "exact": "y"}),
        ("type", ["left-censored", "Interval Censored", "exact", "right_censored"], None),
    ],
)
def test_each_convention_gives_the_same_likelihood(ends, name, codes, failure):
    model = LifeModel(ends | {name: codes}, event=name, failure=failure)
    np.testing.assert_allclose(rows(model), RIGHT_LLF)


@pytest.mark.parametrize("codes", [WORDS, list("LIFS"), ["LC", "IC", "F", "RC"]])
@pytest.mark.parametrize("named", [slice(0), slice(3), slice(2, 3)])
def test_naming_the_failures_does_not_make_left_censored_rows_exact(codes, named):
    model = LifeModel(BOTH_ENDS | {"event": codes}, failure=codes[named] or None)
    np.testing.assert_allclose(rows(model), RIGHT_LLF)


@pytest.mark.parametrize("codes", [["left", "failed", "censored"], [-1, 0, 1]])
def test_one_column_of_times_serves_without_intervals(codes):
    df = {"t": [30, 45, 90], "cens": codes}
    np.testing.assert_allclose(rows(LifeModel(df, time="t", event="cens")), RIGHT_LLF[[0, 2, 3]])
    formula = LifeModel.from_formula("Surv(t, cens) ~ 1", df)
    assert formula.loglike([np.log(70), 1.5]) == pytest.approx(RIGHT_LLF[[0, 2, 3]].sum())


def test_numbers_under_a_name_that_does_not_confirm_them_are_spelt_out():
    df = {"time": [30, 45, 90], "event": [-1, 0, 1]}
    with pytest.warns(LifeDataWarning, match="0 as a failure at that time and 1 as a survivor"):
        LifeModel(df)
    other_way = LifeModel(df, failure={"left": -1, "exact": 1})
    np.testing.assert_allclose(rows(other_way), np.log([LIFE.cdf(30), LIFE.sf(45), LIFE.pdf(90)]))


def test_codes_of_modes_are_not_taken_for_censoring():
    df = {"time": [30, 45, 90], "event": [2, 1, 0]}
    assert LifeModel(df, failure=[1, 2]).loglike([1.5, 70]) == pytest.approx(
        LIFE.logpdf([30, 45]).sum() + LIFE.logsf(90)
    )
    with pytest.raises(LifeDataError, match="no sure meaning.*'left'"):
        LifeModel(df)


def test_a_column_c_of_zeros_and_ones_could_mean_either():
    with pytest.warns(LifeDataWarning, match="SurPyval"):
        LifeModel({"time": [30, 45, 90], "c": [0, 0, 1]}, event="c")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"time": [30, 60], "event": ["Left", "Interval"]}, r"only one time in row 1"),
        (BOTH_ENDS | {"event": ["Left", "Left", "Failed", "Right"]}, r"defy the bounds in row 1"),
        (
            FIRST_END | {"event": ["Interval", "Interval", "Left", "Right"]},
            r"defy the bounds in row 0",
        ),
    ],
)
def test_codes_that_the_bounds_cannot_bear_are_refused(data, message):
    with pytest.raises(LifeDataError, match=message):
        LifeModel(data)


@pytest.mark.parametrize(
    "data",
    [
        BOTH_ENDS | {"kind": WORDS},
        BOTH_ENDS | {"kind": list("FFFS")},
        {"time": [30, 45, 90], "event": [1, 1, 0], "kind": ["Left", "Exact", "Right"]},
        {"time": [30, 45, 90], "kind": ["Left", "Left", "Right"]},
        {"time": [30, 45, 90], "c": [-1, 0, 1]},
    ],
)
def test_an_unused_column_of_codes_that_would_change_the_fit_is_pointed_out(data):
    with pytest.warns(LifeDataWarning, match=f"event='{list(data)[-1]}'"):
        LifeModel(data)


def test_one_that_would_not_is_left_alone():
    np.testing.assert_allclose(rows(LifeModel(OPEN_ENDS | {"censoring": WORDS})), RIGHT_LLF)
    LifeModel({"time": [3, 4, 9], "side": ["Left", "Right", "Left"], "x1": [-1, 0, 1]})


TIMES = [120, 180, 260, 310, 390, 440, 520, 610, 700]


@pytest.mark.parametrize("survivor", [0, "0", "none", "S", "-", "in service", "No failure", -1])
def test_a_survivors_mark_is_not_silently_a_mode(survivor):
    df = pd.DataFrame({"time": TIMES, "cause": [1, 2, survivor] * 3})
    with pytest.raises((LifeDataWarning, LifeDataError), match="survivors"):
        LifeModel(df, mode="cause")
    advised = LifeModel(df, mode="cause", event="cause", failure=[1, 2])
    assert repr(advised).endswith("9 units, 6 failures>")


def test_nor_is_a_mode_that_is_found_only_at_the_last_time():
    with pytest.warns(LifeDataWarning, match="'intakt'"):
        LifeModel({"time": [*TIMES, 700], "m": ["a", "b"] * 4 + ["intakt"] * 2}, mode="m")


def test_modes_may_have_such_labels():
    LifeModel({"time": TIMES, "cause": list("ABC") * 3}, mode="cause")
    model = LifeModel({"time": TIMES, "cause": [0, 1, 2] * 3}, mode="cause", event=False)
    assert "shape[0]" in model.exog_names


GROUPED = {"time": [1500, 2200, 2200, 3100, 4000, 5200], "event": [1, 1, 0, 1, 1, 0]}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("n_events", [1, 2, 6, 3, 1, 25]),
        ("Anzahl", [1, 2, 6, 3, 1, 25]),
        ("kusy", [14, 21, 18, 30, 11, 900]),
        ("units sold", [1200, 1500, 1100, 1300, 1250, 1400]),
    ],
)
def test_counts_are_known_by_their_values(name, values):
    with pytest.warns(LifeDataWarning, match=f"count='{name}'"):
        LifeModel(GROUPED | {name: values})
    LifeModel(GROUPED | {name: values}, count=False)


@pytest.mark.parametrize(
    "values",
    [
        [4, 2, 1, 3, 6, 5],
        [100231, 100377, 100412, 100598, 100611, 100702],
        [85, 85, 125, 125, 150, 150],
        [1, 2, 3, 1, 2, 3],
        [2019, 2021, 2020, 2019, 2023, 2019],
        [1.5, 2, 6, 3, 1, 25],
    ],
)
def test_serial_numbers_factors_and_measurements_are_not(values):
    assert LifeModel(GROUPED | {"other": values}).fit().nobs == 6


@pytest.mark.parametrize("right", ["(1 | batch)", "x + (x | batch)", "(1 + x | batch)"])
def test_a_random_effect_is_refused(right):
    df = GROUPED | {"batch": [1, 2] * 3, "x": [0, 0, 1, 1, 0, 1]}
    with pytest.raises(LifeDataError, match="random effect"):
        LifeModel.from_formula(f"Surv(time, event) ~ {right}", df)
    either = LifeModel.from_formula("Surv(time, event) ~ I((batch == 2) | (x == 1))", df)
    assert either.exog[:, 1].tolist() == [0, 1, 1, 1, 0, 1]


@pytest.mark.parametrize(
    "data",
    [
        BOTH_ENDS | {"event": [3, 4, 1, 2]},
        BOTH_ENDS | {"event": ["l-censored", "i-censored", "Not censored", "r-censored"]},
        {"lower": [NAN, 30, NAN, NAN], "upper": [30, 60, 45, 90], "event": WORDS},
        {"lower": ["*", 30, 45, 90], "upper": [30, 60, 45, "*"]},
        {"lower": [-INF, 30, 45, 90], "upper": [30, 60, 45, INF]},
    ],
)
def test_other_packages_layouts(data):
    np.testing.assert_allclose(rows(LifeModel(data)), RIGHT_LLF)


def test_smrds_left_censored_rows_are_not_taken_for_rs_intervals():
    with pytest.raises(LifeDataError, match="no sure meaning"):
        LifeModel({"lower": [0, 45, 90], "upper": [30, 45, 90], "event": [3, 1, 2]})


@pytest.mark.filterwarnings("ignore::survfitpy.LifeDataWarning")
@pytest.mark.parametrize(
    ("name", "codes", "failure"),
    [
        ("event", ["left", "right", "none"], ["left", "right"]),
        ("event", ["left", "right", "censored"], "left"),
        ("event", ["left", "stayed", "stayed"], "left"),
        ("event", ["died", "left", "alive"], "died"),
        ("event", ["E", "L", "S"], "E"),
        ("event", ["E", "I", "C"], ["E", "I"]),
        ("event", [0, -1, 0], 0),
        ("event", [2, 1, -1], 2),
        ("censor", [-1, 1, -1], -1),
    ],
)
def test_codes_that_only_resemble_a_convention_mean_what_the_user_says(name, codes, failure):
    time, failed = np.array([30, 45, 90]), np.isin(codes, failure)
    model = LifeModel({"time": time, name: codes}, event=name, failure=failure)
    np.testing.assert_allclose(rows(model), np.where(failed, LIFE.logpdf(time), LIFE.logsf(time)))


@pytest.mark.parametrize("failure", [0, 1, [1, -1]])
def test_a_doubtful_minus_one_is_pointed_out_until_it_is_given_a_kind(failure):
    df = {"time": [30, 45, 90], "event": [-1, 0, 1]}
    with pytest.warns(LifeDataWarning, match="takes -1 as"):
        LifeModel(df, failure=failure)
    LifeModel(df, failure={"failed": failure})


@pytest.mark.parametrize(
    "failure", [{"exact": "at", "left": "befor"}, {"exact": "at", "right": "after"}]
)
def test_a_slip_in_a_mapping_makes_no_survivors(failure):
    with pytest.raises(LifeDataError, match="'before'"):
        LifeModel({"time": [30, 45, 90], "event": ["before", "at", "after"]}, failure=failure)


@pytest.mark.parametrize(
    "data",
    [
        BOTH_ENDS | {"status": [1, 1, 1, 0]},
        BOTH_ENDS | {"zustand": [2, 3, 1, 0]},
        BOTH_ENDS | {"type": [-1, 2, 0, 1]},
        FIRST_END | {"kind": WORDS},
        {"time": [30, 45, 90], "flag": [-1, 0, 1]},
    ],
)
def test_unused_codes_are_pointed_out_whatever_the_layout(data):
    with pytest.warns(LifeDataWarning, match=f"event='{list(data)[-1]}'"):
        LifeModel(data)


def test_a_long_table_of_counts_is_told_from_one_of_lots_and_serial_numbers():
    rng = np.random.default_rng(1)
    df = pd.DataFrame({"time": rng.weibull(2, 30), "event": [1, 1, 1, 1, 0] * 6})
    LifeModel(df.assign(lot=rng.integers(1, 12, 30), unit=rng.permutation(40)[:30] + 1))
    with pytest.warns(LifeDataWarning, match="count='k'"):
        LifeModel(pd.concat([df] * 4).assign(k=lambda d: np.where(d.event, 1, 20)))
