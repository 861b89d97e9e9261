"""Result tables print every column, and are otherwise ordinary DataFrames."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import survfitpy as sf

AT = {"temperature_celsius": [40, 55], "voltage_kilovolts": [1.25, 2.5]}


@pytest.fixture(autouse=True)
def _terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    with pd.option_context("display.max_columns", 0):
        yield


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(dict(zip(AT, rng.uniform([50, 1], [90, 4], (80, 2)).T, strict=True)))
    data["time"] = 1e5 * rng.weibull(2, 80) / data.prod(axis=1)
    formula = "time ~ arrhenius(temperature_celsius) + log(voltage_kilovolts)"
    res, log = sf.LifeModel.from_formula(formula, data).fit(), {"method": "log"}
    plan = sf.LifeModel(censoring=sf.Complete(15))
    study = sf.monte_carlo(plan, {"shape": 2, "scale": 1}, intervals=["log"], reps=5, rng=1)
    one = {name: values[0] for name, values in AT.items()}
    return {
        "quantile": res.quantile(0.1, AT, **log),
        "rounded": res.quantile(0.1, AT, given=10, **log).round(4).iloc[:1],
        "reliability": res.reliability(500, 100, AT, **log),
        "hazard": res.hazard(500, AT, **log),
        "mean_life": res.mean_life(AT, given=10, **log),
        "acceleration": res.acceleration_factor(AT, one, **log),
        "prediction": res.prediction_interval(at=AT, method="plug-in"),
        "interference": sf.stress_strength(res, res, strength_at=AT, stress_at=one, **log),
        "comparison": sf.compare(data["time"], ["weibull", "lognormal"], q=0.1).table,
        "study": study.table,
        "intervals": study.intervals,
    }


def test_every_column_is_printed_within_the_terminal(tables):
    for name, table in tables.items():
        assert "..." in repr(pd.DataFrame(table)), name
        text = repr(table)
        assert "..." not in text and set(table.columns) <= set(text.split()), name
        assert max(map(len, text.splitlines())) <= 80, name


def test_a_comparisons_estimates_are_printed_and_keep_their_digits(tables):
    table = tables["comparison"]
    before = table["params"].tolist()
    assert f"{before[0]['scale']:.6g}" in repr(table)
    assert table["params"].tolist() == before


def test_they_are_ordinary_frames(tables):
    for table in tables.values():
        plain = pd.DataFrame(table)
        assert_frame_equal(plain, table)
        assert_frame_equal(table, plain)
        saved = pickle.dumps(table)
        assert b"survfitpy" not in saved
        assert_frame_equal(pickle.loads(saved), plain)
        assert pickle.loads(saved).attrs == table.attrs


def test_a_table_that_fits_and_the_users_options_are_left_alone(tables):
    table = tables["quantile"]
    for part in (table[["q", "estimate"]], table[["q"]].iloc[[0] * 100], table.iloc[:0]):
        assert repr(part) == repr(pd.DataFrame(part))
    assert pd.get_option("display.max_columns") == 0
    with pd.option_context("display.max_columns", 4):
        assert repr(table) == repr(pd.DataFrame(table))
