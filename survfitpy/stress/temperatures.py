"""Signs that temperatures are not in the unit in which they are read."""

import re

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.errors import LifeDataWarning, listing, warn
from survfitpy.stress.relations import ZERO_CELSIUS

_UNIT_NAMES = {
    "Celsius": re.compile(r"celsius|centigrade|\b(deg|degrees?|t|temp|temperature)?c\b"),
    "kelvin": re.compile(r"kelvin|\babs(olute)?\b|\b(deg|degrees?|t|temp|temperature)?k\b"),
    "Fahrenheit": re.compile(r"fahrenheit|\b(deg|degrees?|temp|temperature) ?f\b"),
}
_FREEZING = 273.0
_COLDEST_USE = 213.0  # kelvin: -60 °C
_USUAL_REACH = 50.0  # how far above the hottest test one may ask about
_FAR_REACH = 150.0


def _named_unit(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = " ".join(re.findall(r"[^\W\d_]+", spaced.casefold()))
    return next((unit for unit, pattern in _UNIT_NAMES.items() if pattern.search(words)), None)


def _converted(values: Array) -> Array:
    """True for a round Celsius figure plus 273 or 273.15, such as 253 or 358.15."""
    round_figure = (values - _FREEZING + 0.01) % 5 < 0.2
    return (values >= _COLDEST_USE) & (round_figure | np.isclose(values % 1, 0.15))


def _shown(values: Array) -> str:
    return listing((f"{value:g}" for value in np.unique(values)), most=4)


def warn_unless_celsius(values: Array, name: str, subject: str, advice: str) -> None:
    """Warn if temperatures of no stated unit seem, by `name` or by value, not to be Celsius."""
    unit, values = _named_unit(name), values[np.isfinite(values)]
    if unit == "Celsius" or not len(values):
        return
    if unit is not None:
        doubt = f"the name {name!r} suggests {unit}"
    elif values.min() >= _FREEZING or _converted(values).all():
        doubt = f"its values ({_shown(values)}) look like kelvin"
    else:
        return
    convert = "Convert Fahrenheit first, as (F - 32) / 1.8. " * (unit == "Fahrenheit")
    warn(f"{subject} is read in degrees Celsius, but {doubt}. {convert}{advice}", LifeDataWarning)


def warn_of_other_unit(asked: Array, tested: Array, kelvin: bool, subject: str) -> None:
    """Warn of temperatures far from those `tested`, on the side where the other unit lies."""
    if not len(tested):
        return
    if kelvin:
        odd = asked[asked < min(_COLDEST_USE, tested.min() - _FAR_REACH / 2)]
    else:
        hottest = tested.max()
        reach = _USUAL_REACH if hottest < _FREEZING else _FAR_REACH
        far = asked >= max(_FREEZING, hottest + reach)
        odd = asked[far | ((asked > hottest) & _converted(asked))]
    if len(odd):
        own, other = ("kelvin", "Celsius") if kelvin else ("degrees Celsius", "kelvin")
        warn(
            f"{subject} is {_shown(odd)}, which looks like {other}, but the model reads {own} and "
            f"was tested from {tested.min():g} to {tested.max():g}. If it is {other}, "
            f"{'add' if kelvin else 'subtract'} {ZERO_CELSIUS}.",
            LifeDataWarning,
        )
