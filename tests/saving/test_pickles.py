"""Every public object pickles and copies without naming the package's internals."""

import copy
import dataclasses
import functools
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survfitpy as sf
from docs.site.interface import returned
from survfitpy._common.pickles import VERSION, restore
from survfitpy.planning.information.outlook import Outlook
from survfitpy.planning.search import Search
from survfitpy.workflows.studies.replicates import Scenario
from tests.release.program import plain
from tests.saving import objects
from tests.saving.objects import GUESS, USE, answers, bearings, drawn, motors, ovens

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")

# Users' pickles name these, so they must be importable for ever.
PERMANENT = {"_common.pickles", "_common.groups", "censoring.schemes", "stress.models", "model"}


def irregular():
    plan = sf.LifeModel(dist=sf.generators.shifted("weibull"), censoring=sf.Complete(40))
    with pytest.warns(sf.LifeDataWarning, match="not regular"):
        return plan.precision({"threshold": 5, "shape": 2, "scale": 2}, reps=20)


def joint_modes():
    data = {"time": [1, 2, 3, 5, 8, 9], "mode": list("abab?b")}
    return sf.LifeModel(data, mode="mode", shared="shape", masked="?").fit()


MAKERS = objects.MIGRATED | objects.NOT_MIGRATED
MAKERS |= {
    "own scipy family": lambda: sf.Family.from_scipy(type(stats.lomax)(a=0.0, name="mine")),
    "prediction": lambda: motors().fit().get_prediction(USE, "quantile", q=0.1),
    "precision of a formula": lambda: sf.LifeModel.from_formula(
        "time ~ x", {"time": [1, 2, 4, 6], "x": [0, 0, 1, 1]}
    ).precision([0, 1, 2], at={"x": 2}),
    "demonstration of scipy's": lambda: sf.demonstration(stats.expon(), confidence=0.9, time=0.1),
    "system": lambda: sf.system((motors().fit(), USE), stats.expon(scale=1e5), need=1),
    "one of joint modes": lambda: joint_modes().modes["a"],
    "the rest of joint modes": lambda: joint_modes().without("a"),
    "scheme": lambda: sf.ProgressiveHybrid({"a": [1, 0], "b": [2]}, 3),
    "stress": lambda: sf.ProfileStress({"a": np.sqrt, "b": np.exp}),
}
made = functools.cache(lambda name: MAKERS[name]())


def modules_named(value):
    found = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(module)
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps(value))).load()
    return {name.removeprefix("survfitpy.") for name in found if name.startswith("survfitpy")}


def through_pickle(value):
    return pickle.loads(pickle.dumps(value))


def everything(value):
    shown = [str(value.summary()), drawn(value)] if hasattr(value, "summary") else []
    return plain([type(value).__name__, answers(value), *shown])


@pytest.mark.parametrize("name", MAKERS)
def test_a_pickle_names_only_permanent_modules(name):
    assert set() < modules_named(made(name)) <= PERMANENT


@pytest.mark.parametrize("name", MAKERS)
def test_a_copy_of_a_pickle_answers_exactly_as_the_original(name):
    expected = everything(made(name))
    assert everything(copy.deepcopy(through_pickle(made(name)))) == expected


def test_those_objects_include_every_class_that_a_public_call_returns():
    assert set(returned().values()) <= {type(made(name)) for name in MAKERS}


def test_tables_name_no_module_of_the_package():
    res = bearings().fit()
    tables = [sf.datasets.describe(), sf.datasets.describe("ball_bearings"), res.quantile(0.1)]
    tables += [res.forecast(10, [50], method="plug-in"), res.gof(9), res.model.simulate(res.params)]
    for table in tables:
        assert modules_named(table) == set()
        assert through_pickle(table).equals(table)


def test_costly_results_are_not_found_again(monkeypatch):
    best, refitted = made("best levels"), irregular()
    kept = [made("study"), made("simulated precision"), refitted, best]
    expected = [str(value.summary()) for value in kept]
    assert kept[1].simulation_error > 0 and refitted.simulation_error > 0
    for owner, name in ((Outlook, "of"), (Search, "best"), (Scenario, "run")):
        monkeypatch.delattr(owner, name)
    assert [str(value.summary()) for value in through_pickle(kept)] == expected


def test_arguments_that_change_afterwards_do_not_reach_the_pickle():
    res, at, shapes = motors().fit(), {"celsius": [130]}, np.array([1.0, 2.0])
    rows, use, levels = pd.DataFrame(at), [50], {"a": [60, 120]}
    kept = [res.distribution(at), res.get_prediction(rows), ovens(90, 120).precision(GUESS, at=use)]
    kept.append(sf.distribution("weibull", shape=shapes[:, None], scale=1))
    kept.append(sf.optimal_plan(ovens(90, 120), GUESS, at=50, levels=levels))
    expected = plain(list(map(answers, kept)))
    at["celsius"][0] = rows.loc[0, "celsius"] = use[0] = shapes[0] = levels["a"][0] = 99
    assert plain(list(map(answers, through_pickle(kept)))) == expected


@pytest.mark.parametrize("name", ["study", "comparison"])
def test_a_table_goes_with_the_changes_made_to_it_and_the_summary_without(name):
    value = copy.deepcopy(made(name))
    value.table = value.table.iloc[:1].assign(mine=7)
    again = through_pickle(value)
    assert again.table["mine"].tolist() == [7]
    assert str(again.summary()) == str(made(name).summary())


def test_a_warning_is_not_given_again():
    kelvins = sf.ConstantStress([100, 120], relation="arrhenius")
    res = objects.fitted(objects.RATES | {"mu": 1e8}, stress=kelvins)
    with pytest.warns(sf.LifeDataWarning, match="(?i)kelvin"):
        life = res.distribution(400)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert through_pickle(life).median() == life.median()


@pytest.mark.parametrize(
    ("dist", "fixed"),
    [
        (sf.generators.shifted("weibull"), {"threshold": 10}),
        (sf.generators.limited("weibull"), {"share": 1}),
    ],
)
def test_a_family_that_a_model_has_altered_reaches_a_worker_as_it_is(dist, fixed):
    altered = bearings(dist, fixed=fixed)._test.parameters.family
    assert through_pickle(altered) == altered != dist


def test_so_does_one_that_differs_from_the_catalogues_in_more_than_its_shapes():
    weibull = bearings()._test.parameters.family
    altered = dataclasses.replace(weibull, scale=None)
    assert through_pickle(altered) == altered != weibull


class Firm(sf.Bayes):
    def __init__(self):
        super().__init__(draws=50)
        self._own = 1


def test_a_subclass_keeps_its_class_and_attributes():
    again = through_pickle(Firm())
    assert (type(again), again.draws, again._own) == (Firm, 50, 1)


@pytest.mark.parametrize(("kind", "version"), [("Study", VERSION + 1), ("Novelty", VERSION)])
def test_a_pickle_from_a_newer_release_asks_for_an_upgrade(kind, version):
    with pytest.raises(sf.LifeDataError, match=f"{kind} was pickled by a newer.*Upgrade"):
        restore(kind, version, {})
