"""Read the column that says by which mode each unit failed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import same_label
from survfitpy._common.limits import check_limit
from survfitpy.data.columns import absent, as_labels, refuse_rows
from survfitpy.data.event_codes import SURVIVAL_WORDS, event_code, may_mean_no_failure
from survfitpy.data.text import read_number
from survfitpy.errors import LifeDataError, LifeDataWarning, option, warn

NO_MODE = -1
MAX_MODES = 50


class FailureModes(NamedTuple):
    """Each row's position in the sorted `labels`, or NO_MODE where nothing failed."""

    codes: Array
    labels: list[Any]

    def among(self, labels: list[Any]) -> "FailureModes":
        """Keep some of the modes. The rows of the others are left with none."""
        places = [labels.index(label) if label in labels else NO_MODE for label in self.labels]
        return FailureModes(np.array([*places, NO_MODE])[self.codes], labels)


def read_modes(column: pd.Series, name: str, event: Array, units: Array) -> FailureModes:
    """Check that every failure has a mode, and that no survivor has one."""
    failed = event & (units > 0)
    if not failed.any():
        raise LifeDataError(
            "The data have no failures, so they have no failure modes. Check the event column "
            f"(1 is a failure), or leave out {option('mode')}."
        )
    blank = absent(column, marked=True) | _gaps_among_numbers(column)
    mark_survivors = f"If they are survivors, mark them in an event column ({option('event')})."
    advice = (
        "Fill in their modes, or give them a label of their own, such as 'other'; leaving them "
        f"out would flatter the life. {mark_survivors}"
    )
    refuse_rows(column, name, failed & blank, "failures with no mode", advice)
    codes = np.full(len(column), NO_MODE, dtype=np.intp)
    codes[failed], labels = as_labels(column[failed], name)
    # Blanks for survivors turn a column of whole numbers into floats.
    labels = [int(m) if isinstance(m, float) and m.is_integer() else m for m in labels]
    check_limit("The number of failure modes", len(labels), MAX_MODES, f"Check column {name!r}.")
    survived = [n for n, label in enumerate(labels) if event_code(label) in SURVIVAL_WORDS]
    problem = "failures whose mode says that they survived"
    refuse_rows(column, name, np.isin(codes, survived), problem, mark_survivors)
    _refuse_modes_of_survivors(column, name, ~event, labels)
    return FailureModes(codes, labels)


def _gaps_among_numbers(column: pd.Series) -> Array:
    """Mark text such as "none" or a dash, where the modes are numbered."""
    texts = column.astype(str) if column.dtype.kind in "OU" else column.iloc[:0]
    numbers = {text: read_number(text) for text in texts.dropna().unique()}
    gaps = [text for text, number in numbers.items() if number != number]
    numbered = None not in numbers.values() and 0 < len(gaps) < len(numbers)
    return texts.isin(gaps).to_numpy(bool) if numbered else np.zeros(len(column), dtype=bool)


def question_modes(modes: FailureModes, time: Array, name: str) -> None:
    """With no event column every row is a failure, so warn of a mode that may mark survivors."""
    for code, label in enumerate(modes.labels):
        own = time[modes.codes == code]
        # In any language, the survivors of a test that was stopped all have its last time.
        stopped = len(own) > 1 and (own == time.max()).all()
        if len(modes.labels) > 1 and (stopped or may_mean_no_failure(label, modes.labels)):
            others = [other for other in modes.labels if other != label]
            warn(
                f"The data have no event column, so {label!r} in column {name!r} is fitted as a "
                f"failure mode. If it marks survivors, add {option('event', name)} and "
                f"{option('failure', others)}; if it is a mode, {option('event', False)}.",
                LifeDataWarning,
            )
            return


def _refuse_modes_of_survivors(column: pd.Series, name: str, survived: Array, labels: Any) -> None:
    """Such rows are most often those of a table with a time for every mode on each unit."""
    marks = [v for v in column[survived].dropna().unique() if any(same_label(v, m) for m in labels)]
    advice = (
        "A row is one unit, whose life ends at its first failure, so leave a survivor's mode "
        "blank. If the table has a row for every mode on each unit, keep each unit's earliest "
        f"row, or fit one mode at a time with {option('subset')} and no {option('mode')}."
    )
    marked = survived & column.isin(marks).to_numpy(dtype=bool)
    refuse_rows(column, name, marked, "survivors with a failure mode", advice)
