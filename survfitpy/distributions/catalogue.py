"""The named families."""

from collections.abc import Mapping
from dataclasses import replace

from survfitpy.calculus.links import IDENTITY
from survfitpy.distributions import baselines as base
from survfitpy.distributions.family import Family, declare, generate
from survfitpy.distributions.parameters import FAR_LOG_LIMIT, Redundancy, Scale, Shape
from survfitpy.distributions.transforms import (
    EXPONENTIATED,
    GEOMETRIC_MIN,
    LOGARITHMIC_MIN,
    LOGLOGISTIC_GENERATED,
    POISSON_MAX,
    POISSON_MIN,
    PROPORTIONAL_HAZARDS,
    SINE,
)
from survfitpy.errors import check_choice, unknown

CATALOGUE: dict[str, Family] = {}


def _add(name: str, family: Family) -> Family:
    CATALOGUE[name] = replace(family, name=name, _origin=None)
    return CATALOGUE[name]


def _absorb_gamma(values: Mapping[str, float]) -> dict[str, float]:
    gamma = values["gamma"]
    absorbed = {**values, "beta": values["beta"] * gamma, "gamma": 1.0}
    if "alpha" in values:
        absorbed["alpha"] = values["alpha"] ** gamma
    return absorbed


_SHAPE, _SCALE = Shape("shape", spread=-1.0), Scale("scale")
_THETA_SCALE, _THETA_RATE = Scale("theta"), Scale("theta", 1.0)

_add("exponential", declare(base.WEIBULL, 1.0, scale=Scale("rate", 1.0)))
_weibull = _add("weibull", declare(base.WEIBULL, _SHAPE, scale=_SCALE))
_add("lognormal", declare(base.LOGNORMAL, Shape("sigma", spread=1.0), scale=_SCALE))
_loglogistic = _add("loglogistic", declare(base.LOGLOGISTIC, _SHAPE, scale=_SCALE))
_add("gamma", declare(base.GAMMA, Shape("shape", spread=-1.6), scale=_SCALE))
_add("frechet", declare(base.FRECHET, _SHAPE, scale=_SCALE))
_hld = _add("hld", declare(base.HALF_LOGISTIC, scale=Scale("lam", 1.0)))
_inverse_exponential = _add("inverse_exponential", declare(base.FRECHET, 1.0, scale=_THETA_SCALE))
_ilbe = _add("ilbe", declare(base.ILBE, scale=_THETA_SCALE))
_MIXING = (1.0, 0.05, 20.0)
_add("lindley", declare(base.LINDLEY, Shape("theta", _MIXING, time_power=-1.0), scale=None))
_add(
    "inverse_lindley",
    declare(base.INVERSE_LINDLEY, Shape("theta", _MIXING, time_power=1.0), scale=None),
)

_add("plhld", generate(POISSON_MAX, generate(LOGARITHMIC_MIN, _hld)))
_add("phld", generate(POISSON_MAX, _hld))
_add("lhld", generate(LOGARITHMIC_MIN, _hld))

_exponential = declare(base.WEIBULL, 1.0, scale=_THETA_RATE)
_add("edpd", generate(POISSON_MAX, generate(POISSON_MIN, _exponential), "eta"))
_add("ped", generate(POISSON_MAX, _exponential, "eta"))
_add("epd", generate(POISSON_MIN, _exponential))
_add("eepd", generate(POISSON_MIN, generate(EXPONENTIATED, _exponential, "power")))

_ew = _add("exponentiated_weibull", generate(EXPONENTIATED, _weibull, "power"))
_add("ewpd", generate(POISSON_MAX, _ew, "eta"))
_add("hlgwd", generate(GEOMETRIC_MIN, _ew, value=0.5))
_add("burr12", generate(PROPORTIONAL_HAZARDS, _loglogistic, "power"))
_add("ghld", generate(PROPORTIONAL_HAZARDS, declare(base.HALF_LOGISTIC, scale=_SCALE), "beta"))

_alpha_weibull = declare(base.WEIBULL, Shape("beta", spread=-1.0), scale=Scale("alpha", 1, "beta"))
_add(
    "llgwd",
    replace(
        generate(LOGLOGISTIC_GENERATED, _alpha_weibull),
        param_names=("alpha", "beta", "gamma"),
        redundancy=Redundancy(
            "gamma",
            ("alpha", "beta"),
            _absorb_gamma,
            "llgwd is the log-logistic with shape beta*gamma and scale alpha**(-1/beta), so no "
            "data can separate its three parameters",
        ),
    ),
)

_add("kmilbe", generate(POISSON_MIN, _ilbe, value=1.0))
_add("sie", generate(SINE, _inverse_exponential))
_add("sir", generate(SINE, declare(base.FRECHET, 2.0, scale=_SCALE)))

# At a large |Q| the density ends abruptly at the last failure or the first, so start there too.
_Q = Shape("Q", (0.5, -0.5, 2.0, -2.0, 15.0, -15.0), gradual=True, link=IDENTITY)
_add("gengamma", declare(base.GENERALISED_GAMMA, Shape("sigma", spread=1.0), _Q, scale=_SCALE))

_add("lomax", generate(PROPORTIONAL_HAZARDS, declare(base.LOGLOGISTIC, 1.0, scale=_SCALE), "shape"))
_add("rayleigh", declare(base.RAYLEIGH, scale=_SCALE))
# Lives as tight as a Weibull's of shape k need a level of about exp(-k).
_LEVELS = (1.0, 0.05, 1e-3, 1e-8, 1e-30, 20.0, 1e8)
_LEVEL = Shape("shape", _LEVELS, gradual=True, log_limit=FAR_LOG_LIMIT)
_add("gompertz", declare(base.GOMPERTZ, _LEVEL, scale=_SCALE))
# No parameter is a true scale, but lam is the one that falls as lives lengthen.
_LAM = replace(_LEVEL, name="lam", time_power=-1.0)
_add("chen", declare(base.CHEN, _LAM, Shape("beta", spread=-1.0), scale=None))
_add("inverse_gaussian", declare(base.INVERSE_GAUSSIAN, Shape("shape", spread=-2.0), scale=_SCALE))
_add("birnbaum_saunders", declare(base.BIRNBAUM_SAUNDERS, Shape("shape", spread=1.0), scale=_SCALE))


_COMMON = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")


def families(which: str = "all") -> list[str]:
    """List the catalogue.

    Parameters
    ----------
    which : {"all", "common"}
        "common" is the short list of everyday life data analysis, for `compare`.

    Returns
    -------
    list of str
        The names that `dist=`, `distribution` and the generators accept.

    Examples
    --------
    >>> from survfitpy import families
    >>> "weibull" in families("common")
    True
    """
    check_choice("list of families", which, ("all", "common"))
    return list(CATALOGUE if which == "all" else _COMMON)


def as_family(dist: str | Family) -> Family:
    """Look up a catalogue name, in any letter case, or pass a Family through."""
    if isinstance(dist, Family):
        return dist
    if not isinstance(dist, str):
        raise TypeError(
            f"A distribution must be a catalogue name or a Family, got {type(dist).__name__}. "
            "Wrap a scipy distribution in Family.from_scipy."
        )
    found = CATALOGUE.get(dist.strip().lower())
    if found is None and "(" in dist:
        raise ValueError(
            f"{dist!r} is no name in the catalogue. To compose a family, call the functions in "
            "survfitpy.generators, as in dist=limited('weibull')."
        )
    if found is None:
        raise ValueError(unknown("distribution", dist, CATALOGUE))
    return found
