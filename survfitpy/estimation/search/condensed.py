"""A few weighted rows whose likelihood is nearly that of many, for a global search to explore.

A log-likelihood is a sum of a smooth function of log time. Over a run of rows, that sum is all but
given by the two-point Gauss rule that has their first four moments. The runs shorten toward each
end, where a compound family can be sharp, and the outermost two rows are kept as they are.
"""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.blocks import Points, join
from survfitpy.data.sample import Sample
from survfitpy.distributions.populations import Combined, Shifted
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.stress.integration import IntegratedClock

# Below this many values, a search spends its time calling NumPy, and fewer rows save nothing.
_LEAST_VALUES = 1500
_LEAST_SAVING = 2.0


def _cuts(rows: int) -> Array:
    """The depths from an end at which runs begin: 2, 10, 40, 160, and then at each eighth."""
    cuts = [2, 10]
    while cuts[-1] < rows:
        cuts.append(min(4 * cuts[-1], cuts[-1] + max(rows // 8, 120)))
    return np.array(cuts)


def _runs(count: Array, rank: Array, both_ends: bool) -> Array:
    """Number the run of each rank among `count` rows, from the last or from both ends."""
    cuts, depth = _cuts(int(count.max())), count - 1 - rank
    from_top = np.searchsorted(cuts, depth, "right")
    if not both_ends:
        return from_top
    return np.where(depth < rank, 2 * from_top, 2 * np.searchsorted(cuts, rank, "right") + 1)


def _gauss_rows(log_time: Array, weight: Array, both_ends: bool) -> tuple[Array, Array]:
    """Return the times and weights that stand for some rows, which are in order of time."""
    size, present = log_time.shape[1], weight > 0
    runs = _runs(present.sum(axis=0), np.cumsum(present, axis=0) - 1, both_ends) * present
    cell, cells = runs * size + np.arange(size), (runs.max() + 1) * size

    def total(values: Array) -> Array:
        return np.bincount(cell.ravel(), (weight * values).ravel(), cells).reshape(-1, size)

    mass = total(np.ones(1))
    share = 1 / np.where(mass > 0, mass, 1.0)
    mean = np.where(mass > 0, total(log_time) * share, log_time[0])
    offsets = log_time - mean.ravel()[cell]
    variance, third = total(offsets**2) * share, total(offsets**2 * offsets) * share
    # The nodes are mean + h -+ sqrt(h^2 + variance), with h = third moment/(2 variance).
    shift = np.where(variance > 1e-28, third / (2 * variance), 0.0)
    reach = np.sqrt(shift**2 + variance)
    upper = np.where(reach > 0, 0.5 - 0.5 * shift / reach, 0.5)
    used = mass.any(axis=1)
    nodes = np.vstack([(mean + shift + way * reach)[used] for way in (-1, 1)])
    return np.exp(nodes), np.vstack([(mass * part)[used] for part in (1 - upper, upper)])


def condensed(sample: Sample, coordinates: Coordinates) -> Sample | None:
    """Return the fewer rows, unless they would save little or the likelihood may not be smooth."""
    points, problem = sample.points, coordinates.problem
    if (
        sample.others
        or sample.settings.design is not None
        or len(points.setting) * sample.size < _LEAST_VALUES
        or problem.model.composition.contains(Shifted | Combined)
        or isinstance(problem.clock, IntegratedClock)
    ):
        return None
    settings, parts = np.unique(points.setting), []
    if len(points.setting) < 20 * len(settings):
        return None
    for setting in settings.tolist():
        if len(problem.clock.breaks(int(sample.settings.group[setting]))):
            return None
        rows = points.setting == setting
        columns = np.broadcast_arrays(*(column[rows] for column in points[1:]))
        order = np.argsort(columns[0], axis=0, kind="stable")
        time, failed, censored = (np.take_along_axis(own, order, axis=0) for own in columns)
        for weight, are_failures in ((failed, True), (censored, False)):
            if weight.any():
                at, units = _gauss_rows(np.log(time), weight, are_failures)
                kinds = units * are_failures, units * (not are_failures)
                parts.append(Points(np.full(len(at), setting), at, *kinds))
    fewer = Sample(sample.settings, join(parts))
    return fewer if _LEAST_SAVING * fewer.rows <= sample.rows else None
