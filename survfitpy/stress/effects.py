"""The parameter through which a stress speeds up ageing."""

from dataclasses import dataclass

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.distributions.parameters import Scale


@dataclass(frozen=True)
class Effect:
    """A positive parameter that sets the slope in ln(rate) = slope * x(V) + offset(V).

    Attributes
    ----------
    name : str
    is_slope : bool
        Whether the parameter is the slope itself, so that stress can only shorten life, and
        zero is no effect. Otherwise the slope is its log.
    scale : Scale or None
        The parameter that takes the place of the family's scale, if one does.
    """

    name: str
    is_slope: bool
    scale: Scale | None = None

    def slope(self, log_value: Array) -> Array:
        """Return the slope, given the parameter's log."""
        return np.exp(log_value) if self.is_slope else log_value


DELTA = Effect("delta", is_slope=True, scale=Scale("mu", 1.0))
ACCELERATION = Effect("acceleration", is_slope=False)
