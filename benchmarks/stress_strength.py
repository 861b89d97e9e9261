"""How often one-sided 95% bounds on P(X > Y) miss, on simulated tests. It takes some minutes."""

import warnings

import numpy as np
from scipy import special

from survfitpy import FitWarning, LifeModel, TypeII, stress_strength

SAMPLES, REPS = 300, 79
METHODS = ("log", "boot-p", "boot-t")
# The family, the units and failures in each test, and the reliability.
DESIGNS = [("weibull", 10, 10, 0.99), ("weibull", 20, 5, 0.999), ("lognormal", 10, 10, 0.999)]


def truths(family, reliability):
    """Parameters of a strength and a stress, of one shape, that give this reliability."""
    if family == "weibull":
        scale = np.exp(special.logit(reliability) / 3)
        return {"shape": 3, "scale": scale}, {"shape": 3, "scale": 1}
    scale = np.exp(special.ndtri(reliability) * np.sqrt(2))
    return {"sigma": 1, "scale": scale}, {"sigma": 1, "scale": 1}


def main():
    """Print, for each design and method, the percentage of lower and of upper bounds that miss."""
    warnings.simplefilter("ignore", FitWarning)
    for family, units, failures, reliability in DESIGNS:
        rng = np.random.default_rng(1)
        plan = LifeModel(dist=family, censoring=TypeII(units, failures))
        misses = np.zeros((len(METHODS), 2))
        for seed in range(SAMPLES):
            fits = [
                plan.with_data(plan.simulate(p, rng)).fit() for p in truths(family, reliability)
            ]
            for row, method in enumerate(METHODS):
                found = stress_strength(*fits, alpha=0.1, method=method, reps=REPS, rng=seed)
                misses[row] += found.lower[0] > reliability, found.upper[0] < reliability
        rates = dict(zip(METHODS, (100 * misses / SAMPLES).round(1).tolist(), strict=True))
        print(family, f"{failures} of {units}", reliability, rates, flush=True)


if __name__ == "__main__":
    main()
