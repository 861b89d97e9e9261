"""load() holds a file to the limits that a fit has, and no small file takes much memory."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel
from survfitpy.saving import posteriors, rows

FOLDER = Path(__file__).parent
POSTERIOR = FOLDER / "format_2_posterior" / "motors.json"
SIZE = 300
RANDOM = np.random.default_rng(0)
DATA = {
    "time": RANDOM.weibull(2, SIZE).round(3) + 1,
    "x": RANDOM.random(SIZE).round(4),
    "rig": RANDOM.integers(1, 40, SIZE),
    "lot": RANDOM.choice(list("abc"), SIZE),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def load(state, path):
    path.write_text(json.dumps(state))
    return sf.load(path)


def test_the_limit_on_modes(monkeypatch):
    monkeypatch.setattr(rows, "MAX_MODES", 1)
    with pytest.raises(LifeDataError, match="failure modes is 2, past the limit of 1"):
        sf.load(FOLDER / "format_2" / "modes.json")


def test_the_limit_on_draws(monkeypatch):
    monkeypatch.setattr(posteriors, "MOST_DRAWS", 99)
    with pytest.raises(LifeDataError, match="number of draws is .* past the limit of 99"):
        sf.load(POSTERIOR)


def test_the_limit_on_units(path):
    state = json.loads((FOLDER / "format_1" / "failed.json").read_text())
    state["data"]["columns"]["count"] = [10**15] * 4
    with pytest.raises(LifeDataError, match="number of units is 4,000,000,000,000,000"):
        load(state, path)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("shape", lambda draws: [draw + 2 for draw in draws]),
        ("Intercept", lambda draws: [draw - 1 for draw in draws]),
        ("Intercept", sorted),
        ("arrhenius(celsius)", lambda draws: [*draws[:-1], 9.0]),
    ],
)
def test_draws_that_the_data_rule_out(path, name, edit):
    state = json.loads(POSTERIOR.read_text())
    draws = state["fit"]["posterior"]["draws"]
    draws[name] = edit(draws[name])
    with pytest.raises(LifeDataError, match="draws are not from the posterior"):
        load(state, path)


def test_the_least_edit_to_a_draw_is_noticed(path):
    LifeModel(DATA).fit(sf.Bayes(draws=500)).save(path)
    state = json.loads(path.read_text())
    state["fit"]["posterior"]["draws"]["scale"][7] += 1e-9
    path.write_text(json.dumps(state))
    with pytest.raises(LifeDataError, match="not those that were saved"):
        sf.load(path)


def test_the_draws_of_each_mode_are_checked(path):
    LifeModel(DATA, mode="lot").fit(sf.Bayes(draws=500)).save(path)
    state = json.loads(path.read_text())
    state["fit"]["by_mode"][2]["posterior"]["draws"]["scale"][7] += 3
    with pytest.raises(LifeDataError, match="draws"):
        load(state, path)


@pytest.mark.parametrize(
    "side",
    [
        "C(rig // 10) * lot + I(x > 0.5):I(x**2 * 10**3)",
        "bs(x, df=k + 1, lower_bound=-1, upper_bound=2) + round(x * rig, 2)",
        "te(cr(x, df=3), cc(rig, df=3), constraints='center')",
        "bs(x, knots=knots / 2) + C(lot, Treatment('b'), levels=first + last)",
        "C(lot, [[1], [2], [4]]) + C(rig, Poly, levels=every)",
    ],
)
def test_a_true_formula_is_within_the_limits(path, side):
    k, knots, first, last, every = 3, np.array([0.6, 1.2]), ["a"], ["b", "c"], range(1, 40)  # noqa: F841
    fitted = LifeModel.from_formula(f"time ~ {side}", DATA, dist="exponential").fit()
    fitted.save(path)
    assert sf.load(path).params.equals(fitted.params)


def swollen():
    """Edits that are small on disk and huge in memory, by their place, and what we say of them."""
    long = {"range": [0, 900_000, 1]}
    categories = {"categories": {"range": [0, 30_000, 1]}, "ordered": False, "codes": [0] * SIZE}
    flags = [f"I(x > {i / 40})" for i in range(1, 30)]
    formulas = {
        "repeated text": ("I(c * 3000000000)", "x"),
        "repeated list": ("I(I([1]) * 1000000000)", 0),
        "repeated array": ("I(c * 3000000000)", {"array": ["x"]}),
        "formatted text": ("I(c % 1)", "%3000000000d"),
        "long integer": ("I((9 + (C(x) == 1)) ** 9999999999)", 0),
        "digits": ("I(x + round(c, -1000000000))", 1),
        "spline": ("bs(x, df=10**7)", 0),
        "spline by position": ("cr(x, c + 1)", 30_000),
        "degree": ("bs(x, degree=c)", 10**7),
        "tensor": (f"te({', '.join(['cr(x, df=9)'] * 7)})", 0),
        "levels": ("C(rig, levels=c)", {"range": [0, 30_000, 1]}),
        "crossed categories": ("C(x):C(x + 1):C(x + 2)", 0),
        "crossed flags": (":".join(flags), 0),
        "own contrasts": (":".join(f"C(rig > {i}, c)" for i in range(5, 9)), [[1] * 99] * 2),
        "product of terms": ("*".join(flags), 0),
        "power of terms": (f"({'+'.join(flags)})**9", 0),
        "broadcast": (f"I(log(c) + log([{'[1],' * 900}]) + log([{'[[1]],' * 900}]))", [1] * 900),
        "list of lists": (f"log([{'c,' * 900}])", long),
    }  # fmt: skip
    formula = "model", "formula"
    return {
        "format string": ((*formula, "ancillary"), {"{0:>3000000000}": "x"}, "0:>3000000000"),
        "ranges": ((*formula, "constants"), {"c": {"array": [long] * 900}}, "ranges and arrays"),
        "sets": (("data", "groups"), [{"frozenset": [long]}] * 900, "ranges and arrays"),
        "padding": (("model", "failure"), {"array": ["x" * 30_000, *[""] * 5000]}, "and arrays"),
        "levels of an index": (
            ("data", "index"), categories | {"categories": {"levels": [long] * 900}}, "and arrays"
        ),
        "decimal": (
            ("data", "index"), {"dtype": "int64", "values": [{"decimal": "1e999999999"}]}, "decimal"
        ),
        "categories": (("data", "variables", "lot"), categories, "far more memory"),
    } | {
        name: (formula, {"text": f"time ~ {side}", "constants": {"c": c}}, "far more memory")
        for name, (side, c) in formulas.items()
    }  # fmt: skip


CAPPED = """
import json, pathlib, resource, sys
from survfitpy import LifeDataError, load

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 350_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
said = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        load(path)
    except LifeDataError as error:
        said[path.name] = str(error).removeprefix(str(path))[:999]
print(json.dumps(said))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_swollen_fits_are_refused_under_a_cap_on_memory(tmp_path, path):
    LifeModel.from_formula("time ~ x + rig + lot", DATA).fit().save(path)
    text, cases = path.read_text(), swollen()
    for name, (keys, value, _) in cases.items():
        state = part = json.loads(text)
        for key in keys[:-1]:
            part = part[key]
        part[keys[-1]] = part[keys[-1]] | value if keys[-1] == "formula" else value
        (tmp_path / name).write_text(json.dumps(state))
    output = subprocess.check_output(
        [sys.executable, "-c", CAPPED, tmp_path],
        cwd=Path(sf.__file__).parents[1],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    said = json.loads(output)
    assert said.keys() == cases.keys()
    assert not {name: said[name] for name, (*_, why) in cases.items() if why not in said[name]}
