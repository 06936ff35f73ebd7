"""Each objective as a sum to be maximised, for listing. `expectimax` has the definitions."""

from fractions import Fraction


def sign(objective: str) -> int:
    return -1 if objective.startswith("min-") else 1


def must_meet(objective: str) -> bool:
    """Whether a run that never meets the goal costs infinity. It then *ends* only at the goal."""
    return objective.endswith(("-cost", "-steps"))


def going_on(objective: str, paid: Fraction) -> Fraction:
    """What a stage adds if an action is taken at it, given what the two pay."""
    if objective == "reward":
        return paid
    if objective.endswith("-cost"):
        return sign(objective) * -paid
    return Fraction(sign(objective) if objective.endswith("-steps") else 0)


def ending(objective: str, paid: Fraction, *, is_met: bool) -> Fraction:
    """What the stage adds at which the run meets the goal, or is in a terminal state."""
    if objective == "reward":
        return paid
    return Fraction(sign(objective) if is_met and objective.endswith("-probability") else 0)
