"""The precision to expect of a test, before it is run."""

import math
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Seed, quietly
from survfitpy._common.confidence import check_alpha
from survfitpy._common.limits import check_replicates, check_simulation
from survfitpy._common.pickles import Restorable, State
from survfitpy._common.printing import result_table
from survfitpy.calculus.links import LOG
from survfitpy.core.lifetest import LifeTest
from survfitpy.errors import LifeDataError, LifeDataWarning, check_choice, option, warn
from survfitpy.planning.information.aims import Aim
from survfitpy.planning.information.outlook import Outlook
from survfitpy.planning.information.simulated import refit
from survfitpy.report.document import Summary
from survfitpy.report.plan_summary import precision_blocks, units_needed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Precision(Restorable):
    """What `LifeModel.precision` expects of a test. The constructor is internal.

    The errors are those of maximum likelihood in a large sample. With several sets of planning
    values, each error is the root of the mean variance, and the other figures are means.

    Attributes
    ----------
    information : DataFrame
        The expected Fisher information in the free parameters.
    bse : Series
        Their standard errors: infinite for one that the plan cannot identify, and NaN where the
        likelihood is not regular.
    se_log_quantile : float
        The standard error of the log life in use; NaN with no conditions of use.
    groups : DataFrame
        For each group, or each condition of a formula: the `units`, the expected `failures` and
        `duration`, and the chance of `no_failure`.
    by_values : DataFrame
        A row for each set of planning values: the error of each parameter, and `se_log_quantile`.
    unidentified : list of str
        The parameters that the plan cannot identify.
    simulation_error : float
        The largest relative Monte Carlo error of the standard errors; 0 if none was simulated.
    plan : LifeModel
    stress, censoring
        Those of the plan.
    """

    @quietly
    def __init__(self, plan: Any, outlook: Outlook) -> None:
        self._plan, self._outlook, test = plan, outlook, outlook.test
        self.plan, self.stress, self.censoring = plan, test.stress, test.censoring
        names, slopes = test.parameters.free_names, outlook.aim.natural_slopes
        natural = outlook.information / slopes[:, None] / slopes[:, :, None]
        self.information = pd.DataFrame(natural.mean(axis=0), names, names)
        self.bse = pd.Series(outlook.errors[:-1], names, copy=True)
        self.se_log_quantile = float(outlook.errors[-1])
        self.by_values = pd.DataFrame(
            outlook.errors_by_set, outlook.aim.labels, [*names, "se_log_quantile"], copy=True
        )
        self.groups = result_table(outlook.groups())
        self.unidentified = list(outlook.unidentified)
        self.simulation_error = outlook.simulation_error

    def _state(self) -> State:
        return {"plan": self._plan, "outlook": self._outlook.state()}

    @staticmethod
    def _restored(plan: Any, outlook: State) -> "Precision":
        return Precision(plan, Outlook.restored(plan._test, outlook))

    def units_for(self, factor: float, alpha: float = 0.05, param: str | None = None) -> int:
        """Return the units needed for an interval from estimate/factor to estimate*factor.

        With n units and an error s on the log scale, that is n (z s / ln factor)**2. The groups
        keep their shares of the units, and each keeps the share of its own that fail.

        Parameters
        ----------
        factor : float
            More than 1.
        alpha : float
            One minus the confidence of the two-sided interval.
        param : str, optional
            A positive parameter. The default is the life in use.

        Returns
        -------
        int
        """
        outlook, parameters = self._outlook, self._outlook.test.parameters
        if isinstance(factor, bool) or not isinstance(factor, Real) or not 1 < factor < math.inf:
            raise ValueError(f"factor must be a number above 1, such as 1.5; got {factor!r}.")
        alpha, place = check_alpha(alpha), -1
        if param is not None:
            positive = [name for name in parameters.free_names if parameters[name].link is LOG]
            check_choice("positive parameter", param, positive)
            place = parameters.free_names.index(param)
        needed = units_needed(outlook.units, outlook.variances[:, place].mean(), factor, alpha)
        if not np.isfinite(needed):
            raise LifeDataError(
                outlook.fault
                or f"There is no life in use to estimate. Give precision {option('at')} and a "
                "q that is reached, or name a parameter."
            )
        return int(needed)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Lay out the plan, the errors to expect, and the units that other precisions need.

        Parameters
        ----------
        alpha : float
            One minus the confidence of the intervals.

        Returns
        -------
        Summary
        """
        alpha = check_alpha(alpha)
        return Summary("The precision of a test plan", precision_blocks(self._outlook, alpha))

    def _outlooks(self) -> dict[str, Outlook]:
        return {"This plan": self._outlook}

    def plot(self, kind: str = "units", ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Axes":
        """Plot what to expect of the plan.

        Parameters
        ----------
        kind : {"units", "groups"}
            The precision against the number of units, for the life in use or else for each
            positive parameter; or each group's share failed, up to its expected duration.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        alpha : float
            One minus the confidence of the intervals.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.planning import plot_plans

        return plot_plans(self._outlooks(), kind, ax, check_alpha(alpha))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


@quietly
def precision_of(
    plan: Any, test: LifeTest, params: Any, q: float | str, at: Any, reps: int | None, rng: Seed
) -> Precision:
    """Do the work of `LifeModel.precision`."""
    reps = None if reps is None else check_replicates(reps)
    check_simulation(rng)
    outlook = Outlook.of(test, Aim.of(test, params, q, at), reps, rng)
    # If most simulated tests give no estimate, the rest are too select to show the errors.
    if outlook.irregularity and (refits := refit(test, outlook.aim, reps, rng)).lost <= 0.5:
        outlook = replace(outlook, refits=refits)
    if outlook.fault:
        warn(outlook.fault, LifeDataWarning)
    return Precision(plan, outlook)
