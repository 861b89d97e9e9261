"""The likelihood of failure modes that share parameters, or that a `Coupling` ties together."""

from collections.abc import Iterator

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.sample import Sample
from survfitpy.estimation.objectives.coupling import Coupling
from survfitpy.estimation.search.coordinates import Bounds, Coordinates
from survfitpy.estimation.search.sum_surface import Embedding, SumSurface
from survfitpy.estimation.search.surface import ComponentSurface
from survfitpy.stress.clock import Clock


class JointSurface(SumSurface):
    """Each mode keeps its own clean coordinates, laid on the failures that may be its own.

    It is a `Box` too, so a fit on it is diagnosed as that of one component is.
    """

    def __init__(self, table: ParameterTable, clock: Clock, sample: Sample, bounds: Bounds) -> None:
        self.boxes = boxes = list[Coordinates]()
        for number, (label, own) in enumerate(table.components.items()):
            # A parameter that has bounds, however wide, gets a coordinate to itself.
            links = {name: own[name].link for name in table.shared if name in own.free_names}
            limits = {name: (link.low, link.high) for name, link in links.items()}
            limits |= table.values_of(label, bounds)
            one_slope = boxes and own.effect is not None and own.effect.name in links
            unit = boxes[0].delta_unit if one_slope else None
            boxes.append(Coordinates(own, clock, sample.likely_part(number), limits, unit))
        self.owners: list[int | None] = []
        self._first_ends: dict[int, tuple[int, Array]] = {}
        embeddings = [self._embed(table, *pair) for pair in zip(boxes, table.places, strict=True)]
        parts = [ComponentSurface(box, sample.part(number)) for number, box in enumerate(boxes)]
        super().__init__(parts, embeddings, Coupling(table, clock, sample) or None)
        self.failures = sample.midpoints().failed.sum(axis=0)

    def _embed(self, table: ParameterTable, box: Coordinates, rows: Array) -> Embedding:
        """Add a mode's coordinates to the whole, but for those that an earlier mode has added."""
        source, factor, offset = [], np.ones((box.size, 1)), np.zeros((box.size, 1))
        for index, owner in enumerate(box.owners):
            row, place = None if owner is None else int(rows[owner]), len(self.owners)
            if row is not None and table.names[row] in table.shared and box.free[index]:
                # Both coordinates are linear in the parameter, or are one function of it.
                ends = box.coordinate_of(index, np.array([-1.0, 0.0]))
                place, first = self._first_ends.setdefault(row, (place, ends))
                factor[index] = (ends[1] - ends[0]) / (first[1] - first[0])
                offset[index] = ends[0] - factor[index] * first[0]
            source.append(place)
            self.owners += [row] * (place == len(self.owners))
        return Embedding(rows, np.array(source), factor, offset)

    def components(self, x: Array) -> Iterator[tuple[Coordinates, Array, Array]]:
        """Yield each mode's coordinates, their places here, and the points in them."""
        for box, place in zip(self.boxes, self.embeddings, strict=True):
            yield box, place.source, place.own(x)

    def remoteness(self, x: Array) -> Array:
        """As in `Coordinates`."""
        distances = np.zeros(x.shape)
        for box, source, own in self.components(x):
            distances[source] = box.remoteness(own)
        return distances

    def with_jacobian(self, x: Array, samples: Array) -> tuple[Array, Array]:
        """As in `Coordinates`."""
        linked = self.linked(x, samples)
        jacobian = np.zeros((len(linked), *x.shape))
        for box, place in zip(self.boxes, self.embeddings, strict=True):
            own = box.with_jacobian(place.own(x), samples)[1]
            jacobian[place.rows[:, None], place.source] = own * place.factor
        return linked, jacobian
