"""Fit the candidates of a comparison: families, models, or fits already made."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

from survfitpy.core.same_data import same_data
from survfitpy.distributions.catalogue import as_family, families
from survfitpy.distributions.family import Family, unused_name
from survfitpy.distributions.parameters import Shape
from survfitpy.errors import LifeDataError, listing
from survfitpy.model import LifeModel
from survfitpy.results.fit import LifeResults

_NAMELESS = replace(as_family("exponential"), param_names=(), scale=None)
"""A family with no parameter whose name could clash with a column's."""


def is_models(data: Any) -> bool:
    """Whether this is a mapping of names to models or fits, and not of columns."""
    values = data.values() if isinstance(data, Mapping) else ()
    return any(isinstance(value, LifeModel | LifeResults) for value in values)


def named(dists: Any) -> dict[str, Family | LifeModel | LifeResults]:
    """Give each candidate the name of its row."""
    if isinstance(dists, Mapping):
        chosen = {
            name: entry if isinstance(entry, LifeModel | LifeResults) else as_family(entry)
            for name, entry in dists.items()
        }
    else:
        listed = families() if dists is None else dists
        chosen = {}
        for family in dict.fromkeys(
            map(as_family, [listed] if isinstance(listed, str | Family) else listed)
        ):
            chosen[unused_name(family.name, chosen)] = family
    if not chosen:
        raise ValueError("dists is empty. Leave it out to compare the whole catalogue.")
    return chosen


def fit_all(
    candidates: Mapping[str, Family | LifeModel | LifeResults],
    data: Any,
    read: Callable[[dict[str, Any]], LifeModel],
    options: Mapping[str, Any],
    method: str,
) -> dict[str, LifeResults | ValueError]:
    """Return each candidate's fit, or the error that stopped it.

    `read` builds a model of the data from keywords. With no `data`, each model has its own.
    """
    # The data are read once, so that their errors and warnings come once.
    base = cache(partial(read, {**options, "dist": _stand_in(options), "fixed": None}))
    entries = {}
    for name, entry in candidates.items():
        if isinstance(entry, Family) and data is None:
            raise TypeError(f"{name!r} is a family, not a model: write compare(data, {{...}}).")
        reread = isinstance(entry, LifeModel) and data is not None
        entries[name] = entry.with_data(data) if reread else entry  # type: ignore[union-attr]
    _check_alike({n: base() if isinstance(e, Family) else e for n, e in entries.items()})
    fits: dict[str, LifeResults | ValueError] = {}
    for name, entry in entries.items():
        try:
            if isinstance(entry, Family):
                entry = _with_family(base(), entry, options.get("fixed"))
            fits[name] = entry if isinstance(entry, LifeResults) else entry._fit(method)
        except ValueError as error:
            fits[name] = error
    return fits


def _check_alike(entries: Mapping[str, LifeModel | LifeResults]) -> None:
    """Refuse models whose likelihoods cannot be compared."""
    tests = {
        name: (entry.model if isinstance(entry, LifeResults) else entry)._test
        for name, entry in entries.items()
    }
    first, test = next(iter(tests.items()))
    if differ := [repr(n) for n, t in tests.items() if t is not test and not same_data(test, t)]:
        raise LifeDataError(
            f"The data of {listing(differ)} are not those of {first!r}, so their likelihoods "
            "cannot be compared. Give every model the same units, in the same unit of time."
        )
    if not test.counts[1]:
        raise LifeDataError(
            f"The data have no failures among their {test.counts[0]} units, so they cannot tell "
            "one model from another. Check the event column (1 is a failure), or test for longer."
        )


def _stand_in(options: Mapping[str, Any]) -> Family:
    """A family that has just the shapes which `ancillary` names, if any."""
    ancillary = options.get("ancillary")
    if not ancillary or not isinstance(ancillary, Mapping):
        return _NAMELESS
    return replace(_NAMELESS, param_names=tuple(ancillary), shapes=tuple(map(Shape, ancillary)))


def _with_family(base: LifeModel, family: Family, fixed: Mapping[str, float] | None) -> LifeModel:
    specification = replace(base._specification, family=family, fixed=fixed)
    parameters = specification.parameters(base._test.records, base._test.covariates)
    return LifeModel._build(specification, replace(base._test, parameters=parameters))
