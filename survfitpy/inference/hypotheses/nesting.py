"""Whether one model is a special case of another, and where in it that case lies."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.component import Predictor
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import Parameter, ParameterTable, Role
from survfitpy.distributions import baselines as base
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.distributions.composition import Composition, Generated, Leaf
from survfitpy.distributions.populations import Population
from survfitpy.distributions.transforms import TRANSMUTED
from survfitpy.stress.clock import CONSTANT, PLAIN


class Nesting(NamedTuple):
    """How a smaller model sits in a larger: parameters at zero, and generators switched off."""

    at_zero: int
    generators_off: int

    @property
    def regular(self) -> bool:
        """Whether chi-square theory holds. Two idle generators have nearly the same score."""
        return self.at_zero <= 1 and self.generators_off <= 1


_IRREGULAR = Nesting(2, 2)


class _Span(NamedTuple):
    """All the values that a predictor can take on the data's rows: offset + columns @ anything."""

    offset: Array
    columns: Array

    @classmethod
    def held(cls, linked: Array | float) -> "_Span":
        return cls(np.atleast_1d(linked), np.empty((1, 0)))

    def times(self, factor: float) -> "_Span":
        return self._replace(offset=factor * self.offset)

    def take(self, rows: Array) -> "_Span":
        return _Span(*(values if len(values) == 1 else values[rows] for values in self))

    @property
    def is_constant(self) -> bool:
        return not (np.ptp(self.offset) or np.ptp(self.columns, axis=0).any())

    def contains(self, other: "_Span") -> bool:
        size = max(map(len, (*self, *other)))
        gap = np.where(np.abs(other.offset - self.offset) > 1e-9, other.offset - self.offset, 0.0)
        if not np.isfinite(gap).all():
            return False
        columns, wanted = (
            np.column_stack([np.broadcast_to(a, (size, a.shape[1])), np.broadcast_to(b, size)])
            for a, b in ((self.columns, 0.0), (other.columns, gap))
        )
        columns, wanted = (a / np.maximum(np.abs(a).max(axis=0), 1e-300) for a in (columns, wanted))
        fitted = columns @ np.linalg.lstsq(columns, wanted, rcond=None)[0]
        return bool(np.abs(fitted - wanted).max() < 1e-7)


def _span(test: LifeTest, predictor: Predictor) -> _Span:
    """Return a predictor's span, on the scale of its link."""
    parameters, design = test.component, test.settings.design
    own = [parameters[row] for row in range(len(parameters.names))[predictor.rows]]
    columns = np.ones((1, len(own)))
    if design is not None and predictor.columns:
        columns = design[:, predictor.columns]
    held = np.array([p.name in parameters.fixed for p in own], dtype=bool)
    values = [
        p.link.linked(np.array(parameters.fixed[p.name])) for p in own if p.name in parameters.fixed
    ]
    return _Span(columns[:, held] @ np.array(values), columns[:, ~held])


def _as_exponential(shape: _Span) -> list[_Span] | None:
    return [shape] if _Span.held(0.0).contains(shape) else None


def _gamma_as_generalised(shape: _Span) -> list[_Span] | None:
    """sigma = Q = shape**-0.5. Q is not on the log scale, so only a constant carries over."""
    sigma = shape.times(-0.5)
    return [sigma, sigma._replace(offset=np.exp(sigma.offset))] if shape.is_constant else None


# For a larger baseline and a smaller: the larger's shapes, given the smaller's.
_SPECIAL_CASES: dict[tuple[base.Baseline, base.Baseline], Callable[[_Span], list[_Span] | None]] = {
    (base.GAMMA, base.WEIBULL): _as_exponential,
    (base.WEIBULL, base.GAMMA): _as_exponential,
    (base.GENERALISED_GAMMA, base.WEIBULL): lambda shape: [shape.times(-1), _Span.held(1.0)],
    (base.GENERALISED_GAMMA, base.FRECHET): lambda shape: [shape.times(-1), _Span.held(-1.0)],
    (base.GENERALISED_GAMMA, base.LOGNORMAL): lambda sigma: [sigma, _Span.held(0.0)],
    (base.GENERALISED_GAMMA, base.GAMMA): _gamma_as_generalised,
}

# The Rayleigh is this Weibull, with a scale that is smaller by sqrt(2).
_SAME_SHAPE = {CATALOGUE["rayleigh"].composition: Leaf((2.0,), (), base.WEIBULL)}
# These tend to the exponential as the shape and the scale grow together.
_EXPONENTIAL_AT_INFINITY = [CATALOGUE[name].composition for name in ("lomax", "gompertz")]
_ANY_CONSTANT = _Span(np.zeros(1), np.ones((1, 1)))


def _own(node: Composition, shapes: Sequence[_Span]) -> tuple[list[_Span], list[list[_Span]]]:
    """Share out the shapes' spans, and give one to each value that the node holds."""
    own, by_part = node.split(shapes)
    shape = node.transform.shape if isinstance(node, Generated) else None
    linked = np.log if shape is None else shape.link.linked
    return [v if isinstance(v, _Span) else _Span.held(linked(np.array(v))) for v in own], by_part


def _embeddings(
    larger: Composition, many: Sequence[_Span], smaller: Composition, few: Sequence[_Span]
) -> Iterator[Nesting]:
    """Yield each way of switching off some of the larger's generators to leave the smaller."""
    larger, smaller = (_SAME_SHAPE.get(node, node) for node in (larger, smaller))
    if isinstance(larger, Population):
        # These vanish on an edge or along a ridge, where only simulation gives a valid reference.
        many_leaves, few_leaves = (
            Counter(n.baseline for n in c.leaves()) for c in (larger, smaller)
        )
        if few_leaves <= many_leaves:
            yield _IRREGULAR
        return
    (own, inner), (theirs, their_inner) = _own(larger, many), _own(smaller, few)
    if isinstance(larger, Leaf) and isinstance(smaller, Leaf):
        mapped: list[_Span] | None = theirs
        if larger.baseline != smaller.baseline:
            special = _SPECIAL_CASES.get((larger.baseline, smaller.baseline))
            mapped = None if special is None else special(*theirs)
        if mapped is not None and all(map(_Span.contains, own, mapped)):
            yield Nesting(0, 0)
    if not isinstance(larger, Generated):
        return
    parent, shape = larger.parts[0], larger.transform.shape
    same = isinstance(smaller, Generated) and smaller.transform == larger.transform
    if same and all(map(_Span.contains, own, theirs)):
        yield from _embeddings(parent, inner[0], smaller.parts[0], their_inner[0])
    if shape is not None and shape.neutral is not None:
        free, neutral = own[0].columns.shape[1], shape.link.linked(np.array(shape.neutral))
        on_edge = bool(np.isinf(neutral))
        # A transmuted family can meet its parent again at an end, as the Weibull does at lam = 1.
        twice = larger.transform == TRANSMUTED and free > 0
        if own[0].contains(_ANY_CONSTANT if on_edge else _Span.held(neutral)):
            for at_zero, off in _embeddings(parent, inner[0], smaller, few):
                yield Nesting(at_zero + free * on_edge, off + (free > 0) + twice)


def _as_limit(
    larger: LifeTest, many: Sequence[_Span], smaller: LifeTest, few: Sequence[_Span]
) -> Iterator[Nesting]:
    """Yield the exponential's place at the edge of a family, where 1/shape is zero."""
    big, small = (test.component.family.composition for test in (larger, smaller))
    if big not in _EXPONENTIAL_AT_INFINITY or not isinstance(small, Leaf):
        return
    exponential = any(_embeddings(CATALOGUE["exponential"].composition, [], small, few))
    if exponential and all(span.contains(_ANY_CONSTANT) for span in (*many, _log_rates(larger))):
        yield Nesting(many[0].columns.shape[1], 1)


def _log_rates(test: LifeTest) -> _Span:
    """Return the span of the log rate, with that of a constant stress as its last column."""
    parameters, size = test.component, len(test.data.time)
    rate = _span(test, parameters.rate).times(
        -1 if parameters.scale is None else parameters.scale.power
    )
    offset, columns = rate.offset, np.broadcast_to(rate.columns, (size, rate.columns.shape[1]))
    if next(parameters.family.composition.leaves()).baseline == base.RAYLEIGH:
        offset = offset - np.log(2) / 2
    if test.clock.form == CONSTANT and (effect := parameters.effect) is not None:
        x, shift = (column[:, 0] for column in test.clock.constants(test.data.group))
        offset = offset + shift
        if effect.name in parameters.fixed:
            offset = offset + x * effect.slope(np.log(parameters.fixed[effect.name]))
        else:
            columns = np.column_stack([columns, x])
    return _Span(offset, columns)


def nesting(larger: LifeTest, smaller: LifeTest, rows: Array) -> Nesting | None:
    """Return how the smaller model, on these rows, sits in the larger; None if it may not."""
    big, small = larger.parameters, smaller.parameters
    pairs = zip(big.components.values(), small.components.values(), strict=True)
    each = [
        _of_components(replace(larger, parameters=many), replace(smaller, parameters=few), rows)
        for many, few in pairs
    ]
    nested = [own for own in each if own is not None]
    if len(nested) < len(each) or not all(
        _is_common(small, big[name]) for name in big.shared if name in big.position
    ):
        return None
    # The modes' scores are independent, so idle generators in two of them do no harm.
    at_zero = sum(own.at_zero for own in nested)
    return max(nested, key=lambda own: own.generators_off)._replace(at_zero=at_zero)


def _is_common(smaller: ParameterTable, shared: Parameter) -> bool:
    """Whether a smaller model gives all its modes one value of what a larger one shares."""
    if shared.name in smaller.shared:
        return True
    # Another family's shape may stand for the shared one, under a name of its own.
    settings = []
    for own in smaller.components.values():
        names = {
            p.name for p in own if p.name == shared.name or p.role is shared.role is Role.SHAPE
        }
        if any(name not in own.fixed for name in names.difference(smaller.shared)):
            return False
        settings.append((own.family.composition, {name: own.fixed.get(name) for name in names}))
    return all(own == settings[0] for own in settings)


def _of_components(larger: LifeTest, smaller: LifeTest, rows: Array) -> Nesting | None:
    big, small = larger.component, smaller.component
    many = [_span(larger, shape) for shape in big.shapes]
    few = [_span(smaller, shape).take(rows) for shape in small.shapes]
    embeddings = _embeddings(big.family.composition, many, small.family.composition, few)
    if (found := min([*embeddings, *_as_limit(larger, many, smaller, few)], default=None)) is None:
        return None
    name = "" if big.effect is None else big.effect.name
    held = big.fixed.get(name)
    if smaller.clock.form not in (PLAIN, CONSTANT):
        if larger.stress != smaller.stress or held not in (None, small.fixed.get(name)):
            return None
    elif larger.clock.form not in (PLAIN, CONSTANT) and held is not None:
        return None
    if found == _IRREGULAR and smaller.stress is None and smaller.covariates is None:
        return found
    rates, theirs = _log_rates(larger), _log_rates(smaller).take(rows)
    baselines = [next(table.family.composition.leaves()).baseline for table in (big, small)]
    if baselines == [base.GENERALISED_GAMMA, base.GAMMA]:  # whose scales differ by the shape
        theirs = theirs._replace(columns=np.column_stack([theirs.columns, np.ones(len(rows))]))
    if not rates.contains(theirs):
        return None
    stress_off = (
        bool(big.effect and big.effect.is_slope) and held is None and smaller.stress is None
    )
    if stress_off and larger.clock.form == CONSTANT and smaller.covariates is not None:
        stress_off = not theirs.contains(_Span(theirs.offset, rates.columns[:, -1:]))
    return found._replace(at_zero=found.at_zero + stress_off)
