"""The likelihood of several components or fits, as the sum of their surfaces."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from survfitpy._common.arrays import Array
from survfitpy.calculus.stencils import Derivatives
from survfitpy.estimation.search.solver import Minima
from survfitpy.estimation.search.surface import Surface


class Embedding(NamedTuple):
    """How a part's own coordinates follow from the sum's: own = offset + factor * x[source].

    A parameter that several parts share has one coordinate in the sum. `rows` are the part's
    parameters in the table of the whole.
    """

    rows: Array
    source: Array
    factor: Array
    offset: Array

    def own(self, x: Array) -> Array:
        """Return the part's coordinates at some points of the sum."""
        return self.offset + self.factor * x[self.source]

    def whole(self, own: Array) -> Array:
        """Undo `own`, for the coordinates in `source`."""
        return ((own.T - self.offset[:, 0]) / self.factor[:, 0]).T


def side_by_side(parts: Sequence[Surface], places: Sequence[Array]) -> list[Embedding]:
    """Lay the coordinates of parts that share nothing end to end."""
    firsts = np.cumsum([0, *(part.size for part in parts)])
    return [
        Embedding(
            rows, first + np.arange(part.size), np.ones((part.size, 1)), np.zeros((part.size, 1))
        )
        for part, rows, first in zip(parts, places, firsts, strict=False)
    ]


class SumSurface(Surface):
    """The sum of some surfaces, and of any `coupling`: a term that depends on several at once.

    ``coupling(linked, samples)`` gives values alone, and is differentiated numerically.
    """

    def __init__(
        self,
        parts: Sequence[Surface],
        embeddings: Sequence[Embedding],
        coupling: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        self.parts, self.embeddings, self._coupling = parts, embeddings, coupling
        self.everyone = parts[0].everyone
        size = 1 + max(place.source.max() for place in embeddings)
        self._rows = 1 + max(place.rows.max() for place in embeddings)
        self.lower, self.upper = np.full((size, 1), -np.inf), np.full((size, 1), np.inf)
        self.user_lower, self.user_upper = np.zeros((2, size, 1), dtype=bool)
        # The first part to have a shared coordinate gives it its meaning, so it is written last.
        self.axes, self.direct, self.time_offsets = {}, {}, {}
        for part, (rows, source, *_) in reversed(list(self._each())):
            for name in ("lower", "upper", "user_lower", "user_upper"):
                getattr(self, name)[source] = getattr(part, name)
            self.axes |= {int(source[i]): axis for i, axis in part.axes.items()}
            self.direct |= {int(source[i]): int(rows[row]) for i, row in part.direct.items()}
            self.time_offsets |= {int(source[i]): by for i, by in part.time_offsets.items()}
        self.shapes = np.unique(np.hstack([own.source[part.shapes] for part, own in self._each()]))
        self.spans = [own.source[span] for part, own in self._each() for span in part.spans]
        self.is_separable = coupling is None and size == sum(part.size for part in parts)
        self.one_peak = all(part.one_peak for part in parts)
        self.has_parts = any(part.has_parts for part in parts)
        self.spikes = self._spikes if any(part.spikes for part in parts) else None
        self.objective = lambda x, samples: self._sum("objective", x, samples)

    def _each(self) -> Iterator[tuple[Surface, Embedding]]:
        return zip(self.parts, self.embeddings, strict=True)

    def _sum(self, method: str, x: Array, samples: Array) -> Derivatives:
        value, gradient = np.zeros(x.shape[1]), np.zeros(x.shape)
        hessian = np.zeros((len(x), *x.shape))
        if (coupling := self._coupling) is not None:

            def coupled(points: Array, copies: int) -> Array:
                each = np.tile(samples, copies)
                return coupling(self.linked(points, each), each)

            value, gradient, hessian = self.differences(coupled, x, self.directions(None))
        for part, place in self._each():
            own, slopes, curvature = getattr(part, method)(place.own(x), samples)
            value += own
            gradient[place.source] += place.factor * slopes
            hessian[place.source[:, None], place.source] += (
                place.factor[:, None] * place.factor * curvature
            )
        return value, gradient, hessian

    def ordered_objective(self, x: Array, samples: Array) -> Derivatives:
        return self._sum("ordered_objective", x, samples)

    def values(self, x: Array, samples: Array) -> Array:
        total = np.sum([part.values(place.own(x), samples) for part, place in self._each()], axis=0)
        if self._coupling is None:
            return total
        return total + self._coupling(self.linked(x, samples), samples)

    def _spikes(self, found: Minima, samples: Array) -> Array:
        each = ((part.spikes, found._replace(x=place.own(found.x))) for part, place in self._each())
        return np.any([spikes(own, samples) for spikes, own in each if spikes], axis=0)

    def joined(self, points: Sequence[Array]) -> Array:
        """Put one point of each part together. A shared coordinate takes the first part's value."""
        x = np.empty((self.size, *points[0].shape[1:]))
        for own, place in reversed(list(zip(points, self.embeddings, strict=True))):
            x[place.source] = place.whole(own)
        return x

    def points(self, linked: Array, samples: Array | None = None) -> Array:
        return self.joined(
            [part.points(linked[place.rows], samples) for part, place in self._each()]
        )

    def linked(self, x: Array, samples: Array) -> Array:
        linked = np.empty((self._rows, x.shape[1]))
        for part, place in self._each():
            linked[place.rows] = part.linked(place.own(x), samples)
        return linked

    def with_part_at(self, x: Array, place: Embedding, own: Array) -> Array:
        """Return starts (coordinates, starts, samples): `x`, with one part's replaced by `own`."""
        starts = np.repeat(x[:, None], own.shape[1], axis=1)
        starts[place.source] = place.whole(own)
        return np.where(np.isnan(own[0]), np.nan, starts)

    def best(self) -> Array:
        return self.joined([part.best() for part in self.parts])

    @cached_property
    def starts(self) -> Array | None:
        if self.one_peak:
            return None
        best, each = self.best(), [(place, part.starts) for part, place in self._each()]
        return np.hstack([self.with_part_at(best, place, x) for place, x in each if x is not None])

    def exchanges(self, x: Array, samples: Array) -> list[Array]:
        return [
            self.with_part_at(x, place, points[:, None])[:, 0]
            for part, place in self._each()
            for points in part.exchanges(place.own(x), samples)
        ]

    def directions(self, designs: Sequence[Array] | None) -> Array:
        if designs is None or not self.is_separable:
            return np.eye(self.size)[:, self.free[:, 0]]
        return linalg.block_diag(*(part.directions(designs) for part in self.parts))
