"""The expected information of any test that can be simulated.

Each simulated test adds up outer products that are unbiased for its information: those of the
slope of the log hazard at each failure, or where units are inspected or right-truncated, those of
each unit's score. Both are far less noisy than the square of the whole sample's score.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed
from survfitpy.calculus.stencils import two_derivatives
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions
from survfitpy.data.blocks import join
from survfitpy.data.sample import Sample
from survfitpy.distributions.logs import sharpened
from survfitpy.estimation.compound import fitter_for
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.objectives.natural import ModelLikelihood
from survfitpy.planning.information.aims import Aim
from survfitpy.planning.information.expected import Expected
from survfitpy.planning.information.scores import Differences
from survfitpy.simulation.simulators import simulator_for

_REFITS = 400
BATCHES = 20
_ROWS, _MOST_REPS = 400_000, 4000
_ROWS_AT_ONCE = 20_000


def default_reps(test: LifeTest) -> int:
    """Choose replicates that give errors to a few parts in a thousand, in about a second."""
    return max(min(_ROWS // max(simulator_for(test).rows, 1), _MOST_REPS), BATCHES)


def _log_chance(differences: Differences, at: Conditions, lower: Array, upper: Array) -> Array:
    """Return ln(F(upper) - F(lower)) at each column of parameters, or ln f where they are equal."""
    lives, exact = differences.lives(at), (lower == upper)[:, None]
    bounded = (upper < np.inf)[:, None]
    inside = np.where(bounded[:, 0], upper, np.where(lower > 0, lower, 1e-300))[:, None]
    late = sharpened(lives.logs(np.log(inside)))
    before = lives.cumhazard(lower[:, None])
    between = np.log(-np.expm1(np.where(bounded, late.sf + before, -np.inf)))
    return np.where(exact, late.pdf, between - before)


def _curvature(test: LifeTest, linked: Array, sample: Sample) -> Array:
    """Total minus the Hessians of a batch of samples, which serves any likelihood, but slowly."""
    table, everyone = test.parameters, np.arange(sample.size)
    likelihood = ModelLikelihood(table, test.clock, sample, sample.size)
    sizes = table.sizes(sample.settings.design)[:, None]

    def total(moves: Array, _: int) -> Array:
        points = (linked + moves / sizes).T[..., None] + 0 * everyone
        return -np.array([likelihood.values(point, everyone).sum() for point in points])

    hessian = two_derivatives(total, 0 * linked, np.eye(len(linked))[:, table.free])[2][..., 0]
    return (hessian * sizes * sizes.T)[np.ix_(table.free, table.free)]


def _information(test: LifeTest, linked: Array, sample: Sample) -> tuple[Array, bool]:
    """Total the outer products over a batch of samples, and say whether the hazard jumped."""
    if test.obscures_modes:
        return _curvature(test, linked, sample), False
    setting, *columns = join(sample.lives())
    lower, upper, units = np.broadcast_arrays(*columns)
    by_hazard = not sample.inspected and sample.cutoffs is None
    row, member = np.nonzero((units > 0) & ((upper < np.inf) | (not by_hazard)))
    lower, upper, units = (values[row, member] for values in (lower, upper, units))
    at = Conditions.of(test.clock, sample.settings, setting[row])
    entry, cutoff = (ages[row] for ages in sample.windows())
    differences = Differences.of(test.parameters, linked, sample.settings.design)
    total, jumped = np.zeros((len(differences.steps),) * 2), False
    if len(typical := np.flatnonzero(upper < np.inf)[:200]):
        differences = differences.fitted_to(at.take(typical), np.log(upper[typical]))
    for first in range(0, len(row), _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(row)))
        own = at.take(rows)
        if by_hazard:
            products, jumps = differences.of_failures(own, np.log(upper[rows]))
            jumped |= bool(jumps.any())
            total += np.tensordot(units[rows], products, 1)
            continue
        seen = _log_chance(differences, own, lower[rows], upper[rows])
        scores = differences.slopes(seen - _log_chance(differences, own, entry[rows], cutoff[rows]))
        scores[~np.isfinite(scores)] = 0.0
        total += (scores.T * units[rows]) @ scores
    # A block that every sample shares has one column.
    return total * sample.size / max(column.shape[1] for column in columns), jumped


def _course(sample: Sample, row_of: Array) -> Array:
    """Return the failures, duration and whether none failed, by row of the report and sample."""
    setting, *columns = join(sample.lives())
    lower, upper, units = np.broadcast_arrays(*columns)
    failed, last = units * (upper < np.inf), np.where(upper < np.inf, upper, lower) * (units > 0)
    failures, duration = np.zeros((2, row_of.max() + 1, units.shape[1]))
    np.add.at(failures, row_of[setting], failed)
    np.maximum.at(duration, row_of[setting], last)
    return np.array([failures, duration, failures == 0])


def simulate(
    test: LifeTest, linked: Array, row_of: Array, reps: int, rng: np.random.Generator
) -> tuple[Expected, Array]:
    """Average over simulated tests, and return the mean information of each batch too.

    `row_of` gives each setting's row in the results. The information is not split among them.
    """
    simulator, size = simulator_for(test), -(-reps // BATCHES)
    batches, courses, jumps = [], [], np.zeros(1, dtype=bool)
    for _ in range(BATCHES):
        sample = simulator.draw(linked, size, rng)
        total, jumped = _information(test, linked, sample)
        batches.append(total / size)
        jumps |= jumped
        courses.append(_course(sample, row_of).mean(axis=-1))
    failures, duration, no_failure = np.mean(courses, axis=0)
    information = np.mean(batches, axis=0)[None]
    expected = Expected(information, failures, duration, no_failure, np.zeros(1), jumps)
    return expected, np.array(batches)


class Refits(NamedTuple):
    """The variances of estimates over `reps` simulated tests, of which a share is `lost`.

    There is a row for each set of planning values, laid out as in `Outlook.variances`.
    """

    variances: Array
    reps: int
    lost: float


def refit(test: LifeTest, aim: Aim, reps: int | None, rng: Seed) -> Refits:
    """Fit simulated tests by maximum likelihood, and measure how far their estimates spread."""
    reps, generator, parameters = reps or _REFITS, np.random.default_rng(rng), test.parameters
    simulator, fitter = simulator_for(test), fitter_for(test, "mle")
    size = max(_ROWS_AT_ONCE // simulator.rows, 1)
    variances, lost = [], 0.0
    for truth, slopes in zip(aim.columns, aim.natural_slopes, strict=True):
        counts = np.diff([*range(0, reps, size), reps])
        fits = Fits.joined([fitter.fit(simulator.draw(truth, int(n), generator)) for n in counts])
        linked, lost = fits.linked[:, fits.usable], max(lost, 1 - fits.usable.mean())
        # A threshold can be estimated at 0, so its spread is measured on its own scale.
        found = parameters.natural(linked)[parameters.free] / slopes[:, None]
        life = replace(aim, linked=linked, labels=[*linked.T]).log_life
        variances.append(pd.DataFrame(np.vstack([found, life])).var(axis=1))
    return Refits(np.array(variances), reps, lost)
