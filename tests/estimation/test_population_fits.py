"""Fits of limited, shifted, mixture and series, against likelihoods written out with scipy.

All data but the ball bearings are simulated.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from survfitpy import (
    Complete,
    ConstantStress,
    CoverageWarning,
    FitWarning,
    LifeDataError,
    LifeModel,
    TypeI,
    datasets,
    distribution,
    load,
)
from survfitpy.generators import limited, mixture, series, shifted
from survfitpy.quantities.quantity import at_rows
from survfitpy.uncertainty.interface import Request

BEARINGS, TWO = datasets.load("ball_bearings").time.to_numpy(), ("weibull", "weibull")
Z90 = stats.norm.isf(0.05)


def weibull(t, shape, scale):
    return np.array(
        [stats.weibull_min.pdf(t, shape, 0, scale), stats.weibull_min.sf(t, shape, 0, scale)]
    )


def in_series(t, *p):
    (f, s), (g, r) = weibull(t, *p[:2]), weibull(t, *p[2:])
    return f * r + g * s, s * r


# The family, true parameters, the end of the test, and (pdf, sf).
CASES = {
    "limited": (
        limited("weibull"),
        [0.4, 1.5, 100],
        250,
        lambda t, share, *p: share * weibull(t, *p) + np.array([[0], [1 - share]]),
    ),
    "shifted": (shifted("weibull"), [50, 2.5, 100], 190, lambda t, at, *p: weibull(t - at, *p)),
    "mixture": (
        mixture(*TWO),
        [0.3, 1.5, 30, 5, 200],
        230,
        lambda t, w, *p: w * weibull(t, *p[:2]) + (1 - w) * weibull(t, *p[2:]),
    ),
    "series": (series(*TWO), [6, 100, 0.7, 400], 120, in_series),
}


def sample(name, unit=1.0):
    family, truth, end, _ = CASES[name]
    life = distribution(family, **dict(zip(family.param_names, truth, strict=True))).rvs(200, rng=1)
    return pd.DataFrame({"time": np.minimum(life, end) * unit, "event": life < end})


def loglike(name, table):
    time, failed = table.time.to_numpy(), table.event.to_numpy()
    return lambda p: np.log(np.where(failed, *CASES[name][3](time, *p)) + 1e-300).sum()


def greatest(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 4000}
    found = optimize.minimize(
        lambda x: -function(np.exp(x)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x), -found.fun


@pytest.mark.parametrize("name", CASES)
def test_estimates_errors_and_copies(name, tmp_path):
    family, truth, *_ = CASES[name]
    table = sample(name)
    res, llf = LifeModel(table, dist=family).fit(), loglike(name, table)
    best, value = greatest(llf, truth)
    assert res.llf == pytest.approx(value, abs=1e-7)
    np.testing.assert_allclose(res.params, best, rtol=1e-4)
    hessian = approx_hess(best, llf)
    np.testing.assert_allclose(res.bse, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=2e-3)
    np.testing.assert_allclose(res.model.hessian(best), hessian, rtol=2e-3, atol=1e-6)
    assert LifeModel(sample(name, 1e-6), dist=family).fit().llf == pytest.approx(
        value + res.n_failures * np.log(1e6), abs=1e-6
    )
    res.save(tmp_path / "fit.json")
    for copy in (load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(res))):
        assert str(copy.summary()) == str(res.summary())


@pytest.mark.parametrize("name", CASES)
def test_a_stress_stretches_the_whole_population(name):
    family, table = CASES[name][0], sample(name)
    level = np.resize([1.0, 2.0], len(table))
    stressed = table.assign(time=table.time / level**2, level=level)
    plain = LifeModel(table, dist=family).fit().quantile(0.1).estimate[0]
    res = LifeModel(stressed, dist=family, stress="constant", fixed={"delta": 2}).fit()
    assert res.quantile(0.1, 1).estimate[0] == pytest.approx(plain, rel=1e-5)
    assert res.acceleration_factor(2, 1).estimate[0] == pytest.approx(4)
    assert ("in units of the scale" in " ".join(str(res.summary()).split())) == (name != "limited")
    free = LifeModel.from_formula("Surv(time, event) ~ log(level)", stressed, dist=family).fit()
    assert abs(free.params["log(level)"] + 2) < 3 * free.bse["log(level)"]


def test_a_held_threshold_is_a_shift_of_the_data():
    res = LifeModel(BEARINGS, dist=shifted("weibull"), fixed={"threshold": 10}).fit()
    shape, _, scale = stats.weibull_min.fit(BEARINGS, floc=10)
    np.testing.assert_allclose(res.params, [shape, scale], rtol=1e-4)
    with pytest.warns(FitWarning, match="failed before the threshold"):
        LifeModel(BEARINGS, dist=shifted("weibull"), fixed={"threshold": 30}).fit()
    with pytest.raises(ValueError, match="takes no bounds"):
        LifeModel(BEARINGS, dist=shifted("weibull")).fit(bounds={"threshold": (1, 5)})


def test_a_held_shape_names_its_part():
    table = sample("mixture")
    res = LifeModel(table, dist=mixture(*TWO), fixed={"shape_1": 5, "scale_2": 30}).fit()
    best, _ = greatest(lambda p: loglike("mixture", table)([p[0], 5, *p[1:], 30]), [0.7, 200, 1.5])
    np.testing.assert_allclose(res.params, best, rtol=1e-4)


def test_like_parts_are_in_the_order_of_their_medians():
    plan = LifeModel(dist=mixture(*TWO), censoring=Complete(80))
    truth = {"weight": 0.5, "shape_1": 1, "scale_1": 1.35, "shape_2": 8, "scale_2": 1}
    drawn = plan.with_data(plan.simulate(truth, rng=1)).fit()._analysis.bootstrap(30, 1).fits
    _, *logs = drawn.linked[:, drawn.usable]
    first, second = (logs[k + 1] + np.log(np.log(2)) / np.exp(logs[k]) for k in (0, 2))
    assert (first <= second).all() and 0 < (logs[0] < logs[2]).mean() < 1


def test_a_threshold_with_no_interior_peak_is_no_estimate():
    life = 10 + stats.weibull_min.ppf(np.arange(0.5, 30) / 30, 0.7)
    with pytest.warns(FitWarning, match="no interior peak.*method='mps'"):
        assert LifeModel(life, dist=shifted("weibull")).fit().status == "failed"
    assert 9.9 < LifeModel(life, dist=shifted("weibull")).fit("mps").params.threshold < life.min()


@pytest.mark.parametrize(
    ("name", "start", "spike"),
    [
        ("mixture", [0.4, 1, 0.3, 5, 2], [0.95, 1.3, 1.4, 1e5, 3]),
        ("series", [5, 2, 0.7, 3], [1e5, 3, 1.1, 1.4]),
    ],
)
def test_a_part_does_not_collapse_on_tied_failures(name, start, spike):
    early = stats.weibull_min.ppf(np.arange(0.5, 15) / 15, 0.9, 0, 0.3)
    late = stats.weibull_min.ppf(np.arange(0.5, 25) / 25, 5, 0, 2)
    table = pd.DataFrame({"time": [*early, *late, 3, 3], "event": True})
    res, llf = LifeModel(table, dist=CASES[name][0]).fit(), loglike(name, table)
    best, value = greatest(llf, start)
    assert llf(spike) > value, "a part that narrows onto the tie must beat the true peak"
    assert res.status == "converged" and res.params.filter(like="shape").max() < 30
    np.testing.assert_allclose(res.params, best, rtol=1e-4)


@pytest.mark.parametrize(
    ("family", "edge"),
    [(limited("lognormal"), {"share": "1"}), (shifted("lognormal"), {"threshold": "0"})],
    ids=str,
)
def test_an_edge_gives_the_plain_family(family, edge):
    with pytest.warns(FitWarning, match="reduces to lognormal"):
        res = LifeModel(BEARINGS, dist=family).fit()
    y = np.log(BEARINGS)
    assert res.boundary == edge
    assert res.mean_life().estimate[0] == pytest.approx(np.exp(y.mean() + y.var() / 2), rel=1e-6)


def test_the_error_of_a_mixtures_mean():
    res = LifeModel(sample("mixture"), dist=mixture(*TWO)).fit()

    def mean(p):
        return np.dot([p[0], 1 - p[0]], p[2::2] * special.gamma(1 + 1 / p[1::2]))

    slopes, found = approx_fprime(res.params.to_numpy(), mean), res.mean_life().iloc[0]
    assert found.estimate == pytest.approx(mean(res.params.to_numpy()))
    assert found.se == pytest.approx(np.sqrt(slopes @ res.cov_params() @ slopes), rel=1e-4)


def test_profiles_of_a_threshold_and_of_a_reliability_before_it():
    table = sample("shifted")
    res, llf = LifeModel(table, dist=shifted("weibull")).fit(), loglike("shifted", table)
    ends = res.conf_int(0.1, "profile").loc["threshold"]
    for end in ends:
        _, value = greatest(lambda p, end=end: llf([end, *p]), [2.5, 100])
        assert np.sqrt(2 * (res.llf - value)) == pytest.approx(Z90, abs=1e-3)
    age = res.params.threshold - 1
    with pytest.warns(CoverageWarning, match="a threshold"):
        assert np.isnan(res.reliability(age).lower[0])
    bound = res.reliability(age, side="lower", method="profile").lower[0]
    _, value = greatest(
        lambda p: llf([*p, (age - p[0]) / (-np.log(bound)) ** (1 / p[1])]), [ends[0], 2.5]
    )
    assert np.sqrt(2 * (res.llf - value)) == pytest.approx(Z90, abs=1e-3)


def test_a_life_past_the_share_still_has_a_lower_bound():
    table = sample("limited")
    res, llf = LifeModel(table, dist=limited("weibull")).fit(), loglike("limited", table)
    q = res.params.share + 0.01
    life = res.quantile(q, side="lower", method="profile").iloc[0]
    _, value = greatest(
        lambda p: llf([*p, life.lower / (-np.log1p(-q / p[0])) ** (1 / p[1])]), [q + 0.05, 1.5]
    )
    assert life.estimate == np.inf
    assert np.sqrt(2 * (res.llf - value)) == pytest.approx(Z90, abs=1e-3)
    with pytest.raises(LifeDataError, match="infinite at any share below 1"):
        res.mean_life(method="profile")


def test_the_likelihood_ratio_test_is_simulated():
    table = sample("limited")
    test = LifeModel(table, dist=limited("weibull")).fit().lr_test(LifeModel(table).fit())
    assert test.reference == "999 simulated tests" and test.pvalue < 0.05


def test_a_limited_plan_needs_a_time_limit():
    truth = {"share": 0.4, "shape": 2, "mu": 1, "delta": 1}
    options = {"dist": limited("weibull"), "stress": ConstantStress([1, 2])}
    with pytest.raises(LifeDataError, match="might never end"):
        LifeModel(censoring=Complete(10), **options).simulate(truth)
    table = LifeModel(censoring=TypeI(2000, 50), **options).simulate(truth, rng=1)
    assert table.event.sum() / 4000 == pytest.approx(0.4, abs=0.025)


def test_a_test_that_ended_at_a_failure_can_be_run_again():
    table = sample("limited")
    last = table.time[table.event].max()
    res = LifeModel(table.assign(time=table.time.clip(upper=last)), dist=limited("weibull")).fit()
    drawn = res._analysis.bootstrap(50, 1).fits
    shares = special.expit(drawn.linked[0, drawn.usable])
    assert len(shares) == 50 and np.median(shares) == pytest.approx(res.params.share, abs=0.05)


def test_a_thresholds_profile_ends_at_the_first_failure_if_the_likelihood_never_falls():
    res = LifeModel(BEARINGS, dist=shifted("weibull")).fit()
    wanted = at_rows(res._analysis.test.parameters, np.array([0]))
    _, upper = res._analysis.interval(Request(0.001, "profile", "upper"))(wanted)
    near = stats.weibull_min.logpdf(BEARINGS, *stats.weibull_min.fit(BEARINGS, floc=17.875)).sum()
    assert np.sqrt(2 * (res.llf - near)) < stats.norm.isf(0.001)
    assert 17.875 < upper.item() <= BEARINGS.min()


def test_a_known_mode_may_be_limited():
    table, wear = sample("limited"), np.random.default_rng(2).weibull(4, 200) * 240
    mode = np.where(wear < table.time, "wear", np.where(table.event, "flaw", None))
    table = pd.DataFrame(
        {"time": np.minimum(wear, table.time), "event": pd.notna(mode), "mode": mode}
    )
    res = LifeModel(table, mode="mode", dist={"flaw": limited("weibull"), "wear": "weibull"}).fit()
    share, *flaw, shape, scale = res.params
    life = res.quantile(0.6).estimate[0]
    assert (1 - share + share * weibull(life, *flaw)[1]) * weibull(life, shape, scale)[
        1
    ] == pytest.approx(0.4)
    assert res.without("wear").quantile(0.6).estimate[0] == np.inf
