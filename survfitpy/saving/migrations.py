"""Rebuild the objects that earlier releases pickled as their raw attributes.

The internal objects among those may since have changed, or be only a `released.Placeholder`. So
they are read through `vars`, or by position if they were tuples, and no method of theirs is called.
Each function writes a state of version 1, and so never needs to change.
"""

import ast
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from survfitpy import generators
from survfitpy._common.arrays import quietly
from survfitpy._common.pickles import State, restore
from survfitpy.core.component import Component, designs_of
from survfitpy.core.compound import CompoundTable
from survfitpy.core.laws import BatchedLaw
from survfitpy.core.lives import Lives
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.distributions.catalogue import as_family


def migrated(kind: str, old: State) -> State:
    """Return today's attributes for an object, or the old ones if they cannot be converted."""
    if kind not in _STATES or (state := _STATES[kind](old)) is None:
        return {**old, "_law": _law(old["_law"])} if kind == "Distribution" else old
    public = {n: v for n, v in old.items() if not n.startswith("_") and kind != "Family"}
    return vars(restore(kind, 1, {**state, "attributes": public}))


def _bayes(old: State) -> State:
    loss, c = old["_loss"]
    options = {"loss": loss, "c": c, "draws": old["_draws"], "at": old["_at"]}
    return {"call": (None, "Bayes", (old["_prior"],), options)}


def _users_leaves(composition: Any) -> Iterator[State]:
    """Yield the attributes of each baseline that is a user's function or a scipy distribution."""
    node = vars(composition)
    for part in node["parts"]:
        yield from _users_leaves(part)
    logs = vars(vars(node["baseline"])["logs"]) if "baseline" in node else {}
    if "function" in logs or "source" in logs:
        yield logs


def _family(old: State) -> State | None:
    state: State = {"saved": old["name"], "functions": {}}
    if old["_origin"] is not None:
        generator, parts, options = old["_origin"]
        state = {"call": (None, f"generators.{generator}", parts, dict(options))}
    elif logs := next(_users_leaves(old["composition"]), None):
        own = logs.get("function", logs.get("source"))
        saved: State = {"scipy": own} if isinstance(own, str) else {"rv_continuous": "own"}
        if "function" in logs:
            saved = {"cumhazard": "own", "add_scale": old["scale"] is not None}
        return {"saved": {**saved, "name": old["name"]}, "functions": {"own": own}}
    # Inside a model with fixed values, a family may have other shapes than that call gives it.
    shapes = [shape.name for shape in restore("Family", 1, state).shapes]
    return state if shapes == [vars(shape)["name"] for shape in old["shapes"]] else None


def _family_named(name: Any) -> Any:
    """Make the family of a name such as "limited(weibull)", which has been parsed."""
    if isinstance(name, ast.Name):
        return as_family(name.id)
    return getattr(generators, name.func.id)(*map(_family_named, name.args))


@quietly
def _fitted(lives: State) -> tuple[Any, State] | None:
    """Return a family and its parameters, if the conditions change nothing but its scale."""
    table, linked = vars(lives["parameters"]), lives["working"][:, 0]
    (clock, group, design), family = lives["conditions"], table["family"]
    if "modes" in table or table["designs"].keys() - {None}:
        return None
    if vars(vars(clock)["form"])["exposure"].__name__ not in ("_plain", "_constant"):
        return None
    has_times = any(vars(shape)["time_power"] for shape in family.shapes)
    if has_times or family.scale is None or family.scale.root:
        return None
    # The family is one of today's by now, so its methods can be used.
    by_name = dict(zip(table["names"], linked, strict=True))
    if table["designs"]:
        log_rate = -design[0] @ linked[: design.shape[1]]
    else:
        log_rate = vars(table["scale"])["power"] * by_name[vars(table["scale"])["name"]]
    if table["effect"] is not None:
        effect, (x, offset) = vars(table["effect"]), np.array(vars(clock)["_by_group"])[:, group[0]]
        slope = by_name[effect["name"]]
        log_rate += offset + x * (np.exp(slope) if effect["is_slope"] else slope)
    values = {shape.name: shape.link.natural(by_name[shape.name]) for shape in family.shapes}
    return family, {**values, family.scale.name: np.exp(log_rate / family.scale.power)}


def _table(old: State) -> ParameterTable:
    if "modes" in old:
        return CompoundTable({m: _component(vars(own)) for m, own in old["modes"].items()})
    return _component(old)


def _component(old: State) -> Component:
    return Component(old["family"], old["effect"], designs_of(old["designs"]), old["fixed"])


def _law(old: Any) -> Any:
    """Rebuild the fitted life inside a distribution that has no simple call to stand for it.

    Unlike the rest of this module, this needs the release's `Clock` and `Family` to be today's.
    """
    inside = vars(old)
    if type(old).__name__ == "OneLife":
        lives = vars(inside["_lives"])
        table = _table(vars(lives["parameters"]))
        return BatchedLaw(Lives(table, lives["working"], lives["conditions"]), inside["_batch"])
    # A predictive distribution and an order statistic each hold another law.
    inside |= {name: _law(inside[name]) for name in ("_each", "parent") if name in inside}
    return old


def _distribution(old: State) -> State | None:
    law, label, found = vars(old["_law"]), old["_label"], None
    # The call is refused if a generator's parameter was held or renamed, or a value overflows.
    with suppress(ValueError):
        if "_lives" in law:
            found = _fitted(vars(law["_lives"]))
        elif old["_params"] and not any(_users_leaves(law["composition"])):
            family = label.rpartition("(" + next(iter(old["_params"])))[0]
            found = _family_named(ast.parse(family, mode="eval").body), old["_params"]
        if found is not None:
            state = {"made_by": (None, "distribution", found[:1], found[1]), "label": label}
            restore("Distribution", 1, state)
            return state
    return None


def _summary(old: State) -> State:
    blocks = [(type(block).__name__, vars(block)) for block in old["_blocks"]]
    return {"title": old["_title"], "blocks": blocks}


def _comparison(old: State) -> State:
    kept = ("table", "cautions", "criterion", "life")
    return {"results": old["results"], **{name: old[f"_{name}"] for name in kept}}


def _demonstration(old: State) -> State:
    asked = dict(zip(("n", "time"), old["_asked"], strict=True))
    return {"life": old["_life"], **asked, **{n: old[n] for n in ("confidence", "failures")}}


def _precision(old: State) -> State:
    outlook = vars(old["_outlook"])
    aim, refits = vars(outlook["aim"]), outlook.get("refits")
    expected = ("information", "failures", "duration", "no_failure", "error", "jumps")
    state = {
        "linked": dict(zip(vars(aim["parameters"])["names"], aim["working"], strict=True)),
        "expected": dict(zip(expected, outlook["expected"], strict=True)),
        "refits": refits and dict(zip(("variances", "reps", "lost"), refits, strict=True)),
        **{name: aim[name] for name in ("labels", "q", "at")},
        **{name: outlook[name] for name in ("reps", "batches")},
    }
    return {"plan": old["plan"], "outlook": state}


def _ranges(stress: State) -> State:
    """Recover the `levels` and `change_times` that `optimal_plan` was given."""
    labels, levels = vars(stress["_test"])["labels"], dict[Any, Any]()
    for _, groups, step, low, high, _ in stress["_levels"]:
        key = labels[groups[0]]
        if step is not None:
            key = step + 1 if len(groups) == len(labels) else (key, step + 1)
        levels[key] = low, high
    levels |= {labels[group]: "midway" for group in stress["_midway"]}
    ends = [end for _, _, *own in stress["_changes"] for end in own]
    return {"levels": levels or None, "change_times": (ends[0], max(ends)) if ends else False}


def _optimal_plan(old: State) -> State:
    problem = vars(old["_problem"])
    scheme = vars(problem["scheme"])
    arms = [dict(zip(scheme["_names"], arm, strict=True)) for arm in scheme["start"]]
    sizes = [arm["n"] if "n" in arm else len(arm["R"]) + sum(arm["R"]) for arm in arms]
    options = {
        "criterion": problem["criterion"],
        **_ranges(vars(problem["stress"])),
        **{name: scheme[f"_{name}"] for name in ("units", "removals")},
        "shares": sizes if scheme["_shared"] else None,
        **dict(zip(("max_duration", "min_failures"), problem["limits"], strict=True)),
    }
    best = dict(zip(("layout", "x", "loss", "excess"), old["_best"], strict=True))
    found = {"best": best, "tried": old["_tried"], "sensitivity": old.get("_sensitivity")}
    return {**_precision(old), "given": old["given"], "options": options, **found}


def _had_interval(estimator: Any, kind: str) -> bool:
    is_bayes = not isinstance(estimator, str)
    if is_bayes or kind in ("equal-tailed", "hpd"):
        return is_bayes and kind in ("equal-tailed", "hpd")
    return estimator == "mle" or (
        estimator != "boot-mean" and kind not in ("profile", "calibrated")
    )


def _study(old: State) -> State:
    scenarios, table = [], old["_table"]
    for name, (scenario, found) in old["_runs"].items():
        scenario, methods = vars(scenario), []
        for i, (label, estimator) in enumerate(scenario["methods"]):
            ends = zip(old["_kinds"], found["ends"][i], strict=True)
            had = {kind: own for kind, own in ends if _had_interval(estimator, kind)}
            fits = {
                "status": np.minimum(found["outcome"][i], 3),
                "estimates": found["estimates"][i],
            }
            methods.append({"label": label, **fits, "intervals": had})
        # The table has a row for each of a scenario's methods and parameters, in that order.
        count = found["estimates"].shape[1]
        rows, table = table.iloc[:count], table.iloc[count * len(methods) :]
        labels = vars(scenario["test"])["labels"]
        scenarios.append(
            {
                "name": name,
                "params": rows["param"].tolist(),
                "truths": rows["truth"].to_numpy(),
                "targets": [own for _, names, _, _ in scenario["targets"] for own in names],
                "groups": ["all" if label is None else label for label in labels],
                "course": found["course"].mean(axis=2).T,
                "methods": methods,
            }
        )
    settings = {"reps": old["reps"], "alpha": old["_alpha"], "doubts": old["_doubts"]}
    return {**settings, "scenarios": scenarios}


_STATES: dict[str, Callable[[State], State | None]] = {
    "Bayes": _bayes,
    "Comparison": _comparison,
    "Demonstration": _demonstration,
    "Distribution": _distribution,
    "Family": _family,
    "LikelihoodRatio": dict,
    "OptimalPlan": _optimal_plan,
    "Precision": _precision,
    "Study": _study,
    "Summary": _summary,
}
