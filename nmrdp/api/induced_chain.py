"""The Markov chain that a policy induces on a problem.

Four things decide all that can happen from a stage on: the problem's state, the monitors' memory of
the history, the policy's own node and, under a horizon, the number of the stage. So those
quadruples are the states of a Markov chain, and the value of that chain is the value of the policy.
They are listed breadth first from the starts, in exact arithmetic.

The chain is returned as an `MDP` with one action, so that the usual solvers can evaluate it.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

from collections.abc import Hashable, Mapping
from fractions import Fraction

from nmrdp.api.building import without_uncounted_rewards
from nmrdp.api.user_policies import chances_of
from nmrdp.logic.monitor import START
from nmrdp.model import (
    MDP,
    CommandDynamics,
    Distribution,
    EState,
    LimitError,
    Policy,
    Problem,
    State,
    Task,
)
from nmrdp.native.interner import Numbering
from nmrdp.translators.stepper import Stepper

# The name of the chain's one action, which stands for whatever the policy does.
FOLLOW_POLICY = ""
# The largest chain that is listed. It also stops a policy whose memory grows without end.
MAX_POLICY_TRANSITIONS = 5_000_000


def induced_chain(problem: Problem, policy: Policy, task: Task) -> MDP:
    """Returns the chain, with the start states first.

    An e-state's reward includes the expected reward of the policy's action. Its label is that
    action, or the first of them if the policy is random, and is empty where the run ends.

    Raises:
        InputError: If the policy has no action, or one that does not apply, in a reachable state.
        LimitError: If the chain has more than `MAX_POLICY_TRANSITIONS` transitions.
    """
    stepper = Stepper(without_uncounted_rewards(problem, task))
    e_states = _ChainBuilder(stepper, policy, problem.dynamics.action_names, task.horizon).build()
    starts = [(number, chance) for number, (_, chance) in enumerate(stepper.interpreter.starts)]
    propositions = problem.propositions
    if isinstance(problem.dynamics, CommandDynamics):  # whose states also have names such as x=3
        propositions = tuple({name for e_state in e_states for name in e_state.true})
    has_goal = problem.goal is not None
    return MDP(propositions, (FOLLOW_POLICY,), e_states, starts=starts, has_goal=has_goal)


class _ChainBuilder:
    """The breadth-first search over quadruples (state, memory, policy's node, stage)."""

    def __init__(
        self, stepper: Stepper, policy: Policy, actions: tuple[str, ...], horizon: int | None
    ) -> None:
        self._stepper = stepper
        self._policy = policy
        self._actions = actions
        self._horizon = horizon
        self._transition_count = 0
        starts = [(state, START, policy.start(state), 0) for state, _ in stepper.interpreter.starts]
        self._quadruples = Numbering[tuple[State, int, Hashable, int]](*starts)

    def build(self) -> list[EState]:
        """Returns the e-state of each quadruple. Their list grows as successors are numbered."""
        return [self._e_state(*quadruple) for quadruple in self._quadruples.items]

    def _e_state(self, state: State, memory: int, node: Hashable, stage: int) -> EState:
        """Returns one e-state. `memory` is that of the monitors before they have read `state`."""
        stepper = self._stepper
        arrival = stepper.arrive(state, memory)
        if arrival.is_last or not stepper.applicable(state):
            violates = bool(arrival.violated)
            return EState(
                state, arrival.reward, {}, violates=violates, meets_goal=arrival.meets_goal
            )
        chances = chances_of(self._policy.action(node), state, self._actions)
        action_reward = sum(
            chance * stepper.action_reward(state, action) for action, chance in chances.items()
        )
        transitions = {}
        if stage + 1 != self._horizon:
            # Without a horizon the stage does not matter, and counting it would never end.
            next_stage = 0 if self._horizon is None else stage + 1
            successors = self._successors(state, arrival.memory, node, chances, next_stage)
            transitions[FOLLOW_POLICY] = successors
        first_action = next(iter(chances))
        return EState(state, arrival.reward + action_reward, transitions, label=first_action)

    def _successors(
        self,
        state: State,
        memory: int,
        node: Hashable,
        chances: Mapping[str, Fraction],
        next_stage: int,
    ) -> Distribution:
        """Returns the mixture of the actions' distributions, and numbers any new quadruples."""
        walk = self._stepper.interpreter
        mixture: dict[int, Fraction] = {}
        for action, chance in chances.items():
            self._transition_count += walk.successor_count(state, action)
            if self._transition_count > MAX_POLICY_TRANSITIONS:
                raise LimitError(
                    f"the policy reaches more than {MAX_POLICY_TRANSITIONS:,} transitions"
                )
            for successor, probability in walk.successors(state, action):
                next_node = self._policy.advance(node, successor)
                target = self._quadruples.number((successor, memory, next_node, next_stage))
                mixture[target] = mixture.get(target, Fraction()) + chance * probability
        return tuple(mixture.items())
