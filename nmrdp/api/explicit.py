"""The public functions that make a problem of arrays or of a Gymnasium environment, and back.

`nmrdp.interop` does the converting. These functions sort out their arguments, and add the temporal
rewards, control knowledge (hard temporal constraints) and goal with `build`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from nmrdp.api.building import (
    ControlKnowledge,
    Rewards,
    Start,
    build,
    with_overrides,
    without_uncounted_rewards,
)
from nmrdp.api.options import solvable_task
from nmrdp.interop import layouts
from nmrdp.interop.matrices import matrix_dynamics
from nmrdp.interop.states import Labelling
from nmrdp.interop.toy_text import gymnasium_dynamics
from nmrdp.model import Formula, InputError, Number, Problem
from nmrdp.model.library_lock import with_library_lock
from nmrdp.runtime.plugins import require

if TYPE_CHECKING:
    from nmrdp.interop.environment import Environment


@with_library_lock
def from_arrays(
    transitions: Any,
    labels: Labelling | Any = None,
    *,
    rewards: Rewards | Any = None,
    control: ControlKnowledge | None = None,
    initial: Start = 0,
    actions: Sequence[str] | None = None,
    action_rewards: Any = None,
    applicable: Any = None,
    terminal: Any = (),
    discount: Number | None = None,
    horizon: int | None = None,
    goal: str | Formula | None = None,
    objective: str | None = None,
    layout: str | None = None,
    s_indices: Any = None,
    a_indices: Any = None,
) -> Problem:
    """Makes a problem with numbered states from transition matrices.

    `from_arrays(P, R)` takes the arrays of pymdptoolbox and QuantEcon as they are. Below, S is the
    number of states and A the number of actions. Where the labels do not tell the states apart,
    the propositions `state_bit0`, `state_bit1` and so on are added.

    Args:
        transitions: An (S, S) numpy or scipy matrix for each action, so that `transitions[a][s, t]`
            is the probability that action a leads from state s to state t. The matrices come in a
            list, in a mapping from the actions' names, or as one array of the shape (A, S, S) or
            (S, A, S). A row must sum to 1 within 1e-9, or 1e-5 in float32, and is then scaled to 1.
        labels: The propositions that formulae may read. Give a mapping from each name to its states
            (numbers or a Boolean mask), a list with the names that are true in each state, or a
            function from a state to those. By default there are none. An array of numbers in this
            place is taken as `action_rewards`.
        rewards: The rewards that depend on the history, in either form that `build` takes. By
            default there are none. An array of numbers in this place is taken as `action_rewards`.
        control: Control knowledge, as a mapping from names to formulae or their text. By default
            there is none.
        initial: The start. Give a state, a list or Boolean mask of equally likely states, or a
            probability for each state. The default is state 0.
        actions: The names of the actions. The default is `"0"`, `"1"` and so on. If `transitions`
            is a mapping, its keys are the names.
        action_rewards: What taking each action pays, by default nothing. The shape is (S, A),
            (A, S), (S,) or (A,), or that of `transitions` for a reward on each transition. A square
            array is read as (S, A). Minus infinity marks an action that does not apply.
        applicable: A Boolean (S, A) array that says which actions each state has. The default is
            all of them.
        terminal: The states, as numbers or a Boolean mask, in which a run ends once their stage has
            been paid. By default there are none.
        discount: The problem's discount factor, from 0 to 1. By default solvers use 0.95.
        horizon: The number of stages that count. By default there is no limit.
        goal: A PLTL or LTLf formula over the labels, or its text. By default there is no goal.
        objective: One of the objectives that `solve` takes. The default is `"reward"`, or
            `"max-probability"` if there is a goal.
        layout: The order of the axes of a three-dimensional array, either `"action,state,next"` or
            `"state,action,next"`. By default the shape tells. If S equals A it cannot. Then
            `from_arrays(P, R)` is refused, and other calls read `transitions` in the first way.
        s_indices: For QuantEcon's form by state-action pairs, the state of each row of
            `transitions`, which then has the shape (pairs, S). The default is None.
        a_indices: For that form, the action of each row. The default is None.

    Returns:
        A problem with explicit dynamics.

    Raises:
        InputError: If a shape, a probability, a label or a formula is wrong, or the layout is
            ambiguous.
        LimitError: If the matrices have 2^31 entries or more.

    Example:
        >>> import nmrdp
        >>> import numpy as np
        >>> walk = np.array([[0, 1, 0], [0, 0, 1], [0, 0, 1]])
        >>> problem = nmrdp.from_arrays(
        ...     {"walk": walk, "stay": np.eye(3)},
        ...     labels={"home": [2]},
        ...     rewards={"arrive": (1, "home and ~prv home")},
        ... )
        >>> solution = nmrdp.solve(problem, discount=0.5)
        >>> round(solution.value, 4), solution.policy.step(0)
        (0.25, 'walk')
    """
    labels_are_numbers = layouts.holds_numbers(labels)
    rewards_are_numbers = layouts.holds_numbers(rewards)
    # Our own layout is by action, and a caller who gives labels is taken to know that. With another
    # library's `P, R`, either layout is as likely, and a wrong guess would solve another problem.
    if_ambiguous: layouts.IfAmbiguous = "warn" if labels is None else "accept"
    if labels_are_numbers or rewards_are_numbers:
        if (labels_are_numbers and rewards_are_numbers) or action_rewards is not None:
            raise InputError("there are two arrays of rewards; give one, as action_rewards")
        if_ambiguous = "refuse"
        if labels_are_numbers:
            action_rewards = labels
            labels = None
        else:
            action_rewards = rewards
            rewards = None
    if s_indices is not None or a_indices is not None:
        transitions, action_rewards = layouts.from_pairs(
            transitions, action_rewards, s_indices, a_indices
        )
    transitions = layouts.by_action(
        transitions, layout, "the array of transitions", if_ambiguous=if_ambiguous
    )
    dynamics = matrix_dynamics(
        transitions,
        labels={} if labels is None else labels,
        initial=initial,
        actions=actions,
        action_rewards=action_rewards,
        applicable=applicable,
        terminal=terminal,
        layout=layout,
    )
    return build(
        dynamics,
        rewards=rewards,
        control=control,
        discount=discount,
        horizon=horizon,
        goal=goal,
        objective=objective,
    )


@with_library_lock
def from_gymnasium(
    env: Any,
    labels: Labelling | None = None,
    *,
    rewards: Rewards | None = None,
    control: ControlKnowledge | None = None,
    own_rewards: bool = True,
    initial: Start | None = None,
    actions: Sequence[str] | None = None,
    discount: Number | None = None,
    horizon: int | None = None,
    goal: str | Formula | None = None,
    objective: str | None = None,
) -> Problem:
    """Makes a problem with numbered states from the table `P` of a toy-text environment.

    Wrappers of rewards and actions are applied to the table. Any other wrapper that could change
    the task gets a warning. So does an environment whose copy, played briefly, departs from its
    table. The time limit is not read, so give a `horizon` if you want one.

    Args:
        env: A Gymnasium environment that has a table `P`, or such a table alone. `P[s][a]` lists
            the outcomes (probability, next state, reward, terminated) of action a in state s.
        labels: The propositions that formulae may read. Give a mapping from each name to its
            states, a list with the names that are true in each state, or a function from a state
            to those. By default there are none.
        rewards: The rewards that depend on the history, in either form that `build` takes. By
            default there are none.
        control: Control knowledge, as a mapping from names to formulae or their text. By default
            there is none.
        own_rewards: Whether the environment's own rewards count too. The default is True.
        initial: The start. Give a state, a list or Boolean mask of equally likely states, or a
            probability for each state. The default is the environment's own start distribution.
        actions: The names of the actions. The default is `"0"`, `"1"` and so on, or the table's
            own keys if those are not numbers.
        discount: The problem's discount factor, from 0 to 1. By default solvers use 0.95.
        horizon: The number of stages that count. By default there is no limit.
        goal: A PLTL or LTLf formula over the labels, or its text. By default there is no goal.
        objective: One of the objectives that `solve` takes. The default is `"reward"`, or
            `"max-probability"` if there is a goal.

    Returns:
        A problem with explicit dynamics. If episodes both end in a state and go on from it, that
        state gets a terminal copy, which is numbered after the environment's own states.

    Raises:
        InputError: If there is no table or no start, the table is malformed, or a label or a
            formula is wrong.

    Example:
        >>> import nmrdp
        >>> table = {0: {0: [(0.5, 0, 0, False), (0.5, 1, 1, True)]}}
        >>> problem = nmrdp.from_gymnasium(table, {"end": [1]}, initial=0, goal="end")
        >>> round(nmrdp.solve(problem, objective="min-steps").value, 4)
        2.0
    """
    dynamics = gymnasium_dynamics(
        env, {} if labels is None else labels, initial, actions, own_rewards
    )
    return build(
        dynamics,
        rewards=rewards,
        control=control,
        discount=discount,
        horizon=horizon,
        goal=goal,
        objective=objective,
    )


@with_library_lock
def to_gymnasium(
    problem: Problem,
    *,
    memory: bool = True,
    discount: Number | None = None,
    horizon: int | None = None,
    failure_reward: float = 0.0,
    goal: str | Formula | None = None,
    objective: str | None = None,
    flat: bool = False,
) -> "Environment":
    """Makes a Gymnasium environment of a problem. It needs the extra `gym`.

    The class `nmrdp.interop.environment.Environment` describes its observations and rewards.

    Args:
        problem: The problem.
        memory: Whether an observation is a pair of the state and a number that sums up the history,
            which makes the task Markovian. The default is True. Otherwise it is the state alone.
        discount: The discount factor, from 0 to 1, which enters the reward of a step. The default
            is the problem's own, or else 0.95. Only the objective `"reward"` is discounted.
        horizon: The number of steps after which an episode is truncated. The default is the
            problem's own, or else no limit.
        failure_reward: What is added to the reward of a step that violates the control knowledge,
            or whose action does not apply. The default is 0.
        goal: A PLTL or LTLf formula, or its text, in place of the problem's own goal.
        objective: One of the objectives that `solve` takes, in place of the problem's own.
        flat: Whether an observation is one `MultiDiscrete` vector, as Stable-Baselines3 needs. The
            default is False.

    Returns:
        The environment. Call its `reset` before its `step`.

    Raises:
        InputError: If an option is invalid, or Gymnasium is not installed.
        LimitError: If `memory` is asked for, and the memories are too many to number.

    Example:
        >>> import nmrdp
        >>> go = nmrdp.action("go", {"there": 1})
        >>> problem = nmrdp.build([go], rewards={"arrive": (4, "there and ~prv there")})
        >>> env = nmrdp.to_gymnasium(problem, discount=0.5)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> reward, info["fired"]
        (2.0, ('arrive',))
    """
    require("gymnasium", "gym")
    from nmrdp.interop.environment import Environment

    problem = with_overrides(problem, goal=goal, objective=objective)
    task = solvable_task(problem, discount, horizon)
    problem = without_uncounted_rewards(problem, task)
    return Environment(problem, task, memory, failure_reward, flat)
