"""The shape of the package: what is public, which way imports point, and what they cost."""

import ast
import dataclasses
import inspect
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import pytest

import survfitpy

ROOT = Path(survfitpy.__file__).parent
# From the mathematics to the face, as in docs/architecture.md. Each may import only those before.
LAYERS = [
    *("errors", "_common", "datasets", "calculus", "distributions", "generators", "stress"),
    *("censoring", "data", "io", "core", "estimation", "simulation", "quantities", "uncertainty"),
    *("inference", "planning.information", "report", "plots", "saving", "lifetime", "results"),
    *("planning.precision", "model", "planning", "workflows", "__init__", "cli", "__main__"),
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layer(name):
    """The layer of a dotted name inside the package: the longest one that it lies in."""
    return max(
        (own for own in LAYERS if f"{name}.".startswith(f"{own}.")), key=len, default="__init__"
    )


def module(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def test_imports_point_one_way():
    backward = [
        f"{module(path)} imports {name}"
        for path in ROOT.rglob("*.py")
        for name in imported(path)
        if name.startswith("survfitpy.")
        and LAYERS.index(layer(name.removeprefix("survfitpy."))) > LAYERS.index(layer(module(path)))
    ]
    assert not backward


def test_only_the_face_knows_statsmodels():
    users = {
        module(p) for p in ROOT.rglob("*.py") for n in imported(p) if n.startswith("statsmodels")
    }
    assert users == {"results.inherited", "results.wald", "results.inherited_model"}


def test_heavy_libraries_load_on_first_use():
    code = (
        "import sys, statsmodels.base.model; before = set(sys.modules); import survfitpy; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    added = subprocess.check_output(
        [sys.executable, "-c", code], text=True, cwd=ROOT.parent
    ).split()
    assert "survfitpy" in added
    assert not {"matplotlib", "joblib", "tqdm", "charset_normalizer", "tabulate"} & set(added)


@pytest.mark.parametrize("name", survfitpy.__all__)
def test_public_names_have_docstrings(name):
    assert has_own_docstring(getattr(survfitpy, name))


def has_own_docstring(value):
    """inspect.getdoc would take a base's, and a dataclass or a NamedTuple writes one for itself."""
    text = (value.__doc__ or "").strip()
    return bool(text) and not text.startswith(f"{getattr(value, '__name__', '')}(")


def test_an_inherited_or_generated_docstring_does_not_count():
    class Heir(ValueError):
        pass

    for value in (Heir, dataclasses.make_dataclass("Made", ["x"]), namedtuple("Row", "x")):
        assert inspect.getdoc(value) and not has_own_docstring(value)


def own_members(value):
    """The public names of an object, apart from those that statsmodels defines."""
    bases = [base for base in type(value).__mro__ if base.__module__.startswith("statsmodels")]
    return {name for name in dir(value) if name[0] != "_"} - {n for b in bases for n in dir(b)}


@pytest.mark.parametrize(
    "value",
    [
        survfitpy.Complete(3),
        survfitpy.TypeI(3, 2),
        survfitpy.TypeII(3, 2),
        survfitpy.ProgressiveII([1]),
        survfitpy.ProgressiveHybrid([1], 2),
        survfitpy.AdaptiveProgressiveII([1], 2),
        survfitpy.GeneralizedHybrid([1], 1, 2),
        survfitpy.UnifiedHybrid(3, 1, 2, 1, 2),
        survfitpy.FirstFailure([1], 2),
        survfitpy.BinomialRemovals(3, 2, 0.5),
        survfitpy.Inspections(3, [1, 2]),
        survfitpy.ConstantStress(),
        survfitpy.RampStress(),
        survfitpy.ExpStress(),
        survfitpy.StepStress([1], [1, 2]),
        survfitpy.ProfileStress(abs),
        survfitpy.PartialStress(),
    ],
    ids=lambda value: type(value).__name__,
)
def test_schemes_and_stresses_show_only_their_arguments(value):
    assert own_members(value) == set(inspect.signature(type(value)).parameters)


# All are kept for ever, but for the four of Family that docs/architecture.md calls internal.
MEMBERS = {
    "Family": "name param_names from_cumhazard from_scipy composition shapes scale redundancy",
    "Distribution": """pdf logpdf cdf logcdf sf logsf ppf isf rvs mean median var std moment hazard
        cumhazard reversed_hazard hazard_shape mode skewness kurtosis incomplete_moment mgf
        mean_residual_life order_statistic lorenz bonferroni entropy extropy plot""",
    "LifeModel": """simulate precision with_data data endog exog df_model df_resid k_constant
        nparams""",
    "LifeResults": """params aicc hqic nobs n_failures method status boundary message resid gof
        quantile reliability hazard mean_life acceleration_factor distribution lr_test check_shape
        check_relation plot model endog exog df_model df_resid k_constant scale cov_type cov_kwds
        mle_retvals mle_settings modes without mode_shares
        forecast plot_forecast prediction_interval derived cdf""",
    "System": """params bse quantile reliability hazard mean_life acceleration_factor distribution
        derived cdf forecast plot_forecast prediction_interval summary plot""",
    "Bayes": "prior loss c draws at",
    "Summary": "as_text as_html as_latex as_markdown as_csv",
    "Prediction": "predicted predicted_mean se se_mean row_labels conf_int summary_frame",
    "LikelihoodRatio": "statistic pvalue df hypothesis reference",
    "Comparison": "table results summary plot quantile reliability cdf mean_life",
    "Study": "table averages intervals groups estimates reps summary plot save",
}
MEMBERS["BayesResults"] = (
    f"{MEMBERS['LifeResults']} draws ess mc_error log_evidence estimate to_arviz"
)


def test_returned_objects_show_only_the_members_to_keep_and_document_them():
    comparison = survfitpy.compare([1, 2, 3, 5, 8], ["weibull", "exponential"])
    res = comparison.results["weibull"]
    held = [
        *(survfitpy.generators.sine("weibull"), res.distribution(), res.model, res, res.summary()),
        *(res.get_prediction(), res.lr_test(comparison.results["exponential"]), comparison),
        *(survfitpy.monte_carlo(res.model, res.params, reps=3, rng=1), survfitpy.Bayes()),
        *(res.model.fit("bayes"), survfitpy.system(res, res)),
    ]
    found = {type(value).__name__: own_members(value) for value in held}
    assert found == {name: set(members.split()) for name, members in MEMBERS.items()}
    for kind in map(type, held):
        for name in found[kind.__name__]:
            member = inspect.getattr_static(kind, name, None)
            # A static or class method has its type's docstring until it is unwrapped.
            member = getattr(member, "__func__", member)
            assert not hasattr(member, "__get__") or member.__doc__, f"{kind.__name__}.{name}"


def test_a_seed_goes_by_position_or_by_keyword():
    res = survfitpy.LifeModel([1, 2, 3, 5, 8]).fit()
    for call, first in ((res.model.simulate, res.params), (res.gof, 19), (res.bootstrap, 19)):
        assert call(first, 7).equals(call(first, rng=7))
        assert not call(first, 7).equals(call(first, 8))


def test_plans_show_only_the_members_to_keep():
    plan, values = survfitpy.LifeModel(censoring=survfitpy.ProgressiveII([0, 1])), [1, 1]
    precision = """information bse se_log_quantile groups by_values unidentified simulation_error
        plan stress censoring units_for summary plot""".split()  # noqa: SIM905
    assert own_members(plan.precision(values)) == set(precision)
    best = survfitpy.optimal_plan(plan, values, removals=True)
    assert own_members(best) == {*precision, "given", "efficiency", "method", "sensitivity"}
    test = survfitpy.demonstration(survfitpy.distribution("hld", lam=1), confidence=0.9, n=2)
    shown = {"n", "time", "failures", "confidence", "pass_probability", "summary", "plot"}
    assert own_members(test) == shown
