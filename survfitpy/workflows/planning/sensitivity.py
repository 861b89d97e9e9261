"""How an optimal plan fares when its planning values are off."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import LOG
from survfitpy.core.given_values import scale_name
from survfitpy.core.lives import Conditions, Lives
from survfitpy.distributions.parts import check_weights
from survfitpy.information.aims import Aim
from survfitpy.information.outlook import Outlook
from survfitpy.workflows.planning.problem import Limits, Problem, loss
from survfitpy.workflows.planning.search import Candidate, Search

_RATE_FACTOR, _FACTOR = 2.0, 1.25


def _anchor(outlook: Outlook, working: Array) -> tuple[Conditions, Array, Array, Array]:
    """Return the group in which most fail, with its median log life and the log tails there.

    A guess is usually best there. If fewer than half fail, the end of the test stands in.
    """
    test, groups = outlook.test, outlook.groups()
    group = int(np.argmax(groups["failures"] / groups["units"]))
    at = Conditions(test.clock, np.array([group]))
    lives = Lives(test.parameters, working, at)
    share = min(groups["failures"].iloc[group] / groups["units"].iloc[group], 0.5)
    cdf = np.minimum(np.log([[share]]), lives.log_share() - math.log(2))
    sf = np.log1p(-np.exp(cdf))
    return at, lives.log_quantile(cdf, sf), cdf, sf


def plausible_errors(outlook: Outlook) -> Aim:
    """Put each planning value too high and too low, about the middle of any sets of them.

    The scale doubles or halves the rate of ageing. Any other parameter moves by a factor of 1.25,
    or by its log on the parameter's link, and the scale follows it so as to keep the `_anchor`.
    """
    aim, parameters = outlook.aim, outlook.test.parameters
    centre, scale = aim.working.mean(axis=1, keepdims=True), scale_name(parameters)
    at, *anchor = _anchor(outlook, centre)
    sets = {}
    for name in parameters.free_names:
        row = parameters.position[name]
        for sign, symbol in ((-1, "/"), (1, "x")):
            working, rise = centre.copy(), sign * math.log(_RATE_FACTOR)
            label = f"rate of ageing {symbol} {_RATE_FACTOR:g}"
            if name != scale:
                working[row] += sign * math.log(_FACTOR)
                natural = parameters.natural(working)[:, 0]
                label = f"{name} {symbol} {_FACTOR:g}"
                if parameters[name].link is not LOG:
                    label = f"{name} = {natural[row]:.3g}"
                try:
                    if not parameters.modes:
                        check_weights(
                            parameters.family, dict(zip(parameters.names, natural, strict=True))
                        )
                except ValueError:
                    continue  # the weights of a mixture would leave nothing for its last part
            if scale is not None:
                gap = Lives(parameters, working, at).rate_gap(*anchor).item()
                rise = rise if name == scale else gap
                working[parameters.position[scale]] += rise / parameters.rate_power(working)
            sets[label] = working
    return replace(aim, labels=list(sets), working=np.hstack(list(sets.values())))


def efficiencies(problem: Problem, best: Candidate, outlook: Outlook, others: Aim) -> pd.DataFrame:
    """Compare a plan with the best one at each of some other sets of values.

    Where the plan then breaks a limit, its rival may break it as far.
    """
    rows = []
    for label, working in zip(others.labels, others.columns, strict=True):
        aim = replace(others, labels=[label], working=working)
        found = Outlook.of(outlook.test, aim)
        duration, failures = found.expected.duration[0], found.expected.failures[0]
        limits = Limits(
            np.maximum(problem.limits.duration, duration),
            np.minimum(problem.limits.failures, failures),
        )
        efficiency = np.nan
        if np.isfinite(own := loss(problem.criterion, aim, found.information)):
            rival = Search(replace(problem, aim=aim, limits=limits)).best(known=best)
            efficiency = min(math.exp(rival.loss - own), 1.0)
        rows.append([efficiency, found.errors[-1], duration.max(), failures.min()])
    return pd.DataFrame(
        rows, others.labels, ["efficiency", "se_log_quantile", "duration", "failures"]
    )
