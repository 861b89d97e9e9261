"""Measure how often the default bounds miss where CoverageWarning is raised, and where it is not.

Run `python benchmarks/warning_rule.py`. Every sample is simulated, from a fixed seed. A figure is
the worst of the six one-sided 95% bounds on the 1% life, the 10% life and a reliability of 0.8.
"""

import numpy as np
from designs import PLHLD_TRUTH
from miss_rates import EDPD, WEIBULL, Design, batches, by_bounds, targets

from survfitpy import Complete, ConstantStress, ExpStress, LifeModel, TypeII
from survfitpy._common.arrays import quietly
from survfitpy.uncertainty.likelihood.trust import doubts

SAMPLES, FEWEST = 2000, 200


def designs():
    """Yield each design's name, and the design, at growing sizes."""
    laws = {
        "exponential": {"rate": 1.0},
        "weibull": WEIBULL,
        "lognormal": {"sigma": 0.5, "scale": 1.0},
    }
    for dist, truth in laws.items():
        for failures in (5, 10, 20, 50, 100):
            plan = LifeModel(dist=dist, censoring=TypeII(4 * failures, failures))
            yield f"{dist}, {failures} of {4 * failures}", Design(plan, truth)
    for units in (20, 50, 100):
        yield f"weibull, all {units}", Design(LifeModel(censoring=Complete(units)), WEIBULL)
    for failures in (5, 15, 25, 50):
        plan = LifeModel(stress=ConstantStress([2, 3, 4]), censoring=TypeII(2 * failures, failures))
        truth = {"shape": 2.0, "mu": 1.0, "delta": 2.0}
        yield f"weibull, three levels, {3 * failures} failures", Design(plan, truth, at=1.0)
    for units in (50, 150, 400):
        yield f"edpd, all {units}", Design(LifeModel(dist="edpd", censoring=Complete(units)), EDPD)
        plan = LifeModel(dist="plhld", stress=ExpStress([0.3, 0.5]), censoring=Complete(units // 2))
        yield f"plhld, two rates, all {units}", Design(plan, PLHLD_TRUTH)
        plan = LifeModel(dist="burr12", censoring=Complete(units))
        yield f"burr12, all {units}", Design(plan, {"power": 2.0, **WEIBULL})


@quietly
def measure(design):
    """Return the share of fits that warn, and the worst miss rate among those and the rest."""
    ((analysis, failures),) = batches(design, SAMPLES, np.random.default_rng(1))
    warned = doubts(analysis, failures).any[analysis.fits.usable]
    misses = np.vstack([by_bounds(analysis, *target, "log") for target in targets(design)])
    worst = [
        f"{100 * misses[:, kept].mean(axis=1).max():.1f}" if kept.sum() >= FEWEST else "-"
        for kept in (warned, ~warned)
    ]
    return f"{warned.mean():.0%}", *worst


def main():
    print(f"{'Design':42}{'warned':>8}{'misses if warned':>18}{'if silent':>11}")
    for name, design in designs():
        print("{:42}{:>8}{:>18}{:>11}".format(name, *measure(design)), flush=True)


if __name__ == "__main__":
    main()
