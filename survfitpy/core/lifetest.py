"""A life test: its model, its plan and, if it has been run, its data."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.groups import of_group, same_label
from survfitpy.censoring.checking import implied_survivors, removals_made
from survfitpy.censoring.rule import StoppingRule
from survfitpy.censoring.schemes import Scheme
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.formulas.covariates import Covariates
from survfitpy.data.records import Records
from survfitpy.data.sample import Sample, Settings
from survfitpy.data.ties import with_ties_in_order
from survfitpy.distributions.family import Family
from survfitpy.errors import LifeDataError
from survfitpy.estimation.estimators import method_name
from survfitpy.estimation.fitter import Fitter
from survfitpy.simulation.planned import PlannedSimulator, Population, Simulator
from survfitpy.simulation.simulators import as_table, simulator_of
from survfitpy.stress.clock import UNSTRESSED, Clock
from survfitpy.stress.integration import NO_EXPOSURE, IntegratedClock
from survfitpy.stress.levels import look_numbered, with_levels
from survfitpy.stress.models import (
    ConstantStress,
    LevelledStress,
    PartialStress,
    ProfileStress,
    RelatedStress,
    Stress,
)


class LifeTest:
    """Everything about a model that does not depend on statsmodels.

    Attributes
    ----------
    records : Records or None
        The data as they were read; None for a plan.
    completed : Records or None
        The same rows, followed by the survivors that only the scheme knows of.
    source : ndarray or None
        For each row of `completed`, the row of `records` whose conditions it has.
    """

    def __init__(
        self,
        family: Family,
        stress: Stress | None,
        censoring: Scheme | None,
        fixed: Mapping[str, float] | None,
        records: Records | None = None,
        covariates: Covariates | None = None,
    ) -> None:
        if censoring is not None and not isinstance(censoring, Scheme):
            raise TypeError(
                f"censoring must be a scheme such as ProgressiveII(R) or TypeI(T=...), got "
                f"{censoring!r}. Name a column of failures and survivors with event=."
            )
        self.censoring, self.records, self.covariates = censoring, records, covariates
        self.parameters = _parameters(family, stress, covariates, fixed)
        self.labels = records.labels if records else _planned_groups(stress, censoring)
        if isinstance(stress, LevelledStress):
            column = records.levels if records else None
            stress = with_levels(stress, self.labels, column, planned=records is None)
        self.stress = stress
        self.completed = records
        self.source: Array | None = None
        if records is not None and censoring is not None:
            self._add_implied_survivors(records)
        if records is not None or getattr(self.stress, "levels", ()) is not None:
            _ = self.clock
            if isinstance(stress, RelatedStress):
                names = records.names if records and isinstance(stress, ConstantStress) else {}
                column_name = names.get("level", names.get("group", ""))
                stress._check_unit(self.labels, self.last_time, column_name)
        if records is not None and isinstance(stress, ProfileStress):
            self._check_profile(records)

    def with_family(self, family: Family, fixed: Mapping[str, float] | None) -> "LifeTest":
        """Return the same test and data under another family."""
        other = copy.copy(self)
        other.parameters = _parameters(family, self.stress, self.covariates, fixed)
        vars(other).pop("simulator", None)
        return other

    @property
    def last_time(self) -> float:
        """The latest time in the data; 0 for a plan."""
        return 0.0 if self.completed is None else float(self.completed.time.max())

    @property
    def in_hours(self) -> bool:
        """Whether the times were durations, so that their unit is known."""
        return self.records is not None and self.records.hours

    @cached_property
    def rules(self) -> list[StoppingRule] | None:
        """Each group's stopping rule, if there is a scheme."""
        if self.censoring is None:
            return None
        if self.records is None:
            return self.censoring._rules(self.labels)
        units = np.bincount(self.records.group, self.records.failed + self.records.censored)
        return self.censoring._rules(self.labels, units.astype(int).tolist())

    def _add_implied_survivors(self, records: Records) -> None:
        if records.lower is not None or (records.entry is not None and records.entry.any()):
            raise LifeDataError(
                "A censoring scheme describes units watched from new, but the data have "
                "intervals or late entries. Leave out censoring=: the rows say all that is needed."
            )
        failed, censored = records.failed, records.censored
        recorded = records.removed is not None or bool(censored.any())
        extras = []
        for index, (label, rule) in enumerate(zip(self.labels, self.rules or (), strict=True)):
            rows = np.flatnonzero(records.group == index)
            time, units = implied_survivors(
                rule, records.time[rows], failed[rows], censored[rows], label, recorded
            )
            if records.dropped and len(time) and time[-1] in rule.end_times:
                raise LifeDataError(
                    f"Rows were dropped for missing values, and the scheme would count their "
                    f"units{of_group(label)} as survivors at T = {time[-1]:g}. Fill them "
                    "in, or drop them yourself and take their units out of the scheme."
                )
            design = self.covariates.design[rows] if self.covariates else np.zeros((1, 1))
            if len(time) and (design != design[0]).any():
                raise LifeDataError(
                    f"The scheme removes survivors{of_group(label)} that the data do not list, "
                    "and the formula's variables differ among its units, so theirs are unknown. "
                    "List the survivors as rows, or name the groups with group=."
                )
            order = rows[np.argsort(records.time[rows], kind="stable")]
            nearest = np.maximum(np.searchsorted(records.time[order], time, "right") - 1, 0)
            extras.append((order[nearest], time, units))
        rows, time, units = map(np.concatenate, zip(*extras, strict=True))
        if len(rows):
            self.source = source = np.append(np.arange(len(failed)), rows)
            self.completed = replace(
                records,
                index=records.index[source],
                time=np.append(records.time, time),
                event=np.append(records.event, np.zeros(len(rows), dtype=bool)),
                units=np.append(records.units, units),
                group=records.group[source],
                removed=None if records.removed is None else np.append(records.removed, 0 * units),
                entry=None,
            )

    @quietly
    def _check_profile(self, records: Records) -> None:
        """Refuse a failure at a time, or in an interval, when nothing ages."""
        rows = np.flatnonzero(records.time > 0)
        if not len(rows):
            return
        time, group, slope = records.time[rows], records.group[rows], np.ones(1)
        ageing = self.clock.exposure(np.log(time[:, None]), group, slope)[1][:, 0] > NO_EXPOSURE
        if records.lower is not None:
            lower = records.lower[rows]
            ends = np.log(np.column_stack([np.where(lower > 0, lower, time), time]))
            before, z = self.clock.exposure(ends, group, np.ones(2))[0].T
            ageing = np.where(lower < time, z > np.where(lower > 0, before, NO_EXPOSURE), ageing)
        resting = rows[~ageing & (records.failed[rows] > 0)]
        if len(resting):
            raise LifeDataError(
                f"Row {records.index[resting[0]]} fails at time {records.time[resting[0]]:g}, "
                "when the stress profile is zero and nothing ages. Correct the time or the profile."
            )

    @cached_property
    def clock(self) -> Clock:
        """The clock of the test's groups."""
        clock = UNSTRESSED if self.stress is None else self.stress._clock(self.labels)
        if isinstance(clock, IntegratedClock) and self.completed is not None:
            clock.expect(self.completed.time.max())
        return clock

    @cached_property
    def settings(self) -> Settings:
        """The conditions that the rows of samples point to."""
        if self.covariates is None or self.completed is None:
            return Settings(np.arange(len(self.labels)))
        design = self.covariates.design
        return Settings(
            self.completed.group, design if self.source is None else design[self.source]
        )

    @property
    def data(self) -> Records:
        """The completed records, which a plan does not have."""
        if self.completed is None:
            raise LifeDataError(
                "This model is a test plan, and needs data. Attach some with with_data(df), or "
                "draw some with simulate(params)."
            )
        return self.completed

    @cached_property
    def sample(self) -> Sample:
        """The data, as a batch of one."""
        return self.data.sample(self.settings)

    @cached_property
    def ranked_sample(self) -> Sample:
        """The same, with tied failures and their removals in order."""
        data, schedules = self.data, None
        if self.rules:
            schedules = [
                removals_made(rule, data.time[rows], data.failed[rows], data.censored[rows])
                for index, rule in enumerate(self.rules)
                for rows in [data.group == index]
            ]
        if data.removed is None and not any(schedules or ()):
            return self.sample
        return with_ties_in_order(data, self.settings, schedules)

    def sample_for(self, method: str) -> Sample:
        """The sample that an estimator reads. Only the likelihood ignores the order of ties."""
        return self.sample if method == "mle" else self.ranked_sample

    @cached_property
    def counts(self) -> tuple[int, int]:
        """The units on test, and the failures."""
        failures = int(self.data.failed.sum())
        return failures + int(self.data.censored.sum()), failures

    @cached_property
    def simulator(self) -> Simulator:
        """The way to run this test again."""
        if self.records is None and self.censoring is None:
            raise LifeDataError(
                "The plan does not say how many units are on test. Give it a scheme, such as "
                "censoring=Complete(30)."
            )
        population = Population(self.parameters, self.clock, self.settings)
        return simulator_of(population, self.settings, self.completed, self.rules)

    @quietly
    def simulate(self, working: Array, rng: np.random.Generator) -> pd.DataFrame:
        """Run the test once, and write its data as a table."""
        sample = self.simulator.draw(working, 1, rng)
        frame, setting = as_table(sample, isinstance(self.simulator, PlannedSimulator))
        group = self.settings.group[setting]
        if self.labels != [None]:
            frame["group"] = pd.Series(self.labels).to_numpy()[group]
        if isinstance(self.stress, LevelledStress):
            levels = self.stress._levels_of(self.labels)
            if levels != self.labels or look_numbered(self.labels):
                frame["level"] = np.array(levels)[group]
        if self.covariates is not None:
            rows = setting if self.source is None else self.source[setting]
            for name, values in self.covariates.variables.items():
                if name in frame and not all(map(same_label, frame[name], values[rows])):
                    raise LifeDataError(
                        f"Simulated data need a column {name!r} of their own, but the formula "
                        "has a variable of that name. Rename the variable."
                    )
                frame[name] = values[rows]
        return frame

    def fitter(self, method: str, bounds: Mapping[str, Any] | None) -> Fitter:
        """Check an estimator's name and the user's bounds."""
        if bounds is not None and not isinstance(bounds, Mapping):
            raise TypeError(f"bounds must map parameter names to (lower, upper), got {bounds!r}.")
        checked = {name: self._bound(name, ends) for name, ends in (bounds or {}).items()}
        return Fitter(self.parameters, self.clock, method_name(method), checked)

    def _bound(self, name: str, ends: Any) -> tuple[float, float]:
        parameters = self.parameters
        parameters.check_name(name, "bounds")
        if name in parameters.fixed:
            raise ValueError(
                f"{name} is held at {parameters.fixed[name]:g}, so it takes no bounds."
            )
        least, most = parameters[name].link.low, parameters[name].link.high
        pair = np.ndim(ends) == 1 and len(ends) == 2
        if not pair or not all(end is None or isinstance(end, Real) for end in ends):
            raise TypeError(f"The bounds of {name} must be (lower, upper), got {ends!r}.")
        lower = least if ends[0] is None or ends[0] == -math.inf else float(ends[0])
        upper = most if ends[1] is None or ends[1] == math.inf else float(ends[1])
        if not least <= lower < upper <= most:
            top = f" <= {most:g}" if most < math.inf else ""
            raise ValueError(
                f"The bounds of {name} must satisfy {least:g} <= lower < upper{top}, got {ends!r}. "
                "To hold it at one value, use fixed=."
            )
        return lower, upper


def _parameters(
    family: Family, stress: Stress | None, covariates: Covariates | None, fixed: Any
) -> ParameterTable:
    """Name the parameters, with the coefficient of any offset among those held."""
    fixed = {} if fixed is None else fixed
    if covariates and covariates.offsets and hasattr(fixed, "items"):
        for name, value in covariates.offsets.items():
            if fixed.get(name, value) != value:
                raise LifeDataError(f"{name} is always held at {value:g}. Take it out of fixed=.")
        fixed = {**fixed, **covariates.offsets}
    designs = covariates.designs if covariates else None
    return ParameterTable(family, stress._effect if stress else None, designs, fixed)


def _planned_groups(stress: Stress | None, censoring: Scheme | None) -> list[Any]:
    named = (stress._groups if stress else None) or (censoring._groups if censoring else None)
    if named is None and isinstance(stress, PartialStress) and stress.change_time is None:
        normal = "normal" if stress.normal is None else stress.normal
        return [normal, "stressed" if same_label(normal, "accelerated") else "accelerated"]
    return list(named or [None])
