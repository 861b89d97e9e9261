"""How an optimal plan fares when its planning values are off."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import LOG
from survfitpy.core.given_values import scale_name
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import labelled
from survfitpy.distributions.parts import check_weights
from survfitpy.planning.information.aims import Aim
from survfitpy.planning.information.outlook import Outlook
from survfitpy.planning.problem import Limits, Problem, loss
from survfitpy.planning.search import Candidate, Search

_RATE_FACTOR, _FACTOR = 2.0, 1.25


def _anchor(outlook: Outlook, linked: Array) -> tuple[Lives, Array]:
    """Return the lives in the group in which most fail, and their median log life.

    A guess is usually best there. If fewer than half fail, the end of the test stands in.
    """
    test, groups = outlook.test, outlook.groups()
    group = int(np.argmax(groups["failures"] / groups["units"]))
    lives = Lives(test.parameters, linked, Conditions(test.clock, np.array([group])))
    share = min(groups["failures"].iloc[group] / groups["units"].iloc[group], 0.5)
    cdf = np.minimum(np.log([[share]]), lives.log_share() - math.log(2))
    return lives, lives.log_quantile(cdf, np.log1p(-np.exp(cdf)))


def _moved(lives: Lives, log_time: Array, mode: Any) -> Iterator[tuple[str, Array]]:
    """Name and yield one family's parameters with each moved, keeping the cdf at a log time."""
    parameters, scale = lives.component, scale_name(lives.component)
    logs = lives.logs(log_time)
    if not np.isfinite(logs.cdf).all():  # a mode that cannot yet occur is held at its median
        log_time = lives.log_median_failure()
        logs = lives.logs(log_time)
    for name, (sign, symbol) in itertools.product(parameters.free_names, ((-1, "/"), (1, "x"))):
        row, linked = parameters.position[name], lives.linked.copy()
        shown = "rate of ageing" if name == scale else name
        shown = labelled(shown, mode)
        if name == scale:
            linked[row] += sign * math.log(_RATE_FACTOR) / parameters.rate_power(linked)
            yield f"{shown} {symbol} {_RATE_FACTOR:g}", linked
            continue
        linked[row] += sign * math.log(_FACTOR)
        natural = parameters.natural(linked)[:, 0]
        try:
            check_weights(parameters.family, dict(zip(parameters.names, natural, strict=True)))
        except ValueError:
            continue  # the weights of a mixture would leave nothing for its last part
        if scale is not None:
            gap = Lives(parameters, linked, lives.conditions).rate_gap(log_time, logs.cdf, logs.sf)
            linked[parameters.position[scale]] += gap.item() / parameters.rate_power(linked)
        by_factor = parameters[name].link is LOG
        change = f"{symbol} {_FACTOR:g}" if by_factor else f"= {natural[row]:.3g}"
        yield f"{shown} {change}", linked


def plausible_errors(outlook: Outlook) -> Aim:
    """Put each planning value too high and too low, about the middle of any sets of them.

    The scale doubles or halves the rate of ageing. Any other parameter moves by a factor of 1.25,
    or by its log on the parameter's link, and the scale follows it so as to keep the `_anchor`.
    Each failure mode has a scale of its own.
    """
    aim, parameters = outlook.aim, outlook.test.parameters
    centre = aim.linked.mean(axis=1, keepdims=True)
    lives, log_time = _anchor(outlook, centre)
    sets = {}
    for (mode, _, rows), own in zip(parameters.placed(), lives.leaves, strict=True):
        for label, linked in _moved(own, log_time, mode):
            sets[label] = centre.copy()
            sets[label][rows] = linked
    return replace(aim, labels=list(sets), linked=np.hstack(list(sets.values())))


def efficiencies(problem: Problem, best: Candidate, outlook: Outlook, others: Aim) -> pd.DataFrame:
    """Compare a plan with the best one at each of some other sets of values.

    Where the plan then breaks a limit, its rival may break it as far.
    """
    rows = []
    for label, linked in zip(others.labels, others.columns, strict=True):
        aim = replace(others, labels=[label], linked=linked)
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
