"""Turnbull's likelihood, in the cumulative hazards of the intervals where the curve can rise."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from survfitpy._common.arrays import Array

_NEWTON_STEPS = 100
_MULTIPLIER_STEPS = 30


def covering(first: Array, stop: Array, weights: Array, size: int) -> Array:
    """Sum, at each of `size` places, the weights of the ranges first:stop that hold it."""
    changes = np.bincount(first, weights, size + 1) - np.bincount(stop, weights, size + 1)
    return np.cumsum(changes)[:size]


class IntervalLikelihood(NamedTuple):
    """ln L = sum(units * ln(1 - exp(-sum(h[low:high])))) - exposure @ h, which is concave in h.

    `exposure` counts the units known to outlive each interval. A failure lies in those low:high.
    """

    exposure: Array
    low: Array
    high: Array
    units: Array

    @classmethod
    def of(cls, exposure: Array, low: Array, high: Array, units: Array) -> "IntervalLikelihood":
        """Merge the failures that have the same range."""
        key = low * (len(exposure) + 1) + high
        _, one, place = np.unique(key, return_index=True, return_inverse=True)
        return cls(exposure, low[one], high[one], np.bincount(place, units))

    def maximum(self, near: Array | None = None) -> tuple[Array, float]:
        """Return the best hazards and -ln L there. The search may start from others `near` them."""
        exposure, low, high, units = self
        size = len(exposure)
        # Where no unit is known to survive, the curve falls to zero, and explains any failure.
        certain = (exposure == 0) & (covering(low, high, np.ones(len(low)), size) > 0)
        passed = np.r_[0, np.cumsum(certain)]
        unexplained = passed[low] == passed[high]
        low, high, units = low[unexplained], high[unexplained], units[unexplained]
        free = covering(low, high, np.ones(len(low)), size) > 0

        def within(hazards: Array) -> Array:
            total = np.r_[0.0, np.cumsum(hazards)]
            return total[high] - total[low]

        def cost(hazards: Array) -> float:
            return float(exposure @ hazards - units @ np.log(-np.expm1(-within(hazards))))

        hazards = np.log1p(covering(low, high, units / (high - low), size) / exposure)
        hazards = np.where(free, hazards, 0)
        if near is not None and cost(near := np.where(free, near, 0)) < cost(hazards):
            hazards = near
        for _ in range(_NEWTON_STEPS if free.any() else 0):
            odds = 1 / np.expm1(within(hazards))
            gradient = exposure - covering(low, high, units * odds, size)
            moving = free & ((hazards > 0) | (gradient < 0))
            rank, count = np.r_[0, np.cumsum(moving)], moving.sum()
            cells = rank[low] * count + rank[high] - 1
            pairs = np.bincount(cells, units * odds * (1 + odds), count**2).reshape(count, count)
            upper = np.triu(pairs.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1])
            target = np.zeros(size)
            target[moving] = _newton_target(
                upper + np.triu(upper, 1).T, gradient[moving], hazards[moving]
            )
            gain = gradient @ (hazards - target)
            if gain < 1e-12 * units.sum():
                hazards = target if np.isfinite(cost(target)) else hazards
                break
            step, value = 1.0, cost(hazards)
            while step > 1e-9 and not (
                cost(hazards + step * (target - hazards)) < value - step * gain / 4
            ):
                step /= 2
            hazards = hazards + step * (target - hazards)
        return np.where(certain, np.inf, np.where(hazards > 1e-13, hazards, 0.0)), cost(hazards)

    def cumhazard_bounds(self, early: Array, z: float) -> tuple[float, float]:
        """Return the least and greatest H = sum(h[early]) at which ln L is within z**2 / 2 of best.

        Maximising ln L - m H, which adds m to the early exposures, gives a point on the profile
        of H. The profile is concave with slope m there, so its tangent meets the threshold just
        outside the bound, and at the bound for the right m.
        """
        peak, least = self.maximum()
        fewest = self.exposure[early].min()
        # Were H normal, m would be z over its standard error: about z sqrt(units at risk / H).
        guess = z * np.sqrt(max(fewest, 1) / np.clip(peak[early].sum(), 1e-12, 10))

        def bound(side: int) -> float:
            hazards, best, last = peak, np.inf, None
            u = np.log(guess if side < 0 else guess / fewest)
            for _ in range(_MULTIPLIER_STEPS):
                m = np.exp(u) if side < 0 else -fewest * special.expit(u)
                hazards, cost = self._replace(exposure=self.exposure + m * early).maximum(hazards)
                total = hazards[early].sum()
                fall = cost - m * total - least
                best = min(best, side * (total + (fall - z * z / 2) / m))
                miss = np.log(max(2 * fall, 1e-12) / z**2) / 2
                if abs(miss) < 2e-3 or (side > 0 and u > 20):
                    break
                slope = 1.0 if last is None else max((miss - last[1]) / (u - last[0]), 0.1)
                last, u = (u, miss), u - np.clip(miss / slope, -3, 3)
            return float(side * best)

        return max(bound(-1), 0.0), bound(1) if fewest > 0 else np.inf


def _newton_target(hessian: Array, gradient: Array, point: Array) -> Array:
    """Minimise the quadratic approximation at `point`, with no coordinate below zero."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-12))
    root = linalg.cholesky(hessian / scale / scale[:, None] + 1e-9 * np.eye(len(scale)))
    goal = root @ (scale * point) - linalg.solve_triangular(root, gradient / scale, trans="T")
    if (unbounded := linalg.solve_triangular(root, goal)).min() >= 0:
        return unbounded / scale
    return optimize.nnls(root, goal, maxiter=50 * len(scale))[0] / scale
