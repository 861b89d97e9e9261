import subprocess
import sys
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, stats

import survfitpy as sf
from survfitpy import Bayes, LifeDataError, LifeModel, datasets

KINDS = ["probability", "cdf", "sf", "pdf", "hazard", "pp", "residuals", "life-stress", "profile"]
KINDS += ["qq", "ttt"]
BEARINGS = datasets.load("ball_bearings")["time"].to_numpy()
MOTORS = datasets.load("motor_insulation")


def fit(model, method="mle"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.FitWarning)
        return model.fit(method)


def weibull(results):
    return stats.weibull_min(results.params["shape"], scale=results.params["scale"])


def legend(ax):
    """The names of the series, without the survivors' key and the notes."""
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    return [text for text in texts if "surviv" not in text or text == "survived"]


def regression(size):
    rng = np.random.default_rng(0)
    x, kind = rng.uniform(1, 3, size), rng.choice(["a", "b"], size)
    time = x**2 * np.where(kind == "a", 1, 3) * rng.weibull(2, size)
    return pd.DataFrame({"time": time, "x": x, "kind": kind})


@pytest.fixture(scope="module")
def bearings():
    return LifeModel(BEARINGS).fit()


@pytest.fixture(scope="module")
def motors():
    formula = "Surv(time, event) ~ arrhenius(celsius)"
    return LifeModel.from_formula(formula, MOTORS, dist="lognormal").fit()


def motor_life(motors, celsius):
    intercept, energy, sigma = motors.params
    return stats.lognorm(sigma, scale=np.exp(intercept + energy * 11604.518 / (celsius + 273.15)))


def test_probability_plot_has_positions_line_and_band(bearings, ax, drawn):
    assert bearings.plot(ax=ax, alpha=0.1) is ax
    times, counts = np.unique(BEARINGS, return_counts=True)
    assert_allclose(drawn(ax, "data")[0].T, [times, (counts.cumsum() - counts / 2) / 23])
    time, p = drawn(ax, "fit")[0].T
    assert_allclose(weibull(bearings).cdf(time), p)
    outline, table = ax.collections[0].get_paths()[0].vertices, bearings.quantile(p, alpha=0.1)
    assert_allclose(outline[: 2 * len(p), 0], np.r_[table["lower"], table["upper"][::-1]])


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "frechet", "llgwd", "sir"])
def test_a_family_is_straight_on_its_own_paper(dist, ax, drawn):
    fit(LifeModel(BEARINGS, dist=dist)).plot(ax=ax)
    x, y = ax.transScale.transform(drawn(ax, "fit")[0]).T
    bend = np.abs(y - np.polyval(np.polyfit(x, y, 1), x)).max()
    assert (bend < 1e-8) == (dist != "sir")


@pytest.mark.parametrize("kind", ["cdf", "survival", "density", "hazard"])
def test_fitted_curves_are_scipys(kind, bearings, ax, drawn):
    t, value = drawn(bearings.plot(kind, ax), "fit")[0].T
    law = weibull(bearings)
    expected = {"cdf": law.cdf(t), "survival": law.sf(t), "density": law.pdf(t)}
    assert_allclose(value, expected.get(kind, law.pdf(t) / law.sf(t)), atol=1e-14)


def test_steps_count_the_survivors_that_a_scheme_implies(ax, drawn):
    LifeModel([1, 2, 4], censoring=sf.ProgressiveII([2, 0, 1])).fit().plot("sf", ax)
    assert_allclose(drawn(ax, "data")[0][2:-1:2], [[1, 5 / 6], [2, 5 / 9], [4, 5 / 18]])


def test_histogram_is_numpys(bearings, ax):
    heights, edges, _ = bearings.plot("density", ax).patches[0].get_data()
    assert_allclose(heights, np.histogram(BEARINGS, edges, density=True)[0])


def test_inspections_are_the_histograms_edges(ax):
    data = datasets.load("turbine_part_cracks")
    heights, edges, _ = LifeModel(data).fit().plot("density", ax).patches[0].get_data()
    assert_allclose(edges, np.r_[0, data["upper"][:-1]])
    assert_allclose(heights * np.diff(edges), data["count"][:-1] / 167)


def test_late_entry_starts_from_the_fitted_curve(ax, drawn):
    data = pd.DataFrame({"time": BEARINGS[BEARINGS > 40], "entry": 40})
    results = LifeModel(data).fit()
    left = weibull(results).sf(40)
    steps = drawn(results.plot("sf", ax), "data")[0]
    assert_allclose(steps[[0, 2], 1], [left, left * (1 - 1 / len(data))])
    assert "Late entry" in ax.get_title()


@pytest.mark.parametrize("kind", ["pp", "residuals"])
def test_diagonal_plots(kind, bearings, ax, drawn):
    times, counts = np.unique(BEARINGS, return_counts=True)
    shares = np.array([weibull(bearings).cdf(times), (counts.cumsum() - counts / 2) / 23])
    expected = shares if kind == "pp" else -np.log1p(-shares)
    assert_allclose(drawn(bearings.plot(kind, ax), "_data")[0].T, expected)


def test_levels_and_the_use_line(motors, ax, drawn):
    motors.plot(ax=ax, at={"celsius": 130})
    names = ["celsius = 150 (no failures)", *(f"celsius = {c}" for c in (170, 190, 220))]
    assert legend(ax) == [*names, "use: celsius = 130"]
    for name, celsius in zip(legend(ax), (150, 170, 190, 220, 130), strict=True):
        time, p = drawn(ax, name)[0].T
        assert_allclose(motor_life(motors, celsius).cdf(time), p)
    assert_allclose(drawn(ax, "_data")[3], [[408, 0.1], [504, 0.35]])


def test_known_use_conditions_are_drawn_unasked(ax, drawn):
    results = LifeModel(datasets.load("plhld_exp_stress"), stress="exp").fit()
    time, p = drawn(results.plot(ax=ax), "use: stress = 1")[0].T
    law = stats.weibull_min(results.params["shape"], scale=1 / results.params["mu"])
    assert_allclose(law.cdf(time), p)


def test_many_conditions_are_pooled_and_thinned(ax, drawn):
    data = regression(20_000)
    results = LifeModel.from_formula("time ~ log(x) + kind", data).fit()
    time, p = drawn(results.plot(ax=ax), "data")[0].T
    line = drawn(ax, legend(ax)[1])[0]
    assert len(time) <= 1000 and "moved by the fit" in ax.get_title()
    scale = line[0, 0] / (-np.log1p(-line[0, 1])) ** (1 / results.params["shape"])
    moved = np.sort(data["time"] / np.exp(results.predict(which="linear"))) * scale
    assert_allclose(time, moved[np.round(p * len(data) - 0.5).astype(int)])


def test_life_against_temperature_is_straight_on_arrhenius_axes(motors, ax, drawn):
    motors.plot("life-stress", ax, at={"celsius": 130}, q=0.1)
    line = drawn(ax, "10% life")[0]
    assert_allclose(line[[0, -1], 0], [130, 220])
    assert_allclose(line[:, 1], motor_life(motors, line[:, 0]).ppf(0.1))
    x, y = ax.transScale.transform(line).T
    assert_allclose(y, np.polyval(np.polyfit(x, y, 1), x))
    for label, event in (("failed", 1), ("survived", 0)):
        rows = MOTORS.loc[MOTORS["event"] == event, ["celsius", "time"]].to_numpy()
        assert set(map(tuple, drawn(ax, label)[0])) == set(map(tuple, rows))


def test_life_stress_moves_the_data_to_the_values_held(ax, drawn):
    data = regression(40).sort_values("x")
    results = LifeModel.from_formula("time ~ log(x) + kind", data).fit()
    results.plot("life-stress", ax, at={"kind": "a"})
    moved = data["time"] / np.exp(results.params["kind[T.b]"] * (data["kind"] == "b"))
    assert_allclose(drawn(ax, "failed")[0].T, [data["x"], moved])
    assert ax.get_xscale() == "log"


def test_life_against_a_category(ax, drawn):
    results = LifeModel.from_formula("time ~ log(x) + kind", regression(40)).fit()
    results.plot("life-stress", ax, variable="kind", at={"x": 1}, q=1 - np.exp(-1))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["a", "b"]
    scales = np.exp(results.params["Intercept"] + np.array([0, results.params["kind[T.b]"]]))
    assert_allclose(drawn(ax, legend(ax)[0])[0][:, 1], scales)


def test_a_ramp_is_shown_at_the_constant_stress_of_equal_effect(ax, drawn):
    data = datasets.load("kmilbe_ramp_stress").sort_values(["group", "time"])
    results = LifeModel(data, dist="kmilbe", stress="ramp").fit()
    delta = results.params["delta"]
    # V**delta * t equals the ramp's exposure, k**delta * t**(delta + 1) / (delta + 1).
    stress = data["group"] * data["time"] / (delta + 1) ** (1 / delta)
    assert_allclose(drawn(results.plot("life-stress", ax), "failed")[0].T, [stress, data["time"]])


def test_profile_is_the_closed_form(bearings, ax, drawn):
    def fall(shape):
        scale = np.mean(BEARINGS**shape) ** (1 / shape)
        return stats.weibull_min.logpdf(BEARINGS, shape, scale=scale).sum() - bearings.llf

    shapes, values = drawn(bearings.plot("profile", ax), "profile")[0].T
    assert_allclose(values, [fall(shape) for shape in shapes], atol=1e-7)
    ends = [optimize.brentq(lambda s: fall(s) + 1.9207294, 2.1, far) for far in (1, 4)]
    assert_allclose([line[0, 0] for line in drawn(ax, "_end")], ends, rtol=1e-5)


def simulated(stress, dist="weibull", **params):
    plan = LifeModel(dist=dist, stress=stress, censoring=sf.TypeII(25, 18))
    return plan.with_data(plan.simulate({"shape": 2, **params}, rng=2))


RELATED = {"mu": 0.1, "delta": 1.0}
MODELS = {
    "eyring": lambda: simulated(sf.ConstantStress([60, 120], "eyring"), mu=50, delta=0.4),
    "steps": lambda: simulated(sf.StepStress([4], [1, 4], "exponential"), mu=0.1, delta=0.4),
    "profile": lambda: simulated(sf.ProfileStress({1: np.sqrt, 2: np.log1p}), **RELATED),
    "partial": lambda: simulated("partial", scale=1, acceleration=3),
    "change time": lambda: simulated(sf.PartialStress(change_time=0.5), scale=1, acceleration=3),
    "one ramp": lambda: simulated(sf.RampStress([2]), **RELATED),
    "intervals": lambda: LifeModel.from_formula(
        "Interval(lower, upper) ~ x + kind",
        regression(60).eval("lower = time // 2 * 2").eval("upper = lower + 2").drop(columns="time"),
    ),
    "boundary": lambda: LifeModel(datasets.load("glass_fibres"), dist="epd"),
    "ls": lambda: LifeModel(datasets.load("insulating_fluid"), stress="constant", level="kv"),
    "one inspection": lambda: LifeModel(
        pd.DataFrame({"lower": [0, 5], "upper": [5, None], "count": [3, 7]}), dist="exponential"
    ),
    "failed": lambda: LifeModel([3, 3, 3]),
}
REFUSED = {
    "change time": {"life-stress": "both conditions"},
    "one ramp": dict.fromkeys(["life-stress", "profile"], "cannot separate"),
    "boundary": {"life-stress": "no stress"},
    "one inspection": {"life-stress": "no stress"},
    "ls": {"profile": "method='mle'"},
    "failed": dict.fromkeys(KINDS, "no estimate"),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_every_kind_draws_or_gives_a_reason(name, ax):
    results = fit(MODELS[name](), "ls" if name == "ls" else "mle")
    for kind in KINDS:
        own = ax.figure.add_subplot()
        if reason := REFUSED.get(name, {}).get(kind):
            with pytest.raises(LifeDataError, match=reason):
                results.plot(kind, own)
            continue
        results.plot(kind, own)
        assert own.get_xlabel() and own.get_ylabel()
        assert own.lines and all(np.isfinite(line.get_xydata()).all() for line in own.lines), kind
        assert (results.status in own.get_title()) == (results.status != "converged")


def test_users_labels_stay_text(ax):
    data = pd.DataFrame({"time": BEARINGS[:22], "group": ["_spare", r"$\nosuch$"] * 11})
    LifeModel(data).fit().plot(ax=ax).figure.draw_without_rendering()
    assert {text.strip() for text in legend(ax)} == {"_spare", r"\$\nosuch\$", "fit"}


def test_a_second_fit_takes_new_styles_and_keeps_the_first_in_view(bearings, ax):
    bearings.plot("cdf", ax)
    LifeModel(BEARINGS / 3).fit().plot("cdf", ax)
    assert len({line.get_color() for line in ax.lines if line.get_label() == "fit"}) == 2
    assert ax.get_xlim()[1] > BEARINGS.max()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "hazzard"}, ValueError, "Did you mean 'hazard'"),
        ({"kind": "pp", "at": 3}, ValueError, "takes no at="),
        ({"at": 3}, LifeDataError, "no stress"),
        ({"alpha": 95}, ValueError, "0.05"),
        ({"kind": "profile", "param": "shap"}, ValueError, "Did you mean 'shape'"),
        ({"ax": [1, 2]}, TypeError, "one matplotlib Axes"),
    ],
)
def test_bad_requests_leave_no_figure(bearings, options, error, message):
    with pytest.raises(error, match=message):
        bearings.plot(**options)
    assert not pyplot.get_fignums()


def test_no_global_setting_changes(bearings):
    before = dict(matplotlib.rcParams)
    bearings.plot()
    assert dict(matplotlib.rcParams) == before


@pytest.mark.slow
def test_matplotlib_is_imported_on_first_use():
    code = "import sys, survfitpy; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_comparison_overlays_the_best(ax, drawn):
    comparison = sf.compare(BEARINGS, ["exponential", "weibull", "lognormal"])
    comparison.plot(ax=ax, top=2)
    assert legend(ax) == ["data", "lognormal", "weibull"]
    t, p = drawn(ax, "lognormal")[0].T
    logs = np.log(BEARINGS)
    assert_allclose(p, stats.norm.cdf(np.log(t), logs.mean(), logs.std()), atol=1e-7)
    with pytest.raises(ValueError, match="top must be"):
        comparison.plot(top=0)


def test_axes_take_the_names_of_their_columns(tmp_path):
    data = MOTORS.rename(columns={"time": "hours"})
    by_keyword = fit(LifeModel(data, time="hours", stress="constant", level="celsius"))
    by_formula = fit(LifeModel.from_formula("Surv(hours, event) ~ celsius", data))
    by_keyword.save(tmp_path / "fit.json")
    for res in (by_keyword, by_formula, sf.load(tmp_path / "fit.json")):
        assert res.plot().get_xlabel() == "hours"
        ax = res.plot("life-stress")
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("celsius", "hours")
    assert sf.compare(data, ["weibull"], time="hours").plot().get_xlabel() == "hours"
    assert fit(LifeModel(MOTORS, time="time")).plot().get_xlabel() == "Time"
    durations = pd.DataFrame({"days": pd.to_timedelta(BEARINGS, "D")})
    assert fit(LifeModel(durations, time="days")).plot().get_xlabel() == "Time (hours)"


def test_the_life_stress_plot_of_a_posterior_with_no_failures(ax, drawn):
    data = {"time": [80, 100, 120], "event": 0, "count": 5, "level": [1, 2, 3]}
    model = LifeModel(data, stress="constant", fixed={"shape": 2, "delta": 1})
    res = model.fit(Bayes({"mu": stats.lognorm(1, scale=1e-3)}, draws=400))
    ((stress, life),) = (line.T for line in drawn(res.plot("life-stress", ax), "50% life"))
    expected = np.sqrt(np.log(2)) / (res.draws["mu"].median() * stress)
    np.testing.assert_allclose(life, expected, rtol=1e-4)
