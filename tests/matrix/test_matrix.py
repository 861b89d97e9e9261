"""Every operation, on every kind of model, by several estimators.

An operation must give a sensible answer, or be refused with a `LifeDataError`. Any other exception
is a crash, and any warning but the package's own has leaked.
"""

import traceback
import warnings

import pytest

import survfitpy as sf
from tests.matrix.kinds import BY_LIKELIHOOD, KINDS
from tests.matrix.operations import OPERATIONS

pytestmark = pytest.mark.slow
CASES = [(name, estimator) for name, kind in KINDS.items() for estimator in kind.estimators]


@pytest.fixture(autouse=True)
def _only_our_own_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for category in (sf.FitWarning, sf.CoverageWarning, sf.LifeDataWarning):
            warnings.simplefilter("ignore", category)
        yield


@pytest.mark.parametrize(("name", "estimator"), CASES)
def test_every_operation(name, estimator):
    kind = KINDS[name]
    model, prior_at = kind.build(), kind.at if kind.prior else None
    method = sf.Bayes(kind.prior, draws=400, at=prior_at) if estimator == "bayes" else estimator
    try:
        res = model.fit(method, **kind.fit)
    except sf.LifeDataError as refusal:
        # The other estimators need ranks, which not all data have.
        assert estimator not in BY_LIKELIHOOD and "method='mle'" in str(refusal)
        return
    assert res.status in ("converged", "boundary"), res.message

    faults = []
    for title, (run, suits, essential) in OPERATIONS.items():
        if title in kind.skips or not suits(res, kind):
            continue
        try:
            run(res, kind)
        except Exception as error:
            # The plain kind takes everything, so that no operation can pass by always refusing.
            if essential or name == "plain" or not isinstance(error, sf.LifeDataError):
                faults.append(f"--- {title}\n{traceback.format_exc(limit=-2)}")
    assert not faults, "\n".join(faults)


def test_only_operations_that_exist_are_skipped():
    assert {title for kind in KINDS.values() for title in kind.skips} <= OPERATIONS.keys()
