"""Time the slowest kinds of bound beside an earlier release, and check what the speed costs.

Run `python benchmarks/calibration_speed.py`. All the data but the README's are simulated here.

Calibration searches globally for only some replicates. The second table simulates each bound both
ways, from the same random numbers. It counts the replicates that lie beyond the quicker way's
quantile, by each way's roots. If the second share is the larger, bounds miss that much more often.
"""

import warnings

import numpy as np
from other_programs import now_and_at_release

from survfitpy import Complete, FitWarning, LifeModel, TypeI, TypeII
from survfitpy._common.arrays import quietly
from survfitpy.core.subject import Subject
from survfitpy.generators import limited, mixture, shifted
from survfitpy.quantities.of_life import quantile
from survfitpy.uncertainty.likelihood.profile import varying_profiles
from survfitpy.uncertainty.likelihood.simulated_roots import SimulatedRoots

README = """
scheme = ProgressiveII([1] * 20 + [0] * 60)
table = datasets.load("plhld_exp_stress")
res = LifeModel(table, dist="plhld", stress="exp", censoring=scheme).fit()
"""
GENGAMMA = """
lives = distribution("gengamma", sigma=0.5, Q=0.5, scale=100).rvs(60, np.random.default_rng(1))
model = LifeModel(lives, dist="gengamma")
res = model.fit()
"""
CENSORED = (
    GENGAMMA
    + """
res = model.with_data({"time": np.minimum(lives, 130), "event": lives < 130}).fit()
"""
)
MIXTURE = """
rng = np.random.default_rng(2)
lives = np.r_[20 * rng.weibull(1.5, 30), 100 * rng.weibull(4, 70)]
res = LifeModel(lives, dist=generators.mixture("weibull", "weibull")).fit()
"""
LOWER = "res.quantile({}, side='lower', method='calibrated', reps={}).lower"
JOBS = {
    "10% life, the README's PLHLD fit": (
        README,
        "res.quantile(0.1, method='calibrated').iloc[0, -2:]",
    ),
    "lower 1% life, gengamma, 60 rows": (GENGAMMA, LOWER.format(0.01, 999)),
    "the same, censored": (CENSORED, LOWER.format(0.01, 999)),
    "lower 10% life, two Weibulls, 199 replicates": (MIXTURE, LOWER.format(0.1, 199)),
    "standard errors of gengamma by rrx": (GENGAMMA, "model.fit('rrx').bse"),
}
DESIGNS = {
    "plhld": ("plhld", Complete(40), [2, 1, 1], 0.1),
    "edpd": ("edpd", Complete(30), {"eta": 4, "sigma": 4, "theta": 1.5}, 0.01),
    "burr12": ("burr12", Complete(30), [2, 2, 1], 0.1),
    "gengamma": ("gengamma", TypeII(60, 45), {"sigma": 0.5, "Q": 0.5, "scale": 1}, 0.01),
    "limited": (limited("weibull"), TypeI(100, 1.5), {"share": 0.3, "shape": 2, "scale": 1}, 0.1),
    "shifted": (shifted("weibull"), Complete(40), {"threshold": 1, "shape": 2, "scale": 1}, 0.01),
    "mixture": (mixture("weibull", "weibull"), Complete(60), [0.3, 1.5, 20, 4, 100], 0.1),
}
SAMPLES, REPS, TAIL = 12, 399, 0.05


@quietly
def shares_beyond(analysis, q, seed):
    """For each side of one fit, the shares of the quick and of the thorough roots in the tail."""
    life = quantile(Subject.of(analysis.test).read(None)[0], np.array([q]))
    (profile,) = varying_profiles(analysis, life)
    sides, samples, both = np.array([-1.0, 1.0]), np.zeros(2, dtype=int), []
    constrained = profile.crossings(np.full(2, 1.645), sides, samples).x
    for screens in (True, False):
        simulated = SimulatedRoots(profile, sides, samples, REPS, seed)
        simulated.screens = screens
        both.append(simulated.at(np.arange(2), constrained, TAIL))
    for quick, thorough in zip(*both, strict=True):
        if np.isfinite(quick).sum() > REPS / 4:
            limit = np.nanquantile(quick, 1 - TAIL)
            yield [np.mean(roots[~np.isnan(roots)] > limit) for roots in (quick, thorough)]


def main():
    warnings.simplefilter("ignore", FitWarning)
    for name, (setup, call) in JOBS.items():
        (ours, now), (theirs, then) = now_and_at_release(setup, call)
        change = np.abs(np.divide(now, then) - 1).max()
        print(
            f"{name:46}{ours:6.2f} s{theirs:7.2f} s{theirs / ours:6.1f}x, answer moves {change:.0e}"
        )
    print(f"\nPercent in the tail, over {SAMPLES} samples and both sides: quick, thorough, worst")
    for name, (dist, scheme, truth, q) in DESIGNS.items():
        plan = LifeModel(dist=dist, censoring=scheme)
        fits = (plan.with_data(plan.simulate(truth, seed)).fit() for seed in range(SAMPLES))
        usable = ((n, res._analysis) for n, res in enumerate(fits) if res._analysis.fits.usable[0])
        shares = 100 * np.array([row for n, own in usable for row in shares_beyond(own, q, n)])
        print(f"{name:10}", *np.round([*shares.mean(axis=0), shares[:, 1].max()], 2), flush=True)


if __name__ == "__main__":
    main()
