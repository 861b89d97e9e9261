"""A life, such as B10, in place of the scale."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import survfitpy as sf
from survfitpy import LifeModel, datasets, distribution
from survfitpy.core.given_values import starting_values
from survfitpy.distributions.catalogue import CATALOGUE

SCALED = [family for family in CATALOGUE.values() if family.scale]


@given(st.sampled_from(SCALED), st.sampled_from(["0.1", ".5", "10", "63.2"]), st.floats(1e-3, 1e5))
def test_the_life_is_that_quantile(family, percent, life):
    shapes = {shape.name: 1.3 + place / 2 for place, shape in enumerate(family.shapes)}
    found = distribution(family, **shapes, **{f"B{percent}": life})
    assert_allclose(found.cdf(life), float(percent) / 100, rtol=1e-9)


def test_lives_broadcast():
    found = distribution("weibull", shape=[[1], [2]], B10=[5, 50])
    scale = np.array([5, 50]) / (-np.log(0.9)) ** np.array([[1], [0.5]])
    assert_allclose(found.cumhazard(scale), np.ones((2, 2)))


UNIT_LIFE = (-np.log(0.9)) ** 0.5  # the 10% life of a Weibull of shape 2 and scale 1


@pytest.mark.parametrize(
    ("stress", "at", "others", "scale"),
    [
        (None, None, {}, {"scale": 40 / UNIT_LIFE}),
        ("partial", None, {"acceleration": 3}, {"scale": 40 / UNIT_LIFE}),
        ("partial", "accelerated", {"acceleration": 3}, {"scale": 120 / UNIT_LIFE}),
        (sf.ExpStress([0.1, 0.2]), None, {"delta": 2}, {"mu": UNIT_LIFE / 40}),
        (sf.ConstantStress([5, 9]), 3, {"delta": 2}, {"mu": UNIT_LIFE / 40 / 9}),
        (sf.StepStress([9], [2, 3]), sf.RampStress(1.0), {"delta": 1}, {"mu": UNIT_LIFE / 800}),
    ],
)
def test_a_plan_simulates_as_with_the_scale(stress, at, others, scale):
    plan, known = LifeModel(stress=stress, censoring=sf.TypeII(8, 5)), {"shape": 2, **others}
    drawn = plan.simulate({**known, "B10": 40}, rng=1, at=at)
    assert_frame_equal(drawn, plan.simulate(known | scale, rng=1))
    study = sf.monte_carlo(plan, {**known, "B10": 40}, reps=2, rng=1, at=at)
    assert_allclose(study.table.set_index("param").truth[list(scale)], list(scale.values()))


def test_a_life_replaces_an_intercept():
    motors = datasets.load("motor_insulation")
    results = LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", motors).fit()
    at = {"celsius": 130}
    params = {**results.params.drop("Intercept"), "B1": results.quantile(0.01, at).estimate[0]}
    assert_frame_equal(
        results.model.simulate(params, 1, at=at), results.model.simulate(results.params, 1)
    )


def test_a_column_named_like_a_life_stays_a_column():
    data = datasets.load("insulating_fluid").rename(columns={"kv": "B1"})
    results = LifeModel.from_formula("time ~ B1", data).fit()
    assert_allclose(results.model.loglike(results.params), results.llf)


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"shape": 2, "B10": 1, "scale": 1}, {}, "only one of them"),
        ({"shape": 2, "B10": 1, "B50": 2}, {}, "only one of B10 and B50"),
        ({"shape": 2, "B100": 1}, {}, "between 0 and 100"),
        ({"shape": 2, "B10": -1}, {}, "0 < B10"),
        ({"B10": 1}, {}, "value for shape"),
        ({"B10": 1}, {"dist": "lindley"}, "has none"),
    ],
)
def test_mistakes_are_named(params, options, message):
    with pytest.raises(ValueError, match=message):
        distribution(options.get("dist", "weibull"), **params)
    with pytest.raises(ValueError, match=message):
        LifeModel(censoring=sf.Complete(3), **options).simulate(params)


def test_a_life_needs_its_conditions_and_cannot_be_held():
    plan = LifeModel(stress=sf.ConstantStress([5, 9]), censoring=sf.Complete(3))
    with pytest.raises(sf.LifeDataError, match="at what stress"):
        plan.simulate({"shape": 2, "delta": 1, "B10": 5})
    with pytest.raises(ValueError, match="have none"):
        plan.simulate({"shape": 2, "delta": 1, "mu": 5}, at=2)
    with pytest.raises(ValueError, match="cannot be held"):
        LifeModel([1, 2], fixed={"B10": 5})


def test_a_life_in_a_start():
    model = LifeModel(datasets.load("ball_bearings"))
    for start, shape in ({"shape": 2, "B10": 40}, 2), ({"B10": 40}, 1):
        scale = 40 / (-np.log(0.9)) ** (1 / shape)
        assert starting_values(model._test, start) == pytest.approx(
            {"shape": shape, "scale": scale}
        )
        assert_allclose(model.fit(start_params=start).params, [2.1018, 81.875], rtol=1e-4)
    stressed = LifeModel(datasets.load("insulating_fluid"), stress="constant", level="kv")
    with pytest.raises(sf.LifeDataError, match="Start mu instead"):
        stressed.fit(start_params={"B10": 40})
