"""Whether calibrated bounds are quick enough to print unasked.

The cost is predicted from the model and the data's size, never timed, so that a summary reads the
same on every machine. `benchmarks/summary_cost.py` compares the prediction with timings.
"""

from survfitpy.uncertainty.interface import least_replicates
from survfitpy.uncertainty.likelihood.analysis import Analysis

_REPS = 999
_MOST_SECONDS = 1.0
_MOST_ROWS = 1000


def predicted_seconds(analysis: Analysis, lives: int) -> float:
    """Return the time that two-sided calibrated bounds on some lives should take."""
    test = analysis.test
    rows, size = analysis.simulator.rows, len(test.parameters.free_names)
    return lives * (0.09 + 0.0008 * rows) * max(size, 2) / 2 * _effort(analysis)


def _effort(analysis: Analysis) -> float:
    """The cost of a fit, where a Weibull's to complete data is 1."""
    assert analysis.sample is not None
    surface = analysis.fitter.surface(analysis.sample)
    if len(surface.spans) > 1 or not surface.one_peak:
        return 20.0
    leaves = (
        leaf
        for own in analysis.parameters.components.values()
        for leaf in own.family.composition.leaves()
    )
    if any(leaf.baseline.log_quantile is None for leaf in leaves):
        return 20.0  # every step then solves for a quantile
    # Censoring makes the simulated law depend on the value held, so the search takes more rounds.
    return 12.0 if analysis.sample.inspected else 2.0 if analysis.test.data.censored.any() else 1.0


def is_quick(analysis: Analysis, lives: int, alpha: float) -> bool:
    """Whether one fit has calibrated bounds, and they should take under a second."""
    test = analysis.test
    possible = analysis.fitter.estimator.is_likelihood and analysis.fits.usable[0]
    possible = possible and analysis.calibrates
    if not possible or not analysis.has_estimate or least_replicates(alpha) > _REPS / 5:
        return False
    small = max(test.counts[1], len(test.data.time)) <= _MOST_ROWS
    return small and predicted_seconds(analysis, lives) < _MOST_SECONDS
