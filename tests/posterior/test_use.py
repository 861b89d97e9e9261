"""A Bayesian fit as users meet it: defaults, refusals, warnings, saving, plots and studies."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import survfitpy as sf
from survfitpy import Bayes, FitWarning, LifeDataError, LifeModel, datasets, generators
from survfitpy.uncertainty.bayes import fitter, sampler

BEARINGS, MOTORS = datasets.load("ball_bearings"), datasets.load("motor_insulation")
SURVIVORS = {"time": [100.0] * 10, "event": [0] * 10}
FEW = Bayes(draws=400)
ARRHENIUS = "Surv(time, event) ~ arrhenius(celsius)"


@pytest.fixture(scope="module")
def motors():
    priors = {
        "B10": stats.loguniform(1e3, 1e6),
        "arrhenius(celsius)": stats.lognorm(0.2, scale=0.7),
    }
    prior = Bayes(priors, loss="linex", c=1e-6, draws=500, at={"celsius": 130})
    return LifeModel.from_formula(ARRHENIUS, MOTORS).fit(prior, rng=2)


@pytest.mark.parametrize(
    "dist, relation",
    [
        ("weibull", None),
        ("llgwd", None),
        ("edpd", None),
        (generators.shifted("weibull"), None),
        (generators.limited("lognormal"), None),
        ("weibull", "exponential"),
    ],
    ids=str,
)
def test_the_defaults_are_free_of_units(dist, relation):
    def life(unit, volt):
        df = pd.DataFrame({"time": BEARINGS.time * unit})
        if relation is None:
            return LifeModel(df, dist=dist).fit("bayes").quantile(0.1).iloc[0] / unit
        model = LifeModel(
            df.assign(level=np.repeat([3, 2, 1], [8, 8, 7]) * volt),
            stress=sf.ConstantStress(relation=relation),
        )
        return model.fit("bayes").quantile(0.1, at=volt).iloc[0] / unit

    one, other = life(1, 1), life(3.6e6, 1e3)
    columns = ["estimate", "lower", "upper"]
    assert other[columns].tolist() == pytest.approx(one[columns].tolist(), abs=0.25 * one.se)


def test_the_defaults_ignore_how_terms_are_coded():
    df = MOTORS.assign(oven=np.tile(list("ab"), 20))
    rows = [
        LifeModel.from_formula(f"Surv(time, event) ~ {terms}", df)
        .fit("bayes")
        .quantile(0.5, at={"celsius": 180, "oven": "b"})
        .iloc[0]
        for terms in (
            "oven + celsius + I(celsius**2)",
            "0 + oven + I(celsius - 180) + I((celsius / 90 - 2)**2)",
        )
    ]
    for column in ("estimate", "lower", "upper"):
        assert rows[0][column] == pytest.approx(rows[1][column], abs=0.25 * rows[0].se)


@pytest.mark.slow
@pytest.mark.parametrize("name", sf.families())
def test_every_family_has_a_posterior_near_its_likelihood(name):
    res = LifeModel(BEARINGS, dist=name).fit("bayes")
    median = res.quantile(0.5).iloc[0]
    assert (
        res.ess > 2800
        and median.lower < res.model._fit("mle").distribution().median() < median.upper
    )


def test_annealing_rescues_a_proposal_that_cannot_adapt(monkeypatch):
    monkeypatch.setattr(sampler, "_POOR", 0.99)
    monkeypatch.setattr(sampler, "_ANNEALING_STEPS", (1, 6))
    monkeypatch.setattr(sampler._Proposal, "refitted", lambda self, *_: self)
    res = LifeModel([2.0], dist="exponential").fit(Bayes({"rate": stats.gamma(0.3)}))
    assert stats.kstest(res.draws.rate, stats.gamma(1.3, scale=1 / 3).cdf).statistic < 0.041
    assert res.log_evidence == pytest.approx(np.log(0.3 / 3**1.3), abs=0.03)


def test_a_seed_fixes_the_draws():
    model = LifeModel(BEARINGS)
    assert model.fit(FEW).draws.equals(model.fit(FEW).draws)
    assert model.fit(FEW, rng=5).draws.equals(model.fit(FEW, rng=np.random.default_rng(5)).draws)
    assert not model.fit(FEW, rng=5).draws.equals(model.fit(FEW, rng=6).draws)


def test_rounding_does_not_redraw_a_seeded_posterior():
    """Processors differ in the last bit, as these copies of the data do."""
    first, *others = (
        LifeModel(BEARINGS.assign(time=BEARINGS["time"] * (1 + bits * 2.0**-52))).fit(FEW).draws
        for bits in range(12)
    )
    for draws in others:
        np.testing.assert_allclose(draws, first, rtol=1e-4)


@pytest.mark.parametrize(
    "data, options, prior, message",
    [
        (SURVIVORS, {}, {}, "scale is flat.*no unit failed"),
        ({"lower": [0, 0], "upper": [3, 5]}, {}, {}, "levels off as life shortens"),
        ({"time": [1, 2, 4], "cut": [5, 5, 5]}, {"truncation": "cut"}, {}, "life lengthens"),
        ({"time": [3, 5, 9], "entry": [2, 2, 2]}, {"dist": "loglogistic"}, {}, "life shortens"),
        ({"time": [1, 2, 4], "level": [5, 5, 5]}, {"stress": "constant"}, {}, "nothing of delta"),
        (
            {"lower": [0, 5], "upper": [3, None]},
            {},
            {"shape": stats.gamma(0.5)},
            "any number of decades",
        ),
    ],
)
def test_an_improper_posterior_is_refused(data, options, prior, message):
    with pytest.raises(LifeDataError, match=f"improper.*{message}"):
        LifeModel(data, **options).fit(Bayes(prior, draws=400))


def test_a_prior_identifies_what_the_data_cannot():
    with pytest.raises(LifeDataError, match="improper.*collinear"):
        LifeModel.from_formula("Surv(time, event) ~ celsius + I(2 * celsius)", MOTORS).fit("bayes")
    prior = stats.lognorm(0.2, scale=3)
    res = LifeModel(BEARINGS.assign(level=5), stress="constant").fit(Bayes({"delta": prior}))
    assert stats.kstest(res.draws.delta, prior.cdf).statistic < 0.041
    assert "barely moved the prior of delta" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: Bayes({"shape": 2}), TypeError, "frozen.*fixed="),
        (lambda: Bayes({"shape": stats.gamma}), TypeError, "needs its parameters"),
        (lambda: Bayes({"shape": stats.poisson(2)}), TypeError, "continuous"),
        (lambda: Bayes({"shape": stats.gamma(-1)}), ValueError, "does not allow"),
        (lambda: Bayes({"shape": stats.gamma([1, 2])}), ValueError, "arrays"),
        (lambda: Bayes(stats.gamma(2)), TypeError, "must map"),
        (lambda: Bayes(loss="linex"), ValueError, "needs c"),
        (lambda: Bayes(loss="squared", c=1), ValueError, "takes no c"),
        (lambda: Bayes(loss="sqared"), ValueError, "Did you mean 'squared'"),
        (lambda: LifeModel(BEARINGS).fit(Bayes({"shap": stats.gamma(2)})), ValueError, "'shape'"),
        (lambda: LifeModel(BEARINGS).fit(Bayes({"shape": stats.norm(-9)})), ValueError, "outside"),
        (lambda: LifeModel(BEARINGS).fit(Bayes(at=3)), ValueError, "the prior has none"),
        (lambda: LifeModel(BEARINGS).fit("bayes", bounds={}), ValueError, "bounded prior"),
        (lambda: LifeModel(BEARINGS).fit().conf_int(method="hpd"), ValueError, "for a posterior"),
        (lambda: LifeModel(BEARINGS).fit().plot("prior"), ValueError, "of a posterior"),
        (lambda: LifeModel().fit("bayes"), LifeDataError, "needs data"),
        (lambda: sf.compare(BEARINGS, method="bayes"), ValueError, "log_evidence"),
        (
            lambda: LifeModel(BEARINGS, fixed={"shape": 2}).fit(Bayes({"shape": stats.gamma(2)})),
            ValueError,
            "held at 2",
        ),
        (
            lambda: LifeModel.from_formula(ARRHENIUS, MOTORS).fit(Bayes(loss="entropy", c=1)),
            ValueError,
            "may be negative",
        ),
        (
            lambda: LifeModel(BEARINGS, dist=generators.shifted("weibull")).fit(
                Bayes({"threshold": stats.uniform(50, 10)})
            ),
            LifeDataError,
            "impossible",
        ),
    ],
)
def test_bad_requests(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_members_that_make_no_sense_say_so(motors):
    for name in "aic aicc bic hqic tvalues pvalues hessv mle_retvals".split():  # noqa: SIM905
        with pytest.raises(NotImplementedError, match="for a posterior"):
            getattr(motors, name)
    for name in "t_test wald_test f_test bootstrap gof lr_test check_shape check_relation".split():  # noqa: SIM905
        with pytest.raises(NotImplementedError, match="for a posterior"):
            getattr(motors, name)()
    for method in ("log", "profile", "calibrated", "boot-t"):
        with pytest.raises(ValueError, match="not for a posterior"):
            motors.conf_int(method=method)


def test_a_moment_that_does_not_exist():
    """The rate's posterior is 2 exp(-2 rate). Entropy needs c < 1, and LINEX c > -2."""
    model = LifeModel([2.0], dist="exponential")
    res = model.fit(Bayes(loss="squared"))
    for call in (
        res.mean_life,
        lambda: res.estimate("entropy", 1),
        lambda: res.estimate("linex", -2),
        lambda: model.fit(Bayes(loss="entropy", c=2)),
    ):
        with pytest.warns(FitWarning, match="moment that does not exist"):
            call()
    assert res.estimate("entropy", 0.25).rate == pytest.approx(0.5 / 1.2254167**4, rel=0.1)
    assert res.estimate("linex", -0.5).rate == pytest.approx(2 * np.log(4 / 3), rel=0.06)


def test_other_warnings():
    with pytest.warns(FitWarning, match="worth only .* Ask for more"):
        LifeModel(BEARINGS).fit(Bayes(draws=50))
    with pytest.warns(FitWarning, match="push shape far into the tail"):
        LifeModel([5, 5, 5, 5]).fit(FEW)
    with pytest.warns(FitWarning, match="leave .*celsius.* open"):
        LifeModel.from_formula("Surv(time, event) ~ C(celsius)", MOTORS).fit(FEW)
    res = LifeModel(BEARINGS).fit(Bayes({"shape": stats.lognorm(0.1, scale=9)}, draws=400))
    assert "The data and the prior of shape disagree" in str(res.summary())


def test_poor_draws_are_reported(monkeypatch):
    def repeated(attempts, samples, into, rng):
        sampler.sample_posteriors(attempts, samples, into, rng)
        into.ess[:] /= 50

    monkeypatch.setattr(fitter, "sample_posteriors", repeated)
    with pytest.warns(FitWarning, match="'failed'.*could not follow"):
        res = LifeModel(BEARINGS).fit(FEW)
    with pytest.raises(LifeDataError, match="no estimate"):
        res.quantile(0.1)


def test_the_summary_prints_every_prior(motors):
    text = " ".join(str(motors.summary(at={"celsius": 130}, method="hpd")).split())
    for part in (
        "B10 loguniform(1000, 1e+06) at celsius = 130 given",
        "arrhenius(celsius) lognorm(0.2, scale=0.7) given",
        "shape lognorm(2) default",
        "LINEX loss, c = 1e-06",
        "highest posterior density",
        f"effective sample size of {motors.ess:.0f}",
        "MC error",
        f"Log evidence {motors.log_evidence:.3f}",
    ):
        assert part in text


def test_saving(motors, tmp_path):
    class Tent(stats.rv_continuous):
        def _pdf(self, x):
            return 1 - np.abs(x - 2)

        def _ppf(self, q):
            return np.where(q < 0.5, 1 + np.sqrt(2 * q), 3 - np.sqrt(2 - 2 * q))

    df = BEARINGS.assign(how=np.resize(["a", "b"], 23))
    system = LifeModel(df, mode="how").fit(Bayes({"shape[a]": Tent(a=1, b=3)()}, draws=300))
    for res in (motors, system):
        res.save(path := tmp_path / "fit.json")
        for again in (sf.load(path), pickle.loads(pickle.dumps(res))):
            assert isinstance(again, sf.BayesResults) and again.draws.equals(res.draws)
            assert str(again.summary()) == str(res.summary())
    state = json.loads(path.read_text())
    del state["fit"]["by_mode"][0]["posterior"]["draws"]["shape"][0]
    path.write_text(json.dumps(state))
    with pytest.raises(LifeDataError, match="damaged"):
        sf.load(path)


def test_a_saved_posterior_goes_on_loading():
    path = Path(__file__).parents[1] / "saving" / "format_2_posterior" / "motors.json"
    saved, res = json.loads(path.read_text())["fit"]["posterior"], sf.load(path)
    assert res.draws["shape"].tolist() == pytest.approx(np.exp(saved["draws"]["shape"]))
    assert res.params["Intercept"] == pytest.approx(np.mean(saved["draws"]["Intercept"]))
    assert "loguniform(1000, 1e+06) at celsius = 130" in str(res.summary())


def test_plots(motors):
    ax = motors.plot("prior", Figure().subplots(), param="arrhenius(celsius)")
    prior, posterior = (line.get_xydata().T for line in ax.lines)
    assert prior[1] == pytest.approx(stats.lognorm(0.2, scale=0.7).pdf(prior[0]), rel=0.1)
    assert integrate_curve(*posterior) == pytest.approx(1, abs=0.02)
    ax = motors.plot("joint", Figure().subplots(), param=("shape", "Intercept"))
    assert ax.lines[0].get_xydata() == pytest.approx(
        motors.draws[["shape", "Intercept"]].to_numpy()
    )
    for kind in ("probability", "hazard", "pp", "life-stress"):
        assert motors.plot(kind, Figure().subplots()).lines
    with pytest.raises(ValueError, match="two parameters"):
        motors.plot("joint", Figure().subplots(), param="shape")


def integrate_curve(x, y):
    return np.diff(x) @ (y[1:] + y[:-1]) / 2


def test_arviz_is_optional(motors, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"survfitpy\[arviz\]"):
        motors.to_arviz()


@pytest.mark.slow
def test_to_arviz():
    arviz = pytest.importorskip("arviz")
    res = LifeModel.from_formula("Surv(time, event) ~ I(1 / celsius)", MOTORS).fit("bayes")
    data = res.to_arviz()
    assert float(data.posterior["shape"].mean()) == pytest.approx(res.draws["shape"].mean())
    assert float(arviz.ess(data)["I(1 _over_ celsius)"]) > 3000


@pytest.mark.slow
def test_to_arviz_keeps_every_parameter():
    pytest.importorskip("arviz")
    table = pd.DataFrame(np.random.default_rng(0).random((30, 4)))
    table.columns = ["time", "draw", "chain", "draw_2"]
    res = LifeModel.from_formula("time ~ draw + chain + draw_2", table).fit("bayes")
    found = res.to_arviz().posterior
    assert list(found.data_vars) == ["Intercept", "draw_3", "chain_2", "draw_2", "shape"]
    for name, drawn in zip(found.data_vars, res.draws.to_numpy().T, strict=True):
        np.testing.assert_array_equal(found[name][0], drawn)


PLAN = LifeModel(dist="exponential", censoring=sf.TypeII(20, 10))


def study(methods, **options):
    return sf.monte_carlo(PLAN, {"rate": 1}, methods=methods, reps=70, rng=1, **options)


def test_a_study_shares_draws_and_resumes(tmp_path, monkeypatch):
    def methods(c=1):
        return {
            "mle": "mle",
            "mean": Bayes({"rate": stats.gamma(2)}, loss="squared", draws=500),
            "same": Bayes({"rate": stats.gamma(a=2, scale=1)}, loss="entropy", c=-1, draws=500),
            "entropy": Bayes({"rate": stats.gamma(2)}, loss="entropy", c=c, draws=500),
        }

    options = {"intervals": ["log", "hpd"], "checkpoint": tmp_path, "targets": {"hazard": 3}}
    first = study(methods(), **options)
    rates = first.estimates.pivot(index="rep", columns="method", values="rate")
    assert rates["same"].tolist() == pytest.approx(rates["mean"].tolist(), rel=1e-12)
    exposure = 10 / rates["mle"]
    assert (rates["mean"] * (1 + exposure)).mean() == pytest.approx(12, rel=0.005)
    assert (rates["entropy"] * (1 + exposure)).mean() == pytest.approx(11, rel=0.005)
    assert first.estimates["hazard(3)"].tolist() == pytest.approx(first.estimates.rate.tolist())
    assert set(map(tuple, first.intervals[["method", "interval"]].to_numpy())) == {
        ("mle", "log"),
        ("mean", "hpd"),
        ("same", "hpd"),
        ("entropy", "hpd"),
    }
    monkeypatch.setattr(fitter, "sample_posteriors", None)
    assert study(methods(), **options).estimates.equals(first.estimates)
    with pytest.raises(LifeDataError, match="other methods"):
        study(methods(2), **options)
    with pytest.raises(LifeDataError, match="other targets"):
        study(methods(), **options | {"targets": None})


def test_a_study_counts_improper_posteriors_and_warns_of_moments():
    plan, means = (
        LifeModel(dist="exponential", censoring=sf.TypeI(5, 0.2)),
        Bayes(loss="squared", draws=400),
    )
    with pytest.warns(FitWarning, match=r"quantile\(0.5\) by 'bayes'"):
        found = sf.monte_carlo(
            plan, {"rate": 1}, methods=[means, "mle"], reps=64, rng=1, targets={"quantile": 0.5}
        )
    failed = found.table.groupby("method").failed.first()
    assert failed["bayes"] == failed["mle"] == pytest.approx(np.exp(-1), abs=0.15)
    with pytest.raises(ValueError, match="share a label"):
        study([Bayes(), means])
    with pytest.raises(ValueError, match="equal-tailed"):
        study(["bayes"], intervals=["log"])
