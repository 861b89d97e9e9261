"""The summaries of fits, comparisons and studies."""

import csv
import io
import re

import numpy as np
import pytest

from survfitpy import (
    Complete,
    LifeModel,
    ProgressiveII,
    RampStress,
    StepStress,
    TypeII,
    compare,
    datasets,
    monte_carlo,
)
from survfitpy.generators import limited

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")

MOTORS = datasets.load("motor_insulation")
HOSTILE = r"=<b>a|b_$\x</b>"


def fit(name, method="mle", **options):
    return LifeModel(datasets.load(name), **options).fit(method)


def regression(terms, data=MOTORS):
    return LifeModel.from_formula(f"Surv(time, event) ~ {terms}", data).fit()


def partial():
    return fit("ghld_partial", dist="ghld", stress="partial", fixed={"scale": 1})


def bulbs():
    return fit("step_light_bulbs", stress=StepStress([96], [2.25, 2.44]))


def study(*names):
    plans = {label: LifeModel(censoring=Complete(10)) for label in names}
    options = {"methods": ["mle", "mps"], "intervals": ["log", "profile"], "reps": 20, "rng": 0}
    return monte_carlo(plans, {"shape": 2, "scale": 1e-5}, **options)


def cells(summary):
    return {row[0]: row[1:] for row in csv.reader(io.StringIO(summary.as_csv())) if row}


CASES = {
    "main": (
        lambda: fit(
            "plhld_exp_stress",
            dist="plhld",
            stress="exp",
            censoring=ProgressiveII([1] * 20 + [0] * 60),
        ).summary(),
        ["Level Units Failures Removed 0.3 100 80 20", "Life in use (V = 1)", "little about p"],
    ),
    "complete": (lambda: fit("ball_bearings").summary(), ["23 on test, 23 failed Status"]),
    "field": (lambda: fit("generator_fan").summary(), ["70 on test, 12 failed, 58 censored"]),
    "type II": (
        lambda: LifeModel([1, 2, 4], censoring=TypeII(n=9, m=3)).fit().summary(),
        ["3 failed, 6 censored"],
    ),
    "inspected": (lambda: fit("turbine_part_cracks").summary(gof=True), ["Deviance 29.42"]),
    "p-values": (lambda: fit("ball_bearings").summary(gof=True), ["p (parameters known)"]),
    "formula": (
        lambda: regression("arrhenius(celsius)").summary(0.1, at={"celsius": [130, 150]}),
        ["Failures Censored 150 10 0 10", "Lower 90%", "median at celsius = 150"],
    ),
    "steps": (lambda: bulbs().summary(at=2), ["Life at V = 2", "10% 50.464"]),
    "ramp in use": (lambda: bulbs().summary(at=RampStress(0.02, start=2)), ["Life at ramp"]),
    "partial": (lambda: partial().summary(), ["Fixed scale = 1", "Life in use (normal)"]),
    "least squares": (
        lambda: fit("progressive_fluid", "ls").summary(),
        ["by least squares", "parametric bootstrap", "11 removed"],
    ),
    "redundant": (lambda: fit("ball_bearings", dist="llgwd").summary(), ["gamma is held at 1"]),
    "boundary": (
        lambda: fit("glass_fibres", dist="edpd").summary(),
        ["sigma -> 0 - - -", "edpd reduces to ped"],
    ),
    "unidentified": (
        lambda: regression("celsius + I(2 * celsius)").summary(),
        ["Caution", "collinear"],
    ),
    "failed": (lambda: LifeModel([3, 3, 3]).fit().summary(), ["Stopped at", "no maximum"]),
    "nothing free": (
        lambda: fit("ball_bearings", fixed={"shape": 2, "scale": 80}).summary(),
        ["Fixed shape = 2, scale = 80"],
    ),
    "comparison": (
        lambda: compare(datasets.load("glass_fibres"), ["edpd", "weibull", "ewpd"]).summary(),
        ["best first by AIC", "sigma -> 0"],
    ),
    "study": (lambda: study("small").summary(), ["95% intervals", "Coverage"]),
}


@pytest.mark.parametrize("case", CASES)
def test_one_screen_that_says_the_right_things(case):
    make, phrases = CASES[case]
    summary = make()
    lines = str(summary).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 45
    words = " ".join(str(summary).split())
    for phrase in phrases:
        assert phrase in words
    numbers = set(re.findall(r"\d+\.\d+", words))
    for text in (words, summary.as_html(), summary.as_latex(), summary.as_markdown()):
        assert not re.search(r"\bnan\b|\bNone\b", text)
        assert numbers <= set(re.findall(r"\d+\.\d+", text))


def test_the_numbers_are_the_known_ones():
    table = cells(partial().summary())
    assert table["beta"][:2] == ["1.5495", "0.39419"]
    bounds = 1.803429 * np.exp(np.array([-1, 1]) * 1.959964 * 0.551179 / 1.803429)
    assert list(map(float, table["acceleration"][2:])) == pytest.approx(bounds, 1e-4)
    assert table["Log-likelihood"][0] == "-20.826"
    assert table["all"] == ["44", "30", "14"]


def test_groups_are_named_only_where_they_differ_from_levels():
    data = datasets.load("kmilbe_ramp_stress")
    assert "Group" not in cells(LifeModel(data, dist="kmilbe", stress="ramp").fit().summary())
    named = data.assign(level=data.group, group=data.group.map({1: "slow", 8: "fast"}))
    table = cells(LifeModel(named, dist="kmilbe", stress="ramp").fit().summary())
    assert table["fast"] == ["8", "30", "15", "15"]


def test_users_text_stays_text():
    data = MOTORS.assign(maker=[HOSTILE, "!plain"] * 20)
    at = {"celsius": 130, "maker": HOSTILE}
    for summary in (
        regression("celsius + maker", data).summary(at=at),
        study(HOSTILE, "b").summary(),
    ):
        assert HOSTILE in str(summary)
        assert "<b>" not in summary.as_html()
        assert r"b_$\x" not in summary.as_latex()
        assert "a|b" not in summary.as_markdown()
        assert not any(label.startswith("=") for label in cells(summary))


def test_lives_far_beyond_the_data_or_never_reached_get_a_note():
    def notes(survivors, dist="weibull"):
        data = {
            "time": [1, 2, 4, 9, 20, 400],
            "event": [1] * 5 + [0],
            "count": [1] * 5 + [survivors],
        }
        return " ".join(str(LifeModel(data, dist=dist).fit().summary(method="log")).split())

    assert "family's tail" in notes(500) and "family's tail" not in notes(1)
    assert "ever fail" in notes(500, limited("weibull"))
