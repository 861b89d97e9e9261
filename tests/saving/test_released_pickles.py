"""A release's pickles open when the internal classes that they name have moved or gone."""

import importlib
import io
import json
import pickle
import sys
from pathlib import Path

import pytest

import survfitpy as sf
from survfitpy.saving import migrations, released
from tests.release import program_2
from tests.release.program import plain
from tests.release.test_release import ANSWERS_2, differences
from tests.saving.objects import MIGRATED, NOT_MIGRATED, answers
from tests.saving.test_pickles import PERMANENT, modules_named

FOLDER = Path(__file__).parent
PICKLES = pickle.loads((FOLDER / "pickles_2/objects.pickle").read_bytes())
ANSWERS = json.loads((FOLDER / "pickles_2/answers.json").read_text())
PICKLES_2 = pickle.loads((FOLDER.parent / "release/objects_2.pickle").read_bytes())
# The modules that a release's pickles of fits and models name.
KEPT = PERMANENT | {"inherited", "results", "bayes_results"}


class WithoutInternals(pickle.Unpickler):
    """Opens a pickle as if every internal class, function and constant had been deleted."""

    def find_class(self, module, name):
        internal = module.startswith("survfitpy.") and module.partition(".")[2] not in KEPT
        if internal and name not in migrations._STATES:
            return type(name, (released.Placeholder,), {})
        return super().find_class(module, name)


def without_internals(pickled):
    return WithoutInternals(io.BytesIO(pickled)).load()


@pytest.mark.parametrize("name", program_2.OBJECTS)
def test_the_second_releases_objects_need_none_of_its_internals(name):
    _, ask = program_2.OBJECTS[name]
    value = without_internals(PICKLES_2[name])
    assert not list(differences(ANSWERS_2["objects"][name], plain(ask(value))))
    assert modules_named(value) <= PERMANENT


@pytest.mark.parametrize("name", MIGRATED)
def test_nor_do_objects_of_other_origins(name):
    value = without_internals(PICKLES[name])
    assert modules_named(value) <= PERMANENT
    again = pickle.loads(pickle.dumps(value))
    assert not list(differences(ANSWERS[name], plain(answers(again))))


@pytest.mark.parametrize("name", NOT_MIGRATED)
def test_a_distribution_with_no_simple_call_is_rebuilt_and_answers_as_it_did(name):
    life = pickle.loads(pickle.dumps(pickle.loads(PICKLES[name])))
    assert not list(differences(ANSWERS[name], plain(answers(life))))


@pytest.fixture
def moved(monkeypatch, tmp_path):
    """The table, to extend. The package gains a module `stays`, which is not yet imported."""
    (tmp_path / "stays.py").write_text("kept = 1")
    monkeypatch.setattr(sf, "__path__", [*sf.__path__, str(tmp_path)])
    monkeypatch.setattr(released, "MOVED", dict(released.MOVED))
    yield released.MOVED
    for name in list(sys.modules):
        if name.startswith(("survfitpy.stays", "survfitpy.went")):
            del sys.modules[name]
            vars(sf).pop(name.partition(".")[2], None)


def named(module, name):
    return pickle.loads(f"c{module}\n{name}\n.".encode())


def test_a_name_is_found_in_its_new_home_or_stood_in_for(moved):
    moved["survfitpy.went.away"] = None
    moved["survfitpy.went.away.deep.TypeI"] = "survfitpy.censoring.schemes"
    assert named("survfitpy.went.away.deep", "TypeI") is sf.TypeI
    # This calls Row(1, 2), and gives it the attribute a = 3.
    row = pickle.loads(b"csurvfitpy.went.away.deep\nRow\n(I1\nI2\ntR(Va\nI3\ndb.")
    assert (type(row).__name__, tuple(row), vars(row)) == ("Row", (1, 2), {"a": 3})
    with pytest.raises(ModuleNotFoundError):
        named("survfitpy.went.elsewhere", "Row")


@pytest.mark.parametrize("imported", [False, True])
def test_a_module_that_stays_answers_only_for_the_names_listed(moved, monkeypatch, imported):
    if imported:
        importlib.import_module("survfitpy.stays")
    moved["survfitpy.stays.Lost"] = None
    if imported:
        monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
        released.install()
    assert issubclass(named("survfitpy.stays", "Lost"), released.Placeholder)
    assert named("survfitpy.stays", "kept") == 1
    with pytest.raises(AttributeError):
        named("survfitpy.stays", "Misspelt")
