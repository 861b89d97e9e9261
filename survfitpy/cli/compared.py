"""The life estimates of `survfitpy compare`: each family's, and those that allow for the choice."""

from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from survfitpy.cli.output import ESTIMATED, Bounds, Wanted, rows_of
from survfitpy.report.blocks import Notes, Table
from survfitpy.report.document import Summary
from survfitpy.report.fit_summary import life_method
from survfitpy.workflows.comparisons.comparison import Comparison
from survfitpy.workflows.comparisons.plausible import (
    WITHIN,
    family_matters,
    plausible,
    warn_of_doubts,
    widest,
)


@dataclass(frozen=True)
class Compared:
    """The tables of estimates, by family and then by kind, and the names of the plausible ones."""

    comparison: Comparison
    tables: dict[str, dict[str, pd.DataFrame]]
    families: list[str]
    bounds: Bounds

    @classmethod
    def of(cls, comparison: Comparison, wanted: Wanted, asked: bool) -> Self:
        """Compute what was `asked` of every family; or else the summary's lives, as it has them."""
        fits = near = plausible(comparison.results, comparison._criterion)
        method = wanted.bounds.method
        if asked:
            fits = {n: fit for n, fit in comparison.results.items() if fit.status in ESTIMATED}
        elif near:
            method = life_method(
                [fit._analysis for fit in near.values()], None, wanted.bounds.alpha
            )
        if method is None:
            warn_of_doubts(fits.values())
        bounds = replace(wanted.bounds, method=method or "log")
        tables = {n: wanted.estimates(fit, False, method=bounds.method) for n, fit in fits.items()}
        return cls(comparison, tables, list(near), bounds)

    def _by_kind(self) -> dict[str, dict[str, pd.DataFrame]]:
        kinds = self.tables[self.families[0]] if self.families else ()
        return {kind: {name: self.tables[name][kind] for name in self.families} for kind in kinds}

    def _widest(self) -> dict[str, pd.DataFrame]:
        return {kind: widest(own, self.bounds.side) for kind, own in self._by_kind().items()}

    def _notes(self) -> list[str]:
        return [note for own in self._by_kind().values() for note in family_matters(own)][:1]

    def record(self) -> dict[str, Any]:
        """Describe the estimates that allow for the choice of family."""
        lives = {kind: table.to_dict("records") for kind, table in self._widest().items()}
        about = {"families": self.families, "interval": self.bounds.method, "notes": self._notes()}
        return {"widest": about | lives}

    def summaries(self) -> list[Summary]:
        """Lay out the ranking, every family's estimates, and those that allow for the choice."""
        ends = self.bounds.ends
        rows = [[n, *row] for n, own in self.tables.items() for row in rows_of(own, self.bounds)]
        each = Table(["Family", "Life", "Estimate", *ends.values()], rows, labels=2)
        header = ["Life", "Estimate", *ends.values(), *(f"{end.title()} from" for end in ends)]
        title = f"Allowing for the family: the widest bounds ({self.bounds.method})"
        title += f" within {WITHIN:g} of the best"
        together = Table(header, rows_of(self._widest(), self.bounds))
        return [
            self.comparison._summary(Table([], []), []),
            Summary("Life in use", [each]),
            *[Summary(title, [together, Notes(self._notes(), "Caution")])] * bool(self.families),
        ]
