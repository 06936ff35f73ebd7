"""Problems from arrays and Gymnasium, and back."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from nmrdp.api.building import ControlKnowledge, Rewards, Start, build, posed, without_idle_rewards
from nmrdp.api.options import objective_of
from nmrdp.interop.matrices import matrix_dynamics
from nmrdp.interop.states import Labelling
from nmrdp.interop.toy_text import gymnasium_dynamics
from nmrdp.model import Formula, Number, Problem
from nmrdp.runtime.plugins import require

if TYPE_CHECKING:
    from nmrdp.interop.environment import Environment


def from_arrays(
    transitions: Any,
    labels: Labelling | None = None,
    *,
    rewards: Rewards | None = None,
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
) -> Problem:
    """`transitions[a][s, t]` is the chance that action a leads from state s to t, as numpy or scipy
    matrices. `labels` maps each proposition to its states, or gives each state's propositions.
    `action_rewards` and the Boolean `applicable` are indexed [state, action]. `initial` is a state,
    a list or mask of equally likely states, or a probability for each state."""
    dynamics = matrix_dynamics(
        transitions,
        {} if labels is None else labels,
        initial,
        actions,
        action_rewards,
        applicable,
        terminal,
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
    """A toy-text environment's table `P`, with its starts, its terminal states and, unless
    `own_rewards` is false, its rewards. Its time limit is not read. Actions are named "0", "1", ...
    by default."""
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


def to_gymnasium(
    problem: Problem,
    *,
    memory: bool = True,
    discount: Number | None = None,
    horizon: int | None = None,
    failure_reward: float = 0.0,
    goal: str | Formula | None = None,
    objective: str | None = None,
) -> "Environment":
    """An observation is the state's number, or a bit for each proposition; with `memory`, it is a
    pair of that and the number of the rewards' smallest memory."""
    require("gymnasium", "gym")
    from nmrdp.interop.environment import Environment

    problem = without_idle_rewards(posed(problem, goal=goal, objective=objective))
    asked = objective_of(problem, discount, horizon)
    return Environment(problem, memory, asked.exact_discount, asked.horizon, failure_reward)
