"""Read a table that is given to a fit, such as the units of a forecast, as its data were read."""

from collections.abc import Collection, Hashable

import pandas as pd

from survfitpy._common.groups import same_label
from survfitpy.data.columns import find_label
from survfitpy.data.reading import Reader
from survfitpy.data.records import ROLES, Provenance
from survfitpy.errors import LifeDataWarning, warn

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
    typed, like_data : bool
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
        self._formula, self._read, self.typed = reader.formula, set[Hashable](), typed
        self._named, self._computed, self._failure = reader.roles_in(frame)
        if reader.simulated_here(frame):
            provenance = Provenance({role: role for role in ROLES if role in frame}, unused=())
        self.provenance = provenance
        clocks = {"time", "lower"} & provenance.roles.keys()
        self.like_data = not typed and any(map(self._has_role, clocks))

    def _inputs(self, role: str) -> list[Hashable]:
        """Name the data's columns that gave a role. A formula may have taken it from elsewhere."""
        if self._formula is not None and role in self._computed:
            return [*self._formula.inputs_of(role)]
        return [self.provenance.roles[role]]

    def _has_role(self, role: str) -> bool:
        return bool(names := self._inputs(role)) and all(map(self.has, names))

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
            # An event such as time < 60 describes the test, and not units that are typed in.
            if not self._has_role(role) or (self.typed and role == "event"):
                return None
            self._read.update(find_label(self._labels, name) for name in self._inputs(role))
            return self._formula.computed_role(role, self.frame)
        name = self._named.get(role, False)
        return None if name is False else self._find(name)

    def word(self, word: str, beside_data: bool = False) -> pd.Series | None:
        """Return the column that is called `word`, unless that means something else here.

        If the caller has found it `beside_data`, it keeps the meaning that it had in the data.
        """
        if word not in _SHARED_WITH_VARIABLES and _among(word, self._variables):
            return None
        own_role = same_label(self.provenance.roles.get(word), word)
        from_data = beside_data and (not self.typed or _among(word, self._variables))
        if (self.like_data or from_data) and not own_role and self._in_data(word):
            return None
        return self._find(word)

    def role(self, role: str) -> pd.Series | None:
        """Return the column that is named for a role, or else the one of the role's own name."""
        named = self.named(role)
        return self.word(role) if named is None else named

    def declines(self, role: str) -> bool:
        """Whether the model was told that the data have no column in this role."""
        return self._named.get(role) is False and role not in self._computed

    def added(self, word: str) -> pd.Series | None:
        """Return a column that has been added to rows of the data, and so is meant to be read."""
        return self.word(word) if self.like_data and not self._in_data(word) else None

    def either(self, role: str) -> pd.Series | None:
        """Return a role's column, with a warning if the table has two that disagree."""
        named, word = self.named(role), self.word(role)
        if named is None and word is None:
            self.question_ignored(role)
        if named is None or word is None or _among(role, self.provenance.unused or ()):
            return word if named is None else named
        chosen, other = (named, word) if self.added(role) is None else (word, named)
        question_rival(role, chosen, other)
        return chosen

    def question_ignored(self, word: str, always: bool = False) -> None:
        """Warn that a `word` was passed over, unless these are plainly the data's own columns."""
        whole = all(map(self._has_role, self.provenance.roles))
        idle = _among(word, self.provenance.unused or ()) and self.has(word)
        if idle and (always or not whole):
            warn(
                f"Column {word!r} played no part in the data, so it plays none here. To have it "
                "read, leave out the data's other columns. A fleet's times then go in 'age'.",
                LifeDataWarning,
            )

    def _in_data(self, name: str) -> bool:
        """Whether the data had a column of this name, as far as is known."""
        roles, unused = self.provenance.roles, self.provenance.unused or ()
        inputs = [label for role in roles for label in self._inputs(role)]
        declined = (role for role, label in self._named.items() if label is False)
        return _among(name, [*unused, *declined, *self._variables, *inputs])

    @property
    def unread(self) -> dict[Hashable, pd.Series]:
        """The columns that have not been asked for, and that the formula does not use."""
        variables = (find_label(self._labels, name) for name in self._variables)
        read = self._read.union(variables) - {None}
        places = enumerate(self._labels)
        return {label: self.frame.iloc[:, place] for place, label in places if label not in read}

    @property
    def failure(self) -> object:
        """The `failure=` by which to read the event column."""
        if self.named("event") is None and "event" in self._named:
            return None  # It is not the column that the user's codes describe.
        return self._failure if self.provenance.failure is None else self.provenance.failure


def _among(name: object, labels: Collection[object]) -> bool:
    return any(same_label(name, label) for label in labels)


def question_rival(what: str, chosen: pd.Series, other: pd.Series | None) -> None:
    """Warn if a column that was not read says otherwise than the one that was."""
    if other is not None and other.name != chosen.name and other.tolist() != chosen.tolist():
        warn(
            f"Each row's {what} is read from column {chosen.name!r}, and not from {other.name!r}. "
            "Drop the one that you do not mean.",
            LifeDataWarning,
        )
