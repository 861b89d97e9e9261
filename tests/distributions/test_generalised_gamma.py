"""The generalised gamma: through Q = 0, for negative Q, and toward its two limits."""

import itertools
import warnings

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from survfitpy import FitWarning, LifeDataError, LifeModel, datasets, distribution, load
from survfitpy.calculus.graph import Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.distributions.catalogue import CATALOGUE

BEARINGS = datasets.load("ball_bearings")


def fit(data, dist="gengamma", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return LifeModel(data, dist=dist, **options).fit()


def exact_log_density(w, Q):
    k = Q**-2
    return mp.log(abs(Q)) + k * mp.log(k) - mp.loggamma(k) + k * (Q * w - mp.exp(Q * w))


def exact_log_tails(w, Q):
    """By mpmath's incomplete gamma; or where its shape is too large, by quadrature."""
    if abs(Q) > 0.2:
        k, x = Q**-2, Q**-2 * mp.exp(Q * w)
        tails = [mp.gammainc(k, *ends, regularized=True) for ends in ((0, x), (x, mp.inf))]
        return [mp.log(tail) for tail in tails[:: 1 if Q > 0 else -1]]
    side = 1 if w > 0 else -1
    edges = [w + side * reach for reach in (0, 1, 3, 7, 16)]
    outer = abs(mp.quad(lambda v: mp.exp(exact_log_density(v, Q)), edges, method="gauss-legendre"))
    return [mp.log1p(-outer), mp.log(outer)][::side]


@pytest.mark.parametrize("Q", [-30, -2, -0.26, -0.069, -1e-3, 1e-9, 0.02, 0.071, 0.24, 1, 30])
def test_values_against_mpmath(Q):
    life = distribution("gengamma", sigma=1, Q=Q, scale=1)
    times = np.append(life.ppf([1e-9, 1e-3, 0.4]), life.isf([0.3, 1e-3, 1e-12]))
    with mp.workdps(45):
        for t in times[(times > 1e-300) & (times < 1e300)]:
            w = mp.log(mp.mpf(t))
            exact = [exact_log_density(w, mp.mpf(Q)) - w, *exact_log_tails(w, mp.mpf(Q))]
            ours = [life.logpdf(t), life.logcdf(t), life.logsf(t)]
            assert_allclose(ours[0], float(exact[0]), rtol=0, atol=1e-10)
            assert_allclose(ours[1:], np.array(exact[1:], dtype=float), rtol=1e-10)


@pytest.mark.parametrize(
    ("Q", "w"), [(1e-7, 1.3), (-0.07, -2.0), (0.25, 2.1), (-4.0, 0.4), (9, -5)]
)
def test_derivatives_against_mpmath(Q, w):
    inputs = [Node(), Node()]
    logs = CATALOGUE["gengamma"].composition.logs(inputs[0], [1.0, inputs[1]])[:3]
    orders = [(0,), (1,), *itertools.combinations_with_replacement(range(2), 2)]
    outputs = []
    for order, f in itertools.product(orders, logs):
        for variable in order:
            f = derivative(f, inputs[variable])
        outputs.append(f)
    with np.errstate(all="ignore"):
        ours = np.reshape(Program(inputs, outputs)(np.float64(w), np.float64(Q)), (5, 3))
    with mp.workdps(50):
        step, table = mp.mpf(10) ** -9, {}
        for i, j in itertools.product((-1, 0, 1), repeat=2):
            point = w + i * step, Q + j * step
            table[i, j] = np.array([exact_log_density(*point), *exact_log_tails(*point)])
        exact = [
            (table[1, 0] - table[-1, 0]) / (2 * step),
            (table[0, 1] - table[0, -1]) / (2 * step),
            (table[1, 0] - 2 * table[0, 0] + table[-1, 0]) / step**2,
            (table[1, 1] - table[1, -1] - table[-1, 1] + table[-1, -1]) / (4 * step**2),
            (table[0, 1] - 2 * table[0, 0] + table[0, -1]) / step**2,
        ]
    assert_allclose(ours, np.array(exact, dtype=float), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("Q", "other"),
    [
        (1, stats.weibull_min(2, scale=3)),
        (0, stats.lognorm(0.5, scale=3)),
        (-1e-13, stats.lognorm(0.5, scale=3)),
        (-1, stats.invweibull(2, scale=3)),
        (0.5, stats.gamma(4, scale=3 / 4)),
    ],
)
def test_its_special_cases(Q, other):
    life, t = distribution("gengamma", sigma=0.5, Q=Q, scale=3), [0.4, 1, 2.5, 3, 15]
    for method in ("logpdf", "cdf", "sf"):
        assert_allclose(getattr(life, method)(t), getattr(other, method)(t), rtol=1e-10)
    assert_allclose(life.mean(), other.mean(), rtol=1e-8)


@given(st.floats(-8, 8), st.floats(0.05, 3), st.floats(1e-12, 0.5))
def test_quantiles_invert_both_tails_for_any_Q(Q, sigma, q):
    life = distribution("gengamma", sigma=sigma, Q=Q, scale=2)
    assert_allclose([life.cdf(life.ppf(q)), life.sf(life.isf(q))], q, rtol=1e-8)


def test_the_bearings():
    """From Nelder-Mead on scipy's density."""
    results = fit(BEARINGS)
    assert results.status == "converged"
    assert_allclose(results.params, [0.5099821523, 0.3076433487, 68.72172063], rtol=1e-5)
    assert_allclose(results.bse, [0.0793488979, 0.548643373, 12.16722474], rtol=1e-4)
    assert_allclose(
        results.conf_int().loc["Q"], 0.3076433 + 0.5486434 * stats.norm.ppf([0.025, 0.975]), 1e-4
    )
    assert results.pvalues.isna().tolist() == [True, False, True]


def test_reciprocal_lives_mirror_Q():
    straight, mirrored = fit(BEARINGS), fit(1 / BEARINGS)
    assert_allclose(mirrored.params, straight.params ** [1, 1, -1] * [1, -1, 1], rtol=1e-6)
    ends = mirrored.conf_int(method="profile").loc["Q"]
    assert_allclose(ends, -straight.conf_int(method="profile").loc["Q"][::-1], rtol=1e-5)


@pytest.mark.parametrize("smaller", ["weibull", "lognormal", "frechet", "gamma", "exponential"])
def test_its_members_are_nested(smaller):
    fans = datasets.load("la_rainfall_progressive")
    larger, small = fit(fans), fit(fans, smaller)
    test = larger.lr_test(small)
    assert (test.reference, test.df) == ("chi-square", 3 - len(small.params))
    assert_allclose(test.pvalue, stats.chi2.sf(2 * (larger.llf - small.llf), test.df))


def test_a_held_Q_is_one_member_alone():
    held = fit(BEARINGS, fixed={"Q": 0})
    assert_allclose(held.params, [np.log(BEARINGS.time).std(ddof=0), stats.gmean(BEARINGS.time)])
    with pytest.raises(LifeDataError, match="not nested"):
        held.lr_test(fit(BEARINGS, "exponential"))


@pytest.mark.parametrize("side", [1, -1])
def test_a_ridge_toward_a_limit_is_a_boundary(side, tmp_path):
    """The limits are the power function and the Pareto, whose maxima have closed forms."""
    shares = (np.arange(15) + 1) / 15
    results = fit(shares**side)
    assert results.boundary == {"sigma": "0", "Q": "inf" if side > 0 else "-inf"}
    power = -1 / np.log(shares).mean()
    limit = stats.powerlaw(power) if side > 0 else stats.pareto(power)
    assert_allclose(results.llf, limit.logpdf(shares**side).sum(), atol=1e-3)
    results.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").boundary == results.boundary


def test_a_bound_on_Q_may_be_negative():
    with pytest.warns(FitWarning, match="Q stopped at its bound, -0.5"):
        bounded = LifeModel(BEARINGS, dist="gengamma").fit(bounds={"Q": (-2, -0.5)})
    assert_allclose(bounded.llf, fit(BEARINGS, fixed={"Q": -0.5}).llf)


@pytest.mark.parametrize("early", [{"event": [1] * 7 + [0]}, {"entry": [0] * 7 + [1]}])
def test_a_time_below_the_cliff_of_a_negative_q(early):
    failures = np.array([10, 12, 15, 22, 40, 90, 300.0])
    data = {"time": [*failures, 1 if "event" in early else 50], **early}
    failures = np.append(failures, [] if "event" in early else [50])
    model, params = LifeModel(data, dist="gengamma"), [0.05, -20, 10]
    # All units survive to age 1, so it adds nothing. k (t/scale)**(Q/sigma) is gamma.
    k, log_x = 1 / 400, np.log(1 / 400) - 400 * np.log(failures / 10)
    right = stats.loggamma.logpdf(log_x, k) + np.log(400 / failures)
    assert_allclose(model.loglike(params), right.sum(), rtol=1e-12)
    assert np.isfinite(model.hessian(params)).all()

    results = fit(data)
    pareto = stats.pareto(1 / np.log(failures / 10).mean(), scale=10)
    assert results.boundary == {"sigma": "0", "Q": "-inf"}
    assert_allclose(results.llf, pareto.logpdf(failures).sum(), atol=1e-3)


@pytest.mark.parametrize("seed", [10, 40, 44])
def test_q_runs_away_with_sigma_and_has_no_error(seed):
    life, end = np.random.default_rng(seed).weibull(2, 30), 0.7  # simulated
    results = fit({"time": np.minimum(life, end), "event": life < end})
    # The limit is F = share (t/end)**power, whose estimates have a closed form.
    failures = life[life < end]
    share, power = len(failures) / 30, 1 / np.log(end / failures).mean()
    limit = np.log(share * stats.powerlaw.pdf(failures, power, scale=end)).sum()
    assert_allclose(results.llf, limit + (30 - len(failures)) * np.log1p(-share), atol=1e-6)
    assert results.boundary == {"sigma": "0", "Q": "inf"}
    assert np.isnan(results.bse["Q"])
