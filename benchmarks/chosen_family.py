"""Measure how often a one-sided 95% bound misses when its family is chosen from the data.

Run `python benchmarks/chosen_family.py`. Every sample is simulated, from a fixed seed. Each
candidate's calibrated test is run at the true life, as in `miss_rates.py`. The best family's bound
misses if its test rejects; the widest bound, if the test of every plausible family does.
"""

import numpy as np
from miss_rates import by_tests

from survfitpy import LifeModel, TypeII
from survfitpy._common.arrays import quietly
from survfitpy.core.subject import Subject
from survfitpy.estimation.compound import fitter_for
from survfitpy.quantities.of_life import quantile
from survfitpy.simulation.simulators import simulator_for
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.workflows.comparisons.plausible import WITHIN

SAMPLES, REPS = 3000, 199
CANDIDATES = {"weibull": [2, 1], "lognormal": [0.5, 1], "loglogistic": [3, 1]}
TRUTHS = CANDIDATES | {"gamma": [2, 1]}
DESIGNS = ((30, 30, 0.01), (30, 15, 0.01), (200, 20, 0.5), (100, 100, 0.001))


def life(test, q):
    return quantile(Subject.of(test).read(None)[0], np.array([q]))


@quietly
def miss_rates(truth, scheme, q, rng):
    """Return the misses in percent, as (rules, sides)."""
    test = LifeModel(dist=truth, censoring=scheme)._test
    linked = test.parameters.linked(TRUTHS[truth])
    sample, true_life = simulator_for(test).draw(linked, SAMPLES, rng), life(test, q)(linked)[0, 0]
    aic, misses = [], []
    for name in CANDIDATES:
        own = LifeModel(dist=name, censoring=scheme)._test
        fitter = fitter_for(own, "mle")
        analysis = Analysis(own, fitter, fitter.fit(sample), sample)
        aic.append(-2 * analysis.fits.llf)
        misses.append(by_tests(analysis, life(own, q), true_life, REPS, rng)[1])
    behind, misses = aic - np.min(aic, axis=0), np.array(misses).swapaxes(0, 1)
    rules = [(misses | (behind > within)).all(axis=1) for within in (0, WITHIN)]
    return 100 * np.mean(rules, axis=-1)


def main():
    rng = np.random.default_rng(1)
    print(f"Misses in percent, as lower/upper.\n{'Failures, life':22}{'Truth':13}{'Best':12}Widest")
    for units, failures, q in DESIGNS:
        for truth in TRUTHS:
            cells = (
                "{:.1f}/{:.1f}".format(*row)
                for row in miss_rates(truth, TypeII(units, failures), q, rng)
            )
            design = f"{failures} of {units}, {100 * q:g}%"
            print(f"{design:22}{truth:13}", *(f"{cell:11}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
