"""Every public member inherited from statsmodels is checked here, or refused with a reason.

The outside values come from a lognormal regression on complete data, which is least squares on
log time, with rows that count several units so that rows and units differ.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.numdiff import approx_fprime

from survfitpy import FitWarning, LifeModel, datasets, load

RNG = np.random.default_rng(2)
DATA = pd.DataFrame({"x": RNG.normal(size=18), "lot": list("abc") * 6, "count": [1, 2] * 9})
DATA["time"] = np.exp(2 + 0.5 * DATA.x + RNG.normal(0, 0.4, 18))
X = np.column_stack([np.ones(18), DATA.lot == "b", DATA.lot == "c", DATA.x])
NAMES = ["Intercept", "lot[T.b]", "lot[T.c]", "x", "sigma"]
N, K = 27, 5
OLS = sm.OLS(np.log(DATA.time.to_numpy()).repeat(DATA["count"]), X.repeat(DATA["count"], 0)).fit()
SIGMA = np.sqrt(OLS.ssr / N)
PARAMS = np.append(OLS.params, SIGMA)
COV = np.zeros((K, K))
COV[:4, :4], COV[4, 4] = OLS.normalized_cov_params * SIGMA**2, SIGMA**2 / (2 * N)
BSE = np.sqrt(np.diag(COV))
Z = np.append((PARAMS / BSE)[:4], np.nan)
MEAN = np.exp(X @ OLS.params + SIGMA**2 / 2)
OFF = PARAMS + 0.1


def by_row(p):
    return DATA["count"].to_numpy() * stats.lognorm.logpdf(DATA.time, p[4], scale=np.exp(X @ p[:4]))


def loglike(p):
    return by_row(p).sum()


def hessian(p):
    """In closed form, since differences leave noise where an entry is exactly zero."""
    count, sigma = DATA["count"].to_numpy(), p[4]
    z = (np.log(DATA.time.to_numpy()) - X @ p[:4]) / sigma
    mixed = 2 * X.T @ (count * z)[:, None]
    return -np.block([[X.T * count @ X, mixed], [mixed.T, count @ (3 * z**2 - 1)]]) / sigma**2


def wald(rows, values=0.0, params=PARAMS, cov=COV):
    gap = params[rows] - values
    return gap @ np.linalg.solve(cov[np.ix_(rows, rows)], gap)


def close(got, expected, rtol=1e-6):
    assert np.shape(got) == np.shape(expected)
    assert_allclose(got, expected, rtol=rtol, atol=1e-9)


def held():
    return LifeModel.from_formula("time ~ x + lot", DATA, dist="lognormal", fixed={"x": 0.5})


def check_initialize(model):
    model.initialize()
    close(model.loglike(OFF), loglike(OFF))


MODEL_CHECKS = {
    "data": lambda m: assert_array_equal(m.data.param_names, NAMES),
    "df_model": lambda m: close(m.df_model, K),
    "df_resid": lambda m: close(m.df_resid, N - K),
    "endog": lambda m: close(m.endog, DATA.time),
    "endog_names": lambda m: assert_array_equal(m.endog_names, "lognormal"),
    "exog": lambda m: close(m.exog, X),
    "exog_names": lambda m: assert_array_equal(m.exog_names, NAMES),
    "expandparams": lambda m: close(held().expandparams([1, 2, 3, 4]), [1, 2, 3, 0.5, 4]),
    "fit": lambda m: close(m.fit().params, PARAMS),
    "from_formula": lambda m: close(m.from_formula("time ~ x", DATA).exog, X[:, [0, 3]]),
    "hessian": lambda m: close(m.hessian(OFF), hessian(OFF), 1e-9),
    "information": lambda m: assert_allclose(m.information(PARAMS) @ COV, np.eye(K), atol=1e-8),
    "initialize": check_initialize,
    "k_constant": lambda m: close(m.df_model + m.k_constant, K),
    "loglike": lambda m: close(m.loglike(OFF), loglike(OFF)),
    "loglikeobs": lambda m: close(m.loglikeobs(OFF), by_row(OFF)),
    "nloglike": lambda m: close(m.nloglike(OFF), -loglike(OFF)),
    "nparams": lambda m: close(m.nparams, K),
    "predict": lambda m: close(m.predict(PARAMS), MEAN),
    "reduceparams": lambda m: close(held().reduceparams([1, 2, 3, 0.5, 4]), [1, 2, 3, 4]),
    "score": lambda m: close(m.score(OFF), approx_fprime(OFF, loglike, centered=True)),
}
MODEL_REFUSED = {"hessian_factor", "score_obs"}


def check_bootstrap(results):
    # A coefficient is exactly normal, with the reported error, when all 27 units are redrawn.
    drawn = results.bootstrap(400, rng=1)["x"]
    assert stats.kstest(drawn, stats.norm(PARAMS[3], BSE[3]).cdf).pvalue > 0.01


def check_conf_int(results):
    reach = stats.norm.ppf([0.05, 0.95])
    expected = PARAMS[:, None] + np.outer(BSE, reach)
    close(results.conf_int(0.1, method="wald"), expected)
    expected[4] = SIGMA * np.exp(reach * BSE[4] / SIGMA)
    close(results.conf_int(0.1), expected)


def check_cov_params(results):
    assert list(results.cov_params().columns) == NAMES
    close(results.cov_params(), COV)
    close(results.cov_params(column=["x", "Intercept"]), COV[np.ix_([3, 0], [3, 0])])
    close(results.cov_params(column=3, scale=2), 2 * COV[3, 3])
    close(results.cov_params(r_matrix=X[:2] @ np.eye(4, 5)), X[:2] @ COV[:4, :4] @ X[:2].T)


def check_get_prediction(results):
    prediction = results.get_prediction(which="linear")
    close(prediction.predicted, X @ OLS.params)
    close(prediction.se, np.sqrt(np.diag(X @ COV[:4, :4] @ X.T)))


def check_t_test(results):
    test = results.t_test("x = 0.5, lot[T.b] = lot[T.c]")
    errors = [BSE[3], np.sqrt(COV[1, 1] + COV[2, 2] - 2 * COV[1, 2])]
    z = np.array([PARAMS[3] - 0.5, PARAMS[1] - PARAMS[2]]) / errors
    close(test.tvalue, z)
    close(test.pvalue, 2 * stats.norm.sf(abs(z)))
    assert "P>|z|" in str(test)


def check_wald_test(results):
    expected = wald([3, 4], [0.5, 1])
    for hypothesis in ("x = 0.5, sigma = 1", {"x": 0.5, "sigma": 1}, (np.eye(K)[3:], [0.5, 1])):
        test = results.wald_test(hypothesis)
        close(test.statistic, expected)
        close(test.pvalue, stats.chi2.sf(expected, 2))
    close(results.wald_test("x = 0", cov_p=4 * COV).statistic, Z[3] ** 2 / 4)
    close(results.wald_test("x = 0", invcov=np.eye(1)).statistic, PARAMS[3] ** 2)


def check_f_test(results):
    test, expected = results.f_test("lot[T.b] = 0, lot[T.c] = 0"), wald([1, 2]) / 2
    close(test.fvalue, expected)
    close(test.pvalue, stats.f.sf(expected, 2, N - K))


def check_wald_test_terms(results):
    test = results.wald_test_terms(extra_constraints=[("one", "sigma = 1")], combine_terms=["t"])
    assert list(test.table.index) == ["Intercept", "lot", "x", "t", "one"]
    expected = [wald([0]), wald([1, 2]), wald([3]), wald([0, 1, 2]), wald([4], 1)]
    close(test.table.statistic, expected)
    close(test.table.pvalue, stats.chi2.sf(expected, [1, 2, 1, 3, 1]))
    assert "P>chi2" in str(test)
    assert list(results.wald_test_terms(skip_single=True).table.index) == ["lot"]


def check_summary(results):
    assert f"{SIGMA:.5g}" in str(results.summary())


RESULTS_CHECKS = {
    "aic": lambda r: close(r.aic, 2 * K - 2 * loglike(PARAMS)),
    "bic": lambda r: close(r.bic, K * np.log(N) - 2 * loglike(PARAMS)),
    "bootstrap": check_bootstrap,
    "bse": lambda r: close(r.bse, BSE),
    "conf_int": check_conf_int,
    "cov_params": check_cov_params,
    "cov_type": lambda r: assert_array_equal(r.cov_type, "hessian"),
    "df_model": lambda r: close(r.df_model, K),
    "df_modelwc": lambda r: close(r.df_modelwc, K),
    "df_resid": lambda r: close(r.df_resid, N - K),
    "endog": lambda r: close(r.endog, DATA.time),
    "exog": lambda r: close(r.exog, X),
    "f_test": check_f_test,
    "get_prediction": check_get_prediction,
    "hessv": lambda r: assert_allclose(r.hessv @ COV, -np.eye(K), atol=1e-6),
    "k_constant": lambda r: close(r.df_model + r.k_constant, K),
    "llf": lambda r: close(r.llf, loglike(PARAMS)),
    "mle_retvals": lambda r: assert_array_equal(r.mle_retvals["converged"], True),
    "model": lambda r: close(r.model.loglike(OFF), loglike(OFF)),
    "nobs": lambda r: close(r.nobs, N),
    "normalized_cov_params": lambda r: close(r.normalized_cov_params, COV),
    "params": lambda r: close(r.params[NAMES], PARAMS),
    "predict": lambda r: close(r.predict(), MEAN),
    "pvalues": lambda r: close(r.pvalues, 2 * stats.norm.sf(abs(Z))),
    "summary": check_summary,
    "t_test": check_t_test,
    "tvalues": lambda r: close(r.tvalues, Z),
    "use_t": lambda r: assert_array_equal(r.use_t, False),
    "wald_test": check_wald_test,
    "wald_test_terms": check_wald_test_terms,
}
RESULTS_CHECKS["load"] = RESULTS_CHECKS["save"] = lambda r: (
    r.save("fit.json"),
    close(r.load("fit.json").params, PARAMS),
    close(load("fit.json").bse, BSE),
)
RESULTS_REFUSED = {
    *("bsejac", "bsejhj", "covjac", "covjhj", "score_obsv", "cov_kwds", "mle_settings", "scale"),
    *("get_nlfun", "initialize", "remove_data", "t_test_pairwise"),
}


@pytest.fixture(scope="module")
def results():
    return LifeModel.from_formula("time ~ x + lot", DATA, dist="lognormal").fit()


def test_no_inherited_member_is_overlooked():
    class Plain(GenericLikelihoodModel):
        def loglike(self, params):
            return -((self.endog - params[0]) ** 2).sum()

    # A fitted model of statsmodels' own has the instance attributes as well as the class's.
    plain = Plain(np.arange(4.0), np.ones((4, 1))).fit(disp=0)
    for theirs, known in (
        (plain.model, {*MODEL_CHECKS, *MODEL_REFUSED}),
        (plain, {*RESULTS_CHECKS, *RESULTS_REFUSED}),
    ):
        assert {name for name in dir(theirs) if not name.startswith("_")} - known == set()


@pytest.mark.parametrize("name", MODEL_CHECKS)
def test_model_member(results, name):
    MODEL_CHECKS[name](results.model)


@pytest.mark.parametrize("name", RESULTS_CHECKS)
def test_results_member(results, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RESULTS_CHECKS[name](results)


@pytest.mark.parametrize("name", sorted(MODEL_REFUSED | RESULTS_REFUSED))
def test_a_refusal_gives_a_reason(results, name):
    with pytest.raises(NotImplementedError) as refusal:
        getattr(results.model if name in MODEL_REFUSED else results, name)()
    assert len(str(refusal.value).split()) > 8


def test_a_refused_attribute_does_not_break_hasattr(results):
    assert not hasattr(results, "bsejac")


def test_summary_col_lines_up_by_name(results):
    smaller = LifeModel.from_formula("time ~ x", DATA, dist="weibull").fit()
    table = summary_col([results, smaller], stars=True, info_dict={"n": lambda r: r.nobs}).tables[0]
    assert list(table.columns) == ["lognormal", "weibull"]
    assert table.loc["x", "lognormal"] == f"{PARAMS[3]:.4f}***"
    assert table.loc["sigma"].tolist() == [f"{SIGMA:.4f}", ""]
    assert table.loc["n"].tolist() == [N, N]


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_no_unit_of_time_loses_a_parameter(unit):
    logs = np.log(DATA.time.to_numpy())
    params = np.array([logs.std(), np.exp(logs.mean())])
    cov = np.diag([1 / 2, params[1] ** 2]) * logs.var() / len(logs)
    results = LifeModel(DATA.time * unit, dist="lognormal").fit()
    test = results.wald_test({"sigma": 1, "scale": 5 * unit})
    close(test.statistic, wald([0, 1], [1, 5], params, cov))
    assert test.df_denom == 2
    close(np.diag(results.hessv) * [1, unit**2], -1 / np.diag(cov))


@pytest.fixture(scope="module")
def on_edge():
    """Its sigma runs to 0, which leaves an exponential with rate theta."""
    with pytest.warns(FitWarning):
        results = LifeModel(datasets.load("ball_bearings"), dist="epd").fit()
    assert results.boundary == {"sigma": "0"}
    return results


def test_tests_by_name_on_the_boundary(on_edge):
    rate = 1 / datasets.load("ball_bearings").time.mean()
    z = (rate - 0.01) / (rate / np.sqrt(23))
    close(on_edge.t_test("theta = 0.01, sigma = 1").tvalue, [z, np.nan], 1e-5)
    close(on_edge.wald_test("theta = 0.01").statistic, z**2, 1e-5)
    close(on_edge.f_test("theta = 0.01").fvalue, z**2, 1e-5)
    for test in (on_edge.wald_test, on_edge.f_test):
        with pytest.raises(ValueError, match="standard error for sigma.*lr_test"):
            test("theta = 0.01, sigma = 1")
    assert summary_col([on_edge]).tables[0].loc["theta"].item() == f"{rate:.4f}"
    close(on_edge.hessv[1, 1], -23 / rate**2, 1e-5)
    assert not on_edge.mle_retvals["converged"]


def test_terms_with_a_coefficient_at_its_bound():
    model = LifeModel.from_formula("time ~ x + lot", DATA, dist="lognormal")
    with pytest.warns(FitWarning):
        table = model.fit(bounds={"x": (None, 0.0)}).wald_test_terms().table
    rest = sm.OLS(OLS.model.endog, OLS.model.exog[:, :3]).fit()
    expected = wald([1, 2], 0, rest.params, rest.normalized_cov_params * rest.ssr / N)
    close(table.statistic[["lot", "x"]], [expected, np.nan], 1e-5)


def test_a_hypothesis_must_name_free_parameters():
    with pytest.raises(ValueError, match=r"'Intercept'.*fixed 'x'"):
        held().fit().t_test("x = 1")


def test_only_a_formula_has_terms(on_edge):
    with pytest.raises(NotImplementedError, match="wald_test"):
        on_edge.wald_test_terms()


def test_the_formula_engine_of_statsmodels_changes_nothing(monkeypatch):
    options = getattr(pytest.importorskip("statsmodels.formula"), "options", None)
    if options is None:
        pytest.skip("this statsmodels has one engine")
    pytest.importorskip("formulaic")
    monkeypatch.setattr(options, "formula_engine", "formulaic")
    results = LifeModel.from_formula("time ~ x + lot", DATA, dist="lognormal").fit()
    check_t_test(results)
    check_wald_test(results)
