"""Tests what users do with a solution: save, copy, evaluate and simulate it, or learn in Gymnasium.

Each public test takes the product, a `Judge` of one problem, and a source of randomness, and raises
`FaultError` on a wrong result. Rewards are recomputed from whole histories by the direct semantics,
values by the oracle's own solver, and sampled frequencies are held to the exact probabilities. The
command line is tested here too.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A `Product`
holds the parts of it that are called.
"""

import copy
import importlib.util
import math
import pickle
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random
from typing import Any, cast

from nmrdp.model import Measure, Policy, Solution, State

from ..hints import objectives
from ..hints.models import Choice, Model, Value, largest_magnitude
from ..hints.optimum import MAX_TRANSITIONS
from ..hints.reference import BreadthFirst
from ..hints.values import UnboundedError
from ..meaning import semantics
from ..verdicts.question import DEFAULT_EPSILON
from .judge import DeclinedError, FaultError, Judge, expect, expect_proved
from .printer import Printer
from .product import Product

_SAMPLES = 150  # the draws from which a frequency is estimated
# How far a frequency may be from its probability. By Hoeffding's inequality, chance alone exceeds
# this less than once in 10^9.
_MOST_DEVIATION = 0.28
_EPISODES = 3  # the episodes that are checked stage by stage
_STAGES = 7  # the most stages of such an episode
_FAILURE_REWARD = -9  # what the environment pays for a violation or an inapplicable action


def expect_near(found: float, due: Value, what: str, within: float = 1e-7) -> None:
    """Raises `FaultError` unless `found` is `within` of `due`, relatively if `due` is large."""
    if not (found == due or abs(found - due) <= within * largest_magnitude(1, due) < math.inf):
        raise FaultError(f"{what}: {found}, where {float(due)} is due")


def _solved(product: Product, judge: Judge, source: Random) -> Solution:
    """Returns the product's solution, by a random method and solver that fit."""
    fitting = [pair for pair in product.approaches if product.fits(*pair, judge.problem)]
    method, solver = source.choice(fitting)
    solution: Solution = product.api.solve(judge.problem, method=method, solver=solver)
    return solution


def _value_of_chain(judge: Judge, chain: Model) -> Value:
    """Returns the value at the start of the Markov chain that a policy induces."""
    earned = judge.optimum.at_the_start(judge.optimum.solved(chain))
    # `earned` is a pair of signed bounds, or None if the policy may violate the control knowledge.
    return judge.task.sign * (-math.inf if earned is None else earned[0])


def saved_policy(product: Product, judge: Judge, source: Random) -> None:
    """Checks that a saved policy is still optimal when loaded, and is refused for other rewards."""
    solution = _solved(product, judge, source)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "policy.json")
        product.api.save_policy(solution, judge.problem, path)
        policy = product.api.load_policy(path, judge.problem)
        if judge.problem.rewards:
            first, *others = judge.problem.rewards
            other = replace(judge.problem, rewards=(replace(first, value=first.value + 1), *others))
            try:
                product.api.load_policy(path, other)
            except product.api.InputError:
                pass
            else:
                raise FaultError("a saved policy is accepted for another problem")
    checks = judge.solution_checks(replace(solution, policy=policy), DEFAULT_EPSILON)
    expect_proved(checks.report().checks)
    earned = _value_of_chain(judge, checks.runs.chain)
    expect_near(product.api.evaluate(judge.problem, policy), earned, "the saved policy's value")


def copies(product: Product, judge: Judge, source: Random) -> None:
    """Checks that a problem and its solution survive deep copying and pickling."""
    solution = _solved(product, judge, source)
    pair = judge.problem, solution
    problem, solution = copy.deepcopy(pair) if source.random() < 0.5 else _through_pickle(pair)
    expect(problem, judge.problem, "the copy of a problem")
    expect_proved(judge.solution_checks(solution, DEFAULT_EPSILON).report().checks)


def _through_pickle(thing: Any) -> Any:
    """Returns a copy by pickling. That is safe, as only bytes made here are loaded."""
    return pickle.loads(pickle.dumps(thing))


def evaluation(product: Product, judge: Judge, source: Random) -> None:
    """Checks `evaluate` on a random memoryless policy, which may be stochastic.

    The value due is that of the Markov chain which the policy induces on the oracle's own MDP.
    """
    model = judge.optimum.listed(MAX_TRANSITIONS)[0]
    mixtures = dict[State, dict[str, Fraction]]()
    chain: list[list[Choice]] = [[] for _ in model]
    for (state, past), node in judge.optimum.node_of.items():
        actions = judge.domain.applicable(state)
        if not actions or not model[node] or judge.reference.history.ends[past]:
            chain[node] = list(model[node])
            continue
        if state not in mixtures:
            drawn = Counter(source.choices(actions, k=source.choice([1, 1, 4])))
            mixtures[state] = {a: Fraction(n, drawn.total()) for a, n in drawn.items()}
        parts = [(weight, model[node][actions.index(a)]) for a, weight in mixtures[state].items()]
        paid = sum((weight * choice[0] for weight, choice in parts), Fraction())
        chain[node] = [(paid, [(to, weight * p) for weight, (_, row) in parts for to, p in row])]

    def policy(state: State) -> object:
        if source.random() >= 0.5 and judge.has_tables:  # the state is also its own number
            state = judge.domain.state_of((cast("int", state),))
        mixture = mixtures[state]
        if len(mixture) == 1:
            return next(iter(mixture))
        return {action: float(chance) for action, chance in mixture.items()}

    try:
        due = _value_of_chain(judge, chain)
        is_refused = bool(
            judge.task.measure is Measure.REWARD
            and due == -math.inf
            and judge.optimum.at_the_start(judge.optimum.solved(chain))
        )
    except UnboundedError:
        is_refused = True
    if is_refused:
        raise DeclinedError
    expect_near(product.api.evaluate(judge.problem, policy), due, f"the value of {mixtures}")


def _expect_frequencies(judge: Judge, due: dict[State, Fraction], seen: Sequence[State]) -> None:
    """Checks that each state seen is possible, and each proposition about as frequent as is due."""
    expect(set(seen) - set(due), set(), "impossible states")
    for name in judge.problem.propositions:
        chance = sum(p for state, p in due.items() if name in state)
        share = sum(name in state for state in seen) / len(seen)
        expect_near(share, chance, f"how often {name} is drawn", _MOST_DEVIATION)


def simulation(product: Product, judge: Judge, source: Random) -> None:
    """Checks a few episodes of `simulate` stage by stage, and the frequencies of many."""
    problem = judge.problem
    policy = _solved(product, judge, source).policy
    seed = source.randrange(99)
    played = product.api.simulate(
        problem, policy, episodes=_EPISODES, steps=_STAGES, traces=_EPISODES, seed=seed
    )
    fired = Counter({reward.name: 0 for reward in problem.rewards})
    for trace, found in zip(played.traces, played.returns, strict=True):
        expect_near(found, _checked_return(judge, policy, trace), "an episode's return")
        fired.update(name for stage in trace for name in dict(stage.fired))
    expect_near(played.mean, sum(played.returns) / _EPISODES, "the mean")
    firings = {name: count / _EPISODES for name, count in fired.items()}
    expect(played.firings, firings, "the firings")
    many = product.api.simulate(
        problem, policy, episodes=_SAMPLES, steps=2, traces=_SAMPLES, seed=seed
    ).traces
    _expect_frequencies(judge, judge.reference.starts, [trace[0].state for trace in many])
    if len(judge.reference.starts) == 1 and all(len(trace) > 1 for trace in many):
        row = judge.domain.successors(judge.reference.start, many[0][0].action)
        _expect_frequencies(judge, row, [trace[1].state for trace in many])


def _checked_return(judge: Judge, policy: Policy, trace: Sequence[Any]) -> Value:
    """Checks each stage of a simulated episode and its length, and returns what it should earn."""
    problem = judge.problem
    task = judge.task
    states = [stage.state for stage in trace]
    earned = Fraction()
    expect(states[0] in judge.reference.starts, True, "a possible start")
    policy.reset()
    for number, stage in enumerate(trace):
        history = states[: number + 1]
        paid = zip(problem.rewards, semantics.payments(problem, history), strict=True)
        due = {reward.name: amount for reward, amount in paid if amount}
        is_met = semantics.meets_goal(problem, history)
        expect(stage.meets_goal, is_met, "meeting the goal")
        ends = is_met or not judge.domain.choices(stage.state)
        action = None if ends else policy.step(stage.state)
        action_reward = judge.domain.action_reward(stage.state, action) if action else 0
        expect(
            (dict(stage.fired), stage.action, stage.action_reward, stage.violated),
            (due, action, action_reward, ()),
            f"stage {number}",
        )
        total = sum(due.values(), Fraction(action_reward))
        if action:
            amount = objectives.step_reward(task, total)
        else:
            amount = objectives.ending(task, total, is_met=is_met)
        earned += task.sign * judge.discount**number * amount
    # On the way to a goal, the simulator may stop at an action that surely changes nothing.
    is_stuck = (
        action
        and task.measure is not Measure.REWARD
        and judge.domain.successors(states[-1], action) == {states[-1]: 1}
    )
    if action and not is_stuck:
        expect(len(trace), min(_STAGES, judge.horizon or _STAGES), "the length of an episode")
    is_over = not action or len(trace) == judge.horizon or len(trace) < _STAGES
    misses_goal = objectives.must_meet_goal(task) and not is_met and is_over
    return math.inf if misses_goal else earned


def environment(product: Product, judge: Judge, source: Random) -> None:
    """Checks the Gymnasium environment: its episodes, its memory and its frequencies."""
    if importlib.util.find_spec("gymnasium") is None:
        raise DeclinedError
    env = product.api.to_gymnasium(judge.problem, failure_reward=_FAILURE_REWARD)
    for _ in range(_EPISODES):
        _play_an_episode(judge, env, source)
    _expect_markovian_observations(judge, env)
    starts = [frozenset(env.reset()[1]["true"]) for _ in range(_SAMPLES)]
    _expect_frequencies(judge, judge.reference.starts, starts)
    if judge.horizon != 1 and len(judge.reference.starts) == 1 and judge.optimum.actions_at(0):
        action = source.choice(judge.optimum.actions_at(0))
        number = judge.problem.dynamics.action_names.index(action)
        seen = []
        for _ in range(_SAMPLES):
            env.reset()
            *_, info = env.step(number)
            seen.append(frozenset(info["true"]))
        _expect_frequencies(judge, judge.domain.successors(judge.reference.start, action), seen)


def _expect_markovian_observations(judge: Judge, env: Any) -> None:
    """Checks that histories with the same memory are due the same on reaching the same state."""
    history = judge.reference.history
    counts_rewards = judge.problem.aim.endswith(("reward", "cost"))
    walk = BreadthFirst(
        # `past` is the oracle's memory of the history. The environment's own memory starts at 0.
        *((s, past, env.next_memory(0, s)) for s, past in judge.reference.start_nodes)
    )
    dues: dict[tuple[int, State], object] = {}
    for state, past, memory in walk.nodes:
        if history.ends[past]:
            continue
        for action in judge.domain.choices(state):
            for successor in judge.domain.successors(state, action):
                after = history.read(past, successor)
                reward = history.reward[after] if counts_rewards else Fraction()
                due = reward, history.marks(after)
                first = dues.setdefault((memory, successor), due)
                expect(first, due, "what one observation is paid")
                walk.reach((successor, after, env.next_memory(memory, successor)), 0, action)


def _play_an_episode(judge: Judge, env: Any, source: Random) -> None:
    """Takes random actions, a few of them inapplicable, and checks all that each step returns."""
    problem = judge.problem
    domain = judge.domain
    names = judge.problem.dynamics.action_names
    (seen, memory), info = env.reset(seed=source.randrange(99))
    trace = [frozenset(info["true"])]
    due_memory = 0
    task = judge.task

    def on_arrival() -> Fraction:
        """Returns what reaching the last state of the trace adds to the objective."""
        paid = semantics.reward(problem, trace)
        if semantics.meets_goal(problem, trace):
            return objectives.ending(task, paid, is_met=True)
        return objectives.step_reward(task, paid) - objectives.step_reward(task, Fraction())

    while len(trace) < _STAGES:
        state = trace[-1]
        offered = () if any(semantics.marks(problem, trace)) else domain.choices(state)
        due_memory = env.next_memory(due_memory, state)
        shown = [seen] if judge.has_tables else list(seen)
        numbers = zip(domain.numbers_of(state) or (), domain.variables, strict=True)
        due_shown = [number - variable.low for number, variable in numbers]
        expect(
            (shown, memory, info["true"]),
            (due_shown, due_memory, tuple(sorted(state))),
            "the observation",
        )
        expect(
            [bool(bit) for bit in info["action_mask"]],
            [name in offered for name in names],
            "the mask",
        )
        expect_near(info["reward"], on_arrival(), "the stage's reward")
        if not offered:
            break
        action = source.choice(names if source.random() < 0.1 else offered)
        env = _through_pickle(env) if source.random() < 0.1 else env
        (seen, memory), reward, terminated, truncated, info = env.step(names.index(action))
        expect(truncated, len(trace) == judge.horizon, "truncated")
        if action not in offered:
            due_step = _FAILURE_REWARD, True
            expect((reward, terminated), due_step, "an action that is not applicable")
            return
        due = objectives.step_reward(task, domain.action_reward(state, action))
        trace.append(frozenset(info["true"]))
        expect(trace[-1] in domain.successors(state, action), True, "a possible successor")
        if truncated:
            expect_near(reward, due, "the last step's reward")
            return
        penalty = _FAILURE_REWARD if semantics.violates(problem, trace) else 0
        expect_near(reward, due + judge.discount * on_arrival() + penalty, "a step's reward")
        expect(
            terminated,
            any(semantics.marks(problem, trace)) or not domain.choices(trace[-1]),
            "terminated",
        )


def command_line(product: Product, judge: Judge, source: Random) -> None:
    """Checks `nmrdp solve`, with options that must override wrong values in the world file."""
    problem = judge.problem
    horizon = judge.horizon
    start = ",".join(judge.reference.start)
    words = ["--discount", str(judge.discount), "--init", start]
    if horizon:
        words += ["--horizon", str(horizon)]
    decoy = replace(
        problem,
        discount=Fraction(1, 3),
        horizon=horizon and 2,
        assignments={},
        rewards=problem.rewards[1:],
        goal=None,
        objective=None,
    )
    if problem.goal is not None:
        words += ["--goal", Printer(source).specification(problem.goal), "--objective", problem.aim]
    with tempfile.TemporaryDirectory() as folder:
        world = Path(folder, "world")
        rewards = Path(folder, "rewards")
        world.write_text(Printer().world(decoy), "utf-8")
        rewards.write_text(
            "".join(Printer().specifications(problem.rewards[:1])) + "// more", "utf-8"
        )
        answer = product.command(["solve", str(world), "--rewards", str(rewards), *words])
    answer |= {key: float(answer[key]) for key in ("value", "lower", "upper")}
    keys = ("value", "lower", "upper", "converged", "action", "horizon", "stopped")
    solution = replace(product.api.solve(problem), **{key: answer[key] for key in keys})
    checks = judge.solution_checks(replace(solution, action=None), DEFAULT_EPSILON)
    expect_proved(checks.report().checks)
    expect(
        (answer["converged"] or judge.may_cancel, answer["discount"]),
        (True, float(judge.discount)),
        "converged, and the discount",
    )
    expect(
        answer["action"] in ([*judge.optimum.actions_at(0)] or {None}),
        True,
        "an applicable action",
    )
