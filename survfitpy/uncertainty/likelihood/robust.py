"""Robust (sandwich) covariances, with the unit or a cluster of units as what is independent.

With V the inverse of the information, and s the weighted score of one unit or the sum of them over
a cluster, the covariance is V sum(s s') V. Without weights it is that of R's survreg with a row
for each unit. With them survreg leaves the weights out of s, so that its errors change with their
scale; here they do not.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.columns import as_labels
from survfitpy.data.records import Records
from survfitpy.data.sample import Settings
from survfitpy.data.tables import by_label, to_pandas
from survfitpy.errors import LifeDataError, check_choice, option, unknown
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.objectives.natural import ModelLikelihood
from survfitpy.estimation.outcomes import Outcome

_TYPES = {"nonrobust": None, "hc0": "HC0", "cluster": "cluster"}
_KEYWORDS = ("groups", "use_correction")
# In standard errors of a fit to one failure, so that it suits any size of sample or of weight.
_STEP = 1e-5


class Sandwich(NamedTuple):
    """A robust covariance: a root like that of `Fits`, and the number of any clusters."""

    covariance_root: Array
    clusters: int | None = None

    def of_rows(self, rows: Array | slice) -> "Sandwich":
        """Return the covariance of some of the parameters, with a square root again."""
        triangle = np.asarray(np.linalg.qr(self.covariance_root[rows, :, 0].T, mode="r"))
        return self._replace(covariance_root=triangle.T[..., None])

    @property
    def cov_type(self) -> str:
        """Its name in statsmodels."""
        return "HC0" if self.clusters is None else "cluster"

    @property
    def title(self) -> str:
        """Its name in a summary."""
        if self.clusters is None:
            return "a robust sandwich (HC0), by unit"
        return f"a robust sandwich of {self.clusters} clusters"


class SandwichRequest(NamedTuple):
    """The cluster of each row of the completed data, if any; and a factor on the covariance."""

    cluster: Array | None = None
    correction: float = 1.0


def read_request(
    test: LifeTest, fitter: Fitter, cov_type: Any, cov_kwds: Any
) -> SandwichRequest | None:
    """Check statsmodels' two keywords. None stands for the usual errors."""
    name = "nonrobust" if cov_type is None else cov_type
    if not (isinstance(name, str) and name.lower() in _TYPES):
        check_choice("cov_type", name, ("nonrobust", "HC0", "cluster"))
    if not isinstance(cov_kwds, Mapping | None):
        raise TypeError("cov_kwds must be a mapping, as in cov_kwds={'groups': df['batch']}.")
    kind = _TYPES[name.lower()]
    if kind != "cluster" and cov_kwds:
        raise ValueError(f"cov_kwds goes with cov_type='cluster', but cov_type is {name!r}.")
    if kind is None:
        return None
    if not fitter.estimator.is_likelihood:
        raise LifeDataError(
            "Robust errors are built from each unit's share of the likelihood, so they need "
            f"{option('method', 'mle')}, got {fitter.method!r}."
        )
    units, failures = test.counts
    if not failures:
        raise LifeDataError("The data have no failures, and so no errors. Leave out cov_type.")
    if kind == "HC0":
        return SandwichRequest()
    cov_kwds = cov_kwds or {}
    for key in cov_kwds:
        if key not in _KEYWORDS:
            raise ValueError(unknown("key in cov_kwds:", key, _KEYWORDS))
    cluster = _clusters(test, cov_kwds.get("groups"))
    count, free = _cluster_count(test.data, cluster), len(test.parameters.free_names)
    if count < 2:
        raise LifeDataError(
            "Clustered errors come from the differences between clusters, but all the units are in "
            "one. Give groups that tell them apart, or use cov_type='HC0'."
        )
    if not cov_kwds.get("use_correction"):
        return SandwichRequest(cluster)
    return SandwichRequest(cluster, count / (count - 1) * (units - 1) / max(units - free, 1))


def _clusters(test: LifeTest, groups: Any) -> Array:
    """Number the cluster of each row of the completed data."""
    records, groups = test.records, to_pandas(groups)
    assert records is not None
    if np.ndim(groups) != 1:
        raise ValueError(
            "cov_type='cluster' needs one label for each row of the data, as in "
            "cov_kwds={'groups': df['batch']}."
        )
    if isinstance(groups, pd.Series):
        groups = by_label(groups, records.index, "groups")
    if len(groups) != len(records.index):
        raise LifeDataError(
            f"groups has {len(groups)} labels, but the model uses {len(records.index)} rows. Give "
            "one for each, or pass a Series, which is paired with the rows by label."
        )
    cluster = as_labels(pd.Series(groups).set_axis(records.index), "groups")[0]
    if test.source is None:
        return cluster
    for group in np.unique(test.data.group[len(cluster) :]):
        if np.ptp(cluster[records.group == group]):
            raise LifeDataError(
                "The scheme removes survivors that the data do not list, so their clusters are "
                "unknown. List the survivors as rows."
            )
    return cluster[test.source]


def _cluster_count(records: Records, cluster: Array) -> int:
    return len(np.unique(cluster[records.failed + records.censored > 0]))


def _unit_scores(test: LifeTest, one_unit: Records, fits: Fits) -> Array:
    """Return the slopes (rows, directions) of one unit's log-likelihood along the root of V."""
    root = fits.covariance_root
    scores = np.zeros((len(one_unit.time), root.shape[1]))
    sample = one_unit.sample(Settings(one_unit.group, test.settings.design), by_row=True)
    if sample.rows:
        by_row = ModelLikelihood(test.parameters, test.clock, sample).by_setting
        step = _STEP * np.sqrt(test.data.failed.sum())
        for index in np.flatnonzero(root.any(axis=(0, 2))):
            ahead, behind = (by_row(fits.linked + s * root[:, index]) for s in (step, -step))
            scores[:, index] = (ahead - behind) / (2 * step)
    return scores


@quietly
def sandwich(test: LifeTest, fits: Fits, request: SandwichRequest) -> Sandwich:
    """Return the robust covariance of one fit."""
    records, cluster, root = test.data, request.cluster, fits.covariance_root
    count = None if cluster is None else _cluster_count(records, cluster)
    if fits.outcome[0] > Outcome.UNIDENTIFIED:
        return Sandwich(np.full(root.shape, np.nan), count)
    # A row holds up to two kinds of unit: those that failed, and those that left still working.
    plain, weight = records.unweighted, 1.0 if records.weight is None else records.weight
    failures = replace(plain, units=1.0 * (records.failed > 0), removed=None)
    survivors = replace(
        failures, units=1.0 * (records.censored > 0), event=np.zeros_like(plain.event), lower=None
    )
    kinds = [(failures, plain.failed), (survivors, plain.censored)]
    if cluster is None:
        scores = np.vstack(
            [(weight * np.sqrt(n))[:, None] * _unit_scores(test, one, fits) for one, n in kinds]
        )
    else:
        scores = np.zeros((cluster.max() + 1, root.shape[1]))
        for one, n in kinds:
            np.add.at(scores, cluster, (weight * n)[:, None] * _unit_scores(test, one, fits))
    # With V = R R' and these scores S = Q T, the sandwich is R S'S R' = (R T')(R T')'.
    padded = np.vstack([scores, np.zeros((root.shape[1],) * 2)])
    triangle = np.asarray(np.linalg.qr(padded * np.sqrt(request.correction), mode="r"))
    return Sandwich((root[..., 0] @ triangle.T)[..., None], count)
