"""What a model says of each row of the data: its residual, and its share of the likelihood."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.conditions import observed_conditions
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Lives
from survfitpy.core.windows import tails_in_window
from survfitpy.data.records import Records
from survfitpy.data.sample import Settings
from survfitpy.estimation.objectives.natural import ModelLikelihood


def _cumhazards(lives: Lives, records: Records) -> list[Array]:
    """Return the cumulative hazard at each row's entry, lower bound and time."""
    return [lives.cumhazard(time[:, None])[:, 0] for time in records.ages]


@quietly
def cox_snell(test: LifeTest, linked: Array) -> Array:
    """Return the cumulative hazard since entry; in an interval, its expected value there.

    For a right-truncated unit, it is that of its life given that it failed in its window.
    """
    assert test.records is not None
    lives = Lives(test.parameters, linked, observed_conditions(test))
    entry, lower, upper = _cumhazards(lives, test.records)
    if test.right_truncated:
        cut, (start, *ends) = test.records.truncated, (a[:, None] for a in test.records.ages)
        cutoff = test.records.cutoffs[:, None]
        first, last = (-tails_in_window(lives, end, start, cutoff)[1][:, 0] for end in ends)
        entry, lower, upper = np.where(cut, [0 * entry, first, last], [entry, lower, upper])
    gap = np.where(upper == lower, 0.0, upper - lower)
    inside = np.where(
        gap > 1e-6, 1 - np.minimum(gap, 700) / np.expm1(np.minimum(gap, 700)), gap / 2
    )
    return lower + inside - entry


def log_likelihoods(test: LifeTest, linked: Array) -> Array:
    """Return each row's log-likelihood. Survivors that a scheme implies join the row before."""
    records = test.data
    by_row = records.sample(Settings(records.group, test.settings.design), by_row=True)
    rows = ModelLikelihood(test.parameters, test.clock, by_row).by_setting(linked)
    return rows if test.source is None else np.bincount(test.source, rows)
