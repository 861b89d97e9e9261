"""Give each simulated failure of a system its mode."""

from dataclasses import dataclass, replace

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.lives import Conditions, Lives
from survfitpy.data.modes import NO_MODE
from survfitpy.data.sample import Sample
from survfitpy.simulation.planned import Population, Simulator


@dataclass(frozen=True)
class ModeSimulator:
    """Runs the test on the system's lives, so that a scheme counts failures by any mode.

    A failure at t is then by mode j with chance h_j(t)/h(t), whatever else happened in the test.
    """

    population: Population
    system: Simulator

    @property
    def rows(self) -> int:
        return self.system.rows

    @quietly
    def draw(self, working: Array, size: int, rng: np.random.Generator) -> Sample:
        sample, population = self.system.draw(working, size, rng), self.population
        setting, time, failed, _ = sample.points
        at = Conditions.of(population.clock, population.settings, setting)
        modes = Lives(population.parameters, working, at).modes
        hazards = np.broadcast_arrays(*(mode.logs(np.log(time)).hazard for mode in modes))
        running = np.logaddexp.accumulate(np.fmax(hazards, -np.inf), axis=0)
        drawn = running[-1] + np.log(rng.random((len(setting), size)))
        return replace(sample, mode=np.where(failed > 0, (running < drawn).sum(axis=0), NO_MODE))


def without_modes(simulator: Simulator) -> Simulator:
    """Return the simulator that draws the lives, whether or not they are then given modes."""
    return simulator.system if isinstance(simulator, ModeSimulator) else simulator
