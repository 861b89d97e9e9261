"""The plot of a system and its failure modes."""

import numpy as np
import pytest

from survfitpy import ConstantStress, LifeModel, TypeII

DIST = {"surge": "weibull", "wear": "weibull"}


def fitted(params, **options):
    plan = LifeModel(dist=DIST, mode="mode", censoring=TypeII(n=50, m=40), **options)
    return plan.with_data(plan.simulate(params, 1)).fit()


@pytest.mark.parametrize("kind", ["probability", "cdf"])
def test_the_lines_are_the_modes_and_their_product(kind):
    res = fitted([0.8, 400, 4, 300])
    lines = {line.get_label(): line.get_data() for line in res.plot(kind).lines}

    def cumhazard(mode, time):
        return (time / res.params[f"scale[{mode}]"]) ** res.params[f"shape[{mode}]"]

    for label, modes in {"system": DIST, "surge alone": ["surge"], "wear alone": ["wear"]}.items():
        time, share = lines[label]
        np.testing.assert_allclose(share, -np.expm1(-sum(cumhazard(m, time) for m in modes)), 1e-6)


def test_each_stress_has_a_line_for_each_mode():
    res = fitted([1.5, 0.003, 1, 3, 0.001, 2], stress=ConstantStress([2, 4]))
    thin = [line for line in res.plot(at=1).lines if line.get_linewidth() < 1]
    assert len(thin) == 6
    time, share = thin[-1].get_data()
    np.testing.assert_allclose(share, res.modes["wear"].distribution(1).cdf(time), 1e-6)
