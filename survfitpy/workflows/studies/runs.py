"""Take from a finished scenario what a `Study` keeps: names, numbers and texts, and no model."""

from typing import Any

import numpy as np

from survfitpy.errors import listing
from survfitpy.estimation.outcomes import Outcome
from survfitpy.saving.studies import STATUSES, Replicates, Run
from survfitpy.uncertainty.bayes.fitter import PosteriorFitter
from survfitpy.uncertainty.bayes.posterior import missing_moment
from survfitpy.workflows.studies.replicates import Chunk, Scenario

_STATUS_OF_OUTCOME = np.array([STATUSES.index(own.status) for own in Outcome], dtype=np.int8)


def run_of(name: Any, scenario: Scenario, found: Chunk, kinds: tuple[str, ...]) -> Run:
    """Label all of a scenario's replicates. `kinds` are the study's intervals."""
    methods = [
        Replicates(
            label=method.label,
            status=_STATUS_OF_OUTCOME[found["outcome"][i]],
            estimates=found["estimates"][i],
            intervals={
                kind: found["ends"][i, k] for k, kind in enumerate(kinds) if method.has(kind)
            },
        )
        for i, method in enumerate(scenario.methods)
    ]
    return Run(
        name=name,
        params=scenario.names,
        # Through logs and back, 1.5 may have become 1.4999999999999998.
        truths=np.array([float(f"{truth:.14g}") for truth in scenario.true_values()]),
        targets=[own for target in scenario.targets for own in target.names],
        groups=["all" if label is None else label for label in scenario.test.labels],
        course=found["course"].mean(axis=2).T,
        methods=methods,
    )


def doubts_of_posteriors(scenario: Scenario, found: Chunk) -> list[str]:
    """Say where a Bayes estimator lacked a moment, or enough draws, in over 5% of its fits."""
    doubts = []
    for i, (method, fitter) in enumerate(zip(scenario.methods, scenario.fitters, strict=True)):
        usable = found["outcome"][i] <= Outcome.BOUNDARY
        if not isinstance(fitter, PosteriorFitter) or not usable.any():
            continue
        shares = found["heavy_tail"][i][:, usable].mean(axis=1)
        if names := [name for name, s in zip(scenario.names, shares, strict=True) if s > 0.05]:
            subject = (
                f"{listing(names)} by {method.label!r}, in up to {shares.max():.0%} of samples"
            )
            doubts.append(missing_moment(fitter.loss, subject))
        if (poor := (found["ess"][i, usable] < fitter.draws / 4).mean()) > 0.05:
            doubts.append(
                f"In {poor:.0%} of samples, the draws of {method.label!r} were worth under a "
                "quarter of their number. Give firmer priors."
            )
    return doubts
