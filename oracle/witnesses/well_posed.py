"""What every check assumes of the problem. One that `solve` refuses has nothing to prove."""

import numpy as np

from nmrdp.model import Formula, InputError, Logic, StructuredMDP, any_of

from ..checker.smt import Script
from ..hints.reference import BreadthFirst, Reference
from ..meaning.limits import UndecidedError
from ..meaning.tables import TableDomain
from ..meaning.trees import TreeDomain
from .normality import is_normal

# The search for a state without actions gives up after this many transitions.
MAX_TRANSITIONS = 200_000


def refuse_abnormal_rewards(reference: Reference) -> None:
    """An `InputError` if an $FLTL reward is not reward-normal."""
    for reward in reference.problem.rewards:
        formula = reward.formula
        if not isinstance(formula, Formula) or formula.logic is not Logic.FLTL:
            continue
        if not is_normal(reference.context.automaton(formula), reference.deadline):
            raise InputError(f"reward {reward.name} is not reward-normal", reward.where)


def refuse_dead_ends(reference: Reference) -> None:
    """An `InputError` if a run that violates nothing can reach a state without actions."""
    domain = reference.domain
    if isinstance(domain, TableDomain):
        has_action = np.diff(domain.dynamics.tables.choice_start) > 0
        if domain.dynamics.terminal.issuperset(np.flatnonzero(~has_action).tolist()):
            return
    elif isinstance(domain, TreeDomain):
        if _is_valid(reference, any_of(action.precondition for action in domain.actions.values())):
            return
    else:  # under guarded commands, a state without moves stays as it is
        return
    history = reference.history
    count = 0
    walk = BreadthFirst(*reference.start_nodes)
    for state, past in walk.nodes:
        reference.deadline.check()
        for action in () if history.ends[past] else domain.choices(state):
            for successor in domain.successors(state, action):
                walk.reach((successor, history.read(past, successor)), 0, action)
                count += 1
        if count > MAX_TRANSITIONS:
            raise UndecidedError("too many states to look for one without actions")


def has_no_dead_end(reference: Reference, mdp: StructuredMDP) -> bool:
    """Whether some action applies throughout the MDP's `reachable`, which must have been proved."""
    if mdp.reachable is None:
        return False
    applies = any_of(action.precondition for action in mdp.actions)
    return _is_valid(reference, (mdp.reachable & mdp.obeys) >> applies)


def _is_valid(reference: Reference, formula: Formula) -> bool:
    script = Script(reference.deadline)
    return script.proves(script.encoder(script.variable)(formula))
