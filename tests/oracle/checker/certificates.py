"""Small problems, and certificates for them that are written by hand."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from nmrdp.model import (
    Control,
    ExplicitDynamics,
    Formula,
    Graph,
    Op,
    Policy,
    Problem,
    Reward,
    atom,
    task_of,
)
from nmrdp.model.certificate import NO_ACTION, STATE_NUMBER, ListedCertificate
from oracle.checker import proof
from oracle.checker.context import Context
from oracle.checker.findings import FlawError
from oracle.checker.normal_form import NormalForm
from oracle.checker.product import Product
from oracle.hints.reference import Reference
from oracle.meaning import Deadline

INF = math.inf
HALF = Fraction(1, 2)
THIRD = Fraction(1, 3)

in_both_arithmetics = pytest.mark.parametrize("exactly", [False, True], ids=["floats", "fractions"])


def to(*targets, pays=0):
    """An action that leads to each of the states as often as it is named."""
    chances = {name: Fraction(targets.count(name), len(targets)) for name in targets}
    return chances, Fraction(pays)


def table(states, objective="reward", *, discount=1, pays=None, starts=None, **terms):
    """The problem whose `states` have these actions. Each state's name is its one proposition.

    A state without actions is terminal. The state `goal` is the goal, and the control knowledge
    forbids the state `bad`. A run starts in the first state, or in each of the `starts` as often as
    it is named. `pays` has the rewards of states.
    """
    names = list(states)

    def numbered(chances):
        return tuple((names.index(name), chance) for name, chance in chances.items())

    choices = list(states.values())
    dynamics = ExplicitDynamics(
        action_names=tuple({action: None for own in choices for action in own}) or ("wait",),
        states=[frozenset([name]) for name in names],
        transitions=[{name: numbered(row) for name, (row, _) in own.items()} for own in choices],
        terminal=frozenset(number for number, own in enumerate(choices) if not own),
        action_rewards=[{name: paid for name, (_, paid) in own.items()} for own in choices],
        starts=numbered(to(*starts)[0]) if starts else (),
    )
    if "goal" in states:
        terms.setdefault("goal", atom("goal"))
    if "bad" in states:
        terms.setdefault("control", [Control("safe", ~atom("bad"))])
    rewards = [Reward(name, amount, atom(name)) for name, amount in (pays or {}).items()]
    return Problem(dynamics, rewards, objective=objective, discount=discount, **terms)


def avoiding(avoided, reached):
    """The goal of reaching one state before another. It is hopeless once that other is met."""
    return Formula(Op.LTLF, [Formula(Op.UNTIL, [~atom(avoided), atom(reached)])])


def graph_of(problem, states=None, *, starts=None, frontier=(), nodes=None):
    """A graph over these states, each a row of numbers, or else over all the states of a table.

    It has one node for each state, unless `nodes` has each node's state and successors.
    """
    if isinstance(problem.dynamics, ExplicitDynamics):
        variables = (STATE_NUMBER,)
        states = states or [[number] for number in range(len(problem.dynamics.states))]
        starts = starts or [number for number, _ in problem.dynamics.start_distribution]
    else:
        variables = problem.propositions
    expanded = np.array([node not in frontier for node in range(len(nodes or states))])
    graph = Graph(variables, np.array(states), np.array(starts or [0]), expanded)
    if nodes is None:
        return graph
    return replace(
        graph,
        state=np.array([state for state, _ in nodes]),
        successor_start=np.cumsum([0, *(len(own) for _, own in nodes)]),
        successors=np.array([node for _, own in nodes for node in own], int),
    )


def certificate(problem, policy=None, lower=None, upper=None, *, graph=None, **parts):
    """A certificate in floats. `policy` has an action's name for each node, or "-" for none.

    The bounds are in the objective's own terms, and `upper` is `lower` unless it is given. Each
    rank that is not given falls from the first node to the last.
    """
    graph = graph or graph_of(problem)
    names = problem.dynamics.action_names
    action = None
    if policy is not None:
        action = np.array([NO_ACTION if a == "-" else names.index(a) for a in policy.split()])
    if lower is not None:
        parts["lower"] = np.array(lower, float)
        parts["upper"] = np.array(upper or lower, float)
    for name in ("rank", "escape", "loss"):
        parts[name] = np.array(parts.get(name, range(len(graph.expanded), 0, -1)))
    return ListedCertificate(graph, names, action, **parts)


def in_fractions(given):
    """The same certificate, to be checked in fractions. With a horizon its bounds are not read."""
    if given.lower is None:
        return replace(given, lower=np.zeros(0, object))
    return replace(given, lower=given.lower.astype(object), upper=given.upper.astype(object))


def checked(problem, given):
    """The proof that the certificate gives."""
    return proof.check(problem, task_of(problem), given, Deadline(60))


def proved(problem, given):
    """The interval that is proved, in the objective's own terms. Floats must prove the same."""
    exact = checked(problem, in_fractions(given))
    rounded = checked(problem, given)
    assert rounded.lower <= exact.lower
    assert rounded.upper >= exact.upper
    if problem.horizon is None:
        assert (rounded.lower, rounded.upper) == (exact.lower, exact.upper)
    return (exact.lower, exact.upper) if exact.task.sign == 1 else (-exact.upper, -exact.lower)


def assert_flawed(problem, given, flaw, error=FlawError):
    """The certificate is refused for this flaw, in floats and in fractions."""
    for each in (given, in_fractions(given)):
        with pytest.raises(error, match=flaw):
            checked(problem, each)


def automata_of(problem):
    return Reference(problem).context.automata


def product_of(problem, graph=None, *, exactly=True, only=None):
    """The product. With `only`, which is written like a policy, each node has just that action."""
    automata = automata_of(problem) if problem.goal is not None else {}
    graph = graph or graph_of(problem)
    actions = None if only is None else certificate(problem, only, graph=graph).action
    return Product(Context(problem, automata, Deadline(60)), graph, exactly=exactly, only=actions)


def form_of(problem, graph=None, *, exactly=True, only=None, reward_bounds=()):
    product = product_of(problem, graph, exactly=exactly, only=only)
    return NormalForm(product, task_of(problem), reward_bounds)


def run_out_of_time(product):
    """From now on, the product's time limit has passed."""
    product.context.deadline = Deadline(-1)


class ByState(Policy):
    """A policy for a `table`. Its node is the name of the state."""

    def __init__(self, estimate=None, **actions):
        self.estimate = estimate
        self.actions = actions

    def start(self, state):
        [name] = state
        return name

    def advance(self, node, state):
        [name] = state
        return name

    def action(self, node):
        return self.actions[node]

    def value(self, node):
        return self.estimate
