"""The explicit MDP for which a structured MDP stands."""

from fractions import Fraction

from nmrdp.model import MDP, EState, State, StructuredMDP

from .limits import UndecidedError
from .semantics import holds
from .trees import leaf, outcomes

MAX_LISTED_TRANSITIONS = 200_000


def as_explicit(mdp: StructuredMDP) -> tuple[MDP, list[int]]:
    """The MDP of its reachable e-states, and those of them that its `reachable` leaves out.

    Every formula and tree is read on the whole e-state, temporal variables included.
    """
    found = [mdp.initial]
    number = {mdp.initial: 0}
    e_states = []
    count = 0
    for true in found:
        obeys = holds(mdp.obeys, [true])
        actions = [each for each in mdp.actions if obeys and holds(each.precondition, [true])]
        temporal = {name for name, update in mdp.updates.items() if holds(update, [true])}
        transitions: dict[str, list[tuple[int, Fraction]]] = {each.name: [] for each in actions}
        for action in actions:
            for after, chance in outcomes(action, true).items():
                successor: State = after.difference(mdp.updates) | temporal
                if successor not in number:
                    number[successor] = len(found)
                    found.append(successor)
                transitions[action.name].append((number[successor], chance))
                count += 1
        if count > MAX_LISTED_TRANSITIONS:
            raise UndecidedError("too many e-states to list")
        reward = sum((value for value, test in mdp.rewards if holds(test, [true])), Fraction())
        pays = {a.name: sum((leaf(tree, true) for tree in a.rewards), Fraction()) for a in actions}
        state = true.difference(mdp.updates)
        e_states.append(EState(state, reward, transitions, violates=not obeys, action_rewards=pays))
    explicit = MDP(mdp.propositions, tuple(action.name for action in mdp.actions), e_states)
    if mdp.reachable is None:
        return explicit, []
    return explicit, [number[true] for true in found if not holds(mdp.reachable, [true])]
