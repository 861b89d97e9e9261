"""All that is expected of one test: by quadrature where it can be, and else by simulation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.pickles import State
from survfitpy.censoring.rule import Deadline, StoppingRule
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.errors import listing
from survfitpy.planning.information import simulated
from survfitpy.planning.information.aims import Aim
from survfitpy.planning.information.at_risk import counts_failures, is_tractable
from survfitpy.planning.information.expected import Expected, expect
from survfitpy.planning.information.variances import Inverse
from survfitpy.simulation.competing import without_modes
from survfitpy.simulation.inspected import InspectionSimulator
from survfitpy.simulation.planned import PlannedSimulator
from survfitpy.simulation.simulators import simulator_for
from survfitpy.stress.models import LevelledStress

_MOST_CELLS = 40
_ROUGH = 1e-4


class Cells(NamedTuple):
    """The rows of a report: units that were tested alike, or whole groups if those are too many.

    `row_of` has the row of each of the test's settings, and `setting` one setting for each row.
    """

    row_of: Array
    setting: Array
    units: Array
    alike: bool


def _cells(test: LifeTest) -> Cells:
    settings = test.settings
    cell = settings.cells()
    alike = settings.design is None or cell.max() < _MOST_CELLS
    _, setting, row_of = np.unique(
        cell if alike else settings.group, return_index=True, return_inverse=True
    )
    if (data := test.completed) is None:
        return Cells(row_of, setting, np.array([rule.units for rule in test.rules or ()]), True)
    rows = data.group if settings.design is None else row_of
    units = np.bincount(rows, data.failed + data.censored, len(setting))
    return Cells(row_of, setting, units.round().astype(np.int64), bool(alike))


def _rules_by_cell(test: LifeTest, cells: Cells) -> dict[int, StoppingRule] | None:
    """Return the rule that each cell follows on its own, if quadrature can take them all."""
    simulator = without_modes(simulator_for(test))
    possible = cells.alike and not test.obscures_modes
    if not possible or not isinstance(simulator, PlannedSimulator | InspectionSimulator):
        return None
    rules = {}
    for rule, members in zip(simulator.rules, simulator.members, strict=True):
        rows, end = np.unique(cells.row_of[members]).tolist(), rule.latest_end
        endless = test.parameters.is_limited and end == np.inf
        if endless or not is_tractable(rule) or (len(rows) > 1 and counts_failures(rule)):
            return None
        if len(rows) == 1:
            rules[rows[0]] = rule
        else:  # the units run independently, each to its failure or the end
            alone = StoppingRule(0, deadlines=(Deadline(end),), inspections=rule.inspections)
            rules |= {row: replace(alone, max_failures=int(cells.units[row])) for row in rows}
    whole = len(rules) == len(cells.setting) and all(rule.units for rule in rules.values())
    return rules if whole else None


def _by_quadrature(
    test: LifeTest, linked: Array, cells: Cells, rules: dict[int, StoppingRule]
) -> Expected:
    parts = []
    for row in range(len(rules)):
        at = Conditions.of(test.clock, test.settings, cells.setting[[row]])
        parts.append(expect(Lives(test.parameters, linked, at), [rules[row]]))
    return Expected(*(np.concatenate(values)[:, 0] for values in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Outlook:
    """A test, and what is expected of it at each set of planning values.

    Attributes
    ----------
    expected : Expected
        By set and cell. Simulated information is not split by cell.
    reps : int
        The tests simulated for each set, or 0.
    batches : ndarray or None
        The mean information in each batch of those, by set and batch.
    refits : Refits or None
        Fits to simulated tests, which give the errors where the information does not.
    """

    test: LifeTest
    aim: Aim
    cells: Cells
    expected: Expected
    reps: int = 0
    batches: Array | None = None
    refits: simulated.Refits | None = None

    @classmethod
    @quietly
    def of(cls, test: LifeTest, aim: Aim, reps: int | None = None, rng: Seed = 0) -> "Outlook":
        """Integrate or simulate."""
        simulator_for(test)  # refuses a plan that has no size, or might never end
        cells = _cells(test)
        if (rules := _rules_by_cell(test, cells)) is not None:
            expected = _stacked([_by_quadrature(test, own, cells, rules) for own in aim.columns])
            if (expected.error < _ROUGH).all() or expected.jumps.any():
                return cls(test, aim, cells, expected)
        reps = -(-(reps or simulated.default_reps(test)) // simulated.BATCHES) * simulated.BATCHES
        generator = np.random.default_rng(rng)
        runs = [simulated.simulate(test, own, cells.row_of, reps, generator) for own in aim.columns]
        batches = np.array([batches for _, batches in runs])
        return cls(test, aim, cells, _stacked([own for own, _ in runs]), reps, batches)

    def state(self) -> State:
        """Return what was asked and what was found, as `restored` takes them. Pickles hold this."""
        aim = self.aim
        return {
            "linked": dict(zip(aim.parameters.names, aim.linked, strict=True)),
            "labels": aim.labels,
            "q": aim.q,
            "at": aim.at,
            "expected": self.expected._asdict(),
            "reps": self.reps,
            "batches": self.batches,
            "refits": self.refits and self.refits._asdict(),
        }

    @classmethod
    def restored(cls, test: LifeTest, state: State) -> "Outlook":
        """Undo `state`, without integrating or simulating again."""
        linked = np.array([state["linked"][name] for name in test.parameters.names])
        aim = Aim.without_values(test, state["q"], state["at"])
        aim = replace(aim, labels=state["labels"], linked=linked)
        refits = state["refits"] and simulated.Refits(**state["refits"])
        expected = Expected(**state["expected"])
        return cls(test, aim, _cells(test), expected, state["reps"], state["batches"], refits)

    @property
    def units(self) -> int:
        """The units on test."""
        return int(self.cells.units.sum())

    @cached_property
    def irregularity(self) -> str:
        """Why the information does not give the errors, if it does not."""
        if self.test.parameters.estimates_threshold:
            cause = "The age at which failures begin is estimated"
        elif self.expected.jumps.any():
            cause = "The hazard jumps at an age that depends on the parameters"
        else:
            return ""
        cure = "Study the plan with monte_carlo instead."
        if self.refits is not None:
            cure = (
                f"They are the spread of the estimates in {self.refits.reps:,} simulated tests, of "
                f"which {self.refits.lost:.0%} gave none. They may not fall as the root of the "
                "number of units, so check any other size of test with monte_carlo."
            )
        return (
            f"{cause}, so the likelihood is not regular, and its expected information does not "
            f"give the errors. {cure}"
        )

    @cached_property
    def information(self) -> Array:
        """The whole test's, in the linked parameters, for each set."""
        return self.expected.information.sum(axis=1) * (np.nan if self.irregularity else 1.0)

    def _variances(self, information: Array) -> Array:
        """Return those of the linked parameters and then of the log life. Sets are axis -3."""
        slopes = self.aim.life_slopes
        identity = np.eye(slopes.shape[1]) + np.zeros((len(slopes), 1, 1))
        slopes = np.concatenate([identity, slopes[:, None]], axis=1)
        variances = Inverse(information).estimable_variances(slopes)
        return variances * (np.nan if self.irregularity else 1.0)

    @cached_property
    @quietly
    def variances(self) -> Array:
        """For each set, the variance of each free linked parameter and then of the log life."""
        return self._variances(self.information) if self.refits is None else self.refits.variances

    @cached_property
    @quietly
    def errors_by_set(self) -> Array:
        """The standard errors of the natural parameters, and then of the log life."""
        slopes = np.column_stack([self.aim.natural_slopes, np.ones(len(self.variances))])
        return np.where(self.variances == np.inf, np.inf, np.sqrt(self.variances) * slopes)

    @cached_property
    @quietly
    def errors(self) -> Array:
        """The root mean square of `errors_by_set`."""
        return np.hypot.reduce(self.errors_by_set, axis=0) / np.sqrt(len(self.variances))

    @cached_property
    @quietly
    def simulation_error(self) -> float:
        """The largest relative Monte Carlo error of a standard error, by the jackknife."""
        if self.refits is not None:  # This is the relative error of a normal sample's deviation.
            return (2 * max(self.refits.reps * (1 - self.refits.lost), 1)) ** -0.5
        if self.batches is None:
            return 0.0
        batches = self.batches.swapaxes(0, 1)
        count = len(batches)
        without_one = self._variances((batches.sum(axis=0) - batches) / (count - 1))
        errors = np.log(without_one.mean(axis=1)).std(axis=0) / 2 * np.sqrt(count - 1)
        usable = np.isfinite(self.errors) & (self.errors > 0)
        return float(np.where(np.isnan(errors), np.inf, errors)[usable].max(initial=0.0))

    @cached_property
    def unidentified(self) -> list[str]:
        """The parameters that the test cannot estimate, at some set of values."""
        lost = (self.variances[:, :-1] == np.inf).any(axis=0)
        return [name for name, no in zip(self.test.parameters.free_names, lost, strict=True) if no]

    @property
    def fault(self) -> str:
        """Say why some errors are missing, if they are."""
        if not self.unidentified:
            return self.irregularity
        remedies = ["test for longer"]
        if any(rule.inspections for rule in self.test.rules or ()):
            remedies = ["inspect more often while units are failing"]
        if self.test.stress or self.test.covariates:
            remedies.insert(0, "test at more conditions")
        else:
            remedies.append("choose a simpler family")
        advice = listing([*remedies, "hold a parameter fixed"], last="or").capitalize()
        return (
            f"The plan cannot identify {listing(self.unidentified)}: no number of units would "
            f"give {'them' if self.unidentified[1:] else 'it'} a finite error at these planning "
            f"values. {advice}."
        )

    def groups(self) -> pd.DataFrame:
        """Tabulate each cell's conditions and course, averaged over the sets."""
        test, setting = self.test, self.cells.setting
        group = test.settings.group[setting]
        labels = ["all" if label is None else label for label in test.labels]
        table: dict[str, Any] = {}
        if isinstance(test.stress, LevelledStress):
            table["level"] = np.array(test.stress._levels_of(test.labels))[group]
        course = {"units": self.cells.units} | {
            name: getattr(self.expected, name).mean(axis=0)
            for name in ("failures", "duration", "no_failure")
        }
        if self.cells.alike:
            for name, values in test.variables.items():
                column = f"{name}_" if name in (*table, *course) else name
                table[column] = np.asarray(values[setting])
        return pd.DataFrame(table | course, pd.Index([labels[g] for g in group], name="group"))


def _stacked(by_set: list[Expected]) -> Expected:
    return Expected(*map(np.array, zip(*by_set, strict=True)))
