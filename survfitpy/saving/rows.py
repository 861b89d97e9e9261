"""A model's data, as checked columns named after their roles."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.limits import MAX_UNITS, check_limit
from survfitpy.data.formulas.covariates import Covariates
from survfitpy.data.mode_column import MAX_MODES, NO_MODE, FailureModes
from survfitpy.data.reading import Reader
from survfitpy.data.records import Provenance, Records
from survfitpy.data.roles import truncation_faults
from survfitpy.saving.values import (
    read_codes,
    read_index,
    read_numbers,
    read_value,
    require,
    write_index,
    write_numbers,
    write_value,
)


def write_rows(records: Records, covariates: Covariates | None) -> dict[str, Any]:
    """Write the rows as they were read, without the survivors that a scheme implies."""
    columns = {
        "time": records.time,
        "event": records.event.astype(int),
        "count": records.units.astype(np.int64),
        "removed": None if records.removed is None else records.removed.astype(np.int64),
        "lower": records.lower,
        "entry": records.entry,
        "group": records.group,
        "weight": records.weight,
    }
    written = {role: v.tolist() for role, v in columns.items() if v is not None}
    if records.truncation is not None:
        written["truncation"] = write_numbers(records.truncation)
    variables = covariates.variables if covariates else {}
    durations = covariates.durations if covariates else ()
    return {
        "index": write_index(records.index),
        "columns": written,
        "groups": write_value(list(records.labels)),
        "levels": None if records.levels is None else write_numbers(records.levels),
        "variables": {name: write_index(pd.Index(values)) for name, values in variables.items()},
        "durations_in_hours": bool(records.hours),
        "levels_in_hours": records.timed_levels,
        "variables_in_hours": None if durations is None else sorted(durations),
        "dropped_rows": int(records.dropped),
        "provenance": _write_provenance(records.provenance),
        **({} if records.modes is None else {"modes": _write_modes(records.modes)}),
    }


def _write_provenance(provenance: Provenance) -> dict[str, Any]:
    roles, failure, unused, warranty = provenance
    names = None if unused is None else [n if type(n) is int else str(n) for n in unused]
    written = {role: write_value(label) for role, label in roles.items()}
    return {
        "roles": written,
        "failure": write_value(failure),
        "unused": names,
        "warranty": warranty,
    }


def _read_provenance(saved: dict[str, Any] | None, records: Records, reader: Reader) -> Provenance:
    """Undo `_write_provenance`. For an earlier format, infer the roles from the rows."""
    if saved is not None:
        roles = {role: read_value(label) for role, label in saved["roles"].items()}
        unused = None if saved["unused"] is None else tuple(saved["unused"])
        return Provenance(roles, read_value(saved["failure"]), unused, saved["warranty"])
    named, computed, failure = reader.roles_in(pd.DataFrame())
    intervals = records.lower is not None or "lower" in computed or bool(named.get("lower"))
    present = {
        **dict.fromkeys(("lower", "upper") if intervals else ("time",), True),
        "event": not intervals and not records.event.all(),
        "count": (records.units != 1).any(),
        "removal": records.removed is not None,
        "group": records.labels not in ([None], records.levels),
        "level": records.levels is not None,
        "entry": records.entry is not None,
    }
    roles = {role: role for role, found in present.items() if found}
    return Provenance(roles | {r: name for r, name in named.items() if name is not False}, failure)


def _write_modes(modes: FailureModes) -> dict[str, Any]:
    """Number the modes from 1, and then the masks, with 0 for a survivor."""
    masks = [[write_value(label), [n + 1 for n in own]] for label, own in modes.masks]
    written = {"labels": write_value(modes.labels), "codes": (modes.codes - NO_MODE).tolist()}
    return written | ({"masks": masks} if masks else {})


def _read_modes(saved: dict[str, Any], failed: Array) -> FailureModes:
    labels = read_value(saved["labels"])
    check_limit("The number of failure modes", len(labels), MAX_MODES, "No fit has so many.")
    masks = tuple((read_value(m), tuple(n - 1 for n in own)) for m, own in saved.get("masks", ()))
    known = set(range(len(labels)))
    require(
        all(len({*own}) > 1 and {*own} <= known for _, own in masks), "a mask has unknown modes"
    )
    codes = (
        read_codes(saved["codes"], "the modes", len(failed), len(labels) + len(masks) + 1) + NO_MODE
    )
    require(0 < len(set(labels)) == len(labels), "the modes' labels are not distinct")
    require(np.array_equal(codes != NO_MODE, failed), "the modes and the events disagree")
    require(np.bincount(codes[failed], minlength=len(labels)).all(), "a mode has no failures")
    return FailureModes(codes, labels, masks)


def read_rows(saved: dict[str, Any], reader: Reader) -> tuple[Records, Covariates | None]:
    """Undo `write_rows`, and check the rows again."""
    columns, labels = saved["columns"], read_value(saved["groups"])
    size = len(columns["time"])
    require(size and labels, "the data have no rows or no groups")
    require(len(set(labels)) == len(labels), "two groups have one label")
    require(saved["dropped_rows"] >= 0, "the number of dropped rows is negative")

    def column(role: str, whole: bool = False) -> Array:
        values = read_numbers(columns[role], f"the column {role!r}", (size,))
        valid = np.isfinite(values) & (values >= 0) & ((values == np.floor(values)) | (not whole))
        valid &= (values <= MAX_UNITS) | (not whole and role != "weight")
        require(valid.all(), f"the column {role!r} has an impossible value")
        return values

    time, event = column("time"), read_codes(columns["event"], "the column 'event'", size, 2) == 1
    require((time[event] > 0).all(), "a unit fails at time zero")
    earlier = {role: column(role) for role in ("lower", "entry") if role in columns}
    for role, values in earlier.items():
        require((values <= time).all(), f"the column {role!r} has a value after the time")
    levels = saved["levels"]
    records = Records(
        index=read_index(saved["index"], "the index", size),
        time=time,
        event=event,
        units=column("count", whole=True),
        group=read_codes(columns["group"], "the column 'group'", size, len(labels)),
        labels=labels,
        levels=None if levels is None else read_numbers(levels, "levels", (len(labels),)).tolist(),
        removed=column("removed", whole=True) if "removed" in columns else None,
        lower=earlier.get("lower"),
        entry=earlier.get("entry"),
        hours=bool(saved["durations_in_hours"]),
        dropped=int(saved["dropped_rows"]),
        names=reader.names,
        timed_levels=saved.get("levels_in_hours"),
        weight=column("weight") if "weight" in columns else None,
    )
    total = records.units.sum() + (0 if records.removed is None else records.removed.sum())
    check_limit("The number of units", total, MAX_UNITS, "No fit has so many.")
    if "truncation" in columns:
        cutoff = read_numbers(columns["truncation"], "the column 'truncation'", (size,))
        faults = [np.isnan(cutoff), *(bad for bad, _, _ in truncation_faults(records, cutoff))]
        require(not np.any(faults), "the column 'truncation' has an impossible value")
        records = replace(records, truncation=cutoff)
    require(reader.has_modes == ("modes" in saved), "the model and the data differ in their modes")
    if reader.has_modes:
        records = replace(records, modes=_read_modes(saved["modes"], event & (records.units > 0)))
    require(np.bincount(records.group, minlength=len(labels)).all(), "a group has no rows")
    provenance = _read_provenance(saved.get("provenance"), records, reader)
    records = replace(records, provenance=provenance)
    if reader.formula is None:
        return records, None
    variables = {name: _variable(v, name, size) for name, v in saved["variables"].items()}
    durations = saved.get("variables_in_hours")
    require(variables.keys() >= set(durations or ()), "a duration is not one of the variables")
    return records, Covariates(reader.formula, variables, records.index, durations)


def _variable(saved: dict[str, Any], name: str, size: int) -> Any:
    values = read_index(saved, f"the variable {name!r}", size)
    if isinstance(values, pd.CategoricalIndex):
        require(not values.hasnans, f"the variable {name!r} has a missing value")
        return values.array
    array = values.to_numpy(copy=True)
    require(array.dtype.kind in "fib", f"the variable {name!r} is neither numbers nor categories")
    return array
