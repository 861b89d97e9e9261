"""Systems of separately fitted parts: in series, in parallel, or k out of n."""

from collections.abc import Sequence
from itertools import islice
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.pickles import Restorable, remembered
from survfitpy.core.laws import KnownLaw, KOutOfN, LifeLaw
from survfitpy.core.lives import Conditions
from survfitpy.core.subject import Subject
from survfitpy.distributions.family import Family
from survfitpy.errors import LifeDataError, option
from survfitpy.inference import estimates
from survfitpy.lifetime import Distribution, distribution
from survfitpy.report.document import Summary
from survfitpy.report.system_summary import summarise_system
from survfitpy.results.estimates import LifeEstimates, Questions
from survfitpy.results.forecasts import LifeForecasts
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.product import ProductTable, place_among, product_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class System(LifeEstimates, LifeForecasts, Restorable):
    """The life of a system, from `system`; or of some modes of a fit. The constructor is internal.

    It has a fit's life estimates and forecasts. Their bounds allow for the error in every fit.
    """

    def __init__(
        self, subject: Subject, fits: Sequence[Analysis], parts: Sequence[Subject] = ()
    ) -> None:
        self._subject, self._fits, self._parts = subject, list(fits), parts
        self._uncertainty = product_of({f"fit {n}": fit for n, fit in enumerate(fits, 1)})

    def _by_name(self, each: list[Array]) -> pd.Series:
        """Pick the parameters that are shown from the free ones of each fit."""
        table, names = self._uncertainty.parameters, self._subject.names
        values = np.full(len(table.names), np.nan)
        values[table.free] = np.concatenate([np.empty(0), *each])
        return pd.Series(values[list(names.values())], list(names))

    @property
    def params(self) -> pd.Series:
        """The estimates. In a system, ``shape[2]`` is the shape of the second distinct fit."""
        return self._by_name([estimates.values(fit) for fit in self._fits])

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._by_name([estimates.standard_errors(fit) for fit in self._fits])

    def summary(self, alpha: float = 0.05, *, at: Any = None, method: str | None = None) -> Summary:
        """Summarise the structure, the fits, and the 10% and median life.

        Parameters
        ----------
        alpha, at
            As in `LifeResults.summary`.
        method : str, optional
            The bounds to print, as in `LifeResults.conf_int`. The default is the fits' own.

        Returns
        -------
        Summary
        """
        shown = pd.DataFrame({"estimate": self.params, "se": self.bse})
        return summarise_system(
            self._subject, self._uncertainty, self._fits, shown, alpha, at, method
        )

    def plot(
        self,
        kind: str = "survival",
        ax: "Axes | None" = None,
        *,
        at: Any = None,
        alpha: float | None = 0.05,
        label: str | None = None,
        color: Any = None,
    ) -> "Axes":
        """Plot the system's curve with its pointwise band, beside that of each part.

        Parameters
        ----------
        kind : str
            "survival" (or "sf"), "cdf", "density" (or "pdf"), "hazard" or "probability".
        at : optional
            One set of conditions, for the parts that have none of their own.
        ax, alpha, label, color
            As in `LifeResults.plot`.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.system import plot_system

        names = [part.title for part in self._parts]
        return plot_system(
            self._subject, self._uncertainty, names, kind, ax, at, alpha, label, color
        )

    def __repr__(self) -> str:
        return f"<System {self._subject.title}>"


@remembered
def system(*parts: Any, need: int | None = None) -> System:
    """Join independent parts into a system that works while `need` of them do.

    Parameters
    ----------
    *parts
        Each is a fit; a pair ``(fit, at)`` of a fit and its own conditions; a distribution that is
        known exactly, from `distribution` or scipy; or another system. A fit that is given twice
        is two units, which fail independently but share one error of estimation.
    need : int, optional
        By default all, which is a system in series. 1 is a system in parallel.

    Returns
    -------
    System
        Its `at` gives the conditions of any part that has none of its own.

    Examples
    --------
    >>> from survfitpy import LifeModel, datasets, distribution, system
    >>> fan = LifeModel(datasets.load("generator_fan")).fit()
    >>> unit = system(distribution("exponential", rate=1e-6), system(fan, fan, need=1))
    >>> unit.reliability(8000, method="profile").round(3)
            t  estimate     se  lower  upper
    0  8000.0     0.931  0.031  0.844  0.973
    """
    if not parts:
        raise TypeError("A system needs parts, as in system(pump, fan).")
    need = len(parts) if need is None else need
    if isinstance(need, bool) or not isinstance(need, Integral) or not 1 <= need <= len(parts):
        raise ValueError(
            f"{option('need')} must be a whole number from 1 to {len(parts)}, got {need!r}."
        )
    # A part that is given several times is evaluated only once.
    keys = [tuple(map(id, part)) if isinstance(part, tuple) else id(part) for part in parts]
    distinct = dict(zip(keys, parts, strict=True))
    counts = [keys.count(key) for key in distinct]
    read = [read_part(part, f"Part {keys.index(key) + 1}") for key, part in distinct.items()]
    fits, places = shared_rows(read)
    subjects = [part.subject for part in read]
    if len({own.in_hours for own in subjects if own.sources}) > 1:
        raise LifeDataError(
            "Some parts were fitted to durations, which are taken in hours, and others to plain "
            "numbers, whose unit is unknown. Give all the times in one form."
        )

    def law(conditions: Sequence[Conditions], size: int) -> LifeLaw:
        remaining = iter(conditions)
        laws = [own.law(list(islice(remaining, len(own.asked))), size) for own in subjects]
        return KOutOfN(laws, places, counts, int(need))

    table = ProductTable([fit.parameters for fit in fits])
    shown = [f"{n} x " * (n > 1) + own.title for own, n in zip(subjects, counts, strict=True)]
    kind = {len(parts): "series", 1: "parallel"}.get(need, f"{need} of {len(parts)}")
    title = f"{'series' if len(parts) == 1 else kind}({'; '.join(shown)})"
    names = {name: table.position[name] for name in table.free_names}
    asked = [test for own in subjects for test in own.asked]
    sources = [test for own in subjects for test in own.sources]
    return System(Subject(title, names, sources, asked, law), fits, subjects)


class Part(NamedTuple):
    """A life, and the distinct fits whose parameters it reads, end to end."""

    subject: Subject
    fits: Sequence[Analysis]


def read_part(part: Any, name: str) -> Part:
    """Check one part of a system, which messages call by `name`."""
    if isinstance(part, tuple) and len(part) == 2 and isinstance(part[0], Questions):
        subject, fits = read_part(part[0], name)
        return Part(subject if part[1] is None else subject.held_at(part[1]), fits)
    if isinstance(part, Questions):
        part._uncertainty.require_answer()
        return Part(part._subject, part._fits)
    if hasattr(part, "dist") and hasattr(part, "kwds"):
        part = _from_scipy(part, name)
    if not isinstance(part, Distribution):
        advice = " Unpack a list, as in system(*parts)." * isinstance(part, list)
        raise TypeError(
            f"{name} must be the results of a fit, a pair (fit, at), a distribution or a system, "
            f"got {type(part).__name__}.{advice}"
        )
    if part._shape:
        raise LifeDataError(f"{name} has arrays of parameters. Give it one value of each.")
    return Part(Subject(part._label, {}, [], [], lambda _, size: KnownLaw(part._law, size)), [])


def _from_scipy(frozen: Any, name: str) -> Distribution:
    family = Family.from_scipy(frozen.dist)
    given = dict(zip([*family.param_names[:-1], "loc", "scale"], frozen.args, strict=False))
    values = {"scale": 1.0, **given, **frozen.kwds}
    if values.pop("loc", 0):
        raise LifeDataError(f"{name} has a loc. Give it as generators.threshold of its family.")
    return distribution(family, **values)


def shared_rows(parts: Sequence[Part]) -> tuple[list[Analysis], list[Array]]:
    """Return the distinct fits of some parts, and each part's rows among all their parameters."""
    fits: list[Analysis] = []
    numbers = [[place_among(fits, fit) for fit in part.fits] for part in parts]
    spans, none = ProductTable([fit.parameters for fit in fits]).spans, np.empty(0, dtype=np.intp)
    return fits, [np.concatenate([none, *(spans[n] for n in own)]) for own in numbers]
