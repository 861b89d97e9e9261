"""One simulated run of a test, as the table that a user would have recorded."""

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.groups import same_label
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.blocks import join
from survfitpy.data.mode_column import NO_MODE
from survfitpy.data.sample import Sample
from survfitpy.errors import LifeDataError
from survfitpy.simulation.competing import without_modes
from survfitpy.simulation.inspected import InspectionSimulator
from survfitpy.simulation.planned import LONGEST, PlannedSimulator
from survfitpy.simulation.simulators import simulator_for
from survfitpy.stress.levels import look_numbered
from survfitpy.stress.models import LevelledStress


@quietly
def simulate_table(test: LifeTest, linked: Array, rng: np.random.Generator) -> pd.DataFrame:
    """Run the test once. The columns are named after their roles, or the formula's variables."""
    simulator = simulator_for(test)
    sample = simulator.draw(linked, 1, rng)
    time, failed = sample.points.time, sample.points.failed
    if ((time >= LONGEST) & (failed > 0)).any() or (time <= 1 / LONGEST).any():
        raise LifeDataError(
            "Some simulated lives are too long or too short for floating point, or the stress "
            "dies away and they never end. Change the parameters, or stop the test at a time T."
        )
    planned = isinstance(without_modes(simulator), PlannedSimulator)
    to_columns = _with_removals if planned else _with_counts
    columns, setting = to_columns(sample)
    if isinstance(simulator, InspectionSimulator):
        columns, setting = _in_order(columns, setting)
    whole = {name: np.int64 for name in ("event", "removal", "count") if name in columns}
    frame = pd.DataFrame(columns).astype(whole)
    if "mode" in frame:
        masks = test.data.modes.masks if test.records and test.data.modes else ()
        labels = np.array([*test.mode_labels, *(label for label, _ in masks), None], dtype=object)
        frame["mode"] = labels[frame["mode"]]
    _add_conditions(frame, test, setting)
    return frame


def _with_removals(sample: Sample) -> tuple[dict[str, Array], Array]:
    """Give each failure a row with its removals, and each other survivor a row of its own."""
    setting, *columns = sample.points
    time, failed, censored = (column[:, 0] for column in columns)
    rows = np.repeat(np.arange(len(time)), np.where(failed, 1, censored).astype(np.intp))
    table = {"time": time, "event": failed, "removal": failed * censored}
    table |= {} if sample.mode is None else {"mode": sample.mode[:, 0]}
    return {name: values[rows] for name, values in table.items()}, setting[rows]


def _with_counts(sample: Sample) -> tuple[dict[str, Array], Array]:
    """Give each set of identical units a row."""
    setting, *columns = join(sample.lives())
    lower, upper, count = (column[:, 0] for column in columns)
    table = {"time": lower, "event": upper < np.inf}
    if sample.inspected:
        table = {
            "lower": np.where(lower > 0, lower, np.nan),
            "upper": np.where(upper < np.inf, upper, np.nan),
        }
    table["count"] = count
    entered, cutoffs = sample.windows()
    if entered.any():
        table["entry"] = entered
    if sample.cutoffs is not None:
        table["truncation"] = cutoffs
    if sample.mode is not None:  # The points are listed twice, as failures and as survivors.
        exact, *inspected = (codes[:, 0] for codes in sample.cause_codes())
        table["mode"] = np.concatenate([exact, np.full(len(exact), NO_MODE), *inspected])
    return {name: values[count > 0] for name, values in table.items()}, setting[count > 0]


def _in_order(columns: dict[str, Array], setting: Array) -> tuple[dict[str, Array], Array]:
    """Put each setting's inspections in time order, with failures ahead of survivors."""
    survived = np.isnan(columns["upper"])
    order = np.lexsort((survived, np.fmax(columns["lower"], columns["upper"]), setting))
    return {name: values[order] for name, values in columns.items()}, setting[order]


def _add_conditions(frame: pd.DataFrame, test: LifeTest, setting: Array) -> None:
    group = test.settings.group[setting]
    if test.labels != [None]:
        frame["group"] = pd.Series(test.labels).to_numpy()[group]
    if isinstance(test.stress, LevelledStress):
        levels = test.stress._levels_of(test.labels)
        if levels != test.labels or look_numbered(test.labels):
            frame["level"] = np.array(levels)[group]
    for name, values in test.variables.items():
        if name in frame and not all(map(same_label, frame[name], values[setting])):
            raise LifeDataError(
                f"Simulated data need a column {name!r} of their own, but the formula "
                "has a variable of that name. Rename the variable."
            )
        frame[name] = values[setting]
