"""Known failure modes, against closed forms, scipy's optimisers and brute-force simulation."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats
from statsmodels.tools.numdiff import approx_hess

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel
from survfitpy.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.CoverageWarning")
close = np.testing.assert_allclose
MODES = "surge", "wear"


def first_failures(lives, end, **columns):
    time = np.min(lives, axis=0)
    mode = np.where(time < end, np.array(MODES)[np.argmin(lives, axis=0)], None)
    return pd.DataFrame(
        {"time": np.minimum(time, end), "event": time < end, "mode": mode, **columns}
    )


def simulated(n=60, seed=3):
    rng = np.random.default_rng(seed)
    return first_failures([400 * rng.weibull(0.8, n), 300 * rng.weibull(4, n)], 300)


def accelerated(n=120):
    rng, volts = np.random.default_rng(5), np.repeat([1.0, 2, 4], n // 3)
    lives = [300 / volts * rng.weibull(1.5, n), 700 / volts**2 * rng.weibull(3, n)]
    return first_failures(lives, 400, volts=volts)


DATA = simulated()
RES = LifeModel(DATA, mode="mode").fit()


def weibulls(params):
    return [stats.weibull_min(shape, scale=scale) for shape, scale in np.reshape(params, (2, 2))]


def loglike(params, data=DATA):
    """ln h of the mode that failed, less the cumulative hazard of every mode since entry."""
    total, time, entry = 0.0, data["time"].to_numpy(), np.asarray(data.get("entry", 0.0))
    for mode, (shape, scale) in zip(MODES, np.reshape(params, (2, 2)), strict=True):
        hazard = np.log(shape / time) + shape * np.log(time / scale)
        total += hazard * (data["mode"].to_numpy() == mode) - (time / scale) ** shape
        total += (entry / scale) ** shape
    return np.sum(total * np.asarray(data.get("count", 1)))


def test_the_fit_is_the_peak_of_the_joint_likelihood_with_counts_and_late_entry():
    data = DATA.assign(entry=DATA["time"] * np.resize([0, 0.4], 60), count=np.resize([1, 2, 3], 60))
    res = LifeModel(data, mode="mode").fit()
    best = optimize.minimize(lambda x: -loglike(np.exp(x), data), np.log([1, 400, 4, 300]))
    assert list(res.params.index) == ["shape[surge]", "scale[surge]", "shape[wear]", "scale[wear]"]
    close(res.params, np.exp(best.x), 1e-4)
    close([res.llf, res.model.loglikeobs(res.params).sum()], -best.fun)
    close(res.model.loglike([1, 300, 2, 200]), loglike([1, 300, 2, 200], data))
    hessian = approx_hess(res.params.to_numpy(), loglike, args=(data,))
    close(res.bse, np.sqrt(np.diag(np.linalg.inv(-hessian))), 1e-4)
    close(res.model.hessian(res.params), hessian, 1e-4, 1e-5)
    again = res.model.simulate(res.params, 1)
    assert again["count"].sum() == res.nobs and (again["entry"] <= again["time"]).all()
    assert (again["mode"].isna() == (again["event"] == 0)).all()


@pytest.mark.parametrize("method", ["mle", "mps", "ls"])
def test_a_mode_is_an_ordinary_fit_with_the_others_as_survivors(method):
    res = LifeModel(DATA, mode="mode", dist={"wear": "lognormal", "surge": "weibull"}).fit(method)
    own = DATA[["time"]].assign(event=DATA["mode"] == "wear")
    alone = LifeModel(own, dist="lognormal").fit(method)
    pd.testing.assert_series_equal(res.modes["wear"].params, alone.params)
    for fit in (res.modes["wear"], res.without("surge")):
        close(fit.quantile(0.1)["estimate"], alone.quantile(0.1)["estimate"])
        assert (fit.nobs, fit.n_failures, fit.llf) == (60, alone.n_failures, alone.llf)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.3, 3), st.floats(1, 25), st.floats(0.05, 20), st.floats(0.1, 3))
def test_the_system_survives_when_every_mode_does(first, second, ratio, t):
    truth = [first, 1.0, second, ratio]
    res = LifeModel(DATA, mode="mode", fixed=dict(zip(RES.params.index, truth, strict=True))).fit()
    one, other = weibulls(truth)

    def survival(t):
        return one.sf(t) * other.sf(t)

    q = np.array([1e-4, 0.1, 0.9])
    close(1 - survival(res.quantile(q)["estimate"]), q, 1e-7)
    close(res.reliability(t)["estimate"], survival(t), 1e-8, 1e-300)
    close(res.hazard(t)["estimate"], first * t ** (first - 1) + second / t * (t / ratio) ** second)
    end = min(one.isf(1e-14), other.isf(1e-14))
    close(res.mean_life()["estimate"], integrate.quad(survival, 0, end)[0], 1e-6)
    by_wear = integrate.quad(lambda u: other.pdf(u) * one.sf(u), 0, min(t, end), epsabs=0)[0]
    close(res.mode_shares(t)["estimate"][1], by_wear / (1 - survival(t)), 1e-6)


def test_exponential_modes_have_a_binomial_share():
    res = LifeModel(DATA, mode="mode", dist="exponential").fit()
    surge, wear = (int((DATA["mode"] == mode).sum()) for mode in MODES)
    n, p = surge + wear, surge / (surge + wear)
    table = res.mode_shares(100, method="profile")
    assert list(table["mode"]) == list(MODES)
    close(table[["estimate", "se"]], [[v, np.sqrt(p * (1 - p) / n)] for v in (p, 1 - p)], 1e-5)
    ends = table.loc[0, ["lower", "upper"]].to_numpy(float)
    fall = stats.binom.logpmf(surge, n, p) - stats.binom.logpmf(surge, n, ends)
    close(2 * fall, stats.chi2.ppf(0.95, 1), 1e-4)


def test_calibrated_bounds_on_exponential_modes_are_the_exact_ones():
    """After a Type-II test, 2 (total time)(total rate) is chi-square, whatever the modes."""
    time = np.random.default_rng(0).exponential(size=30)
    data = {"time": time, "mode": ["surge", "wear"] * 15}
    res = LifeModel(data, mode="mode", dist="exponential").fit()
    found = res.hazard(1, method="calibrated", side="upper", reps=1999)["upper"]
    close(found, stats.chi2.ppf(0.95, 60) / (2 * time.sum()), 0.02)


def least_deviance(data, llf, q, life):
    """Hold a quantile by brute force, on a grid of the shapes and of each mode's part in it."""
    odds, shape = np.sinh(np.linspace(-5, 5, 1001))[:, None], np.geomspace(0.1, 30, 1500)
    ratio, total = data["time"].to_numpy() / life, 0.0
    for mode, way in zip(MODES, (1, -1), strict=True):
        own, cumhazard = data["mode"].to_numpy() == mode, -np.log1p(-q) * special.expit(way * odds)
        hazards = (
            own.sum() * np.log(cumhazard * shape / life) + (shape - 1) * np.log(ratio[own]).sum()
        )
        total += (hazards - cumhazard * (ratio[:, None] ** shape).sum(axis=0)).max(axis=1)
    return 2 * (llf - total.max())


@pytest.mark.parametrize(("seed", "q"), [(0, 0.1), (1, 0.001), (2, 0.001), (4, 0.001)])
def test_a_profile_bound_blames_whichever_mode_is_likelier(seed, q):
    rng = np.random.default_rng(seed)
    data = first_failures([300 * rng.weibull(2, 30), 500 * rng.weibull(2.5, 30)], 350)
    res = LifeModel(data, mode="mode").fit()
    ends = res.quantile(q, method="profile").loc[0, ["lower", "upper"]]
    close([least_deviance(data, res.llf, q, end) for end in ends], stats.chi2.ppf(0.95, 1), 0, 0.02)


def test_a_parameters_profile_is_that_of_its_own_mode():
    res = LifeModel(DATA, mode="mode", dist={"surge": "burr12", "wear": "weibull"})._fit("mle")
    own = np.vstack([mode.conf_int(method="profile") for mode in res.modes.values()])
    close(res.conf_int(method="profile"), own, 1e-3)


def test_each_mode_has_its_own_acceleration():
    data = accelerated()
    res = LifeModel(data, mode="mode", stress="constant", level="volts").fit()
    formula = LifeModel.from_formula("Surv(time, event) ~ log(volts)", data, mode="mode").fit()
    close(res.params[["delta[surge]", "delta[wear]"]], [1, 2], atol=0.3)

    def median(volts):
        surge, wear = (mode.distribution({"volts": volts}) for mode in formula.modes.values())
        return optimize.brentq(lambda t: surge.sf(t) * wear.sf(t) - 0.5, 1e-3, 1e5)

    close(res.acceleration_factor(4, 0.5)["estimate"], median(0.5) / median(4), 1e-5)
    wald = formula.wald_test_terms().table["statistic"]
    close(wald["log(volts)[wear]"], formula.tvalues["log(volts)[wear]"] ** 2)
    means = [res.distribution(volts).mean() for volts in (0.5, 4)]
    close(res.mean_life([0.5, 4])["estimate"], means, 1e-6)
    one = res.quantile(0.1, 0.5, method="profile")
    other = formula.quantile(0.1, {"volts": 0.5}, method="profile")
    close(one.iloc[:, -4:], other.iloc[:, -4:], 1e-4)


def test_shares_follow_a_step_in_the_stress():
    stress = sf.StepStress([1.0], [1.0, 3.0])
    dist = dict.fromkeys(MODES, "exponential")
    plan = LifeModel(dist=dist, mode="mode", stress=stress, censoring=sf.TypeI(n=300, T=2))
    res = plan.with_data(plan.simulate([0.3, 1, 0.1, 2], 1)).fit()
    early, late = (
        np.array([mode.hazard(1, volts)["estimate"][0] for mode in res.modes.values()])
        for volts in (1, 3)
    )
    failed = early / early.sum() * -np.expm1(-early.sum())
    failed += np.exp(-early.sum()) * late / late.sum() * -np.expm1(-0.5 * late.sum())
    close(res.mode_shares(1.5, stress)["estimate"], failed / failed.sum(), 1e-7)


def test_a_progressive_test_stops_on_the_systems_failures():
    scheme = sf.ProgressiveII([2] * 1500)
    plan = LifeModel(dist=dict.fromkeys(MODES, "weibull"), mode="mode", censoring=scheme)
    data = plan.simulate([0.8, 400, 4, 300], 2)
    assert len(data) == 1500 and (data["removal"] == 2).all()
    res = plan.with_data(data[["time", "mode"]]).fit()
    assert (np.abs(res.params - [0.8, 400, 4, 300]) < 3 * res.bse).all()
    assert res.modes["wear"].nobs == 4500


def test_simulated_lives_and_modes_match_the_first_of_two_draws():
    plan = LifeModel(
        dist=dict.fromkeys(MODES, "weibull"), mode="mode", censoring=sf.TypeI(4000, 300)
    )
    drawn, brute = plan.simulate([0.8, 400, 4, 300], 1), simulated(4000)
    for mode in MODES:
        one, other = (data["time"][data["mode"] == mode] for data in (drawn, brute))
        assert stats.ks_2samp(one, other).pvalue > 0.01 and abs(len(one) - len(other)) < 130


def test_parameters_are_held_and_bounded_by_name():
    held = LifeModel(DATA, mode="mode", fixed={"shape[surge]": 1}).fit()
    close(held.params["scale[surge]"], DATA["time"].sum() / (DATA["mode"] == "surge").sum())
    test = RES.lr_test(held)
    close(test.pvalue, stats.chi2.sf(2 * (loglike(RES.params) - loglike([1, *held.params])), 1))
    assert abs(RES.lr_test(held, reps=499).pvalue - test.pvalue) < 0.08
    with pytest.warns(sf.FitWarning, match="Mode 'wear': shape stopped at its bound"):
        res = RES.model.fit(bounds={"shape[wear]": (None, 2)}, start_params={"scale[wear]": 9})
    assert res.boundary == {"shape[wear]": "bound"} and res.modes["surge"].status == "converged"
    with pytest.raises(ValueError, match=r"shape\[surge\]"):
        LifeModel(DATA, mode="mode", fixed={"shape": 1})


def test_robust_errors_join_the_modes():
    res = LifeModel(DATA, mode="mode", dist="exponential").fit(cov_type="HC0")
    failed = np.column_stack([DATA["mode"] == mode for mode in MODES])
    influence = (failed - np.outer(DATA["time"], res.params)) / DATA["time"].sum()
    for fit in (res, pickle.loads(pickle.dumps(res))):
        close(fit.cov_params(), influence.T @ influence, 1e-6)
        close([*fit.modes["wear"].bse, *fit.without("surge").bse], res.bse["rate[wear]"])


def test_the_workflows_take_modes():
    table = sf.compare(DATA, ["exponential", "weibull"], mode="mode").table
    assert list(table.index) == ["weibull", "exponential"] and table["llf"].iloc[0] == RES.llf
    study = sf.monte_carlo(RES.model, RES.params, reps=100, intervals=["profile"], rng=1)
    assert (study.intervals["coverage"] > 0.85).all()
    close(np.log(RES.bootstrap(200).iloc[:, :4]).std(), RES.bse / RES.params, 0.3)
    wrong = LifeModel(simulated(300), mode="mode", dist="exponential").fit()
    assert wrong.gof(99).loc["ad", "pvalue"] == 0.01 < RES.gof(99).loc["ad", "pvalue"]
    assert f"{(DATA['mode'] == 'wear').sum()} by wear" in str(RES.summary())
    with pytest.raises(LifeDataError, match="same failure modes"):
        RES.lr_test(LifeModel(DATA).fit())


def test_a_system_and_its_parts_are_saved_whole(tmp_path):
    dist = {"surge": "weibull", "wear": "lognormal"}
    model = LifeModel.from_formula(
        "Surv(time, event) ~ volts", accelerated(), mode="mode", dist=dist
    )
    res, path = model.fit(), tmp_path / "fit.json"
    for fit in (res.modes["wear"], res.without("wear"), res):
        fit.save(path)
        for back in (sf.load(path), pickle.loads(pickle.dumps(fit))):
            assert str(back.summary(at={"volts": 1}, method="log")) == str(
                fit.summary(at={"volts": 1}, method="log")
            )
            assert back.model.with_data(back.model.simulate(back.params, 1)).fit().nobs == 120
    state = json.loads(path.read_text())
    state["data"]["modes"]["codes"][-1] = 0
    path.write_text(json.dumps(state))
    with pytest.raises(LifeDataError, match="modes and the events disagree"):
        sf.load(path)


def test_a_mode_keeps_the_survivors_that_only_the_scheme_knew_of():
    whole = accelerated().assign(event=lambda d: d["time"] < 200).query("event")
    options = {"mode": "mode", "group": "volts", "censoring": sf.TypeI(n=40, T=200)}
    plain, centred = (
        LifeModel.from_formula(f"time ~ {term}", whole.drop(columns="event"), **options).fit()
        for term in ("volts", "center(volts)")
    )
    back = pickle.loads(pickle.dumps(plain.modes["wear"]))
    assert back.nobs == 120
    close(back.model.loglike(back.params), centred.modes["wear"].llf)
    with pytest.raises(LifeDataError, match="Save the fit of the whole system"):
        pickle.dumps(centred.modes["wear"])


def test_the_command_line_takes_modes(tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "units.csv", index=False)
    assert main(["fit", str(path), "--mode", "mode", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx(RES.params.to_dict())


def relabelled(row, label):
    return DATA.assign(mode=DATA["mode"].mask(DATA.index == row, label))


FAILURE, SURVIVOR = DATA["event"].idxmax(), DATA["event"].idxmin()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (relabelled(FAILURE, " "), {}, f"failures with no mode in row {FAILURE}"),
        (relabelled(FAILURE, None), {"missing": "drop"}, "failures with no mode"),
        (relabelled(SURVIVOR, "wear"), {}, f"survivors with a failure mode in row {SURVIVOR}"),
        (DATA.fillna("Censored").drop(columns="event"), {}, "says that they survived"),
        (relabelled(FAILURE, "leak"), {}, r"'leak' has 1 failure, too few.*shape\[leak\]"),
        (DATA.assign(event=0, mode=None), {}, "no failure modes"),
        (DATA, {"dist": {"surge": "weibull"}}, "does not for 'wear'"),
        (DATA, {"dist": dict.fromkeys([*MODES, "leak"], "gamma")}, "No unit failed by 'leak'"),
        (DATA, {"dist": {"surge": "weibull"}, "mode": None}, "needs mode="),
        (None, {}, "give a family for each"),
        ({"lower": [1, 2], "upper": [2, 3], "mode": MODES}, {}, "too few for its 2 parameters"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, options, message):
    with pytest.raises(LifeDataError, match=message):
        LifeModel(data, **{"mode": "mode", **options}).fit()


def test_a_survivor_may_be_called_what_no_failure_is():
    assert LifeModel(DATA.fillna("none of them"), mode="mode").fit().llf == RES.llf
    assert LifeModel(DATA).fit().modes == {}


def test_numbered_modes_keep_whole_numbers_beside_blanks():
    data = DATA.assign(mode=DATA["mode"].map({"surge": 1, "wear": 2}))
    assert list(LifeModel(data, mode="mode").fit().without(1).params.index) == [
        "shape[2]",
        "scale[2]",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RES.without("rust"), "rust"),
        (lambda: RES.without(*MODES), "nothing can fail"),
        (lambda: RES.predict(which="linear"), "a scale for each"),
        (lambda: RES.check_shape(), "one at a time"),
        (lambda: RES.modes["wear"].model.with_data(DATA), "whole system"),
        (lambda: RES.modes["wear"].mode_shares(1), "no failure modes"),
    ],
)
def test_what_a_system_cannot_answer_is_refused(call, message):
    with pytest.raises(LifeDataError, match=message):
        call()
