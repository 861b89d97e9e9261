"""A DataFrame that prints all its columns.

In a terminal, pandas puts "..." for the middle columns of a wide table, and that is where the
estimates are. A subclass is the only way to change that without touching pandas' global options.
"""

import shutil
from typing import Any

import pandas as pd


class _AnyFrame(type):
    """Lets a plain frame pass for a `ResultTable`, as pandas' `assert_frame_equal` demands."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, pd.DataFrame)


class ResultTable(pd.DataFrame, metaclass=_AnyFrame):
    """A DataFrame whose columns go on below, if they do not fit across the terminal."""

    @property
    def _constructor(self) -> type["ResultTable"]:
        return ResultTable

    def __repr__(self) -> str:
        if pd.get_option("display.max_columns") != 0:  # a notebook, or the user's own choice
            return super().__repr__()
        names = ("max_rows", "min_rows", "show_dimensions", "max_colwidth")
        options = {name: pd.get_option(f"display.{name}") for name in names}
        shown = pd.DataFrame(self).copy(deep=False)
        for place, dtype in enumerate(self.dtypes):
            if dtype == "object" and all(isinstance(cell, dict) for cell in self.iloc[:, place]):
                cells = list(map(_brief, self.iloc[:, place]))
                shown.isetitem(place, cells)
                if options["max_colwidth"] is not None:
                    options["max_colwidth"] = max(
                        [options["max_colwidth"], *(len(c) + 2 for c in cells)]
                    )
        return shown.to_string(line_width=shutil.get_terminal_size().columns, **options)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle as a plain DataFrame, which opens without this package."""
        return pd.DataFrame, (), self.__getstate__()


def _brief(estimates: dict[Any, Any]) -> str:
    """Write a cell of named estimates with six digits each, so that there is room for all."""
    return str({k: float(f"{v:.6g}") if isinstance(v, float) else v for k, v in estimates.items()})


def result_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return the same table, with its `attrs`, as one that prints whole."""
    whole = ResultTable(table)
    whole.attrs = table.attrs
    return whole
