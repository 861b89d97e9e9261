"""Draw tests of units with covariates of their own, by running the rule on every unit's life."""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import StoppingRule


def run_test(rule: StoppingRule, life: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the time at which each unit leaves the test, and 1 where it leaves by failing.

    `life` has a row for each unit and a column for each sample. A life past the latest end of
    the test may be given as infinite.
    """
    exit_time, removed = life.copy(), np.zeros(life.shape, dtype=bool)

    def at_failure(number: int) -> Array:
        return np.partition(np.where(removed, np.inf, life), number - 1, axis=0)[number - 1]

    # Removals after the end change nothing before it, so the end can be found last.
    for number, count in rule.removals:
        now = at_failure(number)
        running = (life > now) & ~removed & (now < rule.removals_until)
        lots = np.where(running, rng.random(life.shape), 2.0)
        chosen = running & (lots <= np.partition(lots, count - 1, axis=0)[count - 1])
        exit_time, removed = np.where(chosen, now, exit_time), removed | chosen
    exit_time = np.minimum(exit_time, rule.end(at_failure))
    return exit_time, (exit_time == life).astype(float)
