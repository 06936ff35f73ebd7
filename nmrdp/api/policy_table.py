"""A policy's first nodes, for a person to read."""

from collections.abc import Hashable, Iterator, Sequence

from nmrdp.model import InputError, Policy, Problem, State, spell_state
from nmrdp.native.interner import Numbering
from nmrdp.spaces.kinds import walk_of

_MOST_SUCCESSORS = 64


def policy_rows(policy: Policy, problem: Problem) -> Iterator[Sequence[object]]:
    """Breadth first along its own actions: a number, the state, the action, and what can follow."""
    walk = walk_of(problem)
    starts = ((state, policy.start(state)) for state, _ in walk.starts[:_MOST_SUCCESSORS])
    nodes = Numbering[tuple[State, Hashable]](*starts)
    for number, (state, node) in enumerate(nodes.items):
        action = None
        following = ""
        try:
            action = policy.action(node)
            if (count := walk.successor_count(state, action)) > _MOST_SUCCESSORS:
                following = f"({count:,} of them)"
            else:
                after = (
                    (each, policy.advance(node, each)) for each, _ in walk.successors(state, action)
                )
                following = ", ".join(str(nodes.number(each)) for each in after)
        except InputError:  # the run, or its horizon, ends here
            pass
        yield number, spell_state(state), action, following
