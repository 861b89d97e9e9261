"""The name under which a `Study` pickled by the first release holds its stopping rules."""


class GroupPlan:
    """Lets such a pickle open. A finished study never reads its rules again."""
