"""Priors as they are typed, such as "shape=lognormal:1,3": a law, and a range for the value."""

import math
import re
from argparse import Namespace
from typing import Any

from scipy import special

from survfitpy.cli import values
from survfitpy.cli.options import UsageError
from survfitpy.errors import unknown
from survfitpy.uncertainty.bayes.options import Bayes

_LAWS = ("lognormal", "normal", "loguniform", "uniform")
# A name may hold brackets, colons and spaces, as a formula's terms do.
_PRIOR = re.compile(
    r"\s*(\S.*?)\s*=\s*([A-Za-z-]+)\s*:\s*([^\s,:]+)\s*[,:]\s*([^\s,:]+)(?:[,\s]+|$)"
)
_CENTRAL_95 = 2 * float(special.ndtri(0.975))  # its width, in standard deviations


def estimator(options: Namespace) -> str | Bayes:
    """Return the method to fit by, and refuse the options that do not suit it."""
    if options.method != "bayes":
        if options.prior or options.prior_at:
            raise UsageError("A prior needs --method bayes.")
        return str(options.method)
    if options.bounds:
        raise UsageError(
            "--method bayes takes no --bounds. Give a bounded prior, as in --prior "
            "shape=uniform:1,4."
        )
    if getattr(options, "gof", False):
        raise UsageError("--gof is not for --method bayes. Run it on the fit by --method mle.")
    draws: dict[str, Any] = {} if options.reps is None else {"draws": options.reps}
    at = values.use(options.prior_at, "--prior-at")
    return Bayes(parse_priors(options.prior or []), at=at, **draws)


def parse_priors(words: list[str]) -> dict[str, Any]:
    """Read NAME=LAW:LOW,HIGH, any number of times, into scipy distributions."""
    priors, rest = {}, " ".join(words)
    while rest:
        if not (found := _PRIOR.match(rest)) or re.search(r"=(?![^(\[]*[)\]])", found[1]):
            raise UsageError(
                "--prior takes NAME=LAW:LOW,HIGH, as in shape=lognormal:1,3 or "
                f"B10=loguniform:100,5000, with no thousands separators; got {rest!r}."
            )
        name, law, *ends = found.groups()
        if name in priors:
            raise UsageError(f"--prior gives {name} twice.")
        if "," in re.sub(r"[(\[].*[)\]]", "", name):
            raise UsageError(f"--prior takes two numbers for each name, but has more in {name!r}.")
        priors[name] = _distribution(name, law.lower().replace("-", ""), ends)
        rest = rest[found.end() :]
    return priors


def _distribution(name: str, law: str, ends: list[str]) -> Any:
    """The range is all of a uniform law, and the central 95% of a normal one."""
    from scipy import stats

    if law not in _LAWS:
        raise UsageError(unknown(f"prior for {name}:", law, _LAWS))
    low, high = values.numbers(ends, "--prior")
    least = 0 if law.startswith("log") else -math.inf
    if not least < low < high < math.inf:
        raise UsageError(
            f"The {law} prior of {name} takes a finite range, {'0 < ' * (least == 0)}LOW < HIGH, "
            f"and not a mean and a deviation; got {low:g},{high:g}."
        )
    if law == "lognormal":
        return stats.lognorm(math.log(high / low) / _CENTRAL_95, scale=math.sqrt(low * high))
    if law == "normal":
        return stats.norm(loc=(low + high) / 2, scale=(high - low) / _CENTRAL_95)
    if law == "uniform":
        return stats.uniform(loc=low, scale=high - low)
    return stats.loguniform(low, high)
