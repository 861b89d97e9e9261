"""Two checks on Table 3 of Hashem, Kus, Pekgor and Abdel-Hamid (2022), in under a minute.

Which parameters give its counts of failures before T, and could a local search give its estimates?
"""

import warnings

import numpy as np
from common import schemes
from plhld import FAILURES, PATTERNS, RATES, TIMES, TRUTH
from scipy.optimize import minimize

from survfitpy import (
    AdaptiveProgressiveII,
    ExpStress,
    FitWarning,
    LifeModel,
    ProgressiveHybrid,
    removals,
)

# A row for each n, m and T, in the table's order; in it, the two groups under CS1 to CS4.
PRINTED_COUNTS = [
    [4, 3, 5, 4, 4, 3, 4, 3],
    [9, 10, 10, 11, 9, 9, 8, 8],
    [4, 3, 5, 4, 4, 3, 4, 3],
    [10, 11, 12, 13, 11, 11, 10, 11],
    [6, 5, 7, 5, 6, 4, 5, 4],
    [13, 14, 15, 16, 13, 13, 11, 12],
    [6, 5, 7, 5, 6, 5, 6, 5],
    [15, 16, 18, 19, 16, 17, 15, 16],
]
SAMPLES = 60


def plan(scheme, R, times):
    censoring = scheme(R, dict(zip(RATES, times, strict=True)))
    return LifeModel(dist="plhld", stress=ExpStress(RATES), censoring=censoring)


def matching_counts(params):
    """Count the printed values that are the expected failures before T, rounded up."""
    expected = [
        plan(ProgressiveHybrid, R, times).precision(params).groups["failures"]
        for n, failures in FAILURES.items()
        for m in failures
        for times in TIMES
        for _, R in schemes(n, [m], PATTERNS)
    ]
    return np.sum(np.ceil(expected).ravel() == np.ravel(PRINTED_COUNTS))


def local_search(model):
    """Return whether BFGS from the truth misses the maximum, and whether it runs toward an edge."""

    def natural(logs):
        return np.exp(np.clip(logs, -25, 25))

    found = minimize(lambda logs: -model.loglike(natural(logs)), np.log(list(TRUTH.values())))
    theta_and_p = natural(found.x)[:2]
    return model.fit().llf + found.fun > 0.01, np.any((theta_and_p < 0.01) | (theta_and_p > 100))


if __name__ == "__main__":
    exchanged = TRUTH | {"mu": TRUTH["delta"], "delta": TRUTH["mu"]}
    for name, params in {"as stated": TRUTH, "exchanged": exchanged}.items():
        print(f"With mu and delta {name}, {matching_counts(params)} of 64 counts match.")

    warnings.simplefilter("ignore", FitWarning)
    first = plan(AdaptiveProgressiveII, removals(20, 12, "early"), TIMES[0])
    models = (first.with_data(first.simulate(TRUTH, rng=seed)) for seed in range(SAMPLES))
    missed, ran_off = np.sum([local_search(model) for model in models], axis=0)
    print(f"In {SAMPLES} samples, a local search missed the maximum in {missed},")
    print(f"and ended with theta or p outside 0.01 to 100 in {ran_off}.")
