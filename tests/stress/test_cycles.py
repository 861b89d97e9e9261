"""Lives under a stress that jumps or cycles, against the closed form at the cycle's mean rate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel

HEAT = sf.ConstantStress(relation="arrhenius")
DAYS = 24 * np.arange(1200)
DAILY = sf.StepStress(np.sort(np.r_[DAYS + 8, DAYS[1:]]), [190, -10] * len(DAYS))


@pytest.fixture(scope="module")
def res():
    motors = sf.datasets.load("motor_insulation")
    return LifeModel(motors, dist="lognormal", stress=HEAT, level="celsius").fit()


def rate(p, celsius):
    return p.mu * np.exp(-p.delta * 11604.518 / (np.asarray(celsius) + 273.15))


def daily(p):
    return stats.lognorm(p.sigma, scale=1 / (rate(p, [190, -10]) @ [1 / 3, 2 / 3]))


def error_of(function, res):
    steps = np.diag(1e-6 * res.params)
    slopes = [(function(res.params + h) - function(res.params - h)) / (2 * h.sum()) for h in steps]
    return np.sqrt(slopes @ res.cov_params().to_numpy() @ slopes)


@pytest.mark.parametrize("given", [0, 2000])
def test_the_error_of_a_life_is_that_of_the_mean_rate(res, given):
    def log_left(p):
        return np.log(daily(p).isf(0.9 * daily(p).sf(given)) - given)

    found, error = res.quantile(0.1, DAILY, given=given, method="log"), error_of(log_left, res)
    ends = given + np.exp(log_left(res.params) + np.array([-1.96, 1.96]) * error)
    assert_allclose(found[["lower", "upper"]].iloc[0], ends, 0.02)
    assert_allclose(found.se, error * np.exp(log_left(res.params)), 0.05)


def test_so_is_that_of_an_acceleration_factor(res):
    def log_factor(p):
        return np.log(daily(p).median() * rate(p, 150))

    found = res.acceleration_factor(150, DAILY, method="log")
    assert_allclose(found.se / found.estimate, error_of(log_factor, res), 0.05)


def test_a_bound_reaches_back_across_a_change_of_stress(res):
    """Just after a change to great heat the tangent is tiny, but the life may end well before."""
    change = 0.98 * res.predict(150, "quantile", q=0.1)[0]
    found = res.quantile(0.1, sf.StepStress([change], [150, 300]), method="log").iloc[0]

    def exposure(p):
        return rate(p, [150, 300]) @ [change, found.estimate - change]

    error = error_of(lambda p: np.log(exposure(p)) - p.sigma * stats.norm.ppf(0.1), res)
    right = exposure(res.params) * np.exp(-1.96 * error) / rate(res.params, 150)
    assert found.lower == pytest.approx(right, rel=1e-4) and right < 0.7 * change


def test_a_change_beyond_the_bounds_leaves_them_alone(res):
    found = res.quantile(0.1, sf.StepStress([1e6], [150, 300]), method="log")
    assert_allclose(
        found.iloc[0, 1:].tolist(), res.quantile(0.1, 150, method="log").iloc[0, 1:].tolist()
    )


def test_a_cycle_given_as_a_function_is_followed_or_refused(res):
    use = sf.ProfileStress(lambda t: np.where(t % 24 < 8, 190, -10))
    assert_allclose(res.predict(use, "reliability", t=2400), daily(res.params).sf(2400), 1e-8)
    for ask in (lambda: res.reliability(43_800, at=use), lambda: res.mean_life(use)):
        with pytest.raises(LifeDataError, match="too often.*StepStress"):
            ask()


@pytest.mark.slow
def test_the_mean_under_a_cycle_that_can_be_followed():
    motors = sf.datasets.load("motor_insulation")
    res = LifeModel(motors, stress=HEAT, level="celsius").fit()
    use = sf.ProfileStress(lambda t: np.where(t % 24 < 8, 230, 170))
    mean_rate = rate(res.params, [230, 170]) @ [1 / 3, 2 / 3]
    right = stats.weibull_min(res.params["shape"], scale=1 / mean_rate).mean()
    assert res.predict(use)[0] == pytest.approx(right, abs=24)


def test_nothing_ages_in_a_step_that_is_off(res):
    paused = sf.StepStress([1000, 5000], [150, "off", 150])
    assert_allclose(res.predict(paused, "median"), res.predict(150, "median") + 4000)
    assert_allclose(
        res.predict(paused, "reliability", t=3000), res.predict(150, "reliability", t=1000)
    )
    for which in ("median", "mean"):
        assert res.predict(sf.StepStress([1000], [150, "Off"]), which)[0] == np.inf


@pytest.mark.parametrize("off", [0, "off"])
def test_a_test_with_a_pause_fits_as_one_without(off, tmp_path):
    times = np.array([3, 6, 8, 9, 11, 12, 13, 15.0])
    paused = sf.StepStress([10, 30], [1, off, 2])
    LifeModel(times + 20 * (times > 10), stress=paused).fit().save(tmp_path / "fit.json")
    res = sf.load(tmp_path / "fit.json")
    assert_allclose(
        res.params, LifeModel(times, stress=sf.StepStress([10], [1, 2])).fit().params, 1e-6
    )
    drawn = res.model.simulate(res.params, rng=1).time
    assert not drawn.between(10, 30).any()
    with pytest.raises(LifeDataError, match="Row 4 fails at time 11"):
        LifeModel(times, stress=paused)


def test_a_model_still_refuses_steps_that_its_relation_cannot_take():
    with pytest.raises(LifeDataError, match="step 2 is -10"):
        LifeModel(stress=sf.StepStress([3000], [45, -10]))


def test_a_short_pulse_is_followed_however_late_it_comes(res):
    use = sf.ProfileStress(lambda t: np.where(t % 720 < 0.5, 330, 100))
    exposure = 50 * rate(res.params, [330, 100]) @ [0.5, 719.5]
    found = res.predict(use, "reliability", t=50 * 720)
    assert_allclose(1 - found, stats.lognorm(res.params.sigma).cdf(exposure), 1e-6)


def test_steps_that_are_off_may_come_in_an_array(res):
    shifts = sf.StepStress(DAILY.times, np.tile([190, "off"], len(DAYS)))
    days, hours = divmod(1 / rate(res.params, 190), 8)
    assert_allclose(res.predict(shifts, "median"), 24 * days + hours)


def test_a_plan_expects_the_error_that_the_fit_has_under_a_cycle(res):
    days = 24 * np.arange(1500)
    use = sf.StepStress(np.sort(np.r_[days + 8, days[1:]]), [170, 100] * 1500)
    life = res.quantile(0.1, use, method="log").iloc[0]
    expected = res.model.precision(res.params, at=use).se_log_quantile
    assert expected == pytest.approx(life.se / life.estimate, rel=0.05)


def test_a_life_that_is_never_reached_has_the_lower_bound_of_the_steps_before(res):
    stopped = res.quantile("L20", sf.StepStress([2700], [170, "off"]), method="profile").iloc[0]
    steady = res.quantile(0.2, 170, method="profile").iloc[0]
    assert steady.lower < 2700 < steady.estimate
    assert stopped.estimate == stopped.upper == np.inf
    assert stopped.lower == pytest.approx(steady.lower, rel=1e-5)
