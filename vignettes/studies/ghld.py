"""Tables 1 to 4 of Almarashi's GHLD paper: two cases of 16 scenarios, with 90% intervals.

n and m are the normal group's, and the accelerated group is `ratio` times as large. Each replicate
has 500 bootstrap fits, as the paper's example has. The printed tables cannot be reproduced:
vignettes/6-ghld.md says why.
"""

from common import run, schemes

from survfitpy import LifeModel, ProgressiveII, monte_carlo

# The true values, the size of the accelerated group over that of the normal one, and m by n.
CASES = [
    ({"beta": 0.5, "acceleration": 2.0}, 1, {30: (15, 25), 50: (25, 40)}),
    ({"beta": 2.5, "acceleration": 1.5}, 2, {20: (10, 15), 30: (20, 25)}),
]
PATTERNS = {"I": "last", "II": "first", "III": "middle", "IV": "centre"}


def plans(ratio, sizes):
    for n, failures in sizes.items():
        normal = schemes(n, failures, PATTERNS)
        accelerated = schemes(ratio * n, [ratio * m for m in failures], PATTERNS)
        for (label, R1), (_, R2) in zip(normal, accelerated, strict=True):
            scheme = ProgressiveII({"normal": R1, "accelerated": R2})
            plan = LifeModel(dist="ghld", fixed={"scale": 1}, stress="partial", censoring=scheme)
            yield f"{label} ratio={ratio}", plan


def studies(**options):
    for truth, ratio, sizes in CASES:
        yield monte_carlo(
            dict(plans(ratio, sizes)),
            truth,
            methods=["mle", "boot-mean"],
            intervals=["wald", "boot-p", "boot-t"],
            alpha=0.1,
            boot_reps=500,
            **options,
        )


if __name__ == "__main__":
    run(studies, __doc__, reps=1000)
