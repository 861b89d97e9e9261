"""What a user of statsmodels writes by habit works, or gets advice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel

DATA = sf.datasets.load("insulating_fluid").rename(index=lambda row: row + 100)
FORMULA = "Surv(time, event) ~ log(kv)"
MODEL = LifeModel.from_formula(FORMULA, DATA)
RESULTS = MODEL.fit()
KEPT = DATA.kv > DATA.kv.min()


@pytest.mark.parametrize(
    "subset", [KEPT, KEPT[::-1], KEPT.tolist(), KEPT.astype("boolean"), DATA.index[KEPT]]
)
def test_subset(subset):
    right = LifeModel.from_formula(FORMULA, DATA[KEPT]).fit()
    assert_allclose(LifeModel.from_formula(FORMULA, DATA, subset).fit().params, right.params)
    assert_allclose(LifeModel(DATA, subset=subset).endog, DATA.time[KEPT])
    table = sf.compare(DATA, "weibull", formula=FORMULA, subset=subset).table
    assert_allclose(table.llf, right.llf)


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        (KEPT.astype(int), "only 0 and 1"),
        (KEPT[1:], "no value for row 100"),
        ([True, False], "2 values"),
        (KEPT.astype("boolean").mask(DATA.index == 103), "missing value in row 103"),
        ([100, 7], "lists 7"),
    ],
)
def test_a_doubtful_subset_is_refused(subset, message):
    with pytest.raises(LifeDataError, match=message):
        LifeModel(DATA, subset=subset)


def test_keywords_that_ask_for_what_happens_anyway(capsys):
    res = MODEL.fit(disp=0, full_output=True, cov_type="nonrobust", use_t=False)
    assert res.predict(DATA, transform=True).equals(RESULTS.predict(DATA))
    assert not capsys.readouterr().out
    MODEL.fit(disp=True)
    assert "converged" in capsys.readouterr().out


@pytest.mark.parametrize("cols", [[2, 0], np.array([-1, 0]), ("shape", "Intercept")])
def test_intervals_for_some_parameters(cols):
    whole = RESULTS.conf_int(0.1)
    pd.testing.assert_frame_equal(RESULTS.conf_int(0.1, cols=cols), whole.iloc[[2, 0]])


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: MODEL.fit(method="bfgs"), "Leave it out"),
        (lambda: sf.compare(DATA, method="nm"), "names an optimiser"),
        (lambda: MODEL.fit([1, 2, 3]), "start_params="),
        (lambda: MODEL.fit(maxiter=100), "leave it out"),
        (lambda: MODEL.fit(cov_type="HC3"), "HC0"),
        (lambda: LifeModel(DATA, missing="none"), "missing='drop'"),
        (lambda: LifeModel(DATA.time, DATA.kv), "from_formula"),
        (lambda: LifeModel(endog=DATA.time), "one table"),
        (lambda: LifeModel.from_formula(FORMULA, DATA, status=DATA.event), "event="),
        (lambda: RESULTS.predict(MODEL.exog, transform=False), "own variables"),
        (lambda: RESULTS.get_prediction(linear=True), "which='linear'"),
        (lambda: RESULTS.conf_int(0.05, [0, 1]), "cols="),
        (lambda: RESULTS.conf_int(cols=[3]), "Choose from 'Intercept'"),
        (lambda: RESULTS.summary(xname=["a"]), "Rename"),
    ],
)
def test_the_rest_say_what_to_write(call, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        call()


def test_a_b_life_is_taken_wherever_q_is():
    res = LifeModel([35, 61, 82, 97, 140]).fit()
    assert res.quantile(["B10", 0.5, "b0.7"]).equals(res.quantile([0.1, 0.5, 0.007]))
    assert res.predict(which="quantile", q="B10")[0] == res.distribution().ppf("B10")
    assert (
        res.model.precision(res, "B1").se_log_quantile
        == res.model.precision(res, 0.01).se_log_quantile
    )
    assert "10% life" in str(sf.compare({"it": res}, q="B10").summary())
    with pytest.raises(ValueError, match="0 < q < 1"):
        res.quantile("B100")


def test_a_confidence_in_place_of_alpha_is_questioned():
    res = LifeModel([35, 61, 82, 97, 140]).fit()
    plan = res.model.precision(res)
    for ask in (
        res.conf_int,
        res.summary,
        plan.summary,
        lambda alpha: res.forecast(9, [0], alpha=alpha),
    ):
        with pytest.warns(sf.LifeDataWarning, match="only 10% confidence.*alpha=0.1"):
            ask(0.9)
    with pytest.warns(sf.LifeDataWarning, match="confidence=0.9"):
        sf.demonstration(res.distribution(), confidence=0.1, n=5)
