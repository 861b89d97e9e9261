"""Answer for the names that users' pickles mention, once those have moved or gone.

Pickle imports a module and then asks it for a name. So a module that has gone is imported as an
empty one, and any module in the table is given a `__getattr__` for the names that it lacks.
"""

import importlib
import sys
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NoReturn, Self

# Each key is a package, a module or one name in a module, as a release had it. Its value is the
# module that has those names now, or None for a `Placeholder`. The longest key that fits applies.
MOVED: dict[str, str | None] = {
    # Fits and models.
    "survfitpy.groups": "survfitpy._common.groups",
    "survfitpy.inherited": "survfitpy.results.inherited",
    "survfitpy.results.LifeResults": "survfitpy.results.fit",
    "survfitpy.bayes_results": "survfitpy.results.bayes",
    # Other public objects.
    "survfitpy.estimation.posterior.bayes": "survfitpy.uncertainty.bayes.options",
    "survfitpy.inference.posterior.predictive": "survfitpy.uncertainty.bayes.predictive",
    "survfitpy.precision": "survfitpy.planning.precision",
    "survfitpy.workflows.planning.demonstration": "survfitpy.planning.demonstration",
    "survfitpy.workflows.planning.optimal": "survfitpy.planning.optimal",
    # What those held inside, which `migrations` reads as raw attributes.
    "survfitpy.core.modes": None,
    "survfitpy.core.parameters": None,
    "survfitpy.data.modes": None,
    "survfitpy.estimation.fitter": None,
    "survfitpy.estimation.posterior": None,
    "survfitpy.inference.analysis": None,
    "survfitpy.inference.bounds": None,
    "survfitpy.inference.life": None,
    "survfitpy.inference.posterior": None,
    "survfitpy.inference.quantities": None,
    "survfitpy.information": None,
    "survfitpy.simulation.modes": None,
    "survfitpy.workflows.planning": None,
    "survfitpy.workflows.studies.targets.Target": None,
}


class Placeholder(tuple[Any, ...]):
    """An object whose class has gone. It has the old one's fields and attributes, and no more."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"This object was pickled by an earlier survfitpy, whose {type(self).__name__} no "
            "longer exists. Make it again, from its fit or its parameters."
        )


def _find(module: str, name: str) -> Any:
    keys = [key for key in MOVED if f"{module}.{name}.".startswith(f"{key}.")]
    if not keys or name.startswith("__"):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    if (home := MOVED[max(keys, key=len)]) is None:
        return type(name, (Placeholder,), {})
    return getattr(importlib.import_module(home), name)


def _is_listed(module: str) -> bool:
    """Whether a module is in the table, is inside an entry, or holds one."""
    return module.startswith("survfitpy.") and any(
        f"{module}.".startswith(f"{key}.") or key.startswith(f"{module}.") for key in MOVED
    )


def _answering(module: ModuleType) -> ModuleType:
    vars(module).setdefault("__getattr__", partial(_find, module.__name__))
    return module


class _Importer:
    """Python's import hook. It leaves alone every module that is not listed."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if not _is_listed(name):
            return None
        later = [
            f for f in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(f, "find_spec")
        ]
        spec: Any = next(filter(None, (finder.find_spec(name, path) for finder in later)), None)
        if spec is None or spec.loader is None:  # a folder that holds only old caches has no loader
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        spec.loader.create_module = self.create_module
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _answering(ModuleType(spec.name))

    def exec_module(self, module: ModuleType) -> None:
        """A module that has gone has no code to run."""


def install() -> None:
    """Put the table in force. Nothing is imported until a pickle asks for it."""
    sys.meta_path.insert(0, _Importer())
    for name in filter(_is_listed, list(sys.modules)):
        _answering(sys.modules[name])
