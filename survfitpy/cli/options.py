"""The command line's options, and how the library's advice spells them."""

import argparse
from typing import Any, NoReturn

from survfitpy import __version__
from survfitpy.errors import BLANK
from survfitpy.estimation.estimators import ESTIMATORS
from survfitpy.inference.bounds.methods import METHODS
from survfitpy.stress.relations import RELATIONS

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
_MODEL: tuple[str, ...] = (
    "failure",
    "missing",
    "fixed",
    "stress",
    "relation",
    "kelvin",
    "method",
    "normal",
)
_MODEL += ("ancillary", "interval")
# The flag of each of the library's options that has one.
FLAGS = {name: f"--{name}" for name in (*COLUMNS, *READER, "sheet", *_MODEL)} | {"at": "--use"}


class UsageError(Exception):
    """The command itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def as_flag(name: str, value: object) -> str | None:
    """Spell one of the library's options as it is typed here, or return None if it cannot be."""
    typed = _as_typed(name, value)
    if name == "method" and typed and str(value) not in ESTIMATORS:
        name = "interval"  # --method chooses the estimator
    if name not in FLAGS:
        return None
    if name == "kelvin":
        return "--celsius" if value is False else "--kelvin"
    return f"{FLAGS[name]} {typed}".rstrip()


def _as_typed(name: str, value: object) -> str:
    if value is False:
        return "none" if name == "header" else "''"
    if name == "method" and value in METHODS:
        return str(value)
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


def parser() -> argparse.ArgumentParser:
    """Build the parser of both commands."""
    top = _Parser(prog="survfitpy", description="Fit life tests from a file.", allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"survfitpy {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="{fit,compare}")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    purposes = {
        "fit": "fit one distribution",
        "compare": "fit several distributions, and rank them",
    }
    for name, purpose in purposes.items():
        command = commands.add_parser(
            name, help=purpose, usage="%(prog)s FILE [options]", allow_abbrev=False
        )
        command.add_argument("file", metavar="FILE", help="CSV, TSV, Excel or a list of times")

        add = command.add_argument_group("model").add_argument
        if name == "fit":
            about = "a catalogue name, or such as 'mixture(weibull,weibull)' (default: weibull)"
            add("--dist", default="weibull", help=about)
        else:
            about = "catalogue names, or such as 'limited(weibull)' (default: the catalogue)"
            add("--dists", "--dist", **several, metavar="DIST", help=about)
        add("--stress", type=str.lower, choices=("constant", "ramp", "exp", "partial"))
        add("--relation", type=str.lower, choices=list(RELATIONS), help="default: power")
        unit: dict[str, Any] = {"dest": "kelvin", "action": "store_const"}
        add("--kelvin", **unit, const=True, help="the relation's temperatures are in kelvin")
        add("--celsius", **unit, const=False, help="they are in degrees Celsius, as by default")
        add("--normal", metavar="GROUP", help="the group at use conditions in a partial test")
        add("--formula", help="such as 'Surv(time, event) ~ arrhenius(celsius)'")
        about = "a formula for a shape, such as 'shape=log(kv)'"
        add("--ancillary", **several, metavar="SHAPE=TERMS", help=about)
        add("--method", type=str.lower, choices=list(ESTIMATORS), default="mle")
        add("--fixed", **several, metavar="NAME=VALUE", help="parameters to hold")

        about = "Each defaults to the column of its own name; '' turns that off."
        add = command.add_argument_group("columns", about).add_argument
        for role, content in COLUMNS.items():
            add(f"--{role}", metavar="COLUMN", help=content)
        add("--failure", **several, metavar="CODE", help="the event codes that mean a failure")
        add("--missing", choices=("raise", "drop"), default="raise", help="rows with a gap")

        add = command.add_argument_group(
            "reading", "Needed only for an ambiguous file."
        ).add_argument
        add("--sep", type=_separator, help="the character between cells, or tab")
        add("--decimal", metavar="MARK", help="the decimal mark")
        add("--thousands", metavar="MARK", help="the thousands separator")
        add("--encoding", help="such as cp1250")
        add("--sheet", help="a workbook's sheet, by name or by position from 0")
        add("--header", type=_header, metavar="LINE", help="the header's line from 1, or none")
        add("--names", type=_names, metavar="A,B,...", help="names for the columns")
        add("--footer", type=int, metavar="ROWS", help="rows to skip at the end")

        add = command.add_argument_group("output").add_argument
        about = "show life at use conditions: a stress, a group, or NAME=VALUE pairs"
        add("--use", "--at", **several, metavar="LEVEL", help=about)
        about = "how bounds are found; calibrated holds its confidence with few failures"
        add("--interval", type=str.lower, choices=METHODS, help=about)
        add("--plot", metavar="FILE", help="save a plot, such as fit.png")
        add("--json", action="store_true", help="print JSON in place of the summary")
    return top
