"""Every public call lists its parameters and its result, and every example prints what it shows."""

import doctest
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import survfitpy
from docs.site.interface import exported, has_public_constructor, members, refuses, returned


def documented():
    """Everything public, by name. A member that two classes share comes once."""
    found = exported() | returned()
    for kind in filter(inspect.isclass, list(found.values())):
        for name, member in members(kind).items():
            if not refuses(member) and member not in found.values():
                found[getattr(member, "__qualname__", f"{kind.__name__}.{name}")] = member
    return found


DOCUMENTED = documented()
CALLS = {
    name: value
    for name, value in DOCUMENTED.items()
    if inspect.isfunction(value) or (inspect.isclass(value) and has_public_constructor(value))
}
WITH_EXAMPLES = {name: v for name, v in DOCUMENTED.items() if ">>> " in (v.__doc__ or "")}
# LifeModel takes these only to say which keyword was meant.
UNLISTED = {"self", "cls", "**misspelt"}
STARS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def faults(call):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(call.__doc__ or ""), flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    entries = re.findall(r"^\S.*", sections.get("Parameters", ""), flags=re.M)
    listed = [name.strip() for entry in entries for name in entry.partition(" : ")[0].split(",")]
    signature = inspect.signature(call)
    taken = {STARS.get(p.kind, "") + p.name for p in signature.parameters.values()} - UNLISTED
    found = [f"does not list {name}" for name in sorted(taken - set(listed))]
    found += [f"lists {name}, which it does not take" for name in listed if name not in taken]
    found += [f"lists {name} twice" for name in sorted(taken) if listed.count(name) > 1]
    gives_result = inspect.isfunction(call) and signature.return_annotation is not None
    if gives_result and "Returns" not in sections:
        found.append("does not say what it returns")
    return found


def test_every_call_lists_its_parameters_and_its_result():
    assert [f"{name} {fault}" for name, call in CALLS.items() for fault in faults(call)] == []


def test_a_docstring_that_disagrees_with_its_signature_is_found():
    def call(a, b, *rest, c=1, **options):
        """Do something with c.

        Parameters
        ----------
        a, b : int, optional
            c
        a, old, **options
        """

    assert faults(call) == [
        "does not list *rest",
        "does not list c",
        "lists old, which it does not take",
        "lists a twice",
        "does not say what it returns",
    ]


def test_the_classes_of_results_are_found():
    assert {kind.__name__ for kind in returned().values()} >= {
        *("Comparison", "Demonstration", "Distribution", "LikelihoodRatio", "OptimalPlan"),
        *("Precision", "Prediction", "Study", "Summary"),
    }


@pytest.mark.filterwarnings("error::survfitpy.CoverageWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_runs_as_pasted(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(WITH_EXAMPLES[name].__doc__, {}, name, None, None)
    for example in test.examples:
        assert not example.options, "No example is skipped or matched loosely."
        assert "np." not in example.want, "NumPy 1 prints scalars otherwise. Use print or tolist."
    report = []
    with pd.option_context("display.width", 100, "display.max_columns", None):
        failed, _ = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not failed, "".join(report)


def test_no_example_is_missed():
    sources = Path(survfitpy.__file__).parent.rglob("*.py")
    written = sum(path.read_text(encoding="utf-8").count(">>> ") for path in sources)
    assert written == sum(value.__doc__.count(">>> ") for value in WITH_EXAMPLES.values())
