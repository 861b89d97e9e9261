"""A model's options, apart from its data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from survfitpy._common.groups import same_label
from survfitpy.censoring.schemes import Scheme
from survfitpy.core.component import Component, Design, designs_of
from survfitpy.core.compound import (
    CompoundTable,
    ancillary_of,
    check_shared,
    designs_by_mode,
    families_by_mode,
)
from survfitpy.core.consistency import check_profile, completed
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.formulas.covariates import Covariates
from survfitpy.data.reading import Reader
from survfitpy.data.records import Records
from survfitpy.distributions.family import Family
from survfitpy.distributions.parts import without_idle
from survfitpy.errors import LifeDataError, listing, option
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
    shared: tuple[str, ...] = ()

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
        fixed = {} if self.fixed is None else self.fixed
        if self.reader.has_modes:
            if records is None and self.reader.masked:
                raise LifeDataError(
                    "A plan cannot know how often causes will be masked. Leave out "
                    f"{option('masked')}, or give data, whose masking is then simulated."
                )
            return self._compound(families_by_mode(self.family, records), covariates, fixed)
        needless = {"a mapping in dist=": not isinstance(self.family, Family)}
        needless |= {
            option("shared"): bool(self.shared),
            option("masked"): bool(self.reader.masked),
        }
        if isinstance(self.family, Family) and not any(needless.values()):
            return self._component(
                self.family, designs_of(covariates.designs if covariates else {}), covariates, fixed
            )
        raise LifeDataError(
            f"Only failure modes take {listing(name for name in needless if needless[name])}, so "
            f"this needs {option('mode')}, the column that names them."
        )

    def _compound(
        self, families: Mapping[Any, Family], covariates: Covariates | None, fixed: Any
    ) -> CompoundTable:
        """Make each mode's component, with the formulas and the fixed values that are its own."""
        named = fixed if hasattr(fixed, "items") else {}
        designs = designs_by_mode(designs_of(covariates.designs if covariates else {}), families)

        def table(held: Callable[[Any], Mapping[str, float]]) -> CompoundTable:
            each = {
                m: self._component(f, designs[m], covariates, held(m)) for m, f in families.items()
            }
            return CompoundTable(each, self.shared)

        # A parameter that is held where it changes nothing leaves its family, before all else.
        texts, unheld = {n: v for n, v in named.items() if isinstance(n, str)}, table(lambda _: {})
        check_shared(unheld.components, self.shared)
        families = {m: without_idle(own, unheld.values_of(m, texts)) for m, own in families.items()}
        unheld = table(lambda _: {})
        checked = unheld.checked(fixed, "fixed")
        return table(lambda label: unheld.values_of(label, checked))

    def of_modes(self, parameters: ParameterTable, labels: list[Any]) -> "Specification":
        """Return the options of some of this model's modes: one's own table, or that of several."""
        alone = isinstance(parameters, Component)
        named = {r: n for r, n in self.reader.named.items() if r != "mode" or not alone}
        formula = self.reader.formula
        if formula is not None and formula.ancillary:
            formula = formula.with_ancillary(ancillary_of(formula.ancillary, parameters, labels))
        reader = replace(self.reader, named=named, some_modes=True, formula=formula)
        families = {label: own.family for label, own in parameters.components.items()}
        fixed = {
            parameters.name_of(name, label): value
            for label, own in parameters.components.items()
            for name, value in own.held.items()
            # A redundant parameter holds itself, and the summary says why.
            if not (own.redundancy and name == own.redundancy.name)
        }
        return Specification(
            families[None] if alone else families, self.stress, None, fixed, reader
        )

    def _component(
        self,
        family: Family,
        designs: Mapping[str | None, Design],
        covariates: Covariates | None,
        fixed: Mapping[str, float],
    ) -> Component:
        """Name a family's parameters, with the coefficient of any offset among those held."""
        if covariates and covariates.offsets and hasattr(fixed, "items"):
            for name, value in covariates.offsets.items():
                if fixed.get(name, value) != value:
                    raise LifeDataError(
                        f"{name} is always held at {value:g}. Take it out of {option('fixed')}."
                    )
            fixed = {**fixed, **covariates.offsets}
        return Component(
            family, None if self.stress is None else self.stress._effect, designs, fixed
        )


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
