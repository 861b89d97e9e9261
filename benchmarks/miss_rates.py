"""Measure how often each side of a one-sided 95% bound on life misses the truth.

Run `python benchmarks/miss_rates.py [SHARE [WORD ...]]`, for a share of the samples and the designs
whose names hold a word. Every sample is simulated, from a fixed seed.

A profile or calibrated bound misses when its test rejects the true value, so the test is run there
alone, which is six times quicker than finding the bounds. "agree" checks that shortcut: it is the
share of some samples in which the calibrated bounds on the 10% life give the same verdicts.
They do not where a test stops exactly at that life, since the shortcut then breaks ties at random.
There the bounds themselves are counted.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from designs import KMILBE_TRUTH, PLHLD_TRUTH, kmilbe_plan, plhld_plan
from scipy import stats

from survfitpy import Complete, ConstantStress, LifeModel, ProgressiveII, TypeI, TypeII, removals
from survfitpy._common.arrays import quietly
from survfitpy.core.given_values import linked_values
from survfitpy.core.subject import Subject
from survfitpy.estimation.compound import fitter_for
from survfitpy.generators import limited, mixture, shifted
from survfitpy.quantities import of_life
from survfitpy.simulation.simulators import simulator_for
from survfitpy.uncertainty.interface import Request
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.calibrated import excess_over_quantile
from survfitpy.uncertainty.likelihood.profile import varying_profiles
from survfitpy.uncertainty.likelihood.simulated_roots import SimulatedRoots

TAIL, BATCH = 0.05, 100
TARGETS = ("1% life", "10% life", "R = 0.8")
WEIBULL = {"shape": 2.0, "scale": 1.0}
EDPD = {"eta": 4.0, "sigma": 4.0, "theta": 1.5}


class Design(NamedTuple):
    """A test and its truth. With `reps` + 1 a multiple of 20, few replicates do not bias a test."""

    model: LifeModel
    truth: Any
    at: Any = None
    samples: int = 4000
    reps: int = 99
    random_censoring: bool = False
    stops_at_tenth: bool = False


def type_one(failures, dist="weibull", law=stats.weibull_min(2)):  # noqa: B008
    """Fifty units, stopped when this many failures are expected."""
    return LifeModel(dist=dist, censoring=TypeI(50, law.ppf(failures / 50)))


def inspected():
    """Fifty units, inspected four times, by when eight failures are expected."""
    cuts = np.linspace(0, stats.weibull_min(2).ppf(8 / 50), 5)
    return LifeModel({"lower": cuts, "upper": [*cuts[1:], np.inf], "count": [1, 2, 2, 3, 42]})


def truncated():
    """Thirty failures, each seen only because it came before a cutoff that 60 to 95% do."""
    cutoff = stats.weibull_min(2).ppf(np.linspace(0.6, 0.95, 30))
    return LifeModel({"time": cutoff / 2, "cutoff": cutoff}, truncation="cutoff")


def designs():
    oven = LifeModel(
        stress=ConstantStress([85, 105, 125], relation="arrhenius"), censoring=TypeI(10, 95)
    )
    half = ProgressiveII(removals(30, 15, "first"))
    ghld = LifeModel(dist="ghld", stress="partial", censoring=half, fixed={"scale": 1})
    llgwd = LifeModel(
        dist="llgwd", fixed={"gamma": 1.5}, censoring=ProgressiveII(removals(25, 20, "first"))
    )
    edpd = LifeModel(dist="edpd", censoring=ProgressiveII(removals(25, 15, "early")))
    slow = {"samples": 2000, "reps": 19}
    # With 19 replicates, one that has no estimate would leave too few to reject any value.
    some_lost = {"samples": 2000, "reps": 99}
    return {
        "PLHLD paper": Design(plhld_plan(), PLHLD_TRUTH, samples=1500, reps=19),
        "edpd, 50 lives": Design(LifeModel(dist="edpd", censoring=Complete(50)), EDPD, **slow),
        "EDPD paper": Design(edpd, EDPD, **slow),
        "KMILBE paper": Design(kmilbe_plan(), KMILBE_TRUTH, at=1.0, reps=39),
        "GHLD paper": Design(ghld, {"beta": 1.5, "acceleration": 2.0}, reps=39),
        "LLGWD paper": Design(llgwd, {"alpha": 3.5, "beta": 3.5}, reps=39),
        "Type-II, 5 of 20": Design(LifeModel(censoring=TypeII(20, 5)), WEIBULL),
        "Type-I, 5 of 50": Design(type_one(5), WEIBULL, stops_at_tenth=True),
        "Type-I, 10 of 50": Design(type_one(10), WEIBULL),
        "Type-I, 5 of 50, lognormal": Design(
            type_one(5, "lognormal", stats.lognorm(0.5)),
            {"sigma": 0.5, "scale": 1.0},
            reps=39,
            stops_at_tenth=True,
        ),
        "Type-II, 5 of 20, gamma": Design(
            LifeModel(dist="gamma", censoring=TypeII(20, 5)), WEIBULL, reps=19
        ),
        "Arrhenius": Design(oven, {"shape": 1.667, "delta": 0.726, "mu": 3.6e7}, at=50),
        "Random censoring": Design(LifeModel(), WEIBULL, reps=39, random_censoring=True),
        "Inspection": Design(inspected(), WEIBULL, reps=39),
        "Right truncation": Design(truncated(), WEIBULL, **some_lost),
        "limited": Design(
            LifeModel(dist=limited("weibull"), censoring=TypeI(100, 1.5)),
            {"share": 0.3, **WEIBULL},
            **slow,
        ),
        "shifted": Design(
            LifeModel(dist=shifted("weibull"), censoring=Complete(40)),
            {"threshold": 1, **WEIBULL},
            **some_lost,
        ),
        "gengamma": Design(
            LifeModel(dist="gengamma", censoring=Complete(40)),
            {"sigma": 0.5, "Q": 0.5, "scale": 1},
            **slow,
        ),
        "mixture": Design(
            LifeModel(dist=mixture("weibull", "weibull"), censoring=Complete(60)),
            [0.3, 1.5, 20, 4, 100],
            samples=1000,
            reps=19,
        ),
    }


def batches(design, size, rng):
    """Yield analyses of simulated samples, and their numbers of failures."""
    if design.random_censoring:
        # Each sample is run again as its own data suggest, so each needs a model of its own.
        for _ in range(size):
            life, limit = rng.weibull(2, 30), rng.uniform(0, 1, 30)
            if (failed := life < limit).any():
                model = LifeModel({"time": np.minimum(life, limit), "event": failed})
                yield model._fit("mle")._analysis, np.array([failed.sum()])
        return
    test = design.model._test
    fitter, truth = fitter_for(test, "mle", None), linked_values(test, design.truth)
    sample = simulator_for(test).draw(truth, size, rng)
    failures = sum((part[3] * (part[2] < np.inf)).sum(axis=0) for part in sample.lives())
    yield (
        Analysis(test, fitter, fitter.fit(sample), sample, progress=False),
        failures + np.zeros(size),
    )


def targets(design):
    """Return the three quantities, each with its true value on the scale of its link."""
    test = design.model._test
    truth, (at, _) = linked_values(test, design.truth), Subject.of(test).read(design.at)
    *lives, fifth = (of_life.quantile(at, np.array([q])) for q in (0.01, 0.1, 0.2))
    survival = of_life.reliability(at, np.exp(fifth(truth))[0], np.zeros(1))
    return [(quantity, quantity(truth)[0, 0]) for quantity in (*lives, survival)]


def by_bounds(analysis, quantity, truth, method, reps=999):
    """Whether the lower and the upper bound miss, in each sample that has an estimate."""
    lower, upper = analysis.interval(Request(2 * TAIL, method, reps=reps))(quantity)
    value = quantity.link.natural(truth)
    return np.array([lower[0] > value, upper[0] < value])[:, analysis.fits.usable]


def by_tests(analysis, quantity, truth, reps, rng):
    """The same for the profile and the calibrated bounds, from their tests of the true value."""
    (profile,) = varying_profiles(analysis, quantity)
    everyone = profile.surface.everyone
    target = np.full(len(everyone), profile.constrained.from_link(truth))
    solved = profile.solve(target, profile.scale / 10, everyone)
    observed = np.sign(target - profile.centre) * solved.root
    # Every replicate is searched, so that one simulation serves both sides.
    replicates = SimulatedRoots(
        profile, 1.0 + 0 * everyone, everyone, reps, int(rng.integers(2**63))
    )
    replicates.screens = False
    roots = replicates.at(everyone, solved.x, TAIL)
    sides = (1, -1) if quantity.link.falling else (-1, 1)
    normal = [side * observed > stats.norm.isf(TAIL) for side in sides]
    simulated = [excess_over_quantile(side * observed, side * roots, TAIL) > 0 for side in sides]
    return np.array(normal), np.array(simulated)


@quietly
def run(name, number):
    """Return the verdicts of one batch of a design's samples, as a table."""
    design, rng, rows = designs()[name], np.random.default_rng([1, number]), []
    wanted = targets(design)
    for analysis, failures in batches(design, BATCH, rng):
        if not analysis.fits.usable.any():
            continue
        columns = {("failures", "", ""): failures[analysis.fits.usable]}
        for label, (quantity, truth) in zip(TARGETS, wanted, strict=True):
            found = {"log": by_bounds(analysis, quantity, truth, "log")}
            found["profile"], found["calibrated"] = by_tests(
                analysis, quantity, truth, design.reps, rng
            )
            if label == "10% life" and (design.stops_at_tenth or number % 20 == 0):
                real = by_bounds(analysis, quantity, truth, "calibrated", design.reps)
                columns["agree", "", ""] = (real == found["calibrated"]).all(axis=0)
                found["calibrated"] = real if design.stops_at_tenth else found["calibrated"]
            for method, misses in found.items():
                columns[method, label, "lower"], columns[method, label, "upper"] = misses
        rows.append(pd.DataFrame(columns, dtype=float))
    return pd.concat(rows)


def main():
    share, words = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0, sys.argv[2:] or [""]
    print("Misses in percent, as lower/upper; 5 is right.")
    with ProcessPoolExecutor() as pool:
        for name, design in designs().items():
            if not any(word in name for word in words):
                continue
            began, count = time.perf_counter(), max(round(share * design.samples / BATCH), 1)
            table = pd.concat(pool.map(run, [name] * count, range(count)))
            means, error = table.mean(), 100 * np.sqrt(TAIL * (1 - TAIL) / len(table))
            print(
                f"\n{name}: {len(table)} of {count * BATCH} samples with an estimate, "
                f"{means['failures', '', '']:.1f} failures, Monte Carlo error {error:.2f}, "
                f"agree {means['agree', '', '']:.3f}, {time.perf_counter() - began:.0f} s"
            )
            for method in ("log", "profile", "calibrated"):
                cells = (
                    "/".join(f"{100 * means[method, label, s]:.1f}" for s in ("lower", "upper"))
                    for label in TARGETS
                )
                shown = (f"{label} {cell:11}" for label, cell in zip(TARGETS, cells, strict=True))
                print(f"  {method:11}", *shown, flush=True)


if __name__ == "__main__":
    main()
