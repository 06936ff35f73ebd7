"""What can be asked of a problem."""

REWARD = "reward"


def sign_of(objective: str) -> int:
    """1 if more is better, else -1."""
    return -1 if objective.startswith("min-") else 1


def counts_rewards(objective: str) -> bool:
    return objective == REWARD or objective.endswith("-cost")


def is_probability(objective: str) -> bool:
    return objective.endswith("-probability")
