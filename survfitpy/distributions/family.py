"""A family of lifetime distributions, as a value."""

import itertools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy._common.limits import check_depth
from survfitpy._common.pickles import Restorable, State, replay
from survfitpy.distributions.baselines import Baseline
from survfitpy.distributions.composition import Composition, Generated, Leaf
from survfitpy.distributions.custom import families
from survfitpy.distributions.custom.scipy_baseline import ScipyLogs
from survfitpy.distributions.custom.user_hazard import UserHazard
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.parameters import Redundancy, Scale, Shape, check_number
from survfitpy.distributions.transforms import Transform


class Origin(NamedTuple):
    """The call that made a family: ``generators.<generator>(*parts, **dict(options))``."""

    generator: str
    parts: "tuple[Family, ...]"
    options: tuple[tuple[str, Any], ...] = ()


class Part(NamedTuple):
    """One part of a mixture or series: its formulas, and its shapes as the whole names them.

    Its scale is among the shapes. Only the last part of a mixture has no `weight` of its own.
    """

    composition: Composition
    shapes: tuple[Shape, ...]
    weight: str | None = None


@dataclass(frozen=True, repr=False)
class Family(Restorable):
    """A family of lifetime distributions.

    Get one from a generator in `survfitpy.generators`, from `Family.from_cumhazard` or from
    `Family.from_scipy`, and pass it wherever a catalogue name is accepted. The constructor is
    internal, as are the attributes not listed here.

    Attributes
    ----------
    name : str
        The catalogue name, or the expression that built the family.
    param_names : tuple of str
        The parameters, in order.
    """

    name: str
    param_names: tuple[str, ...]
    composition: Composition
    shapes: tuple[Shape, ...]
    scale: Scale | None
    redundancy: Redundancy | None = None
    _parts: tuple[Part, ...] = ()
    _origin: Origin | None = field(default=None, compare=False)
    _idle: tuple[tuple[str, float], ...] = ()

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.param_names)}>"

    def _state(self) -> State | None:
        """A family that a model has altered, to hold a parameter, has none. Only workers get it."""
        from survfitpy.distributions.catalogue import CATALOGUE  # which imports this module

        if self._origin is not None:
            generator, parts, options = self._origin
            call = None, f"generators.{generator}", parts, dict(options)
            return {"call": call} if replay(*call) == self else None
        # The rest are written as in a saved fit.
        logs, saved = next(self.composition.leaves()).baseline.logs, {"name": self.name}
        if isinstance(logs, UserHazard):
            own = {**saved, "cumhazard": "own", "add_scale": self.scale is not None}
            return {"saved": own, "functions": {"own": logs.function}}
        if isinstance(logs, ScipyLogs) and logs.scipy_name is None:
            return {"saved": {**saved, "rv_continuous": "own"}, "functions": {"own": logs.dist}}
        if isinstance(logs, ScipyLogs):
            return {"saved": {**saved, "scipy": logs.scipy_name}, "functions": {}}
        return {"saved": self.name, "functions": {}} if CATALOGUE.get(self.name) == self else None

    @classmethod
    def from_cumhazard(
        cls, function: Callable[..., Any], *, name: str | None = None, add_scale: bool = True
    ) -> "Family":
        """Make a family from its cumulative hazard, H(t) = -ln S(t).

        Parameters
        ----------
        function : callable
            ``function(t, **params)``. Its parameters become the family's, in order, and all are
            positive. A default is a typical value, near which the function is checked. NumPy
            arithmetic is differentiated exactly, and any other code by finite differences.
        name : str, optional
            The name in reports; by default the function's.
        add_scale : bool, default True
            If the parameters cannot absorb a change in the unit of time, as in ``t**shape``,
            append one called `scale`, which divides t.

        Returns
        -------
        Family

        Raises
        ------
        ValueError
            If the function does not rise from 0 at time 0 to infinity.

        Examples
        --------
        >>> import numpy as np
        >>> from survfitpy import Family
        >>> Family.from_cumhazard(lambda t, a, b: a / b * np.expm1(b * t), name="gompertz")
        <Family gompertz: a, b>
        """
        return cls(*families.from_cumhazard(function, name, add_scale))

    @classmethod
    def from_scipy(cls, dist: Any, *, name: str | None = None) -> "Family":
        """Make a family from a scipy distribution.

        Parameters
        ----------
        dist : scipy.stats.rv_continuous
            An unfrozen distribution whose support is (0, inf) for all positive shapes.
        name : str, optional
            The name in reports; by default scipy's.

        Returns
        -------
        Family
            Its parameters are scipy's shapes, kept positive, and then `scale`.

        Examples
        --------
        >>> from scipy import stats
        >>> from survfitpy import Family
        >>> Family.from_scipy(stats.fatiguelife)
        <Family fatiguelife: c, scale>
        """
        return cls(*families.from_scipy(dist, name))


def declare(baseline: Baseline, *shapes: Shape | float, scale: Scale | None) -> Family:
    """Make a family of a baseline. A number in place of a shape holds it."""
    free = tuple(shape for shape in shapes if isinstance(shape, Shape))
    held = tuple(None if isinstance(shape, Shape) else float(shape) for shape in shapes)
    names = tuple(parameter.name for parameter in (*free, scale) if parameter is not None)
    return Family(baseline.name, names, Leaf(held, (), baseline), free, scale)


def generate(
    transform: Transform, parent: Family, name: str | None = None, value: float | None = None
) -> Family:
    """Pass a family through a generator, whose parameter is named `name` or held at `value`."""
    check_depth(parent.composition.depth + 1)
    held: tuple[float | None, ...] = ()
    added: tuple[Shape, ...] = ()
    options: dict[str, Any] = {}
    if transform.shape is not None and value is not None:
        options["value"] = check_number(transform.shape.name, value, transform.shape.link)
        held = (options["value"],)
    elif transform.shape is not None:
        if name is not None and not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"A parameter's name must be a Python identifier, got {name!r}.")
        options["name"] = unused_name(name or transform.shape.name, parent.param_names)
        held, added = (None,), (replace(transform.shape, name=options["name"]),)
    shown = f", value={value:g}" if "value" in options else ""
    return replace(
        parent,
        name=f"{transform.name}({parent.name}{shown})",
        param_names=(*(shape.name for shape in added), *parent.param_names),
        composition=Generated(held, (parent.composition,), transform),
        shapes=added + parent.shapes,
        _origin=Origin(transform.name, (parent,), tuple(options.items())),
    )


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return `name`, or the first of name_2, name_3, ... that is free."""
    suffixed = (f"{name}_{number}" for number in itertools.count(2))
    return next(choice for choice in itertools.chain([name], suffixed) if choice not in taken)


@dataclass(frozen=True, eq=False)
class ScaledLaw:
    """A composition with its shapes given, read at x = t * exp(log_rate)."""

    composition: Composition
    shapes: tuple[Array, ...]
    log_rate: Array

    @classmethod
    def of(cls, family: Family, values: Mapping[str, Any]) -> "ScaledLaw":
        """Give a family its parameters, by name."""
        shapes = tuple(np.asarray(values[shape.name], dtype=float) for shape in family.shapes)
        scale, log_rate = family.scale, np.zeros(())
        if scale is not None:
            root = 1.0 if scale.root is None else np.asarray(values[scale.root], dtype=float)
            log_rate = scale.power * np.log(np.asarray(values[scale.name], dtype=float)) / root
            shapes = tuple(
                value * np.exp(shape.time_power * log_rate) if shape.time_power else value
                for shape, value in zip(family.shapes, shapes, strict=True)
            )
        return cls(family.composition, shapes, log_rate)

    @property
    def has_threshold(self) -> bool:
        """Whether the support may start after time zero."""
        return self.composition.has_threshold

    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distribution at finite log times."""
        return self.composition.evaluate(log_time + self.log_rate, self.shapes)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log time at which the two tails have these logs."""
        return self.composition.invert(log_cdf, log_sf, self.shapes) - self.log_rate
