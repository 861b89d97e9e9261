"""Give each simulated failure of a system its mode."""

from dataclasses import dataclass, replace

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.incidence import IntervalShares
from survfitpy.data.blocks import Block, rebuilt
from survfitpy.data.mode_column import NO_MODE
from survfitpy.data.records import Records
from survfitpy.data.sample import Sample
from survfitpy.simulation.planned import Population, Simulator

_ROUNDS = 200


def recording_chances(count: int, records: Records | None) -> Array:
    """Return the chance (codes, modes) that a failure by each mode is recorded under each code.

    A masked label is as likely for each of its modes. Its chance is its own failures over all
    those of its modes, which are found by sharing out the masked failures until that settles.
    """
    if records is None or records.modes is None or not records.modes.masks:
        return np.eye(count)
    causes, failed = records.modes.causes, records.failed > 0
    seen = np.bincount(records.modes.codes[failed], records.failed[failed], len(causes))
    totals = np.ones(count)
    for _ in range(_ROUNDS):
        totals = totals * (seen / np.maximum(causes @ totals, 1e-300) @ causes)
    masked = (seen / np.maximum(causes @ totals, 1e-300))[count:, None] * causes[count:]
    return np.vstack([np.diag(np.maximum(1 - masked.sum(axis=0), 0)), masked])


@dataclass(frozen=True)
class ModeSimulator:
    """Runs the test on the system's lives, so that a scheme counts failures by any mode.

    A failure at t is then by mode j with chance h_j(t)/h(t), whatever else happened in the test.
    Those in an interval are shared among the modes as a multinomial.
    """

    population: Population
    system: Simulator
    recorded: Array
    causes: Array

    @property
    def rows(self) -> int:
        return self.system.rows

    def _by_code(self, logs: Array) -> Array:
        """Turn logs (modes, rows, samples) into the chance of each code."""
        top = np.fmax.reduce(logs, axis=0)
        chances = np.tensordot(self.recorded, np.nan_to_num(np.exp(logs - top), nan=1e-300), 1)
        return chances / chances.sum(axis=0)

    @quietly
    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        sample = self.system.draw(linked, size, rng)
        setting, time, failed, _ = sample.points
        modes = self.population.law(linked, setting).leaves
        hazards = np.array(np.broadcast_arrays(*(own.logs(np.log(time)).hazard for own in modes)))
        passed = np.cumsum(self._by_code(hazards), axis=0)[:-1] < rng.random((len(setting), size))
        codes, rows = [np.where(failed > 0, passed.sum(axis=0), NO_MODE)], [np.arange(len(time))]
        others, count = list(sample.others), len(self.causes)
        for number, block in enumerate(others):
            if block.lives():
                others[number] = self._by_mode(block, linked, size, rng)
                first = 1 + max(own.max(initial=-1) for own in rows)
                rows.append(np.tile(first + np.arange(len(block.setting)), count))
                codes.append(np.arange(count).repeat(len(block.setting))[:, None].repeat(size, 1))
        entered, cutoffs = (
            ages if ages is None else ages[np.concatenate(rows)]
            for ages in (sample.entered, sample.cutoffs)
        )
        coded = replace(sample, mode=np.concatenate(codes), causes=self.causes)
        return replace(coded, others=tuple(others), entered=entered, cutoffs=cutoffs)

    def _by_mode(self, block: Block, linked: Array, size: int, rng: np.random.Generator) -> Block:
        """Repeat a block of intervals for each code, and share its units among the copies."""
        setting, lower, upper, units = block.lives()[0]
        shares = IntervalShares(self.population.law(linked, setting), lower, upper)
        batch = np.broadcast_to(linked, (len(linked), size))
        chances, drawn = self._by_code(shares.log_shares(batch, np.arange(size))), []
        left = np.broadcast_to(units, chances.shape[1:]).astype(np.int64)
        for chance, rest in zip(chances, np.cumsum(chances[::-1], axis=0)[::-1], strict=True):
            drawn.append(rng.binomial(left, np.clip(np.nan_to_num(chance / rest, nan=1), 0, 1)))
            left = left - drawn[-1]
        setting, *times = (np.concatenate([own] * len(drawn)) for own in (setting, *block.times))
        return rebuilt(block, setting, *times, np.concatenate(drawn).astype(float))


def without_modes(simulator: Simulator) -> Simulator:
    """Return the simulator that draws the lives, whether or not they are then given modes."""
    return simulator.system if isinstance(simulator, ModeSimulator) else simulator
