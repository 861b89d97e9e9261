"""The command line's options, and how the library's advice spells them."""

import argparse
from typing import Any, NoReturn

from survfitpy import __version__
from survfitpy.data.warranty.ages import SAME_DAY
from survfitpy.data.warranty.nevada import AGES, HEADINGS, SHIP_AT
from survfitpy.errors import BLANK
from survfitpy.estimation.estimators import ESTIMATORS
from survfitpy.stress.relations import RELATIONS
from survfitpy.uncertainty.interface import CREDIBLE_METHODS, FORECAST_METHODS, METHODS
from survfitpy.workflows.comparisons.ranking import CRITERIA

COLUMNS = {
    "time": "times",
    "event": "1 for a failure, 0 for a survivor",
    "count": "numbers of identical units",
    "removal": "survivors withdrawn at the row's time",
    "group": "groups",
    "level": "each group's stress",
    "lower": "the starts of inspection intervals",
    "upper": "their ends",
    "entry": "ages on entering the test",
    "truncation": "ages after which a failure would not have been seen (only if named)",
    "weight": "weights of the units (only if named)",
    "mode": "how each unit failed (only if named)",
}
READER = ("sep", "decimal", "thousands", "encoding", "header", "names", "footer")
_MODEL = (
    "failure",
    "shared",
    "masked",
    "missing",
    "fixed",
    "ancillary",
    "method",
    "interval",
    "cluster",
)
_STRESS = ("stress", "relation", "kelvin", "normal")
DATES = ("start", "failed", "unit", "same_day")
CHART = ("ages", "shipped", "period", "headings", "ship_at")
_WARRANTY = (*DATES, *CHART, "end", "dayfirst", "warranty")
# The flag of each of the library's options that has one.
FLAGS = {
    name: f"--{name.replace('_', '-')}"
    for name in (*COLUMNS, *READER, "sheet", *_MODEL, *_STRESS, *_WARRANTY)
} | {"at": "--use", "units": "--fleet"}
_PURPOSES = {
    "fit": "fit one distribution",
    "compare": "fit several distributions, and rank them",
    "forecast": "fit one distribution, and forecast the failures among units in service",
}
_ESTIMATORS = (*ESTIMATORS, "bayes")
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


class UsageError(Exception):
    """The command itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def as_flag(name: str, value: object) -> str | None:
    """Spell one of the library's options as it is typed here, or return None if it cannot be."""
    typed = _as_typed(name, value)
    if name == "method" and typed and str(value) not in _ESTIMATORS:
        name = "interval"  # --method chooses the estimator
    if name == "prior":
        return f"--prior {typed}"
    if name not in FLAGS:
        return None
    if name == "kelvin":
        return "--celsius" if value is False else "--kelvin"
    if name == "dayfirst":
        return "--monthfirst" if value is False else "--dayfirst"
    return f"{FLAGS[name]} {typed}".rstrip()


def _as_typed(name: str, value: object) -> str:
    if value is False:
        return "none" if name == "header" else "''"
    if name == "method" and value in (*METHODS, *CREDIBLE_METHODS, *FORECAST_METHODS, "bayes"):
        return str(value)
    if name == "failure" and isinstance(value, dict):
        listed = {kind: own if isinstance(own, list) else [own] for kind, own in value.items()}
        return " ".join(f"{kind}={code}" for kind, own in listed.items() for code in own)
    if isinstance(value, dict):
        return " ".join(f"{key}={item}" for key, item in value.items())
    if isinstance(value, list):
        return "A,B,..." if value == [BLANK] else ",".join(map(str, value))
    return repr(value)


def _header(text: str) -> int | bool:
    if text.lower() in ("none", "false", "no"):
        return False
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a line number or none, not {text!r}")
    return int(text)


def _separator(text: str) -> str:
    return "\t" if text.lower() in ("tab", r"\t") else text


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _alpha_of_confidence(text: str) -> float:
    try:
        level = float(text.removesuffix("%"))
    except ValueError:
        level = 0
    level /= 100 if level > 1 or text.endswith("%") else 1
    if not 0.5 <= level < 1:
        raise argparse.ArgumentTypeError(f"give 50% or more, such as 90 or 0.9, not {text!r}")
    return round(1 - level, 12)


def parser() -> argparse.ArgumentParser:
    """Build the parser of all the commands."""
    top = _Parser(prog="survfitpy", description="Fit life tests from a file.", allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"survfitpy {__version__}")
    names = ",".join(_PURPOSES)
    commands = top.add_subparsers(dest="command", required=True, metavar=f"{{{names}}}")
    for name, purpose in _PURPOSES.items():
        command = commands.add_parser(
            name, help=purpose, usage="%(prog)s FILE [options]", allow_abbrev=False
        )
        command.add_argument("file", metavar="FILE", help="CSV, TSV, Excel or a list of times")
        _add_model(command, name)
        (_add_forecast if name == "forecast" else _add_estimates)(command)
        _add_bounds(command, name)
        _add_columns(command)
        _add_warranty_data(command)
        _add_reading(command)
        _add_output(command, name)
    return top


def _add_model(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument_group("model").add_argument
    if name == "compare":
        about = "catalogue names, common, or such as 'limited(weibull)' (default: the catalogue)"
        add("--dists", "--dist", **_SEVERAL, metavar="DIST", help=about)
        add("--criterion", type=str.lower, choices=CRITERIA, default="aic", help="what to rank by")
    else:
        about = (
            "a catalogue name; such as 'limited(weibull)' or 'mixture(weibull,weibull)'; or "
            "MODE=FAMILY pairs, joined by commas (default: weibull)"
        )
        add("--dist", default="weibull", help=about)
    add("--stress", type=str.lower, choices=("constant", "ramp", "exp", "partial"))
    add("--relation", type=str.lower, choices=list(RELATIONS), help="default: power")
    unit: dict[str, Any] = {"dest": "kelvin", "action": "store_const"}
    add("--kelvin", **unit, const=True, help="the relation's temperatures are in kelvin")
    add("--celsius", **unit, const=False, help="they are in degrees Celsius, as by default")
    add("--normal", metavar="GROUP", help="the group at use conditions in a partial test")
    add("--formula", help="such as 'Surv(time, event) ~ arrhenius(celsius)'")
    about = "a formula for a shape, such as 'shape=log(kv)'"
    add("--ancillary", **_SEVERAL, metavar="SHAPE=TERMS", help=about)
    add("--method", type=str.lower, choices=_ESTIMATORS, default="mle")
    add("--fixed", **_SEVERAL, metavar="NAME=VALUE", help="parameters to hold")
    about = (
        "for --method bayes, such as shape=lognormal:1,3 B10=loguniform:100,5000. The range is the "
        "central 95%% of a normal or lognormal, or the ends of a uniform or loguniform"
    )
    hidden = argparse.SUPPRESS if name == "compare" else None  # which explains why it has none
    add("--prior", **_SEVERAL, metavar="NAME=LAW:LOW,HIGH", help=hidden or about)
    about = "the conditions at which a life in --prior holds: a stress, a group or NAME=VALUE pairs"
    add("--prior-at", **_SEVERAL, metavar="LEVEL", help=hidden or about)
    if name != "compare":
        add("--bounds", **_SEVERAL, metavar="NAME=LOW:HIGH", help="limits on parameters")
        add("--without", **_SEVERAL, metavar="MODE", help="failure modes to take as cured")
        add("--robust", action="store_true", help="sandwich standard errors")
        add("--cluster", metavar="COLUMN", help="the same, for units in clusters such as lots")


def _add_estimates(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("life estimates").add_argument
    about = "show life at use conditions: a stress, a group, or NAME=VALUE pairs"
    add("--use", "--at", **_SEVERAL, metavar="LEVEL", help=about)
    about = "the ages by which these shares have failed, such as 0.01, 1%% or B1"
    add("--quantile", **_SEVERAL, metavar="SHARE", help=about)
    add("--reliability", **_SEVERAL, metavar="AGE", help="the chance of surviving to these ages")
    add("--given", type=float, metavar="AGE", help="that chance for a unit already of this age")
    add("--mean", action="store_true", help="the mean life")


def _add_forecast(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("forecast").add_argument
    about = "further times in service, in the unit of the ages"
    add("--horizon", **_SEVERAL, required=True, metavar="TIME", help=about)
    about = "the units in service: age, and any count, delay and conditions (default: survivors)"
    add("--fleet", metavar="FILE", help=about)


def _add_bounds(command: argparse.ArgumentParser, name: str) -> None:
    group = command.add_argument_group("confidence")
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    level: dict[str, Any] = {"dest": "alpha", "default": 0.05}
    about = "such as 90 or 0.9 (default: 95)"
    either("--confidence", **level, type=_alpha_of_confidence, metavar="LEVEL", help=about)
    either("--alpha", **level, type=float, help="one minus the confidence")
    sides = "both", "lower", "upper"
    add("--side", type=str.lower, choices=sides, default="both", help="for a one-sided bound")
    about = "how bounds are found; calibrated holds its confidence with few failures"
    methods = {"forecast": FORECAST_METHODS, "fit": (*METHODS, *CREDIBLE_METHODS)}.get(
        name, METHODS
    )
    add("--interval", type=str.lower, choices=methods, help=about)
    add("--reps", type=int, metavar="N", help="samples for simulated bounds, or posterior draws")
    add("--seed", type=int, metavar="N", help="their random seed")


def _add_columns(command: argparse.ArgumentParser) -> None:
    about = "Each defaults to the column of its own name; '' turns that off."
    add = command.add_argument_group("columns", about).add_argument
    for role, content in COLUMNS.items():
        add(f"--{role}", metavar="COLUMN", help=content)
    about = "the event codes that mean a failure; or KIND=CODE for exact, left and interval"
    add("--failure", **_SEVERAL, metavar="CODE", help=about)
    add("--shared", **_SEVERAL, metavar="NAME", help="parameters that the modes have in common")
    about = "labels in --mode whose cause is unknown; LABEL=A,B if it is one of those modes"
    add("--masked", **_SEVERAL, metavar="LABEL", help=about)
    add("--missing", choices=("raise", "drop"), default="raise", help="rows with a gap")


def _add_warranty_data(command: argparse.ArgumentParser) -> None:
    about = "For a row a unit, with dates in place of times."
    add = command.add_argument_group("dates", about).add_argument
    add("--start", metavar="COLUMN", help="when each unit entered service")
    add("--failed", metavar="COLUMN", help="when it failed; blank for a survivor")
    add("--end", metavar="DATE", help="the last date or period of the records, or a column")
    add("--unit", help="of the ages, such as hours, weeks, months or years (default: days)")
    order: dict[str, Any] = {"dest": "dayfirst", "action": "store_const"}
    add("--dayfirst", **order, const=True, help="01/02/2024 is 1 February")
    add("--monthfirst", **order, const=False, help="it is January 2")
    add("--same-day", type=str.lower, choices=SAME_DAY, help="failures at age zero")
    about = "the age past which failures are not recorded, and not forecast"
    add("--warranty", type=float, metavar="AGE", help=about)

    about = "For shipments by returns. It also takes --end, --warranty and the order of dates."
    add = command.add_argument_group("Nevada chart", about).add_argument
    about = "whether a return failed at the end of its period, or within it"
    add("--ages", type=str.lower, choices=AGES, help=about)
    add("--shipped", metavar="COLUMN", help="the units shipped (default: shipped)")
    add("--period", metavar="COLUMN", help="the ship periods, if several columns could be")
    add("--headings", type=str.lower, choices=HEADINGS, help="what numbered columns count")
    about = "when in their period units enter service (default: end)"
    add("--ship-at", type=str.lower, choices=list(SHIP_AT), help=about)


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading", "Needed only for an ambiguous file.").add_argument
    add("--sep", type=_separator, help="the character between cells, or tab")
    add("--decimal", metavar="MARK", help="the decimal mark")
    add("--thousands", metavar="MARK", help="the thousands separator")
    add("--encoding", help="such as cp1250")
    add("--sheet", help="a workbook's sheet, by name or by position from 0")
    add("--header", type=_header, metavar="LINE", help="the header's line from 1, or none")
    add("--names", type=_names, metavar="A,B,...", help="names for the columns")
    add("--footer", type=int, metavar="ROWS", help="rows to skip at the end")


def _add_output(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", help="save a plot, such as fit.png")
    add("--json", action="store_true", help="print JSON in place of the summary")
    if name == "fit":
        about = "such as cdf, hazard or life-stress (default: probability)"
        add("--plot-kind", type=str.lower, metavar="KIND", help=about)
        add("--gof", action="store_true", help="simulate p-values for the fit statistics")
        add("--save", metavar="FILE", help="save the fit, for survfitpy.load")
