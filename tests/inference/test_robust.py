"""Weights and sandwich errors, against a Weibull regression written out for each unit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime_cs, approx_hess_cs

import survfitpy as sf
from survfitpy import CoverageWarning, LifeDataError, LifeModel

_RNG = np.random.default_rng(3)
# Simulated, with a different number of units, removals and weight in each row.
DATA = pd.DataFrame({"x": _RNG.normal(size=40), "batch": np.arange(40) % 8})
DATA["time"] = np.exp(3 + 0.5 * DATA.x) * _RNG.weibull(1.7, 40)
DATA["event"], DATA["w"] = 1 * (_RNG.random(40) < 0.8), _RNG.uniform(0.2, 3, 40)
DATA["count"], DATA["removal"] = _RNG.integers(1, 4, 40), _RNG.integers(0, 3, 40)
DATA["entry"] = DATA.time * _RNG.choice([0, 0.3], 40)
UNITS = pd.concat(
    [
        DATA.loc[DATA.index.repeat(DATA["count"])],
        DATA.loc[DATA.index.repeat(DATA["count"] * DATA.removal)].assign(event=0),
    ]
)
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.batch}}


def model(data=DATA, **options):
    return LifeModel.from_formula("Surv(time, event) ~ x", data, **options)


def by_unit(p):
    time, entry, event, x = UNITS[["time", "entry", "event", "x"]].to_numpy().T
    scale = np.exp(p[0] + p[1] * x)
    hazard = (time / scale) ** p[2]
    return event * np.log(p[2] * hazard / time) - hazard + (entry / scale) ** p[2]


@pytest.mark.parametrize("weight", [None, "w"])
def test_the_three_covariances_are_by_unit(weight):
    w = UNITS.w.to_numpy() if weight else np.ones(len(UNITS))
    res = model(weight=weight).fit()
    p = res.params.to_numpy()
    scores = w[:, None] * approx_fprime_cs(p, by_unit)
    bread = np.linalg.inv(-approx_hess_cs(p, lambda p: w @ by_unit(p)))
    assert_allclose(scores.sum(axis=0), 0, atol=1e-5)
    assert_allclose(res.llf, w @ by_unit(p))
    assert_allclose(res.cov_params(), bread, rtol=1e-4)
    assert (res.nobs, res.n_failures) == (len(UNITS), UNITS.event.sum())
    summed = pd.DataFrame(scores).groupby(UNITS.batch.to_numpy()).sum().to_numpy()
    for options, s in (({"cov_type": "HC0"}, scores), (CLUSTERED, summed)):
        robust = model(weight=weight).fit(**options)
        assert robust.cov_type == options["cov_type"]
        assert_allclose(robust.cov_params(), bread @ s.T @ s @ bread, rtol=1e-4)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.floats(-12, 12))
def test_the_scale_of_the_weights_changes_no_estimate_or_robust_error(power):
    base, scaled = (
        model(DATA.assign(w=DATA.w * factor), weight="w").fit(cov_type="HC0")
        for factor in (1, 10**power)
    )
    assert scaled.status == "converged"
    assert_allclose([scaled.params, scaled.bse], [base.params, base.bse], rtol=1e-6)


def test_an_exponential_rate_has_its_closed_forms():
    time, w = DATA.time.to_numpy(), DATA.w.to_numpy()
    res = LifeModel({"time": time, "w": w}, dist="exponential", weight="w").fit(cov_type="HC0")
    mean = np.average(time, weights=w)
    error = np.linalg.norm(w * (time - mean)) / w.sum()
    assert_allclose(res.mean_life(method="log")[["estimate", "se"]], [[mean, error]], rtol=1e-6)
    assert_allclose(res.mean_life(method="wald").upper, mean + 1.959964 * error, rtol=1e-6)


def test_a_zero_weight_leaves_its_row_out():
    res = model(DATA.assign(w=DATA.w * (DATA.batch > 0)), weight="w").fit(**CLUSTERED)
    without = model(weight="w", subset=DATA.batch > 0).fit(**CLUSTERED)
    assert_allclose([res.params, res.bse], [without.params, without.bse], rtol=1e-6)
    assert (res.nobs, res.bic) == (without.nobs, pytest.approx(without.bic))


def test_a_column_named_weight_is_not_used_unasked():
    assert model(DATA.assign(weight=DATA.w)).fit().llf == model().fit().llf


def test_the_correction_is_that_of_statsmodels():
    plain = model().fit(**CLUSTERED)
    kwds = {"groups": DATA.batch.tolist(), "use_correction": True}
    factor = 8 / 7 * (len(UNITS) - 1) / (len(UNITS) - 3)
    assert_allclose(model().fit(cov_type="cluster", cov_kwds=kwds).bse ** 2, plain.bse**2 * factor)


def test_survivors_that_a_scheme_implies_are_units():
    time = np.sort(DATA.time)[:10]
    implied = LifeModel(time, censoring=sf.TypeII(n=40, m=10))
    listed = LifeModel({"time": [*time, *[time[-1]] * 30], "event": [1] * 10 + [0] * 30})
    assert_allclose(implied.fit(cov_type="HC0").bse, listed.fit(cov_type="HC0").bse, rtol=1e-6)
    with pytest.raises(LifeDataError, match="clusters are unknown"):
        implied.fit(cov_type="cluster", cov_kwds={"groups": [0, 1] * 5})


def test_they_are_saved_and_named(tmp_path):
    res = model(weight="w").fit(**CLUSTERED)
    res.save(tmp_path / "fit.json")
    for copy in (sf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(res))):
        assert_allclose(copy.cov_params(), res.cov_params())
        assert_allclose(copy.model.loglike(res.params), res.llf)
        text = " ".join(str(copy.summary(at={"x": 0})).split())
        assert "sandwich of 8 clusters" in text
        assert f"{len(UNITS)} on test" in text
        assert "calibrated" not in text


@pytest.mark.parametrize(
    "call",
    [
        lambda res: res.conf_int(method="profile"),
        lambda res: res.conf_int(method="boot-t", reps=39),
        lambda res: res.bootstrap(5),
        lambda res: res.gof(5),
        lambda res: res.lr_test(model(fixed={"x": 0}).fit()),
    ],
)
def test_what_ignores_robust_errors_says_so(call):
    with pytest.warns(CoverageWarning, match="ignore cov_type='HC0'"):
        found = call(model().fit(cov_type="HC0"))
    assert str(found) == str(call(model().fit()))


def test_a_weighted_summary_counts_units_and_says_what_its_errors_assume():
    res = model(weight="w").fit()
    text = " ".join(str(res.summary(at={"x": 0})).split())
    assert f"{len(UNITS)} on test" in text
    assert f"sum to {UNITS.w.sum():.6g}" in text
    assert "take the weights as frequencies" in text


def test_few_clusters_are_doubted():
    with pytest.warns(CoverageWarning, match="only 8 clusters"):
        model().fit(**CLUSTERED).conf_int()


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda m: m.fit("ls"), "have weights"),
        (lambda m: m.simulate([3, 0.5, 2]), "weights do not say"),
        (lambda m: m.fit().conf_int(method="calibrated"), "weights do not say"),
        (lambda m: m.fit().gof(), "weights do not say"),
        (lambda m: m.with_data(DATA.assign(w=-DATA.w)), "'w'.*not weights"),
        (lambda m: m.with_data(DATA.assign(w=np.inf)), "'w'.*not weights"),
        (lambda m: m.with_data(DATA.assign(w=np.nan)), "'w'.*missing"),
        (lambda m: m.with_data(DATA.assign(w=0)), "weight 0"),
        (lambda m: m.fit(cov_type="cluster"), "one label for each row"),
        (lambda m: m.fit(cov_kwds={"groups": DATA.batch}), "goes with"),
        (lambda m: m.fit(cov_type="cluster", cov_kwds={"group": DATA.batch}), "groups"),
        (lambda m: m.fit(cov_type="cluster", cov_kwds={"groups": [1, 2]}), "2 labels"),
        (lambda m: m.fit(cov_type="cluster", cov_kwds={"groups": [1] * 40}), "in one"),
        (lambda m: m.fit(cov_type="cluster", cov_kwds={"groups": [None, 1] * 20}), "missing"),
        (lambda m: LifeModel(DATA.time).fit("mps", cov_type="HC0"), "method='mle'"),
    ],
)
def test_refusals_give_the_reason(call, reason):
    with pytest.raises(ValueError, match=reason):
        call(model(weight="w"))


def test_clustered_tests_count_the_clusters():
    res = LifeModel.from_formula("Surv(time, event) ~ x", DATA).fit(**CLUSTERED)
    t = (res.params.x - 0.3) / res.bse.x
    for fit in (res, pickle.loads(pickle.dumps(res))):
        tests = fit.f_test("x = 0.3"), fit.t_test("x = 0.3", use_t=True)
        for test in (*tests, fit.wald_test("x = 0.3", use_f=True)):
            assert test.df_denom == 7
            assert_allclose(test.pvalue, 2 * stats.t.sf(abs(t), 7))
    assert res.model.fit(cov_type="HC0").f_test("x = 0").df_denom == len(UNITS) - 3
