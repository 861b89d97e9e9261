"""The priors of the parameters that the user gave none. No unit of measurement enters them."""

import functools
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY, LOG, Link
from survfitpy.core.component import Component, Predictor
from survfitpy.distributions.parameters import Shape
from survfitpy.errors import LifeDataError, listing
from survfitpy.uncertainty.bayes.marginals import Marginal

# Standard deviations, on the scale of the link.
_SHAPE, _RATIO_OF_TIMES, _LEVEL, _ACCELERATION = 2.0, 4.0, 10.0, 5.0
# The same, for the change that one standard deviation of a covariate makes.
_EFFECT_ON_LIFE, _EFFECT_ON_SHAPE = 10.0, 1.0
_COLLINEAR = 1e-9


def _deviation(shape: Shape) -> float:
    if shape.log_limit is not None:
        return _LEVEL
    if shape.time_power and not shape.is_threshold:
        return _RATIO_OF_TIMES
    return _SHAPE * max(1.0, abs(shape.spread))


@functools.cache
def _marginal(link: Link, deviation: float) -> Marginal:
    from scipy import stats

    if link is LOG:
        return Marginal("", stats.lognorm(deviation), link)
    if link is IDENTITY:
        return Marginal("", stats.norm(0, deviation), link)
    return Marginal("", stats.uniform(link.low, link.high - link.low), link)


def of_shape(shape: Shape) -> Marginal:
    """Lognormal about 1 if positive, normal about 0 if real, and uniform on any other range."""
    return _marginal(shape.link, _deviation(shape))


def of_ratio() -> Marginal:
    """The prior of one scale over another."""
    return _marginal(LOG, _RATIO_OF_TIMES)


def of_acceleration() -> Marginal:
    """The prior of the factor in a partially accelerated test."""
    return _marginal(LOG, _ACCELERATION)


@functools.cache
def of_slope() -> Marginal:
    """The prior of delta times the standard deviation of the stress term x(V)."""
    from scipy import stats

    return Marginal("", stats.halfnorm(scale=_EFFECT_ON_LIFE), LOG)


class Coefficients(NamedTuple):
    """A normal prior on some `rows` of a predictor's coefficients b, given the others.

    Its log density is constant - |root @ b|^2 / 2, in which |root @ b|^2 is the variance of X @ b
    over the units, in units of the effect allowed. So the coding of the terms does not matter.
    That leaves the level of log life `flat`, along a direction of b, if those rows can move it.
    """

    predictor: Predictor
    rows: list[int]
    root: Array
    constant: float
    deviations: Array
    flat: Array | None

    def log_density(self, linked: Array) -> Array:
        """Return the log density at a batch of parameters."""
        return self.constant - 0.5 * ((self.root @ linked[self.predictor.rows]) ** 2).sum(axis=0)


def of_coefficients(
    parameters: Component, predictor: Predictor, rows: list[int], design: Array, units: Array
) -> Coefficients:
    """Return the prior of the coefficients at `rows`, for a design with `units` at each row."""
    design, share = design[:, predictor.columns], units / units.sum()
    mean, own = share @ design, np.subtract(rows, predictor.rows.start)
    centred = np.sqrt(share)[:, None] * (design - mean) * (design != design[0]).any(axis=0)
    if predictor is parameters.rate:
        whole = centred / _EFFECT_ON_LIFE
    else:
        shape = next(s for s in parameters.family.shapes if s.name == predictor.name)
        whole = np.vstack([centred / _EFFECT_ON_SHAPE, mean / _deviation(shape)])
    sizes = np.linalg.norm(whole[:, own], axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    padded = np.vstack([np.linalg.qr(whole, "r"), np.zeros((len(own), len(mean)))])
    left, values, right = np.linalg.svd(padded[:, own] / sizes, full_matrices=False)
    kept = values > _COLLINEAR
    flat, loose = None, right[~kept] / sizes
    if len(loose):
        level = mean[own] @ loose[0]
        moves_life = abs(level) > 1e-6 * np.abs(mean[own]) @ np.abs(loose[0])
        if len(loose) > 1 or not moves_life or predictor is not parameters.rate:
            involved = np.abs(right[~kept]).max(axis=0) > 1e-6
            names = [parameters.names[row] for row in np.array(rows)[involved]]
            raise LifeDataError(
                f"The posterior would be improper: the data cannot separate {listing(names)}, "
                "whose terms are collinear. Drop one, hold it, or give it a prior."
            )
        flat = np.zeros(len(parameters.names))
        flat[rows] = np.where(np.abs(right[~kept][0]) > 1e-6, loose[0] / level, 0.0)
    constant = np.log(values[kept] / np.sqrt(2 * np.pi)).sum() + np.log(sizes).sum()
    deviations = np.linalg.norm(right[kept] / values[kept, None], axis=0) / sizes
    return Coefficients(predictor, rows, left[:, kept].T @ padded, constant, deviations, flat)
