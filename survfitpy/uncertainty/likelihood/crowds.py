"""Merge survivors of nearly the same age, so that large field data are quick to simulate."""

from dataclasses import replace

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.conditions import completed_conditions
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Lives
from survfitpy.data.sample import Settings

_MANY_ROWS = 1000
# Ages are merged within this much in log age and in log cumulative hazard. The mean age of such
# a crowd gives its log-likelihood to about 1 part in 2,000.
_BIN, _LOG_RANGE = 0.1, 20.0


def _bins(logs: Array) -> Array:
    top = np.max(logs, where=np.isfinite(logs), initial=-1e4)
    return np.floor(np.fmin(top - logs, _LOG_RANGE) / _BIN)


@quietly
def in_crowds(test: LifeTest, linked: Array) -> LifeTest:
    """Return the test with its survivors in crowds, if it has many and follows no scheme."""
    data = test.data
    alive = np.flatnonzero(~data.event & (data.censored > 0))
    if len(alive) < _MANY_ROWS or test.rules or test.weighted or test.right_truncated:
        return test
    at = completed_conditions(test).take(alive)
    lives, keys = Lives(test.parameters, linked, at), [Settings(at.group, at.design).cells()]
    for age in (data.time, data.entry):
        if age is not None:
            hazard = lives.log_cumhazard(age[alive, None])[:, 0]
            keys += [_bins(np.log(age[alive])), _bins(hazard)]
    key = np.ravel_multi_index(
        [k.astype(np.intp).clip(0) for k in keys], [int(k.max()) + 1 for k in keys]
    )
    _, first, crowd = np.unique(key, return_index=True, return_inverse=True)
    failed, units = np.flatnonzero(data.event), data.censored[alive]
    rows, sizes = np.append(failed, alive[first]), np.bincount(crowd, units)

    def mean(ages: Array) -> Array:
        return np.append(ages[failed], np.bincount(crowd, units * ages[alive]) / sizes)

    time = mean(data.time)
    merged = replace(
        data,
        index=data.index[:0],
        time=time,
        event=data.event[rows],
        units=np.append(data.units[failed], sizes),
        group=data.group[rows],
        removed=None if data.removed is None else data.removed[rows] * data.event[rows],
        lower=None if data.lower is None else np.append(data.lower[failed], time[len(failed) :]),
        entry=None if data.entry is None else mean(data.entry),
        modes=data.modes and data.modes._replace(codes=data.modes.codes[rows]),
    )
    return replace(test, completed=merged, source=rows)
