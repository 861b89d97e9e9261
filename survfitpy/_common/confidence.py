"""The check on `alpha`, the chance that a bound misses."""

from numbers import Real

from survfitpy.errors import LifeDataWarning, option, warn


def check_alpha(alpha: object, side: str = "both") -> float:
    """Refuse an error rate that makes no sense, and question one that looks like a confidence."""
    if isinstance(alpha, bool) or not isinstance(alpha, Real):
        raise TypeError(f"alpha must be a number, got {alpha!r}.")
    rate, most = float(alpha), 1.0 if side == "both" else 0.5
    if not 0 < rate < most:
        raise ValueError(
            f"alpha must lie between 0 and {most:g}, got {alpha}. For 95% confidence use 0.05."
        )
    if rate > 0.5:
        warn(
            f"{option('alpha', rate)} asks for bounds at only {100 * (1 - rate):.10g}% confidence. "
            f"For {100 * rate:.10g}% confidence, pass {option('alpha', round(1 - rate, 12))}.",
            LifeDataWarning,
        )
    return rate
