"""What a summary says of the data's columns: the role of each, and those that had none."""

import numpy as np

from survfitpy._common.groups import same_label
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.table_stress import groups_differ
from survfitpy.data.records import OPT_IN_ROLES, ROLES
from survfitpy.errors import listing

_MOST_UNUSED = 30


def column_facts(test: LifeTest) -> list[tuple[str, str]]:
    """Account for every column, and say if the groups share one distribution."""
    roles, _, unused, warranty = test.provenance
    facts = []
    if unused is not None:  # Older saved fits do not record which columns the data had.
        played = [
            role if same_label(roles[role], role) else f"{role} = {roles[role]}"
            for role in (*ROLES, *OPT_IN_ROLES)
            if role in roles
        ]
        variables = list(test.covariates.variables) if test.covariates else []
        in_formula = f"; {listing(variables)} in the formula" if variables else ""
        facts.append(("Columns", ", ".join(played) + in_formula))
    if unused:
        facts.append(("Not used", listing(unused, most=_MOST_UNUSED)))
    if _pools_groups(test):
        column = f" of {roles['group']}" if "group" in roles else ""
        apart = ", apart from the formula's effects" * bool(test.variables)
        pooled = f"the {len(test.labels)} groups{column} are pooled into one fit{apart}"
        facts.append(("Groups", pooled))
    if warranty is not None:
        facts.append(("Warranty", f"failures are recorded up to age {warranty:g}"))
    return facts


def _pools_groups(test: LifeTest) -> bool:
    """Whether there are groups that neither the stress nor the formula tells apart."""
    if len(test.labels) < 2 or groups_differ(test):
        return False
    if test.covariates is None or test.records is None:
        return True
    # The formula tells the groups apart if they differ in terms that are constant within each.
    group, design = test.records.group, test.covariates.design
    if any(same_label(test.provenance.roles.get("group"), name) for name in test.variables):
        return False
    first = design[np.unique(group, return_index=True)[1]]
    constant = (design == first[group]).all(axis=0)
    return len(np.unique(first[:, constant], axis=0)) < len(first)
