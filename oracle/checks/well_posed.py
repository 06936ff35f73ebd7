"""What every check assumes of the problem. One that `solve` refuses has nothing to prove."""

from collections.abc import Callable

from nmrdp.model import (
    Formula,
    InputError,
    Logic,
    any_of,
)
from oracle.checks.history import automaton_of
from oracle.checks.normality import is_normal
from oracle.checks.reference import BreadthFirst, Reference
from oracle.checks.report import Check
from oracle.meaning.limits import UndecidedError
from oracle.meaning.smt import Script

WELL_POSED = "the problem is well posed"
MAX_TRANSITIONS = 200_000


def refuse_abnormal_rewards(reference: Reference) -> None:
    for reward in reference.problem.rewards:
        formula, deadline = reward.formula, reference.deadline
        if not isinstance(formula, Formula) or formula.logic is not Logic.FLTL:
            continue
        if not is_normal(automaton_of(formula, deadline), deadline):
            raise InputError(f"reward {reward.name} is not reward-normal", reward.where)


def refuse_dead_ends(reference: Reference) -> None:
    """An `InputError` if a run that violates nothing can reach a state without actions."""
    domain = reference.domain
    if domain.commands:  # a state without moves stays as it is
        return
    if domain.tables:
        if all(
            own or n in domain.tables.terminal for n, own in enumerate(domain.tables.transitions)
        ):
            return
    else:
        script = Script(reference.deadline)
        some_action_applies = any_of(action.precondition for action in domain.actions.values())
        if script.proves(script.encoder(script.variable)(some_action_applies)):
            return
    history, count = reference.history, 0
    walk = BreadthFirst(*reference.entrances)
    for state, past in walk.nodes:
        reference.deadline.seconds_left()
        for action in () if history.ends[past] else domain.choices(state):
            for successor in domain.successors(state, action):
                walk.reach((successor, history.read(past, successor)), 0, action)
                count += 1
        if count > MAX_TRANSITIONS:
            raise UndecidedError("too many states to look for one without actions")


def unless_well_posed(reference: Reference, *refusals: Callable[[Reference], None]) -> list[Check]:
    """No check if the problem is well posed, one if that is unknown, an `InputError` if not."""
    doubts = []
    for refuse in refusals:
        try:
            refuse(reference)
        except UndecidedError as error:
            doubts.append(Check(WELL_POSED, "unknown", detail=str(error)))
    return doubts[:1]
