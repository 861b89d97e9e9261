"""Entropies and extropies of a law."""

import math

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.distributions.logs import Law
from survfitpy.distributions.measures.expectation import log_expectation

ENTROPIES = ("shannon", "renyi", "tsallis", "havrda_charvat", "arimoto")
EXTROPIES = ("plain", "cumulative_residual", "negative_cumulative_residual")


def _log_density(law: Law, log_time: Array) -> Array:
    return law.logs(log_time).pdf - log_time


def _log_power_integral(law: Law, order: Array) -> Array:
    """Return the log of the integral of f**order."""
    return log_expectation(law, lambda z, _: ((order - 1) * _log_density(law, z), 1.0), order)[0]


def shannon_entropy(law: Law) -> Array:
    """Return -E[ln f(T)]."""

    def surprise(z: Array, _: Array) -> tuple[Array, Array]:
        value = -_log_density(law, z)
        return np.log(np.abs(value)), np.sign(value)

    size, sign = log_expectation(law, surprise)
    return sign * np.exp(size)


def entropy_of_order(law: Law, kind: str, order: Array) -> Array:
    """Return one of the entropies that have an order, or its limit at order 1."""
    log_integral, gap = _log_power_integral(law, order), 1 - order
    value = {
        "renyi": log_integral / gap,
        "tsallis": np.expm1(log_integral) / gap,
        "havrda_charvat": np.expm1(log_integral) / np.expm1(gap * math.log(2)),
        "arimoto": order * np.expm1(log_integral / order) / gap,
    }[kind]
    at_one = np.abs(gap) < 1e-8
    if at_one.any():
        unit = math.log(2) if kind == "havrda_charvat" else 1.0
        value = np.where(at_one, shannon_entropy(law) / unit, value)
    return value


def extropy(law: Law, kind: str) -> Array:
    """Return minus half the integral of f**2 or of S**2, or plus half for the negative kind."""
    if kind == "plain":
        return -0.5 * np.exp(_log_power_integral(law, np.asarray(2.0)))
    # By parts, half the integral of S**2 is E[T S(T)].
    half = np.exp(log_expectation(law, lambda z, w: (z - np.logaddexp(0, w), 1.0))[0])
    return -half if kind == "cumulative_residual" else half
