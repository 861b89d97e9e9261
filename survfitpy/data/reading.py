"""From a user's table and keywords to checked records and covariates."""

import ast
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import quietly
from survfitpy.data.columns import absent, as_counts, is_duration
from survfitpy.data.formulas.covariates import Covariates, as_covariate
from survfitpy.data.formulas.formula import Formula
from survfitpy.data.mode_column import question_modes
from survfitpy.data.records import OPT_IN_ROLES, Provenance, Records
from survfitpy.data.roles import find_roles, read_records
from survfitpy.data.tables import as_frame
from survfitpy.data.unused import warn_unused
from survfitpy.errors import LifeDataError, LifeDataWarning, check_choice, listing, option, warn

SIMULATED = "survfitpy_simulated"
"""The key in DataFrame.attrs of simulated data, whose columns are named after their roles.

It holds the signature of the reader whose model drew them.
"""


@dataclass(frozen=True)
class Reader:
    """How a model reads its data: the columns that the user named, and the formula.

    A model of `some_modes` was taken from the fit of a system, and reads only what it simulates.
    """

    named: Mapping[str, Any] = field(default_factory=dict)
    failure: Any = None
    missing: str = "raise"
    formula: Formula | None = None
    some_modes: bool = False
    zero_lives: bool = False
    masked: Mapping[Any, list[Any] | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("missing option", self.missing, ("raise", "drop"))
        twice = self.named.keys() & (self.formula.response.keys() if self.formula else ())
        if twice:
            raise TypeError(f"The formula already gives {listing(sorted(twice))}. Give it once.")

    @property
    def signature(self) -> str:
        """Text that two readers share only if they take the same roles from a table."""
        response = self.formula.response if self.formula else {}
        left = {role: ast.unparse(node) for role, node in response.items()}
        return repr((dict(self.named), self.failure, left)) + " of some modes" * self.some_modes

    @property
    def has_modes(self) -> bool:
        """Whether a column says how each unit failed."""
        return self._names_column("mode")

    @property
    def names(self) -> dict[str, str]:
        """By role, the column names that say more than the role does, such as "hours"."""
        named = {**self.named, **(self.formula.named_roles() if self.formula else {})}
        return {
            role: name.strip()
            for role, name in named.items()
            if isinstance(name, str) and name.strip().casefold() not in (role, "t")
        }

    def read(self, data: Any, use_levels: bool) -> tuple[Records, Covariates | None]:
        """Check the data. A level column is ignored unless the model will `use_levels`."""
        frame, formula = as_frame(data), self.formula
        variables = formula.columns(frame, formula.factors) if formula else {}
        if self.some_modes and not self.simulated_here(frame):
            raise LifeDataError(
                "This model has only some of a system's failure modes. Give new data to the model "
                "of the whole system, and take the modes from its fit."
            )
        named, computed, failure = self.roles_in(frame)
        if not use_levels:
            if named.get("level", False) is not False:
                raise LifeDataError(
                    f"{option('level')} gives each group's stress, so it needs "
                    f"{option('stress', 'constant')}, 'ramp' or 'exp'."
                )
            named["level"] = False
        roles = find_roles(frame, named, variables.values())
        _check_times(frame, roles, set(computed))

        may_be_blank = "lower", "upper", "truncation", "mode"
        needed = [label for role, label in roles.items() if role not in may_be_blank]
        if "upper" in roles and "time" in roles:
            needed.remove(roles["time"])
        inputs = formula.columns(frame, list(computed.values())) if formula else {}
        bounds_computed = computed.keys() & {"lower", "upper"}
        needed += [*variables.values(), *(() if bounds_computed else inputs.values())]
        size = len(frame)
        if self.missing == "drop":
            frame = _drop_missing(frame, needed, roles)
        elif formula is not None:
            _refuse_missing(frame, needed)

        columns = {role: frame[label] for role, label in roles.items()}
        if formula is not None:
            columns |= {role: formula.computed_role(role, frame) for role in computed}
            formula.forget_scope()
        records = read_records(columns, failure, self.zero_lives, self.masked)
        used = {*roles.values(), *variables.values(), *inputs.values()}
        unused = {
            label: frame.iloc[:, place]
            for place, label in enumerate(frame.columns.tolist())
            if label not in used
        }
        played = {role: column.name for role, column in columns.items()}
        limit = _warranty(frame, formula if "time" in computed else None)
        provenance = Provenance(played, records.provenance.failure, (*unused,), limit)
        records = replace(
            records, dropped=size - len(frame), names=self.names, provenance=provenance
        )
        presumed = not played.keys() & {"event", "upper"} and self.named.get("event") is not False
        if records.modes is not None and presumed:
            question_modes(records.modes, records.time, str(played["mode"]))
        values = {name: as_covariate(frame[label], str(label)) for name, label in variables.items()}
        off = {role for role, name in self.named.items() if name is False}
        doubtful = {k: v for k, v in unused.items() if str(k).strip().lower() not in off}
        warn_unused(doubtful, records, played.keys() | off, values.values())
        if formula is None:
            return records, None
        durations = {name for name, label in variables.items() if is_duration(frame[label])}
        covariates = Covariates(formula, values, frame.index, durations)
        for temperature in covariates.temperatures:
            temperature.warn_of_unit()
        return records, covariates

    def roles_in(self, frame: pd.DataFrame) -> tuple[dict[str, Any], dict[str, ast.expr], Any]:
        """Return the columns named for roles, the formula's expressions for others, and `failure`.

        A role that is named False is not looked for under its own name.
        """
        formula = self.formula
        if self.simulated_here(frame):
            variables = formula.columns(frame, formula.factors) if formula else {}
            named: dict[str, Any] = {r: False for r in variables if self.named.get(r) is False}
            named |= {r: r for r in OPT_IN_ROLES if r in frame and self._names_column(r)}
            return named, {}, None
        if formula is None:
            return dict(self.named), {}, self.failure
        named = {**self.named, **formula.named_roles()}
        computed = {role: node for role, node in formula.response.items() if role not in named}
        named |= dict.fromkeys(computed, False)
        if "time" in computed:
            named |= {"lower": False, "upper": False}
        return named, computed, self.failure

    def _names_column(self, role: str) -> bool:
        return self.named.get(role, False) is not False

    def simulated_here(self, frame: pd.DataFrame) -> bool:
        """Whether these are this model's own simulated data, to be read by role."""
        mark = frame.attrs.get(SIMULATED)
        return mark is not None and mark == self.signature and ("time" in frame or "upper" in frame)


def _warranty(frame: pd.DataFrame, rescaling: Formula | None) -> float | None:
    """Return the warranty that `from_dates` or `from_nevada` noted on their table, if any.

    A formula that is `rescaling` the times, as Surv(time / 12, event) does, rescales it too.
    """
    limit = frame.attrs.get("warranty")
    if not (isinstance(limit, float) and 0 < limit < np.inf):
        return None
    if rescaling is not None and rescaling.inputs_of("time") == ["time"]:
        return float(rescaling.computed_role("time", frame.assign(time=limit)).iloc[0])
    return limit


def _check_times(frame: pd.DataFrame, roles: dict[str, Hashable], computed: set[str]) -> None:
    given = roles.keys() | computed
    ends = given & {"lower", "upper"}
    if len(ends) == 1 and "time" not in given:
        (lacking,) = {"lower", "upper"} - ends
        raise LifeDataError(
            f"Intervals need two columns. Name the {lacking} one with {option(lacking)}."
        )
    if len(ends) == 1:
        raise LifeDataError(
            f"The data have a time column and a {min(ends)} bound alone. For intervals give both "
            f"{option('lower')} and {option('upper')}; otherwise pass {option(min(ends), False)}."
        )
    if not ends and "time" not in given:
        raise LifeDataError(
            f"The data have no column named 'time'; they have {listing(map(repr, frame.columns))}. "
            f"Name the column of times with {option('time')}, or intervals with {option('lower')} "
            f"and {option('upper')}."
        )


def _refuse_missing(frame: pd.DataFrame, needed: list[Hashable]) -> None:
    for label in dict.fromkeys(needed):
        gaps = frame[label].isna().to_numpy()
        if gaps.any():
            raise LifeDataError(
                f"Column {label!r} has missing values in row{'s' * int(gaps.sum() > 1)} "
                f"{listing(frame.index[gaps], most=5)}. Fill them in, or pass "
                f"{option('missing', 'drop')} to leave those units out."
            )


@quietly
def _drop_missing(
    frame: pd.DataFrame, needed: list[Hashable], roles: Mapping[str, Hashable]
) -> pd.DataFrame:
    # Among labels "NA" may be a label; among numbers and event codes it is a gap.
    coded = {label for role, label in roles.items() if role != "group"}
    gaps = {label: absent(frame[label], label in coded) for label in needed}
    lost = np.any([np.zeros(len(frame), dtype=bool), *gaps.values()], axis=0)
    if "upper" in roles and "lower" in roles:
        clocks = [roles[role] for role in ("time", "lower", "upper") if role in roles]
        lost |= np.all([absent(frame[label], True) for label in clocks], axis=0)
    if not lost.any():
        return frame

    def known(role: str, default: float) -> Any:
        if role not in roles:
            return default
        column = frame[roles[role]][lost]
        try:  # The rows that remain are checked later, so here a bad cell is only passed over.
            return as_counts(column.mask(absent(column, True), default), role)
        except LifeDataError:
            return pd.to_numeric(column, errors="coerce").fillna(default).to_numpy(float)

    units = np.sum(np.ones(lost.sum()) * known("count", 1) * (1 + known("removal", 0)))
    warn(
        f"Dropped {lost.sum()} of {len(frame)} rows, holding {units:.0f} "
        f"unit{'s' * int(units != 1)}, for missing values in "
        f"{listing(repr(label) for label, gap in gaps.items() if gap.any()) or 'both bounds'} "
        f"(row{'s' * int(lost.sum() > 1)} {listing(frame.index[lost], most=5)}).",
        LifeDataWarning,
    )
    return frame[~lost]
