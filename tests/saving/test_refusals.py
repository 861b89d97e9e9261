"""Files that must not load, and saves that must not harm."""

import copy
import json
import math
import os
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel, datasets
from survfitpy._common import limits

MOTORS = datasets.load("motor_insulation").assign(maker=list("ab") * 20)
TIMES = [0.4, 0.7, 0.9, 1.3, 1.6, 2.0]


@pytest.fixture(scope="module")
def results():
    return LifeModel.from_formula("Surv(time, event) ~ log(celsius) + maker", MOTORS).fit()


@pytest.fixture(scope="module")
def text(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.json"
    results.save(path)
    return path.read_text()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def edited(text, keys, value):
    state = part = json.loads(text)
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    return json.dumps(state)


@pytest.mark.parametrize("share", [0, 0.001, 0.1, 0.5, 0.999])
def test_a_truncated_file(text, path, share):
    path.write_text(text[: int(share * len(text))])
    with pytest.raises(LifeDataError, match="fit.json.*truncated"):
        sf.load(path)


@pytest.mark.parametrize(
    "content",
    [b"time\n1\n", b"[]", b'{"version": 1}', b"\xff\xfe\0", pickle.dumps(1), b"[" * 10**5],
    ids=range(6),
)
def test_a_foreign_file(path, content):
    path.write_bytes(content)
    with pytest.raises(LifeDataError, match="not a fit saved by"):
        sf.load(path)


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["version"], 4, "version 4.*Upgrade"),
        (["version"], "1", "damaged"),
        (["data"], None, "no data"),
        (["fit"], {}, "'parameters' is missing"),
        (["fit", "llf"], math.nan, "NaN is not JSON"),
        (["fit", "llf"], -1.0, "'llf' is not"),
        (["fit", "outcome"], 0, "not a known outcome"),
        (["fit", "parameters", "shape", "value"], 9.0, "does not match its log"),
        (["fit", "parameters", "Intercept", "value"], 9.0, "log-likelihood"),
        (["fit", "parameters", "shape", "covariance_root"], [1.0], "covariance_root"),
        (["model", "dist"], "loglogistic", "log-likelihood"),
        (["model", "dist"], "lognormal", "the model has"),
        (["model", "dist"], {"generator": "replace", "of": "weibull"}, "not a generator"),
        (["model", "dist"], {"scipy": "describe", "name": "x"}, "continuous scipy"),
        (["model", "stress"], {"class": "Clock"}, "not a known stress"),
        (["data", "columns", "time", 3], -1, "'time' has an impossible"),
        (["data", "columns", "time", 12], 10.0, "log-likelihood"),
        (["data", "columns", "count", 0], 1e308, "'count' has an impossible"),
        (["data", "groups"], ["a", "b"], "group has no rows"),
        (["fit", "parameters", "shape", "edge"], "0", "on an edge"),
        (["data", "columns", "event"], [1], "wrong number"),
        (["data", "columns", "group", 0], 5, "no label"),
        (["data", "index"], {"range": [0, 10**12, 1]}, "wrong number"),
    ],
)
def test_an_inconsistent_file(text, path, keys, value, message):
    path.write_text(edited(text, keys, value))
    with pytest.raises(LifeDataError, match=message):
        sf.load(path)


def places(part, keys=()):
    inner = (
        part.items()
        if isinstance(part, dict)
        else enumerate(part[:1])
        if isinstance(part, list)
        else ()
    )
    return [place for key, item in inner for place in [(*keys, key), *places(item, (*keys, key))]]


JUNK = [None, True, -1, 0.5, 10**400, "x", "nan", [], [[]], {}, {"x": 1}]


@settings(max_examples=150)
@given(st.data())
def test_any_damage_gives_our_error_or_the_same_fit(results, text, tmp_path_factory, data):
    keys = data.draw(st.sampled_from(places(json.loads(text))))
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(edited(text, keys, data.draw(st.sampled_from(JUNK))))
    try:
        loaded = sf.load(path)
    except LifeDataError as error:
        assert "damaged.json" in str(error)
    else:
        assert loaded.params.equals(results.params)


@pytest.mark.parametrize(
    "code",
    [
        "open({marker}, 'w')",
        "__import__('pathlib').Path({marker}).touch()",
        "celsius.to_csv({marker})",
        "log(celsius, out=open({marker}, 'w'))",
        "I([open({marker}, 'w') for _ in [1]])",
        "I((lambda: open({marker}, 'w'))())",
        "Q('open')({marker}, 'w')",
        "Q('op' + 'en')",
        "I(celsius[0])",
        "I(celsius * 9**9**9)",
        "I('a' * 3)",
        "log(*[celsius])",
    ],
)
@pytest.mark.parametrize("template", ["time ~ {}", "Surv(time, {}) ~ celsius"])
def test_code_in_a_formula_is_not_run(text, path, code, template):
    marker = path.with_name("marker")
    formula = template.format(code.format(marker=repr(str(marker))))
    path.write_text(edited(text, ["model", "formula", "text"], formula))
    with pytest.raises(LifeDataError, match="trusted=True"):
        sf.load(path)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("key", "value"), [("modules", {"np": "no_such_module"}), ("text", "time ~ C(maker, dict)")]
)
def test_modules_and_builtins_need_trust(text, path, key, value):
    path.write_text(edited(text, ["model", "formula", key], value))
    with pytest.raises(LifeDataError, match="trusted=True"):
        sf.load(path)


def test_a_callers_module_needs_trust_alone(path):
    fitted = LifeModel.from_formula("Surv(time, event) ~ np.log(celsius)", MOTORS).fit()
    fitted.save(path)
    with pytest.raises(LifeDataError, match=r"np.log\(celsius\).*trusted=True"):
        sf.load(path)
    with pytest.raises(TypeError, match="True or False"):
        sf.load(path, trusted="no")
    assert sf.load(path, trusted=True).predict().equals(fitted.predict())


def test_a_formula_function_is_asked_for_and_checked(path):
    def cold(x):
        return 1000 / x

    fitted = LifeModel.from_formula("Surv(time, event) ~ cold(celsius)", MOTORS).fit()
    fitted.save(path)
    with pytest.raises(LifeDataError, match="trusted=True.*functions={'cold': ...}"):
        sf.load(path)
    with pytest.raises(LifeDataError, match="'cold'.*Pass the functions that were fitted"):
        sf.load(path, trusted=True, functions={"cold": np.sqrt})
    loaded = sf.load(path, trusted=True, functions={"cold": lambda x: 1000 / x})
    assert loaded.predict().equals(fitted.predict())


def test_a_profile_is_asked_for_and_checked_beyond_the_data(path):
    stress = sf.ProfileStress(lambda t: math.exp(t / 9))
    fitted = LifeModel(TIMES, stress=stress, fixed={"delta": 1}).fit()
    fitted.save(path)
    with pytest.raises(LifeDataError, match="functions={'profile': ...}"):
        sf.load(path)
    with pytest.raises(LifeDataError, match="not the function that was fitted"):
        sf.load(path, functions={"profile": lambda t: np.exp(np.minimum(t, 3) / 9)})
    assert sf.load(path, functions={"profile": lambda t: np.exp(t / 9)}).llf == fitted.llf
    assert copy.deepcopy(fitted).llf == fitted.llf


def test_a_cumulative_hazard_is_asked_for_and_checked(path):
    family = sf.Family.from_cumhazard(lambda t, a: (a * t) ** 2, name="square")
    LifeModel(TIMES, dist=family).fit().save(path)
    with pytest.raises(LifeDataError, match="functions={'square': ...}"):
        sf.load(path, trusted=True)
    for other in (lambda t, a: (a * t) ** 3, lambda t, b: (b * t) ** 2, 3):
        with pytest.raises(LifeDataError, match="functions that were fitted"):
            sf.load(path, functions={"square": other})


def test_a_failed_save_leaves_the_old_file(results, path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        results.save(path)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_saving_keeps_a_link_and_a_mode(results, path):
    path.touch(0o600)
    link = path.with_name("link.json")
    link.symlink_to(path)
    results.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert sf.load(path).llf == results.llf


def test_bad_paths(results, path):
    with pytest.raises(FileNotFoundError):
        sf.load(path)
    with pytest.raises(FileNotFoundError, match="no such folder"):
        results.save(path / "fit.json")
    with pytest.raises(IsADirectoryError):
        results.save(path.parent)
    with pytest.raises(TypeError, match="path"):
        results.save(3)


def test_the_size_limit_holds_both_ways(results, text, path, monkeypatch):
    path.write_text(text)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    for action in (sf.load, results.save):
        with pytest.raises(LifeDataError, match="past the limit"):
            action(path)
