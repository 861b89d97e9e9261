"""Measure the size of the tests of fit.

Run `python benchmarks/goodness_size.py [REPS]`. Every sample is simulated, from a fixed seed.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from survfitpy import FitWarning, LifeModel, ProgressiveII, RampStress, removals

SCHEME = ProgressiveII(removals(30, 15, "first"))
PLANS = {
    "KMILBE": LifeModel(dist="kmilbe", stress=RampStress([1, 8]), censoring=SCHEME),
    "GHLD": LifeModel(dist="ghld", stress="partial", censoring=SCHEME, fixed={"scale": 1}),
}
TRUTHS = {"KMILBE": {"mu": 1.5, "delta": 0.2}, "GHLD": {"beta": 1.5, "acceleration": 2.0}}


def draw(design: str, rng: np.random.Generator) -> LifeModel:
    """One sample: from a plan, or of Weibull lives with no declared scheme."""
    if design in PLANS:
        return PLANS[design].with_data(PLANS[design].simulate(TRUTHS[design], rng=rng))
    if design == "censored at random":
        life, limit = rng.weibull(1.5, 30), rng.uniform(0, 3, 30)
        return LifeModel(pd.DataFrame({"time": np.minimum(life, limit), "event": life < limit}))
    cuts = np.array([0, 0.3, 0.6, 0.9, 1.2, 1.6, np.nan])
    count = np.bincount(np.searchsorted(cuts[1:-1], rng.weibull(1.5, 80)), minlength=6)
    table = pd.DataFrame({"lower": cuts[:-1], "upper": cuts[1:], "count": count})
    return LifeModel(table[count > 0])


def size(reps: int) -> pd.DataFrame:
    """The share of samples in which each test rejects the true model at 5%."""
    rng, shares = np.random.default_rng(1), {}
    for design in (*PLANS, "censored at random", "inspected"):
        pvalues = [draw(design, rng).fit().gof(99, rng=rng)["pvalue"] for _ in range(reps)]
        shares[design] = (pd.DataFrame(pvalues) <= 0.05).mean()
    return pd.DataFrame.from_dict(shares, "index")


def main() -> None:
    reps = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    warnings.simplefilter("ignore", FitWarning)
    print(f"{reps} samples each; Monte Carlo error {np.sqrt(0.05 * 0.95 / reps):.3f}")
    sizes = size(reps).to_string(float_format="{:.3f}".format, na_rep="")
    print(f"\nSize of the 5% tests of fit\n{sizes}")


if __name__ == "__main__":
    main()
