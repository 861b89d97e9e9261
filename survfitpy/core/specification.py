"""A model's options, apart from its data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from survfitpy._common.groups import same_label
from survfitpy.censoring.schemes import Inspections, Scheme
from survfitpy.core.consistency import check_modes, check_profile, completed
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.modes import SystemTable, families_by_mode, of_mode
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.formulas.covariates import Covariates
from survfitpy.data.reading import Reader
from survfitpy.data.records import Records
from survfitpy.distributions.family import Family
from survfitpy.errors import LifeDataError, option
from survfitpy.stress.levels import with_levels
from survfitpy.stress.models import (
    ConstantStress,
    LevelledStress,
    PartialStress,
    ProfileStress,
    RelatedStress,
    StepStress,
    Stress,
)


@dataclass(frozen=True)
class Specification:
    """All that a user said when building a model."""

    family: Family | Mapping[Any, Family]
    stress: Stress | None
    censoring: Scheme | None
    fixed: Mapping[str, float] | None
    reader: Reader

    def test(self, data: Any) -> LifeTest:
        """Read some data under these options; with None, make a plan."""
        if data is None:
            return self.test_of(None, None)
        use_levels = isinstance(self.stress, LevelledStress)
        return self.test_of(*self.reader.read(data, use_levels))

    def test_of(self, records: Records | None, covariates: Covariates | None) -> LifeTest:
        """Make and check the test, from data that have already been read."""
        stress, censoring = self.stress, self.censoring
        if censoring is not None and not isinstance(censoring, Scheme):
            raise TypeError(
                "censoring must be a scheme such as ProgressiveII(R) or TypeI(T=...), got "
                f"{censoring!r}. Name a column of failures and survivors with {option('event')}."
            )
        parameters = self.parameters(records, covariates)
        if parameters.modes and isinstance(censoring, Inspections):
            raise LifeDataError(
                "Failure modes need exact failure times, which Inspections does not give: it is "
                "unknown how long a unit outlasted the other modes, so they cannot be fitted one "
                f"by one. Leave out {option('mode')} to fit the system's life."
            )
        if records is not None and parameters.modes:
            check_modes(records)
        labels = records.labels if records else _planned_groups(stress, censoring)
        if isinstance(stress, LevelledStress):
            column = records.levels if records else None
            stress = with_levels(stress, labels, column, planned=records is None)
        rows = records, covariates, records, None
        test = LifeTest(parameters, stress, censoring, labels, *rows, self.reader)
        if records is not None:
            test = completed(test)
        if records is not None or getattr(stress, "levels", ()) is not None:
            _check_stress(test)
        return test

    def parameters(self, records: Records | None, covariates: Covariates | None) -> ParameterTable:
        """Name the parameters: those of the family, or of each failure mode's."""
        if self.reader.has_modes:
            families = families_by_mode(self.family, records)
            return SystemTable.of(families, self.fixed, partial(self._table, covariates))
        if not isinstance(self.family, Family):
            raise LifeDataError(
                f"A mapping in {option('dist')} gives a family for each failure mode, so it needs "
                f"{option('mode')}, the column that names them."
            )
        return self._table(covariates, self.family, {} if self.fixed is None else self.fixed)

    def of_modes(self, parameters: ParameterTable) -> "Specification":
        """Return the options of a part of this system: one mode's table, or that of several."""
        named = {r: n for r, n in self.reader.named.items() if r != "mode" or parameters.modes}
        reader = replace(self.reader, named=named, some_modes=True)
        families = {label: table.family for label, table in parameters.modes.items()}
        fixed = {}
        for label, table in (parameters.modes or {None: parameters}).items():
            # A redundant parameter holds itself, and the summary says why.
            for name, value in table.held.items():
                if not (table.redundancy and name == table.redundancy.name):
                    fixed[of_mode(name, label) if parameters.modes else name] = value
        return Specification(families or parameters.family, self.stress, None, fixed, reader)

    def _table(
        self, covariates: Covariates | None, family: Family, fixed: Mapping[str, float]
    ) -> ParameterTable:
        """Name a family's parameters, with the coefficient of any offset among those held."""
        if covariates and covariates.offsets and hasattr(fixed, "items"):
            for name, value in covariates.offsets.items():
                if fixed.get(name, value) != value:
                    raise LifeDataError(
                        f"{name} is always held at {value:g}. Take it out of {option('fixed')}."
                    )
            fixed = {**fixed, **covariates.offsets}
        effect = None if self.stress is None else self.stress._effect
        return ParameterTable(family, effect, covariates.designs if covariates else None, fixed)


def _check_stress(test: LifeTest) -> None:
    stress, records, clock = test.stress, test.records, test.clock
    if isinstance(stress, RelatedStress):
        names = records.names if records and isinstance(stress, ConstantStress) else {}
        stress._check_unit(test.labels, test.last_time, names.get("level", names.get("group", "")))
    if records is not None and isinstance(stress, ProfileStress | StepStress):
        check_profile(clock, records)


def _planned_groups(stress: Stress | None, censoring: Scheme | None) -> list[Any]:
    named = (stress._groups if stress else None) or (censoring._groups if censoring else None)
    if named is None and isinstance(stress, PartialStress) and stress.change_time is None:
        normal = "normal" if stress.normal is None else stress.normal
        return [normal, "stressed" if same_label(normal, "accelerated") else "accelerated"]
    return list(named or [None])
