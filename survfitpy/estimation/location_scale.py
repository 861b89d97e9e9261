"""A shortcut for the commonest fit: one plain sample of a log-location-scale family.

So small a fit spends its time calling NumPy, not in it. With w = a + b (ln t - centre) its
log-likelihood is concave in (a, b), so Newton's method on plain floats finds the one peak.
Whatever does not end at an ordinary peak is left to the general search.
"""

import math
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.component import Component
from survfitpy.data.sample import Sample
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.terms import Problem, RowModel, Sum
from survfitpy.estimation.search.data_summary import WITHIN_ONE_SD
from survfitpy.stress.clock import UNSTRESSED

_MOST_STEPS, _MOST_ROWS = 12, 20_000
_LEAST_FAILURES = 3
# The spread of log times must be well above their rounding, and the location's error moderate.
_NARROWEST, _WIDEST_VARIANCE = 1e-4, 100.0
_FIRST = np.zeros(1, dtype=np.intp)


class _Point(NamedTuple):
    """Minus the log-likelihood at (a, b), Newton's step from there, and the inverse Hessian."""

    value: float
    gain: float
    step: tuple[float, float]
    covariance: tuple[float, float, float]


def applies(parameters: Component, sample: Sample) -> bool:
    """Whether just a scale and a shape that stretches log life are free, in one plain sample."""
    family = parameters.family
    return (
        len(parameters.free_names) == len(parameters.names) == 2
        and parameters.effect is None
        and not parameters.designs
        and family.composition.one_peak
        and family.scale is not None
        and abs(family.shapes[0].spread) == 1
        and not sample.others
        and sample.size == 1
        and sample.rows <= _MOST_ROWS
    )


def _at(objective: Sum, a: float, b: float, centre: float, spread: float) -> _Point | None:
    """Chain from the inner variables, log rate = a/b - centre and ln(shape) = -spread ln b."""
    inner = np.array([[a / b - centre], [-spread * math.log(b)]])
    value, gradient, hessian = objective(inner, _FIRST)
    (g_r, g_u), (h_rr, h_ru, _, h_uu) = gradient.ravel().tolist(), hessian.ravel().tolist()
    r_a, r_b, u_b = 1 / b, -a / b / b, -spread / b
    g_a, g_b = g_r * r_a, g_r * r_b + g_u * u_b
    h_aa, h_ab = h_rr * r_a * r_a, r_a * (h_rr * r_b + h_ru * u_b - g_r / b)
    h_bb = (h_rr * r_b + 2 * h_ru * u_b) * r_b + h_uu * u_b * u_b - (2 * g_r * r_b + g_u * u_b) / b
    determinant = h_aa * h_bb - h_ab * h_ab
    if not (h_aa > 0 and 0 < determinant < math.inf and math.isfinite(value[0])):
        return None
    c_aa, c_ab, c_bb = h_bb / determinant, -h_ab / determinant, h_aa / determinant
    step = -(c_aa * g_a + c_ab * g_b), -(c_ab * g_a + c_bb * g_b)
    return _Point(float(value[0]), -0.5 * (step[0] * g_a + step[1] * g_b), step, (c_aa, c_ab, c_bb))


def _start(parameters: Component, sample: Sample, y: Array) -> tuple[float, float, float] | None:
    """Return the centre, and the a and b that match the failures' place and spread."""
    failed, censored = sample.points.failed[:, 0], sample.points.censored[:, 0]
    if (failures := float(np.add.reduce(failed))) < _LEAST_FAILURES:
        return None
    centre = float(failed @ y) / failures
    offsets = y - centre
    width, early = math.sqrt(failed @ (offsets * offsets) / failures), offsets < 0
    if not width > _NARROWEST:
        return None
    width = max(width, np.maximum.reduce(offsets) / 5)
    share = (failed @ early + 0.25) / (failures + censored @ (1 - 0.75 * early) + 0.5)
    reach = WITHIN_ONE_SD * min(share, 1 - share)
    shares = np.array([share - reach, share, share + reach])
    composition = parameters.family.composition
    low, middle, high = composition.invert(np.log(shares), np.log1p(-shares), [1.0]).tolist()
    return centre, middle, float((high - low) / (2 * width))


def fit_location_scale(parameters: Component, sample: Sample) -> Fits | None:
    """Return the maximum-likelihood fit, or None if it is not an ordinary one."""
    y, spread = np.log(sample.points.time[:, 0]), parameters.family.shapes[0].spread
    if (start := _start(parameters, sample, y)) is None:
        return None
    model = RowModel.of(parameters, UNSTRESSED)
    objective = likelihood(Problem(model, UNSTRESSED, sample.settings, 1.0, None), sample)
    (centre, a, b), last = start, math.inf
    for _ in range(_MOST_STEPS):
        if (point := _at(objective, a, b, centre, spread)) is None or point.value > last + 1e-9:
            return None
        # Far from the peak a whole step may overshoot.
        length = 1 / max(1.0, abs(point.step[0]) / 1.5, abs(point.step[1]) / (0.5 * b))
        a, b, last = a + length * point.step[0], b + length * point.step[1], point.value
        if point.gain < 1e-12:
            llf = -(point.value + float(sample.points.failed[:, 0] @ y))
            return _fits(parameters, a, b, centre, point.covariance, llf)
    return None


def _fits(
    parameters: Component,
    a: float,
    b: float,
    centre: float,
    covariance: tuple[float, float, float],
    llf: float,
) -> Fits | None:
    """Carry the peak, and a triangular root of its covariance, to the linked parameters."""
    (c_aa, c_ab, c_bb), spread = covariance, parameters.family.shapes[0].spread
    if not (c_aa < _WIDEST_VARIANCE and _NARROWEST < 1 / b < _WIDEST_VARIANCE):
        return None
    assert parameters.scale is not None
    power, b_error = parameters.scale.power, math.sqrt(c_bb)
    a_with_b, a_alone = c_ab / b_error, math.sqrt(max(c_aa - c_ab * c_ab / c_bb, 0.0))
    scale = (a / b - centre) / power, a_alone / b / power, (a_with_b - a / b * b_error) / b / power
    shape = -spread * math.log(b), 0.0, -spread * b_error / b
    rows = np.array([scale, shape] if parameters.rate.rows.start == 0 else [shape, scale])[
        ..., None
    ]
    converged, edge = np.zeros(1, dtype=np.int8), np.zeros((2, 1), dtype=np.int8)
    return Fits(rows[:, 0], np.array([llf]), converged, edge, rows[:, 1:], np.zeros((2, 2, 1)))
