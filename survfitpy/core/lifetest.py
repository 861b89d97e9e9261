"""A life test as a plain record: its model, its plan and, if it has been run, its data."""

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.censoring.checking import removals_made
from survfitpy.censoring.rule import StoppingRule
from survfitpy.censoring.schemes import Inspections, Scheme
from survfitpy.core.component import Component
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.formulas.covariates import Covariates
from survfitpy.data.later import LaterTable
from survfitpy.data.reading import Reader
from survfitpy.data.records import NO_PROVENANCE, Provenance, Records
from survfitpy.data.sample import Sample, Settings
from survfitpy.data.ties import with_ties_in_order
from survfitpy.errors import LifeDataError, option
from survfitpy.stress.clock import UNSTRESSED, Clock
from survfitpy.stress.integration import IntegratedClock
from survfitpy.stress.models import Stress


@dataclass(frozen=True, eq=False)
class LifeTest:
    """A checked model and its data, with views of them as arrays. A `Specification` makes one.

    Attributes
    ----------
    labels : list
        The groups, or [None].
    records : Records or None
        The data as they were read; None for a plan.
    completed : Records or None
        The same rows with their ties joined, and then the survivors that only the scheme knows of.
    source : ndarray or None
        For each row of `completed`, the row of `records` whose conditions it has.
    reader : Reader
        How the model reads its data, and so any later table.
    """

    parameters: ParameterTable
    stress: Stress | None
    censoring: Scheme | None
    labels: list[Any]
    records: Records | None = None
    covariates: Covariates | None = None
    completed: Records | None = None
    source: Array | None = None
    reader: Reader = field(default_factory=Reader)

    @property
    def last_time(self) -> float:
        """The latest time in the data, ages of truncation included; 0 for a plan."""
        if (data := self.completed) is None:
            return 0.0
        if data.truncation is None:
            return float(data.time.max())
        return float(np.where(data.truncated, data.truncation, data.time).max())

    @property
    def weighted(self) -> bool:
        """Whether the units have weights."""
        return self.records is not None and self.records.weight is not None

    @property
    def right_truncated(self) -> bool:
        """Whether some units are in the data only because they failed early enough."""
        return self.records is not None and self.records.truncation is not None

    def check_estimator(self, method: str) -> None:
        """Refuse data that only the likelihood can allow for, on behalf of another estimator."""
        if self.weighted or self.right_truncated:
            fault = "have weights" if self.weighted else "are right-truncated"
            raise LifeDataError(
                f"{option('method', method)} ranks each failure among all the units on test, "
                f"counted once each, but the data {fault}. Use {option('method', 'mle')}."
            )

    @property
    def in_hours(self) -> bool:
        """Whether the times were durations, so that their unit is known."""
        return self.records is not None and self.records.hours

    @property
    def provenance(self) -> Provenance:
        """Which of the data's columns played which role."""
        return NO_PROVENANCE if self.records is None else self.records.provenance

    def later_table(self, frame: pd.DataFrame, typed: bool = False) -> LaterTable:
        """Prepare to read another table through the roles of the data."""
        variables = list(self.covariates.variables) if self.covariates else []
        return LaterTable(frame, self.reader, self.provenance, variables, typed)

    @cached_property
    def rules(self) -> list[StoppingRule] | None:
        """Each group's stopping rule, if there is a scheme."""
        if self.censoring is None:
            return None
        if self.records is None:
            return self.censoring._rules(self.labels)
        units = np.bincount(self.records.group, self.records.failed + self.records.censored)
        return self.censoring._rules(self.labels, units.astype(int).tolist())

    @cached_property
    def clock(self) -> Clock:
        """The clock of the test's groups."""
        clock = UNSTRESSED if self.stress is None else self.stress._clock(self.labels)
        if isinstance(clock, IntegratedClock) and self.completed is not None:
            clock.expect(self.last_time)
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
    def variables(self) -> dict[str, Any]:
        """The formula's variables, for each row of `completed`."""
        variables = self.covariates.variables if self.covariates else {}
        return {n: v if self.source is None else v[self.source] for n, v in variables.items()}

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
        if self.weighted or self.right_truncated:
            return self.sample
        if self.rules:
            schedules = [
                removals_made(rule, data.time[rows], data.failed[rows], data.censored[rows])
                for index, rule in enumerate(self.rules)
                for rows in [data.group == index]
            ]
        if data.removed is None and not any(schedules or ()):
            return self.sample
        return with_ties_in_order(data, self.settings, schedules)

    @cached_property
    def counts(self) -> tuple[int, int]:
        """The units on test, and the failures, whatever their weights."""
        data = self.data.unweighted
        failures = int(data.failed.sum())
        return failures + int(data.censored.sum()), failures

    @property
    def portable(self) -> "LifeTest":
        """The same for a worker, which needs only the design: patsy's objects cannot be sent."""
        test = copy.copy(self)
        vars(test).update(settings=self.settings, covariates=None, reader=Reader())
        return test

    def of_modes(self, parameters: ParameterTable, labels: list[Any]) -> "LifeTest":
        """Return the test of some failure modes, in which the others' failures are survivors.

        It has no scheme, since that counted failures by every mode. Its rows list all survivors.
        """
        data, covariates = self.data.of_modes(labels), self.covariates
        if isinstance(parameters, Component):
            data = replace(data, modes=None)
        if covariates is not None and self.source is not None:
            covariates = covariates.take(self.source)
        rows = data, covariates, data, None
        return LifeTest(parameters, self.stress, None, self.labels, *rows, self.reader)

    def by_component(self) -> "dict[Any, LifeTest]":
        """Return each component's own test, by its label. An ordinary test is its own."""
        each = self.parameters.components.items()
        return {m: self if m is None else self.of_modes(own, [m]) for m, own in each}

    def separate_modes(self) -> "dict[Any, LifeTest]":
        """Return each failure mode's own test, if they can be fitted one at a time; else none."""
        return self.by_component() if self.mode_labels and not self.coupling else {}

    @property
    def component(self) -> Component:
        """The one component of a model that has no failure modes."""
        assert isinstance(self.parameters, Component)
        return self.parameters

    @property
    def mode_labels(self) -> list[Any]:
        """The labels of the failure modes, if there are any."""
        return [label for label in self.parameters.components if label is not None]

    @property
    def obscures_modes(self) -> str:
        """How the data leave it unknown how long some units outlasted each mode, if they do."""
        if not self.mode_labels:
            return ""
        data = self.completed
        if data is not None and data.modes is not None and data.modes.masks:
            return "some failures are masked"
        if self.right_truncated:
            return "the data are right-truncated"
        inspected = isinstance(self.censoring, Inspections) or (data and data.lower is not None)
        return "failures are found at inspections" if inspected else ""

    @property
    def coupling(self) -> str:
        """Why the components cannot be fitted one at a time, if they cannot."""
        return "the modes share parameters" if self.parameters.shared else self.obscures_modes
