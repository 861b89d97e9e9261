"""Check the fits of limited, shifted, mixture and series against a much heavier search.

Run `python benchmarks/population_search.py [SAMPLES]`. Each sample is simulated from a Weibull
population with random parameters, size, censoring and unit of time. The heavy search runs the
solver to the end from 150 random points, and keeps the best that is no spike.
"""

import sys
from collections import Counter

import numpy as np

from survfitpy import LifeModel, distribution
from survfitpy._common.arrays import quietly
from survfitpy.estimation.objectives.likelihood import log_jacobian
from survfitpy.estimation.search.solver import minimize
from survfitpy.generators import limited, mixture, series, shifted

STARTS, MATCH = 150, 0.01
FAMILIES = {
    "limited": limited("weibull"),
    "shifted": shifted("weibull"),
    "mixture": mixture("weibull", "weibull"),
    "series": series("weibull", "weibull"),
}


def draw(name, rng):
    """Return a model of one sample, which has ten failures or more."""

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    unit, units = between(1e-3, 1e5), int(between(30, 300))
    parts = {"shape_1": between(0.5, 4), "scale_1": unit, "shape_2": between(1.5, 8)}
    truth = {
        "limited": {"share": between(0.05, 0.95), "shape": between(0.5, 5), "scale": unit},
        "shifted": {"threshold": unit * between(0.05, 20), "shape": between(1, 5), "scale": unit},
        "mixture": {"weight": rng.uniform(0.1, 0.8), **parts, "scale_2": unit * between(1.5, 20)},
        "series": {**parts, "shape_1": between(0.5, 1.5), "scale_2": unit * between(0.2, 2)},
    }[name]
    life = distribution(FAMILIES[name], **truth).rvs(units, rng)
    if np.isfinite(life).sum() < 17:
        return draw(name, rng)
    end = np.quantile(life[np.isfinite(life)], rng.choice([0.6, 0.8, 1.0])) * 1.001
    limit = np.minimum(end * (rng.uniform(0.3, 3, units) if rng.random() < 0.3 else 1.0), end)
    if (life <= limit).sum() < 10:
        return draw(name, rng)
    return LifeModel({"time": np.minimum(life, limit), "event": life <= limit}, dist=FAMILIES[name])


@quietly
def heavy_search(res, rng):
    """Return the greatest log-likelihood at a peak, or minus infinity if none was found."""
    analysis, data = res._analysis, res._analysis.test.data
    failures, surface = data.time[data.event > 0], analysis.fitter.surface(analysis.sample)
    width = np.log(failures).std()
    drawn = {
        "share": lambda: rng.uniform(len(failures) / len(data.time), 1, STARTS) * 0.999,
        "weight": lambda: rng.uniform(0.02, 0.98, STARTS),
        "threshold": lambda: failures.min() * (1 - rng.random(STARTS) ** 3),
        "shape": lambda: np.exp(rng.normal(0.5, 1, STARTS)) / width,
        "scale": lambda: rng.choice(failures, STARTS) * np.exp(rng.normal(0, width / 2, STARTS)),
    }
    values = {name: drawn[name.partition("_")[0]]() for name in res.params.index}
    if "threshold" in values:
        excess = failures[:, None] - values["threshold"]
        values["scale"], values["shape"] = excess.mean(axis=0), 1.2 / np.log(excess).std(axis=0)
    linked = analysis.test.parameters.to_linked(np.array(list(values.values())))
    box, first = surface.box, np.zeros(STARTS, dtype=np.intp)
    found = minimize(surface.objective, box.point(linked, first), first, box.lower, box.upper)
    peaks = ~surface.spikes(found, first) if surface.spikes else np.ones(STARTS, dtype=bool)
    return -(found.value[peaks].min(initial=np.inf) + log_jacobian(analysis.sample)[0])


def main():
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for name in sys.argv[2:] or FAMILIES:
        rng, statuses, gaps = np.random.default_rng(3), Counter(), []
        for _ in range(samples):
            res = draw(name, rng)._fit("mle")
            statuses[res.status] += 1
            ours, best = -np.inf if res.status == "failed" else res.llf, heavy_search(res, rng)
            gaps.append(0.0 if ours >= best else best - ours)
        missed = sorted(round(float(gap), 2) for gap in gaps if gap > MATCH)
        print(
            f"{name}: {samples - len(missed)} of {samples} match; {dict(statuses)}; gaps {missed}"
        )


if __name__ == "__main__":
    main()
