"""Checks of an accelerated test's two assumptions: a common shape, and the relation."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.component import Component, Design
from survfitpy.core.parameter_table import Role
from survfitpy.data.blocks import AnyBlock, rebuilt, take_rows
from survfitpy.data.sample import Sample, Settings
from survfitpy.errors import FitWarning, LifeDataError, option, warn
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitters import ComponentFitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.hypotheses.likelihood_ratio import (
    LikelihoodRatio,
    chi_square,
    rank,
    require_mle,
)
from survfitpy.stress.clock import CONSTANT, UNSTRESSED
from survfitpy.uncertainty.likelihood.analysis import Analysis

_MOST_LEVELS = 50


class _Levels:
    """An accelerated test's data, split by level, with a free scale for each."""

    def __init__(self, analysis: Analysis) -> None:
        require_mle(analysis)
        test = analysis.test
        if labels := test.mode_labels:
            each = f"check them one at a time, on res.modes[{labels[0]!r}] and the like"
            raise LifeDataError(
                "Each failure mode has its own shape and relation, so "
                f"{'compare fits with lr_test' if test.coupling else each}."
            )
        self._sample, self._parameters = test.sample, test.component
        self._cells = test.settings.cells()
        outline = self._sample.midpoints()
        self.all = np.unique(self._cells[outline.setting])
        self.failing = np.unique(self._cells[outline.setting[outline.failed[:, 0] > 0]])
        accelerated = test.stress is not None or test.covariates is not None
        if not (accelerated and 1 < len(self.all) <= _MOST_LEVELS):
            raise LifeDataError(
                f"This check needs an accelerated test with 2 to {_MOST_LEVELS} levels of stress, "
                "each with several units."
            )
        # A constant stress is only a scale; one that varies in time still shapes each level's life.
        varying = test.stress is not None and test.clock.form != CONSTANT
        self._clock = test.clock if varying else UNSTRESSED
        self._effect = test.component.effect if varying else None
        self._bounds = analysis.fitter.bounds

    def fit(self, levels: Array, held: dict[str, float] | None = None) -> tuple[Component, Fits]:
        """Fit common shapes, and a scale for each of these levels, to their data."""
        old, inside = self._parameters, np.isin(self._cells, levels)
        kept = {
            p.name for p in old if p.role is Role.SHAPE or (p.role is Role.STRESS and self._effect)
        }
        fixed = {name: value for name, value in old.fixed.items() if name in kept}
        # The columns of the levels take the place of those that set the scale.
        replaced = len(old.designs[None].names) if None in old.designs else 0
        designs = {None: Design([f"level {n}" for n in levels], 0)} | {
            shape: own._replace(first=own.first - replaced + len(levels))
            for shape, own in old.designs.items()
            if shape is not None
        }
        parameters = Component(old.family, self._effect, designs, fixed | (held or {}))
        group, design = self._sample.settings
        columns = [self._cells[inside, None] == levels]
        if design is not None:
            columns.append(design[inside, replaced:])
        settings = Settings(group[inside], np.hstack(columns, dtype=float))
        renumbered = np.cumsum(inside) - 1

        def within(block: AnyBlock) -> AnyBlock:
            setting, *columns = take_rows(block, inside[block.setting])
            return rebuilt(block, renumbered[setting], *columns)

        sample = Sample.of(settings, within(self._sample.points), *map(within, self._sample.others))
        bounds = {name: ends for name, ends in self._bounds.items() if name in kept}
        fitter = ComponentFitter(parameters, "mle", bounds, clock=self._clock)
        return parameters, fitter.fit(sample)


def _require_maximum(fits: Fits) -> None:
    if fits.outcome[0] > Outcome.UNIDENTIFIED:
        raise LifeDataError(
            "With a scale for each level the likelihood has no maximum, so this check cannot be "
            "made. It needs several distinct failure times at each level."
        )


@quietly
def relation_test(analysis: Analysis) -> LikelihoodRatio:
    """Test the life-stress relation against a free scale at each level."""
    levels = _Levels(analysis)
    parameters, fits = levels.fit(levels.failing)
    _require_maximum(fits)
    # A level with no failures is fitted perfectly by an endless scale, which adds 0 to llf.
    unfailed = len(levels.all) - len(levels.failing)
    df = rank(parameters, fits) + unfailed - rank(analysis.test.parameters, analysis.fits)
    if df < 1:
        raise LifeDataError(
            f"The relation can match any scales at these {len(levels.all)} levels, so there is "
            "nothing to test. It needs more levels than it has coefficients."
        )
    if df <= unfailed:
        warn(
            f"Only {len(levels.failing)} of the {len(levels.all)} levels have failures, and the "
            "relation can match any scales there. A large p-value says only that it predicts few "
            "failures at the others, and does not support its form.",
            FitWarning,
        )
    return chi_square(fits.llf[0] - analysis.fits.llf[0], df, "the life-stress relation holds")


@quietly
def shape_test(analysis: Analysis) -> LikelihoodRatio:
    """Test common shapes against each level's own, with a free scale at each level in both."""
    if analysis.test.parameters.has_ancillary:
        raise LifeDataError(
            f"This model's shape already varies, through {option('ancillary')}. To test whether "
            "it needs to, call lr_test with the fit that has a common shape."
        )
    levels = _Levels(analysis)
    parameters, common = levels.fit(levels.failing)
    _require_maximum(common)
    held = {}
    if (stress := parameters.stress) is not None:
        held = {stress.name: float(np.exp(stress.linked(common.linked, None)[0]))}
    apart = {level: levels.fit(np.array([level]), held) for level in levels.failing.tolist()}
    apart = {level: fit for level, fit in apart.items() if fit[1].usable[0]}
    df = 0
    if len(apart) > 1:
        parameters, common = levels.fit(np.array(list(apart)), held)
        df = sum(rank(*fit) for fit in apart.values()) - rank(parameters, common)
    if df < 1:
        raise LifeDataError(
            "This check needs a family with a free shape, and at least two levels with enough "
            "failures to estimate it."
        )
    gain = sum(fits.llf[0] for _, fits in apart.values()) - common.llf[0]
    scope = (
        "all levels"
        if len(apart) == len(levels.all)
        else f"the {len(apart)} levels that can be fitted alone"
    )
    return chi_square(gain, df, f"the shape is the same at {scope}")
