"""Life estimates, predictions, residuals and fitted distributions, against formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from survfitpy import (
    LifeDataError,
    LifeModel,
    PartialStress,
    ProfileStress,
    ProgressiveII,
    RampStress,
    StepStress,
    datasets,
)

MOTORS = datasets.load("motor_insulation")
Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def bulbs():
    data = datasets.load("step_light_bulbs")
    return LifeModel(data, stress=StepStress([96], [2.25, 2.44])).fit()


@pytest.fixture(scope="module")
def motors():
    return LifeModel.from_formula("Surv(time, event) ~ celsius", MOTORS, dist="lognormal").fit()


def delta_method(res, function):
    params = res.params.to_numpy()
    steps = np.diag(1e-6 * params)
    slopes = [(function(*params + h) - function(*params - h)) / (2 * h.sum()) for h in steps]
    return function(*params), np.sqrt(slopes @ res.cov_params().to_numpy() @ slopes)


def test_known_answer(bulbs):
    row = bulbs.quantile(0.1, at=2, alpha=0.1, side="lower").iloc[0]
    assert [row.estimate, row.lower, row.upper] == pytest.approx([50.46380, 27.22477, np.inf], 1e-5)


RAMP = RampStress(0.02)


@pytest.mark.parametrize(
    ("name", "arguments", "formula"),
    [
        ("quantile", (0.5, 2), lambda k, mu, d: np.log(2) ** (1 / k) / (mu * 2**d)),
        ("mean_life", (2,), lambda k, mu, d: special.gamma(1 + 1 / k) / (mu * 2**d)),
        ("hazard", (50, 2), lambda k, mu, d: k / 50 * (50 * mu * 2**d) ** k),
        ("acceleration_factor", (2.4, 2), lambda k, mu, d: 1.2**d),
        (
            "mean_life",
            (RAMP,),
            lambda k, mu, d: (
                special.gamma(1 + 1 / (k * (d + 1))) * ((d + 1) / (mu * 0.02**d)) ** (1 / (d + 1))
            ),
        ),
        (
            "hazard",
            (80, StepStress([50], [2, 2.3])),
            lambda k, mu, d: k * mu * 2.3**d * (mu * (50 * 2**d + 30 * 2.3**d)) ** (k - 1),
        ),
    ],
)
def test_delta_method(bulbs, name, arguments, formula):
    value, error = delta_method(bulbs, formula)
    reach = np.array([-Z, Z]) * error
    log, wald = (getattr(bulbs, name)(*arguments, method=m).iloc[0] for m in ("log", "wald"))
    assert [log.estimate, log.se] == pytest.approx([value, error], 1e-5)
    assert [log.lower, log.upper] == pytest.approx(value * np.exp(reach / value), 1e-5)
    assert [wald.lower, wald.upper] == pytest.approx(np.maximum(value + reach, 0), 1e-4)


def test_reliability_is_bounded_through_its_log_cumulative_hazard(bulbs):
    value, error = delta_method(bulbs, lambda k, mu, d: np.log((mu * 2**d) ** k * (90**k - 40**k)))
    row = bulbs.reliability(90, given=40, at=2).iloc[0]
    expected = np.exp(-np.exp(value + np.array([0, Z, -Z]) * error))
    assert [row.estimate, row.lower, row.upper] == pytest.approx(expected, 1e-5)
    assert bulbs.reliability(0, at=2).iloc[0, -4:].tolist() == [1, 0, 1, 1]


def test_every_condition_meets_every_input(bulbs):
    table = bulbs.quantile([0.1, 0.5], at=[2.2, 2.0])
    assert list(table) == ["stress", "q", "estimate", "se", "lower", "upper"]
    assert table[["stress", "q"]].to_numpy().tolist() == [
        [2.2, 0.1],
        [2.2, 0.5],
        [2, 0.1],
        [2, 0.5],
    ]
    shape, mu, delta = bulbs.params
    expected = stats.weibull_min.ppf(table.q, shape) / (mu * table.stress**delta)
    np.testing.assert_allclose(table.estimate, expected)


def test_use_conditions_of_a_partial_test():
    data = datasets.load("ghld_partial")
    res = LifeModel(data, dist="ghld", stress="partial", fixed={"scale": 1}).fit()
    beta, factor = res.params
    median = stats.halflogistic.isf(0.5 ** (1 / beta))
    assert res.quantile(0.5).estimate[0] == pytest.approx(median)
    switched = res.quantile(0.5, PartialStress(change_time=0.2))
    assert switched.estimate[0] == pytest.approx(0.2 + (median - 0.2) / factor)
    row = res.acceleration_factor("accelerated").iloc[0]
    assert [row.estimate, row.se] == pytest.approx([1.803429, 0.551179], 1e-5)


@pytest.mark.parametrize("sigma", [0.01, 3, 12, 25])
def test_the_mean_of_a_wide_distribution(sigma):
    res = LifeModel([0.5, 1, 2], dist="lognormal", fixed={"sigma": sigma}).fit()
    mean, reach = np.exp(sigma**2 / 2), np.exp(np.array([-Z, Z]) * sigma / np.sqrt(3))
    assert res.predict()[0] == pytest.approx(mean, 1e-6)
    assert res.model.predict(res.params)[0] == pytest.approx(mean, 1e-6)
    for method in ("log", "profile"):
        row = res.mean_life(method=method).iloc[0]
        assert row.estimate == pytest.approx(mean, 1e-6)
        assert [row.lower, row.upper] == pytest.approx(mean * reach, 1e-4)


def test_an_infinite_mean():
    res = LifeModel(datasets.load("progressive_fluid"), dist="frechet").fit()
    assert res.params["shape"] < 1
    row = res.mean_life().iloc[0]
    assert row.estimate == row.upper == np.inf
    assert np.isnan([row.se, row.lower]).all()


@pytest.mark.parametrize(
    ("at", "stress"),
    [
        (StepStress([60], [2, 2.4]), lambda t: 2 + 0.4 * (t > 60)),
        pytest.param(
            ProfileStress(lambda t: 2 + t / 500), lambda t: 2 + t / 500, marks=pytest.mark.slow
        ),
    ],
    ids=["steps", "profile"],
)
def test_distribution_under_varying_stress(bulbs, at, stress):
    shape, mu, delta = bulbs.params

    def sf(t):
        used = integrate.quad(lambda u: mu * stress(u) ** delta, 0, t, points=[min(t, 60)])[0]
        return np.exp(-(used**shape))

    law = bulbs.distribution(at)
    assert law.sf([30, 100]) == pytest.approx([sf(30), sf(100)])
    assert sf(law.median()) == pytest.approx(0.5)
    mean = integrate.quad(sf, 0, 3000, points=[60, 300])[0]
    assert law.mean() == pytest.approx(mean)
    assert bulbs.mean_life(at).estimate[0] == pytest.approx(mean)
    if isinstance(at, StepStress):
        square = integrate.quad(lambda t: 2 * t * sf(t), 0, 3000, points=[60, 300])[0]
        assert law.var() == pytest.approx(square - mean**2)
        rest = integrate.quad(sf, 100, 3000)[0] / sf(100)
        assert law.mean_residual_life(100) == pytest.approx(rest)


def test_predict(motors):
    intercept, slope, sigma = motors.params
    new = pd.DataFrame({"celsius": [130, 200]}, index=["use", "hot"])
    linear = intercept + slope * new.celsius
    law = stats.lognorm(sigma, scale=np.exp(linear))
    assert list(motors.predict(new).index) == ["use", "hot"]
    np.testing.assert_allclose(motors.predict(new), law.mean())
    np.testing.assert_allclose(motors.predict(new, "linear"), linear)
    np.testing.assert_allclose(motors.predict(new, "quantile", q=0.1), law.ppf(0.1))
    np.testing.assert_allclose(motors.predict(new, "reliability", t=900), law.sf(900))
    np.testing.assert_allclose(motors.predict(new, "hazard", t=900), law.pdf(900) / law.sf(900))
    fitted = motors.predict(which="median")
    np.testing.assert_allclose(fitted, np.exp(intercept + slope * MOTORS.celsius))


def test_predict_for_the_rows_of_a_ramp_test():
    data = datasets.load("kmilbe_ramp_stress").sample(frac=1, random_state=0)
    res = LifeModel(data, dist="exponential", stress="ramp").fit()
    mu, power = res.params + np.array([0, 1])
    scale = (power / (mu * data.group ** (power - 1))) ** (1 / power)
    expected = special.gamma(1 + 1 / power) * scale
    pd.testing.assert_series_equal(res.predict(), expected, check_names=False)


def test_get_prediction(motors):
    prediction = motors.get_prediction({"celsius": [130]}, "linear")
    row = np.array([1, 130, 0])
    value, error = row @ motors.params, np.sqrt(row @ motors.cov_params() @ row)
    expected = [value, error, value - Z * error, value + Z * error]
    assert prediction.summary_frame().iloc[0].tolist() == pytest.approx(expected)
    assert prediction.conf_int()[0] == pytest.approx(expected[2:])
    assert [prediction.predicted_mean[0], prediction.se_mean[0]] == pytest.approx(expected[:2])


def test_residuals_and_likelihoods_by_row():
    rows = {"lower": [2, 3, 4, np.nan, 1], "upper": [2, 5, np.nan, 1.5, 1]}
    data = pd.DataFrame({**rows, "entry": [1, 0, 2, 0, 0], "count": [1, 2, 3, 1, 1]}, list("abcde"))
    res = LifeModel(data).fit()
    law = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    chances = [law.pdf(2), law.cdf(5) - law.cdf(3), law.sf(4), law.cdf(1.5), law.pdf(1)]
    expected = data["count"] * (np.log(chances) - law.logsf(data.entry))
    np.testing.assert_allclose(res.model.loglikeobs(res.params), expected)
    assert expected.sum() == pytest.approx(res.llf)

    def within(a, b):
        return stats.expon.expect(lb=-law.logsf(a), ub=-law.logsf(b), conditional=True)

    hazards = [-law.logsf(2), within(3, 5), -law.logsf(4), within(0, 1.5), -law.logsf(1)]
    np.testing.assert_allclose(res.resid, hazards + law.logsf(data.entry))
    assert list(res.resid.index) == list("abcde")


def test_a_row_carries_the_removals_that_its_scheme_implies():
    times = np.array([3.0, 1, 2])
    res = LifeModel(times, dist="exponential", censoring=ProgressiveII([2, 0, 1])).fit()
    rate = 3 / 11
    expected = np.log(rate) - rate * times * [2, 3, 1]
    np.testing.assert_allclose(res.model.loglikeobs([rate]), expected)
    np.testing.assert_allclose(res.resid, rate * times)


def test_bad_questions(bulbs, motors):
    with pytest.raises(LifeDataError, match="Say at what stress"):
        bulbs.quantile(0.1)
    with pytest.raises(ValueError, match="q=0.1"):
        bulbs.quantile(10, at=2)
    with pytest.raises(ValueError, match="before given"):
        bulbs.reliability(5, given=10, at=2)
    with pytest.raises(LifeDataError, match="Did you mean 'celsius'"):
        motors.mean_life({"celcius": 130})
    with pytest.raises(LifeDataError, match="needs one"):
        bulbs.distribution([2, 3])
    with pytest.raises(TypeError, match="keyword q"):
        motors.predict(which="quantile")
