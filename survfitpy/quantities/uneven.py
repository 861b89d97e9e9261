"""Normal-theory bounds on a life under a stress that jumps or cycles.

The delta method follows a tangent. For a life, that is set by the rate of ageing at the one moment
when the life ends, which in a daily cycle may be the hot hours or the cold ones. What matters is
the rate over the whole span of the bounds. So the bounds are first put on the exposure, which is
smooth in the parameters, and are then turned into times.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.laws import LifeLaw

_STEP = 1e-4
# A profile may be smooth. Its usual bounds are kept unless one moves by this share of its distance.
_MATERIAL = 0.1


class UnevenLife(NamedTuple):
    """The further time in which a share `q` of the units that have reached age `given` fails."""

    lives: LifeLaw
    q: Array
    given: Array

    def take(self, rows: Array) -> "UnevenLife":
        """Keep some rows."""
        return UnevenLife(self.lives.take(rows), self.q[rows], self.given[rows])

    def _log_time(self, linked: Array, boost: Array | float) -> Array:
        """Return the log age at which that life ends, if the log rate were higher by `boost`."""
        lives = self.lives.at(linked).faster(boost)
        sf = np.log1p(-self.q[:, None]) - lives.cumhazard(self.given[:, None])
        return lives.log_quantile(np.log(-np.expm1(sf)), sf)

    def ends(
        self,
        linked: Array,
        errors: Callable[[Callable[[Array], Array]], Array],
        z: float,
        usual: Array,
    ) -> Array:
        """Correct the `usual` log bounds (2, rows, samples), where the stress changes within them.

        `errors` gives the standard errors of a function of the parameters.
        """
        given, end = self.given[:, None], np.exp(self._log_time(linked, 0.0))
        reached = np.where(np.isfinite(end), end, 1.0)

        def log_hazard_spent(moved: Array, boost: float = 0.0) -> Array:
            lives = self.lives.at(moved).faster(boost)
            return np.log(lives.cumhazard(reached) - lives.cumhazard(given))

        slope = (log_hazard_spent(linked, _STEP) - log_hazard_spent(linked, -_STEP)) / (2 * _STEP)
        boost = np.nan_to_num(z * errors(log_hazard_spent) / slope)
        ages = np.exp([self._log_time(linked, way * boost) for way in (1, -1)])
        found, centre = np.log(ages - given), np.log(end - given)
        span = (
            np.minimum(ages, given + np.exp(usual))[0],
            np.maximum(ages, given + np.exp(usual))[1],
        )
        moves = (np.abs(found - usual) > _MATERIAL * np.abs(usual - centre)).any(axis=0)
        moves |= len(self.lives.breaks()) > 0
        each = (leaf.conditions for leaf in self.lives.leaves)
        changes = np.any([at.clock.may_jump_between(*span, at.group) for at in each], axis=0)
        return np.where(moves & changes & (boost > 0) & np.isfinite(end), found, usual)
