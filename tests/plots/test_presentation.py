"""What makes a plot fit for a report: its limits, notes, survivors, names and legend."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import survfitpy as sf
from survfitpy import LifeModel, datasets
from survfitpy.generators import limited

BEARINGS, MOTORS = datasets.load("ball_bearings"), datasets.load("motor_insulation")
# Simulated: a few early failures among thousands of units.
EARLY = pd.DataFrame(
    {
        "time": [0.1, 0.7, 2, 5, 11, 30, 80, 400, 1400],
        "event": [1] * 8 + [0],
        "count": [2] * 8 + [4000],
    }
)


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def bands(ax):
    return [shade for shade in ax.collections if shade.get_label() == "_band"]


@pytest.fixture(scope="module")
def motors():
    return LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", MOTORS).fit()


@pytest.fixture(scope="module")
def bearings():
    return LifeModel(BEARINGS).fit()


@settings(max_examples=8)
@given(st.floats(0.2, 6), st.integers(0, 5), st.integers(-6, 6))
def test_the_axes_hold_the_data_and_little_else(shape, survivors, unit):
    time = 10.0**unit * np.sort(np.random.default_rng(1).weibull(shape, 9))
    data = {"time": time, "event": [1] * 8 + [0], "count": [1] * 8 + [10**survivors]}
    ax = LifeModel(data).fit().plot(ax=Figure().subplots(), alpha=None)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    assert left < time[0] and time[-1] < right
    assert np.log(right / left) < 1.2 * np.log(time[-1] / time[0])
    units = 8 + 10**survivors
    assert 0.2 / units < bottom < 0.5 / units and 7.5 / units < top < 15 / units


def test_a_limited_populations_line_levels_off_across_the_plot(ax, drawn):
    res = LifeModel(EARLY, dist=limited("weibull")).fit()
    time, p = drawn(res.plot(ax=ax), "fit")[0].T
    share, shape, scale = res.params
    assert_allclose(p, share * stats.weibull_min.cdf(time, shape, scale=scale), rtol=1e-6)
    assert 1400 < ax.get_xlim()[1] < min(3000, 1.001 * time.max())


def test_a_posterior_with_no_failures_is_drawn_about_its_survivors(ax):
    model = LifeModel({"time": [500], "event": [0], "count": [40]}, dist="exponential")
    model.fit(sf.Bayes({"rate": stats.gamma(2, scale=1e-4)})).plot(ax=ax)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    assert 50 < left < 500 < right < 5000
    assert bottom < -np.expm1(-500 * stats.gamma.median(2, scale=1 / 30_000)) < top


def test_among_many_lines_only_the_use_line_has_a_band(motors):
    bare = motors.plot(ax=Figure().subplots())
    assert not bands(bare) and "bounds" not in bare.get_title()
    ax = motors.plot(ax=Figure().subplots(), at={"celsius": 130})
    (band,) = bands(ax)
    time, p = band.get_paths()[0].vertices[100]
    assert time == pytest.approx(motors.quantile(p, {"celsius": 130}, method="log").lower[0])
    assert ax.get_xlim()[1] > motors.quantile(0.1, {"celsius": 130}, method="log").estimate[0]


def test_the_legend_has_the_estimates_and_counts_even_if_made_again(bearings, motors, ax):
    # The estimates are those of scipy.stats.weibull_min.fit, with floc=0.
    note = "weibull by mle\nshape = 2.102\nscale = 81.87\n23 failed, 0 survived"
    assert entries(bearings.plot(ax=ax)) == ["data", "fit", note]
    ax.legend()
    assert note in entries(ax)
    assert entries(motors.plot("pp", Figure().subplots()))[-1].endswith("17 failed, 23 survived")


def test_survivors_are_marked_at_their_times(drawn):
    res = LifeModel({"time": [1, 2, 3, 4, 5], "event": [1, 0, 1, 1, 0]}).fit()
    (ticks,) = drawn(res.plot("sf", Figure().subplots()), "_survivors")
    assert_allclose(ticks, [[2, 4 / 5], [5, 4 / 15]])
    for kind in ("probability", "hazard"):
        ax = res.plot(kind, Figure().subplots())
        assert_allclose(drawn(ax, "_survivors")[0][:, 0], [2, 5])
        assert "survivors" in entries(ax)


@pytest.mark.parametrize("kind", ["probability", "pdf", "qq", "ttt", "life-stress", "profile"])
def test_a_fit_takes_a_name_and_a_colour(kind, motors, ax):
    motors.plot(kind, ax, alpha=None, label="Lot A", color=(1, 0, 0))
    named = [line for line in ax.lines if line.get_label().startswith("Lot A")]
    assert named and all(same_color(line.get_color(), "red") for line in named)


def test_forecasts_and_distributions_take_them_too(ax):
    LifeModel(EARLY).fit().plot_forecast(9, ax=ax, method="plug-in", label="A", color="red")
    assert entries(ax) == ["A: expected", "A: 95% prediction interval"]
    assert same_color(ax.lines[0].get_color(), "red")
    ax = sf.distribution("exponential", rate=[1, 2]).plot(ax=Figure().subplots(), label="B")
    assert entries(ax) == ["B: rate = 1", "B: rate = 2"]


def test_a_bad_colour_is_named(bearings):
    with pytest.raises(ValueError, match="color= must be one matplotlib colour.*'bleu'"):
        bearings.plot(color="bleu")


def test_overlaid_fits_share_their_paper_data_and_title(bearings, ax):
    bearings.plot(ax=ax, label="A")
    LifeModel(BEARINGS, dist="lognormal").fit().plot(ax=ax, label="B")
    firsts = [text.split("\n")[0] for text in entries(ax)]
    assert firsts == ["data", "A", "weibull by mle", "B", "lognormal by mle"]
    assert "Weibull paper" in ax.get_ylabel() and ax.get_title().startswith("Several fits")


@pytest.mark.parametrize("size", [None, (6.4, 4.8), (4.5, 3.5)])
def test_the_legend_is_in_the_figure_and_off_the_data(size, motors, drawn):
    ax = motors.plot(ax=size and Figure(size).subplots(), at={"celsius": 130}, label="Class B")
    ax.figure.draw_without_rendering()
    box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert page.contains(*box.min) and page.contains(*box.max)
    assert not box.count_contains(ax.transData.transform(np.vstack(drawn(ax, "_data"))))
