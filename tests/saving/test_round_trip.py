"""A saved, pickled or copied fit answers exactly as the original does."""

import copy
import datetime
import json
import pickle
import subprocess
import sys
import uuid
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import survfitpy as sf
from survfitpy import LifeModel, datasets, generators
from survfitpy.estimation.fitters import ComponentFitter
from survfitpy.saving.families import read_family, write_family
from survfitpy.saving.functions import Functions
from survfitpy.saving.values import read_value, write_value

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")

BEARINGS = datasets.load("ball_bearings")
MOTORS = datasets.load("motor_insulation").assign(maker=list("abca") * 10, lot=[1, 2] * 20)
KNOTS = [180.0]
SHIFTED = generators.shifted("weibull")


def rising(t):
    return 1 + t


def wavy(t):
    return 3 + np.sin(t)


def gompertz(t, a=0.01, b=0.02):
    return a / b * np.expm1(b * t)


def inverse(x):
    return 1000 / x


class Rayleigh(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x * np.exp(-x * x)

    def _cdf(self, x):
        return -np.expm1(-x * x)

    def _ppf(self, q):
        return np.sqrt(-np.log1p(-q))


OWN = {f.__name__: f for f in (rising, wavy, gompertz, inverse)} | {
    "own": Rayleigh(a=0, name="own")
}


def simulated(stress, censoring):
    plan = LifeModel(stress=stress, censoring=censoring)
    partial = isinstance(stress, sf.PartialStress)
    truth = {"scale": 1, "acceleration": 2} if partial else {"mu": 0.3, "delta": 1}
    return plan.with_data(plan.simulate({"shape": 2, **truth}, rng=1)).fit()


def motors(right, data=MOTORS, **options):
    return LifeModel.from_formula(f"Surv(time, event) ~ {right}", data, **options).fit()


def dropping():
    with pytest.warns(sf.LifeDataWarning, match="Dropped"):
        return motors(
            "celsius", MOTORS.assign(time=MOTORS.time.mask(MOTORS.index == 12)), missing="drop"
        )


R = [2, 0, 1] + [0] * 9
CODED = pd.DataFrame({"Hours": BEARINGS.time, 7: [2, 2, 1] * 7 + [2, 1], "n": [1, 2] * 11 + [3]})
CASES = {
    "plain": (lambda: LifeModel(BEARINGS).fit(), None),
    "named columns": (
        lambda: LifeModel(CODED, time="hours", event=7, count="n", failure=[2]).fit(),
        None,
    ),
    "intervals": (lambda: LifeModel(datasets.load("turbine_part_cracks")).fit(), None),
    "removal column": (lambda: LifeModel(datasets.load("progressive_fluid")).fit("mps"), None),
    "late entry": (lambda: LifeModel(BEARINGS.assign(entry=BEARINGS.time / 4)).fit(), None),
    "durations": (lambda: LifeModel(pd.to_timedelta(BEARINGS.time, unit="D")).fit(), None),
    "constant": (lambda: simulated(sf.ConstantStress({"lo": 1, "hi": 3}), sf.Complete(12)), 1),
    "ramp": (
        lambda: simulated(sf.RampStress([1, 2.5], start={1: 1, 2.5: 2}), sf.TypeII(15, 12)),
        1,
    ),
    "exp": (lambda: simulated(sf.ExpStress({"1": 0.1, "x": 2}), sf.ProgressiveII(R)), None),
    "step": (
        lambda: simulated(
            sf.StepStress({1: [1], 2: [0.5]}, {1: [1, 2], 2: [2, 3]}, "exponential"),
            sf.AdaptiveProgressiveII(R, {1: 0.5, 2: np.inf}),
        ),
        1,
    ),
    "profile": (
        lambda: simulated(sf.ProfileStress({"a": rising, "b": wavy}), sf.ProgressiveHybrid(R, 2)),
        2,
    ),
    "partial": (lambda: simulated(sf.PartialStress(normal="cold"), sf.TypeI(15, 1.2)), None),
    "change time": (lambda: simulated(sf.PartialStress(change_time=0.6), sf.Complete(30)), None),
    "composed": (
        lambda: LifeModel(BEARINGS, dist=generators.dus(generators.exponentiated("hld"))).fit(),
        None,
    ),
    "scipy": (lambda: LifeModel(BEARINGS, dist=sf.Family.from_scipy(stats.rayleigh)).fit(), None),
    "own scipy": (lambda: LifeModel(BEARINGS, dist=sf.Family.from_scipy(OWN["own"])).fit(), None),
    "cumhazard": (lambda: LifeModel(BEARINGS, dist=sf.Family.from_cumhazard(gompertz)).fit(), None),
    "fixed": (lambda: LifeModel(BEARINGS, fixed={"shape": np.float32(2)}).fit(), None),
    "all fixed": (lambda: LifeModel(BEARINGS, fixed={"shape": 2, "scale": 80}).fit(), None),
    "redundant": (lambda: LifeModel(BEARINGS, dist="llgwd").fit(), None),
    "at a bound": (lambda: LifeModel(BEARINGS).fit(bounds={"shape": (None, 1.5)}), None),
    "boundary": (lambda: LifeModel(BEARINGS, dist="epd").fit(), None),
    "unidentified": (lambda: motors("celsius + I(2 * celsius)"), {"celsius": 130}),
    "failed": (lambda: LifeModel([5.0] * 4).fit(), None),
    "spike": (lambda: LifeModel([10.1, 10.2, 10.5, 11, 13, 20, 45], dist=SHIFTED).fit(), None),
    "categories": (
        lambda: motors("center(celsius) * maker + C(lot, Sum)"),
        {"celsius": 160, "maker": "b", "lot": 2},
    ),
    "spline": (lambda: motors("cr(celsius, knots=KNOTS) - 1", dist="lognormal"), {"celsius": 175}),
    "bins": (
        lambda: motors("band", MOTORS.assign(band=pd.cut(MOTORS.celsius, [0, 180, 300]))),
        {"band": pd.Interval(0, 180)},
    ),
    "own names": (lambda: motors("np.log(celsius) + inverse(lot)"), {"celsius": 130, "lot": 1}),
    "dropped rows": (dropping, {"celsius": 130}),
    **{
        method: (lambda method=method: LifeModel(BEARINGS, dist="exponential").fit(method), None)
        for method in ("ls", "wls", "percentile", "moments", "pwm")
    },
}
STATUS = {"at a bound": "boundary", "spike": "failed"}
STATUS |= {s: s for s in ("boundary", "unidentified", "failed")}


def answers(results, at):
    found = [str(results.summary()), results.boundary, repr(results.llf), results.method]
    tables = [results.params, results.bse, results.cov_params()]
    if results.status in ("converged", "boundary"):
        drawn = results.model.simulate(results.params, rng=3)
        tables += [results.quantile(0.1, at), results.predict(which="median"), results.resid]
        tables += [results.bootstrap(3, rng=2), drawn]
        found.append(results.model.with_data(drawn).loglike(results.params))
    return found + [table.to_csv() for table in tables]


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.mark.parametrize("case", CASES)
def test_copies_answer_identically_with_no_refit(case, tmp_path, monkeypatch):
    make, at = CASES[case]
    results, path = make(), tmp_path / "fit.json"
    assert results.status == STATUS.get(case, "converged")
    results.save(path)
    json.loads(path.read_text(), parse_constant=refuse)
    with monkeypatch.context() as patch:
        patch.delattr(ComponentFitter, "fit")
        loaded = sf.load(path, trusted=case == "own names", functions=OWN)
        copies = [pickle.loads(pickle.dumps(results)), copy.deepcopy(results)]
    assert answers(loaded, at) == answers(results, at)
    for other in (loaded, *copies):
        other.save(tmp_path / "again.json")
        assert (tmp_path / "again.json").read_text() == path.read_text()


@pytest.mark.slow
def test_a_new_process_answers_identically(tmp_path):
    results = CASES["categories"][0]()
    results.save(tmp_path / "fit.json")
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(results))
    show = "f'{r.summary()}{r.bootstrap(4, rng=1).to_csv()}{r.predict().to_csv()}'"
    code = (
        "import pickle, sys, survfitpy\n"
        "for r in survfitpy.load(sys.argv[1]), pickle.load(open(sys.argv[2], 'rb')):\n"
        f"    print({show})"
    )
    paths = [tmp_path / "fit.json", tmp_path / "fit.pickle"]
    run = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True)
    assert run.stdout == 2 * (eval(show, {"r": results}) + "\n"), run.stderr


def test_new_data_are_read_with_the_saved_keywords(tmp_path):
    CASES["named columns"][0]().save(tmp_path / "fit.json")
    other = sf.LifeResults.load(tmp_path / "fit.json").model.with_data(CODED[:6]).fit()
    assert (other.nobs, other.n_failures) == (9, 6)


def test_a_computed_left_side_needs_no_trust(tmp_path):
    formula = "Surv(time / 24, event == 1) ~ I((celsius > 180) * 2**3)"
    LifeModel.from_formula(formula, MOTORS).fit().save(tmp_path / "fit.json")
    model = sf.load(tmp_path / "fit.json").model.with_data(MOTORS[10:])
    np.testing.assert_array_equal(model.endog, MOTORS.time[10:] / 24)


DAYS = pd.date_range("2024-03-29", periods=4)
INDEXES = [
    pd.RangeIndex(10, 2, -2, name="unit"),
    pd.Index([3, 3, 1, 2**62]),
    pd.Index([0.5, np.nan, np.inf, -1]),
    pd.Index(["a", "ü", "1", "nan"], name=("x", 1)),
    pd.Index(["a", 1, None, (1, "b")], tupleize_cols=False),
    pd.Index([1, None, 3, 4], dtype="Int64"),
    pd.Index([1, None, 3, 4], dtype="int64[pyarrow]"),
    pd.Index([True, False, True, True]),
    pd.Index([Decimal("1.10"), b"\xff", datetime.date(2020, 1, 2), datetime.time(3)]),
    DAYS,
    DAYS.tz_localize("Europe/London"),
    pd.DatetimeIndex(["2024-01-01 00:00:00.000000001", None, "2024-01-03", "2024-01-04"]),
    DAYS - DAYS[1],
    DAYS.to_period("D"),
    pd.interval_range(0, 4),
    pd.CategoricalIndex(["b", "a", None, "b"], ["b", "a", "z"], ordered=True),
    pd.MultiIndex.from_arrays([list("aabb"), DAYS], names=["rig", None]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_row_labels_come_back(index, tmp_path):
    LifeModel(pd.DataFrame({"time": [1.0, 2, 4, 7]}, index)).fit().save(tmp_path / "fit.json")
    pd.testing.assert_index_equal(sf.load(tmp_path / "fit.json").resid.index, index, exact=True)


def test_labels_of_other_types_become_text_in_a_file_alone(tmp_path):
    labels = [uuid.UUID(int=n) for n in range(3)]
    results = LifeModel(pd.DataFrame({"time": [1.0, 2, 4]}, labels)).fit()
    with pytest.warns(sf.LifeDataWarning, match="UUID are saved as text"):
        results.save(tmp_path / "fit.json")
    assert sf.load(tmp_path / "fit.json").resid.index.tolist() == list(map(str, labels))
    assert pickle.loads(pickle.dumps(results)).resid.index.tolist() == labels


def test_a_warning_about_the_data_is_not_repeated(tmp_path):
    with pytest.warns(sf.LifeDataWarning, match="mere labels"):
        results = LifeModel(BEARINGS.assign(group=[2] * 11 + [1] * 12), stress="constant").fit()
    results.save(tmp_path / "fit.json")
    with warnings.catch_warnings(action="error"):
        assert sf.load(tmp_path / "fit.json").llf == results.llf


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_plans_are_copied(clone):
    plan = LifeModel(stress=sf.ProfileStress(rising), censoring=sf.TypeII(9, 5), fixed={"mu": 1})
    pd.testing.assert_frame_equal(clone(plan).simulate([2, 1], rng=1), plan.simulate([2, 1], rng=1))
    assert clone(LifeModel(stress="ramp")).exog_names == ["shape", "mu", "delta"]


def test_a_model_pickled_beside_its_results_stays_theirs():
    results = LifeModel(BEARINGS).fit()
    model, other = pickle.loads(pickle.dumps((results.model, results)))
    assert other.model is model


STEPS = st.tuples(
    st.sampled_from(generators.__all__),
    st.sampled_from([{}, {"name": "shape"}, {"name": "k"}, {"value": 1.0}, {"value": 1 / 3}]),
)


@given(st.sampled_from(sf.families()), st.lists(STEPS, max_size=4))
def test_any_chain_of_generators_comes_back(base, steps):
    family = read_family(base, {})
    for name, options in steps:
        rivals = ["weibull"] * (name in ("mixture", "series"))
        bare = rivals or name in ("dus", "kavya_manoharan", "sine", "limited", "shifted")
        # These two are refused: a threshold or a part in llgwd, and the same population twice.
        assume(not (base == "llgwd" and (rivals or name == "shifted")))
        assume(not (name in ("limited", "shifted") and family.name.startswith(name)))
        family = getattr(generators, name)(family, *rivals, **({} if bare else options))
    saved = json.dumps(write_family(family, Functions()))
    assert read_family(json.loads(saved), {}) == family
    assert saved.count("generator") == len(steps)


@pytest.mark.parametrize("add_scale", [True, False])
def test_an_own_family_is_not_taken_for_the_catalogue_entry_of_its_name(add_scale):
    own = sf.Family.from_cumhazard(lambda t, k: t**k, name="weibull", add_scale=add_scale)
    family, functions = generators.poisson_max(own), Functions()
    assert read_family(write_family(family, functions), functions) == family
    assert list(functions) == ["weibull"]


ATOMS = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.dates()
NESTED = st.recursive(
    ATOMS,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(ATOMS, inner),
    max_leaves=8,
)


@given(NESTED)
def test_any_plain_value_comes_back(value):
    assert repr(read_value(json.loads(json.dumps(write_value(value), allow_nan=False)))) == repr(
        value
    )
