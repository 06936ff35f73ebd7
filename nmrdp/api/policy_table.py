"""The table by which a policy shows itself in a notebook.

It has a row for each node of the controller, in breadth-first order along the policy's own actions.
The rows are made lazily, so showing the first few costs little however large the policy is.
"""

from collections.abc import Hashable, Iterator, Sequence

from nmrdp.model import InputError, Policy, Problem, State, spell_state
from nmrdp.native.interner import Numbering
from nmrdp.spaces.kinds import interpreter_of

# The most start states that are shown, and the most successors that a row lists one by one.
_MOST_SUCCESSORS = 64


def policy_rows(policy: Policy, problem: Problem) -> Iterator[Sequence[object]]:
    """Yields for each node its number, its state, its action and the numbers of its successors."""
    walk = interpreter_of(problem)
    starts = [(state, policy.start(state)) for state, _ in walk.starts[:_MOST_SUCCESSORS]]
    nodes = Numbering[tuple[State, Hashable]](*starts)

    def describe_successors(state: State, node: Hashable, action: str) -> str:
        count = walk.successor_count(state, action)
        if count > _MOST_SUCCESSORS:
            return f"({count:,} of them)"
        numbers = [
            nodes.number((successor, policy.advance(node, successor)))
            for successor, _ in walk.successors(state, action)
        ]
        return ", ".join(map(str, numbers))

    for number, (state, node) in enumerate(nodes.items):  # which grows as successors are numbered
        action = None
        successors = ""
        try:
            action = policy.action(node)
            successors = describe_successors(state, node, action)
        except InputError:
            pass  # the run ends here, or its horizon does, so the remaining cells stay empty
        yield number, spell_state(state), action, successors
