"""A B life, such as B10 or B0.1, given in place of a scale: the time by which that percent fail."""

import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.errors import listing


class BLife(NamedTuple):
    """The name that was given, and the share failed that it stands for."""

    name: str
    share: float

    @property
    def tails(self) -> tuple[Array, Array]:
        """The logs of the cdf and the survival there."""
        return np.log(np.array(self.share)), np.log1p(np.array(-self.share))


def as_life(name: object) -> BLife | None:
    """Read a name as a B life, if it is written as one."""
    match = re.fullmatch(r"B(\d*\.?\d+)", name) if isinstance(name, str) else None
    return None if match is None else BLife(match[0], float(match[1]) / 100)


def as_shares(q: Any) -> Any:
    """Replace each B life in `q`, which is one value or several, by the share that it means."""
    if isinstance(q, str):
        life = as_life(re.sub("^L", "B", q.strip().upper()))  # Bearing makers write L10.
        # Dividing the decimal text keeps B0.7 equal to 0.007, which 0.7 / 100 is not.
        return q if life is None else float(Decimal(life.name[1:]) / 100)
    has_text = np.ndim(q) == 1 and np.asarray(q).dtype.kind in "OU"
    return [as_shares(one) for one in q] if has_text else q


def find_life(given: Iterable[object], names: Collection[str], scale: str | None) -> BLife | None:
    """Find the B life among the `given` keys, and check that it can replace the `scale`.

    A parameter's own name, such as that of a column B1 in a formula, is never a life.
    """
    keys = list(given)
    lives = [life for key in keys if key not in names and (life := as_life(key))]
    if not lives:
        return None
    life = lives[0]
    if len(lives) > 1:
        raise ValueError(
            f"Give only one of {listing(own.name for own in lives)}: it sets the scale."
        )
    if not 0 < life.share < 1:
        raise ValueError(f"{life.name} must name a percentage between 0 and 100, as B10 does.")
    if scale is None:
        raise ValueError(
            f"{life.name} takes the place of a scale, mu or an intercept, and this model has none "
            "that is free and stretches every life alike. Give its own parameters: "
            f"{listing(names)}."
        )
    if scale in keys:
        raise ValueError(f"{life.name} takes the place of {scale}. Give only one of them.")
    return life
