"""What a question about life is asked of: a model, some of its failure modes, or a system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.core.conditions import conditions_for, read_conditions
from survfitpy.core.laws import LifeLaw
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.errors import LifeDataError, option


@dataclass(frozen=True, eq=False)
class Subject:
    """The way from a user's `at=` to a law of life. It knows nothing of estimates.

    Attributes
    ----------
    title : str
    names : mapping
        The free parameters that users see, each with its row among those that the law reads.
    sources : sequence of LifeTest
        Every test that its parameters come from.
    asked : sequence of LifeTest
        Those whose conditions are left for each question to give.
    law : callable
        ``law(conditions, size)`` takes that many rows of conditions for each of the `asked`.
    """

    title: str
    names: Mapping[str, int]
    sources: Sequence[LifeTest]
    asked: Sequence[LifeTest]
    law: Callable[[Sequence[Conditions], int], LifeLaw]

    @classmethod
    def of(cls, test: LifeTest) -> Self:
        """Return the life of a unit under a test's model."""
        table = test.parameters
        names = {name: table.position[name] for name in table.free_names}
        return cls(table.title, names, [test], [test], lambda at, _: Lives.under(table, at[0]))

    @property
    def in_hours(self) -> bool:
        """Whether the times were durations, so that their unit is known."""
        return any(test.in_hours for test in self.sources)

    def read(self, at: Any, name: str = "at") -> tuple[LifeLaw, pd.DataFrame]:
        """Return the law at some conditions, and a table that shows them, a row for each."""
        if len(self.asked) == 1:
            conditions, shown = read_conditions(self.asked[0], at, name)
            return self.law([conditions], len(shown)), shown
        if at is not None and not self.asked:
            raise LifeDataError(f"Every part has its own conditions, so leave out {option(name)}.")
        each = [read_conditions(t, conditions_for(t, at, self.asked), name) for t in self.asked]
        size = max((len(shown) for _, shown in each), default=1)
        if any(len(shown) not in (1, size) for _, shown in each):
            raise LifeDataError(f"The values in {option(name)} must be of one length, or single.")
        rows = [np.arange(size) % len(shown) for _, shown in each]
        pairs = list(zip(each, rows, strict=True))
        columns = {key: shown[key].to_numpy()[own] for (_, shown), own in pairs for key in shown}
        law = self.law([conditions.take(own) for (conditions, _), own in pairs], size)
        return law, pd.DataFrame(columns, pd.RangeIndex(size))

    def read_one(self, at: Any) -> tuple[LifeLaw, str]:
        """Read one set of conditions, and write them so as to follow the title."""
        law, shown = self.read(at)
        if len(shown) != 1:
            raise LifeDataError(
                f"{option('at')} has {len(shown)} conditions, but a distribution needs one."
            )
        return law, "".join(f", {name}={value}" for name, value in shown.iloc[0].items())

    def held_at(self, at: Any) -> Self:
        """Return the same life under one set of conditions, which no question can change."""
        law, where = self.read_one(at)
        return replace(
            self,
            title=self.title + where,
            asked=[],
            law=lambda _, size: law.take(np.zeros(size, dtype=np.intp)),
        )

    def crossed(self, at: Any, **values: Array) -> tuple[LifeLaw, pd.DataFrame, list[Array]]:
        """Pair every row of conditions with every value of the other inputs."""
        law, shown = self.read(at)
        try:
            inputs = np.broadcast_arrays(*values.values())
        except ValueError:
            raise ValueError(f"{' and '.join(values)} must be of one length, or single.") from None
        rows = np.repeat(np.arange(len(shown)), len(inputs[0]))
        columns = [np.tile(column, len(shown)) for column in inputs]
        extra = pd.DataFrame(dict(zip(values, columns, strict=True)))
        table = pd.concat([shown.iloc[rows].reset_index(drop=True), extra], axis=1)
        return law.take(rows), table, columns
