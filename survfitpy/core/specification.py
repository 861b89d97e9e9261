"""A model's options, apart from its data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from survfitpy.censoring.schemes import Scheme
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.formulas.covariates import Covariates
from survfitpy.data.reading import Reader
from survfitpy.data.records import Records
from survfitpy.distributions.family import Family
from survfitpy.stress.models import LevelledStress, Stress


@dataclass(frozen=True)
class Specification:
    """All that a user said when building a model."""

    family: Family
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
        """Make the test from data that have already been read."""
        return LifeTest(self.family, self.stress, self.censoring, self.fixed, records, covariates)
