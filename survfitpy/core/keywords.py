"""The keywords of a model, and what to say about those that do not belong there."""

from collections.abc import Mapping
from typing import Any

from survfitpy.data.records import OPT_IN_ROLES, ROLES
from survfitpy.errors import option, unknown
from survfitpy.stress.models import relation_advice

COLUMNS = (*ROLES, *OPT_IN_ROLES)
_KEYWORDS = (
    "data",
    "dist",
    "stress",
    "censoring",
    "fixed",
    *COLUMNS,
    "failure",
    "missing",
    "subset",
    "shared",
    "masked",
)


def refuse_mistakes(misspelt: Mapping[str, Any], missing: str) -> None:
    """Refuse keywords that a model does not take, and statsmodels' ``missing="none"``."""
    if "relation" in misspelt:
        raise TypeError(relation_advice(misspelt["relation"]))
    if "ancillary" in misspelt:
        raise TypeError(
            f"{option('ancillary')} needs a formula. With no covariates on the scale, write "
            "the formula as 'Surv(time, event) ~ 1'."
        )
    if "kelvin" in misspelt:
        raise TypeError(
            f"{option('kelvin')} goes with the temperature: write arrhenius(x, kelvin=True) in "
            "a formula, or stress=ConstantStress(relation='arrhenius', kelvin=True)."
        )
    if missing == "none":
        raise ValueError(
            f"{option('missing', 'none')} would let gaps into the fit. Leave it out, to have "
            f"them refused, or write {option('missing', 'drop')}."
        )
    if misspelt:
        raise TypeError(unknown("keyword", next(iter(misspelt)), _KEYWORDS))
