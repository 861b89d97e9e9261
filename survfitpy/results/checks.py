"""The members of results that test the model against the data, or against another model."""

import pandas as pd

from survfitpy._common.arrays import Seed
from survfitpy._common.limits import check_replicates, check_simulation
from survfitpy.inference.hypotheses.goodness import goodness_of_fit
from survfitpy.inference.hypotheses.likelihood_ratio import LikelihoodRatio, nested_test
from survfitpy.inference.hypotheses.stress_checks import relation_test, shape_test
from survfitpy.results.inherited import StandardResults


class LifeChecks(StandardResults):
    """The tests of fit of `LifeResults`."""

    def gof(self, reps: int = 999, rng: Seed = None, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Test the goodness of fit, by simulating the same test `reps` times and refitting.

        Parameters
        ----------
        reps : int
            The number of simulated tests. 0 gives the statistics alone.
        rng, n_jobs
            As in `conf_int`.

        Returns
        -------
        DataFrame
            Rows ks, cvm and ad, or for inspection data chi2 and deviance. Columns `statistic`;
            `pvalue`, NaN if `reps` is 0; and on complete data `pvalue_known`, the classical
            p-value, which takes the parameters as known and so flatters the fit.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> LifeModel(datasets.load("ball_bearings")).fit().gof()["statistic"].round(3).to_dict()
        {'ks': 0.151, 'cvm': 0.058, 'ad': 0.329}
        """
        self._analysis.require_estimate()
        check_simulation(rng, n_jobs)
        return goodness_of_fit(self._analysis, check_replicates(reps, least=0), rng, n_jobs)

    def lr_test(
        self,
        smaller: "LifeChecks",
        *,
        reps: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> LikelihoodRatio:
        """Test whether a smaller model, fitted to the same data, is enough.

        The p-value is from the chi-square law, or from its mixture when the smaller model sets
        one parameter on the boundary. Where neither holds it is simulated.

        Parameters
        ----------
        smaller : LifeResults
            A special case of this model. Both must be fitted by maximum likelihood.
        reps : int, optional
            Simulate the p-value in any case, from this many tests. If it must be, 999 by default.
        rng, n_jobs
            As in `conf_int`.

        Returns
        -------
        LikelihoodRatio
            A small `pvalue` speaks against the smaller model.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> fans = datasets.load("generator_fan")
        >>> test = LifeModel(fans).fit().lr_test(LifeModel(fans, dist="exponential").fit())
        >>> print(f"{test.pvalue:.2f}", test.df)
        0.82 1
        """
        if not isinstance(smaller, LifeChecks):
            raise TypeError(f"lr_test takes another fit's results, got {type(smaller).__name__}.")
        check_simulation(rng, n_jobs)
        return nested_test(self._analysis, smaller._analysis, reps, rng, n_jobs)

    def check_shape(self) -> LikelihoodRatio:
        """Test that all levels of an accelerated test share one shape, by likelihood ratio.

        Returns
        -------
        LikelihoodRatio
            A small `pvalue` says that the shape changes with the stress.

        Raises
        ------
        LifeDataError
            Unless two or more levels have enough failures to estimate a shape.
        """
        return shape_test(self._analysis)

    def check_relation(self) -> LikelihoodRatio:
        """Test the life-stress relation against a free scale at each level, by likelihood ratio.

        Returns
        -------
        LikelihoodRatio
            A small `pvalue` speaks against the relation, and so against extrapolating with it.

        Raises
        ------
        LifeDataError
            Unless there are more levels than the relation has coefficients.
        """
        return relation_test(self._analysis)
