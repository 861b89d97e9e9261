"""How far a batch of samples lies from its fitted models."""

from dataclasses import replace

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.windows import tails_in_window
from survfitpy.data.blocks import LifeRanges, join, stack
from survfitpy.data.sample import Sample
from survfitpy.distributions.logs import Logs, sharpened
from survfitpy.simulation.conditional import ScheduledSimulator
from survfitpy.simulation.inspected import InspectionSimulator
from survfitpy.simulation.simulators import simulator_for

_BINS = 10


def _logs(test: LifeTest, linked: Array, setting: Array, time: Array) -> Logs[Array]:
    lives = Lives(test.parameters, linked, Conditions.of(test.clock, test.settings, setting))
    logs = sharpened(lives.logs(np.log(time)))
    return Logs(*(value + np.zeros((len(setting), linked.shape[1])) for value in logs))


def _in_windows(
    test: LifeTest, linked: Array, setting: Array, time: Array, entry: Array, cutoff: Array
) -> tuple[Array, Array]:
    """Return the log tails of right-truncated units, whose u is uniform within their windows."""
    lives = Lives(test.parameters, linked, Conditions.of(test.clock, test.settings, setting))
    return tails_in_window(lives, time, entry[:, None], cutoff[:, None])


@quietly
def edf_distances(test: LifeTest, sample: Sample, linked: Array) -> Array:
    """Return KS, CvM and AD between u = F(t) and its pooled product-limit curve."""
    setting, time, failed, censored = sample.points
    leaving = failed + censored
    units = leaving.sum(axis=0)
    # At one u, failures come first, then survivors, and then entries.
    rank = 1.0 * (failed == 0)
    if sample.entries is not None:
        late = sample.entries
        setting, time = np.append(setting, late.setting), stack([time, late.time])
        failed, leaving = stack([failed, 0 * late.units]), stack([leaving, -late.units])
        rank = stack([rank, 2 + 0 * late.units])
    logs = _logs(test, linked, setting, time)
    if sample.cutoffs is not None:
        cut = np.flatnonzero(sample.cutoffs < np.inf)
        windows = (ages[cut] for ages in sample.windows())
        tails = np.array(_in_windows(test, linked, setting[cut], time[cut], *windows))
        # A time that was rounded to an end of its window is put half a unit inside it.
        near, at_end = 0.5 / (len(cut) + 1), tails == -np.inf
        tails = np.where(at_end, np.log(near), np.where(at_end[::-1], np.log1p(-near), tails))
        logs.cdf[cut], logs.sf[cut] = tails
    cdf, sf, failed, leaving, rank = np.broadcast_arrays(logs.cdf, logs.sf, failed, leaving, rank)
    order = np.lexsort((rank, cdf - sf), axis=0)
    cdf, sf, failed, leaving = (np.take_along_axis(a, order, 0) for a in (cdf, sf, failed, leaving))
    at_risk = np.cumsum(leaving[::-1], axis=0)[::-1]
    after = 1 - np.cumprod(
        1 - np.where(failed > 0, failed / np.maximum(at_risk, failed), 0), axis=0
    )

    # The curve is flat on each stretch between neighbours. The last stretch runs to u = 1.
    zeros, nothing = np.zeros_like(cdf[:1]), np.full_like(cdf[:1], -np.inf)
    level = np.vstack([zeros, after])
    cdf, sf = np.vstack([nothing, cdf, zeros]), np.vstack([zeros, sf, nothing])
    u = np.exp(cdf)
    seen = np.cumsum(np.abs(leaving)[::-1], axis=0)[::-1] > 0
    counted = np.vstack([seen, after[-1:] >= 1 - 1e-12])
    start, end = u[:-1] - level, u[1:] - level
    reached = np.vstack([seen[:1], seen])
    ks = np.maximum(np.abs(start) * reached, np.abs(end) * counted).max(axis=0)
    cvm = ((end**3 - start**3) * counted).sum(axis=0) / 3
    lower = np.where(level > 0, level**2 * np.diff(cdf, axis=0), 0)
    upper = np.where(level < 1 - 1e-12, (1 - level) ** 2 * np.diff(sf, axis=0), 0)
    ad = np.where(counted, lower - upper - np.diff(u, axis=0), 0).sum(axis=0)
    return np.array([ks, units * cvm, units * ad])


@quietly
def count_distances(test: LifeTest, sample: Sample, linked: Array) -> Array:
    """Return Pearson's chi-square and the deviance, for inspection data.

    Units are counted in the intervals of their inspection schedule, or with no common schedule
    in tenths of the fitted distribution. A unit that could lie in several is shared among them.
    """

    def cdf(setting: Array, time: Array) -> Array:
        inside = (time > 0) & (time < np.inf)
        if not inside.any():
            return 1.0 * (time > 0) + np.zeros(linked.shape[1])
        return np.exp(_logs(test, linked, setting, time).cdf)

    setting, lower, upper, units = join(
        [LifeRanges(s, cdf(s, a), cdf(s, b), units) for s, a, b, units in sample.lives()]
    )
    if sample.cutoffs is not None:
        ages, (entry, cutoff) = join(sample.lives()), sample.windows()
        lower, upper = (
            np.where(
                cutoff[:, None] < np.inf,
                np.exp(_in_windows(test, linked, setting, age, entry, cutoff)[0]),
                plain,
            )
            for age, plain in ((ages.lower, lower), (ages.upper, upper))
        )

    # Each unit is expected to fail somewhere past its entry.
    origin, weight = np.zeros((1, 1)), units.sum(axis=0, keepdims=True)
    if (late := sample.entries) is not None:
        origin = stack([origin, cdf(late.setting, late.time)])
        weight = stack([weight - late.units.sum(axis=0), late.units])

    pools = [(np.ones(len(setting), dtype=bool), np.linspace(0, 1, _BINS + 1)[1:-1, None])]
    # Weights bar simulation, but do not alter the schedule.
    plain = replace(test, completed=test.data.unweighted) if test.weighted else test
    simulator = simulator_for(plain)
    if isinstance(simulator, ScheduledSimulator | InspectionSimulator) and simulator.settings:
        cells = test.settings.cells()
        pools = [
            (cells[setting] == cells[one], cdf(np.full(len(times), one), times[:, None]))
            for one, times in zip(simulator.settings, simulator.schedules, strict=True)
        ]
    totals = np.zeros((2, linked.shape[1]))
    for members, cuts in pools:
        share = units[members].sum(axis=0) / units.sum(axis=0)
        seen = _by_bin(lower[members], upper[members], units[members], cuts)
        expected = share * _by_bin(origin, 1 + 0 * origin, weight, cuts)
        totals[0] += np.where(expected > 1e-12, (seen - expected) ** 2 / expected, 0).sum(axis=0)
        totals[1] += 2 * np.where(seen > 1e-12, seen * np.log(seen / expected), 0).sum(axis=0)
    return totals


def _by_bin(lower: Array, upper: Array, units: Array, cuts: Array) -> Array:
    """Spread units evenly over their ranges of u, and count them between the cuts."""
    width = upper - lower
    below = [
        (units * np.where(width > 0, np.clip((cut - lower) / width, 0, 1), upper <= cut)).sum(
            axis=0
        )
        for cut in cuts
    ]
    totals = np.array(np.broadcast_arrays(0.0, *below, units.sum(axis=0)))
    return np.maximum(np.diff(totals, axis=0), 0)
