"""Draw tests of units with covariates of their own, by running the rule on every unit's life."""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import StoppingRule


def run_test(rule: StoppingRule, life: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the time at which each unit leaves the test, and 1 where it leaves by failing.

    `life` has a row for each unit and a column for each sample. A life past the latest end of
    the test may be given as infinite.
    """
    exit_time, removed, size = life.copy(), np.zeros(life.shape, dtype=bool), life.shape[1]

    def at_failure(number: int) -> Array:
        return np.partition(np.where(removed, np.inf, life), number - 1, axis=0)[number - 1]

    removals = enumerate(rule.draw_removals(size, rng), 1) if rule.removal_chance else rule.removals
    # Removals after the end change nothing before it, so the end can be found last.
    for number, count in removals:
        now = at_failure(number)
        chosen = _choose((life > now) & ~removed & (now < rule.removals_until), count, rng)
        exit_time, removed = np.where(chosen, now, exit_time), removed | chosen
    exit_time = np.minimum(exit_time, rule.end(at_failure))
    return exit_time, (exit_time == life).astype(float)


def run_inspections(
    rule: StoppingRule, outlived: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the inspection, from 0, at which each unit leaves, and whether it has failed.

    `outlived` counts the inspections that each unit would pass, if it were never removed.
    """
    *early, _ = rule.inspections
    leaves, removed = np.minimum(outlived, len(early)), np.zeros(outlived.shape, dtype=bool)
    for step, inspection in enumerate(early):
        if inspection.units or inspection.share:
            running = leaves > step
            chosen = _choose(running, inspection.removed(running.sum(axis=0)), rng)
            leaves, removed = np.where(chosen, step, leaves), removed | chosen
    return leaves, ~removed & (outlived <= len(early))


def _choose(running: Array, count: Array | int, rng: np.random.Generator) -> Array:
    """Mark `count` of each sample's running units, at random."""
    lots = np.where(running, rng.random(running.shape), 2.0)
    if not isinstance(count, np.ndarray):
        return running & (lots <= np.partition(lots, count - 1, axis=0)[count - 1])
    highest = np.sort(lots, axis=0)[count.astype(np.intp) - 1, np.arange(len(count))]
    return running & (lots <= highest) & (count > 0)
