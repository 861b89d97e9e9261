"""Schemes against literal life tests: units with drawn lives, watched and removed in a loop."""

import math
import pickle
import random

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel
from survfitpy.data.blocks import join
from survfitpy.simulation.simulators import simulator_for

N = 12
WEIBULL = {"shape": 2.0, "scale": 1.0}


class Bench:
    """Units on test. `log` has (unit, time, failed) for each that has left."""

    def __init__(self, lives, rng):
        self.running, self.log, self.rng, self.failures = dict(enumerate(lives)), [], rng, 0

    def next_failure(self):
        return min(self.running.values(), default=math.inf)

    def fail(self, found_at=None):
        unit = min(self.running, key=self.running.get)
        life = self.running.pop(unit)
        self.log.append((unit, found_at or life, True))
        self.failures += 1
        return unit, life

    def remove(self, units, time):
        for unit in list(units):
            del self.running[unit]
            self.log.append((unit, time, False))

    def remove_at_random(self, count, time):
        self.remove(self.rng.sample(list(self.running), count), time)


def first_failure(bench):
    units = bench.rng.sample(range(N), N)
    sets = [units[first : first + 2] for first in range(0, N, 2)]
    for removed in (2, 0, 1):
        unit, time = bench.fail()
        own = next(each for each in sets if unit in each)
        sets.remove(own)
        bench.remove(set(own) - {unit}, time)
        for each in bench.rng.sample(sets, removed):
            sets.remove(each)
            bench.remove(each, time)


def binomial(bench):
    spare = N - 5
    for _ in range(4):
        count = sum(bench.rng.random() < 0.3 for _ in range(spare))
        bench.remove_at_random(count, bench.fail()[1])
        spare -= count
    bench.remove(bench.running, bench.fail()[1])


def generalized(bench):
    time = 0.0
    for removed in (2, 0, 1, 1, 3):
        if bench.failures >= 3 and bench.next_failure() > 0.7:
            return bench.remove(bench.running, max(time, 0.7))
        time = bench.fail()[1]
        bench.remove_at_random(removed, time)


def unified(bench):
    time = 0.0
    while bench.running:
        stop = math.inf if bench.failures < 4 else 0.8 if bench.failures < 6 else 0.7
        if bench.next_failure() > stop:
            return bench.remove(bench.running, max(time, stop))
        time = bench.fail()[1]


def inspected(how_many):
    def run(bench):
        for time in (0.4, 0.8, 1.2):
            while bench.next_failure() <= time:
                bench.fail(found_at=time)
            left = len(bench.running)
            bench.remove_at_random(left if time == 1.2 else how_many(left), time)

    return run


SCHEMES = {
    "first failure": (sf.FirstFailure([2, 0, 1], 2), first_failure),
    "binomial": (sf.BinomialRemovals(N, 5, 0.3), binomial),
    "generalized": (sf.GeneralizedHybrid([2, 0, 1, 1, 3], 3, 0.7), generalized),
    "unified": (sf.UnifiedHybrid(N, 4, 6, 0.7, 0.8), unified),
    "counts": (sf.Inspections(N, [0.4, 0.8, 1.2], 4), inspected(lambda left: min(left, 4))),
    "shares": (sf.Inspections(N, [0.4, 0.8, 1.2], 0.25), inspected(lambda left: left // 4)),
}
EXACT = list(SCHEMES)[:4]


def literal(run, x, rng, share=1.0):
    """Run a test of Weibull lives with scales exp(x), of which only a `share` can fail."""
    lives = [
        rng.weibullvariate(math.exp(own), 2) if rng.random() < share else math.inf for own in x
    ]
    run(bench := Bench(lives, rng))
    return sorted(bench.log)


def table(name, x, seed=0):
    _, time, event = np.array(literal(SCHEMES[name][1], x, random.Random(seed))).T
    event = event.astype(bool)
    if name in EXACT:
        return pd.DataFrame({"time": time, "event": event, "x": x})
    lower = np.where(event, time - 0.4, time)
    return pd.DataFrame({"lower": lower, "upper": np.where(event, time, np.nan), "x": x})


def with_formula(name, x):
    response = "Surv(time, event)" if name in EXACT else "Interval(lower, upper)"
    return LifeModel.from_formula(f"{response} ~ x", table(name, x), censoring=SCHEMES[name][0])


def assert_alike(model, params, run, x, share=1.0):
    """Compare the failures, the duration, the time on test, and the failures and time by x."""

    def course(x, time, failed, units):
        on_test, failures = time * units, failed * units
        totals = [a.sum(axis=0) for a in (failures, on_test, failures * x, on_test * x)]
        return *totals, (time * (units > 0)).max(axis=0)

    rng = random.Random(1)
    _, time, failed = np.array([literal(run, x, rng, share) for _ in range(1500)]).T
    sample = simulator_for(model._test).draw(model._linked(params), 5000, np.random.default_rng(2))
    setting, lower, upper, units = join(sample.lives())
    found = upper < np.inf
    ours = course(x[setting, None], np.where(found, upper, lower), found, units)
    for drawn, seen in zip(ours, course(x[:, None], time, failed, 1 + 0 * time), strict=True):
        assert stats.ks_2samp(drawn.round(9), seen.round(9), method="asymp").pvalue > 1e-4
        error = math.hypot(stats.sem(drawn), stats.sem(seen))
        assert abs(drawn.mean() - seen.mean()) <= 4.5 * error + 1e-12


@pytest.mark.parametrize("name", SCHEMES)
def test_like_units_follow_a_literal_test(name):
    scheme, run = SCHEMES[name]
    assert_alike(LifeModel(censoring=scheme), WEIBULL, run, np.zeros(N))


@pytest.mark.parametrize(
    ("name", "levels"), [*((name, 2) for name in SCHEMES), ("counts", N), ("shares", N)]
)
def test_unlike_units_follow_a_literal_test(name, levels):
    x = np.linspace(-0.5, 0.5, levels).repeat(N // levels)
    assert_alike(with_formula(name, x), {"shape": 2, "Intercept": 0, "x": 1}, SCHEMES[name][1], x)


def test_inspections_of_a_limited_population_follow_a_literal_test():
    scheme, run = SCHEMES["shares"]
    plan = LifeModel(dist=sf.generators.limited("weibull"), censoring=scheme)
    assert_alike(plan, {**WEIBULL, "share": 0.4}, run, np.zeros(N), share=0.4)


@pytest.mark.parametrize("name", EXACT)
def test_a_test_that_waits_for_units_that_never_fail_is_abandoned(name):
    scheme, family = SCHEMES[name][0], sf.generators.limited("weibull")
    params = {**WEIBULL, "share": 0.2}
    with pytest.raises(LifeDataError, match="might never end"):
        LifeModel(dist=family, censoring=scheme).simulate(params)
    model = LifeModel(table(name, np.zeros(N)), dist=family, censoring=scheme)
    sample = simulator_for(model._test).draw(model._linked(params), 300, np.random.default_rng(0))
    _, time, failed, censored = sample.points
    assert ((failed + censored).sum(axis=0) == N).all()
    assert time.max() < 10
    short = failed.sum(axis=0) < 3
    assert short.any()
    assert (time.max(axis=0)[short] >= {"generalized": 0.7, "unified": 0.8}.get(name, 0)).all()


@pytest.mark.parametrize("name", SCHEMES)
def test_literal_and_simulated_data_pass_the_check(name):
    scheme = SCHEMES[name][0]
    plan = LifeModel(censoring=scheme)
    for seed in range(6):
        for data in (table(name, np.zeros(N), seed), plan.simulate(WEIBULL, rng=seed)):
            whole = plan.with_data(data)
            assert whole.loglike([2, 1]) == pytest.approx(LifeModel(data).loglike([2, 1]))
            failures = (
                data[data.event == 1][["time"]] if name in EXACT else data.dropna(subset="upper")
            )
            if name != "binomial":
                assert plan.with_data(failures).loglike([2, 1]) == pytest.approx(
                    whole.loglike([2, 1])
                )


@pytest.mark.parametrize("name", SCHEMES)
def test_a_fit_is_replayed_alike_after_saving_and_pickling(name, tmp_path):
    res = LifeModel(table(name, np.zeros(N)), dist="exponential", censoring=SCHEMES[name][0]).fit()
    res.save(tmp_path / "fit.json")
    for again in (sf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(res))):
        assert again.model._test.censoring == SCHEMES[name][0]
        pd.testing.assert_frame_equal(again.gof(reps=19, rng=1), res.gof(reps=19, rng=1))


@pytest.mark.parametrize("name", EXACT)
def test_failure_modes_share_the_failures_by_their_hazards(name):
    families = {"a": "exponential", "b": "exponential"}
    data = table(name, np.zeros(N))
    data["mode"] = np.where(data.event, np.array(["a", "b"])[data.event.cumsum() % 2], None)
    model = LifeModel(data, dist=families, mode="mode", censoring=SCHEMES[name][0])
    linked = model._linked([0.25, 0.75])
    modes = simulator_for(model._test).draw(linked, 2000, np.random.default_rng(0)).mode
    assert (modes == 0).sum() / np.isin(modes, [0, 1]).sum() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("name", ["first failure", "binomial"])
def test_calibrated_bounds_on_an_exponential_rate_are_the_exact_ones(name):
    """Whatever the removals, 2 * rate * (time on test) is chi-square on 2m degrees of freedom."""
    data = table(name, np.zeros(N))
    res = LifeModel(data, dist="exponential", censoring=SCHEMES[name][0]).fit()
    exact = stats.chi2.ppf([0.1, 0.9], 2 * data.event.sum()) / (2 * data.time.sum())
    found = res.conf_int(0.2, method="calibrated", reps=19_999, rng=0)
    assert found.to_numpy()[0] == pytest.approx(exact, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "mps", "moments", "pwm"])
@pytest.mark.parametrize(
    "scheme",
    [
        sf.FirstFailure([1, 0] * 75, 3),
        sf.BinomialRemovals(300, 150, 0.02),
        sf.GeneralizedHybrid([1] * 150, 110, 1.0),
        sf.UnifiedHybrid(300, 140, 160, 0.85, 0.9),
    ],
)
def test_estimators_are_consistent(scheme, method):
    study = sf.monte_carlo(LifeModel(censoring=scheme), WEIBULL, reps=100, methods=[method], rng=0)
    assert study.table["mean"].tolist() == pytest.approx(study.table["truth"].tolist(), rel=0.04)
