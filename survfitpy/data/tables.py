"""Tables and columns from any library as pandas, and values paired with their rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survfitpy.errors import LifeDataError, listing


def to_pandas(value: Any) -> Any:
    """Turn a polars or Arrow table into a DataFrame, and a column into an array with no labels.

    Anything else passes through. Neither library is imported.
    """
    libraries = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    if "polars" in libraries:
        table = value.collect() if hasattr(value, "collect") else value
        if hasattr(table, "get_columns"):
            return pd.DataFrame({c.name: _polars_column(c) for c in table.get_columns()})
        return _polars_column(value) if hasattr(value, "to_list") else value
    if "pyarrow" in libraries:
        if hasattr(value, "as_py"):
            return value.as_py()
        table = value.read_all() if hasattr(value, "read_all") else value
        converted = table.to_pandas() if hasattr(table, "to_pandas") else value
        return converted.array if isinstance(converted, pd.Series) else converted
    return value


def _polars_column(column: Any) -> Any:
    """polars' own to_pandas needs pyarrow."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    numeric = kind.startswith(("Int", "UInt", "Float")) and not kind.endswith("128")
    zoned = getattr(column.dtype, "time_zone", None)  # NumPy would lose the zone
    if numeric or (kind in ("Boolean", "Duration", "Date", "Datetime") and not zoned):
        return column.to_numpy()
    return np.fromiter(column.to_list(), dtype=object, count=len(column))


def as_frame(data: Any) -> pd.DataFrame:
    """Take a table, a mapping of columns, or a plain sequence of times."""
    if not isinstance(data, pd.DataFrame):
        data = to_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("time")
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    advice = "Give a DataFrame or a sequence of times; read_life_data(path) reads a file."
    if isinstance(data, str | bytes | set | frozenset) or not hasattr(data, "__len__"):
        raise TypeError(f"data cannot be a {type(data).__name__}. {advice}")
    if isinstance(data, Mapping):
        data = as_columns(data, "the data")
    try:
        if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(data)
        return pd.DataFrame({"time": pd.Series(data)})
    except (ValueError, TypeError, OverflowError) as error:
        raise LifeDataError(f"The data are not a table ({error}). {advice}") from None


def as_columns(mapping: Mapping[Any, Any], where: str) -> dict[Any, Any]:
    """Return columns that pandas can pair: Series by label, and the rest by position."""
    columns = {name: to_pandas(values) for name, values in mapping.items()}
    labelled = {name: v.index for name, v in columns.items() if isinstance(v, pd.Series)}
    first = next(iter(labelled), None)
    for name, index in labelled.items():
        if index.equals(labelled[first]):
            continue
        differ = f"In {where}, the Series {first!r} and {name!r} differ in their row labels"
        if not (index.is_unique and labelled[first].is_unique):
            raise LifeDataError(f"{differ}, and some labels repeat. Give them the same labels.")
        for other, values in columns.items():
            if other not in labelled and pd.api.types.is_list_like(values):
                raise LifeDataError(
                    f"{differ} or order, so the rows of {other!r}, which has no labels, could go "
                    "with either. Make it a Series too."
                )
    return columns


def label_positions(own: pd.Index, rows: pd.Index, name: str) -> Any:
    """Find where each of the `rows` stands among the labels of the argument `name`."""
    if own.equals(rows):
        return np.arange(len(rows))
    advice = "A Series is paired with rows by label. To pair by position, pass its .to_numpy()."
    if not own.is_unique:
        repeated = listing(map(repr, own[own.duplicated()].unique().tolist()), most=5)
        raise LifeDataError(f"{name} has more than one value for row {repeated}. {advice}")
    positions = own.get_indexer(rows) if own.nlevels == rows.nlevels else np.full(len(rows), -1)
    if (positions < 0).any():
        lacking = listing(map(repr, rows[positions < 0].tolist()), most=5)
        raise LifeDataError(f"{name} has no value for row {lacking}. {advice}")
    return positions


def by_label(values: Any, rows: pd.Index | None, name: str) -> Any:
    """Put a Series in the order of the `rows`, if they have labels. One value serves them all."""
    if rows is None or not isinstance(values, pd.Series) or len(values) == 1:
        return values
    return values.iloc[label_positions(values.index, rows, name)]


def select_rows(frame: pd.DataFrame, subset: Any) -> pd.DataFrame:
    """Keep the rows that `subset` marks True, or whose labels it lists, as statsmodels does."""
    subset = to_pandas(subset(frame) if callable(subset) else subset)
    if isinstance(subset, slice):
        return frame.loc[subset]
    if np.ndim(subset) != 1:
        raise TypeError(
            "subset takes True or False for each row, as in subset=df.volts > 10, or a list of "
            f"row labels; got {type(subset).__name__}."
        )
    given = subset if isinstance(subset, pd.Series) else pd.Series(list(subset))
    is_mask = pd.api.types.infer_dtype(given.dropna()) == "boolean"
    if is_mask and isinstance(subset, pd.Series):
        given = given.iloc[label_positions(given.index, frame.index, "subset")]
    if given.hasnans:
        gaps = listing(given.index[given.isna()], most=5)
        raise LifeDataError(f"subset has a missing value in row {gaps}. Fill it in.")
    if is_mask:
        if len(given) != len(frame):
            raise LifeDataError(f"subset has {len(given)} values, for {len(frame)} rows of data.")
        return frame[given.to_numpy(dtype=bool)]
    if len(given) == len(frame) > 2 and given.isin([0, 1]).all():
        raise LifeDataError(
            "subset holds only 0 and 1, which would be read as row labels. To keep the rows "
            "marked 1, compare it: subset=(values == 1)."
        )
    if len(lacking := given[~given.isin(frame.index)]):
        labels = listing(map(repr, lacking.tolist()), most=5)
        raise LifeDataError(f"subset lists {labels}, but the data have no row of that label.")
    return frame.loc[given.tolist()]
