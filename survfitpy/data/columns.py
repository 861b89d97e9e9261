"""One column of a DataFrame, turned into a plain array or refused with the reason."""

import datetime
import math
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.text import (
    ERROR_ADVICE,
    MISSING_MARKS,
    fold,
    is_error,
    likely_decimal,
    read_numbers,
    thousands_in_counts,
    tidy,
    two_way_numbers,
    usual_spellings,
)
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn

_ROWS_SHOWN = 5
# Among labels "NA" may be a label, but these never are.
_NO_LABEL = frozenset({"", "#n/a"})
_HOUR = np.timedelta64(1, "h")
_DURATIONS = (datetime.timedelta, np.timedelta64)
_DATES = (datetime.date, datetime.time, np.datetime64, pd.Period)


def _fill_in() -> str:
    return f"Fill them in, or drop those rows, as {option('missing', 'drop')} does."


def find_column(frame: pd.DataFrame, name: Hashable) -> Hashable | None:
    """The label that matches `name` exactly, or else apart from letter case and stray spaces."""
    return find_label(frame.columns.tolist(), name)


def find_label(labels: list[Hashable], name: Hashable) -> Hashable | None:
    """The same, for a caller who has listed the labels, which is slow for Arrow text."""
    matches = [label for label in labels if label is not pd.NA and label == name]
    if not matches and isinstance(name, str):
        wanted = fold(name)
        matches = [label for label in labels if isinstance(label, str) and fold(label) == wanted]
    if len(matches) > 1:
        raise LifeDataError(
            f"{len(matches)} columns match {name!r}: {listing(map(repr, matches))}. "
            "Rename or drop all but one."
        )
    return matches[0] if matches else None


def refuse_rows(column: pd.Series, name: str, bad: Array, problem: str, advice: str) -> None:
    """If any row is `bad`, raise "Column <name> has <problem> in row ... <advice>".

    `problem` is a noun phrase, such as "negative times"; `advice` is a whole sentence.
    """
    if not bad.any():
        return
    positions = np.flatnonzero(bad)
    first = column.iloc[positions[:_ROWS_SHOWN]]
    rows = [f"{label} ({shown(value)})" for label, value in first.items()]
    if len(positions) > len(rows):
        rows.append(f"{len(positions) - len(rows):,} more")
    where = f"row{'s' if len(positions) > 1 else ''} {listing(rows)}"
    raise LifeDataError(f"Column {name!r} has {problem} in {where}. {advice}".rstrip())


def shown(value: object) -> str:
    """Write a value briefly, for a message."""
    text = repr(str(value)) if isinstance(value, str) else str(value)
    return text if len(text) <= 40 else text[:37] + "..."


def refuse_errors(column: pd.Series, name: str) -> None:
    """Refuse #VALUE! and its kin, which would otherwise pass for one more code or label."""
    if column.dtype.kind in "OU":
        texts = {cell for cell in column.to_numpy(dtype=object) if isinstance(cell, str)}
        if errors := {text for text in texts if is_error(text) or fold(text) == "#n/a"}:
            bad = np.array([isinstance(cell, str) and cell in errors for cell in column])
            refuse_rows(column, name, bad, "a spreadsheet's errors", ERROR_ADVICE)


def is_duration(column: pd.Series) -> bool:
    """Whether the column holds durations, which `as_numbers` converts to hours."""
    dtype = column.dtype
    if dtype.kind != "O":
        return bool(dtype.kind == "m")
    return any(isinstance(value, _DURATIONS) for value in column.dropna().iloc[:1])


def refuse_durations(column: pd.Series, name: str) -> None:
    """Refuse durations where the model has only plain numbers, whose unit it cannot know."""
    if is_duration(column):
        raise LifeDataError(
            f"{name} is a duration ({column.iloc[0]}), but the model has it as a plain number, of "
            "no known unit. Give a number in the data's own unit, as in "
            "duration / pd.Timedelta(days=1) for days."
        )


def check_durations(column: pd.Series, name: str, in_data: bool | None) -> None:
    """Allow durations where the data had them, and warn if that is no longer known."""
    if in_data is None and is_duration(column):
        warn(
            f"{name} is a duration, and is taken in hours. That is right only if it was one in "
            "the data too, which older saved fits do not record. Give a number to be sure.",
            LifeDataWarning,
        )
    elif not in_data:
        refuse_durations(column, name)


def as_numbers(column: pd.Series, name: str, *, allow_missing: bool = False) -> Array:
    """The column as floats, perhaps a read-only view. Durations become hours."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiu":
        numbers = np.asarray(column.values, dtype=float)
        if dtype.kind != "f":
            return numbers
    elif dtype.kind in "fiu":
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
    elif isinstance(dtype, np.dtype) and dtype.kind == "m":
        numbers = column.to_numpy() / _HOUR
    else:
        numbers = _cells_as_numbers(column, name)
    if not allow_missing:
        refuse_rows(column, name, np.isnan(numbers), "missing values", _fill_in())
    return numbers


def _cells_as_numbers(column: pd.Series, name: str) -> Array:
    cells = column.to_numpy(dtype=object)
    present = ~_missing(column, name)
    types = np.frompyfunc(type, 1, 1)(cells)
    found = set(types[present])

    def rows_of(*wanted: type) -> Array:
        kinds = {kind for kind in found if issubclass(kind, wanted)}
        if len(kinds) in (0, len(found)):
            return present & bool(kinds)
        return present & np.array([kind in kinds for kind in types], dtype=bool)

    advice = "Subtract each unit's start from them, to give the time on test."
    refuse_rows(column, name, rows_of(*_DATES), "dates or clock times, not numbers,", advice)
    advice = "Check that this is the column you meant; if so, convert it with .astype(int)."
    refuse_rows(column, name, rows_of(bool, np.bool_), "booleans, not numbers,", advice)
    numbers = np.full(len(cells), np.nan)
    durations, texts = rows_of(*_DURATIONS), rows_of(str)
    if durations.any():
        problem = "durations mixed with other values"
        refuse_rows(column, name, present & ~durations, problem, "Write them all in one way.")
        numbers[durations] = pd.to_timedelta(cells[durations]).to_numpy() / _HOUR
        return numbers
    reals = rows_of(Real, Decimal)
    problem = "values that are not real numbers"
    refuse_rows(column, name, present & ~reals & ~texts, problem, "Give one real number a row.")
    numbers[reals] = [_to_float(value) for value in cells[reals]]
    if texts.any():
        numbers[texts] = _text_as_numbers(column[texts], name)
    return numbers


def _missing(column: pd.Series, name: str) -> Array:
    try:
        return column.isna().to_numpy()
    except ArithmeticError:  # a signalling Decimal NaN raises when it is compared
        raise LifeDataError(f"Column {name!r} has missing values. {_fill_in()}") from None


def absent(column: pd.Series, marked: bool) -> Array:
    """True for each missing value: blank text too and, if gaps are `marked`, text such as NA."""
    gaps = _missing(column, str(column.name))
    if column.dtype.kind not in "OU":
        return gaps
    marks = MISSING_MARKS if marked else _NO_LABEL
    cells = column.to_numpy(dtype=object)
    return gaps | np.array([isinstance(c, str) and fold(c) in marks for c in cells], dtype=bool)


def _to_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _text_as_numbers(column: pd.Series, name: str) -> Array:
    rows, texts = distinct_values(column, name)
    numbers, unreadable = read_numbers(texts, _decimal_mark(column, name, rows, texts))
    advice = (
        "Write plain numbers with one decimal mark; units and censoring marks belong in other "
        "columns, and pd.to_timedelta converts durations."
    )
    refuse_rows(column, name, unreadable[rows], "text that is not a number", advice)
    return numbers[rows]


def _decimal_mark(column: pd.Series, name: str, rows: Array, texts: list[str]) -> str:
    decimal = likely_decimal(texts)
    if decimal is None:
        reading = "read_life_data(path, {})"
        advice = (
            "The comma may be a decimal mark or a thousands separator. Read the file with "
            f"{option('decimal', ',', reading)} or {option('thousands', ',', reading)}, "
            "or convert the column to numbers."
        )
        commas = np.array(["," in text for text in texts])
        refuse_rows(column, name, commas[rows], "ambiguous numbers", advice)
    return decimal or "."


def distinct_values(
    column: pd.Series, name: str, advice: str | None = None
) -> tuple[Array, list[Any]]:
    """Each row's position in a list of the distinct values, none of which may be missing."""
    advice = advice or _fill_in()
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub"
    if not plain:
        refuse_rows(column, name, _missing(column, name), "missing values", advice)
    try:
        rows, values = pd.factorize(column.values if plain else column)
    except (TypeError, NotImplementedError):
        single = np.array([pd.api.types.is_scalar(value) for value in column], dtype=bool)
        refuse_rows(column, name, ~single, "collections", "Give one value a row.")
        # Older pandas does not see a signalling NaN as missing, and cannot hash it.
        signalling = np.array([isinstance(v, Decimal) and v.is_snan() for v in column], dtype=bool)
        refuse_rows(column, name, signalling, "missing values", advice)
        rows, values = pd.factorize(column.to_numpy(dtype=object))
    distinct = [v.item() if isinstance(v, np.generic) else v for v in values.tolist()]
    # Arrow keeps NaN apart from its own missing value.
    gaps = np.array([value != value for value in distinct] + [True])
    refuse_rows(column, name, gaps[rows], "missing values", advice)
    if not plain and any(map(is_error, distinct)):
        refuse_errors(column, name)
    return rows, distinct


def _without_thousands(column: pd.Series, name: str) -> pd.Series:
    """Take the separators out of counts such as "2,400", which in another column is ambiguous."""
    cells = column.to_numpy(dtype=object)
    texts = {cell if isinstance(cell, str) else "0" for cell in cells[~_missing(column, name)]}
    mark = thousands_in_counts(texts)
    if mark is None:
        doubtful, mark = two_way_numbers(texts)[0], ","
        if not doubtful:
            return column
        if whole := [text for text in doubtful if text.endswith(".000")]:
            warn(
                f"Column {name!r} has {min(whole)!r}, which was read as {min(whole)[:-4]}, but the "
                "point may separate thousands. Write the counts without it.",
                LifeDataWarning,
            )
    plain = [tidy(cell).replace(mark, "") if isinstance(cell, str) else cell for cell in cells]
    return pd.Series(plain, column.index, dtype=object)


def as_counts(column: pd.Series, name: str, *, allow_missing: bool = False) -> Array:
    """The column as floats that are whole, finite and not negative."""
    plain = _without_thousands(column, name) if column.dtype.kind in "OU" else column
    counts = as_numbers(plain, name, allow_missing=allow_missing)
    bad = counts < 0
    if column.dtype.kind not in "iu":
        bad |= np.isinf(counts) | (counts > np.floor(counts)) | is_duration(column)
    advice = "A count of units is a whole number, 0 or more, written as 2400 and not 2.400."
    advice += "" if allow_missing else f" For fractions use {option('weight')}."
    refuse_rows(column, name, bad, "values that are not counts", advice)
    return counts


def as_labels(column: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Each row's position in a sorted list of labels, and that list."""
    rows, values = distinct_values(column, name)
    if any(isinstance(value, str) for value in values):
        values = _text_as_labels(column, name, rows, [str(value) for value in values])
    values = [float(value) if isinstance(value, Decimal) else value for value in values]
    try:
        labels = sorted(set(values))
    except TypeError:
        labels = sorted(set(values), key=repr)
    position = {label: i for i, label in enumerate(labels)}
    return np.array([position[value] for value in values], dtype=np.intp)[rows], labels


def _text_as_labels(column: pd.Series, name: str, rows: Array, texts: list[str]) -> list[Any]:
    numbers, unreadable = read_numbers(texts, _decimal_mark(column, name, rows, texts))
    # Past 2**53, distinct serial numbers would fall together as floats.
    if unreadable.any() or np.isnan(numbers).all() or (np.abs(numbers) >= 2**53).any():
        blank = np.array([fold(text) in _NO_LABEL for text in texts], dtype=bool)
        refuse_rows(column, name, blank[rows], "missing values", _fill_in())
        return usual_spellings(texts, np.bincount(rows).tolist())
    refuse_rows(column, name, np.isnan(numbers)[rows], "missing values", _fill_in())
    return (numbers.astype(np.int64) if (numbers == np.floor(numbers)).all() else numbers).tolist()
