"""The one solver: Newton's method in a trust region, on many starts and samples at once."""

from typing import NamedTuple, Protocol

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.estimation.objectives.terms import Derivatives, Objective
from survfitpy.estimation.search.steps import predicted_gain, trial_point, without

MAX_ITERATIONS = 200
# A Newton step this small leaves an error near its square, so it is taken untested.
_SMALL_GAIN, _SMALL_STEP = 1e-5, 1e-2
_LONGEST_STEP = 16.0
# On a level, curved ridge a member could crawl for ever. It stops after so many steps of no worth.
_WORTHLESS, _PATIENCE = 1e-6, 8


class Minima(NamedTuple):
    """Where each member stopped, its value there, and whether it had converged."""

    x: Array
    value: Array
    converged: Array


class Referee(Protocol):
    """Stops the members of a search that cannot win."""

    def beaten(
        self, iteration: int, samples: Array, now: Minima, trial: Array, gain: Array
    ) -> Array:
        """Mark them, given where they are, their next points, and what those would gain."""


def holding(objective: Objective, held: Array) -> Objective:
    """Keep the solver from moving the coordinates marked in `held` (coordinates, samples)."""

    def restricted(x: Array, samples: Array) -> Derivatives:
        value, gradient, hessian = objective(x, samples)
        return value, gradient * ~held[:, samples], without(hessian, held[:, samples])

    return restricted


def _usable(value: Array, hessian: Array) -> Array:
    return np.isfinite(value + np.add.reduce(hessian, axis=(0, 1)))


def minimize(
    objective: Objective,
    x: Array,
    samples: Array,
    lower: Array,
    upper: Array,
    pruner: Referee | None = None,
    iterations: int = MAX_ITERATIONS,
) -> Minima:
    """Descend from each column of `x` that is not NaN, dropping members as they finish."""
    x, count = np.minimum(np.maximum(x, lower), upper), x.shape[1]
    found = Minima(x.copy(), np.full(count, np.inf), np.zeros(count, dtype=bool))
    members = np.flatnonzero(~np.isnan(x[0]))
    if not len(members):
        return found
    if len(members) < count:
        x, samples = x[:, members], samples[members]
    value, gradient, hessian = objective(x, samples)
    state = [members, samples, np.ones(len(members)), x, value, gradient, hessian]
    if not (usable := _usable(value, hessian)).all():
        state = [array[..., usable] for array in state]

    last_gain = np.zeros(count, dtype=np.intp)
    for iteration in range(iterations):
        members, samples, radius, x, value, gradient, hessian = state
        if not len(members):
            return found
        trial = trial_point(x, gradient, hessian, radius, lower, upper)
        step = trial - x
        gain, length = predicted_gain(step, gradient, hessian), np.abs(step).max(axis=0)
        size = np.abs(gain)
        converged = (size < _SMALL_GAIN) & (length < np.minimum(_SMALL_STEP, 0.1 * radius))
        done = converged | ~(size > 1e-11 + 2e-15 * np.abs(value)) | (radius < 1e-9)
        last_gain[members[size > _WORTHLESS]] = iteration
        if iteration >= _PATIENCE:
            done |= last_gain[members] <= iteration - _PATIENCE
        if pruner is not None:
            done |= pruner.beaten(iteration, samples, Minima(x, value, converged), trial, size)
        if done.any():
            leaving = np.flatnonzero(done)
            ids, polished = members[leaving], converged[leaving]
            found.x[:, ids] = np.where(polished, trial[:, leaving], x[:, leaving])
            found.value[ids] = value[leaving] - np.where(polished, gain[leaving], 0.0)
            found.converged[ids] = polished
            if len(leaving) == len(members):
                return found
            staying = np.flatnonzero(~done)
            state = [array.take(staying, axis=-1) for array in state]
            members, samples, radius, x, value, gradient, hessian = state
            trial, gain, length = trial.take(staying, axis=1), gain[staying], length[staying]

        new = objective(trial, samples)
        drop = np.where(_usable(new[0], new[2]), value - new[0], -np.inf)
        better = drop > 0
        grown = np.minimum(np.maximum(radius, 2 * length), _LONGEST_STEP)
        kept = np.where(drop > 0.7 * gain, grown, radius)
        radius = np.where(better & (drop > 0.1 * gain), kept, 0.3 * np.minimum(radius, length))
        moved = [trial, *new]
        if not better.all():
            moved = [np.where(better, a, b) for a, b in zip(moved, state[3:], strict=True)]
        state = [members, samples, radius, *moved]

    members, *_, x, value, _, _ = state
    found.x[:, members], found.value[members] = x, value
    return found
