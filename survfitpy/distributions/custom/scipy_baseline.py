"""A scipy distribution as a baseline."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from survfitpy._common.arrays import Array
from survfitpy.calculus.differences import Differenced
from survfitpy.calculus.functions import log
from survfitpy.calculus.graph import Expr
from survfitpy.distributions.logs import Logs

_NODES, _WEIGHTS = (x[:, None] for x in np.polynomial.laguerre.laggauss(24))
_TRIAL_SHAPES = (1.0, 0.3, 4.0)
_NEAR_UNDERFLOW = -600.0
_NEAR_CANCELLATION = -12.0
_HUGE = 1e5


@dataclass(frozen=True)
class ScipyLogs:
    """The `logs` of a baseline. One of scipy's own is held by name, so that copies are equal."""

    source: Any

    @classmethod
    def of(cls, dist: Any) -> "ScipyLogs":
        """Wrap a distribution, if it describes a life for all positive shapes."""
        if isinstance(getattr(dist, "dist", None), stats.rv_continuous):
            raise TypeError(
                "This distribution is frozen, with its parameters given. Pass the "
                "distribution itself, as in Family.from_scipy(scipy.stats.gamma)."
            )
        if not isinstance(dist, stats.rv_continuous):
            raise TypeError(
                "Family.from_scipy needs a continuous scipy distribution (an rv_continuous), "
                f"such as scipy.stats.gamma, got {type(dist).__name__}."
            )
        in_scipy = getattr(stats, str(dist.name), False) is dist
        logs = cls(dist.name if in_scipy else dist)
        for shape in getattr(dist, "_shape_info", list)():
            if shape.integrality:
                raise ValueError(f"{dist.name} cannot be fitted: {shape.name} must be an integer.")
        for values in itertools.product(_TRIAL_SHAPES, repeat=dist.numargs):
            low, high = dist.support(*values)
            shown = ", ".join(f"{k}={v:g}" for k, v in zip(logs.shape_names, values, strict=True))
            if np.isnan(low):
                raise ValueError(
                    f"{dist.name} is not defined at {shown}, but every positive value of a "
                    "family's shapes must be valid."
                )
            if (low, high) != (0, np.inf):
                raise ValueError(
                    f"{dist.name} has support ({low:g}, {high:g}){shown and ' at '}{shown}, "
                    "but a life needs support (0, inf)."
                )
        return logs

    @property
    def scipy_name(self) -> str | None:
        """The distribution's name in scipy.stats, if it is from there."""
        return self.source if isinstance(self.source, str) else None

    @property
    def dist(self) -> Any:
        """The scipy distribution."""
        return self.source if self.scipy_name is None else getattr(stats, self.scipy_name)

    @property
    def shape_names(self) -> list[str]:
        """The names that scipy gives the shapes."""
        return (self.dist.shapes or "").replace(",", " ").split()

    def __call__(self, z: Expr, *shapes: Expr) -> Logs[Expr]:
        results = _differenced(self)
        return Logs(*(results(index, z, *map(log, shapes)) for index in range(5)))

    def evaluate(self, z: Array, *log_shapes: Array) -> Array:
        """Stack the five logs."""
        shape = np.broadcast_shapes(np.shape(z), *map(np.shape, log_shapes))
        z, *shapes = (np.broadcast_to(x, shape).ravel() for x in (z, *map(np.exp, log_shapes)))
        with np.errstate(all="ignore"):
            pdf = self._log_pdf(z, shapes)
            cdf, reverse = self._tail(-1, z, shapes, pdf)
            sf, hazard = self._tail(1, z, shapes, pdf)
        # scipy may round the larger tail's log to zero, or give NaN for it.
        cdf, sf = (np.where(b < -1, np.log1p(-np.exp(b)), a) for a, b in ((cdf, sf), (sf, cdf)))
        reverse, hazard = (
            np.where(sf < -1, pdf - cdf, reverse),
            np.where(cdf < -1, pdf - sf, hazard),
        )
        return np.stack([pdf, cdf, sf, hazard, reverse]).reshape(5, *shape)

    def _log_pdf(self, z: Array, shapes: Sequence[Array]) -> Array:
        return self.dist.logpdf(np.exp(z), *shapes) + z

    def _tail(
        self, side: int, z: Array, shapes: Sequence[Array], pdf: Array
    ) -> tuple[Array, Array]:
        """Return the logs of a tail and its hazard, from the density where scipy's tail fails."""
        tail = (self.dist.logsf if side > 0 else self.dist.logcdf)(np.exp(z), *shapes)
        hazard = pdf - tail
        floor = _NEAR_CANCELLATION if _loses_digits(self, side) else _NEAR_UNDERFLOW
        far = ~(tail > floor) & np.isfinite(pdf)
        if far.any():
            found = self._far_hazard(side, z[far], [x[far] for x in shapes], pdf[far])
            hazard[far] = np.where(np.isfinite(found), found, hazard[far])
            tail[far] = np.where(np.isfinite(found), pdf[far] - found, tail[far])
        return tail, hazard

    def _far_hazard(self, side: int, z: Array, shapes: Sequence[Array], pdf: Array) -> Array:
        """Integrate the density outward by Gauss-Laguerre, at the rate at which it falls."""
        step = 3e-5
        outer, inner = (self._log_pdf(z + k * side * step, shapes) for k in (1, -1))
        rate = -pdf * np.log(outer / inner) / (2 * step)
        ratios = np.exp(self._log_pdf(z + side * _NODES / rate, shapes) - pdf + _NODES)
        # Differences of a huge log density are mostly rounding, but its curvature then suffices.
        curvature = (outer - 2 * pdf + inner) / (step * rate) ** 2
        return np.log(rate / np.where(pdf < -_HUGE, 1 + curvature, (_WEIGHTS * ratios).sum(axis=0)))


@functools.lru_cache(maxsize=64)
def _loses_digits(logs: ScipyLogs, side: int) -> bool:
    """Say whether scipy forms this tail by subtraction, so that it fails long before underflow."""
    z = side * np.geomspace(0.5, 100, 60)
    shapes = [np.full(z.shape, 1.5)] * len(logs.shape_names)
    pdf = logs._log_pdf(z, shapes)
    chosen = (pdf < -20) & (pdf > -200)
    z, pdf, shapes = z[chosen], pdf[chosen], [x[chosen] for x in shapes]
    tail = (logs.dist.logsf if side > 0 else logs.dist.logcdf)(np.exp(z), *shapes)
    return not np.all(np.abs(pdf - logs._far_hazard(side, z, shapes, pdf) - tail) < 1e-9)


@functools.lru_cache(maxsize=64)
def _differenced(logs: ScipyLogs) -> Differenced:
    return Differenced(logs.evaluate, lambda results: np.arcsinh(results[1] - results[2]))
