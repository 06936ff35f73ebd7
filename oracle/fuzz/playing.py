"""What users do with a solution: save it, evaluate it, simulate it, and learn in its
environment."""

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

from nmrdp.model import Measure, Solution, State

from ..hints import objectives
from ..hints.models import Choice, Model, Value, size_of
from ..hints.optimum import MAX_TRANSITIONS
from ..hints.reference import BreadthFirst
from ..hints.values import UnboundedError
from ..meaning import semantics
from ..verdicts.question import DEFAULT_EPSILON
from .judge import DeclinedError, FaultError, Judge, expect, expect_proved
from .printer import Printer
from .product import Product

_SAMPLES = 150
_MOST_DEVIATION = 0.28  # of a frequency; by Hoeffding, chance passes it less than once in 10^9


def expect_near(found: float, due: Value, what: str, within: float = 1e-7) -> None:
    if not (found == due or abs(found - due) <= within * size_of(1, due) < math.inf):
        raise FaultError(f"{what}: {found}, where {float(due)} is due")


def _solved(product: Product, judge: Judge, source: Random) -> Solution:
    fitting = [pair for pair in product.approaches if product.fits(*pair, judge.problem)]
    method, solver = source.choice(fitting)
    solution: Solution = product.api.solve(judge.problem, method=method, solver=solver)
    return solution


def _value_of_chain(judge: Judge, chain: Model) -> Value:
    earned = judge.optimum.at_the_start(judge.optimum.solved(chain))
    return judge.task.sign * (-math.inf if earned is None else earned[0])


def saved_policy(product: Product, judge: Judge, source: Random) -> None:
    solution = _solved(product, judge, source)
    with tempfile.TemporaryDirectory() as folder:
        product.api.save_policy(solution, judge.problem, path := Path(folder, "policy.json"))
        policy = product.api.load_policy(path, judge.problem)
        if judge.problem.rewards:
            first, *rest = judge.problem.rewards
            other = replace(judge.problem, rewards=(replace(first, value=first.value + 1), *rest))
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
    """Of a problem and its solution. What is unpickled here was pickled a line before."""
    solution = _solved(product, judge, source)
    pair = judge.problem, solution
    problem, solution = copy.deepcopy(pair) if source.random() < 0.5 else _through_pickle(pair)
    expect(problem, judge.problem, "the copy of a problem")
    expect_proved(judge.solution_checks(solution, DEFAULT_EPSILON).report().checks)


def _through_pickle(thing: Any) -> Any:
    return pickle.loads(pickle.dumps(thing))


def evaluation(product: Product, judge: Judge, source: Random) -> None:
    """A random function of the state, which may draw its action."""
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
        mixture = (
            mixtures[state]
            if source.random() < 0.5 or not judge.has_tables
            else mixtures[judge.domain.state_of((cast("int", state),))]
        )
        return (
            next(iter(mixture)) if len(mixture) == 1 else {a: float(p) for a, p in mixture.items()}
        )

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
    expect(set(seen) - set(due), set(), "impossible states")
    for name in judge.problem.propositions:
        chance = sum(p for state, p in due.items() if name in state)
        share = sum(name in state for state in seen) / len(seen)
        expect_near(share, chance, f"how often {name} is drawn", _MOST_DEVIATION)


def simulation(product: Product, judge: Judge, source: Random) -> None:
    problem = judge.problem
    policy = _solved(product, judge, source).policy
    seed = source.randrange(99)
    played = product.api.simulate(problem, policy, episodes=3, steps=7, traces=3, seed=seed)
    fired = Counter({reward.name: 0 for reward in problem.rewards})
    task = judge.task
    for trace, found in zip(played.traces, played.returns, strict=True):
        states = [stage.state for stage in trace]
        earned = Fraction()
        expect(states[0] in judge.reference.starts, True, "a possible start")
        policy.reset()
        for number, stage in enumerate(trace):
            paid = zip(
                problem.rewards, semantics.payments(problem, states[: number + 1]), strict=True
            )
            due = {reward.name: amount for reward, amount in paid if amount}
            is_met = semantics.meets_goal(problem, states[: number + 1])
            expect(stage.meets_goal, is_met, "meeting the goal")
            action = (
                None
                if is_met or not judge.domain.choices(stage.state)
                else policy.step(stage.state)
            )
            pays = judge.domain.action_reward(stage.state, action) if action else 0
            expect(
                (dict(stage.fired), stage.action, stage.action_reward, stage.violated),
                (due, action, pays, ()),
                f"stage {number}",
            )
            total = sum(due.values(), Fraction(pays))
            amount = (
                objectives.going_on(task, total)
                if action
                else objectives.ending(task, total, is_met=is_met)
            )
            earned += task.sign * judge.discount**number * amount
            fired.update(due.keys())
        is_stuck = (
            action
            and task.measure is not Measure.REWARD
            and judge.domain.successors(states[-1], action) == {states[-1]: 1}
        )
        if action and not is_stuck:
            expect(len(trace), min(7, judge.horizon or 7), "the length of an episode")
        is_over = not action or len(trace) == judge.horizon or len(trace) < 7
        is_lost = objectives.must_meet(task) and not is_met and is_over
        expect_near(found, math.inf if is_lost else earned, "an episode's return")
    expect_near(played.mean, sum(played.returns) / 3, "the mean")
    expect(played.firings, {name: count / 3 for name, count in fired.items()}, "the firings")
    many = product.api.simulate(
        problem, policy, episodes=_SAMPLES, steps=2, traces=_SAMPLES, seed=seed
    ).traces
    _expect_frequencies(judge, judge.reference.starts, [trace[0].state for trace in many])
    if len(judge.reference.starts) == 1 and all(len(trace) > 1 for trace in many):
        row = judge.domain.successors(judge.reference.start, many[0][0].action)
        _expect_frequencies(judge, row, [trace[1].state for trace in many])


def environment(product: Product, judge: Judge, source: Random) -> None:
    if importlib.util.find_spec("gymnasium") is None:
        raise DeclinedError
    problem = judge.problem
    history = judge.reference.history
    start = judge.reference.start
    env = product.api.to_gymnasium(problem, failure_reward=-9)
    for _ in range(3):
        _play_an_episode(judge, env, source)
    # The observation must decide what is paid: it may stand for several histories only if they
    # agree.
    walk = BreadthFirst(
        *((s, past, env.next_memory(0, s)) for s, past in judge.reference.entrances)
    )
    dues: dict[Any, Any] = {}
    for state, past, memory in walk.nodes:
        for action in () if history.ends[past] else judge.domain.choices(state):
            for successor in judge.domain.successors(state, action):
                after = history.read(past, successor)
                due = (
                    history.reward[after] * problem.aim.endswith(("reward", "cost")),
                    history.marks(after),
                )
                expect(
                    dues.setdefault((memory, successor), due), due, "what one observation is paid"
                )
                walk.reach((successor, after, env.next_memory(memory, successor)), 0, action)
    _expect_frequencies(
        judge, judge.reference.starts, [frozenset(env.reset()[1]["true"]) for _ in range(_SAMPLES)]
    )
    if judge.horizon != 1 and len(judge.reference.starts) == 1 and judge.optimum.actions_at(0):
        action = source.choice(judge.optimum.actions_at(0))
        seen = []
        for _ in range(_SAMPLES):
            env.reset()
            seen.append(frozenset(env.step(problem.dynamics.action_names.index(action))[4]["true"]))
        _expect_frequencies(judge, judge.domain.successors(start, action), seen)


def _play_an_episode(judge: Judge, env: Any, source: Random) -> None:
    problem = judge.problem
    domain = judge.domain
    names = judge.problem.dynamics.action_names
    (seen, memory), info = env.reset(seed=source.randrange(99))
    trace = [frozenset(info["true"])]
    due_memory = 0
    task = judge.task

    def on_arrival() -> Fraction:
        paid = semantics.reward(problem, trace)
        if semantics.meets_goal(problem, trace):
            return objectives.ending(task, paid, is_met=True)
        return objectives.going_on(task, paid) - objectives.going_on(task, Fraction())

    while len(trace) < 7:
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
            return expect((reward, terminated), (-9, True), "an action that is not applicable")
        due = objectives.going_on(task, domain.action_reward(state, action))
        trace.append(frozenset(info["true"]))
        expect(trace[-1] in domain.successors(state, action), True, "a possible successor")
        if truncated:
            return expect_near(reward, due, "the last step's reward")
        fails = semantics.violates(problem, trace)
        expect_near(
            reward,
            due + judge.discount * on_arrival() - 9 * fails,
            "a step's reward",
        )
        expect(
            terminated,
            any(semantics.marks(problem, trace)) or not domain.choices(trace[-1]),
            "terminated",
        )
    return None


def command_line(product: Product, judge: Judge, source: Random) -> None:
    """The terms and the start come as options, over others in the file."""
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
