"""Find the directions in which the parameters are not identified.

Let J hold the derivatives, in the coordinates, of all that the data could show: the cdf at each
time, and the density at each exact failure. Those directions are the null space of J'J.
"""

from collections.abc import Sequence

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Expr, frozen, less, where
from survfitpy.data.sample import Sample
from survfitpy.estimation.diagnosis.curvature import Diagnosis, Finding, principal_axes
from survfitpy.estimation.objectives.terms import Objective, Problem, Row, Sum, Term
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.starts import ordinary_start

_SINGULAR = 1e-11


def _sensitivity(row: Row, reading: Sequence[Expr], exact: Expr) -> Expr:
    """Return (u - u0)**2/2, summed over the row's log odds and density u, each rescaled.

    u0 is u frozen, so the value is zero, and the Hessian is the row's part of J'J.
    """
    logs = row.at(reading)
    odds, pdf = logs.cdf - logs.sf, exp(logs.pdf)
    # Each row's odds are put in units of log time, so that rows far out in a tail still count.
    shift = (odds - frozen(odds)) / frozen(exp(logs.hazard) + exp(logs.reversed_hazard))
    change = exact * (pdf - frozen(pdf)) / frozen(1 + pdf * pdf)
    return where(less(odds * odds, 1e100), 0.5 * (shift * shift + change * change), 0.0)


def _cdf_sensitivity(row: Row, reading: Sequence[Expr], used: Expr) -> Expr:
    return used * _sensitivity(row, reading, 0.0)


def _gram(problem: Problem, sample: Sample, cdf_only: bool) -> Sum:
    """Return a sum over the rows whose Hessian is J'J."""
    setting, time, failed, _ = sample.points
    exact: Array | float = np.minimum(failed, 1)
    if cdf_only:
        terms = [Term(problem, _cdf_sensitivity, setting, problem.reading(time, setting), exact)]
        return Sum(problem, terms)
    seen = [(setting, time, exact)]
    seen += [(b.setting, time, 0.0) for b in sample.others if b.lives() for time in b.times]
    terms = [
        Term(problem, _sensitivity, setting, problem.reading(time, setting), exact)
        for setting, time, exact in seen
        if len(setting)
    ]
    return Sum(problem, terms)


def _null_directions(gram_of: Objective, x: Array, samples: Array, pinned: Array) -> Array:
    """Return, as columns, the directions at `x` along which nothing observable changes."""
    gram = gram_of(x, samples)[2]
    gram /= np.abs(gram).max(axis=(0, 1))
    gram = np.where(np.isfinite(gram).all(axis=(0, 1)), gram, np.eye(len(x))[..., None])
    # Columns are brought to one size, unless they are mere rounding error.
    sizes = np.sqrt(np.maximum(np.einsum("iim->im", gram), 1e-2))
    held = np.broadcast_to(pinned, x.shape)
    curvature, axes = principal_axes(gram / (sizes * sizes[:, None]), held)
    return axes / sizes[:, None] * (curvature < _SINGULAR)


def _ordinary_points(coordinates: Coordinates) -> list[Array]:
    """Points at which a model that can be identified at all will show it."""
    # Neutral values are special points, where distinct generators can act alike.
    ordinary = ordinary_start(coordinates)[:, 0]
    ordinary[1 : coordinates.count] += 0.7 / np.sqrt(np.arange(1, coordinates.count))[:, None]
    points = [ordinary]
    if coordinates.parameters.stress is not None:
        # Under a strong effect, the exposure of a mild step can vanish beside a harsh one's.
        points.append(np.vstack([ordinary[:1], np.full_like(ordinary[:1], 0.05), ordinary[2:]]))
    if not coordinates.anchored:
        # A scale held far from the data leaves them all in one tail, unless life is spread wide.
        spreads = np.zeros((coordinates.size, 1))
        spreads[coordinates.shapes, 0] = [s.spread for s in coordinates.parameters.family.shapes]
        points += [ordinary + widening * np.sign(spreads) for widening in (3.0, 7.0)]
    return points


def find_ridges(
    coordinates: Coordinates,
    sample: Sample,
    x: Array,
    suspects: Array,
    found: Diagnosis,
    cdf_only: bool,
) -> Finding:
    """Find the suspects on a ridge that is exactly flat, both there and at ordinary points."""
    gram_of = coordinates.pull_back(_gram(coordinates.problem, sample, cdf_only))
    pinned = coordinates.lower == coordinates.upper
    for point in [*_ordinary_points(coordinates), x]:
        inside = np.clip(point[:, suspects], coordinates.lower, coordinates.upper)
        null = _null_directions(gram_of, inside, suspects, pinned)
        singular = null.any(axis=(0, 1))
        suspects, null = suspects[singular], null[..., singular]
        if not len(suspects):
            return Finding(suspects, Outcome.UNIDENTIFIED)
    edge = found.edge[:, suspects] * (np.abs(null).max(axis=1) < 1e-6)
    # Any curvature along the ridge was an artefact, and must not pass for a standard error.
    along, covariance_root = (
        null.transpose(2, 0, 1),
        found.covariance_root[..., suspects].transpose(2, 0, 1),
    )
    across = covariance_root - along @ np.linalg.pinv(along) @ covariance_root
    return Finding(suspects, Outcome.UNIDENTIFIED, edge, across.transpose(1, 2, 0), null)
