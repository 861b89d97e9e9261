"""Which probability paper a family is drawn on, and a distribution's height on each."""

from survfitpy.calculus.functions import log_cumhazard, normal_quantile
from survfitpy.calculus.graph import Expr, less, where
from survfitpy.distributions.composition import Composition, Generated
from survfitpy.distributions.transforms import LOGLOGISTIC_GENERATED

_BY_BASELINE = {
    "loglogistic": "loglogistic",
    **dict.fromkeys(["lognormal", "birnbaum_saunders", "inverse_gaussian"], "lognormal"),
    **dict.fromkeys(["frechet", "ilbe", "inverse_lindley"], "frechet"),
}


def paper_name(composition: Composition) -> str:
    """Name the paper of a family's baseline, or else Weibull paper."""
    if isinstance(composition, Generated) and composition.transform == LOGLOGISTIC_GENERATED:
        return "loglogistic"
    return _BY_BASELINE.get(next(composition.leaves()).baseline.name, "weibull")


def height(paper: str, cdf: Expr, sf: Expr) -> Expr:
    """Return ln(-ln S), -ln(-ln F), ln(F/S) or the normal quantile of F, from ln F and ln S."""
    if paper == "weibull":
        return log_cumhazard(cdf, sf)
    if paper == "frechet":
        return -log_cumhazard(sf, cdf)
    if paper == "loglogistic":
        return cdf - sf
    return where(less(cdf, sf), normal_quantile(cdf), -normal_quantile(sf))
