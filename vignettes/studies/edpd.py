"""Tables 4 and 5 of Hashem and Alyami (2021): 27 scenarios, four estimators.

Many fits end on an edge, so read the medians. The printed tables do not reproduce: see
vignettes/5-edpd.md.
"""

from common import run, schemes

from survfitpy import LifeModel, ProgressiveII, monte_carlo

TRUTH = {"eta": 4.0, "sigma": 4.0, "theta": 1.5}
FAILURES = {25: (15, 20, 25), 50: (30, 40, 50), 100: (60, 80, 100)}
PATTERNS = {"CS1": "early", "CS2": "first", "CS3": "middle", "CS4": "split"}


def studies(**options):
    plans = {
        label: LifeModel(dist="edpd", censoring=ProgressiveII(R))
        for n, failures in FAILURES.items()
        for label, R in schemes(n, failures, PATTERNS, share=3 / 5)
    }
    yield monte_carlo(plans, TRUTH, methods=["mle", "moments", "ls", "wls"], **options)


if __name__ == "__main__":
    run(studies, __doc__, reps=5000)
