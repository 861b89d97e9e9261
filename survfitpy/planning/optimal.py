"""The best plan of a life test, within the limits of a laboratory."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import quietly
from survfitpy._common.confidence import check_alpha
from survfitpy._common.groups import of_group
from survfitpy._common.pickles import State, snapshot
from survfitpy.censoring.schemes import Scheme
from survfitpy.errors import LifeDataError, LifeDataWarning, check_choice, listing, option, warn
from survfitpy.model import LifeModel
from survfitpy.planning import sensitivity
from survfitpy.planning.arms import SchemeChoices, per_group
from survfitpy.planning.information.aims import Aim
from survfitpy.planning.information.at_risk import is_tractable
from survfitpy.planning.information.outlook import Outlook
from survfitpy.planning.precision import Precision
from survfitpy.planning.problem import CRITERIA, Limits, Problem, loss
from survfitpy.planning.search import TOLERANCE, Candidate, Search
from survfitpy.planning.settings import StressChoices
from survfitpy.report.blocks import Facts, Notes
from survfitpy.report.document import Summary
from survfitpy.report.plan_summary import precision_blocks, sensitivity_table
from survfitpy.stress.models import Stress

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class OptimalPlan(Precision):
    """The result of `optimal_plan`: the `Precision` of the best plan. The constructor is internal.

    Attributes
    ----------
    plan : LifeModel
        The best plan, ready for `simulate`, `monte_carlo` and `with_data`.
    given : Precision
        That of the plan that was given.
    efficiency : float
        The given plan's: the share of its units with which the best plan is as precise. It can
        exceed 1 only if the given plan is outside the ranges or the limits.
    method : {"enumeration", "search"}
        Whether every allocation and pattern of removals was tried. Levels and change times are
        always searched for.
    """

    @quietly
    def __init__(
        self,
        plan: LifeModel,
        outlook: Outlook,
        given: Precision,
        options: State,
        best: Candidate,
        tried: int,
    ) -> None:
        super().__init__(plan, outlook)
        self.given = self._given = given
        self._options, self._best, self._tried = options, best, tried
        self._problem = problem = _problem(given._outlook, **options)
        self.method = "enumeration" if tried and problem.scheme.varied else "search"
        own, before = (_loss(problem, each) for each in (outlook, given._outlook))
        self.efficiency = self._efficiency = math.exp(min(own - before, 700.0))

    def _state(self) -> State:
        search = {"options": self._options, "best": self._best._asdict(), "tried": self._tried}
        sensitivity = vars(self).get("_sensitivity")  # if it has been found
        return {**super()._state(), "given": self._given, **search, "sensitivity": sensitivity}

    @staticmethod
    def _restored(plan: LifeModel, outlook: State, **state: Any) -> "OptimalPlan":
        search = state["options"], Candidate(**state["best"]), state["tried"]
        best = OptimalPlan(plan, Outlook.restored(plan._test, outlook), state["given"], *search)
        if state["sensitivity"] is not None:
            best._sensitivity = state["sensitivity"]
        return best

    @cached_property
    @quietly
    def _sensitivity(self) -> pd.DataFrame:
        others = sensitivity.plausible_errors(self._outlook)
        return sensitivity.efficiencies(self._problem, self._best, self._outlook, others)

    @quietly
    def sensitivity(self, params: Any = None) -> pd.DataFrame:
        """Find the efficiency of this plan if the planning values are wrong.

        Each set of values takes an optimisation of its own.

        Parameters
        ----------
        params : optional
            One or more sets of other values, as in `optimal_plan`. By default the rate of ageing
            is halved and doubled, and each other parameter is moved by a factor of 1.25 either
            way while the life in the harshest group stays as it is.

        Returns
        -------
        DataFrame
            A row for each set: the `efficiency` against the best plan for those values, the
            `se_log_quantile`, and the longest `duration` and fewest `failures` of any group.
        """
        if params is None:
            return self._sensitivity.copy()
        others = self._outlook.aim.with_values(self._outlook.test, params)
        return sensitivity.efficiencies(self._problem, self._best, self._outlook, others)

    def summary(self, alpha: float = 0.05, sensitivity: bool = True) -> Summary:
        """Lay out the best plan, how it was found, and how it fares if the values are off.

        Parameters
        ----------
        alpha : float
            One minus the confidence of the intervals.
        sensitivity : bool
            Whether to include `sensitivity`, which takes a few times as long as the search did.

        Returns
        -------
        Summary
        """
        problem, best, aim = self._problem, self._best, self._outlook.aim
        facts = [
            ("Minimised", CRITERIA[problem.criterion].format(life=aim.life_name)),
            ("Varied", listing([*problem.stress.varied, *problem.scheme.varied]) or "nothing"),
            ("Method", self._how()),
            ("Given plan", f"efficiency {self._efficiency:.3f}"),
        ]
        remarks = [*problem.stress.remarks(best.x), *problem.scheme.remarks(best.layout)]
        if _broken(problem.limits, self._given._outlook) or self._efficiency > 1 + 1e-6:
            remarks.append("The given plan is outside the ranges, shares or limits.")
        extra = [sensitivity_table(self._sensitivity)] if sensitivity else []
        blocks = precision_blocks(self._outlook, check_alpha(alpha), extra)
        return Summary("Optimal test plan", [Facts(facts), Notes(remarks), *blocks])

    def _how(self) -> str:
        whole, continuous = self._problem.scheme.varied, self._problem.stress.varied
        parts = []
        if whole and self._tried:
            parts.append(f"enumeration of all {self._tried:,} choices of {listing(whole)}")
        if searched := [*continuous, *([] if self._tried else whole)]:
            parts.append(f"search of the {listing(searched)} from several starts")
        return "; ".join(parts) or "none"

    def _outlooks(self) -> dict[str, Outlook]:
        return {"Best plan": self._outlook, "Given plan": self._given._outlook}

    def plot(self, kind: str = "units", ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Axes":
        """Plot what to expect of the best plan.

        Parameters
        ----------
        kind : {"units", "groups", "sensitivity"}
            The precision against the number of units, beside the given plan's; each group's share
            failed, up to its expected duration; or the efficiencies in `sensitivity`.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        alpha : float
            One minus the confidence of the intervals.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.canvas import kind_of
        from survfitpy.plots.planning import plot_sensitivity

        if kind_of(kind, ("units", "groups", "sensitivity")) == "sensitivity":
            return plot_sensitivity(self._sensitivity["efficiency"], ax)
        return super().plot(kind, ax, alpha=alpha)

    def __repr__(self) -> str:
        return str(self.summary(sensitivity=False))

    def _repr_html_(self) -> str:
        return self.summary(sensitivity=False).as_html()


def _problem(given: Outlook, criterion: str, **options: Any) -> Problem:
    """Read the options of `optimal_plan`."""
    test, shares = given.test, options["shares"]
    stress = StressChoices(test, given.aim, options["levels"], options["change_times"])
    scheme = SchemeChoices(test, bool(options["units"]), bool(options["removals"]), shares)
    if not (stress.varied or scheme.varied or shares is not None):
        choices = (option(name) for name in ("levels", "units", "removals", "change_times"))
        raise ValueError(f"Nothing varies. Give at least one of {listing(choices, last='or')}.")
    limits = Limits(
        np.array(per_group("max_duration", options["max_duration"], test.labels, math.inf)),
        np.array(per_group("min_failures", options["min_failures"], test.labels, 0.0)),
    )
    return Problem(stress, scheme, given.aim, criterion, limits)


def _loss(problem: Problem, outlook: Outlook) -> float:
    """The loss of a plan, which is infinite if the plan cannot estimate what the criterion asks."""
    needed = outlook.variances[:, -1:] if problem.criterion == "quantile" else outlook.variances
    if (needed == np.inf).any():
        return math.inf
    return float(loss(problem.criterion, outlook.aim, outlook.information))


def _broken(limits: Limits, outlook: Outlook) -> list[str]:
    """Describe the limits that a plan breaks."""
    expected, faults = outlook.expected, []
    course = zip(expected.duration.mean(axis=0), expected.failures.mean(axis=0), strict=True)
    for label, (duration, failures), longest, fewest in zip(
        outlook.test.labels, course, *limits, strict=True
    ):
        if duration > longest * (1 + 10 * TOLERANCE):
            faults.append(
                f"the expected duration{of_group(label)} is {duration:.6g}, over {longest:g}"
            )
        if failures < fewest * (1 - 10 * TOLERANCE):
            faults.append(
                f"the expected failures{of_group(label)} are {failures:.6g}, under {fewest:g}"
            )
    return faults


def _plan_with(model: LifeModel, stress: Stress | None, censoring: Scheme) -> LifeModel:
    """Return the model with another stress and scheme, and no data."""
    specification, test = model._specification, model._test
    modes = {label: test.parameters.components[label].family for label in test.mode_labels}
    family = modes or specification.family
    specification = replace(specification, family=family, stress=stress, censoring=censoring)
    return model._build(specification, specification.test(None))


def _as_plan(model: Any) -> LifeModel:
    """Check that a model has a design to vary. One with data gives up those data."""
    if not isinstance(model, LifeModel):
        raise TypeError(f"plan must be a LifeModel, got {type(model).__name__}.")
    test = model._test
    if test.covariates is not None:
        raise LifeDataError(
            "A formula's conditions are rows of data, and cannot be varied. Describe the test "
            "with a stress, such as ConstantStress, or compare tables of rows with precision."
        )
    if test.censoring is None or test.rules is None:
        raise LifeDataError(
            "The plan does not say how many units are on test, or when it stops. Give it a "
            "scheme, such as TypeI(30, 1000)."
        )
    if reason := test.obscures_modes:
        raise LifeDataError(
            f"The search needs exact information, which failure modes do not have when {reason}. "
            "Compare plans with precision."
        )
    if not all(map(is_tractable, test.rules)):
        raise LifeDataError(
            "This test with removals is too large for exact information, which the search needs. "
            "Optimise one with fewer units in the same proportions, and scale that up."
        )
    if test.records is None:
        return model
    scheme = SchemeChoices(test, units=False, removals=False, shares=None)
    return _plan_with(model, test.stress, scheme.scheme(scheme.given, name_groups=True))


def _check_aim(criterion: str, given: Outlook) -> None:
    if given.irregularity:
        raise LifeDataError(given.irregularity)
    if criterion == "quantile" and given.aim.use is None:
        raise LifeDataError(
            f"The criterion 'quantile' needs the conditions of use. Give them with {option('at')}, "
            "or choose the criterion 'D' or 'A'."
        )
    if criterion == "quantile" and not np.isfinite(given.aim.log_life).all():
        raise LifeDataError(
            f"Fewer than {100 * given.aim.q:.10g}% of units ever fail at these planning values, "
            "so that life does not exist. Choose a smaller q."
        )


@quietly
def optimal_plan(
    plan: LifeModel,
    params: Any,
    criterion: str = "quantile",
    q: float | str = 0.1,
    at: Any = None,
    *,
    levels: Any = None,
    units: bool = False,
    removals: bool = False,
    change_times: Any = False,
    shares: Any = None,
    max_duration: Any = None,
    min_failures: Any = None,
) -> OptimalPlan:
    """Find the most precise plan. Only what is named varies, and the total of units stays.

    Parameters
    ----------
    plan : LifeModel
        The plan to improve, with its scheme.
    params : mapping, fit, or several of them
        Planning values, as in `LifeModel.precision`. The criterion and the limits are averaged
        over several sets.
    criterion : {"quantile", "D", "A"}
        What to minimise: the variance of the log life in use; or the determinant, or the trace,
        of the parameters' covariance.
    q : float
        The share failed at that life.
    at : optional
        The conditions of use, as in `LifeResults.quantile`. A life in `params` holds there.
    levels : (float, float) or mapping, optional
        The range of every stress level, ramp rate or growth rate; or ranges for some groups. For
        a step stress the keys are steps, from 1, or pairs (group, step). In place of a range,
        "midway" keeps a constant level halfway between the others on the relation's scale.
    units : bool
        Whether to vary the units in each group. A group keeps the share that fail, rounded down.
    removals : bool
        Whether to vary the removals: each R, the chance p of binomial ones, or the inspections at
        which the planned ones are made.
    change_times : bool or (float, float)
        Whether to vary the times at which a step or partial stress changes; or their range.
    shares : sequence or mapping, optional
        A fixed allocation, such as ``[4, 2, 1]``.
    max_duration, min_failures : float or mapping, optional
        Limits on the expected duration and failures of each group, or of some groups.

    Returns
    -------
    OptimalPlan

    Raises
    ------
    LifeDataError
        If no plan meets the limits, or none can estimate what the criterion asks for.

    Examples
    --------
    >>> from survfitpy import ConstantStress, LifeModel, TypeI, optimal_plan
    >>> stress = ConstantStress({"low": 100, "high": 120}, relation="arrhenius")
    >>> plan = LifeModel(stress=stress, censoring=TypeI(150, 183))
    >>> guess = {"shape": 1.667, "delta": 0.726, "B0.1": 183}
    >>> best = optimal_plan(plan, guess, at=50, levels={"low": (50, 120)}, units=True)
    >>> round(best.stress.levels["low"], 1), best.censoring.n, round(best.efficiency, 2)
    (94.6, {'low': 212, 'high': 88}, 0.82)
    """
    check_choice("criterion", criterion, CRITERIA)
    for name, flag in (("units", units), ("removals", removals)):
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(
                f"{name} must be True or False, got {flag!r}. The scheme sets the rest."
            )
    plan = _as_plan(plan)
    test = plan._test
    given = Outlook.of(test, aim := Aim.of(test, params, q, at))
    _check_aim(criterion, given)
    options = {"criterion": criterion, "levels": levels, "change_times": change_times}
    options |= {"units": units, "removals": removals, "shares": shares}
    options |= {"max_duration": max_duration, "min_failures": min_failures}
    problem = _problem(given, **options)
    search = Search(problem)
    best = search.best()
    found = _plan_with(plan, problem.stress.stress(best.x), problem.scheme.scheme(best.layout))
    outlook = Outlook.of(found._test, aim)
    if best.excess > TOLERANCE:
        broken = listing(_broken(problem.limits, outlook)) or "one is only just broken"
        raise LifeDataError(
            f"No plan was found within the limits. In the nearest, {broken}. Loosen a limit, "
            "widen a range, or let more vary."
        )
    if _loss(problem, outlook) == math.inf:
        raise LifeDataError(f"No choice that was allowed helps. {outlook.fault}")
    if outlook.fault:
        warn(outlook.fault, LifeDataWarning)
    tried = len(search.every or ())
    return OptimalPlan(found, outlook, Precision(plan, given), snapshot(options), best, tried)
