"""Life estimates, warranty data and forecasts on the command line."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import survfitpy
from survfitpy.cli import main
from survfitpy.cli.priors import parse_priors

FILES = {
    # Four failures in 200 units of time: a constant hazard of 0.02.
    "lives.csv": "time,event,how,lot\n10,1,wear,a\n20,1,surge,a\n30,1,wear,b\n40,1,wear,b\n"
    "50,0,,c\n50,0,,c\n",
    "dates.csv": "Unit;Sold;Returned\nA;01/02/2024;11/02/2024\nB;01/03/2024;\n"
    "C;02/03/2024;02/03/2024\n",
    "chart.csv": "Month,Shipped,Feb 2024,Mar 2024,Total\nJan 2024,200,3,4,7\nFeb 2024,100,,2,2\n"
    "Total,300,3,6,9\n",
    "fleet.csv": "age,count\n0,100\n25,50\n",
    "passed.csv": "time,event,count\n100,0,50\n",
}
LIVES = "lives.csv --dist exponential"
DATES = "dates.csv --dist exponential --start sold --failed returned --end 2024-03-31"
CHART_RATE = 9 / (3 + 2 * 4 + 2 * 193 + 2 + 98)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(command):
        status = main(command.split())
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in command and not status else (status, out, err)

    return run


def test_lives_reliability_and_one_sided_bounds(run):
    command = f"fit {LIVES} --quantile B1 5% 0.5 --reliability 30 --given 20 --mean --interval log"
    command += " --confidence 90 --side lower"
    fit = run(f"{command} --json")
    lives = -50 * np.log1p(-np.array([0.01, 0.05, 0.5]))
    shrink = np.exp(-stats.norm.ppf(0.9) / 2)  # the log of the rate has variance 1 / failures
    assert [life["lower"] for life in fit["life"]] == pytest.approx(lives * shrink)
    assert fit["life"][0]["upper"] is None
    assert fit["reliability"][0]["estimate"] == pytest.approx(np.exp(-0.2))
    assert fit["conf_int"]["rate"][1] == pytest.approx(0.02 * np.exp(stats.norm.ppf(0.95) / 2))
    for text in (command, command.replace("fit", "compare")):
        out = run(text)[1]
        assert "Lower 90%, one-sided" in out and re.search(rf"mean +50.000 +{50 * shrink:.3f}", out)


def test_a_seed_repeats_simulated_bounds(run):
    command = f"fit {LIVES} --interval boot-p --reps 99 --gof --json --seed"
    first, again, other = (run(f"{command} {seed}") for seed in (1, 1, 2))
    assert first == again and first["conf_int"] != other["conf_int"]
    assert 0 < first["pvalues"]["ks"] <= 1


def test_families_by_mode_and_a_cure(run):
    command = "fit lives.csv --mode how --dist wear=exponential,surge=exponential --json"
    assert run(command)["params"] == pytest.approx({"rate[wear]": 0.015, "rate[surge]": 0.005})
    assert run(f"{command} --without surge --mean")["mean_life"][0]["estimate"] == pytest.approx(
        200 / 3
    )


@pytest.mark.parametrize(
    ("flag", "scores"),
    [("--robust", [0.8, 0.6, 0.4, 0.2, -1, -1]), ("--cluster lot", [1.4, 0.6, -2])],
)
def test_robust_errors(run, flag, scores):
    # A unit's score in the log rate is its event less rate * time, and the information is 4.
    error = run(f"fit {LIVES} {flag} --json")["bse"]["rate"]
    assert error == pytest.approx(0.02 * np.linalg.norm(scores) / 4)


def test_bounds_and_saving(run):
    assert run(f"fit {LIVES} --bounds rate=:0.01 --save fit.json")[0] == 0
    assert survfitpy.load("fit.json").params["rate"] == pytest.approx(0.01)


def test_the_common_families_by_another_criterion(run):
    fits = run("compare lives.csv --dists common --criterion bic --json")["fits"]
    assert {fit["dist"] for fit in fits} == set(survfitpy.families("common"))
    assert "BIC" in run("compare lives.csv --dists weibull --criterion bic")[1].splitlines()[0]


def test_dates(run):
    fit = run(f"fit {DATES} --dayfirst --same-day half --unit weeks --json")
    assert (fit["unit"], fit["params"]["rate"]) == ("weeks", pytest.approx(2 * 7 / 40.5))


def test_a_chart_and_its_forecast(run):
    command = "forecast chart.csv --ages exact --dist exponential --horizon 1 6 --warranty 4"
    found = run(f"{command} --interval plug-in --json")
    chance = -np.expm1(-CHART_RATE * np.arange(4))
    expected = [291 * chance[1], 193 * chance[2] + 98 * chance[3]]
    assert [row["expected"] for row in found["forecast"]] == pytest.approx(expected)
    assert found["forecast"][0]["upper"] == stats.binom.ppf(0.975, 291, chance[1])
    status, out, _ = run(f"{command} --reps 199 --side upper")
    assert status == 0 and f"{expected[0]:.4f}" in out and "Ages are in months" in out
    assert "Lower" not in out and "error in the parameters" in out


def test_a_forecast_for_another_fleet(run):
    command = f"forecast {LIVES} --fleet fleet.csv --horizon 10 --interval plug-in --plot f.png"
    assert run(f"{command} --json")["forecast"][0]["expected"] == pytest.approx(
        -150 * np.expm1(-0.2)
    )
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        (f"fit {DATES}", 1, "--dayfirst if the day comes first, or --monthfirst"),
        (f"fit {DATES} --dayfirst", 1, "--same-day 'half'"),
        (f"fit {DATES} --ages exact", 2, "Give one kind"),
        (f"fit {DATES} --time sold", 2, "Drop --time"),
        ("fit dates.csv --start sold", 2, "--failed COLUMN and --end DATE"),
        ("fit chart.csv --shipped shipped", 2, "needs --ages"),
        (f"fit {LIVES} --warranty 3", 2, "--warranty is for dates"),
        (f"fit {LIVES} --quantile 10", 2, "B10"),
        (f"fit {LIVES} --confidence 0.05", 2, "50% or more"),
        (f"fit {LIVES} --given 3", 2, "needs --reliability"),
        (f"fit {LIVES} --bounds rate=3", 2, "LOW:HIGH"),
        (f"fit {LIVES} --cluster batch", 1, "Unknown cluster column"),
        (f"forecast {LIVES}", 2, "--horizon"),
        (f"forecast {LIVES} --horizon soon", 2, "takes numbers"),
        (f"forecast {LIVES} --event= --horizon 1", 1, "with --fleet"),
    ],
)
def test_an_error_names_the_flag(run, command, status, message):
    code, out, err = run(command)
    assert (code, out) == (status, "") and message in err


BAYES = f"{LIVES} --method bayes --prior rate=loguniform:1e-5,10"


def test_a_bayesian_fit_has_the_conjugate_posterior(run):
    posterior = stats.gamma(4, scale=1 / 200)
    fit = run(f"fit {BAYES} --seed 1 --json")
    assert fit["params"]["rate"] == pytest.approx(posterior.median(), rel=0.03)
    assert fit["conf_int"]["rate"] == pytest.approx(posterior.ppf([0.025, 0.975]), rel=0.06)
    assert fit["prior"] == {"rate": "loguniform(1e-05, 10)"} and fit["aic"] is None
    assert fit["params"] != run(f"fit {BAYES} --seed 2 --json")["params"]
    shortest = run(f"fit {BAYES} --seed 1 --interval hpd --json")["conf_int"]["rate"]
    assert np.ptp(shortest) < np.ptp(fit["conf_int"]["rate"])
    status, out, err = run(f"fit {BAYES} --quantile B1")
    assert (status, err) == (0, "") and "with equal-tailed bounds" in out


def test_a_bayesian_forecast(run):
    found = run(f"forecast {BAYES} --horizon 50 --fleet fleet.csv --json")
    assert found["interval"] == "posterior"
    assert found["forecast"][0]["expected"] == pytest.approx(150 * (1 - 0.8**4), rel=0.02)
    assert "Prior of rate" in run(f"forecast {BAYES} --horizon 50")[1]


def test_a_prior_is_typed_as_a_range():
    typed = ["shape=lognormal:1,3,B10=LogUniform:100,5e3", "C(lot, a=1)[T.b]=normal:-2,", "4"]
    priors = parse_priors([*typed, "share=uniform:0.1:0.4"])
    assert priors["shape"].interval(0.95) == pytest.approx((1, 3))
    assert priors["C(lot, a=1)[T.b]"].interval(0.95) == pytest.approx((-2, 4))
    assert priors["B10"].ppf([0, 0.5, 1]) == pytest.approx([100, 5e5**0.5, 5000])
    assert priors["share"].support() == pytest.approx((0.1, 0.4))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare lives.csv --method bayes", "takes no --method bayes"),
        ("fit lives.csv --prior shape=uniform:1,2", "needs --method bayes"),
        ("fit lives.csv --interval hpd", "Fit with --method bayes"),
        ("fit lives.csv --method bayes --gof", "--gof is not for"),
        ("fit lives.csv --method bayes --bounds shape=1:2", "shape=uniform:1,4"),
        ("fit lives.csv --method bayes --prior shape=2", "NAME=LAW:LOW,HIGH"),
        ("fit lives.csv --method bayes --prior B10=uniform:1,5,000", "thousands"),
        ("fit lives.csv --method bayes --prior shape=lognorm:1,2", "mean 'lognormal'"),
        ("fit lives.csv --method bayes --prior shape=normal:2,0.5", "not a mean"),
        ("fit lives.csv --method bayes --prior shape=lognormal:0,2", "0 < LOW"),
        (f"fit {BAYES} rate=uniform:1,2", "rate twice"),
        (f"fit {BAYES} --prior-at 3", "--prior-at says where"),
        ("fit passed.csv --method bayes", "--prior NAME=loguniform:LOW,HIGH"),
    ],
)
def test_bad_bayesian_options(run, command, message):
    status, _, err = run(command)
    assert status and message in err


def test_a_passed_test_forecasts_an_upper_bound(run):
    (row,) = run("forecast passed.csv --dist exponential --horizon 100 --json")["forecast"]
    assert row == {"horizon": 100, "expected": None, "lower": 0, "upper": 5}  # 2**-6 < 0.025
