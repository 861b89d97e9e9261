"""Pickles and copies of public objects, in terms that outlast the package's layout.

Users' pickles name `restore`, so it must keep its name, its module and its arguments.
"""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from survfitpy.errors import LifeDataError, silenced

State: TypeAlias = dict[str, Any]
"""Plain values, arrays, tables, the user's own functions and other public objects, by name."""

_P = ParamSpec("_P")
_T = TypeVar("_T")

VERSION = 1
# What builds each kind of object, given its state as keywords. The kinds and those keywords are in
# users' pickles and cannot change, but the places can. They are text, to be imported on first use.
_BUILDERS = {
    "Comparison": "workflows.comparisons.comparison:Comparison",
    "Demonstration": "planning.demonstration:Demonstration",
    "Distribution": "lifetime:Distribution._restored",
    "Family": "saving.families:read_family",
    "Fit": "results.inherited:restored_fit",
    "LikelihoodRatio": "inference.hypotheses.likelihood_ratio:LikelihoodRatio",
    "OptimalPlan": "planning.optimal:OptimalPlan._restored",
    "Precision": "planning.precision:Precision._restored",
    "Study": "workflows.studies.study:Study",
    "Summary": "report.document:Summary._restored",
}


def restore(kind: str, version: int, state: State) -> Any:
    """Build an object from its state, or from the public call that is its state."""
    if version > VERSION or not ("call" in state or kind in _BUILDERS):
        raise LifeDataError(f"This {kind} was pickled by a newer survfitpy. Upgrade survfitpy.")
    keywords = dict(state)
    attributes = keywords.pop("attributes", {})
    # The user saw any warning when the object was first made.
    with silenced(UserWarning):
        if "call" in state:
            built = replay(*state["call"])
        else:
            built = resolve_name(f"survfitpy.{_BUILDERS[kind]}")(**keywords)
    vars(built).update(attributes)
    return built


def replay(owner: Any, name: str, args: tuple[Any, ...], keywords: State) -> Any:
    """Call a public method of `owner`, or with None a public name such as "generators.sine"."""
    function = resolve_name(f"survfitpy:{name}") if owner is None else getattr(owner, name)
    return function(*args, **keywords)


class Restorable:
    """A public object that pickles and copies through `restore`."""

    _call: tuple[Any, ...] | None = None

    def _state(self) -> State | None:
        """Return the keywords of the builder, or a "call" for `replay`. None if there is none."""
        return None if self._call is None else {"call": self._call}

    def __reduce_ex__(self, protocol: Any) -> Any:
        kind = type(self)
        # A user's subclass cannot be built from the state of its base.
        state = self._state() if kind.__module__.startswith("survfitpy.") else None
        if state is None:
            return super().__reduce_ex__(protocol)
        if not dataclasses.is_dataclass(kind):
            # Public attributes, such as tables, are the user's to change, and go as they now are.
            state["attributes"] = {n: v for n, v in vars(self).items() if not n.startswith("_")}
        return restore, (kind.__name__, VERSION, state)

    def __getstate__(self) -> State:
        """An object that has no state goes as its raw attributes, marked as needing no change."""
        return {**vars(self), "_as_is": True}

    def __setstate__(self, attributes: State) -> None:
        """Earlier releases pickled every object as its raw attributes, which must be converted."""
        if not attributes.pop("_as_is", False):
            migrated = resolve_name("survfitpy.saving.migrations:migrated")
            attributes = migrated(type(self).__name__, attributes)
        vars(self).update(attributes)


def remembered(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Have the result of a cheap, deterministic public function or method pickle as that call."""
    is_method = "." in function.__qualname__

    @functools.wraps(function)
    def call(*args: _P.args, **keywords: _P.kwargs) -> _T:
        result = function(*args, **keywords)
        owner, given = (args[0], args[1:]) if is_method else (None, args)
        vars(result)["_call"] = owner, function.__name__, snapshot(given), snapshot(keywords)
        return result

    return call


def snapshot(argument: Any) -> Any:
    """Copy the containers in an argument, which the user may change before it is pickled."""
    if isinstance(argument, Mapping):
        return {key: snapshot(item) for key, item in argument.items()}
    if type(argument) in (list, tuple):
        return type(argument)(map(snapshot, argument))
    changeable = isinstance(argument, np.ndarray | pd.Series | pd.DataFrame)
    return copy.copy(argument) if changeable else argument
