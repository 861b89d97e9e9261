"""What a plan is judged at: the planning values, and the life to be estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.pickles import snapshot
from survfitpy.core.conditions import knows_use, read_conditions
from survfitpy.core.given_values import linked_values, names_a_life
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.distributions.b_life import as_shares
from survfitpy.errors import LifeDataError, option
from survfitpy.planning.information.scores import Differences

# In the log of the rate of ageing, about the standard error that a test aims for.
_CHORD = 0.15


def check_share(name: str, value: Any, example: str) -> float:
    """Check a probability that is neither 0 nor 1."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be one number between 0 and 1, got {value!r}.")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must be between 0 and 1, as in {example}; got {value}.")
    return float(value)


def _is_set(value: Any) -> bool:
    return hasattr(value, "items") or hasattr(value, "params")


def _sets(params: Any) -> dict[Any, Any]:
    """Label each set of planning values."""
    if isinstance(params, pd.DataFrame):
        labels = params.index if params.index.is_unique else range(len(params))
        sets = dict(zip(labels, params.to_dict("records"), strict=True))
    elif isinstance(params, Mapping) and params and all(map(_is_set, params.values())):
        sets = dict(params)
    elif _is_list(params) and all(_is_set(own) or _is_list(own) for own in params):
        sets = dict(enumerate(params))
    else:
        sets = {0: params}
    if not sets:
        raise ValueError("params has no rows. Give at least one set of planning values.")
    return sets


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _values(test: LifeTest, given: Any) -> Any:
    """Return one set of planning values, by name or in order."""
    if isinstance(fitted := getattr(getattr(given, "model", None), "_test", None), LifeTest):
        _check_same_meaning(fitted, test)
        free = test.parameters.free_names
        held = {name: value for name, value in fitted.parameters.held.items() if name in free}
        return held | dict(given.params.items())
    if hasattr(given, "cdf"):
        raise TypeError(
            "params is a distribution. Give its family to the plan, and its parameters here by "
            "name, as in {'shape': 2, 'B10': 500}."
        )
    if not hasattr(given, "items"):
        return getattr(given, "params", given)
    if several := [name for name, value in given.items() if _is_list(value) and len(value) > 1]:
        raise TypeError(
            f"params has several values of {several[0]}. To average over sets of planning values, "
            "give a list of mappings, or a DataFrame with a row for each set."
        )
    return given


def _family_names(parameters: ParameterTable) -> str | dict[Any, str]:
    names = {label: own.family.name for label, own in parameters.components.items()}
    return names.get(None, names)


def _check_same_meaning(fitted: LifeTest, plan: LifeTest) -> None:
    """Refuse a fit whose parameters share only their names with the plan's."""
    families = [_family_names(own.parameters) for own in (fitted, plan)]
    relations = [getattr(own.stress, "relation", None) for own in (fitted, plan)]
    for kind, (theirs, ours) in (("family", families), ("relation", relations)):
        if theirs and ours and theirs != ours:
            raise LifeDataError(
                f"params is a fit with the {kind} {theirs!r}, but the plan has {ours!r}, in which "
                "those numbers mean other lives. Fit the plan's model to the data, or give "
                "planning values by name."
            )


@dataclass(frozen=True, eq=False)
class Aim:
    """Sets of planning values, and the quantile q of life at the conditions of use.

    Attributes
    ----------
    linked : ndarray
        A column for each set.
    use : Conditions or None
        None if they are unknown.
    where : str
        The same in words, for a title.
    """

    parameters: ParameterTable
    labels: list[Any]
    linked: Array
    q: float
    use: Conditions | None
    where: str
    at: Any

    @classmethod
    def of(cls, test: LifeTest, params: Any, q: Any, at: Any) -> Self:
        """Check what a user gave. A life among the values holds at the conditions `at`."""
        return cls.without_values(test, q, at).with_values(test, params)

    @classmethod
    def without_values(cls, test: LifeTest, q: Any, at: Any) -> Self:
        """Check which life is to be estimated, and where."""
        q, use, where = check_share("q", as_shares(q), "0.1 for the 10% life"), None, ""
        if not test.parameters.free_names:
            raise LifeDataError("Every parameter is fixed, so a test has nothing to estimate.")
        if at is not None or knows_use(test):
            use, shown = read_conditions(test, at)
            if len(shown) != 1:
                raise LifeDataError(
                    f"{option('at')} has {len(shown)} conditions, but a plan is judged at one."
                )
            where = ", ".join(
                f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
                for name, value in shown.iloc[0].items()
            )
        return cls(test.parameters, [], np.empty(0), q, use, where, snapshot(at))

    def with_values(self, test: LifeTest, params: Any) -> Self:
        """Return the same aim at other planning values."""
        sets, columns = _sets(params), []
        for given in sets.values():
            own = _values(test, given)
            has_life = names_a_life(self.parameters, own)
            columns.append(linked_values(test, own, self.at if has_life else None))
        return replace(self, labels=list(sets), linked=np.hstack(columns))

    @property
    def columns(self) -> list[Array]:
        """Each set, as a linked column."""
        return np.hsplit(self.linked, len(self.labels))

    @property
    def life_name(self) -> str:
        """The life in words."""
        return f"{100 * self.q:.10g}% life" + (f" at {self.where}" if self.where else "")

    @cached_property
    def natural_slopes(self) -> Array:
        """The slope of each free parameter in its linked value, with a row for each set."""
        return self.parameters.natural_slopes(self.linked)[self.parameters.free].T

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        return np.log([[self.q]]), np.log1p([[-self.q]])

    @cached_property
    def log_life(self) -> Array:
        """The log quantile in each set: NaN with no conditions of use, inf if never reached."""
        if self.use is None:
            return np.full(len(self.labels), np.nan)
        return Lives(self.parameters, self.linked, self.use).log_quantile(*self._tails)[0]

    @cached_property
    def life_slopes(self) -> Array:
        """The slopes of `log_life` in the free linked parameters, with a row for each set."""
        slopes = np.full(self.natural_slopes.shape, np.nan)
        for row in np.flatnonzero(np.isfinite(self.log_life)):
            assert self.use is not None
            differences = Differences.of(self.parameters, self.linked[:, [row]], self.use.design)
            log_life = differences.lives(self.use).log_quantile(*self._tails)
            slopes[row] = differences.slopes(log_life)[0] * self._averaging(int(row))
        return slopes

    def _averaging(self, row: int) -> float:
        """Return the factor that turns a life's slopes into their averages over a cycle of stress.

        A tangent follows the rate of ageing at the one moment when the life ends, which may be in
        the hot hours or the cold ones. A chord spans many cycles, as the error of a test does.
        """
        assert self.use is not None
        lives = Lives(self.parameters, self.linked[:, [row]], self.use)
        if not lives.is_uneven:
            return 1.0
        steps = np.array([_CHORD, -_CHORD, 1e-4, -1e-4])
        ends = np.array([lives.faster(step).log_quantile(*self._tails).item() for step in steps])
        chord, tangent = (ends[::2] - ends[1::2]) / steps[::2]
        return chord / tangent if 0.02 < abs(chord / tangent - 1) < np.inf else 1.0
