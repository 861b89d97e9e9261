"""pandas objects that print their text in full, where pandas would cut a credit short."""

import textwrap
from typing import Any

import pandas as pd


def _paragraph(entry: pd.Series) -> str:
    lines = [str(entry.name)]
    for field, value in entry.items():
        lines += textwrap.wrap(
            str(value), 80, initial_indent=f"  {field!s:<13}", subsequent_indent=" " * 15
        )
    return "\n".join(lines)


class Entry(pd.Series):
    """The description of one data set."""

    def __repr__(self) -> str:
        return _paragraph(self)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.Series, (), self.__getstate__()


class Entries(pd.DataFrame):
    """The descriptions of several data sets, one in each row."""

    def __repr__(self) -> str:
        return "\n\n".join(_paragraph(row) for _, row in self.iterrows())

    def _repr_html_(self) -> str | None:
        return self.to_html()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.DataFrame, (), self.__getstate__()
