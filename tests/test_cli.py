"""The command line."""

import ast
import json
import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survfitpy
from survfitpy import datasets
from survfitpy.cli import main
from survfitpy.cli.options import FLAGS, as_flag, parser
from survfitpy.errors import BLANK, Verbatim, option, options_spelt

ROOT = Path(survfitpy.__file__).parent

TIMES = datasets.load("ball_bearings").time.to_numpy()
LOGS = np.log(TIMES)
FLUID = pd.DataFrame({"Hours": TIMES * np.resize([4, 1], 23), "kV": np.resize([10, 20], 23)})
LINE = np.polyfit(np.log(FLUID.kV), np.log(FLUID.Hours), 1)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("times.txt", TIMES)
    FLUID.to_csv("fluid.csv", index=False)
    (tmp_path / "tied.txt").write_text("5\n5\n5\n")
    (tmp_path / "coded.csv").write_text("time,status,n\n2,2,1\n3,1,2\n4,2,1\n")
    (tmp_path / "comma.csv").write_text('time,rig\n"1,250",A\n"2,500",B\n"1,750",A\n"3,000",B\n')

    def run(*argv):
        status = main(argv[0].split() + list(argv[1:]))
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def parsed(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out, parse_constant=refuse)


def test_fit_prints_the_summary(run):
    status, out, err = run("fit times.txt --dist lognormal")
    assert (status, err) == (0, [])
    assert "lognormal" in out and f"{LOGS.std():.5g}" in out


def test_json(run):
    fit = parsed(run("fit times.txt --dist lognormal --json"))
    law = stats.lognorm(LOGS.std(), scale=np.exp(LOGS.mean()))
    assert fit["params"] == pytest.approx({"sigma": LOGS.std(), "scale": law.median()})
    assert fit["bse"]["sigma"] == pytest.approx(LOGS.std() / np.sqrt(46))
    assert fit["llf"] == pytest.approx(law.logpdf(TIMES).sum())
    assert fit["ks"] == pytest.approx(stats.kstest(TIMES, law.cdf).statistic)
    assert fit["life"][0]["estimate"] == pytest.approx(law.ppf(0.1))
    assert (fit["dist"], fit["status"], fit["nobs"]) == ("lognormal", "converged", 23)


@pytest.mark.parametrize(
    "options",
    [
        ["--time", "HOURS", "--stress", "constant", "--level", "kV", "--use", "5"],
        ["--formula", "Hours ~ log(kV)", "--at", "kv=5"],
        ["--formula", "hours ~ np.log10(kv)", "--use", "KV=5"],
    ],
)
def test_life_at_a_use_level(run, options):
    median = np.exp(np.polyval(LINE, np.log(5)))
    fit = parsed(run("fit fluid.csv --dist lognormal --json", *options))
    assert fit["life"][1]["estimate"] == pytest.approx(median)
    for command in ("fit fluid.csv --dist lognormal", "compare fluid.csv --dists lognormal"):
        assert f"{median:.5g}" in run(command, *options)[1]


def test_a_relation(run):
    command = "fit fluid.csv --time hours --level kv --dist lognormal --stress constant --json"
    fit = parsed(run(command, "--relation", "exponential"))
    assert fit["params"]["delta"] == pytest.approx(-LINE[0] * np.log(2) / 10)


def test_a_group_as_the_use_level(run):
    command = "fit comma.csv --thousands , --group rig --stress partial --dist exponential"
    fit = parsed(run(command, "--normal", "b", "--use", "A", "--json"))
    assert fit["params"]["rate"] == pytest.approx(1 / 2750)
    assert fit["life"][1]["estimate"] == pytest.approx(1500 * np.log(2))


@pytest.mark.parametrize("codes", ["2", "exact=2 exact=7"])
def test_columns_codes_and_fixed(run, codes):
    command = f"fit coded.csv --event status --failure {codes} --count n --fixed shape=1 --json"
    fit = parsed(run(command))
    assert fit["params"] == pytest.approx({"scale": 12 / 2})


@pytest.mark.parametrize(
    "fixed", [["sigma=1,C(kv, Sum)[S.10]=0"], ["sigma=1", "C(kv, Sum)[S.10]=0"]]
)
def test_several_fixed_values(run, fixed):
    command = "fit fluid.csv --dist lognormal --json --formula"
    fit = parsed(run(command, "hours ~ C(kv, Sum)", "--fixed", *fixed))
    assert fit["params"] == pytest.approx({"Intercept": np.log(FLUID.Hours).mean()})


def test_a_method(run):
    fit = parsed(run("fit times.txt --dist exponential --method moments --json"))
    assert (fit["method"], fit["params"]) == ("moments", pytest.approx({"rate": 1 / TIMES.mean()}))


def test_the_readers_options(run, tmp_path):
    (tmp_path / "odd.txt").write_text("1,5\t1\n2,5\t0\n4,0\t1\n", "utf-16")
    options = "--sep tab --decimal , --encoding utf-16 --header none --names time,event --footer 1"
    fit = parsed(run(f"fit odd.txt --dist exponential --json {options}"))
    assert fit["params"] == pytest.approx({"rate": 1 / 4})


@pytest.mark.parametrize("sheet", ["2024", "1"])
def test_a_sheet_by_name_or_position(run, sheet):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("book.xlsx") as book:
        for name, size in (("old", 5), ("2024", 9)):
            pd.DataFrame({"time": TIMES[:size]}).to_excel(book, sheet_name=name, index=False)
    assert parsed(run("fit book.xlsx --json --sheet", sheet))["nobs"] == 9


@pytest.mark.parametrize(
    "words", ["times.txt --dists exponential,lognormal", "--dists exponential lognormal times.txt"]
)
def test_compare(run, words):
    fits = parsed(run(f"compare --json {words}"))["fits"]
    assert [fit["dist"] for fit in fits] == ["lognormal", "exponential"]
    assert fits[1]["aic"] == pytest.approx(2 + 46 * (1 + np.log(TIMES.mean())))
    assert sum(fit["weight"] for fit in fits) == pytest.approx(1)


@pytest.mark.parametrize("command", ["fit times.txt", "compare times.txt --dists weibull gamma"])
def test_a_plot(run, tmp_path, command):
    assert run(command, "--plot", "fit.png")[0] == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_warning_is_one_line_and_a_missing_error_is_null(run):
    outcome = run("fit times.txt --dist epd --json --interval log")
    assert parsed(outcome)["bse"]["sigma"] is None
    (line,) = outcome[2]
    assert line.startswith("survfitpy: warning: ") and "'boundary'" in line


def test_a_warning_names_flags(run):
    status, _, err = run("fit coded.csv --count n")
    assert status == 0 and "--event 'status'" in err[0]


@pytest.mark.parametrize("command", ["fit tied.txt", "compare tied.txt --dists weibull"])
def test_a_failed_fit_exits_non_zero(run, command):
    status, out, (line,) = run(command, "--json")
    assert status == 1 and "no maximum" in line
    assert "--fixed" in line
    report = json.loads(out, parse_constant=refuse)
    assert report.get("fits", [report])[0]["params"] == {}


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "required"),
        ("fit", 2, "FILE"),
        ("fits times.txt", 2, "invalid choice"),
        ("fit times.txt --dsit weibull", 2, "--dsit"),
        ("fit times.txt --fixed shape", 2, "NAME=VALUE"),
        ("fit times.txt --fixed shape=big", 2, "a number"),
        ("fit times.txt --relation arrhenius", 2, "needs --stress"),
        ("fit times.txt --header top", 2, "line number"),
        ("fit absent.csv", 1, "absent.csv"),
        ("fit .", 1, "cannot be read"),
        ("fit times.txt --dist weibul", 1, "Did you mean 'weibull'"),
        ("fit times.txt --use 3", 1, "takes no --use"),
        ("fit times.txt --plot absent/fit.png", 1, "absent"),
        ("fit times.txt --formula time~options", 1, "Unknown column"),
        ("fit fluid.csv", 1, "with --time,"),
        ("fit fluid.csv --formula hours~kv --use 3", 1, "--use kv=..."),
        ("fit comma.csv", 1, "--thousands ','"),
        ("fit coded.csv --event status", 1, "--failure"),
        ("compare times.txt --dists ,", 1, "empty"),
    ],
)
def test_an_error_is_one_line(run, command, status, message):
    code, out, (line,) = run(command)
    assert (code, out) == (status, "")
    assert line.startswith("survfitpy: error: ") and message in line


@pytest.mark.parametrize(
    ("arguments", "in_python", "in_flags"),
    [
        (("time",), "time=", "--time"),
        (("at", {"kv": BLANK, "rig": BLANK}), "at={'kv': ..., 'rig': ...}", "--use kv=... rig=..."),
        (("event", False), "event=False", "--event ''"),
        (("event", "a={0}"), "event='a={0}'", "--event 'a={0}'"),
        (("header", False), "header=False", "--header none"),
        (("footer", 0), "footer=0", "--footer 0"),
        (("names", [BLANK]), "names=[...]", "--names A,B,..."),
        (("failure", Verbatim("<code>")), "failure=<code>", "--failure <code>"),
        (("failure", {"exact": [1, 2]}), "failure={'exact': [1, 2]}", "--failure exact=1 exact=2"),
        (("decimal", ",", "read(path, {})"), "read(path, decimal=',')", "--decimal ','"),
        (("kelvin", True), "kelvin=True", "--kelvin"),
        (("kelvin", False), "kelvin=False", "--celsius"),
        (("method",), "method=", "--method"),
        (("method", "mle"), "method='mle'", "--method 'mle'"),
        (("method", "profile"), "method='profile'", "--interval profile"),
        (("bounds",), "bounds=", "bounds="),
    ],
)
def test_an_option_is_spelt_for_its_reader(arguments, in_python, in_flags):
    with options_spelt(as_flag), ThreadPoolExecutor(1) as elsewhere:
        assert option(*arguments) == in_flags
        assert elsewhere.submit(option, *arguments).result() == in_python
    assert option(*arguments) == in_python


def test_python_has_its_own_spelling_again_after_a_command_fails(run):
    assert "--thousands ','" in run("fit comma.csv")[2][0]
    with pytest.raises(survfitpy.LifeDataError, match="thousands=','"):
        survfitpy.LifeModel(survfitpy.read_life_data("comma.csv"))


def test_the_flags_in_advice_exist(capsys):
    for command in ("fit", "forecast"):
        with pytest.raises(SystemExit):
            parser().parse_args([command, "--help"])
    assert set(FLAGS.values()) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize("text", ["time=3", "run at=5", "a kelvin=True", "x header=False"])
def test_a_users_own_text_is_not_rewritten(run, text):
    assert text in run("fit", f"{text}.csv")[2][0]
    pd.DataFrame({text: TIMES, "rig": 1}).to_csv("odd.csv", index=False)
    (line,) = run("fit odd.csv")[2]
    assert repr(text.lower()) in line and "with --time," in line


# FIELD stands for an f-string's field. "FIELD=FIELD" shows a value and gives no advice, and
# "stress=ConstantStress(" has no flag.
MENTION = re.compile(rf"(?<![\w-])({'|'.join(FLAGS)}|FIELD(?!=FIELD|=<))=(?!=|[A-Z][a-z]\w*\()")
OPEN_CALL = re.compile(r"(\w+)\([^()]*$")
# The arguments of other calls, such as conf_int(method=) or arrhenius(x, kelvin=), have no flags.
CALLS_WITH_FLAGS = {
    "read_life_data",
    "PartialStress",
    "LifeModel",
    "from_formula",
    "fit",
    "compare",
}


def unspelt_options(node, at_import=True):
    """Yield the line of each option named in plain text, or spelt before its reader is known."""
    called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_docstring or called.startswith("re."):
        return
    if called == "option" and at_import:
        yield node.lineno
    children, text = list(ast.iter_child_nodes(node)), ""
    if isinstance(node, ast.JoinedStr):
        text = "".join(p.value if isinstance(p, ast.Constant) else "FIELD" for p in children)
        children = [part for part in children if not isinstance(part, ast.Constant)]
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        text = node.value
    for mention in MENTION.finditer(text):
        call = OPEN_CALL.search(text[: mention.start()])
        if call is None or call[1] in CALLS_WITH_FLAGS:
            yield node.lineno
    deferred = node.body if isinstance(node, ast.FunctionDef) else []
    for child in children:
        later = child in deferred or isinstance(node, ast.Lambda)
        yield from unspelt_options(child, at_import and not later)


def test_messages_name_options_through_option():
    # The habits answer keywords that only a Python program can pass.
    skipped = ROOT / "_common/habits.py"
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in sorted(ROOT.rglob("*.py"))
        if path != skipped
        for line in unspelt_options(ast.parse(path.read_text(encoding="utf-8")))
    ]
    assert not found, f"Name the option with errors.option(), inside a function: {found}"


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ('advice = "Pass footer=1."', True),
        ('advice = f"Pass sep={sep!r}."', True),
        ('advice = f"Name it with {role}=."', True),
        ('advice = "Use read_life_data(path, footer=1)."', True),
        ('advice = option("footer")', True),
        ('def check(advice=option("footer")): pass', True),
        ('def check(): return option("footer")', False),
        ('def check(): "Take footer=1."', False),
        ('shown = f"{name}={value}"', False),
        ('advice = "Write arrhenius(x, kelvin=True)."', False),
    ],
)
def test_the_search_for_unspelt_options(source, found):
    assert any(unspelt_options(ast.parse(source))) == found


def test_version_and_help(run):
    assert run("--version")[:2] == (0, f"survfitpy {survfitpy.__version__}\n")
    status, out, _ = run("compare --help")
    assert status == 0 and "--dists" in out


def test_python_dash_m(tmp_path):
    command = [sys.executable, "-m", "survfitpy", "fit", str(tmp_path / "absent.csv")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    assert "absent.csv" in done.stderr


def test_a_librarys_deprecations_are_not_shown(run, monkeypatch):
    class Notice(UserWarning, DeprecationWarning):
        pass

    def noisy(*args, **keywords):
        warnings.warn("an old name", Notice, stacklevel=1)
        warnings.warn("a real doubt", UserWarning, stacklevel=1)
        return TIMES

    monkeypatch.setattr(survfitpy, "read_life_data", noisy)
    status, _, err = run("fit times.txt")
    assert (status, err) == (0, ["survfitpy: warning: a real doubt"])


def test_compare_shows_the_lives_whose_interval_is_named(run):
    status, out, _ = run("compare times.txt --dists weibull lognormal --interval log")
    median = np.exp(LOGS.mean())
    assert status == 0 and re.search(rf"lognormal +50% +{median:.3f}", out)


def test_compare_doubts_its_bounds_once(run):
    command = "compare fluid.csv --time Hours --level kV --stress constant --use 5"
    status, _, err = run(f"{command} --dists weibull exponential")
    assert status == 0 and sum("default bounds" in line for line in err) == 1


def test_a_passed_test_is_printed_though_it_has_no_plot(run):
    Path("passed.csv").write_text("time,event\n5,0\n7,0\n")
    status, out, err = run("fit passed.csv --dist exponential --plot fit.png")
    assert status == 1 and "a passed test" in out and "to plot" in err[-1]


def test_generators_can_be_typed(run):
    status, out, _ = run("fit times.txt --json --dist", "Shifted( 'lognormal' )")
    expected = survfitpy.LifeModel(TIMES, dist=survfitpy.generators.shifted("lognormal"))
    assert status == 0
    assert json.loads(out)["llf"] == pytest.approx(expected._fit("mle").llf)
    typed = "weibull,mixture(weibull,lognormal)", "limited(series(weibull, exponential))"
    fits = json.loads(run("compare times.txt --json --dists", *typed)[1])["fits"]
    names = {"weibull", "mixture(weibull, lognormal)", "limited(series(weibull, exponential))"}
    assert {fit["dist"] for fit in fits} == names


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        ("limited(weibull", "do not match"),
        ("limited(weibull)(gamma)", "do not match"),
        ("limited(weibull),gamma", "not one family"),
        ("limited(weibull,gamma)", "takes one family"),
        ("mixture(weibull)", "takes 2 to 4"),
        ("limted(weibull)", "limited"),
        ("limited(weibul)", "weibull"),
        ("print(1)", "generator"),
        ("sine(" * 2000 + "weibull" + ")" * 2000, "Compose fewer"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistyped_family_is_explained(run, typed, reason):
    status, out, (error,) = run("fit times.txt --dist", typed)
    assert status and not out
    assert reason in error
