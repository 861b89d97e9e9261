"""Whatever users call things, every plot shows the name as it is."""

import io
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.text import Text

import survfitpy as sf
from survfitpy.plots.canvas import literal

NAME = "a\x00\x1b\x08_50% & $x^2$ #1\uffff"
TIME = np.tile([1.0, 2, 3, 5, 8, 9], 2) * np.repeat([1, 2], 6)
DATA = pd.DataFrame({"time": TIME, "lot": np.repeat([NAME, "_b"], 6), "v": np.repeat([1, 2], 6)})
FAMILY = sf.Family.from_cumhazard(lambda t, k_1: t**k_1, name=NAME)
KINDS = ("probability", "cdf", "density", "hazard", "pp", "residuals", "life-stress", "profile")
KINDS += ("qq", "ttt")


@pytest.fixture(scope="module")
def plots():
    by_lot = sf.LifeModel.from_formula("time ~ lot", DATA, dist=FAMILY).fit()
    partial = sf.LifeModel(DATA, stress=sf.PartialStress(normal=NAME), group="lot").fit()
    plan = sf.LifeModel(dist=FAMILY, censoring=sf.Complete(9))
    study = sf.monte_carlo({NAME: plan, "b": plan}, [2, 1], reps=5, rng=1)
    comparison = sf.compare(TIME, [FAMILY, "exponential"])
    return {
        **{kind: lambda ax, kind=kind: by_lot.plot(kind, ax) for kind in KINDS},
        "groups": lambda ax: partial.plot("probability", ax),
        "study": lambda ax: study.plot("estimates", ax),
        "comparison": lambda ax: comparison.plot("cdf", ax),
        "distribution": lambda ax: sf.distribution(FAMILY, k_1=2, scale=1).plot(ax=ax),
    }


EVERY_PLOT = pytest.mark.parametrize(
    "kind", [*KINDS, "groups", "study", "comparison", "distribution"]
)


@EVERY_PLOT
@pytest.mark.filterwarnings("error::UserWarning")
def test_svg_is_well_formed_and_shows_the_name(plots, kind, ax):
    plots[kind](ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
    shown = "".join(ElementTree.fromstring(svg.getvalue()).itertext())
    assert r"a\x00\x1b\x08_50% & $x^2$ #1\uffff" in shown


@EVERY_PLOT
def test_under_usetex_no_special_character_is_left_bare(plots, kind):
    with matplotlib.rc_context({"text.usetex": True}):
        ax = Figure().subplots()
        plots[kind](ax)
        ax.get_xticklabels(), ax.get_yticklabels()
    texts = [text.get_text() for text in ax.findobj(Text) if "mathdefault" not in text.get_text()]
    assert any(r"\_50\% \& \$x\textasciicircum{}2\$ \#1" in text for text in texts)
    assert not [text for text in texts if re.search(r"(?<!\\)[%&#_$^~]", text)]


@given(st.text(st.characters(exclude_characters="<&>")))
def test_any_label_can_stand_in_xml(text):
    shown = literal(text)
    assert (ElementTree.fromstring(f"<a>{shown}</a>".encode()).text or "") == shown
