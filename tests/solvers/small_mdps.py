"""A short notation for MDPs and requests that are small enough to solve by hand."""

from fractions import Fraction

from nmrdp import MDP, EState, parse
from nmrdp.model import Task
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.solvers.runs import Run
from nmrdp.translators.array_mdp import arrays_of

ACTIONS = ("a", "b", "c")


def state(*rows, reward=0, **flags):
    """An e-state. Each row maps targets to chances, and "pays" to the action's reward."""
    transitions = {}
    paid = {}
    for action, row in zip(ACTIONS, rows, strict=False):
        transitions[action] = [(t, Fraction(chance)) for t, chance in row.items() if t != "pays"]
        if "pays" in row:
            paid[action] = Fraction(row["pays"])
    return {"reward": Fraction(reward), "transitions": transitions, "action_rewards": paid, **flags}


GOAL = state(meets_goal=True)
VIOLATION = state(violates=True)
DEAD_END = state()


def listed(*states, starts=(), all_states=False):
    """The solvers' arrays. Only the proposition s0 holds in e-state 0, and so on."""
    names = tuple(f"s{number}" for number in range(len(states)))
    e_states = [EState(frozenset([name]), **own) for name, own in zip(names, states, strict=True)]
    return arrays_of(MDP(names, ACTIONS, e_states, starts=starts), all_states=all_states)


def asking(objective="reward", discount=1, horizon=None, epsilon=1e-6, **options):
    return TaskWithPrecision(Task.named(objective, discount, horizon), epsilon, **options)


def run_of(text, request=None, start=(), **limits):
    """A `Run` on the problem in this text, by default at discount 1/2."""
    request = request or asking(discount=0.5)
    return Run(parse(text), frozenset(start), request, Budget(**limits), "rewards", 0, 1 << 12)
