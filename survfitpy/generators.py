"""Generators: each turns a family with cdf G, and survival S = 1 - G, into a new family.

They nest, as in ``poisson_max(logarithmic_min("weibull"))``. A generator's parameter comes first
in the new family. If its name is taken, it gets the first free suffix of _2, _3 and so on.
"""

from dataclasses import replace

from survfitpy.distributions import parts, transforms
from survfitpy.distributions.catalogue import as_family
from survfitpy.distributions.family import Family, Origin, generate

__all__ = [
    "alpha_power",
    "dus",
    "exponentiated",
    "geometric_min",
    "kavya_manoharan",
    "limited",
    "logarithmic_min",
    "loglogistic_generated",
    "mixture",
    "poisson_max",
    "poisson_min",
    "proportional_hazards",
    "series",
    "shifted",
    "sine",
    "transmuted",
]


def _apply(
    transform: transforms.Transform, family: str | Family, name: str | None, value: float | None
) -> Family:
    if name is not None and value is not None:
        raise ValueError("Give name= or value=, not both: a held parameter has no name.")
    return generate(transform, as_family(family), name, value)


def _held_at_one(transform: transforms.Transform, family: str | Family, label: str) -> Family:
    parent = as_family(family)
    generated = generate(transform, parent, value=1.0)
    return replace(generated, name=f"{label}({parent.name})", _origin=Origin(label, (parent,)))


def poisson_max(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Put a zero-truncated Poisson number of parts in parallel.

    F = (exp(theta G) - 1)/(exp(theta) - 1), which tends to G as theta tends to 0.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `theta`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family

    Examples
    --------
    >>> from survfitpy.generators import logarithmic_min, poisson_max
    >>> poisson_max(logarithmic_min("weibull")).param_names
    ('theta', 'p', 'shape', 'scale')
    """
    return _apply(transforms.POISSON_MAX, family, name, value)


def poisson_min(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Put a zero-truncated Poisson number of parts in series.

    F = (1 - exp(-sigma G))/(1 - exp(-sigma)), which tends to G as sigma tends to 0.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `sigma`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.POISSON_MIN, family, name, value)


def logarithmic_min(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Put a logarithmic number of parts in series.

    F = 1 - ln(1 - (1 - p) S)/ln p. It is valid for every p > 0, and is G at p = 1.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `p`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.LOGARITHMIC_MIN, family, name, value)


def geometric_min(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Put a geometric number of parts in series (Marshall-Olkin).

    F = G/(G + a S). It is valid for every a > 0, and is G at a = 1.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `a`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.GEOMETRIC_MIN, family, name, value)


def exponentiated(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Raise the cdf to a power.

    F = G**a.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `a`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.EXPONENTIATED, family, name, value)


def proportional_hazards(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Multiply the hazard by a constant.

    F = 1 - S**b.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `b`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.PROPORTIONAL_HAZARDS, family, name, value)


def loglogistic_generated(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Pass the cumulative hazard through a log-logistic cdf.

    F = H**gamma/(1 + H**gamma), where H = -ln S.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `gamma`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.LOGLOGISTIC_GENERATED, family, name, value)


def transmuted(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Apply the quadratic rank transmutation.

    F = (1 + lam) G - lam G**2, for -1 <= lam <= 1. It is G at lam = 0, two parts in series at 1,
    and two in parallel at -1.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `lam`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.TRANSMUTED, family, name, value)


def alpha_power(
    family: str | Family, *, name: str | None = None, value: float | None = None
) -> Family:
    """Apply the alpha power transformation.

    F = (alpha**G - 1)/(alpha - 1). It is valid for every alpha > 0, and is G at alpha = 1.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.
    name : str, optional
        Another name for the new parameter, `alpha`.
    value : float, optional
        Hold the new parameter at this value, so that it is not one of the family's.

    Returns
    -------
    Family
    """
    return _apply(transforms.ALPHA_POWER, family, name, value)


def kavya_manoharan(family: str | Family) -> Family:
    """Apply the Kavya-Manoharan transformation: `poisson_min` with sigma held at 1.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.

    Returns
    -------
    Family
    """
    return _held_at_one(transforms.POISSON_MIN, family, "kavya_manoharan")


def dus(family: str | Family) -> Family:
    """Apply the DUS transformation: `poisson_max` with theta held at 1.

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.

    Returns
    -------
    Family
    """
    return _held_at_one(transforms.POISSON_MAX, family, "dus")


def sine(family: str | Family) -> Family:
    """Apply the sine transformation, F = sin(pi G/2).

    Parameters
    ----------
    family : str or Family
        A catalogue name, or a family.

    Returns
    -------
    Family
    """
    return generate(transforms.SINE, as_family(family))


def limited(family: str | Family) -> Family:
    """Let only a share of the units fail: a weak subpopulation, or a cure model.

    F = share * G. Quantiles past the share are infinite, and so is the mean.

    Parameters
    ----------
    family : str or Family
        The life of the units that can fail.

    Returns
    -------
    Family
        With `share`, and then the family's parameters.
    """
    return parts.limit(as_family(family))


def shifted(family: str | Family) -> Family:
    """Add a threshold before which no unit fails, as in the three-parameter Weibull.

    F(t) = G(t - threshold). Under a stress or a formula the threshold is in units of the scale.

    Parameters
    ----------
    family : str or Family
        The life past the threshold.

    Returns
    -------
    Family
        With `threshold`, and then the family's parameters.

    Examples
    --------
    >>> from survfitpy.generators import shifted
    >>> shifted("weibull").param_names
    ('threshold', 'shape', 'scale')
    """
    return parts.shift(as_family(family))


def mixture(*families: str | Family) -> Family:
    """Mix subpopulations: each unit belongs to one of them.

    F = sum(weight_j * G_j). A fit puts like parts in the order of their medians. Under a stress or
    a formula, the later parts' scales are in units of the first's.

    Parameters
    ----------
    *families : str or Family
        Two to four parts.

    Returns
    -------
    Family
        With the first part's `weight`, or `weight_1`, `weight_2`, ... for all parts but the last;
        and then each part's parameters, numbered.

    Examples
    --------
    >>> from survfitpy.generators import mixture
    >>> mixture("weibull", "weibull").param_names
    ('weight', 'shape_1', 'scale_1', 'shape_2', 'scale_2')
    """
    return parts.combine("mixture", [as_family(family) for family in families])


def series(*families: str | Family) -> Family:
    """Let failure modes compete, where the mode of each failure was not recorded.

    S = prod(1 - G_j). The parts are ordered and scaled as in `mixture`.

    Parameters
    ----------
    *families : str or Family
        Two to four modes.

    Returns
    -------
    Family
        With each part's parameters, numbered.
    """
    return parts.combine("series", [as_family(family) for family in families])
