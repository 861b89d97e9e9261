"""Life tests: plan them, fit them, bound the life and forecast the failures.

The public interface is the names in `__all__`, with the modules `datasets` and `generators`.
Every other module is internal.
"""

import importlib
import typing

from survfitpy import datasets, generators
from survfitpy.censoring.patterns import removals
from survfitpy.censoring.schemes import (
    AdaptiveProgressiveII,
    BinomialRemovals,
    Complete,
    FirstFailure,
    GeneralizedHybrid,
    Inspections,
    ProgressiveHybrid,
    ProgressiveII,
    TypeI,
    TypeII,
    UnifiedHybrid,
)
from survfitpy.distributions.catalogue import families
from survfitpy.distributions.family import Family
from survfitpy.errors import CoverageWarning, FitWarning, LifeDataError, LifeDataWarning
from survfitpy.lifetime import distribution
from survfitpy.model import LifeModel
from survfitpy.results.bayes import BayesResults
from survfitpy.results.fit import LifeResults
from survfitpy.results.systems import system
from survfitpy.saving import released as _released
from survfitpy.stress.models import (
    ConstantStress,
    ExpStress,
    PartialStress,
    ProfileStress,
    RampStress,
    StepStress,
)
from survfitpy.uncertainty.bayes.options import Bayes
from survfitpy.workflows.loading import load

if typing.TYPE_CHECKING:
    from survfitpy.data.warranty.ages import from_dates
    from survfitpy.data.warranty.nevada import from_nevada
    from survfitpy.io.files import read_life_data
    from survfitpy.planning.demonstration import demonstration
    from survfitpy.planning.optimal import optimal_plan
    from survfitpy.workflows.comparisons.comparison import compare
    from survfitpy.workflows.interference import stress_strength
    from survfitpy.workflows.studies.monte_carlo import monte_carlo
    from survfitpy.workflows.survival import survival_table

__version__ = "0.1.0"

__all__ = [
    "AdaptiveProgressiveII",
    "Bayes",
    "BayesResults",
    "BinomialRemovals",
    "Complete",
    "ConstantStress",
    "CoverageWarning",
    "ExpStress",
    "Family",
    "FirstFailure",
    "FitWarning",
    "GeneralizedHybrid",
    "Inspections",
    "LifeDataError",
    "LifeDataWarning",
    "LifeModel",
    "LifeResults",
    "PartialStress",
    "ProfileStress",
    "ProgressiveHybrid",
    "ProgressiveII",
    "RampStress",
    "StepStress",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "compare",
    "datasets",
    "demonstration",
    "distribution",
    "families",
    "from_dates",
    "from_nevada",
    "generators",
    "load",
    "monte_carlo",
    "optimal_plan",
    "read_life_data",
    "removals",
    "stress_strength",
    "survival_table",
    "system",
]

# A fit needs none of these, so they load on first use.
_LATER = {
    "compare": "workflows.comparisons.comparison",
    "demonstration": "planning.demonstration",
    "from_dates": "data.warranty.ages",
    "from_nevada": "data.warranty.nevada",
    "monte_carlo": "workflows.studies.monte_carlo",
    "optimal_plan": "planning.optimal",
    "read_life_data": "io.files",
    "stress_strength": "workflows.interference",
    "survival_table": "workflows.survival",
}
_released.install()


def __getattr__(name: str) -> typing.Any:
    if name not in _LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LATER[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
