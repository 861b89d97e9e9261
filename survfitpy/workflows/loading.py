"""Load a saved fit or study."""

import os
from collections.abc import Mapping
from typing import Any

from survfitpy.model import LifeModel
from survfitpy.saving.archive import load_file


def load(
    path: str | os.PathLike[str],
    *,
    trusted: bool = False,
    functions: Mapping[str, Any] | None = None,
) -> Any:
    """Load what `LifeResults.save` or `Study.save` wrote, in this release or an earlier one.

    Nothing is fitted again, and no code from the file is run unless it is `trusted`. A study
    holds no code, and needs neither option.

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
    LifeResults or Study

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
    found = load_file(path, trusted, functions)
    if isinstance(found, dict):
        from survfitpy.workflows.studies.study import Study  # a fit does not need it

        return Study(**found)
    specification, analysis = found
    return LifeModel._build(specification, analysis.test)._results(analysis)
