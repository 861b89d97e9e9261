"""Life-stress relations. Each makes the log rate linear in delta: delta * x(V) + offset(V)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.errors import LifeDataError, option

KELVIN_PER_EV = 11604.518
ZERO_CELSIUS = 273.15


@dataclass(frozen=True)
class Relation:
    """A rate of ageing as a function of a stress above `floor`."""

    name: str
    formula: str
    floor: float
    slope_term: Callable[[Array], Array]
    offset: Callable[[Array], Array] = np.zeros_like

    def terms(self, stress: Array) -> tuple[Array, Array]:
        """Return x(V) and offset(V)."""
        return self.slope_term(stress), self.offset(stress)

    def check(self, stress: float, where: str, floor_allowed: bool = False) -> None:
        """Refuse a stress at which the relation means nothing."""
        if np.isfinite(stress) and (
            stress > self.floor or (floor_allowed and stress == self.floor)
        ):
            return
        needs = "a finite stress" + (f" above {self.floor:g}" if np.isfinite(self.floor) else "")
        raise LifeDataError(
            f"The stress {where} is {stress:g}, but the {self.name} relation needs {needs}. "
            f"Correct the stress, or choose another {option('relation')}."
        )


def _identity(stress: Array) -> Array:
    return stress


def _minus_inverse_kt(temperature: Array, zero: float = ZERO_CELSIUS) -> Array:
    return -KELVIN_PER_EV / (temperature + zero)


def _log_kelvin(celsius: Array) -> Array:
    return np.log(celsius + ZERO_CELSIUS)


_ARRHENIUS = "mu * exp(-delta / kT)"
RELATIONS = {
    relation.name: relation
    for relation in (
        Relation("power", "mu * V**delta", 0.0, np.log),
        Relation("exponential", "mu * exp(delta * V)", -np.inf, _identity),
        Relation("arrhenius", _ARRHENIUS, -ZERO_CELSIUS, _minus_inverse_kt),
        Relation("eyring", f"T * {_ARRHENIUS}", -ZERO_CELSIUS, _minus_inverse_kt, _log_kelvin),
    )
}
_KELVIN_OFFSETS: dict[str, Callable[[Array], Array]] = {
    "arrhenius": np.zeros_like,
    "eyring": np.log,
}
IN_KELVIN = {
    name: replace(
        RELATIONS[name],
        formula=f"{RELATIONS[name].formula}, V in kelvin",
        floor=0.0,
        slope_term=partial(_minus_inverse_kt, zero=0.0),
        offset=offset,
    )
    for name, offset in _KELVIN_OFFSETS.items()
}
"""The relations whose stress is a temperature, for one given in kelvin."""
