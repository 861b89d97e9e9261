"""The command line: `survfitpy fit FILE` and `survfitpy compare FILE`."""

import json
import math
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np
import pandas as pd

import survfitpy
from survfitpy.cli.families import parse_families, parse_family
from survfitpy.cli.options import COLUMNS, READER, UsageError, as_flag, parser
from survfitpy.core.conditions import knows_use
from survfitpy.data.formulas.formula import Formula
from survfitpy.errors import options_spelt
from survfitpy.inference.bounds.methods import DEFAULT_METHOD
from survfitpy.report.blocks import printable
from survfitpy.report.document import Summary, Table
from survfitpy.report.numbers import significant
from survfitpy.results import LifeResults
from survfitpy.stress.relations import IN_KELVIN
from survfitpy.workflows.comparisons.comparison import warn_of_doubts

_SHARES = (0.1, 0.5)
_CRITERIA = ("llf", "aic", "aicc", "bic", "hqic")
_ESTIMATED = ("converged", "boundary")
_LEVELLED = {
    "constant": survfitpy.ConstantStress,
    "ramp": survfitpy.RampStress,
    "exp": survfitpy.ExpStress,
}


class _Report(NamedTuple):
    """What a command prints, and why it has no estimate if it has none."""

    text: str
    failure: str | None = None


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default the program's own.

    Returns
    -------
    int
        0; 1 after an error or a failed fit; 2 after a usage error.
    """
    try:
        options = parser().parse_args(_file_apart(sys.argv[1:] if argv is None else argv))
        with options_spelt(as_flag), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            # Some libraries' notices to programmers are UserWarnings too.
            warnings.simplefilter("ignore", DeprecationWarning)
            report = _fit(options) if options.command == "fit" else _compare(options)
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            if message != report.failure:
                _say("warning", message)
        _write(report.text, sys.stdout)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    except BrokenPipeError:
        # Python would report the closed pipe again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        expected = isinstance(error, UsageError | ValueError | TypeError | OSError | ImportError)
        _say("error", str(error) if expected else f"{type(error).__name__}: {error}")
        return 2 if isinstance(error, UsageError) else 1
    if report.failure is not None:
        _say("error", report.failure)
    return int(report.failure is not None)


def _file_apart(argv: Sequence[str]) -> list[str]:
    """Keep an option that takes several values from taking a last FILE as one of them."""
    words = [os.fspath(word) for word in argv]
    follows_value = len(words) > 3 and words[1].startswith("-") and words[-2][:2] != "--"
    if follows_value and os.path.isfile(words[-1]):
        return [words[0], words[-1], *words[1:-1]]
    return words


def _say(kind: str, message: str) -> None:
    line = printable(" ".join(message.split()))
    _write(f"survfitpy: {kind}: {line}", sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _fit(options: Namespace) -> _Report:
    at, keywords = _use(options.use), _model_keywords(options)
    keywords["dist"] = parse_family(options.dist)
    data = _read(options)
    if options.formula is None:
        model = survfitpy.LifeModel(data, **keywords)
    else:
        model = survfitpy.LifeModel.from_formula(options.formula, data, **keywords)
    results = model.fit(options.method)
    if options.json:
        text = _json(_record(results, at, options.interval))
    else:
        text = str(results.summary(at=at, method=options.interval))
    if results.status == "failed":
        return _Report(text, f"The fit's status is 'failed'. {results.message}")
    if options.plot is not None and not results.n_failures:
        return _Report(text, "A test with no failures has no fitted distribution to plot.")
    if options.plot is not None:
        _save(results.plot(at=at), options.plot)
    return _Report(text)


def _compare(options: Namespace) -> _Report:
    at, keywords = _use(options.use), _model_keywords(options)
    comparison = survfitpy.compare(
        _read(options),
        parse_families(options.dists),
        formula=options.formula,
        method=options.method,
        **keywords,
    )
    fits = comparison.results
    if options.json:
        records = [
            {**row, **(_record(fits[name], at, options.interval) if name in fits else {})}
            for name, row in comparison.table.to_dict("index").items()
        ]
        text = _json({"fits": records})
    else:
        text = str(comparison.summary())
        in_use = all(knows_use(fit._analysis.test) for fit in fits.values())
        if at is not None or (options.interval is not None and in_use):
            text += f"\n\n{_lives(fits, at, options.interval)}"
    if (comparison.table["status"] == "failed").all():
        return _Report(text, f"Every fit failed. {comparison.table['message'].iloc[0]}")
    if options.plot is not None:
        _save(comparison.plot(), options.plot)
    return _Report(text)


def _read(options: Namespace) -> pd.DataFrame:
    keywords = {name: getattr(options, name) for name in READER}
    try:
        data = survfitpy.read_life_data(options.file, sheet=options.sheet, **keywords)
    except survfitpy.LifeDataError:
        if not (options.sheet or "").isdecimal():
            raise
        data = survfitpy.read_life_data(options.file, sheet=int(options.sheet), **keywords)
    if options.formula is not None:
        # A formula sees its caller's names. Of those in this module it may have np alone.
        formula = Formula(options.formula, {"np": np}, _ancillary(options))
        formula.columns(data, formula.expressions)
    return data


def _model_keywords(options: Namespace) -> dict[str, Any]:
    named = {role: getattr(options, role) for role in COLUMNS}
    keywords = {role: name or False for role, name in named.items() if name is not None}
    fixed = _pairs(options.fixed or [], "--fixed")
    for name, value in fixed.items():
        if isinstance(value, str):
            raise UsageError(f"--fixed needs a number for {name}, got {value!r}.")
    if ancillary := _ancillary(options):
        keywords["ancillary"] = ancillary
    return keywords | {
        "stress": _stress(options),
        "fixed": fixed or None,
        "failure": _items(options.failure),
        "missing": options.missing,
    }


def _ancillary(options: Namespace) -> dict[str, str] | None:
    if options.ancillary is None:
        return None
    if options.formula is None:
        raise UsageError("--ancillary needs --formula, if only 'Surv(time, event) ~ 1'.")
    pairs = [word.partition("=") for word in options.ancillary]
    if not all(shape.strip() and terms.strip() for shape, _, terms in pairs):
        raise UsageError(f"--ancillary takes SHAPE=TERMS pairs, got {options.ancillary}.")
    return {shape.strip(): terms for shape, _, terms in pairs}


def _stress(options: Namespace) -> Any:
    if options.relation is not None and options.stress not in _LEVELLED:
        raise UsageError("--relation needs --stress constant, ramp or exp.")
    if options.normal is not None and options.stress != "partial":
        raise UsageError("--normal needs --stress partial.")
    if options.kelvin is not None and options.relation not in IN_KELVIN:
        raise UsageError(
            "--kelvin and --celsius need --relation arrhenius or eyring. In a formula, write "
            "arrhenius(x, kelvin=True)."
        )
    if options.relation is not None:
        return _LEVELLED[options.stress](relation=options.relation, kelvin=options.kelvin)
    return options.stress if options.normal is None else survfitpy.PartialStress(options.normal)


def _items(words: list[str] | None) -> list[str] | None:
    """Take several values given as "a b" or as "a,b"."""
    if words is None:
        return None
    return [item.strip() for word in words for item in word.split(",") if item.strip()]


def _pairs(words: list[str], flag: str) -> dict[str, float | str]:
    pairs: dict[str, float | str] = {}
    for word in words:
        # A coefficient's name may hold commas and equals signs, but only inside brackets.
        for pair in re.split(r",(?![^(\[]*[)\]])(?=.*=)", word):
            name, _, value = (part.strip() for part in pair.rpartition("="))
            if not (name and value):
                raise UsageError(f"{flag} takes NAME=VALUE pairs, got {pair!r}.")
            if name in pairs:
                raise UsageError(f"{flag} gives {name} twice.")
            pairs[name] = _number_or_text(value)
    return pairs


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _use(words: list[str] | None) -> Any:
    if words is None:
        return None
    if any("=" in word for word in words):
        return _pairs(words, "--use")
    levels = [_number_or_text(word) for word in words]
    return levels[0] if len(levels) == 1 else levels


def _record(results: LifeResults, at: Any, interval: str | None) -> dict[str, Any]:
    """Describe one fit. A failed one has no estimates."""
    record = {
        "dist": results.model.endog_names,
        **{name: getattr(results, name) for name in ("method", "status", "message", "boundary")},
        "nobs": results.nobs,
        "n_failures": results.n_failures,
    }
    if results.status == "failed":
        return record | dict.fromkeys(_CRITERIA) | {"params": {}, "bse": {}, "conf_int": {}}
    record |= {name: getattr(results, name) for name in _CRITERIA}
    if results.n_failures:
        record |= results.gof(reps=0)["statistic"].to_dict()
    method = interval or DEFAULT_METHOD
    if results.status not in _ESTIMATED and method != "wald":
        method = "log"  # the other methods need a unique estimate
    record |= {"params": results.params.to_dict(), "bse": results.bse.to_dict()}
    record["conf_int"] = results.conf_int(method=method).T.to_dict("list")
    if results.status in _ESTIMATED and (at is not None or knows_use(results._analysis.test)):
        record["life"] = results.quantile(_SHARES, at, method=method).to_dict("records")
    return record


def _lives(fits: dict[str, LifeResults], at: Any, interval: str | None) -> Summary:
    usable = {name: fit for name, fit in fits.items() if fit.status in _ESTIMATED}
    rows = []
    for name, results in usable.items():
        for life in results.quantile(_SHARES, at, method=interval or "log").to_dict("records"):
            shown = [significant(life.pop(key)) for key in ("estimate", "lower", "upper")]
            share, _ = life.pop("q"), life.pop("se")
            where = ", ".join(f"{key} = {value}" for key, value in life.items())
            rows.append([name, f"{share:.0%}" + f" at {where}" * bool(where), *shown])
    if interval is None:
        warn_of_doubts(usable.values())
    header = ["Family", "Life", "Estimate", "Lower 95%", "Upper 95%"]
    return Summary("Life in use", [Table(header, rows, labels=2)])


def _json(record: dict[str, Any]) -> str:
    return json.dumps(_strict(record), indent=2, allow_nan=False, default=str)


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity: both become null."""
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    value = value.item() if isinstance(value, np.generic) else value
    return (
        None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
    )


def _save(axes: Any, path: str) -> None:
    from matplotlib import pyplot

    try:
        axes.figure.savefig(path, dpi=150, bbox_inches="tight")
    finally:
        pyplot.close(axes.figure)
