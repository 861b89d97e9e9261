"""Load a saved fit."""

import os
from collections.abc import Mapping
from typing import Any

from survfitpy.results import LifeResults


def load(
    path: str | os.PathLike[str],
    *,
    trusted: bool = False,
    functions: Mapping[str, Any] | None = None,
) -> LifeResults:
    """Load a fit that `LifeResults.save` wrote, in this release or an earlier one.

    Nothing is fitted again, and no code from the file is run unless it is `trusted`.

    Parameters
    ----------
    path : str or path-like
    trusted : bool
        Allow a formula that uses more than columns, literals, arithmetic, comparisons and the
        transforms of this package and of patsy, as ``np.log(x)`` does. Such a formula is Python
        code, and can do anything: pass True only for a file whose source you trust.
    functions : mapping, optional
        Your own stress profiles, cumulative hazards and formula functions, by name. They are
        never saved; the error names those that are needed.

    Returns
    -------
    LifeResults

    Raises
    ------
    LifeDataError
        If the file is truncated, foreign, inconsistent or of a newer version, if it needs trust
        or functions, or if the functions are not those that were fitted.

    Examples
    --------
    >>> from survfitpy import LifeModel, datasets, load
    >>> LifeModel(datasets.load("ball_bearings")).fit().save("bearings.json")
    >>> load("bearings.json").params.round(2).to_dict()
    {'shape': 2.1, 'scale': 81.87}
    """
    return LifeResults.load(path, trusted=trusted, functions=functions)
