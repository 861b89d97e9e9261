"""The posteriors of one test."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NoReturn

from survfitpy.errors import LifeDataError
from survfitpy.uncertainty.bayes.fitter import PosteriorFitter
from survfitpy.uncertainty.bayes.losses import Loss
from survfitpy.uncertainty.bayes.messages import cautions
from survfitpy.uncertainty.bayes.posterior import Posterior
from survfitpy.uncertainty.bayes.priors_in_force import PriorInForce
from survfitpy.uncertainty.bayes.sampler import Draws
from survfitpy.uncertainty.likelihood.analysis import Analysis


@dataclass(frozen=True, eq=False)
class PosteriorAnalysis(Posterior, Analysis):
    """A test and its draws. Residuals and the positions of data use the densest of them."""

    fitter: PosteriorFitter
    _: KW_ONLY
    posterior: Draws
    priors: tuple[PriorInForce, ...] = ()
    in_study: bool = False

    @property
    def loss(self) -> Loss:
        return self.fitter.loss

    @property
    def calibrates(self) -> bool:
        return False

    def with_loss(self, loss: Loss) -> "PosteriorAnalysis":
        """Return the same draws, to be read under another loss."""
        return replace(self, fitter=replace(self.fitter, loss=loss))

    def sketched(self, count: int) -> "PosteriorAnalysis":
        """Return the medians of fewer draws, which is enough for a picture."""
        each = {label: as_posterior(own).sketched(count) for label, own in self.separate.items()}
        fewer = self.posterior._replace(linked=self.posterior.linked[:, :count])
        return replace(self.with_loss(Loss()), posterior=fewer, separate=each)

    def bootstrap(self, *_: Any) -> NoReturn:
        raise LifeDataError("A posterior is not bootstrapped: its draws show the uncertainty.")

    def faults(self) -> list[str]:
        return cautions(self)


def as_posterior(analysis: Analysis) -> PosteriorAnalysis:
    """Return an analysis that is known to be of a posterior, as one."""
    assert isinstance(analysis, PosteriorAnalysis)
    return analysis
