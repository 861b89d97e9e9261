"""Tables 3 and 4 of Hashem, Kus, Pekgor and Abdel-Hamid (2022): 34 scenarios, four estimators.

Two groups of n units are under exponential stress and adaptive Type-II progressive hybrid
censoring. Most fits end on an edge, so read the medians. The printed tables do not reproduce:
see vignettes/4-plhld.md.
"""

from common import run, schemes

from survfitpy import AdaptiveProgressiveII, Complete, ExpStress, LifeModel, monte_carlo

TRUTH = {"theta": 1.5, "p": 0.9, "mu": 0.7, "delta": 0.3}
RATES = [0.3, 0.5]
FAILURES = {20: (12, 16), 30: (18, 24)}
TIMES = [(2.0, 1.5), (4.0, 3.5)]
PATTERNS = {"CS1": "early", "CS2": "late", "CS3": "split", "CS4": "first"}


def censorings():
    for n, failures in FAILURES.items():
        for m in failures:
            for times in TIMES:
                T = dict(zip(RATES, times, strict=True))
                for label, R in schemes(n, [m], PATTERNS):
                    yield f"{label} T={times[0]:g},{times[1]:g}", AdaptiveProgressiveII(R, T)
        yield f"n={n} complete", Complete(n)


def studies(**options):
    plans = {
        label: LifeModel(dist="plhld", stress=ExpStress(RATES), censoring=censoring)
        for label, censoring in censorings()
    }
    yield monte_carlo(plans, TRUTH, methods=["mle", "percentile", "ls", "wls"], **options)


if __name__ == "__main__":
    run(studies, __doc__, reps=1000)
