"""Arguments that statsmodels' users give by habit, and what to write here instead."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Habit(NamedTuple):
    """Advice on a keyword, and the values of it that ask for what happens anyway."""

    advice: str
    harmless: tuple[Any, ...] = (None,)


def _alike(names: str, advice: str, *harmless: Any) -> dict[str, Habit]:
    return dict.fromkeys(names.split(), Habit(advice, (None, *harmless)))


ONE_TABLE = (
    "A model takes one table, not endog and exog: write LifeModel({'time': t, 'event': e}), or "
    "for a regression LifeModel.from_formula('Surv(time, event) ~ x', df)."
)
_OFFSET = "Put it in the formula, and hold its coefficient with fixed={'x': 1}."
_SEARCH = (
    "The search chooses its own steps and stops at the optimum, so leave it out. To guide it, "
    "pass start_params= or bounds=; the results' status says how it ended."
)
_OPTIMISERS = {
    *("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize"),
    *("irls", "pinv", "qr", "nelder-mead", "l-bfgs-b"),
}

MODEL = {
    **_alike("endog exog", ONE_TABLE),
    **_alike("status", "Name the column of failures and survivors with event=."),
    **_alike(
        "weights freq_weights var_weights",
        "Name a column that counts identical units with count=, or one of weights with weight=.",
    ),
    **_alike(
        "cluster robust",
        "Write fit(cov_type='HC0'), or fit(cov_type='cluster', cov_kwds={'groups': df['batch']}).",
    ),
    **_alike("offset exposure", _OFFSET),
    **_alike(
        "strata groups",
        "Add C(column) to the formula for a scale in each group, and ancillary={'shape': "
        "'0 + C(column)'} for a shape in each.",
    ),
    **_alike("ties", "A parametric likelihood needs no rule for ties, so leave it out."),
    **_alike("hasconst", "A formula has an intercept unless it says - 1, so leave it out."),
    **_alike("drop_cols", "Hold those coefficients at zero, as in fixed={'x': 0}."),
    **_alike("eval_env", "A formula sees the names of its caller, so leave it out.", 0),
    **_alike("formula", "Write LifeModel.from_formula(formula, data)."),
    **_alike("family", "Name the distribution with dist=, as in dist='lognormal'."),
}
FIT = {
    **_alike("maxiter maxfun tol gtol xtol ftol pgtol callback", _SEARCH),
    **_alike("retall", _SEARCH, False),
    **_alike("fargs", _SEARCH, ()),
    **_alike("full_output skip_hessian", "Leave it out.", True, False),
    **_alike("warn_convergence", "Filter FitWarning with the warnings module.", True),
    **_alike("use_t", "Intervals use the normal law. Try conf_int(method='profile').", False),
}
PREDICT = {
    **_alike(
        "transform",
        "Give the formula's own variables, as in predict({'volts': 5}), not a design matrix.",
        True,
    ),
    **_alike("linear", "Write which='linear'.", False),
    **_alike("pred_type", "Say what to predict with which=, as in which='median'."),
    **_alike("offset exposure", _OFFSET),
    **_alike("row_labels", "The rows take the labels of exog: give it a DataFrame with those."),
    **_alike("average agg_weights weights", "Average the rows of predict yourself.", False),
}
SUMMARY = _alike(
    "yname xname title", "The summary takes its names from the model. Rename the data's columns."
)


def advising(
    habits: Mapping[str, Habit], second_argument: str | None = None
) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Let a method pass over the harmless values of these keywords, and advise on the rest.

    `second_argument` is advice for a method that takes only one by position.
    """

    def decorate(method: Callable[_P, _R]) -> Callable[_P, _R]:
        @functools.wraps(method)
        def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            if second_argument and len(args) > 2:
                raise TypeError(f"Only one argument goes by position. {second_argument}")
            for name in [name for name in kwargs if name in habits]:
                value, (advice, harmless) = kwargs.pop(name), habits[name]
                if not (isinstance(value, str | int | tuple | None) and value in harmless):
                    raise TypeError(f"survfitpy does not take this {name}=. {advice}")
            return method(*args, **kwargs)

        return wrapper

    return decorate


def check_estimator(method: object) -> None:
    """Refuse an optimiser, or starting values, in the place of the estimator."""
    if isinstance(method, str) and method.strip().lower() in _OPTIMISERS:
        raise ValueError(
            f"method={method!r} names an optimiser, but here method is the estimator, such as "
            "'mle' or 'mps'. Leave it out: fit() finds the maximum likelihood by its own search."
        )
    if not isinstance(method, str) and hasattr(method, "__len__"):
        raise ValueError(
            "The first argument, method, names the estimator. Give starting values by keyword, as "
            "in fit(start_params=[1, 100])."
        )


def check_posterior_options(start: object, bounds: object, cov_type: str, cov_kwds: object) -> None:
    """Refuse the options of a search, given with a Bayesian fit."""
    if start is not None:
        raise ValueError("The sampler finds the posterior by itself, so leave out start_params.")
    if bounds is not None:
        raise ValueError(
            "A Bayesian fit takes no bounds. Give the parameter a bounded prior, such as "
            "stats.uniform(low, high - low) or stats.loguniform(low, high)."
        )
    if cov_type != "nonrobust" or cov_kwds is not None:
        raise ValueError("A posterior's errors come from its draws, so it has no robust ones.")
