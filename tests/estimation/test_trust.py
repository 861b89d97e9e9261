"""The global optimum with no starting values, or the reason that there is none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survfitpy import (
    Complete,
    Family,
    FitWarning,
    LifeDataError,
    LifeModel,
    RampStress,
    TypeII,
    datasets,
    families,
)
from survfitpy.distributions.catalogue import as_family
from survfitpy.estimation.search import multistart
from survfitpy.generators import exponentiated, logarithmic_min, poisson_max, poisson_min

BEARINGS = datasets.load("ball_bearings")


def quiet(model, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit(*args, **options)


def warned(model, pattern, *args, **options):
    with pytest.warns(FitWarning, match=pattern) as caught:
        results = model.fit(*args, **options)
    assert len(caught) == 1
    return results


@pytest.mark.parametrize("dist", [name for name in families() if as_family(name).scale])
def test_the_unit_of_time_changes_nothing(dist):
    table = datasets.load("la_rainfall_progressive")
    base = quiet(LifeModel(table, dist=dist))
    for unit in (1e-6, 1e9):
        other = quiet(LifeModel(table.assign(time=table.time * unit), dist=dist))
        assert (other.status, other.boundary) == (base.status, base.boundary)
        assert_allclose(other.llf + len(table) * np.log(unit), base.llf, atol=1e-6)
        assert_allclose(
            other.quantile(0.1)["estimate"] / unit, base.quantile(0.1)["estimate"], 1e-5
        )


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_lindley_has_its_closed_form_in_any_unit(unit):
    mean = BEARINGS.time.mean() * unit
    theta = 4 / (mean - 1 + np.sqrt((mean - 1) ** 2 + 8 * mean))
    assert_allclose(LifeModel(BEARINGS * unit, dist="lindley").fit().params, [theta], rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_time_changes_nothing_under_stress(unit):
    table = datasets.load("plhld_exp_stress")
    table = table.assign(time=table.time * unit, group=table.group / unit)
    results = LifeModel(table, dist="plhld", stress="exp").fit()
    assert_allclose(results.params, [4.224095, 0.1295831, 1.350912 / unit, 0.773068], rtol=1e-5)


@pytest.mark.parametrize("dist", ["weibull", "gamma", "ped"])
@pytest.mark.parametrize(("offset", "unit"), [(2e9, 1), (0, 1e-9), (1e15, 1e9)])
def test_covariates_need_no_centring(dist, offset, unit):
    table = datasets.load("insulating_fluid")
    base = quiet(LifeModel.from_formula("time ~ kv", table, dist=dist))
    moved = quiet(
        LifeModel.from_formula("time ~ kv", table.assign(kv=table.kv * unit + offset), dist=dist)
    )
    assert moved.status == base.status
    assert_allclose(moved.llf, base.llf, atol=1e-7)
    assert_allclose(moved.params["kv"] * unit, base.params["kv"], rtol=1e-6)
    assert_allclose(moved.bse["kv"] * unit, base.bse["kv"], rtol=1e-4)


CONTAINS = {
    "plhld": ["phld", "lhld", "hld"],
    "edpd": ["ped", "epd", "exponential"],
    "eepd": ["epd"],
    "ewpd": ["exponentiated_weibull", "weibull", "ped"],
    "burr12": ["loglogistic"],
    "ghld": ["hld"],
    "gamma": ["exponential"],
}


@given(st.integers(0, 10**6), st.sampled_from(sorted(CONTAINS)), st.floats(0.1, 2))
def test_a_family_never_fits_worse_than_one_it_contains(seed, dist, spread):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"time": np.exp(spread * rng.logistic(size=20)), "event": rng.random(20) < 0.8}
    )
    larger = quiet(LifeModel(table, dist=dist))
    assert larger.status in ("converged", "boundary")
    for smaller in CONTAINS[dist]:
        assert larger.llf > quiet(LifeModel(table, dist=smaller)).llf - 1e-6


def test_a_fit_is_the_same_on_every_run():
    first, second = (LifeModel(datasets.load("wheaton_floods"), dist="plhld").fit() for _ in "12")
    assert first.params.tolist() == second.params.tolist()


@pytest.mark.parametrize(("dist", "single"), [("gamma", True), ("kmilbe", True), ("edpd", False)])
def test_only_likelihoods_with_several_peaks_pay_for_several_starts(dist, single, monkeypatch):
    counts, minimize = [], multistart.minimize
    monkeypatch.setattr(
        multistart, "minimize", lambda f, x, *a: counts.append(x.shape[1]) or minimize(f, x, *a)
    )
    quiet(LifeModel(BEARINGS, dist=dist))
    assert (counts == [1]) == single


def test_a_boundary_fit_is_the_smaller_family():
    glass = datasets.load("glass_fibres")
    message = "sigma -> 0: the data do not need it; edpd reduces to ped"
    results = warned(LifeModel(glass, dist="edpd"), message)
    assert message in " ".join(str(results.summary()).split())
    assert_allclose(results.bse, [9.920709, np.nan, 0.2285115], rtol=1e-4)
    smaller = LifeModel(glass, dist="ped").fit()
    pd.testing.assert_frame_equal(results.quantile(0.1), smaller.quantile(0.1), rtol=1e-5)


def test_a_composed_family_names_what_it_reduces_to():
    model = LifeModel(BEARINGS, dist=exponentiated(poisson_min("hld")), fixed={"a": 1.5})
    warned(model, r"reduces to exponentiated\(hld\)")


def test_shapes_that_run_away_together_are_both_named():
    times = stats.powerlaw(2).ppf((np.arange(25) + 1) / 25)
    results = warned(LifeModel(times, dist="exponentiated_weibull"), "power -> 0 and shape -> inf")
    # The limit is the power-function law, whose maximum has a closed form.
    power = -1 / np.log(times).mean()
    assert_allclose(results.llf, stats.powerlaw(power).logpdf(times).sum(), atol=2e-3)
    assert_allclose(results.quantile(0.1)["estimate"], 0.1 ** (1 / power), rtol=1e-3)


def test_a_stress_with_no_effect_is_on_the_boundary():
    table = pd.DataFrame(
        {"time": [*BEARINGS.time, *BEARINGS.time * 1.2], "level": [3] * 23 + [5] * 23}
    )
    results = warned(LifeModel(table, stress="constant"), "no shortening of life")
    assert results.boundary == {"delta": "0"}
    assert_allclose(results.llf, LifeModel(table.time).fit().llf)


def test_a_weibull_under_one_ramp_is_unidentified():
    results = warned(
        LifeModel(BEARINGS, stress=RampStress(2)), "shape, mu and delta.*stress levels"
    )
    assert results.status == "unidentified"
    assert results.bse.isna().all()
    assert_allclose(results.llf, -113.691959, atol=1e-6)
    same_test = results.quantile(0.5, at=RampStress(2))
    assert_allclose(same_test["estimate"], 81.87456 * np.log(2) ** (1 / 2.101847), rtol=1e-5)
    with pytest.warns(FitWarning, match="left empty"):
        assert results.quantile(0.5, at=1)["estimate"].isna().all()


def test_one_constant_stress_leaves_the_shape_identified():
    results = warned(
        LifeModel(BEARINGS.assign(level=3), stress="constant"), "separate mu and delta"
    )
    assert_allclose(
        [results.params["shape"], results.bse["shape"]], [2.101847, 0.3286572], rtol=1e-5
    )


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ("kv + I(2 * kv)", r"separate kv and I\(2 \* kv\):"),
        ("kv + I(kv + 1)", r"separate Intercept, kv and I\(kv \+ 1\):"),
        ("kv + I(0 * kv)", r"determine I\(0 \* kv\):"),
    ],
)
def test_collinear_terms_are_named(terms, named):
    table = datasets.load("insulating_fluid")
    results = warned(LifeModel.from_formula(f"time ~ {terms}", table), named)
    plain = LifeModel.from_formula("time ~ kv", table).fit()
    assert results.status == "unidentified"
    assert_allclose([results.llf, results.bse["shape"]], [plain.llf, plain.bse["shape"]], rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        lambda: LifeModel(BEARINGS, dist=exponentiated("frechet")),
        lambda: LifeModel(BEARINGS, dist=exponentiated(exponentiated("hld"))),
        lambda: LifeModel({"lower": [None, 50], "upper": [50, None], "count": [4, 9]}),
    ],
)
def test_other_ridges_are_unidentified(model):
    assert warned(model(), "cannot separate").status == "unidentified"


def test_llgwd_holds_gamma_unless_the_user_fixes_another():
    results = LifeModel(BEARINGS, dist="llgwd").fit()
    assert_allclose(results.params, [63.99471**-3.34658, 3.34658], rtol=1e-4)
    assert_allclose(results.aic, 2 * 113.373012 + 4, atol=1e-5)
    assert "gamma is held at 1" in " ".join(str(results.summary()).split())
    for name, value in (("beta", 2.0), ("alpha", 0.01), ("gamma", 3.0)):
        held = LifeModel(BEARINGS, dist="llgwd", fixed={name: value}).fit()
        p = {**held.params, name: value}
        assert_allclose(
            [p["beta"] * p["gamma"], p["alpha"] ** (-1 / p["beta"])], [3.34658, 63.99471], 1e-5
        )


TOP_ONLY = {
    "time": [900, 210, 380, 520],
    "event": [0, 1, 1, 1],
    "count": [9, 1, 1, 1],
    "group": [4, 9, 9, 9],
}


@pytest.mark.parametrize(
    "dist", ["weibull", "lognormal", "loglogistic", "gamma", "burr12", "kmilbe"]
)
@pytest.mark.parametrize("stress", ["constant", "partial"])
def test_failures_at_the_top_stress_only_have_no_maximum(dist, stress):
    results = warned(LifeModel(TOP_ONLY, dist=dist, stress=stress), "no maximum.*only 1 of the 2")
    assert results.status == "failed"
    with pytest.raises(LifeDataError, match="no maximum"):
        results.quantile(0.1, at=4)


@pytest.mark.parametrize(
    "dist", ["weibull", "lognormal", "gamma", "frechet", "ped", "plhld", "ewpd"]
)
@pytest.mark.parametrize("times", [[7.0], [7.0] * 6])
def test_tied_failures_have_no_maximum(dist, times):
    results = warned(LifeModel(times, dist=dist), "no maximum.*tied at time 7")
    assert results.status == "failed"


def test_no_failures_is_an_error():
    with pytest.raises(LifeDataError, match="no failures among their 2 units"):
        LifeModel({"time": [3, 4], "event": [0, 0]}).fit()


def weibull_cost(shape, scale):
    return -stats.weibull_min(shape, scale=scale).logpdf(BEARINGS.time).sum()


@pytest.mark.parametrize("scale", [1e-3, 60.0, 1e7])
def test_a_fixed_scale_may_lie_far_from_the_data(scale):
    with np.errstate(all="ignore"):
        best = optimize.minimize_scalar(lambda s: weibull_cost(np.exp(s), scale), bounds=(-5, 2))
    results = LifeModel(BEARINGS, fixed={"scale": scale}).fit()
    assert_allclose(results.params, np.exp(best.x), rtol=1e-4)
    assert_allclose(results.aic, 2 * best.fun + 2, rtol=1e-8)


def test_everything_may_be_fixed():
    results = LifeModel(BEARINGS, fixed={"shape": 2, "scale": 80}).fit()
    assert (results.status, len(results.params)) == ("converged", 0)
    assert_allclose(results.llf, -weibull_cost(2, 80))


@pytest.mark.parametrize(
    ("name", "ends", "stop"),
    [("shape", (None, 1.5), 1.5), ("scale", (100, 500), 100), ("shape", (3, None), 3)],
)
def test_a_bound_that_binds_acts_as_a_fixed_value(name, ends, stop):
    results = warned(
        LifeModel(BEARINGS), f"{name} stopped at its bound, {stop}", bounds={name: ends}
    )
    held = LifeModel(BEARINGS, fixed={name: stop}).fit()
    assert results.boundary == {name: "bound"}
    assert_allclose(results.params[name], stop)
    assert_allclose(
        [results.params.drop(name), results.bse.drop(name)], [held.params, held.bse], rtol=1e-5
    )


def test_coefficients_take_bounds_and_fixed_values():
    table, formula = datasets.load("insulating_fluid"), "time ~ log(kv)"
    shifted = LifeModel(table.time * table.kv**15.0).fit()
    held = LifeModel.from_formula(formula, table, fixed={"log(kv)": -15}).fit()
    bounded = warned(LifeModel.from_formula(formula, table), "bound", bounds={"log(kv)": (-15, 0)})
    expected = [np.log(shifted.params["scale"]), shifted.params["shape"]]
    assert_allclose([held.params, bounded.params.drop("log(kv)")], [expected] * 2, rtol=1e-7)
    loose = LifeModel.from_formula(formula, table).fit(bounds={"Intercept": (0, 99)})
    assert_allclose(loose.params[:2], [65.3039064425441, -17.86965811173169], rtol=1e-7)


@pytest.mark.parametrize("start", [{"p": 1e-3}, [1.0, 1.0, 1.0], {"theta": 1e9, "lam": 1e9}])
def test_a_poor_start_does_no_harm(start):
    results = LifeModel(datasets.load("carbon_fibres"), dist="plhld").fit(start_params=start)
    assert_allclose(results.llf, -46.550715, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_params": {"shap": 1}}, "Did you mean 'shape'"),
        ({"start_params": {"shape": -1}}, "0 < shape < inf, got shape = -1"),
        ({"start_params": [1]}, "1 values, but the model has 2"),
        ({"bounds": {"shape": (3, 2)}}, "lower < upper"),
        ({"bounds": {"rate": (0, 2)}}, "Unknown parameter"),
        ({"method": "mel"}, "Did you mean 'mle'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        LifeModel(BEARINGS).fit(**options)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize(
    ("family", "peer"),
    [
        (Family.from_cumhazard(lambda t, shape: t**shape), stats.weibull_min),
        (Family.from_cumhazard(lambda t, a, b: a / b * np.expm1(b * t)), stats.gompertz),
        (Family.from_scipy(stats.invgauss), stats.invgauss),
    ],
)
def test_a_users_own_family_fits_as_well_as_scipy_does(family, peer, unit):
    with np.errstate(all="ignore"):
        expected = peer(*peer.fit(BEARINGS.time / 70, floc=0)).logpdf(BEARINGS.time / 70).sum()
    results = LifeModel(BEARINGS / 70 * unit, dist=family).fit()
    assert_allclose(results.llf + 23 * np.log(unit), expected, atol=1e-5)


def test_a_composed_family_fits_under_stress():
    family = poisson_max(logarithmic_min("weibull"))
    truth = {"theta": 3, "p": 0.3, "shape": 1.5, "mu": 0.5, "delta": 0.7}
    plan = LifeModel(dist=family, stress=RampStress([0.5, 4]), censoring=TypeII(400, 350))
    model = plan.with_data(plan.simulate(truth, rng=1))
    results = quiet(model)
    assert 0 < results.llf - model.loglike(truth) < stats.chi2(5).isf(1e-3) / 2


def test_a_large_sample_reaches_the_same_peak_from_a_part_of_its_rows():
    times = LifeModel(dist="lognormal", censoring=Complete(70_000)).simulate([0.7, 9], rng=0).time
    results = LifeModel(times, dist="lognormal").fit()
    assert_allclose(results.params, [np.log(times).std(ddof=0), np.exp(np.log(times).mean())], 1e-9)
    assert_allclose(results.bse["sigma"], results.params["sigma"] / np.sqrt(140_000), rtol=1e-5)
