"""A scheme adds rows of survivors to each mode's data, which must not change a formula's terms."""

import numpy as np
import pandas as pd
import pytest

from survfitpy import LifeModel, TypeII

FAILURES = {1.0: 6, 2.0: 8, 6.0: 18}


def simulated_failures():
    rng = np.random.default_rng(1)
    groups = [
        {"time": np.sort(rng.weibull(2, 20))[:m] * 100 / v, "v": v, "mode": ["a", "b"] * (m // 2)}
        for v, m in FAILURES.items()
    ]
    return pd.concat(map(pd.DataFrame, groups), ignore_index=True)


@pytest.mark.parametrize("term", ["I(v - v.mean())", "I(v / v.std())"])
def test_a_summary_of_the_column_gives_the_same_lives_as_the_column(term):
    def lives(right_side):
        options = {"group": "v", "mode": "mode", "censoring": TypeII(20, FAILURES)}
        res = LifeModel.from_formula(f"time ~ {right_side}", simulated_failures(), **options).fit()
        parts = res, res.modes["a"], res.without("a")
        return [own.quantile(0.1, at={"v": [0.5, 2]}, method="log").estimate for own in parts]

    np.testing.assert_allclose(lives(term), lives("v"), rtol=1e-6)
