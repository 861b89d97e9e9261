"""The distributions that generators start from, at unit scale, as functions of z = ln x."""

from collections.abc import Callable
from dataclasses import dataclass

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import (
    LOG_2,
    LOG_ROOT_2PI,
    arcsinh,
    capped,
    exp,
    log,
    log1p,
    log_cdf_of,
    log_cumhazard,
    log_exprel,
    log_normal_hazard,
    log_normal_sf,
    logaddexp,
    normal_quantile,
    sinh,
    softplus,
)
from survfitpy.calculus.graph import Expr, less, where
from survfitpy.distributions.generalised_gamma import (
    gamma_anchor,
    generalised_gamma_anchor,
    generalised_gamma_logs,
    generalised_gamma_rough_quantile,
)
from survfitpy.distributions.incomplete_gamma import gamma_logs, shape_two_logs, shape_two_quantile
from survfitpy.distributions.inverse_gaussian import inverse_gaussian_logs
from survfitpy.distributions.logs import Logs, with_hazard


@dataclass(frozen=True)
class Baseline:
    """A distribution at unit scale.

    `logs(z, *shapes)` evaluates it, and `log_quantile(log_cdf, log_sf, *shapes)` inverts it;
    with no closed form, the inverse is found numerically, from `rough_quantile(log_odds, *shapes)`
    if there is one. `one_peak` says that its likelihood has a single maximum, so that one start
    is enough. `anchor` is a smooth closed form near the inverse, for a search to hold.
    """

    name: str
    logs: Callable[..., Logs[Expr]]
    log_quantile: Callable[..., Expr] | None = None
    one_peak: bool = False
    rough_quantile: Callable[..., Array] | None = None
    anchor: Callable[..., Expr] | None = None


def _weibull(z: Expr, shape: Expr) -> Logs[Expr]:
    """S = exp(-x**shape)."""
    w = shape * z
    sf, cdf, hazard = -exp(w), log_cdf_of(w), w + log(shape)
    return Logs(hazard + sf, cdf, sf, hazard, log(shape) + sf - log_exprel(-exp(capped(w))))


def _weibull_quantile(cdf: Expr, sf: Expr, shape: Expr) -> Expr:
    """z = ln(-ln S)/shape."""
    return log_cumhazard(cdf, sf) / shape


def _frechet(z: Expr, shape: Expr) -> Logs[Expr]:
    """F = exp(-x**-shape)."""
    return _weibull(-z, shape).mirrored()


def _frechet_quantile(cdf: Expr, sf: Expr, shape: Expr) -> Expr:
    return -_weibull_quantile(sf, cdf, shape)


def _lognormal(z: Expr, sigma: Expr) -> Logs[Expr]:
    """F = Phi(ln(x)/sigma)."""
    log_dw_dz = -log(sigma)
    w = z * exp(log_dw_dz)
    pdf = (log_dw_dz - LOG_ROOT_2PI) - 0.5 * (w * w)
    hazard, reverse = log_normal_hazard(w) + log_dw_dz, log_normal_hazard(-w) + log_dw_dz
    return Logs(pdf, log_normal_sf(-w), log_normal_sf(w), hazard, reverse)


def _lognormal_quantile(cdf: Expr, sf: Expr, sigma: Expr) -> Expr:
    return sigma * where(less(cdf, sf), normal_quantile(cdf), -normal_quantile(sf))


def logistic_logs(w: Expr, log_slope: Expr) -> Logs[Expr]:
    """The logistic distribution of w, whose slope in z has the log given."""
    cdf, sf = -softplus(-w), -softplus(w)
    return Logs(log_slope + cdf + sf, cdf, sf, log_slope + cdf, log_slope + sf)


def _loglogistic(z: Expr, shape: Expr) -> Logs[Expr]:
    """S = 1/(1 + x**shape)."""
    return logistic_logs(shape * z, log(shape))


def _loglogistic_quantile(cdf: Expr, sf: Expr, shape: Expr) -> Expr:
    """z = ln(F/S)/shape."""
    return (cdf - sf) / shape


def _half_logistic(z: Expr) -> Logs[Expr]:
    """F = tanh(x/2)."""
    x = exp(z)
    spill = log1p(exp(-x))
    cdf, sf, hazard = log_cdf_of(z) - spill, LOG_2 - (x + spill), z - spill
    return with_hazard(cdf, sf, hazard)


def _half_logistic_quantile(cdf: Expr, sf: Expr) -> Expr:
    """x = ln(1 + 2 F/S)."""
    odds = LOG_2 + cdf - sf
    return log_cumhazard(-softplus(-odds), -softplus(odds))


def _ilbe(z: Expr) -> Logs[Expr]:
    """F = (1 + 1/x) exp(-1/x), an inverse gamma of shape 2."""
    return shape_two_logs(-z).mirrored()


def _ilbe_quantile(cdf: Expr, sf: Expr) -> Expr:
    return -shape_two_quantile(sf, cdf)


def _lindley(z: Expr, theta: Expr) -> Logs[Expr]:
    """S = (1 + theta x/(1 + theta)) exp(-theta x): an exponential mixed with a gamma of shape 2."""
    y = capped(z + log(theta))
    x = exp(y)
    cdf = logaddexp(log(theta) + log_cdf_of(y), shape_two_logs(y).cdf) - log1p(theta)
    sf = log1p(x / (1 + theta)) - x
    hazard = y + log(theta + x) - log(1 + theta + x)
    return with_hazard(cdf, sf, hazard)


def _inverse_lindley(z: Expr, theta: Expr) -> Logs[Expr]:
    """F = (1 + theta/((1 + theta) x)) exp(-theta/x)."""
    return _lindley(-z, theta).mirrored()


def _rayleigh(z: Expr) -> Logs[Expr]:
    """S = exp(-x**2/2)."""
    return _weibull(z - LOG_2 / 2, 2.0)


def _rayleigh_quantile(cdf: Expr, sf: Expr) -> Expr:
    return _weibull_quantile(cdf, sf, 2.0) + LOG_2 / 2


def _gompertz(z: Expr, shape: Expr) -> Logs[Expr]:
    """S = exp(-shape (exp(x) - 1))."""
    x = exp(capped(z))
    return _weibull(log(shape) + x + log_cdf_of(z), 1.0).retimed(-log_exprel(-x))


def _gompertz_quantile(cdf: Expr, sf: Expr, shape: Expr) -> Expr:
    """x = ln(1 - ln(S)/shape)."""
    w = log_cumhazard(cdf, sf) - log(shape)
    return log_cumhazard(-softplus(-w), -softplus(w))


def _chen(z: Expr, lam: Expr, beta: Expr) -> Logs[Expr]:
    """S = exp(-lam (exp(x**beta) - 1))."""
    return _gompertz(beta * z, lam).retimed(log(beta))


def _chen_quantile(cdf: Expr, sf: Expr, lam: Expr, beta: Expr) -> Expr:
    return _gompertz_quantile(cdf, sf, lam) / beta


def _birnbaum_saunders(z: Expr, shape: Expr) -> Logs[Expr]:
    """F = Phi((sqrt(x) - 1/sqrt(x))/shape)."""
    return _lognormal(2 * sinh(z / 2), shape).retimed(logaddexp(z / 2, -z / 2) - LOG_2)


def _birnbaum_saunders_quantile(cdf: Expr, sf: Expr, shape: Expr) -> Expr:
    return 2 * arcsinh(_lognormal_quantile(cdf, sf, shape) / 2)


WEIBULL = Baseline("weibull", _weibull, _weibull_quantile, one_peak=True)
FRECHET = Baseline("frechet", _frechet, _frechet_quantile, one_peak=True)
LOGNORMAL = Baseline("lognormal", _lognormal, _lognormal_quantile, one_peak=True)
LOGLOGISTIC = Baseline("loglogistic", _loglogistic, _loglogistic_quantile, one_peak=True)
GAMMA = Baseline("gamma", gamma_logs, one_peak=True, anchor=gamma_anchor)
GENERALISED_GAMMA = Baseline(
    "gengamma",
    generalised_gamma_logs,
    rough_quantile=generalised_gamma_rough_quantile,
    anchor=generalised_gamma_anchor,
)
HALF_LOGISTIC = Baseline("hld", _half_logistic, _half_logistic_quantile, one_peak=True)
ILBE = Baseline("ilbe", _ilbe, _ilbe_quantile, one_peak=True)
LINDLEY = Baseline("lindley", _lindley)
INVERSE_LINDLEY = Baseline("inverse_lindley", _inverse_lindley)
RAYLEIGH = Baseline("rayleigh", _rayleigh, _rayleigh_quantile, one_peak=True)
GOMPERTZ = Baseline("gompertz", _gompertz, _gompertz_quantile)
CHEN = Baseline("chen", _chen, _chen_quantile)
INVERSE_GAUSSIAN = Baseline("inverse_gaussian", inverse_gaussian_logs)
BIRNBAUM_SAUNDERS = Baseline("birnbaum_saunders", _birnbaum_saunders, _birnbaum_saunders_quantile)
