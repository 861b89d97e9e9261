"""Choose the best bounds on life that are quick enough to print unasked.

The cost is predicted from the model and the data's size, never timed, so that a summary reads the
same on every machine. `benchmarks/summary_cost.py` compares the prediction with timings.
"""

from collections.abc import Sequence

from survfitpy.core.laws import LifeLaw
from survfitpy.uncertainty.interface import least_replicates
from survfitpy.uncertainty.likelihood.analysis import Analysis

_REPS = 999
_MOST_SECONDS = 1.0
_MOST_ROWS = 1000


def predicted_seconds(analysis: Analysis, lives: int, method: str = "calibrated") -> float:
    """Return the time that two-sided "calibrated" or "profile" bounds on some lives should take."""
    assert analysis.sample is not None
    size = max(len(analysis.parameters.free_names), 2) / 2
    if method == "calibrated":
        return lives * (0.09 + 0.0008 * analysis.simulator.rows) * size * _effort(analysis)
    return lives * (0.005 + 0.000005 * analysis.sample.rows) * size * _effort(analysis)


def _effort(analysis: Analysis) -> float:
    """The cost of a fit, where a Weibull's to complete data is 1."""
    assert analysis.sample is not None
    surface = analysis.fitter.surface(analysis.sample)
    families = (own.family for own in analysis.parameters.components.values())
    # With no closed form for a quantile, every step has to solve for one.
    by_root = any(
        leaf.baseline.log_quantile is None for f in families for leaf in f.composition.leaves()
    )
    if len(surface.spans) > 1 or not surface.one_peak or by_root:
        return 20.0
    # Censoring makes the simulated law depend on the value tested, so the search takes more rounds.
    return 12.0 if analysis.sample.inspected else 2.0 if analysis.test.data.censored.any() else 1.0


def quick_method(fits: Sequence[Analysis], lives: Sequence[LifeLaw], alpha: float) -> str | None:
    """Return the method for some lives under each of some fits, or None for the fits' own default.

    It is "calibrated" if all of them should take under a second. Failing that it is "profile", if
    that is quick and the normal law is in doubt.
    """
    pairs = list(zip(fits, lives, strict=True))
    for fit, _ in pairs:
        possible = fit.fitter.estimator.is_likelihood and fit.fits.usable[0] and fit.calibrates
        if fit.chosen_method or not (possible and fit.has_estimate):
            return None

    def is_quick(method: str) -> bool:
        return sum(predicted_seconds(fit, law.size, method) for fit, law in pairs) < _MOST_SECONDS

    small = all(max(fit.test.counts[1], len(fit.test.data.time)) <= _MOST_ROWS for fit in fits)
    if small and least_replicates(alpha) <= _REPS / 5 and is_quick("calibrated"):
        return "calibrated"
    # Each point of a profile integrates a stress that jumps or cycles all over again.
    doubtful = any(fit.doubts() for fit in fits) and not any(law.is_uneven for law in lives)
    return "profile" if doubtful and is_quick("profile") else None
