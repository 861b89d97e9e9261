"""Every call that takes a seed or a number of workers refuses a bad one, in our own words."""

import inspect

import numpy as np
import pytest

import survfitpy as sf

PLAN, TRUTH = sf.LifeModel(censoring=sf.TypeII(20, 10)), {"shape": 2, "scale": 1}
MODEL = sf.LifeModel.from_formula("time ~ x", {"time": [3, 9, 4, 2, 5, 1], "x": [0, 0, 0, 1, 1, 1]})
RES, PLAIN = MODEL.fit(), sf.LifeModel(MODEL.endog).fit()
SYSTEM = sf.LifeModel({"time": [3, 9, 4, 2], "mode": list("abab")}, mode="mode").fit()
CALLS = [
    (MODEL.fit,),
    (PLAN.simulate, TRUTH),
    (PLAN.precision, TRUTH),
    (PLAIN.distribution().rvs,),
    (PLAIN.conf_int,),
    (PLAIN.bootstrap,),
    (PLAIN.gof,),
    (PLAIN.quantile, 0.1),
    (PLAIN.reliability, 1),
    (PLAIN.hazard, 1),
    (PLAIN.mean_life,),
    (PLAIN.cdf, 1),
    (PLAIN.summary,),
    (PLAIN.derived, lambda fit: fit.params.sum()),
    (PLAIN.forecast, 1, {"age": 1}),
    (PLAIN.plot_forecast, 1, {"age": 1}),
    (PLAIN.prediction_interval,),
    (PLAIN.get_prediction().conf_int,),
    (PLAIN.get_prediction().summary_frame,),
    (RES.acceleration_factor, {"x": 1}, {"x": 0}),
    (RES.lr_test, PLAIN),
    (SYSTEM.mode_shares, 1),
    (sf.stress_strength, PLAIN, SYSTEM),
    (sf.monte_carlo, PLAN, TRUTH),
]
BAD = {"rng": ["one", -1, 1.5, True, np.random], "n_jobs": [0, 1.5, "all", True, [2]]}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0].__qualname__)
def test_a_bad_value_is_named(call):
    function, *arguments = call
    for name in BAD.keys() & inspect.signature(function).parameters.keys():
        for value in BAD[name]:
            with pytest.raises((TypeError, ValueError), match=f"^{name} must be"):
                function(*arguments, **{name: value})


def test_no_such_call_is_left_out():
    public = [getattr(sf, name) for name in sf.__all__]
    members = [
        member for owner in public if inspect.isclass(owner) for member in inspect.getmembers(owner)
    ]
    functions = [*public, *(member for name, member in members if not name.startswith("_"))]
    taking = {
        function.__name__
        for function in filter(inspect.isfunction, functions)
        if BAD.keys() & inspect.signature(function).parameters.keys()
    }
    assert taking <= {call[0].__name__ for call in CALLS}


def test_whatever_seeds_numpy_still_serves():
    expected = PLAN.simulate(TRUTH, 7)
    for seed in (np.int64(7), [7], np.random.SeedSequence(7), np.random.PCG64(7)):
        assert PLAN.simulate(TRUTH, seed).equals(expected)
