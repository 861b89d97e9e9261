"""Measure the miss rates of bounds with a known shape, over a fine grid of true values.

Run `python benchmarks/known_shape.py`. Every test is simulated, from a fixed seed, and stops at a
time. A bound on a count misses along a sawtooth, so a few true values could miss its peaks.

A bound does not depend on the truth, so one pool of tests serves the whole grid. At each true value
the number of failures has its exact binomial chance, and the tests with that number are weighted
by their likelihood.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import special, stats

from survfitpy import LifeModel, TypeI

TAIL, REPS, MOST, EACH = 0.05, 199, 18, 160
EXPECTED = np.arange(0.5, 9, 0.01)
DESIGNS = {
    "exponential, 231 units": ({"dist": "exponential"}, 231, stats.expon, "hazard"),
    "Weibull of shape 2, 20 units": ({"fixed": {"shape": 2}}, 20, stats.weibull_min(2), "quantile"),
    "lognormal of sigma 0.5, 50 units": (
        {"dist": "lognormal", "fixed": {"sigma": 0.5}},
        50,
        stats.lognorm(0.5),
        "reliability",
    ),
}


def bounds(name, count):
    """Return some tests with this many failures by time 1, and their bounds by each method."""
    warnings.simplefilter("ignore")
    (options, units, law, kind), rng = DESIGNS[name], np.random.default_rng(count)
    share = min(count, EXPECTED[-1]) / units
    times = law.ppf(share * rng.random((EACH, count))) / law.ppf(max(share, 1e-9))
    methods, ends = ["profile", "calibrated", "chi2"][: 2 if "lognormal" in name else 3], []
    for failures in times:
        data = {
            "time": [*failures, 1],
            "event": [1] * count + [0],
            "count": [1] * count + [units - count],
        }
        estimate = getattr(LifeModel(data, censoring=TypeI(T=1), **options).fit(), kind)
        tables = (estimate(0.1, alpha=2 * TAIL, method=m, reps=REPS, rng=rng) for m in methods)
        ends.append([table[["lower", "upper"]].to_numpy()[0] for table in tables])
    drawn_from = law.logpdf(times * law.ppf(max(share, 1e-9))).sum(axis=1)
    return times, drawn_from, np.array(ends)


def miss_rates(name, pools):
    """Return the chances of a miss, by true value, method and side."""
    _, units, law, kind = DESIGNS[name]
    rate = law.ppf(EXPECTED / units)  # one over the scale
    truth = {
        "hazard": rate * law.pdf(0.1 * rate) / law.sf(0.1 * rate),
        "quantile": law.ppf(0.1) / rate,
        "reliability": law.sf(0.1 * rate),
    }[kind][:, None, None]
    total = 0.0
    for count, (times, drawn_from, ends) in enumerate(pools):
        weights = special.softmax(
            law.logpdf(rate[:, None, None] * times).sum(axis=2) - drawn_from, 1
        )
        misses = np.stack([ends[..., 0] > truth, ends[..., 1] < truth], axis=-1)
        chance = stats.binom.pmf(count, units, EXPECTED / units)
        total = total + np.einsum("v,vt,vtms->vms", chance, weights, misses)
    return 100 * total[..., :: -1 if kind == "hazard" else 1]


def main():
    print("Misses in percent, by the lower/upper bound on life: the worst, and the mean.")
    with ProcessPoolExecutor() as pool:
        for name in DESIGNS:
            rates = miss_rates(name, list(pool.map(bounds, [name] * (MOST + 1), range(MOST + 1))))
            print(name)
            for method, own in zip(
                ("profile", "calibrated", "chi2"), rates.swapaxes(0, 1), strict=False
            ):
                worst, mean = ("{:.1f}/{:.1f}".format(*row) for row in (own.max(0), own.mean(0)))
                print(f"  {method:12}{worst:12}{mean}", flush=True)


if __name__ == "__main__":
    main()
