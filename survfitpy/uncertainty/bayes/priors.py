"""The joint prior of a model's parameters: the user's marginals, and defaults for the rest."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY, LOG
from survfitpy.core.component import Component
from survfitpy.core.given_values import conditions_of_life, scale_name
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import Role
from survfitpy.distributions.b_life import BLife, find_life
from survfitpy.errors import option
from survfitpy.estimation.search.parts import in_median_order
from survfitpy.uncertainty.bayes import defaults
from survfitpy.uncertainty.bayes.marginals import FARTHEST_LOG, SHARES, Marginal

_NEARLY_ONE = 30.0  # as log odds
_MASS_DRAWS = 40_000


class Factor(NamedTuple):
    """The prior of one row, on the scale of its link.

    With `per`, it is that of row - power * other row, for (other row, power): a ratio of two
    times. With `per_stress`, it is that of the parameter times the spread of the stress.
    """

    name: str
    row: int
    marginal: Marginal
    is_default: bool = False
    per: tuple[int, float] | None = None
    per_stress: bool = False

    def value(self, for_prior: Array) -> Array:
        """Return what the prior is on, apart from any spread of the stress."""
        own = for_prior[self.row]
        return own if self.per is None else own - self.per[1] * for_prior[self.per[0]]


class LifePrior(NamedTuple):
    """The prior of a life, such as B10, which stands for that of the scale's `row`.

    `where` says in words at which `conditions` it holds.
    """

    life: BLife
    row: int
    marginal: Marginal
    parameters: Component
    conditions: Conditions
    where: str

    def value(self, linked: Array) -> Array:
        """Return the log of the life."""
        cdf, sf = (np.full((1, 1), tail) for tail in self.life.tails)
        return np.ravel(Lives(self.parameters, linked, self.conditions).log_quantile(cdf, sf))

    def log_slope(self, log_life: Array, linked: Array) -> Array:
        """Return ln |d ln life/d row|, which is ln(|d log rate/d row| / (dz/dy))."""
        clock, group, _ = self.conditions
        log_dz_dy = clock.exposure(log_life[None], group, self.parameters.slope(linked))[1]
        return np.log(np.abs(self.parameters.rate_power(linked))) - np.ravel(log_dz_dy)

    def scale_for(self, log_life: Array, linked: Array) -> Array:
        """Return the value of the row that gives this life, with the other parameters."""
        lives = Lives(self.parameters, linked, self.conditions)
        gap = np.ravel(lives.rate_gap(log_life[None], *self.life.tails))
        return linked[self.row] + gap / self.parameters.rate_power(linked)


class Prior:
    """The prior of one table of parameters.

    It is a density of the `for_prior` array. That is the linked array, except that a shape may lie
    beyond floating point, and a coefficient whose prior keeps it positive is in logs.

    Attributes
    ----------
    factors : list of Factor
    life : LifePrior or None
    blocks : list of Coefficients
    flat : ndarray or None
        The direction of the parameters along which the prior is flat, and so improper.
    flat_row : int or None
        The row that is flat, unless it is a coefficient's.
    ordered : bool
        Whether like parts are kept in the order of their medians, since nothing else labels them.
    """

    @quietly
    def __init__(
        self, test: LifeTest, parameters: Component, given: Mapping[str, Any], at: Any
    ) -> None:
        self.parameters = parameters
        self.factors: list[Factor] = []
        self.blocks: list[defaults.Coefficients] = []
        self.life = _life_prior(test, parameters, given, at)
        self.flat: Array | None = None
        self.flat_row: int | None = None
        for name, distribution in given.items():
            if self.life is None or name != self.life.life.name:
                row = parameters.position[parameters.check_name(name, "the prior")]
                if name in parameters.fixed:
                    raise ValueError(
                        f"{name} is held at {parameters.fixed[name]:g}, so it takes no prior. "
                        f"Leave it out, or change {option('fixed')}."
                    )
                marginal = Marginal(name, distribution, parameters[row].link)
                self.factors.append(Factor(name, row, marginal))
        self.ordered = self._parts_are_alike()
        settled = ~parameters.free
        settled[[own.row for own in (*self.factors, self.life) if own]] = True
        self._add_defaults(test, settled)
        self.logged = [f.row for f in self.factors if f.marginal.link is not parameters[f.row].link]

    def _parts_are_alike(self) -> bool:
        parameters, given = self.parameters, {f.name: f.marginal for f in self.factors}
        parts = parameters.family._parts
        own = {shape.name for part in parts for shape in part.shapes} | {p.weight for p in parts}
        if not parts or parameters.has_ancillary or own & parameters.fixed.keys():
            return False
        if "weight" in given:
            log_odds = given["weight"].quantiles
            if not np.allclose(log_odds, -log_odds[::-1]):
                return False
        for one, other in itertools.combinations(parts, 2):
            if one.composition == other.composition:
                names = [(a.name, b.name) for a, b in zip(one.shapes, other.shapes, strict=True)]
                names += [(one.weight, other.weight)] if one.weight and other.weight else []
                for first, second in (map(given.get, pair) for pair in names):
                    if (first or second) and not (first and second and first.equals(second)):
                        return False
        return True

    def _add_defaults(self, test: LifeTest, settled: Array) -> None:
        parameters = self.parameters
        self._add_default_times(settled)
        shapes = {shape.name: shape for shape in parameters.family.shapes}
        for row in np.flatnonzero(~settled & ~parameters.is_coefficient).tolist():
            name, role = parameters[row].name, parameters[row].role
            if role is Role.SHAPE:
                self.factors.append(Factor(name, row, defaults.of_shape(shapes[name]), True))
            elif parameters.effect is not None and parameters.effect.is_slope:
                self.factors.append(Factor(name, row, defaults.of_slope(), True, per_stress=True))
            else:
                self.factors.append(Factor(name, row, defaults.of_acceleration(), True))
        for predictor in parameters.predictors:
            rows = [r for r in range(predictor.rows.start, predictor.rows.stop) if not settled[r]]
            if predictor.columns and rows:
                design, units = test.settings.design, test.data.failed + test.data.censored
                assert design is not None
                block = defaults.of_coefficients(parameters, predictor, rows, design, units)
                self.blocks.append(block)
                self.flat = self.flat if block.flat is None else block.flat

    def _add_default_times(self, settled: Array) -> None:
        """Make one parameter in units of time flat in logs, and put priors on the others' ratios.

        None is flat if the user has settled one, unless that is a threshold, which may be far
        smaller than the lives.
        """
        parameters, shapes = self.parameters, self.parameters.family.shapes
        powers = time_powers(parameters)
        thresholds = {s.name: s for s in shapes if s.is_threshold}
        scales = [row for row in powers if parameters.names[row] not in thresholds]
        if parameters.has_threshold and not thresholds and parameters.scale is not None:
            scales = scales[1:]  # a fixed threshold has taken the scale's place
        if not scales:
            return
        unit = next((row for row in scales if settled[row]), scales[0])
        if not settled[unit]:
            self.flat, self.flat_row = np.zeros(len(settled)), unit
            self.flat[unit] = settled[unit] = 1
        for row in (row for row in powers if not settled[row]):
            name, power = parameters.names[row], powers[row] / powers[unit]
            marginal = (
                defaults.of_shape(thresholds[name]) if name in thresholds else defaults.of_ratio()
            )
            exponent = "" if abs(power) == 1 else f"^{abs(power):g}"
            ratio = f"{name}{'/' if power > 0 else '*'}{parameters.names[unit]}{exponent}"
            self.factors.append(Factor(ratio, row, marginal, True, (unit, power)))
            settled[row] = True
            if self.flat is not None:
                self.flat[row] = power

    @property
    def given(self) -> dict[str, Marginal]:
        """The user's priors. The name of a life includes its conditions."""
        given = {f.name: f.marginal for f in self.factors if not f.is_default}
        life = self.life
        return given if life is None else given | {life.life.name + life.where: life.marginal}

    def equals(self, other: "Prior") -> bool:
        """Whether two priors of one model are the same."""
        ours, theirs = self.given, other.given
        return ours.keys() == theirs.keys() and all(ours[n].equals(theirs[n]) for n in ours)

    def linked(self, for_prior: Array) -> Array:
        """Turn parameters on the prior's scales into linked ones."""
        parameters, linked = self.parameters, for_prior.copy()
        for own in parameters.predictors[1:]:
            row = own.rows.start
            if own.columns is None and parameters[row].link is not IDENTITY:
                middle = parameters.acting(own, for_prior) - for_prior[row]
                top = FARTHEST_LOG if parameters[row].link is LOG else _NEARLY_ONE
                if parameters.free[row]:
                    linked[row] = np.clip(for_prior[row], -FARTHEST_LOG - middle, top - middle)
        linked[self.logged] = np.exp(np.maximum(for_prior[self.logged], -FARTHEST_LOG))
        return linked

    def for_prior(self, linked: Array) -> Array:
        """Undo `linked`. A coefficient that should be positive, and is not, gives NaN."""
        for_prior = linked.copy()
        for_prior[self.logged] = np.log(linked[self.logged])
        return for_prior

    def log_density(self, for_prior: Array, linked: Array, stress_spread: Array) -> Array:
        """Return the log density, before any allowance for the values that are ruled out."""
        total = np.zeros(for_prior.shape[1])
        for factor in self.factors:
            shift = np.log(stress_spread) if factor.per_stress else 0.0
            total += factor.marginal.log_density(factor.value(for_prior) + shift)
        for block in self.blocks:
            total += block.log_density(linked)
        if self.life is not None:
            log_life = self.life.value(linked)
            total += self.life.marginal.log_density(log_life)
            total += self.life.log_slope(log_life, linked)
        return np.where(self._allows(linked), total, -np.inf)

    def _allows(self, linked: Array) -> Array:
        """Whether a mixture's weights leave some for its last part, and like parts are in order."""
        parameters, allowed = self.parameters, np.ones(linked.shape[1], dtype=bool)
        weights = [part.weight for part in parameters.family._parts if part.weight]
        if len(rows := [parameters.position[name] for name in weights]) > 1:
            allowed &= parameters.natural(linked)[rows].sum(axis=0) < 1
        return allowed & in_median_order(parameters, linked) if self.ordered else allowed

    def _at_shares(self, places: Array) -> Array:
        """Return `for_prior`, with each factor at its own row of places among `SHARES`."""
        parameters = self.parameters
        for_prior = np.zeros((len(parameters.names), places.shape[1]))
        for name, value in parameters.fixed.items():
            for_prior[parameters.position[name]] = parameters[name].link.linked(np.array(value))
        for factor, own in zip(self.factors, places, strict=True):
            for_prior[factor.row] = factor.marginal.quantiles[own]
            if factor.per is not None:
                for_prior[factor.row] += factor.per[1] * for_prior[factor.per[0]]
        return for_prior

    @cached_property
    def typical(self) -> Array:
        """`for_prior`, with each factor at its median, and any other free row at zero."""
        return self._at_shares(np.full((len(self.factors), 1), len(SHARES) // 2))[:, 0]

    @cached_property
    @quietly
    def log_mass(self) -> float:
        """The log of the share of the prior that is not ruled out, found by simulation.

        A life is ruled out where fewer units than its percentage can fail at all.
        """
        if not self.parameters.family._parts and not (self.life and self.parameters.is_limited):
            return 0.0
        size = len(self.factors), _MASS_DRAWS
        places = np.random.default_rng(0).integers(len(SHARES), size=size)
        linked = self.linked(self._at_shares(places))
        exists = True if self.life is None else np.isfinite(self.life.value(linked))
        return float(np.log(np.mean(self._allows(linked) & exists)))


def time_powers(parameters: Component) -> dict[int, float]:
    """The rows that are in units of time, the scale first, with the power of time in each."""
    scale, position = parameters.scale, parameters.position
    powers = {} if scale is None else {position[scale.name]: -scale.power}
    named = parameters.time_powers
    if scale is None and parameters.rate.columns is None:
        named = {s.name: s.time_power for s in parameters.family.shapes if s.time_power}
    return powers | {position[name]: power for name, power in named.items() if name in position}


def _life_prior(
    test: LifeTest, parameters: Component, given: Mapping[str, Any], at: Any
) -> LifePrior | None:
    scale = scale_name(parameters)
    life = find_life(given, parameters.names, scale)
    if life is None or scale is None:
        return None
    marginal = Marginal(life.name, given[life.name], LOG)
    conditions, shown = conditions_of_life(test, life, at)
    where = "".join(f", {name} = {value}" for name, value in shown.iloc[0].items())
    where = where.replace(",", " at", 1)
    return LifePrior(life, parameters.position[scale], marginal, parameters, conditions, where)
