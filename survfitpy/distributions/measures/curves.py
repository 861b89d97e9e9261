"""The shapes of a law's curves: where its density peaks, and how its hazard turns."""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.distributions.logs import Law
from survfitpy.distributions.measures.tails import (
    Quantiles,
    Tail,
    batch_shape,
    failing,
    is_limited,
    leading,
    log_hazard_limit,
    pick,
)

_GRID = np.linspace(0, 1, 1000) ** 2
_ZOOM = np.linspace(0, 1, 17)
_ZOOMS = 14
_FLAT = 1e-9
_SHAPES = {
    (): "constant",
    (1,): "increasing",
    (-1,): "decreasing",
    (-1, 1): "bathtub",
    (1, -1): "unimodal",
}


def _scan(law: Law, farthest: float) -> tuple[Array, ...]:
    """Return log times in order, with the log density, log hazard and their error at each."""
    shape, halves = batch_shape(law), []
    for side in (-1, 1):
        reach = np.minimum(Tail.of(law, side, shape, long=side > 0).reach, farthest)
        points = Quantiles.at(law, side * np.sinh(leading(_GRID, shape) * np.arcsinh(reach)))
        log_density = points.logs.pdf - points.log_time
        columns = np.stack([points.log_time, log_density, points.log_hazard, points.hazard_noise])
        halves.append(columns[:, :0:-1] if side < 0 else columns)
    return tuple(np.concatenate(halves, axis=1))


def mode(law: Law) -> Array:
    """Return the time at which the density is highest."""
    law = failing(law)
    log_time, log_density, _, noise = _scan(law, farthest=1e4)
    shape = log_time.shape[1:]
    noise = pick(noise, np.argmax(np.nan_to_num(log_density, nan=-np.inf), axis=0))
    for _ in range(_ZOOMS):
        best = np.argmax(np.nan_to_num(log_density, nan=-np.inf), axis=0)
        peak, height = pick(log_time, best), pick(log_density, best)
        low, high = (pick(log_time, np.clip(best + k, 0, len(log_time) - 1)) for k in (-1, 1))
        log_time = low + (high - low) * leading(_ZOOM, shape)
        log_density = law.logs(log_time).pdf - log_time
    at_zero = log_hazard_limit(law, -1)
    return np.where(at_zero >= height - noise, 0.0, np.exp(peak))


def _trends(values: Array, errors: Array) -> tuple[int, ...]:
    """List the rises (1) and falls (-1) of a sequence that its errors cannot explain."""
    trends: list[int] = []
    lowest, highest = np.inf, -np.inf
    for low, high in zip((values - errors).tolist(), (values + errors).tolist(), strict=True):
        trend = 1 if low > lowest else -1 if high < highest else 0
        if trend:
            trends += [] if trends[-1:] == [trend] else [trend]
            lowest, highest = high, low
        lowest, highest = min(lowest, high), max(highest, low)
    return tuple(trends)


def hazard_shape(law: Law) -> Array:
    """Name the shape of each hazard in the batch."""
    log_time, _, log_hazard, noise = _scan(failing(law), farthest=np.inf)
    if (limited := is_limited(law)).any():
        log_hazard = np.where(limited, law.logs(log_time).hazard - log_time, log_hazard)
    rows = (x.reshape(len(x), -1).T for x in (log_hazard, noise + _FLAT))
    names = [_SHAPES.get(_trends(*row), "other") for row in zip(*rows, strict=True)]
    return np.array(names, dtype=str).reshape(log_hazard.shape[1:])
