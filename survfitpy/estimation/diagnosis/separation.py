"""Find separation: effects that move no failure, and raise the other units' likelihood for ever.

It depends only on the design matrix and on which units failed, so a linear programme decides it.
A Hessian would lose it to rounding, in a steep tail or with huge counts.
"""

import numpy as np
from scipy import optimize

from survfitpy._common.arrays import Array
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.diagnosis.curvature import Finding
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.stress.clock import CONSTANT


def _effects(coordinates: Coordinates, sample: Sample) -> tuple[list[int], Array, Array]:
    """Return the coordinates that shift the log rate, their columns, and their open sides."""
    problem, group = coordinates.problem, sample.settings.group
    indices, columns = [0], [np.ones(len(group))]
    sides = [(coordinates.anchored,) * 2]
    if problem.model.form == CONSTANT:
        stress = problem.clock.constants(group)[0][:, 0] * coordinates.delta_unit
        may_fall = not coordinates.axes[1].reaches_zero and not coordinates.user_lower[1, 0]
        indices.append(1)
        columns.append(stress - stress.mean() * coordinates.anchored)
        sides.append((may_fall, not coordinates.user_upper[1, 0]))
    if (effects := coordinates.effects.get(0)) is not None:
        for index, column in enumerate(effects.columns, effects.coordinates.start):
            indices.append(index)
            columns.append(column)
            sides.append((not coordinates.user_lower[index], not coordinates.user_upper[index]))
    return indices, np.array(columns).T, np.array(sides)


def _outcomes_seen(sample: Sample, samples: Array) -> Array:
    """Whether each setting has timed failures, survivors, and units that had already failed."""
    seen = np.zeros((3, len(sample.settings.group), len(samples)), dtype=bool)
    for setting, *columns in sample.lives():
        lower, upper, units = (pick(column, samples) for column in columns)
        survived, gone = upper == np.inf, lower == 0
        for kind, rows in zip(seen, (~survived & ~gone, survived, gone), strict=True):
            np.logical_or.at(kind, setting, rows & (units > 0))
    return seen


def _endless(still: Array, helped: Array, sides: Array) -> Array | None:
    """Find a change b with still @ b = 0 and helped @ b >= 0, not all zero; or return None.

    It maximises sum(helped @ b), with each element of b from -1 to 1 where its `sides` are open.
    """
    found = optimize.linprog(
        -helped.sum(axis=0),
        A_ub=-helped,
        b_ub=np.zeros(len(helped)),
        A_eq=still,
        b_eq=np.zeros(len(still)),
        bounds=sides * np.array([-1.0, 1.0]),
    )
    return found.x if found.success and found.fun < -1e-5 else None


def find_separation(coordinates: Coordinates, sample: Sample, suspects: Array) -> Finding:
    """Find the suspects in which an effect can grow without limit, so that there is no optimum."""
    indices, design, sides = _effects(coordinates, sample)
    if len(indices) == 1 or not len(suspects):
        return Finding(suspects[:0], Outcome.NO_OPTIMUM)
    timed, survived, gone = _outcomes_seen(sample, suspects)
    still = timed | (survived & gone)
    # Where the failures alone determine every effect, none is endless.
    gram = np.array([design.T @ (column[:, None] * still) for column in design.T])
    sizes, axes = np.linalg.eigh(gram.T)
    fixing = sizes > 1e-12 * sizes[:, -1:]
    ridges = np.zeros((coordinates.size, coordinates.size, len(suspects)))
    endless = np.zeros(len(suspects), dtype=bool)
    for member in np.flatnonzero(~fixing[:, 0]):
        favoured_sign = (1.0 * gone[:, member] - survived[:, member]) * ~still[:, member]
        if not favoured_sign.any():
            continue
        helped = np.unique((favoured_sign[:, None] * design)[favoured_sign != 0], axis=0)
        change = _endless(axes[member].T[fixing[member]], helped, sides)
        if change is not None:
            # Under a stress, the location is already measured where the failures are.
            change[0] *= coordinates.problem.model.form != CONSTANT
            ridges[indices, 0, member], endless[member] = change, True
    nothing = np.zeros(1, dtype=np.int8)
    return Finding(suspects[endless], Outcome.NO_OPTIMUM, nothing, nothing, ridges[..., endless])
