"""A changed file gives our error or a sound fit, and nothing that it names is imported or run."""

import copy
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survfitpy as sf

FOLDER = Path(__file__).parent / "format_1"
FILES = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
del FILES["answers"]
FUNCTIONS = {
    "rising": lambda t: 1 + t,
    "gompertz": lambda t, a=0.01, b=0.02: a / b * np.expm1(b * t),
}
MODULE = "beside_the_fit"
WORDS = ["", " ", "x", "nan", "class", "modules", "kelvin", MODULE, f"__import__('{MODULE}')"]
JUNK = st.recursive(
    st.sampled_from([None, True, False, -1, 0, 2, 0.5, 1e308, 10**400, *WORDS]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=2)
    ),
    max_leaves=3,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """A place for a file, beside a module that leaves a mark if it is imported."""
    folder = tmp_path_factory.mktemp("mutations")
    (folder / f"{MODULE}.py").write_text(f"open({str(folder / 'mark')!r}, 'w').close()")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder / "fit.json"


def load(state, path, **options):
    path.write_text(json.dumps(state))
    try:
        return sf.load(path, functions=FUNCTIONS, **options)
    finally:
        assert MODULE not in sys.modules and not path.with_name("mark").exists()


def places(part):
    """List every container, with each of its keys; of a list, only the first."""
    keys = (
        part if isinstance(part, dict) else range(len(part[:1])) if isinstance(part, list) else ()
    )
    return [place for key in keys for place in [(part, key), *places(part[key])]]


PIECES = [part[key] for state in FILES.values() for part, key in places(state["model"])]


@settings(max_examples=300)
@given(st.sampled_from(sorted(FILES)), st.data())
def test_any_change_gives_our_error_or_a_sound_fit(path, name, data):
    state = copy.deepcopy(FILES[name])
    part, key = data.draw(st.sampled_from(places(state)))
    change = data.draw(st.sampled_from(["replace", "graft", "delete", "rename", "add"]))
    if change in ("replace", "graft"):
        part[key] = data.draw(JUNK if change == "replace" else st.sampled_from(PIECES))
    elif change == "delete" or isinstance(part, list):
        del part[key]
    else:
        part[data.draw(st.sampled_from(WORDS))] = part.pop(key) if change == "rename" else MODULE
    try:
        res = load(state, path)
    except sf.LifeDataError as error:
        assert "fit.json" in str(error)
        return
    for parameter, value in res.params.items():
        assert (
            value == pytest.approx(FILES[name]["fit"]["parameters"][parameter]["value"])
            or res.status == "failed"
        )
    if res.status == "converged":
        assert res.llf == pytest.approx(res.model.loglike(res.params), abs=2e-3)
        assert not res.boundary
    if res.method == "mle":
        with warnings.catch_warnings(action="ignore", category=sf.FitWarning):
            assert res.status in str(res.summary())


@pytest.mark.parametrize("name", FILES)
def test_an_unknown_key_is_refused_in_every_object(path, name):
    state = copy.deepcopy(FILES[name])
    for part in {id(p): p for p, _ in places(state) if isinstance(p, dict)}.values():
        part["unknown"] = [{"unknown": MODULE}]
        with pytest.raises(sf.LifeDataError, match="damaged.*unknown"):
            load(state, path)
        del part["unknown"]


@pytest.mark.parametrize("key", ["", " ", "np", "celsius"])
@pytest.mark.parametrize("text", ["time ~ celsius", "time ~ Q('')"])
def test_no_name_for_a_module_gets_it_imported(path, key, text):
    state = copy.deepcopy(FILES["arrhenius"])
    state["model"]["formula"] |= {"text": text, "modules": {key: MODULE}}
    with pytest.raises(sf.LifeDataError, match="trusted=True|is not a name"):
        load(state, path)


def test_a_key_given_twice(path):
    path.write_text(json.dumps(FILES["step"]).replace('"fixed"', '"fixed": {"mu": 1}, "fixed"'))
    with pytest.raises(sf.LifeDataError, match="twice"):
        sf.load(path)


@pytest.mark.parametrize("dtype", ["U999999999", "(99999999,)f8", "datetime64[ns, dateutil/{}]"])
def test_pandas_is_not_told_to_allocate_or_to_open_a_file(path, monkeypatch, dtype):
    asked, index = [], pd.Index.__new__
    state = copy.deepcopy(FILES["failed"])
    label = {"timestamp": ["2020-01-01T00:00:00+01:00", f"dateutil/{path}"]}
    state["data"]["index"] = {"dtype": dtype.format(path), "values": [label] * 4}

    def watched(cls, *args, **options):
        asked.append(options.get("dtype"))
        return index(cls, *args, **options)

    monkeypatch.setattr(pd.Index, "__new__", watched)
    labels = load(state, path).model._test.records.index
    assert asked and dtype.format(path) not in asked
    assert labels[0] == pd.Timestamp("2019-12-31 23:00", tz="UTC")
