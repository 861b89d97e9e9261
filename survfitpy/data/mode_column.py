"""Read the column that says by which mode each unit failed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from survfitpy._common.arrays import Array
from survfitpy._common.groups import plain_label, same_label
from survfitpy._common.limits import check_limit
from survfitpy.data.columns import absent, as_labels, refuse_rows
from survfitpy.data.event_codes import SURVIVAL_WORDS, event_code, may_mean_no_failure
from survfitpy.data.text import read_number
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn

NO_MODE = -1
MAX_MODES = 50


class FailureModes(NamedTuple):
    """Each row's position among the sorted `labels` and then the `masks`, or NO_MODE.

    A mask is a label for failures whose mode is not known, with the positions of those it may be.
    """

    codes: Array
    labels: list[Any]
    masks: tuple[tuple[Any, tuple[int, ...]], ...] = ()

    @property
    def causes(self) -> Array:
        """For each code, whether a failure under it may be due to each mode."""
        modes = np.arange(len(self.labels))
        return np.vstack([modes[:, None] == modes, *(np.isin(modes, own) for _, own in self.masks)])

    def among(self, labels: list[Any]) -> "FailureModes":
        """Keep some of the modes. The rows of the others, and masked ones, are left with none."""
        places = [labels.index(label) if label in labels else NO_MODE for label in self.labels]
        return FailureModes(
            np.array([*places, *[NO_MODE] * (1 + len(self.masks))])[self.codes], labels
        )


def as_masks(masked: Any) -> dict[Any, list[Any] | None]:
    """Read `masked=`: for each label, the modes that it may stand for, or None for any."""
    if not isinstance(masked, Mapping):
        lone = [] if masked is None else masked if is_list_like(masked) else [masked]
        return dict.fromkeys(map(plain_label, lone))
    for label, modes in masked.items():
        if modes is not None and not (is_list_like(modes) and len(modes)):
            raise TypeError(
                f"masked must give a list of the modes that {label!r} may stand for, as in "
                f"{{'a or b': ['a', 'b']}}, or None for any; got {modes!r}."
            )
    return {plain_label(k): v if v is None else [*map(plain_label, v)] for k, v in masked.items()}


def read_modes(
    column: pd.Series, event: Array, units: Array, masked: Mapping[Any, list[Any] | None]
) -> FailureModes:
    """Check that every failure has a mode or a `masked` label, and that no survivor has one."""
    name, failed = str(column.name), event & (units > 0)
    if not failed.any():
        raise LifeDataError(
            "The data have no failures, so they have no failure modes. Check the event column "
            f"(1 is a failure), or leave out {option('mode')}."
        )
    marks = column.dropna().unique() if masked else []
    under = {
        key: column.isin([v for v in marks if same_label(v, key)]).to_numpy(bool) for key in masked
    }
    plain = failed & ~np.any([np.zeros(len(column), dtype=bool), *under.values()], axis=0)
    mark_survivors = f"If they are survivors, mark them in an event column ({option('event')})."
    advice = (
        f"Fill in their modes, or label them 'unknown' and pass {option('masked', 'unknown')}; "
        f"leaving them out would flatter the life. {mark_survivors}"
    )
    blank = absent(column, marked=True) | _gaps_among_numbers(column)
    refuse_rows(column, name, plain & blank, "failures with no mode", advice)
    codes = np.full(len(column), NO_MODE, dtype=np.intp)
    codes[plain], labels = as_labels(column[plain], name)
    # Blanks for survivors turn a column of whole numbers into floats.
    labels = [int(m) if isinstance(m, float) and m.is_integer() else m for m in labels]
    check_limit("The number of failure modes", len(labels), MAX_MODES, f"Check column {name!r}.")
    masks: list[tuple[Any, tuple[int, ...]]] = []
    for key in (key for key in masked if (under[key] & failed).any()):
        modes = _possible_modes(key, masked[key], labels, name)
        codes[under[key] & failed] = modes[0] if len(modes) == 1 else len(labels) + len(masks)
        masks += [(key, modes)] * (len(modes) > 1)
    survived = [n for n, label in enumerate(labels) if event_code(label) in SURVIVAL_WORDS]
    problem = "failures whose mode says that they survived"
    refuse_rows(column, name, np.isin(codes, survived), problem, mark_survivors)
    _refuse_modes_of_survivors(column, name, ~event, labels)
    return FailureModes(codes, labels, tuple(masks))


def _possible_modes(
    key: Any, named: list[Any] | None, labels: list[Any], name: str
) -> tuple[int, ...]:
    """Find the positions of the modes that a masked label may stand for."""
    unseen = [repr(m) for m in named or () if not any(same_label(m, label) for label in labels)]
    if unseen or not labels:
        raise LifeDataError(
            f"{key!r} may stand for {listing(unseen, last='or') or 'any mode'}, but no failure in "
            f"column {name!r} is known to be by that, so the data cannot tell its life from the "
            f"others'. Take it out of {option('masked')}, or find the cause of some such failures."
        )
    return tuple(
        n for n, m in enumerate(labels) if named is None or any(same_label(m, own) for own in named)
    )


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
