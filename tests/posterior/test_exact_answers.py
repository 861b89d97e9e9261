"""Posteriors against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import survfitpy as sf
from survfitpy import Bayes, FitWarning, LifeModel, datasets, generators

FLUID = datasets.load("progressive_fluid")
FAILURES, EXPOSURE = len(FLUID), (FLUID.time * (1 + FLUID.removal)).sum()


def agrees(draws, cdf):
    """4,000 draws worth 3,000 stray this far from their cdf about once in 10,000 times."""
    return stats.kstest(draws, cdf).statistic < 0.041


def on_grid(log_density, *axes):
    """Return each axis's marginal cdf, and the log of the integral, on even grids."""
    logs = log_density(*np.meshgrid(*axes, indexing="ij"))
    mass = np.exp(logs - special.logsumexp(logs))
    cdfs = []
    for index, axis in enumerate(axes):
        own = mass.sum(axis=tuple(i for i in range(len(axes)) if i != index))
        cdfs.append(lambda x, axis=axis, own=own: np.interp(x, axis, own.cumsum() - own / 2))
    return cdfs, special.logsumexp(logs) + sum(np.log(axis[1] - axis[0]) for axis in axes)


def weibull_likelihood(time, event, shape, scale):
    time, event = np.asarray(time), np.asarray(event)
    z = shape[..., None] * np.log(time / scale[..., None])
    return (event * (z + np.log(shape[..., None] / time)) - np.exp(np.minimum(z, 600))).sum(-1)


@pytest.fixture(scope="module")
def conjugate():
    prior = Bayes({"rate": stats.gamma(2, scale=1 / 5)}, loss="squared", draws=20000)
    return LifeModel(FLUID, dist="exponential").fit(prior, rng=1), 2 + FAILURES, 5 + EXPOSURE


def test_the_four_losses(conjugate):
    res, a, b = conjugate
    asked = [("absolute",), ("linex", 30), ("linex", -20), ("entropy", 1), ("entropy", -1)]
    exact = [stats.gamma(a, scale=1 / b).median(), a / 30 * np.log1p(30 / b)]
    exact += [-a / 20 * np.log1p(-20 / b), (a - 1) / b, a / b]
    assert [res.estimate(*loss)["rate"] for loss in asked] == pytest.approx(exact, rel=0.012)
    assert res.params["rate"] == pytest.approx(a / b, rel=0.01)
    assert res.estimate("linex", 1e-13)["rate"] == pytest.approx(res.params["rate"], rel=1e-9)
    assert res.bse["rate"] == pytest.approx(a**0.5 / b, rel=0.02)
    assert res.mc_error["rate"] == pytest.approx(a**0.5 / b / res.ess**0.5, rel=0.35)


def test_intervals(conjugate):
    res, a, b = conjugate
    exact = stats.gamma(a, scale=1 / b)
    tail = optimize.minimize_scalar(lambda p: exact.ppf(p + 0.9) - exact.ppf(p), bounds=(0, 0.1)).x
    assert res.conf_int(0.1, "hpd").iloc[0].tolist() == pytest.approx(
        exact.ppf([tail, tail + 0.9]), abs=0.005
    )
    assert res.conf_int(0.1).iloc[0].tolist() == pytest.approx(exact.ppf([0.05, 0.95]), rel=0.02)
    row = res.reliability(3, side="lower").iloc[0]
    assert [row.lower, row.upper] == pytest.approx([np.exp(-3 * exact.ppf(0.95)), 1], rel=0.01)


def test_lives_are_means_of_the_draws_and_not_lives_at_the_mean(conjugate):
    res, a, b = conjugate
    assert res.mean_life().estimate[0] == pytest.approx(b / (a - 1), rel=0.01)
    assert res.quantile(0.1).estimate[0] == pytest.approx(-np.log(0.9) * b / (a - 1), rel=0.01)
    assert res.reliability(20).estimate[0] == pytest.approx((1 + 20 / b) ** -a, rel=0.02)
    assert res.predict(which="reliability", t=20).iloc[0] == res.reliability(20).estimate[0]


def test_the_predictive_distribution_is_a_lomax(conjugate):
    res, a, b = conjugate
    found, exact, q = res.distribution(), stats.lomax(a, scale=b), [0.01, 0.5, 0.95]
    assert found.ppf(q) == pytest.approx(exact.ppf(q), rel=0.03)
    assert found.hazard([1, 30]) == pytest.approx(a / (b + np.array([1, 30])), rel=0.03)


def test_the_evidence(conjugate):
    res, a, b = conjugate
    exact = 2 * np.log(5) + special.gammaln(a) - a * np.log(b)
    assert res.log_evidence == pytest.approx(exact, abs=0.01)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 30), st.sampled_from([1e-2, 0.5, 3, 1e4]), st.floats(-8, 8), st.floats(-3, 3))
def test_any_gamma_prior_on_a_rate(failures, a, log_unit, log_conflict):
    time = np.exp(log_unit) * np.arange(1, failures + 3)
    b = a * time.sum() * np.exp(log_conflict)
    model = LifeModel({"time": time, "event": np.arange(len(time)) < failures}, dist="exponential")
    rate = model.fit(Bayes({"rate": stats.gamma(a, scale=1 / b)})).draws["rate"]
    exact = stats.gamma(a + failures, scale=1 / (b + time.sum()))
    shares = np.array([0.1, 0.5, 0.9])
    assert (rate.to_numpy()[:, None] < exact.ppf(shares)).mean(0) == pytest.approx(
        shares, abs=0.035
    )


def test_the_default_on_a_scale_is_flat_in_its_log():
    res = LifeModel(FLUID, dist="exponential").fit("bayes")
    assert agrees(res.draws["rate"], stats.gamma(FAILURES, scale=1 / EXPOSURE).cdf)
    with pytest.warns(FitWarning, match="no log evidence.*rate"):
        assert np.isnan(res.log_evidence)


@pytest.mark.parametrize(
    "life, shape",
    [
        (stats.loguniform(500, 50000), stats.uniform(1.5, 1.5)),
        (stats.lognorm(0.05, scale=8000), stats.gamma(1e-3, scale=1e3)),
        (stats.uniform(5000, 300), stats.norm(0.5, 1)),
    ],
    ids=["bounded", "narrow and vague", "in conflict, and cut"],
)
def test_a_prior_on_a_life(life, shape):
    fans = datasets.load("generator_fan")
    res = LifeModel(fans).fit(Bayes({"B10": life, "shape": shape}))
    b10 = res.draws.scale * (-np.log(0.9)) ** (1 / res.draws["shape"])

    def log_density(t, k):
        likelihood = weibull_likelihood(fans.time, fans.event, k, t / (-np.log(0.9)) ** (1 / k))
        return likelihood + life.logpdf(t) + shape.logpdf(k) - shape.logsf(0)

    lives = np.clip([500, 15500], *life.support())
    shapes = np.clip([0.2, 4], *shape.support())
    axes = [low + (high - low) * (np.arange(120) + 0.5) / 120 for low, high in (lives, shapes)]
    cdfs, evidence = on_grid(log_density, *axes)
    assert agrees(b10, cdfs[0]) and agrees(res.draws["shape"], cdfs[1])
    assert res.log_evidence == pytest.approx(evidence, abs=0.05)


def test_a_prior_on_a_life_under_a_ramp():
    """H = mu k^delta t^(delta + 1)/(delta + 1), so the prior's Jacobian depends on delta."""
    time, life, slope = np.array([0.4, 0.7, 0.9, 1.3, 1.6]), stats.lognorm(0.5), stats.gamma(2)
    model = LifeModel(time, dist="exponential", stress=sf.RampStress(2.0))
    res = model.fit(Bayes({"B50": life, "delta": slope}, at=sf.RampStress(2.0)))

    def log_density(t, delta):
        scale = t / np.log(2) ** (1 / (1 + delta))
        return weibull_likelihood(time, 1, 1 + delta, scale) + life.logpdf(t) + slope.logpdf(delta)

    cdfs, evidence = on_grid(log_density, np.linspace(0.02, 4, 200), np.linspace(0.02, 9, 200))
    assert agrees(res.draws.delta, cdfs[1])
    assert res.log_evidence == pytest.approx(evidence, abs=0.04)


def test_a_normal_regression():
    rng = np.random.default_rng(3)
    df = pd.DataFrame({"x": rng.normal(50, 2, 30), "w": rng.normal(0, 1e-4, 30)})
    df["time"] = np.exp(0.1 * df.x + rng.normal(0, 0.5, 30))
    priors = {"Intercept": stats.norm(1, 3), "x": stats.norm(0, 0.2)}
    model = LifeModel.from_formula("time ~ x + w", df, dist="lognormal", fixed={"sigma": 0.5})
    res = model.fit(Bayes(priors))
    # The default of w: Var(x b_x + w b_w) is penalised by 10^2, given b_x.
    spread = np.cov(df.x, df.w, ddof=0)
    to_coefficients = np.array([[1, 0, 0], [0, 1, 0], [0, -spread[0, 1] / spread[1, 1], 1]])
    root = to_coefficients * [3, 0.2, 10 / spread[1, 1] ** 0.5]
    X, y, mean = np.column_stack([np.ones(30), df.x, df.w]), np.log(df.time), np.array([1, 0, 0])
    marginal = X @ root @ root.T @ X.T + 0.25 * np.eye(30)
    gain = root @ root.T @ X.T @ np.linalg.inv(marginal)
    centre, covariance = mean + gain @ (y - 1), (np.eye(3) - gain @ X) @ root @ root.T
    for index, name in enumerate(res.params.index):
        assert agrees(
            res.draws[name], stats.norm(centre[index], covariance[index, index] ** 0.5).cdf
        )
    exact = stats.multivariate_normal(np.ones(30), marginal).logpdf(y) - y.sum()
    assert res.log_evidence == pytest.approx(exact, abs=0.03)


def test_two_peaks_get_their_own_shares():
    edges, heights = np.array([0.02, 0.04, 0.25, 0.3]), np.array([3.0, 0.0, 1.0])
    prior = stats.rv_histogram((heights, edges), density=False)
    res = LifeModel(FLUID, dist="exponential").fit(Bayes({"rate": prior}))
    low, high = (
        integrate.quad(lambda r: prior.pdf(r) * r**FAILURES * np.exp(-r * EXPOSURE) * 1e12, *ends)[
            0
        ]
        for ends in (edges[:2], edges[2:])
    )
    assert 0.1 < low / (low + high) < 0.9
    assert (res.draws.rate < 0.1).mean() == pytest.approx(low / (low + high), abs=0.035)


def test_like_parts_are_ordered_unless_their_priors_label_them():
    time = np.append(np.linspace(0.1, 2, 12), np.linspace(20, 300, 12))
    rate, rates = stats.loguniform(1e-4, 100), np.linspace(np.log(1e-4), np.log(100), 150)
    model = LifeModel(time, dist=generators.mixture("exponential", "exponential"))

    def log_density(weight, a, b):
        parts = [r[..., None] - np.exp(r)[..., None] * time for r in (a, b)]
        terms = np.logaddexp(
            np.log(weight)[..., None] + parts[0], np.log1p(-weight)[..., None] + parts[1]
        )
        return terms.sum(-1) - 2 * np.log(np.log(1e6))

    _, evidence = on_grid(log_density, np.linspace(0.025, 0.975, 20), rates[::2], rates[::2])
    alike = model.fit(Bayes({"rate_1": rate, "rate_2": rate}))
    assert (alike.draws.rate_1 > alike.draws.rate_2).all()
    assert alike.log_evidence == pytest.approx(evidence, abs=0.06)
    labelled = model.fit(Bayes({"rate_1": stats.loguniform(1e-4, 101), "rate_2": rate}))
    assert (labelled.draws.rate_1 > labelled.draws.rate_2).mean() == pytest.approx(0.5, abs=0.04)


def test_failure_modes_have_independent_posteriors():
    df = pd.DataFrame({"time": np.arange(1.0, 11), "how": [*"aababaa", None, None, None]})
    model = LifeModel(df.assign(event=df.how.notna()), dist="exponential", mode="how")
    res = model.fit(Bayes({"rate[b]": stats.gamma(3, scale=1 / 5)}))
    assert agrees(res.draws["rate[a]"], stats.gamma(5, scale=1 / 55).cdf)
    assert agrees(res.modes["b"].draws.rate, stats.gamma(5, scale=1 / 60).cdf)
    assert abs(res.draws.corr().iloc[0, 1]) < 0.06
    assert res.without("a").hazard(1).estimate[0] == pytest.approx(res.params["rate[b]"])


def test_stress_and_strength():
    """With equal exposures, rate_y/(rate_x + rate_y) is beta."""
    x, y = (LifeModel(t, dist="exponential").fit(Bayes(draws=500)) for t in ([3, 6], [1, 2, 2, 4]))
    row = sf.stress_strength(x, y, alpha=0.2).iloc[0]
    found = stats.beta(4, 2).cdf([row.lower, row.estimate, row.upper])
    assert found == pytest.approx([0.1, 0.5, 0.9], abs=0.07)
    assert [row.risk, row.risk_upper] == pytest.approx([1 - row.estimate, 1 - row.lower])


def test_the_mean_life_of_a_mixture():
    time = np.append(np.linspace(0.1, 2, 12), np.linspace(200, 300, 12))
    model = LifeModel(time, dist=generators.mixture("weibull", "weibull"))
    res = model.fit(Bayes(draws=300))
    one, two = (
        res.draws[f"scale_{n}"] * special.gamma(1 + 1 / res.draws[f"shape_{n}"]) for n in (1, 2)
    )
    exact = res.draws.weight * one + (1 - res.draws.weight) * two
    row = res.mean_life().iloc[0]
    assert [row.estimate, row.se] == pytest.approx([exact.median(), exact.std()], rel=1e-4)
