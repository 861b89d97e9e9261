"""Read a table that is given to a fit, such as the units of a forecast, as its data were read."""

from collections.abc import Collection, Hashable

import pandas as pd

from survfitpy._common.groups import same_label
from survfitpy.data.columns import find_label
from survfitpy.data.reading import Reader
from survfitpy.data.records import ROLES, Provenance

# A formula's variable may also be the group or the stress, but it plays no other role.
_SHARED_WITH_VARIABLES = ("group", "level", "stress")


class LaterTable:
    """The columns of a new table, found by the roles that they had in the fit's data.

    A table that has the data's column of times is `like_data`. Every column that the data had then
    means what it meant there, even if that was nothing. Any other table was written for the
    question, as is one that the caller knows to be `typed` by hand, so in those a word such as
    "age" or "stress" has its usual meaning.

    Attributes
    ----------
    frame : DataFrame
    like_data : bool
    provenance : Provenance
        How the data were read.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        reader: Reader,
        provenance: Provenance,
        variables: Collection[str] = (),
        typed: bool = False,
    ) -> None:
        self.frame, self._labels, self._variables = frame, frame.columns.tolist(), variables
        self._formula, self._read = reader.formula, set[Hashable]()
        self._named, self._computed, self._failure = reader.roles_in(frame)
        if reader.simulated_here(frame):
            provenance = Provenance({role: role for role in ROLES if role in frame}, unused=())
        self.provenance = provenance
        clocks = {
            role: name for role, name in provenance.roles.items() if role in ("time", "lower")
        }
        self.like_data = not typed and any(
            self.named(role) is not None or self._find(name) is not None
            for role, name in clocks.items()
        )

    def _find(self, name: Hashable) -> pd.Series | None:
        label = find_label(self._labels, name)
        if label is None:
            return None
        self._read.add(label)
        return self.frame[label]

    def has(self, name: Hashable) -> bool:
        """Whether there is a column of this name, whatever it means."""
        return find_label(self._labels, name) is not None

    def named(self, role: str) -> pd.Series | None:
        """Return the column that the model names for a role, or that its formula computes."""
        if self._formula is not None and role in self._computed:
            inputs = [self._find(name) for name in self._formula.inputs_of(role)]
            found = all(column is not None for column in inputs)
            return self._formula.computed_role(role, self.frame) if found else None
        name = self._named.get(role, False)
        return None if name is False else self._find(name)

    def word(self, word: str) -> pd.Series | None:
        """Return the column that is called `word`, unless that means something else here."""
        taken: list[Hashable] = [] if word in _SHARED_WITH_VARIABLES else [*self._variables]
        if self.like_data and not same_label(self.provenance.roles.get(word), word):
            taken += self._data_columns
        return None if any(same_label(word, name) for name in taken) else self._find(word)

    def role(self, role: str) -> pd.Series | None:
        """Return the column that is named for a role, or else the one of the role's own name."""
        named = self.named(role)
        return self.word(role) if named is None else named

    @property
    def _data_columns(self) -> list[Hashable]:
        """The names of the data's columns, as far as they are known."""
        roles, unused = self.provenance.roles, self.provenance.unused or ()
        formula = self._formula
        inputs = [n for role in self._computed for n in formula.inputs_of(role)] if formula else []
        declined = (role for role, name in self._named.items() if name is False)
        return [*roles.values(), *unused, *declined, *self._variables, *inputs]

    @property
    def unread(self) -> list[Hashable]:
        """The columns that have not been asked for, and that the formula does not use."""
        variables = {find_label(self._labels, name) for name in self._variables}
        return [label for label in self._labels if label not in self._read | variables]

    @property
    def failure(self) -> object:
        """The `failure=` by which to read the event column."""
        if self.named("event") is None and "event" in self._named:
            return None  # It is not the column that the user's codes describe.
        return self._failure if self.provenance.failure is None else self.provenance.failure
