"""Kelvin and Celsius, in relations and formulas, and Eyring's offset."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import survfitpy as sf
from survfitpy import ConstantStress, LifeDataError, LifeDataWarning, LifeModel
from survfitpy.cli import main

MOTORS = sf.datasets.load("motor_insulation").eval("x = celsius + 273.15")
MOTORS["batch"] = np.arange(len(MOTORS)) % 2


def formula(right, data=MOTORS, **options):
    return LifeModel.from_formula(f"Surv(time, event) ~ {right}", data, **options)


def related(level, data=MOTORS, relation="arrhenius", **unit):
    return LifeModel(data, stress=ConstantStress(relation=relation, **unit), level=level)


@pytest.mark.parametrize(
    ("name", "shift"), [("x", 273.15), ("x", 273), ("x", 103), ("kelvin", 0), ("TempK", 0)]
)
def test_a_doubtful_unit_warns_until_it_is_said(name, shift):
    data = MOTORS.assign(**{name: MOTORS.celsius + shift})
    with pytest.warns(LifeDataWarning, match=rf"arrhenius\({name}, kelvin=True\)"):
        formula(f"arrhenius({name})", data)
    with pytest.warns(LifeDataWarning, match="kelvin=True"):
        related(name, data)
    for kelvin in (True, False):
        formula(f"eyring({name}, kelvin={kelvin})", data)
        related(name, data, kelvin=kelvin)


def test_a_name_or_a_conversion_can_say_celsius():
    formula("arrhenius(temp_c)", MOTORS.eval("temp_c = celsius + 400"))
    formula("arrhenius(kelvin - 273.15)", MOTORS.eval("kelvin = x"))
    with pytest.warns(LifeDataWarning, match="Fahrenheit"):
        formula("arrhenius(temp_f)", MOTORS.eval("temp_f = celsius"))
    with pytest.raises(LifeDataError, match="power relation takes"):
        related("x", relation="power", kelvin=True)


@pytest.mark.parametrize("relation", ["arrhenius", "eyring"])
@pytest.mark.parametrize(
    "stress",
    [
        lambda zero, **kw: ConstantStress({"a": 85 + zero, "b": 125 + zero}, **kw),
        lambda zero, **kw: sf.RampStress(2, start=25 + zero, **kw),
        lambda zero, **kw: sf.StepStress([3], [85 + zero, 125 + zero], **kw),
        lambda zero, **kw: sf.ProfileStress(lambda t: 85 + zero + t, **kw),
    ],
)
def test_every_stress_simulates_alike_in_either_unit(stress, relation):
    def lives(zero, **unit):
        plan = LifeModel(stress=stress(zero, relation=relation, **unit), censoring=sf.Complete(5))
        data = plan.simulate({"shape": 2, "mu": 1e3, "delta": 0.4}, 1)
        return plan.with_data(data).endog

    assert_allclose(lives(273.15, kelvin=True), lives(0), rtol=1e-7)
    with pytest.warns(LifeDataWarning, match="look like kelvin"):
        lives(273.15)


def test_a_fit_in_kelvin_is_asked_shown_and_saved_in_kelvin(tmp_path):
    celsius, kelvin = related("celsius").fit(), related("x", kelvin=True).fit()
    for name, res in {"c": celsius, "k": kelvin}.items():
        res.save(tmp_path / name)
    assert "kelvin" not in json.loads((tmp_path / "c").read_text())["model"]["stress"]
    life = celsius.mean_life(130).estimate
    for at in (403.15, ConstantStress(403.15), ConstantStress(130, kelvin=False)):
        assert_allclose(sf.load(tmp_path / "k").mean_life(at).estimate, life, rtol=1e-6)
    assert "V in kelvin" in str(kelvin.summary())
    axes = kelvin.plot("life-stress", Figure().subplots(), q=0.5, at=403.15)
    line = next(line for line in axes.lines if line.get_label() == "50% life")
    assert "(K," in axes.get_xlabel()
    assert_allclose(line.get_ydata()[0], celsius.quantile(0.5, 130).estimate, rtol=1e-6)


def test_conditions_in_the_other_unit_warn():
    cases = [
        (related("celsius"), 298.15, "kelvin"),
        (related("celsius"), sf.RampStress(1, start=400), "kelvin"),
        (related("x", kelvin=True), 130, "Celsius"),
        (formula("arrhenius(celsius)"), {"celsius": 400}, "kelvin"),
        (formula("eyring(x, kelvin=True)"), {"x": 25}, "Celsius"),
    ]
    for model, at, unit in cases:
        with pytest.warns(LifeDataWarning, match=f"looks like {unit}"):
            model.fit().quantile(0.1, at)
    related("celsius").fit().quantile(0.1, [-40, 25, 250])


def test_eyring_in_a_formula_is_the_relation(tmp_path):
    right = related("celsius", relation="eyring").fit()
    formula("eyring(celsius)").fit().save(tmp_path / "fit.json")
    res = sf.load(tmp_path / "fit.json")
    assert list(res.params.index) == ["Intercept", "eyring(celsius)", "shape"]
    intercept, energy, shape = res.params
    scale = np.exp(intercept + energy * 11604.518 / MOTORS.x) / MOTORS.x
    law = stats.weibull_min(shape, scale=scale)
    rows = np.where(MOTORS.event, law.logpdf(MOTORS.time), law.logsf(MOTORS.time))
    assert_allclose([res.llf, right.llf], rows.sum(), rtol=1e-9)
    assert_allclose([energy, res.bse.iloc[1]], [right.params.delta, right.bse.delta], rtol=1e-5)
    ends = ["estimate", "lower", "upper"]
    found = res.quantile(0.1, {"celsius": 130}, method="profile")[ends]
    assert_allclose(found, right.quantile(0.1, 130, method="profile")[ends], rtol=1e-4)
    assert_allclose(res.check_relation().pvalue, right.check_relation().pvalue, rtol=1e-4)
    table = sf.compare(MOTORS, "weibull", formula="Surv(time, event) ~ eyring(x, True)").table
    assert_allclose(table[["k", "llf"]].to_numpy(float), [[3, right.llf]])
    assert formula("eyring(celsius) * batch").fit().lr_test(res).df == 2


@pytest.mark.parametrize(
    "right",
    [
        "I(2 * eyring(celsius))",
        "eyring(celsius):batch",
        "eyring(celsius) + eyring(x, True)",
        "eyring(celsius) + center(eyring(celsius))",
    ],
)
def test_an_offset_with_no_meaning_is_refused(right):
    with pytest.raises(LifeDataError, match="term of its own"):
        formula(right)


def test_a_callers_own_eyring_comes_first():
    def eyring(celsius):
        return celsius / 100

    model = LifeModel.from_formula("Surv(time, event) ~ eyring(celsius)", MOTORS)
    assert_allclose(model.exog[:, 1:], MOTORS[["celsius"]] / 100)


def test_the_command_line(tmp_path, capsys):
    MOTORS.to_csv(tmp_path / "motors.csv", index=False)
    words = ["fit", str(tmp_path / "motors.csv"), "--json", "--stress", "constant"]
    words += ["--relation", "arrhenius", "--level", "x"]
    main(words)
    assert "Say which: --kelvin or --celsius." in capsys.readouterr().err
    assert main([*words, "--kelvin", "--interval", "log"]) == 0
    out, err = capsys.readouterr()
    assert not err
    assert_allclose(json.loads(out)["params"]["delta"], related("celsius").fit().params.delta)
