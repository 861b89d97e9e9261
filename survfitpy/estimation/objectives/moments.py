"""Moments and probability-weighted moments of the failures that a scheme lets us see.

The i-th failure seen is the j-th of all n lives, for a random j whose distribution depends on
the numbers at risk alone. So the failures' density is a mixture of beta densities with positive
weights, and one quadrature rule, built once, gives every expected sum with no cancellation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy._common.limits import MAX_MOMENT_UNITS, check_limit
from survfitpy.calculus.graph import Expr
from survfitpy.data.sample import Sample, pick
from survfitpy.distributions.logs import tails_at_odds
from survfitpy.errors import option
from survfitpy.estimation.objectives.ranks import Ranked, ranked
from survfitpy.estimation.objectives.terms import Derivatives, Problem, Row, Term
from survfitpy.estimation.outcomes import Outcome

# The equations are ill-conditioned, so they are solved far more tightly than a likelihood.
_WEIGHT = 1e8
_MEMBERS = 128


def _log_quantile(row: Row, constants: Sequence[Expr], cdf: Expr, sf: Expr) -> Expr:
    return row.log_quantile(cdf, sf, constants)


class _Cell(NamedTuple):
    """One cell's equations: `log_weights` is (equations, nodes, samples)."""

    quantiles: Term
    log_weights: Array
    log_observed: Array


def _rule(units: int) -> tuple[Array, Array, Array]:
    """Return a trapezoid rule that is even in asinh(w/2), with w the log odds of failure.

    The results are ln F and ln S at the nodes, and the log of each node's step in w.
    """
    step = min(0.25, 1.8 / np.sqrt(units))
    nodes = np.arange(-7.5, 12.0, step)[:, None]
    log_odds = 2 * np.sinh(nodes / 2)
    log_step = np.log(step * np.cosh(nodes / 2))
    return *tails_at_odds(log_odds), log_step


def _rank_weights(at_risk: Array, weights: Array, units: int) -> Array:
    """Spread weights (equations, failures, samples) over the ranks among all the units."""
    spread = np.zeros((len(weights), units, at_risk.shape[1]))
    waiting = np.zeros(at_risk.shape)
    waiting[0] = 1
    for rank in range(units):
        reach = slice(rank + 1)
        seen = waiting[reach] * np.minimum(at_risk[reach] / (units - rank), 1)
        spread[:, rank] = (weights[:, reach] * seen).sum(axis=1)
        waiting[reach] -= seen
        waiting[1 : rank + 2] += seen[: len(waiting) - 1]
    return spread


def _log_density(cell: Ranked, weights: Array, cdf: Array, sf: Array, units: int) -> Array:
    """Return the log of the failures' weighted density in log odds, at the nodes."""
    at_risk = cell.at_risk * cell.failed
    patterns, first, which = np.unique(at_risk, axis=1, return_index=True, return_inverse=True)
    rank = np.arange(1, units + 1)
    beta = np.exp(rank * cdf + (units + 1 - rank) * sf - special.betaln(rank, units + 1 - rank))
    return np.log(beta @ _rank_weights(patterns, weights[..., first], units))[..., which.ravel()]


class Moments:
    """Half the squared log ratios of expected to observed sums, with a Gauss-Newton Hessian.

    Each cell has `count` ratios, sum(w_i E[T_i**r])/sum(w_i t_i**r), over its failures. For
    "moments", w = 1 and r = 1, 2, .... For "pwm", r = 1 and w is the product-limit survival to the
    power 0, 1, ....
    """

    def __init__(self, problem: Problem, sample: Sample, count: int, method: str) -> None:
        orders = np.arange(count, dtype=float)[:, None, None]
        self._powers = 1 + orders * (method == "moments")
        self._cells = []
        for cell in ranked(sample, method):
            units = int(cell.at_risk[0].max())
            advice = f"Use {option('method', 'mle')}, which has no such limit."
            check_limit(
                f"For {option('method', method)}, a group's size", units, MAX_MOMENT_UNITS, advice
            )
            cdf, sf, log_step = _rule(units)
            weights = cell.failed * cell.survival() ** (orders if method == "pwm" else orders[:1])
            log_weights = _log_density(cell, weights, cdf, sf, units) + log_step
            terms = np.log(weights) + self._powers * np.log(cell.time)
            setting = np.repeat(cell.setting[:1], len(cdf))
            quantiles = Term(problem, _log_quantile, setting, problem.constants(setting), cdf, sf)
            self._cells.append(_Cell(quantiles, log_weights, special.logsumexp(terms, axis=1)))

    def failures(self, inner: Array, value: Array, confined: Array) -> dict[Outcome, Array]:
        """Mark the fits that have no root, and those whose moment diverges.

        A root is expected only with one cell, which gives as many equations as parameters.
        """
        unsolved = (len(self._cells) == 1) & (value > _WEIGHT * 1e-12) & ~confined
        diverges = self._diverges(inner, np.arange(len(value)))
        return {Outcome.NO_ROOT: unsolved, Outcome.NO_MOMENT: diverges}

    def _shares(self, cell: _Cell, log_time: Array, samples: Array) -> tuple[Array, Array]:
        """Return each node's share of each expected sum, and the log ratios."""
        log_weights = pick(cell.log_weights, samples)
        terms = np.where(log_weights > -np.inf, log_weights + self._powers * log_time, -np.inf)
        top = terms.max(axis=1, keepdims=True)
        shares = np.exp(terms - top)
        total = shares.sum(axis=1, keepdims=True)
        observed = pick(cell.log_observed, samples)
        # An equation with nothing observed, such as that of a cell with no failures, is void.
        void = observed == -np.inf
        ratios = np.where(void, 0.0, (np.log(total) + top)[:, 0] - observed)
        return np.where(void[:, None], 0.0, shares / total), ratios

    def __call__(self, inner: Array, samples: Array) -> Derivatives:
        size, members = inner.shape
        value, gradient = np.zeros(members), np.zeros((size, members))
        hessian = np.zeros((size, size, members))
        for start in range(0, members, _MEMBERS):
            part = slice(start, start + _MEMBERS)
            for cell in self._cells:
                outputs = cell.quantiles.evaluate(inner[:, part], samples[part], 1)
                log_time, *slopes = np.broadcast_arrays(*outputs)
                shares, ratios = self._shares(cell, log_time, samples[part])
                finite = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
                jacobian = self._powers * np.einsum("enm,vnm->evm", shares, finite)
                if cell.quantiles.columns is not None:
                    columns, targets = cell.quantiles.columns[:, :1], cell.quantiles.targets
                    covariates = [jacobian[:, [index]] * columns[own] for index, own in targets]
                    jacobian = np.concatenate([jacobian, *covariates], axis=1)
                value[part] += 0.5 * (ratios * ratios).sum(axis=0)
                gradient[:, part] += (jacobian * ratios[:, None]).sum(axis=0)
                hessian[..., part] += np.einsum("eim,ejm->ijm", jacobian, jacobian)
        return _WEIGHT * value, _WEIGHT * gradient, _WEIGHT * hessian

    def values(self, inner: Array, samples: Array) -> Array:
        """Return the values alone."""
        value = np.zeros(inner.shape[1])
        for start in range(0, len(value), _MEMBERS):
            part = slice(start, start + _MEMBERS)
            for cell in self._cells:
                (log_time,) = cell.quantiles.evaluate(inner[:, part], samples[part], 0)
                value[part] += 0.5 * (self._shares(cell, log_time, samples[part])[1] ** 2).sum(
                    axis=0
                )
        return _WEIGHT * value

    def _diverges(self, inner: Array, samples: Array) -> Array:
        """Whether a sum still draws on the farthest node, so that its moment does not exist."""
        found = np.zeros(len(samples), dtype=bool)
        for cell in self._cells:
            shares, _ = self._shares(cell, cell.quantiles.evaluate(inner, samples, 0)[0], samples)
            reached = np.broadcast_to(pick(cell.log_weights, samples) > -700, shares.shape)
            last = shares.shape[1] - 1 - np.argmax(reached[:, ::-1], axis=1, keepdims=True)
            found |= ~(np.take_along_axis(shares, last, axis=1) < 1e-7).all(axis=(0, 1))
        return found
