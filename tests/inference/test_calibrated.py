"""Calibrated bounds, against the exact ones wherever theory has them."""

import re
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import tqdm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from survfitpy import (
    AdaptiveProgressiveII,
    FitWarning,
    LifeDataError,
    LifeModel,
    RampStress,
    StepStress,
    TypeII,
    datasets,
    monte_carlo,
)
from survfitpy._common import progress
from survfitpy.generators import mixture
from survfitpy.simulation.common_numbers import CommonNumbers
from survfitpy.uncertainty.likelihood.simulated_roots import SimulatedRoots

FIVE_OF_20 = {"time": [310, 395, 440, 505, 540], "removal": [0, 0, 0, 0, 15]}
MANY = {"alpha": 0.1, "method": "calibrated", "reps": 3999, "rng": 1}
FEW = {"alpha": 0.1, "method": "calibrated", "reps": 99, "rng": 1}
TIMES = np.array([21.0, 34, 39, 58, 77, 120])


def ends(table):
    return table[["lower", "upper"]].to_numpy()[0]


def assert_tails(found, low=0.05, high=0.95):
    """The exact tail areas of two bounds, within 3.5 Monte Carlo errors of 3,999 replicates."""
    np.testing.assert_allclose(np.sort(found), [low, high], atol=3.5 * np.sqrt(0.05 * 0.95 / 3999))


def test_an_exponential_has_the_chi_square_bounds_on_everything():
    res, exposure = LifeModel(FIVE_OF_20, dist="exponential").fit(), 2190 + 15 * 540
    rates = {
        "rate": res.conf_int(**MANY).to_numpy()[0],
        "mean": 1 / ends(res.mean_life(**MANY)),
        "hazard": ends(res.hazard(100, **MANY)),
        "quantile": -np.log(0.9) / ends(res.quantile(0.1, **MANY)),
        "given": -np.log(ends(res.reliability(300, given=100, **MANY))) / 200,
    }
    for rate in rates.values():
        assert_tails(stats.chi2.cdf(2 * exposure * rate, 10))
        np.testing.assert_allclose(np.sort(rate), rates["rate"], rtol=2e-3)


def test_a_lognormal_has_the_normal_tolerance_bounds():
    res, y, n = LifeModel(TIMES, dist="lognormal").fit(), np.log(TIMES), len(TIMES)
    factors = (y.mean() - np.log(ends(res.quantile(0.01, **MANY)))) / y.std(ddof=1)
    assert_tails(stats.nct.cdf(factors * np.sqrt(n), n - 1, stats.norm.isf(0.01) * np.sqrt(n)))
    sigma = res.conf_int(**MANY).loc["sigma"].to_numpy()
    assert_tails(stats.chi2.cdf(n * y.var() / sigma**2, n - 1))


def test_a_slope_has_students_bounds():
    table = pd.DataFrame({"time": TIMES, "x": [3.0, 1, 2, 0, 1, -1]})
    res = LifeModel.from_formula("time ~ x", table, dist="lognormal").fit()
    line = stats.linregress(table.x, np.log(TIMES))
    slopes = res.conf_int(**MANY).loc["x"].to_numpy()
    assert_tails(stats.t.cdf((slopes - line.slope) / line.stderr, 4))


def test_an_acceleration_factor_has_the_bounds_of_an_f_ratio():
    table = pd.DataFrame({"time": TIMES, "hot": [1, 1, 0, 1, 0, 0]})
    res = LifeModel.from_formula("time ~ hot", table, dist="exponential").fit()
    factors = ends(res.acceleration_factor({"hot": 1}, {"hot": 0}, **MANY))
    assert_tails(stats.f.cdf(factors * (21 + 34 + 58) / (39 + 77 + 120), 6, 6))


def test_one_inspection_gives_the_clopper_pearson_bounds():
    table = {"lower": [0, 1], "upper": [1, np.inf], "count": [2, 18]}
    lower, upper = ends(LifeModel(table, dist="exponential").fit().reliability(1, **MANY))
    assert_tails([stats.binom.cdf(2, 20, 1 - lower), stats.binom.cdf(1, 20, 1 - upper)])


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.6), st.integers(0, 100))
def test_bounds_on_a_life_and_on_the_reliability_there_agree(q, seed):
    life = np.random.default_rng(seed).weibull(2, 40)
    res = LifeModel({"time": np.minimum(life, 0.6), "event": life < 0.6}).fit()
    options = {**FEW, "reps": 399, "side": "lower"}
    bound = res.quantile(q, **options).lower[0]
    assert 1 - res.reliability(bound, **options).lower[0] == pytest.approx(q, rel=0.03)


def test_a_seed_fixes_each_bound_whatever_else_is_asked():
    res = LifeModel(datasets.load("generator_fan")).fit()
    both = res.quantile([0.5, 0.1], **FEW)
    alone = res.quantile(0.1, **{**FEW, "alpha": 0.05}, side="lower")
    assert alone.lower[0] == pytest.approx(both.lower[1], rel=1e-6) and alone.upper[0] == np.inf
    assert res.quantile(0.1, **{**FEW, "rng": 2}).lower[0] != both.lower[1]
    unseeded = [res.quantile(0.1, method="calibrated", reps=99) for _ in range(2)]
    pd.testing.assert_frame_equal(*unseeded)
    assert both.attrs["reps"] == 4 * 99


def assert_exact_only_if_calibrated(tails_of):
    """The sample must be so small that plain profile bounds would miss the exact tail areas."""
    assert_tails(tails_of(MANY))
    with pytest.raises(AssertionError):
        assert_tails(tails_of({"alpha": 0.1, "method": "profile"}))


@pytest.mark.parametrize(
    ("stress", "exposure"),
    [
        (RampStress([0.1]), 0.1**2 * TIMES**3 / 3),
        (StepStress([36], [1, 3]), np.minimum(TIMES, 36) + 3**2 * np.maximum(TIMES - 36, 0)),
    ],
    ids=["ramp", "steps"],
)
def test_a_varying_stress_has_the_tolerance_bounds_of_its_exposures(stress, exposure):
    res = LifeModel(TIMES, dist="lognormal", stress=stress, fixed={"delta": 2}).fit()
    y, n = np.log(exposure), len(TIMES)

    def tails(options):
        factors = (y.mean() - np.log(ends(res.quantile(0.01, 1, **options)))) / y.std(ddof=1)
        return stats.nct.cdf(factors * np.sqrt(n), n - 1, stats.norm.isf(0.01) * np.sqrt(n))

    assert_exact_only_if_calibrated(tails)


def test_an_adaptive_test_under_a_ramp_has_the_chi_square_bounds():
    """The first failure comes after T, so its removals wait for the last."""
    scheme, time = AdaptiveProgressiveII([3, 2], T=10), TIMES[:2]
    options = {"dist": "exponential", "stress": RampStress([0.1]), "fixed": {"delta": 1}}
    res, exposure = LifeModel(time, censoring=scheme, **options).fit(), 0.05 * time**2 @ [1, 6]
    assert_exact_only_if_calibrated(
        lambda options: stats.chi2.cdf(2 * exposure * ends(res.hazard(1, 1, **options)), 4)
    )


def test_late_entry_has_the_chi_square_bounds_of_the_time_watched():
    res = LifeModel({"time": [58, 120], "entry": [40, 95]}, dist="exponential").fit()
    assert_exact_only_if_calibrated(
        lambda options: stats.chi2.cdf(2 * (18 + 25) * ends(res.hazard(1, **options)), 4)
    )


@pytest.mark.slow
def test_a_study_of_five_failures_covers_as_it_should():
    plan = LifeModel(censoring=TypeII(20, 5))
    options = {"intervals": ["log", "calibrated"], "alpha": 0.1, "boot_reps": 39, "rng": 1}
    study = monte_carlo(plan, {"shape": 2, "scale": 1}, reps=400, **options)
    coverage = study.intervals.set_index(["interval", "param"]).coverage
    assert coverage["log"].max() < 0.83
    np.testing.assert_allclose(coverage["calibrated"], 0.9, atol=3 * np.sqrt(0.09 / 400))


def test_one_bar_follows_a_long_search_and_never_runs_back(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    res = LifeModel(FIVE_OF_20, dist="gamma").fit()
    res.conf_int(**FEW)
    assert not capsys.readouterr().err, "No one watches a file."
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(tqdm, "tqdm", partial(tqdm.tqdm, mininterval=0, miniters=0))
    res.conf_int(**FEW)
    shown = [int(n) for n in re.findall(r"Calibration: +(\d+)%", capsys.readouterr().err)]
    assert len(set(shown)) > 2 and shown == sorted(shown) and shown.count(100) <= 1


def test_a_forecast_calls_its_progress_calibration(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", -1.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("survfitpy.uncertainty.likelihood.forecast_draws.chunk_size", lambda *_: 20)
    LifeModel(FIVE_OF_20).fit().prediction_interval(reps=39)
    shown = capsys.readouterr().err
    assert "Calibration" in shown and "Bootstrap" not in shown


def test_a_warning_when_most_replicates_have_no_estimate():
    res = LifeModel({"time": [40, 100], "event": [1, 0], "count": [1, 30]}).fit()
    with pytest.warns(FitWarning, match="left open"):
        assert res.quantile(0.1, **FEW, side="upper").upper[0] > 1e6


def test_refusals():
    with pytest.raises(LifeDataError, match="needs method='mle'"):
        LifeModel(TIMES).fit("mps").quantile(0.1, method="calibrated")
    with pytest.raises(ValueError, match="39"):
        LifeModel(TIMES).fit().quantile(0.1, method="calibrated", reps=20)
    with pytest.raises(ValueError, match="Calibrated intervals need 'mle'"):
        plan = LifeModel(censoring=TypeII(20, 5))
        monte_carlo(plan, {"shape": 2, "scale": 1}, methods=["mps"], intervals=["calibrated"])


def test_common_numbers_have_the_right_laws_and_ignore_their_neighbours():
    seeds, columns = np.divmod(np.arange(8000), 4000)
    pair = CommonNumbers(seeds, np.full(8000, 4000), columns)
    alone = CommonNumbers(seeds[4000::7], np.full(572, 4000), columns[4000::7])
    drawn = pair.standard_exponential((1, 8000))
    np.testing.assert_array_equal(drawn[:, 4000::7], alone.standard_exponential((1, 572)))
    assert stats.kstest(drawn[0], "expon").pvalue > 0.01
    counts = np.bincount(pair.binomial(np.full(8000, 3), 0.3))
    assert stats.chisquare(counts, 8000 * stats.binom.pmf(range(4), 3, 0.3)).pvalue > 0.01


@pytest.mark.parametrize("dist", ["burr12", "gengamma", mixture("exponential", "exponential")])
def test_searching_only_the_tail_gives_the_bound_of_searching_every_replicate(dist, monkeypatch):
    lives = np.random.default_rng(4).lognormal(0, 1.3, 40)
    res, how = LifeModel(lives, dist=dist).fit(), {"side": "lower", "reps": 199, "rng": 2}
    quick = res.quantile(0.1, method="calibrated", **how).lower[0]
    monkeypatch.setattr(SimulatedRoots, "screens", False)
    assert quick == pytest.approx(res.quantile(0.1, method="calibrated", **how).lower[0], rel=0.01)
