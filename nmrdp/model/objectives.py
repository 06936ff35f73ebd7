"""What can be asked of a problem."""

from nmrdp.model.errors import InputError

REWARD = "reward"
OBJECTIVES = (
    REWARD, "max-probability", "min-probability", "min-cost", "max-cost", "min-steps", "max-steps",
)  # fmt: skip


def checked_objective(name: str) -> str:
    if name not in OBJECTIVES:
        raise InputError(f"unknown objective {name!r}; choose from {', '.join(OBJECTIVES)}")
    return name


def objective_in_force(name: str | None, *, has_goal: bool) -> str:
    """The one named, or the default."""
    if name is None:
        return "max-probability" if has_goal else REWARD
    if checked_objective(name) != REWARD and not has_goal:
        raise InputError(f"the objective {name} needs a goal; give one with --goal or goal=")
    return name


def sign_of(objective: str) -> int:
    """1 if more is better, else -1."""
    return -1 if objective.startswith("min-") else 1


def counts_rewards(objective: str) -> bool:
    return objective == REWARD or objective.endswith("-cost")


def is_probability(objective: str) -> bool:
    return objective.endswith("-probability")
