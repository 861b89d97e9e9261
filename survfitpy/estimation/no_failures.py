"""The fit of a test with no failures: a passed test, if the scale alone is free.

The likelihood is then the chance that no unit fails, which rises to 1 as life lengthens.
"""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.component import INTERCEPT, Component
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.errors import BLANK, LifeDataError, listing, option
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.outcomes import Outcome


def longer_lives(parameters: ParameterTable) -> Array | None:
    """Return a linked step that lengthens every life, if the one free parameter can do that."""
    if len(parameters.free_names) != 1 or not isinstance(parameters, Component):
        return None
    (name,) = parameters.free_names
    family, step = parameters.family, np.zeros((len(parameters.names), 1))
    if parameters.scale is not None and name == parameters.scale.name:
        root = parameters.fixed.get(parameters.scale.root or "", 1.0)
        step[parameters.position[name]] = -root / parameters.scale.power
    elif name == INTERCEPT:
        step[parameters.position[name]] = 1.0
    elif parameters.scale is None or (parameters.time_powers and not family._parts):
        # A shape acts as the scale: the Lindley's, or the scale beside a held threshold.
        step[parameters.position[name]] = sum(s.time_power for s in family.shapes if s.name == name)
    return step if step.any() else None


def zero_failure_fit(test: LifeTest, fitter: Fitter) -> Fits:
    """Return a fit at endless life, or say what would have to be fixed."""
    parameters, step = test.parameters, longer_lives(test.parameters)
    if step is None or not (test.data.time > test.data.ages[0]).any():
        raise LifeDataError(
            f"The data have no failures among their {test.counts[0]} units, so no life "
            f"distribution can be estimated. {_what_to_fix(test.component)}Check the event column "
            "(1 is a failure), or test for longer."
        )
    if test.weighted:
        raise LifeDataError(
            "The data have no failures. A passed test's exact bounds come from the chance that no "
            f"unit fails, which weights do not give. Count the units with {option('count')}."
        )
    if not fitter.estimator.is_likelihood or fitter.bounds:
        raise LifeDataError(
            "The data have no failures, so they give only bounds on life. Those need "
            f"{option('method', 'mle')}, and no bounds=."
        )
    linked = parameters.linked(dict.fromkeys(parameters.free_names, 1.0))
    linked[step != 0] = np.inf * step[step != 0]
    nothing = np.zeros((len(linked), len(linked), 1))
    edge, outcome = np.sign(step).astype(np.int8), np.array([Outcome.BOUNDARY], dtype=np.int8)
    return Fits(linked, np.zeros(1), outcome, edge, nothing, nothing)


def _what_to_fix(parameters: Component) -> str:
    scales = [parameters.rate_name]
    if parameters.scale is None:
        scales += [shape.name for shape in parameters.family.shapes if shape.time_power]
    scale = next((name for name in scales if name in parameters.free_names), None)
    others = [name for name in parameters.free_names if name != scale]
    if scale is None or not others:
        return ""
    return (
        f"If the test was passed, hold {listing(others)} at what experience suggests, with "
        f"{option('fixed', dict.fromkeys(others, BLANK))}, to get exact lower bounds on life. "
    )
