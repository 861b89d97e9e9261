"""The papers' likelihoods as a careful user would write them, for loops over scipy's optimiser."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammainc

LIMIT = 25.0


def kmilbe_ramp(log_params, time, rate, removal):
    """Minus the log-likelihood of KMILBE under ramp stress."""
    mu, delta = np.exp(log_params)
    y = (delta + 1) / (mu * rate**delta * time ** (delta + 1))
    g = (1 + y) * np.exp(-y)
    log_pdf = 2 * np.log(y) - y - g + np.log((delta + 1) / time)
    log_sf = np.log(np.expm1(gammainc(2, y))) - 1
    return _cost(log_pdf + removal * log_sf - (1 + removal) * np.log(1 - np.exp(-1)))


def plhld_exp(log_params, time, rate, removal):
    """Minus the log-likelihood of PLHLD under exponential stress, safe at the edges."""
    theta, p, mu, delta = np.exp(log_params)
    log_p = log_params[1] or 1e-12
    x = mu * np.expm1(rate * delta * time) / (rate * delta)
    linked = 2 / (1 + np.exp(x))
    blend = np.tanh(x / 2) + p * linked
    near_one = np.abs(blend - 1) < 0.5
    sf = np.where(near_one, np.log1p(np.expm1(log_p) * linked), np.log(blend)) / log_p
    density = linked / (1 + np.exp(-x)) * np.expm1(log_p) / (log_p * blend)
    norm = np.log(-np.expm1(-theta))
    log_pdf = np.log(theta * density * mu) + rate * delta * time - theta * sf - norm
    log_sf = np.log(-np.expm1(-theta * sf)) - norm
    return _cost(log_pdf + removal * log_sf)


def _cost(terms):
    total = np.sum(terms)
    return -total if np.isfinite(total) else 1e10


def best_of(objective, starts, table):
    """Run L-BFGS-B from each start, in log parameters; return the best llf and parameters."""
    columns = tuple(table[name].to_numpy(float) for name in ("time", "group", "removal"))
    box = [(-LIMIT, LIMIT)] * len(starts[0])
    with np.errstate(all="ignore"):
        runs = [minimize(objective, s, columns, method="L-BFGS-B", bounds=box) for s in starts]
    best = min(runs, key=lambda run: run.fun)
    return -best.fun, np.exp(best.x)


def plhld_starts(count, rng):
    """Random starts that reach the edges in theta and p, with mu on the ridge that p makes."""
    log_p = rng.uniform(-1, 1, count) * rng.choice([3, 10, LIMIT], count)
    log_mu = np.where(log_p > 0, np.log1p(np.abs(log_p) / 3), log_p * rng.random(count)) - 0.5
    log_theta, log_delta = rng.uniform(-3, 4, count), rng.uniform(-3, 1.5, count)
    return np.column_stack([log_theta, log_p, log_mu, log_delta])
