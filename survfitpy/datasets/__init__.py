"""Bundled data sets, each with its credit, units and columns."""

from importlib import resources

import pandas as pd

from survfitpy import errors
from survfitpy.datasets._catalogue import CATALOGUE
from survfitpy.datasets._display import Entries, Entry

__all__ = ["describe", "load"]


def load(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        One of the names that `describe` lists.

    Returns
    -------
    DataFrame
        A fresh copy, which the caller may change.

    Examples
    --------
    >>> from survfitpy import datasets
    >>> datasets.load("progressive_fluid").shape
    (8, 2)
    """
    errors.check_choice("data set", name, CATALOGUE)
    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def describe(name: str | None = None) -> pd.DataFrame | pd.Series:
    """Say what the bundled data sets are, and where they come from.

    Parameters
    ----------
    name : str, optional
        One data set. By default, all of them.

    Returns
    -------
    DataFrame or Series
        A row for each data set, indexed by name, or the one row asked for. It holds the
        ``description``, the ``units`` of the measured values, the ``columns``, the number of
        ``rows``, whether the data are ``simulated``, and the ``credit``. It prints in full.

    Notes
    -----
    Credits are as the papers and packages that reprint the data give them.
    """
    if name is not None:
        return Entry(_entry(name), name=name)
    return Entries(map(_entry, CATALOGUE), index=pd.Index(list(CATALOGUE), name="name"))


def _entry(name: str) -> dict[str, object]:
    data, source = load(name), CATALOGUE[name]
    return {
        "description": source.description,
        "units": source.units,
        "columns": ", ".join(data.columns),
        "rows": len(data),
        "simulated": source.simulated,
        "credit": source.credit,
    }
