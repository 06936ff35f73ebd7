"""Problems from arrays and Gymnasium, and back."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from nmrdp.api.building import (
    ControlKnowledge,
    Rewards,
    Start,
    build,
    posed,
    without_uncounted_rewards,
)
from nmrdp.api.options import solvable_task
from nmrdp.interop import layouts
from nmrdp.interop.matrices import matrix_dynamics
from nmrdp.interop.states import Labelling
from nmrdp.interop.toy_text import gymnasium_dynamics
from nmrdp.model import Formula, InputError, Number, Problem
from nmrdp.model.library_lock import in_turn
from nmrdp.runtime.plugins import require

if TYPE_CHECKING:
    from nmrdp.interop.environment import Environment


@in_turn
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
    """`transitions[a][s, t]` is the chance that action a leads from state s to t, as numpy or scipy
    matrices. `labels` maps each proposition to its states, or gives each state's propositions.
    `action_rewards` and the Boolean `applicable` are indexed [state, action]. `initial` is a state,
    a list or mask of equally likely states, or a probability for each state.

    `from_arrays(P, R)` takes the arrays of pymdptoolbox and QuantEcon, the latter's `s_indices` and
    `a_indices` too. With as many actions as states, `layout` says which axis is which.
    """
    if_ambiguous = "warn" if labels is None else "accept"
    foreign = [each for each in (labels, rewards) if layouts.holds_numbers(each)]
    if foreign:
        if len(foreign) > 1 or action_rewards is not None:
            raise InputError("there are two arrays of rewards; give one, as action_rewards")
        action_rewards = foreign[0]
        if_ambiguous = "refuse"
        labels, rewards = (None, rewards) if labels is foreign[0] else (labels, None)
    if s_indices is not None or a_indices is not None:
        transitions, action_rewards = layouts.from_pairs(
            transitions, action_rewards, s_indices, a_indices
        )
    transitions = layouts.by_action(
        transitions, layout, "the array of transitions", if_ambiguous=if_ambiguous
    )
    dynamics = matrix_dynamics(
        transitions,
        {} if labels is None else labels,
        initial,
        actions,
        action_rewards,
        applicable,
        terminal,
        layout,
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


@in_turn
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
    """A toy-text environment's table `P`, or such a table alone, with its starts, its terminal
    states and, unless `own_rewards` is false, its rewards. Actions are named "0", "1", ... by
    default.

    Wrappers of rewards and actions are applied. A copy of the environment is played briefly, and
    whatever the table does not show gets a warning. The time limit is not read.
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


@in_turn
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
    """An observation is the state's number, or a bit for each proposition; with `memory`, it is a
    pair of that and the number of the rewards' smallest memory. With `flat`, the two are one
    vector."""
    require("gymnasium", "gym")
    from nmrdp.interop.environment import Environment

    problem = posed(problem, goal=goal, objective=objective)
    task = solvable_task(problem, discount, horizon)
    return Environment(without_uncounted_rewards(problem, task), task, memory, failure_reward, flat)
