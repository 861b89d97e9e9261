"""The ways in which people write "failed" and "survived", and name such columns."""

import functools
import re
from collections.abc import Collection
from numbers import Number

import numpy as np

from survfitpy.data.text import fold

_FLAGS = {"1": True, "yes": True, "y": True, "0": False, "no": False, "n": False}
_LETTERS = {"f": True, "s": False}
FAILURE_WORDS = frozenset(
    {"fail", "failed", "failure", "event", "dead", "died", "death", "broken", "uncensored"}
)
SURVIVAL_WORDS = frozenset({
    "censor", "censored", "cens", "right censored", "suspended", "suspension", "suspend", "susp",
    "survived", "survivor", "surviving", "alive", "running", "working", "unfailed", "not failed",
    "no failure", "removed", "withdrawn", "runout", "run out", "pass", "passed", "ok",
})  # fmt: skip
_WORDS = dict.fromkeys(FAILURE_WORDS, True) | dict.fromkeys(SURVIVAL_WORDS, False)
LETTERS_AND_WORDS = _LETTERS | _WORDS

# Failed with suspended, censored, running or passed; event or uncensored; dead or alive.
_INITIALS = [set(letters) for letters in ("fs", "fc", "fr", "fp", "fsc", "fsr", "ec", "uc", "da")]
_INITIALS += [{"f", "rc"}, {"f", "nf"}, set("flic"), set("fic"), set("flc"), set("fis")]
# Too loose to read an event column by, but enough to question one that is unused.
_SURVIVAL_HINTS = re.compile(
    r"\b(censored|suspended|in service|in use|operating|operational|intact|incomplete|no fault"
    r"|still \w+)\b|^[+>]$"
)
# Some write only the survivors' mark, or only the failures', and leave the other rows blank.
_LONE_MARKS = frozenset({"s", "c", "rc", "f", "*"}) | FAILURE_WORDS

_EMPTY_NAME = re.compile(
    r"(flag|ind|indicator|code|category|class|type|kind|result|condition|mark|label|value"
    r"|cat|tag|marker|binary|bool|dummy|data|info|val|obs|out|response|target|column|col|unnamed"
    r"|field|var|variable|[a-z])?( ?\d+| [a-z])?"
)
_SURVIVAL_NAME = re.compile(
    r"\b(cens|censor\w*|susp|suspen\w+|surviv(ed|ors?|ing)|alive|running|working|unfailed"
    r"|not failed|remov\w+|withdra\w+|run ?outs?|pass(ed)?|ok)\b"
)
_FAILURE_NAME = re.compile(
    r"\b(status|state|events?|fail(s|ed|ures?)?|dead|died|deaths?|uncensored|outcome|observed)\b"
    r"|^(r|r ?i|delta|f s|s f)$"
)
_TIME_NAME = re.compile(r"\b(times?|dates?|hours|days|cycles|age)\b")
_AGE_NAME = re.compile(r"\b(times?|hours|days|weeks|months|years|cycles|miles|km|ages?)\b")
_QUANTITY_NAME = re.compile(
    r"\b(qty|quantity|quantities)\b|^(n|num|number|no|count) (of |in )?(units|items|parts|state)$"
    r"|^(n|num|number|counts?|freq|frequency|units|weights?|unit count)$"
)
# These name a quantity only if the values are whole numbers, and do not number the rows.
_QUANTITY_WORD = re.compile(
    r"^(n|num|number|no) |\b(counts?|units|sold|sales|shipped|shipments|volume|survivors"
    r"|population|failures|events|returns|claims)\b"
)


def event_code(value: object) -> str:
    """One spelling for a code, so that 1, 1.0, "1" and True are the same."""
    text = fold(str(value))
    if isinstance(value, str | Number | np.bool_):
        text = {"true": "1", "false": "0", "-0.0": "0"}.get(text, text)
        text = re.sub(r"^(-?\d+)\.0*$", r"\1", text)
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", text)


def known_meanings(codes: Collection[str]) -> dict[str, bool]:
    """Whether each code means failure, for the codes that are safe to read among `codes`."""
    # Beside true or no, F may be "false" and S may be "si".
    return _WORDS | (_FLAGS if has_flags(codes) else _LETTERS)


def has_flags(codes: Collection[str]) -> bool:
    """Whether any code is a bare yes or no, which takes its sense from the column's name."""
    return any(code in _FLAGS for code in codes)


def speaks_of_survivors(codes: Collection[str], has_blanks: bool = False) -> bool:
    """Whether a column that holds these codes is plainly an event column with survivors."""
    words = set(codes)
    if words & SURVIVAL_WORDS or words in _INITIALS or any(map(_SURVIVAL_HINTS.search, words)):
        return True
    if words >= {"exact", "right"} or (has_blanks and len(words) == 1 and words <= _LONE_MARKS):
        return True
    # Beside "failed", whatever else is written is likely to mean something else.
    return bool(words & FAILURE_WORDS and words - FAILURE_WORDS)


def are_flags(codes: Collection[str]) -> bool:
    """Whether the codes are a yes and a no, such as 1 and 0."""
    return {_FLAGS.get(code) for code in codes} == {True, False} or set(codes) == {"t", "f"}


def _name_words(name: object) -> str:
    return _words(str(name))


@functools.lru_cache(maxsize=256)
def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def names_survivors(name: object) -> bool:
    """Whether a 1 in a column of this name would mark a survivor."""
    return bool(_SURVIVAL_NAME.search(_name_words(name)))


def names_censoring(name: object) -> bool:
    """Whether the name says that the codes are flags of censoring, in which 0 means none."""
    return bool(re.search(r"^c$|\b(cens|censor\w*)\b", _name_words(name)))


def names_events(name: object) -> bool:
    """Whether this looks like the name of an event or removal column."""
    words = _name_words(name)
    if _SURVIVAL_NAME.search(words):
        return True
    return bool(_FAILURE_NAME.search(words)) and not _TIME_NAME.search(words)


def names_nothing(name: object) -> bool:
    """Whether this name, such as "flag", leaves open what a column of yes and no is about."""
    return bool(_EMPTY_NAME.fullmatch(_name_words(name)))


def names_quantity(name: object) -> bool:
    """Whether this looks like the name of a column that counts identical units."""
    return bool(_QUANTITY_NAME.search(_name_words(name)))


def hints_at_quantity(name: object) -> bool:
    """Whether whole numbers under this name, such as "units sold", are likely to count units."""
    words = _name_words(name)
    return bool(_QUANTITY_WORD.search(words)) and not _AGE_NAME.search(words)


def may_mean_no_failure(label: object, labels: Collection[object]) -> bool:
    """Whether one of the `labels` of failure modes is a usual way to mark a survivor."""
    code, codes = event_code(label), set(map(event_code, labels))
    if code == "c":  # After A and B, it is just the third mode.
        return not codes >= {"a", "b"}
    marks = {"0", "-1", "s", "rc", "nf", "n", "no", "none", "nil", "-", "--", "right", "good"}
    marks |= SURVIVAL_WORDS | {"no fail", "not yet", "end of test", "eot"}
    return (code.rstrip(".") in marks and not (code == "right" and "left" in codes)) or bool(
        _SURVIVAL_HINTS.search(code)
    )
