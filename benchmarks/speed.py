"""Time each job beside its peer, and check that the answers agree.

Run `make benchmark`, which keeps everything on one core, or name some jobs as arguments.
"""

import shutil
import sys
import warnings
from functools import partial

import designs
import numpy as np
import other_programs
import scipy_peers
import surpyval
from autograd import numpy as anp
from designs import KMILBE_TRUTH, PLHLD_TRUTH, kmilbe_plan, plhld_plan, timed, weibull_table
from scipy import stats

from survfitpy import Bayes, LifeModel, TypeII, datasets, monte_carlo
from survfitpy.generators import limited, mixture, shifted


def with_errors(model):
    results = model.fit()
    return results, results.params, results.bse


def small_weibull():
    table = weibull_table(100)[["time", "event"]]
    flipped = table.assign(censored=1 - table["event"])

    def peer():
        fit = surpyval.Weibull.fit_from_df(flipped, x_col="time", c_col="censored")
        return fit.params[::-1], np.sqrt(np.diag(fit.covariance()))[::-1]

    ours, (_, params, errors) = timed(lambda: with_errors(LifeModel(table)), 500)
    theirs, answer = timed(peer, 50)
    np.testing.assert_allclose([params, errors], answer, rtol=1e-3)
    return ours, theirs, "estimates and errors agree to 1e-3"


def beside_survreg():
    table = weibull_table(100)[["time", "event"]]
    ours, (_, params, errors) = timed(lambda: with_errors(LifeModel(table)), 1000)
    theirs, answer = other_programs.survreg(table)
    np.testing.assert_allclose([params, errors], answer, rtol=1e-5)
    return ours, theirs, "estimates and errors agree to 1e-5"


def large_regression():
    table = weibull_table(1_000_000)
    table["censored"] = 1 - table["event"]
    formula = "Surv(time, event) ~ x1 + x2"
    ours, (results, *_) = timed(lambda: with_errors(LifeModel.from_formula(formula, table)), 7)
    theirs, fit = timed(
        lambda: surpyval.WeibullAFT.fit_from_df(table, "time", c_col="censored", formula="x1 + x2"),
        2,
    )
    np.testing.assert_allclose(results.llf, -fit.neg_ll(), rtol=1e-7)
    return ours, theirs, "log-likelihoods agree to 1e-7"


def plhld_cumhazard(t, theta, p, lam):
    sf = anp.log(1 - (1 - p) * 2 / (1 + anp.exp(lam * t))) / anp.log(p)
    return anp.log(-anp.expm1(-theta)) - anp.log(-anp.expm1(-theta * sf))


def carbon_fibres():
    table = datasets.load("carbon_fibres")
    positive = ((0, None),) * 3
    custom = surpyval.CustomDistribution(
        "PLHLD", plhld_cumhazard, ["theta", "odds", "lam"], positive, (0, np.inf)
    )
    ours, (results, *_) = timed(lambda: with_errors(LifeModel(table, dist="plhld")), 50)
    theirs, fit = timed(lambda: custom.fit(table["time"].to_numpy()), 5)
    assert results.llf > -fit.neg_ll() - 1e-6
    return ours, theirs, f"llf {results.llf:.4f} against {-fit.neg_ll():.4f}"


def study(plan, truth, reps, objective, starts, loops):
    """Time a whole study by replicate, against a loop that only fits samples drawn beforehand."""
    ours, _ = timed(lambda: monte_carlo(plan, truth, reps=reps, rng=1, progress=False), 5)
    tables = [plan.simulate(truth, rng=seed) for seed in range(loops)]
    theirs, found = timed(lambda: [scipy_peers.best_of(objective, starts, t)[0] for t in tables], 1)
    gaps = np.array([plan.with_data(table).fit().llf for table in tables]) - found
    assert gaps.min() > -0.02
    note = f"our llf less the loop's, on {loops} samples: {gaps.min():.0e} to {gaps.max():.0e}"
    return ours / reps, theirs / loops, note


def kmilbe_study():
    start = np.log([list(KMILBE_TRUTH.values())])
    return study(kmilbe_plan(), KMILBE_TRUTH, 5000, scipy_peers.kmilbe_ramp, start, 500)


def plhld_study():
    starts = scipy_peers.plhld_starts(12, np.random.default_rng(0))
    return study(plhld_plan(), PLHLD_TRUTH, 1000, scipy_peers.plhld_exp, starts, 30)


def as_xcn(table):
    return table["time"].to_numpy(), 1 - table["event"].to_numpy(), table["count"].to_numpy()


def same_peak(table, dist, peer, repeats=5):
    ours, (results, *_) = timed(lambda: with_errors(LifeModel(table, dist=dist)), 30)
    theirs, fit = timed(lambda: peer(*as_xcn(table)), repeats)
    assert results.status == "converged" and results.llf > -fit.neg_ll() - 1e-6
    return ours, theirs, f"llf {results.llf:.4f} against {-fit.neg_ll():.4f}"


def limited_population():
    peer = partial(surpyval.Weibull.fit, lfp=True)
    return same_peak(designs.like_lfp1370(), limited("weibull"), peer)


def threshold():
    peer = partial(surpyval.Weibull.fit, offset=True)
    return same_peak(designs.like_alloy_t7987(), shifted("weibull"), peer, 15)


def two_weibulls():
    peer = partial(surpyval.MixtureModel.fit, dist=surpyval.Weibull, m=2)
    return same_peak(designs.like_armature_bars(), mixture("weibull", "weibull"), peer, 3)


def gengamma():
    table = datasets.load("ball_bearings").assign(event=1, count=1)
    return same_peak(table, "gengamma", surpyval.GeneralizedGamma.fit, 15)


def bayes_interval():
    table, prior = designs.like_bearing_cage(), Bayes({"shape": stats.uniform(1.5, 1.5)})
    ours, found = timed(lambda: LifeModel(table).fit(prior).quantile(0.1), 30)
    priors = {"beta": surpyval.prior.uniform(1.5, 3)}
    theirs, ends = timed(
        lambda: surpyval.Weibull.fit_bayes(*as_xcn(table), priors=priors).quantile_cri(0.1), 7
    )
    np.testing.assert_allclose(found[["lower", "upper"]].iloc[0], np.ravel(ends), rtol=0.05)
    return ours, theirs, "both ends agree to 5%"


def calibrated_bounds():
    table = LifeModel(censoring=TypeII(20, 5)).simulate({"shape": 2, "scale": 100}, rng=1)
    last = table["time"].max()
    x, c, n = [*table["time"], last], [0] * 5 + [1], [1] * 5 + [15]
    ours, found = timed(lambda: LifeModel(table).fit().quantile(0.1, method="calibrated"), 15)
    theirs, ends = timed(
        lambda: surpyval.Weibull.fit(x, c, n).quantile_cb(0.1, method="bootstrap", random_state=1),
        1,
    )
    np.testing.assert_allclose(found["estimate"], surpyval.Weibull.fit(x, c, n).qf(0.1), rtol=1e-4)
    shown = (np.round(np.ravel(pair), 1) for pair in (found[["lower", "upper"]], ends))
    return ours, theirs, "estimates agree; bounds {} against {}".format(*shown)


JOBS = [small_weibull, *[beside_survreg] * bool(shutil.which("Rscript")), large_regression]
JOBS += [carbon_fibres, kmilbe_study, plhld_study, limited_population, threshold, two_weibulls]
JOBS += [gengamma, bayes_interval, calibrated_bounds]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"{'Job':20}{'survfitpy, ms':>15}{'Peer, ms':>11}{'Ratio':>7}  Agreement")
    for job in JOBS:
        if job.__name__ in (sys.argv[1:] or [job.__name__]):
            ours, theirs, note = job()
            times = f"{ours * 1e3:15.4g}{theirs * 1e3:11.4g}{theirs / ours:7.1f}"
            print(f"{job.__name__:20}{times}  {note}")
