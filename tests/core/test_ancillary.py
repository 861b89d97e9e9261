"""Covariates on a shape."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import survfitpy as sf
from survfitpy import FitWarning, LifeDataError, LifeModel, datasets
from survfitpy.cli import main

FLUID = datasets.load("insulating_fluid")
RNG = np.random.default_rng(4)
LOTS = pd.DataFrame({"lot": np.repeat(list("abc"), 15)})  # simulated
LOTS["time"] = np.repeat([50, 80, 120], 15) * RNG.weibull(np.repeat([1, 2, 5], 15))
LOTS = LOTS.assign(event=LOTS.time < 125, time=np.minimum(LOTS.time, 125))


def fluid(**options):
    return LifeModel.from_formula(
        "time ~ log(kv)", FLUID, ancillary={"shape": "log(kv)"}, **options
    )


def by_lot(data=LOTS, dist="weibull", shape="shape"):
    formula = "Surv(time, event) ~ 0 + lot"
    return LifeModel.from_formula(formula, data, dist=dist, ancillary={shape: "0 + lot"})


def weibull_at(p, kv):
    x = np.log(kv)
    return stats.weibull_min(np.exp(p[2] + p[3] * x), scale=np.exp(p[0] + p[1] * x))


def loglike(p):
    return weibull_at(p, FLUID.kv).logpdf(FLUID.time).sum()


def test_the_fit_matches_nelder_mead():
    results = fluid().fit()
    assert list(results.params.index[2:]) == ["shape(Intercept)", "shape(log(kv))"]
    assert_allclose(results.params, [65.504498, -17.92642, -3.186505, 0.8583777], rtol=1e-5)
    assert_allclose(results.bse, [7.455025, 2.122424, 4.846357, 1.382575], rtol=1e-4)
    assert_allclose(results.llf, -160.618352, atol=1e-6)
    assert "shape ~ log(kv)" in str(results.summary())


def test_the_likelihood_and_its_derivatives_match_scipy():
    model, p = fluid(), np.array([64.0, -17.5, -2.0, 0.5])
    assert_allclose(model.loglikeobs(p), weibull_at(p, FLUID.kv).logpdf(FLUID.time))
    assert_allclose(model.score(p), approx_fprime(p, loglike, centered=True), rtol=1e-5)
    assert_allclose(model.hessian(p), approx_hess3(p, loglike, 1e-4), rtol=1e-4)


@pytest.mark.parametrize(
    ("dist", "shape", "method"),
    [
        *(("weibull", "shape", method) for method in ("mle", "mps", "wls", "percentile")),
        ("lognormal", "sigma", "mle"),
        ("gamma", "shape", "mle"),
    ],
)
def test_a_scale_and_a_shape_for_each_lot_is_a_fit_of_each(dist, shape, method):
    whole = by_lot(dist=dist, shape=shape).fit(method)
    for lot, rows in LOTS.groupby("lot"):
        alone, at = LifeModel(rows, dist=dist).fit(method), {"lot": lot}
        assert_allclose(np.exp(whole.params[f"{shape}(lot[{lot}])"]), alone.params[shape], 1e-4)
        if method != "mle":
            continue
        columns = ["estimate", "se", "lower", "upper"]
        for ours, theirs in (
            (whole.quantile(0.1, at), alone.quantile(0.1)),
            (whole.quantile(0.1, at, method="profile"), alone.quantile(0.1, method="profile")),
            (whole.reliability(60, 20, at), alone.reliability(60, 20)),
            (whole.hazard(60, at), alone.hazard(60)),
        ):
            assert_allclose(ours[columns], theirs[columns], rtol=1e-4)


def test_lives_at_several_conditions_each_have_their_shape():
    results, kv = fluid().fit(), np.array([20.0, 30.0, 45.0])
    right, at = weibull_at(results.params.to_numpy(), kv), {"kv": kv}
    assert_allclose(results.quantile(0.01, at).estimate, right.ppf(0.01))
    assert_allclose(results.mean_life(at).estimate, right.mean(), rtol=1e-7)
    assert_allclose(results.predict(at, "reliability", t=5), right.sf(5))
    assert_allclose(results.distribution({"kv": 30}).var(), right.var()[1], rtol=1e-7)


def test_a_profile_of_a_shapes_coefficient_matches_scipy():
    results = fluid().fit()
    for end in results.conf_int(method="profile").loc["shape(log(kv))"]:
        start = results.params.to_numpy()[:3] - [0, 0, 3.5 * (end - results.params.iloc[3])]
        best = optimize.minimize(lambda p, end=end: -loglike([*p, end]), start, method="BFGS")
        assert_allclose(2 * (results.llf + best.fun), special.chdtri(1, 0.05), atol=1e-4)


def test_simulation_follows_each_rows_shape():
    data = pd.DataFrame({"time": 1.0, "x": np.repeat([0, 1], 2000)})
    model = LifeModel.from_formula("time ~ 1", data, ancillary={"shape": "x"})
    drawn = model.simulate({"B50": 10, "shape(Intercept)": 0, "shape(x)": 1}, rng=1, at={"x": 1})
    scale = 10 / np.log(2) ** np.exp(-1)
    for x, rows in drawn.groupby("x"):
        assert stats.kstest(rows.time, stats.weibull_min(np.exp(x), scale=scale).cdf).pvalue > 0.01


def test_the_bootstrap_agrees_with_the_hessian():
    results = by_lot().fit()
    drawn = results.bootstrap(300, rng=1)[results.params.index]
    assert_allclose(drawn.std(), results.bse, rtol=0.3)
    assert results.gof(49)["pvalue"].between(0.05, 1).all()


def test_a_common_shape_is_nested():
    larger, smaller = by_lot().fit(), LifeModel.from_formula("Surv(time, event) ~ lot", LOTS).fit()
    test = larger.lr_test(smaller)
    assert (test.df, test.reference) == (2, "chi-square")
    assert_allclose(test.statistic, smaller.check_shape().statistic, rtol=1e-6)
    with pytest.raises(LifeDataError, match="lr_test"):
        larger.check_shape()
    assert list(fluid().fit().wald_test_terms().table.index)[-1] == "shape(log(kv))"


def test_the_relation_is_checked_with_the_shapes_formula_kept():
    free = LifeModel.from_formula("time ~ C(kv)", FLUID, ancillary={"shape": "log(kv)"}).fit()
    results = fluid().fit()
    assert_allclose(results.check_relation().statistic, 2 * (free.llf - results.llf), rtol=1e-5)


def test_a_real_shape_and_two_shapes_at_once():
    lives = datasets.load("ball_bearings").assign(lot=np.resize(["a", "b"], 23))
    sides = {"Q": "~ 1", "sigma": "lot"}
    results = LifeModel.from_formula("time ~ 1", lives, dist="gengamma", ancillary=sides).fit()
    names = ["Intercept", "sigma(Intercept)", "sigma(lot[T.b])", "Q(Intercept)"]
    assert list(results.params.index) == names

    def negative(p):
        sigma, k = np.exp(p[1] + p[2] * (lives.lot == "b")), p[3] ** -2
        scale = np.exp(p[0]) * k ** (-sigma / p[3])
        return -stats.gengamma.logpdf(lives.time, k, p[3] / sigma, scale=scale).sum()

    assert_allclose(results.llf, -negative(results.params.to_numpy()))
    assert_allclose(results.model.loglike(results.params), results.llf)
    assert optimize.minimize(negative, [4, 0, 0, 1]).fun > -results.llf - 1e-6


def test_held_and_bounded_coefficients():
    common = LifeModel.from_formula("time ~ log(kv)", FLUID).fit()
    assert_allclose(fluid(fixed={"shape(log(kv))": 0}).fit().llf, common.llf)
    with pytest.warns(FitWarning, match="stopped at its bound"):
        assert_allclose(fluid().fit(bounds={"shape(log(kv))": (None, 0)}).llf, common.llf)
    held = fluid(fixed={"shape(Intercept)": 1.0}).fit()
    best = optimize.minimize(lambda p: -loglike([p[0], p[1], 1.0, p[2]]), [65, -18, -0.3])
    assert_allclose(held.llf, -best.fun, atol=1e-5)


def test_a_lot_with_one_unit_has_no_maximum():
    with pytest.warns(FitWarning, match="ancillary"):
        assert by_lot(LOTS[:31]).fit().status == "failed"


def test_saving_pickling_and_new_data(tmp_path):
    results, at = fluid().fit(), {"kv": 20}
    results.save(tmp_path / "fit.json")
    for copy in (sf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(results))):
        pd.testing.assert_frame_equal(copy.quantile(0.1, at), results.quantile(0.1, at))
        assert_allclose(copy.model.with_data(FLUID[::-1]).fit().params, results.params, rtol=1e-6)


def test_a_shapes_formula_needs_trust_too(tmp_path):
    model = LifeModel.from_formula("time ~ 1", FLUID, ancillary={"shape": "kv.cumsum()"})
    model.fit().save(tmp_path / "fit.json")
    with pytest.raises(LifeDataError, match="trusted=True"):
        sf.load(tmp_path / "fit.json")


def test_plots_draw_each_level_with_its_own_slope():
    results = fluid().fit()
    lines = [line for line in results.plot().lines if line.get_label().startswith("kv")]
    for line, kv in zip(lines, sorted(set(FLUID.kv)), strict=True):
        time, share = line.get_data()
        assert_allclose(weibull_at(results.params.to_numpy(), kv).cdf(time), share)
    for kind in ("life-stress", "hazard", "residuals", "profile"):
        assert results.plot(kind).lines
    pyplot.close("all")


def test_compare_and_the_command_line(tmp_path, capsys):
    sides = {"shape": "log(kv)"}
    ranking = sf.compare(FLUID, ["weibull", "lognormal"], formula="time ~ log(kv)", ancillary=sides)
    assert_allclose(ranking.table.llf["weibull"], -160.618352, atol=1e-6)
    assert "Choose from 'sigma'" in ranking.table.message["lognormal"]
    FLUID.to_csv(path := tmp_path / "fluid.csv", index=False)
    assert (
        main(["fit", str(path), "--formula", "time~log(kv)", "--ancillary", "shape=log(kv)"]) == 0
    )
    assert "-160.618" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("right", "options", "error", "message"),
    [
        ("kv + strata(kv)", {}, LifeDataError, "ancillary="),
        ("kv", {"ancillary": {"scale": "kv"}}, LifeDataError, "formula itself sets the scale"),
        ("kv", {"ancillary": {"shap": "kv"}}, LifeDataError, "Did you mean 'shape'"),
        ("kv", {"ancillary": {"shape": "volts"}}, LifeDataError, "column in the formula"),
        ("kv", {"ancillary": {"shape": "eyring(kv)"}}, LifeDataError, "offset"),
        ("kv", {"ancillary": "kv"}, TypeError, "must map a shape's name"),
        (
            "kv",
            {"ancillary": {"shape": "kv"}, "fixed": {"shape": 1}},
            ValueError,
            "takes the place",
        ),
    ],
)
def test_mistakes_are_named(right, options, error, message):
    with pytest.raises(error, match=message):
        LifeModel.from_formula(f"time ~ {right}", FLUID, **options)


def test_a_shape_with_no_failures_is_named_as_the_cause():
    data = LOTS.assign(event=LOTS.event & (LOTS.lot != "b"))
    data.loc[data.lot == "b", "time"] = 5.0
    model = LifeModel.from_formula("Surv(time, event) ~ 1", data, ancillary={"shape": "lot"})
    with pytest.warns(FitWarning, match="a shape of their own but no failures"):
        assert model.fit().status == "failed"


def test_covariates_on_a_poisson_mean_leave_an_edge_an_edge():
    rng = np.random.default_rng(0)
    x = np.tile([0.0, 1.0], 15)
    data = pd.DataFrame({"x": x, "time": np.exp(x) * rng.lognormal(size=30)})  # simulated
    with pytest.warns(FitWarning):
        res = LifeModel.from_formula("time ~ x", data, dist="plhld", ancillary={"theta": "x"}).fit()
    assert res.boundary == {"p": "0"}
    # The likelihood still rises toward that edge, so it is no flat ridge.
    held = LifeModel.from_formula(
        "time ~ x", data, dist="plhld", ancillary={"theta": "x"}, fixed={"p": 1e-3}
    )
    assert held.fit().llf < res.llf - 1e-3
