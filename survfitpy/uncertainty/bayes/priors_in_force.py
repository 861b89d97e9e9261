"""The priors that were in force, as a fit keeps them, and how far the data moved each."""

from typing import NamedTuple

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY, Link
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import ParameterTable, Role
from survfitpy.uncertainty.bayes.conflict import shutting_out_the_data
from survfitpy.uncertainty.bayes.defaults import Coefficients
from survfitpy.uncertainty.bayes.density import Density
from survfitpy.uncertainty.bayes.marginals import SHARES, Marginal

_PULL_DRAWS = 500


class PriorInForce(NamedTuple):
    """One prior, as plain values.

    Attributes
    ----------
    name, text : str
        What it is on, and its distribution.
    link : Link
        The scale of `quantiles` and `values`.
    quantiles : ndarray or None
        At `SHARES`. A flat prior has none.
    values : ndarray or None
        The posterior draws, if it is on a life or a ratio and not on a parameter.
    pull : float
        About how many deviations it holds the posterior from the data. That is the median slope
        of its log density over the posterior, times the posterior's standard deviation; or the
        root of the deviance that it costs, if it shuts out the likelihood's peak.
    """

    name: str
    text: str
    is_default: bool
    link: Link = IDENTITY
    quantiles: Array | None = None
    values: Array | None = None
    pull: float = 0.0

    @quietly
    def drawn(self, parameters: ParameterTable, linked: Array) -> Array:
        """Return the posterior draws, on the scale of the link."""
        if self.values is not None:
            return self.values
        row = linked[parameters.position[self.name]]
        return row if self.link is parameters[self.name].link else self.link.linked(row)

    def moved(self, drawn: Array) -> float:
        """Return the largest gap between the prior's and the posterior's cdf."""
        if self.quantiles is None:
            return 1.0
        # Quantiles tie where a vague prior runs past floating point.
        last = np.append(np.diff(self.quantiles) > 0, True)
        below = np.searchsorted(np.sort(drawn), self.quantiles[last], "right") / len(drawn)
        return float(np.abs(below - SHARES[last]).max())

    @quietly
    def width_kept(self, drawn: Array, natural: bool) -> float:
        """Return the posterior's interquartile range, as a share of the prior's."""
        if self.quantiles is None:
            return 0.0
        ends = np.array([np.quantile(own, [0.25, 0.75]) for own in (drawn, self.quantiles)])
        after, before = np.diff(self.link.natural(ends) if natural else ends)[:, 0]
        return float(after / before)


def _pull(marginal: Marginal, values: Array) -> float:
    values = values[:_PULL_DRAWS]
    step = 1e-3 * values.std()
    ahead, behind = marginal.log_density(np.append(values + step, values - step)).reshape(2, -1)
    rises = (ahead - behind)[np.isfinite(ahead - behind)]
    return float(np.median(rises) / 2e-3) if len(rises) else 0.0


@quietly
def priors_in_force(
    density: Density, linked: Array, test: LifeTest | None
) -> tuple[PriorInForce, ...]:
    """Describe the prior of each of a component's free parameters, given one sample's draws.

    If the component has a `test` of its own, the priors are also judged by its likelihood's peak.
    """
    prior, parameters = density.prior, density.parameters
    by_row, for_prior = {}, prior.for_prior(linked)
    for factor in prior.factors:
        marginal, values = factor.marginal, factor.value(for_prior)
        shift = np.log(density.stress_spread[0]) if factor.per_stress else 0.0
        text = marginal.text
        if factor.per_stress:
            text = f"halfnorm(scale={marginal.distribution.kwds['scale'] / np.exp(shift):.4g})"
        by_row[factor.row] = PriorInForce(
            *(factor.name, text, factor.is_default, marginal.link, marginal.quantiles - shift),
            values=None if factor.per is None else values,
            pull=_pull(marginal, values + shift),
        )
    if (life := prior.life) is not None:
        marginal, values = life.marginal, life.value(linked)
        by_row[life.row] = PriorInForce(
            *(life.life.name, marginal.text + life.where, False, marginal.link, marginal.quantiles),
            values=values,
            pull=_pull(marginal, values),
        )
    against = shutting_out_the_data(test, density, linked[:, :_PULL_DRAWS]) if test else {}
    for row, pull in against.items():
        by_row[row] = by_row[row]._replace(pull=pull)
    for block in prior.blocks:
        by_row |= _of_coefficients(parameters, block)
    if (flat := prior.flat_row) is not None:
        by_row[flat] = PriorInForce(
            parameters.names[flat], "flat in its log", True, parameters[flat].link
        )
    return tuple(by_row[row] for row in sorted(by_row))


def _of_coefficients(parameters: ParameterTable, block: Coefficients) -> dict[int, PriorInForce]:
    found = {}
    for row, deviation in zip(block.rows, block.deviations, strict=True):
        text, quantiles = f"norm(0, {deviation:.4g})", deviation * special.ndtri(SHARES)
        if block.flat is not None and block.flat[row]:
            alone = np.count_nonzero(block.flat) == 1
            text = "flat" if alone else f"flat, but within {text} of its fellows"
            quantiles = None if alone else quantiles
        found[row] = PriorInForce(parameters.names[row], text, True, IDENTITY, quantiles)
    return found


def is_effect(parameters: ParameterTable, name: str) -> bool:
    """Whether a parameter is an effect on life, whose default prior is wide only to be proper."""
    return name in parameters.position and (
        parameters[name].role is Role.STRESS
        or (parameters[name].role is Role.SCALE and parameters[name].column is not None)
    )
