"""The commands: `survfitpy fit FILE`, `compare FILE` and `forecast FILE`."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np  # noqa: F401 (for formulas, which see their caller's names)
import pandas as pd

import survfitpy
from survfitpy.cli import inputs, output, values
from survfitpy.cli.compared import Compared
from survfitpy.cli.families import parse_families
from survfitpy.cli.options import UsageError, as_flag, parser
from survfitpy.core.conditions import knows_use
from survfitpy.errors import FitWarning, options_spelt, silenced
from survfitpy.report.blocks import printable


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
            report = _COMMANDS[options.command](options)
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
    wanted = output.Wanted.of(options)
    if options.plot_kind is not None and options.plot is None:
        raise UsageError("--plot-kind needs --plot FILE.")
    data, results = inputs.fit(options)
    if options.json:
        record = output.fit_record(results, wanted) | output.as_in_the_text(results, wanted)
        text = output.as_json(record | _unit(data))
    else:
        how: dict[str, Any] = {"method": options.interval, **wanted.bounds.simulation}
        summary = results.summary(options.alpha, options.gof, at=wanted.at, **how)
        parts = [summary]
        if wanted.beyond_summary and results.status in output.ESTIMATED:
            parts.append(output.fit_estimates(results, wanted))
        text = _page(parts, data)
    if results.status == "failed":
        return _Report(text, f"The fit's status is 'failed'. {results.message}")
    if options.save is not None:
        results.save(options.save)
    if options.plot is not None and not results._analysis.has_estimate:
        return _Report(text, "A test with no failures has no fitted distribution to plot.")
    if options.plot is not None:
        kind = options.plot_kind or "probability"
        _save(results.plot(kind, at=wanted.at, alpha=options.alpha), options.plot)
    return _Report(text)


def _compare(options: Namespace) -> _Report:
    if options.method == "bayes" or options.prior or options.prior_at:
        raise UsageError(
            "compare ranks fits by their greatest likelihoods, so it takes no --method bayes and "
            "no --prior. Choose the family without them, and then give them to fit or forecast."
        )
    wanted, keywords = output.Wanted.of(options), inputs.model_keywords(options)
    data = inputs.read_data(options)
    comparison = survfitpy.compare(
        data,
        parse_families(options.dists),
        formula=options.formula,
        method=options.method,
        criterion=options.criterion,
        **keywords,
    )
    fits = comparison.results
    in_use = wanted.at is not None or all(knows_use(fit._analysis.test) for fit in fits.values())
    asked = wanted.at is not None or wanted.beyond_summary or (options.interval and in_use)
    each = (
        Compared.of(comparison, wanted, bool(asked)) if asked or (in_use and options.json) else None
    )
    if options.json:
        records = [
            {**row, **(output.fit_record(fits[name], wanted) if name in fits else {})}
            for name, row in comparison.table.to_dict("index").items()
        ]
        text = output.as_json({"fits": records} | (each.record() if each else {}) | _unit(data))
    else:
        parts = each.summaries() if each else [comparison.summary()]
        text = _page(parts, data)
    if (comparison.table["status"] == "failed").all():
        return _Report(text, f"Every fit failed. {comparison.table['message'].iloc[0]}")
    if options.plot is not None:
        _save(comparison.plot(), options.plot)
    return _Report(text)


def _forecast(options: Namespace) -> _Report:
    horizons, bounds = values.numbers(options.horizon, "--horizon"), output.Bounds.of(options)
    fleet = inputs.read_fleet(options)
    data, results = inputs.fit(options)
    how = {"warranty": options.warranty, **bounds.keywords}
    forecast = results.forecast(horizons, fleet, **how)
    if options.plot is not None:
        with silenced(FitWarning):  # the table has given the same warnings
            _save(results.plot_forecast(max(horizons), fleet, **how), options.plot)
    if not options.json:
        return _Report(_page([output.forecast_summary(results, forecast, bounds, options)], data))
    record = output.describe(results) | _unit(data)
    record |= {"alpha": bounds.alpha, "side": bounds.side, "interval": forecast.attrs["method"]}
    record |= {"warranty": options.warranty, "forecast": forecast.to_dict("records")}
    return _Report(output.as_json(record))


_COMMANDS = {"fit": _fit, "compare": _compare, "forecast": _forecast}


def _unit(data: pd.DataFrame) -> dict[str, str]:
    """The unit of ages that were worked out from dates or from a chart."""
    return {"unit": unit} if (unit := getattr(data, "attrs", {}).get("unit")) else {}


def _page(parts: Sequence[object], data: pd.DataFrame) -> str:
    return "\n\n".join([*map(str, parts), *(f"Ages are in {u}." for u in _unit(data).values())])


def _save(axes: Any, path: str) -> None:
    from matplotlib import pyplot

    try:
        axes.figure.savefig(path, dpi=150, bbox_inches="tight")
    finally:
        pyplot.close(axes.figure)
