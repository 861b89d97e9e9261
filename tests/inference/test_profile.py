"""Profile intervals against published answers, and against profiles found by brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from survfitpy import LifeDataError, LifeModel, RampStress, StepStress, datasets

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")

THRESHOLD = stats.chi2.ppf(0.95, 1)
FLUID = datasets.load("progressive_fluid")
MOTORS = datasets.load("motor_insulation")


def ends(table):
    return table[["lower", "upper"]].to_numpy()[0]


def fluid_llf(law, *params):
    time, removal = FLUID.time.to_numpy(), FLUID.removal.to_numpy()
    return (law.logpdf(time, *params) + removal * law.logsf(time, *params)).sum()


def greatest(function, start):
    options = {"xatol": 1e-6, "fatol": 1e-9}
    found = optimize.minimize(lambda x: -function(*x), start, method="Nelder-Mead", options=options)
    return -found.fun


def test_known_answers():
    res = LifeModel(FLUID).fit()
    expected = [[0.495958, 1.653742], [4.873576, 32.570151]]
    np.testing.assert_allclose(res.conf_int(method="profile"), expected, rtol=2e-6)
    assert ends(res.quantile(0.1, method="profile")) == pytest.approx([0.143312, 2.371064], 5e-6)


@settings(max_examples=8)
@given(st.floats(-6, 9))
def test_any_time_unit(power):
    unit = 10**power
    res = LifeModel(FLUID.assign(time=FLUID.time * unit)).fit()
    scale = res.conf_int(method="profile").loc["scale"].to_numpy()
    assert scale / unit == pytest.approx([4.873576, 32.570151], 1e-5)
    b10 = ends(res.quantile(0.1, method="profile"))
    assert b10 / unit == pytest.approx([0.143312, 2.371064], 1e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("carbon_fibres", {"dist": "gamma"}),
        ("turbine_part_cracks", {"dist": "lognormal"}),
        ("ball_bearings", {"dist": "llgwd", "fixed": {"gamma": 1}}),
        ("kmilbe_ramp_stress", {"dist": "kmilbe", "stress": "ramp"}),
        ("ghld_partial", {"dist": "ghld", "stress": "partial", "fixed": {"scale": 1}}),
        ("insulating_fluid", {"stress": "constant", "level": "kv"}),
    ],
)
def test_holding_a_parameter_at_an_end_costs_the_threshold(name, options):
    data = datasets.load(name)
    res = LifeModel(data, **options).fit()
    for (param, _), end in res.conf_int(method="profile").stack().items():
        held = {**options, "fixed": {**options.get("fixed", {}), param: end}}
        assert 2 * (res.llf - LifeModel(data, **held).fit().llf) == pytest.approx(THRESHOLD, 1e-4)


@pytest.mark.parametrize(
    ("ask", "scale_for"),
    [
        (lambda r: r.quantile(0.001, method="profile"), lambda v, k: v / 0.0010005003 ** (1 / k)),
        (lambda r: r.mean_life(method="profile"), lambda v, k: v / special.gamma(1 + 1 / k)),
        (lambda r: r.hazard(2, method="profile"), lambda v, k: (k * 2 ** (k - 1) / v) ** (1 / k)),
        (lambda r: r.reliability(40, method="profile"), lambda v, k: 40 / (-np.log(v)) ** (1 / k)),
        (
            lambda r: r.reliability(5, given=3, method="profile"),
            lambda v, k: ((5**k - 3**k) / -np.log(v)) ** (1 / k),
        ),
    ],
    ids=["quantile", "mean", "hazard", "reliability", "conditional"],
)
def test_weibull_life_estimates(ask, scale_for):
    res = LifeModel(FLUID).fit()
    for end in ends(ask(res)):

        def llf(log_shape, end=end):
            shape = np.exp(log_shape)
            return fluid_llf(stats.weibull_min, shape, 0, scale_for(end, shape))

        assert 2 * (res.llf - greatest(llf, [0.1])) == pytest.approx(THRESHOLD, 1e-4)


def test_regression():
    res = LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", MOTORS).fit()
    x, use, hot = (11604.518 / (c + 273.15) for c in (MOTORS.celsius.to_numpy(), 130, 190))
    log_time, failed = np.log(MOTORS.time.to_numpy()), MOTORS.event.to_numpy()

    def llf(log_b10, slope, shape):
        z = shape * (log_time - log_b10 - slope * (x - use)) + np.log(-np.log(0.9))
        return (failed * (z + np.log(abs(shape)) - log_time) - np.exp(z)).sum()

    for end in ends(res.quantile(0.1, {"celsius": 130}, method="profile")):
        best = greatest(lambda b, k, end=end: llf(np.log(end), b, k), [0.8, 3])
        assert 2 * (res.llf - best) == pytest.approx(THRESHOLD, 1e-4)
    slopes = res.conf_int(method="profile").loc["arrhenius(celsius)"].to_numpy()
    for slope in slopes:
        best = greatest(lambda a, k, slope=slope: llf(a, slope, k), [10, 3])
        assert 2 * (res.llf - best) == pytest.approx(THRESHOLD, 1e-4)
    factor = res.acceleration_factor({"celsius": 190}, {"celsius": 130}, method="profile")
    assert ends(factor) == pytest.approx(np.exp(slopes * (use - hot)), 1e-5)


def test_quantile_under_a_ramp_from_a_step_test():
    bulbs = datasets.load("step_light_bulbs")
    res = LifeModel(bulbs, stress=StepStress([96], [2.25, 2.44])).fit()
    t, failed = bulbs.time.to_numpy(), bulbs.event.to_numpy()

    def llf(median, shape, delta):
        mu = np.log(2) ** (1 / shape) * (delta + 1) / (0.02**delta * median ** (delta + 1))
        used = mu * (2.25**delta * np.minimum(t, 96) + 2.44**delta * np.maximum(t - 96, 0))
        rate = mu * np.where(t > 96, 2.44, 2.25) ** delta
        return (failed * np.log(shape * rate * used ** (shape - 1)) - used**shape).sum()

    for end in ends(res.quantile(0.5, RampStress(0.02), alpha=0.2, method="profile")):
        best = greatest(lambda k, d, end=end: llf(end, k, d), [1.4, 6])
        assert 2 * (res.llf - best) == pytest.approx(stats.chi2.ppf(0.8, 1), 1e-4)


def test_life_on_a_boundary_fit_lets_the_edge_parameter_move():
    times = datasets.load("wheaton_floods").time.to_numpy()
    res = LifeModel(times, dist="burr12").fit()
    assert res.boundary == {"power": "inf"}
    for end in ends(res.quantile(0.99, method="profile")):

        def llf(root, shape, end=end):
            power = 1 / (root**2 + 1e-9)
            scale = end / np.expm1(np.log(100) / power) ** (1 / shape)
            return stats.burr12.logpdf(times, shape, power, scale=scale).sum()

        assert 2 * (res.llf - greatest(llf, [0.3, 1])) == pytest.approx(THRESHOLD, 1e-3)


def test_a_flat_profile_has_open_ends():
    res = LifeModel(datasets.load("glass_fibres"), dist="edpd").fit()
    assert res.conf_int(method="profile").loc["sigma"].tolist() == [0, np.inf]


def test_a_long_flat_walk_still_finds_the_crossing():
    res = LifeModel(FLUID, dist="burr12").fit()
    lower, upper = res.conf_int(method="profile").loc["scale"]
    # So small a scale is fitted best by the Burr's limit, the Pareto.
    best = greatest(lambda b: fluid_llf(stats.pareto, np.exp(b), 0, lower), [-2])
    assert 2 * (res.llf - best) == pytest.approx(THRESHOLD, 1e-3)
    assert upper == np.inf


def test_a_far_tail_is_not_an_open_end():
    times = datasets.load("ball_bearings").time
    res = LifeModel(times, dist="inverse_exponential").fit()
    assert ends(res.reliability(1e-3, method="profile")).tolist() == [1, 1]
    theta = res.conf_int(method="profile").loc["theta"].to_numpy()[::-1]
    expected = np.log(theta / 0.04) - theta / 0.2
    assert np.log(ends(res.hazard(0.2, method="profile"))) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(("power", "finite"), [(1, True), (1.3, False)])
def test_a_mean_that_may_diverge(power, finite):
    res = LifeModel(FLUID.assign(time=FLUID.time**power), dist="loglogistic").fit()
    lower, upper = res.conf_int(method="profile").loc["shape"]
    assert lower < 1 < upper
    mean = res.mean_life(method="profile").iloc[0]
    assert np.isfinite(mean.estimate) == finite
    assert mean.upper == np.inf

    def llf(excess):
        shape = 1 + np.exp(excess)
        scale = mean.lower * np.sinc(1 / shape)
        return res.model.loglike([shape, scale])

    assert 2 * (res.llf - greatest(llf, [-1])) == pytest.approx(THRESHOLD, 1e-4)


def test_a_mean_that_must_diverge():
    res = LifeModel(FLUID, dist="inverse_exponential").fit()
    assert ends(res.mean_life(method="profile")).tolist() == [np.inf, np.inf]


def test_an_acceleration_factor_stops_at_one():
    bulbs = datasets.load("step_light_bulbs")
    res = LifeModel(bulbs, stress=StepStress([96], [2.25, 2.44])).fit()
    lower, upper = res.conf_int(method="profile").loc["delta"]
    assert lower == 0
    factor = res.acceleration_factor(2.44, 2, method="profile")
    assert ends(factor) == pytest.approx([1, 1.22**upper], 1e-4)


def test_user_bounds_end_the_profile():
    res = LifeModel(FLUID).fit(bounds={"shape": (0.6, 3), "scale": (1, 20)})
    table = res.conf_int(method="profile")
    assert table.loc["shape"].tolist() == pytest.approx([0.6, 1.653742], 1e-5)
    assert table.loc["scale", 1] == pytest.approx(20)
    assert res.quantile(1 - np.exp(-1), method="profile").upper[0] == pytest.approx(20)


def test_one_sided():
    res = LifeModel(FLUID).fit()
    lower = res.quantile(0.1, alpha=0.025, method="profile", side="lower")
    upper = res.quantile(0.1, alpha=0.025, method="profile", side="upper")
    assert ends(lower) == pytest.approx([0.143312, np.inf], 1e-5)
    assert ends(upper) == pytest.approx([0, 2.371064], 1e-5)


def test_nothing_free():
    res = LifeModel(FLUID, fixed={"shape": 1, "scale": 3}).fit()
    assert ends(res.mean_life(method="profile")) == pytest.approx([3, 3])
    assert res.conf_int(method="profile").empty


def test_refusals():
    with pytest.raises(LifeDataError, match="needs method='mle'"):
        LifeModel(FLUID).fit("mps").conf_int(method="profile")
    with pytest.raises(LifeDataError, match="no estimate"):
        LifeModel(pd.Series([3.0, 3, 3])).fit().conf_int(method="profile")


@pytest.mark.parametrize("dist", ["weibull", "plhld"])
def test_a_bound_does_not_depend_on_the_rows_asked_with_it(dist):
    res, shares = LifeModel(FLUID, dist=dist).fit(), [0.01, 0.3, 0.9]
    together = res.quantile(shares, method="profile")[["lower", "upper"]]
    alone = [ends(res.quantile(share, method="profile")) for share in shares]
    np.testing.assert_allclose(together, alone, rtol=1e-5)
