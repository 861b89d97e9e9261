"""Programs written against each release keep working, and each release's pickles still open."""

import json
import pickle
from pathlib import Path

import pytest

import survfitpy as sf
from tests.release import program, program_2

FOLDER = Path(__file__).parent
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
ANSWERS_2 = json.loads((FOLDER / "answers_2.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning", "ignore::UserWarning")


def differences(then, now, place="", rel=2e-5):
    """List what has changed. A table or a record may gain entries, but after those that it had."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then:
            kept = now.get(key, "missing")
            kept = kept[: len(then[key])] if key == "order" else kept
            yield from differences(then[key], kept, f"{place}/{key}", rel)
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{place}/{index}", rel)
    elif now != (pytest.approx(then, rel=rel, abs=1e-12) if isinstance(then, float) else then):
        yield f"{place}: was {then}, is {now}"


def test_the_comparison_sees_each_kind_of_change():
    then = {"a": [1.0, "x"], "order": ["p", "q"]}
    assert not list(differences(then, {"a": [1.0, "x"], "order": ["p", "q", "r"], "b": 1}))
    for change in ({"a": [1.001, "x"]}, {"a": [1.0, "y"]}, {"a": [1.0]}, {"order": ["q", "p"]}):
        assert list(differences(then, then | change))
    assert list(differences(then, {"order": ["p", "q"]}))


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_program_gives_the_same_answers(part):
    assert not list(differences(ANSWERS[part.__name__], program.plain(part())))


@pytest.mark.parametrize("part", program_2.PARTS, ids=lambda part: part.__name__)
def test_the_second_program_gives_the_same_answers(part):
    assert not list(differences(ANSWERS_2[part.__name__], program.plain(part())))


@pytest.mark.parametrize("part", program_2.SIMULATED_PARTS, ids=lambda part: part.__name__)
def test_simulated_answers_move_by_no_more_than_their_monte_carlo_error(part):
    assert not list(differences(ANSWERS_2[part.__name__], program.plain(part()), rel=0.1))


@pytest.mark.parametrize(("answers", "written"), [(ANSWERS, program), (ANSWERS_2, program_2)])
def test_every_call_still_binds_as_it_did(answers, written):
    signatures = written.signatures()
    for name, then in answers["signatures"].items():
        now = signatures[name]
        by_position = [[p for p in listed if p[1].startswith("POS")] for listed in (then, now)]
        assert by_position[1][: len(by_position[0])] == by_position[0], name
        assert all(p in now for p in then if p[1] == "KEYWORD_ONLY"), name
        assert not any(p[1] == "VAR_KEYWORD" for p in then) or now[-1][1] == "VAR_KEYWORD", name
        added = [p for p in now if p not in then and not p[1].startswith("VAR")]
        assert all("empty" not in default for _, _, default in added), name


def test_the_catalogue_keeps_its_order():
    assert sf.families()[:27] == program.RELEASED_FAMILIES


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", program.MODELS)
def test_a_pickled_fit_opens_and_answers(pickled, name):
    now = program.plain(program.described(pickled["fits"][name], program.AT.get(name)))
    assert not list(differences(ANSWERS["fits"][name], now))


def test_pickled_plans_schemes_and_stresses_open(pickled):
    assert pickled["scheme"] == sf.TypeI({"a": 5, "b": 7}, 2.5)
    assert pickled["stress"] == sf.RampStress([1, 3], start=2)
    drawn = pickled["plan"].simulate({"shape": 2, "mu": 1, "delta": 0.5}, 1)
    assert not list(differences(ANSWERS["simulations"]["TypeII(n=6, m=3)"], program.plain(drawn)))


def unpickled_2(name):
    return pickle.loads(pickle.loads((FOLDER / "objects_2.pickle").read_bytes())[name])


@pytest.mark.parametrize("name", program_2.FITS)
def test_a_fit_pickled_by_the_second_release_opens_and_answers(name):
    now = program.plain(program.described(unpickled_2(name), program_2.AT.get(name)))
    assert not list(differences(ANSWERS_2["fits"][name], now))


@pytest.mark.parametrize("name", program_2.OBJECTS)
def test_other_objects_pickled_by_the_second_release_open_and_answer(name):
    _, ask = program_2.OBJECTS[name]
    assert not list(differences(ANSWERS_2["objects"][name], program.plain(ask(unpickled_2(name)))))
