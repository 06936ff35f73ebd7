"""Random PRISM and JANI properties, against expectimax over every run of an acyclic model.

Each run ends in an absorbing state within a few steps. So a property's value can be worked out
from its definition, run by run and in rationals, with no automaton and no fixed point.
"""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Any, NamedTuple

from nmrdp.model import Solution

from ..judge import FaultError, expect
from ..product import Product
from .expectations import Exact, expect_enclosed, loaded, showing
from .paths import (
    LABELS,
    Fragment,
    Path,
    PathFormula,
    PathMaker,
    holds,
    path_in_jani,
    path_in_prism,
    prism_steps,
    with_strictness_flipped,
)
from .programs import Branch, Command, Language, Program, Values, Variable, surely
from .terms import JANI_SYMBOLS, Term, apply, in_jani, value_of

_LAST_STATE = 5
_FIRST_ABSORBING_STATE = 4
_DISTRIBUTIONS = [["1"], ["1/2", "1/2"], ["1/4", "3/4"], ["1/10", "9/10"], ["1/3", "2/3"]]
_CONVERSES = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_PROPERTIES_A_MODEL = 4
_MOST_REDRAWS = 6
_CLEAR_MARGIN = Fraction(1, 10**4)


class Step(NamedTuple):
    """One step of a run: what holds in its state, and what the state and the action pay."""

    values: Mapping[str, Any]  # of the variables and the labels
    state_reward: Fraction
    action_reward: Fraction


Run = Sequence[Step]  # the last step repeats for ever


@dataclass(frozen=True)
class Quantity:
    """A random variable, and how a property asks for its expectation.

    PRISM writes `{operator}min=? [{body}]`. JANI writes `{"op": "{operator}min", **body}`.
    """

    of_run: Callable[[Run], Exact]
    operator: str
    body: Any


def acyclic_program(source: Random) -> Program:
    """A model in which `s` grows until it reaches an absorbing state, which pays nothing."""
    is_chain = source.random() < 0.25
    commands = []
    for state in range(_FIRST_ABSORBING_STATE):
        for _ in range(1 if is_chain else source.choice([1, 2, 2])):
            later = [state + 1, *range(state + 1, _LAST_STATE + 1)]
            branches = [
                Branch(Fraction(probability), {"s": source.choice(later)})
                for probability in source.choice(_DISTRIBUTIONS)
            ]
            reward = source.choice([Fraction(0), Fraction(1), Fraction(5, 2)])
            commands.append(Command(apply("=", "s", state), branches, reward))
    is_absorbing = apply(">=", "s", _FIRST_ABSORBING_STATE)
    commands.append(Command(is_absorbing, surely({})))
    labels: dict[str, Term] = {}
    for name in LABELS:
        first, second, third = (
            apply("=", "s", n) for n in source.sample(range(_LAST_STATE + 1), 3)
        )
        labels[name] = apply("|", first, apply("|", second, third))
    state_reward = apply("ite", is_absorbing, 0, apply("+", "s", 3))
    return Program([Variable("s", 0, _LAST_STATE, 0)], commands, state_reward, labels, is_chain)


def expectimax(program: Program, of_run: Callable[[Run], Exact], direction: str) -> Exact:
    """The least or greatest expectation over all policies, which may depend on the history."""
    best = min if direction == "min" else max
    observed = program.observations

    def value(past: Run, state: Values) -> Exact:
        state_reward = Fraction(value_of(program.state_reward, observed[state]))
        expectations: list[Exact] = []
        for reward, successors in program.reachable[state]:
            run = [*past, Step(observed[state], state_reward, reward)]
            if state in successors:
                return of_run(run)
            expectations.append(sum(p * value(run, after) for after, p in successors.items()))
        return best(expectations)

    return value([], program.start)


def _satisfies(run: Run, path: Path) -> bool:
    return holds(path, [step.values for step in run])


def _total_until(run: Run, goal: Path, reward: Callable[[Step], Fraction]) -> Exact:
    """The reward before the first prefix that meets the goal, which has no X or step bound."""
    for length in range(len(run)):
        if _satisfies(run[: length + 1], goal):
            return sum(map(reward, run[:length]), Fraction(0))
    return math.inf


def _total(steps: Run, reward: Callable[[Step], Fraction]) -> Fraction:
    return sum(map(reward, steps), Fraction(0))


def _first_steps(run: Run, count: int) -> Run:
    return [run[min(step, len(run) - 1)] for step in range(count)]


def _whole_reward(step: Step) -> Fraction:
    return step.state_reward + step.action_reward


def _indicator(path: Path) -> Callable[[Run], Exact]:
    return lambda run: Fraction(_satisfies(run, path))


def _probability(source: Random, language: Language, program: Program, way: str) -> Quantity:
    """A probability that, if it has step bounds, mostly changes when they are off by one."""
    fragment = source.choice([Fragment.CO_SAFE, Fragment.SAFETY])
    maker = PathMaker(source, language, _LAST_STATE)
    path = maker.path(fragment, source.choice([1, 1, 2]))
    for _ in range(_MOST_REDRAWS):
        misread = with_strictness_flipped(path)
        if misread == path:
            break
        value = expectimax(program, _indicator(path), way)
        if value != expectimax(program, _indicator(misread), way):
            break
        path = maker.with_other_conditions(path)
    if language is Language.PRISM:
        body: Any = path_in_prism(path, source)
    else:
        body = {"exp": path_in_jani(path, source)}
    return Quantity(_indicator(path), "P", body)


def _likely_target(source: Random) -> Term:
    """A condition that runs mostly reach, so that most expectations are finite."""
    late = apply(">=", "s", source.randint(1, _FIRST_ABSORBING_STATE))
    targets: list[Term] = [late, late, apply("|", late, "a"), "b"]
    return source.choice(targets)


def _prism_expectation(source: Random) -> Quantity:
    operator = source.choice(["R", "R{1}", "R{ONE}", 'R{"r"}', "R{2}", 'R{"twice"}'])

    def reward(step: Step) -> Fraction:
        return Fraction(2) if operator in ("R{2}", 'R{"twice"}') else _whole_reward(step)

    target = _likely_target(source)
    eventually = PathFormula("F", (target,))
    in_order = PathFormula("F", (PathFormula("&", (_likely_target(source), eventually)),))
    until = PathFormula("U", (apply("!=", "s", source.randint(1, _LAST_STATE)), target))
    goal = source.choice([eventually, eventually, in_order, until])
    goal_text = path_in_prism(goal, source)
    steps = source.randrange(4)
    discount = source.choice([Fraction(1, 2), Fraction(9, 10)])

    def cumulative(run: Run) -> Fraction:
        return _total(_first_steps(run, steps), reward)

    def discounted(run: Run) -> Fraction:
        weights = [discount**n for n in range(len(run))]
        weights[-1] /= 1 - discount
        return sum((w * reward(step) for w, step in zip(weights, run, strict=True)), Fraction(0))

    return source.choice(
        [
            Quantity(lambda run: _total_until(run, goal, reward), operator, goal_text),
            Quantity(lambda run: _total_until(run, goal, lambda _: Fraction(1)), "T", goal_text),
            Quantity(cumulative, operator, f"C<={prism_steps(steps, source)}"),
            Quantity(cumulative, operator, f"C<{prism_steps(steps + 1, source)}"),
            Quantity(discounted, operator, f"Cdiscount={float(discount)}"),
            Quantity(lambda run: _total(run, _whole_reward), "R", "C"),
        ]
    )


def _jani_expectation(source: Random) -> Quantity:
    """The transient variable `r` has the action's reward in a step, and the state's on exit."""
    accumulate = source.choice([["steps"], ["steps"], ["exit"], ["steps", "exit"]])
    amounts: list[Term] = ["r", "r", apply("*", 3, "r"), apply("*", "r", Fraction(1, 2))]
    bound = source.choice(["reach", "reach", "step-instant", None])
    if bound:  # otherwise an absorbing state would pay for ever
        amounts += [1, 2, apply("+", "r", 1), apply("-", 9, "r")]
    amount = source.choice(amounts)

    def reward(step: Step) -> Fraction:
        paid = {"steps": step.action_reward, "exit": step.state_reward}
        return sum((value_of(amount, {"r": paid[when]}) for when in accumulate), Fraction(0))

    body = {"exp": in_jani(amount), "accumulate": accumulate}
    if bound == "reach":
        target = _likely_target(source)
        goal = PathFormula("F", (target,))
        body[bound] = in_jani(target)
        return Quantity(lambda run: _total_until(run, goal, reward), "E", body)
    if bound == "step-instant":
        steps = source.randrange(4)
        body[bound] = steps
        return Quantity(lambda run: _total(_first_steps(run, steps), reward), "E", body)
    return Quantity(lambda run: _total(run, reward), "E", body)


class Threshold(NamedTuple):
    """The property is `value {comparison} number`."""

    comparison: str
    number: Fraction


def _threshold(source: Random, quantity: Quantity, value: Exact) -> Threshold | None:
    """Most thresholds tie with the value, or differ from it by less than a float can show."""
    if source.random() < 0.15:
        return None
    number = Fraction(7) if value == math.inf else Fraction(value)
    offset = Fraction(source.choice(["0", "0", "0", "0", "1e-20", "1e-20", "1e-8", "1/8"]))
    number = max(Fraction(0), number + source.choice([-1, 1]) * offset)
    if quantity.operator == "P":
        number = min(number, Fraction(1))
    return Threshold(source.choice(list(_CONVERSES)), number)


def _prism_property(
    source: Random, program: Program, quantity: Quantity, way: str, threshold: Threshold | None
) -> str:
    if threshold is None:
        question = "=?"
        is_implied = program.is_chain
    else:
        question = f"{threshold.comparison}{threshold.number}"
        # Without min or max, a threshold must hold under every policy.
        worst = "min" if ">" in threshold.comparison else "max"
        is_implied = program.is_chain or way == worst
    written_way = "" if is_implied and source.random() < 0.8 else way
    return f"{quantity.operator}{written_way}{question} [{quantity.body}]"


def _jani_property(
    source: Random, quantity: Quantity, way: str, threshold: Threshold | None
) -> dict[str, Any]:
    node = {"op": quantity.operator + way, **quantity.body}
    functions = ["values", "min", "max", "sum", "avg"]
    if threshold is not None:
        functions = ["values", "∀", "∃"]
        comparison = threshold.comparison
        sides = [node, in_jani(threshold.number)]
        if source.random() < 0.6:
            comparison = _CONVERSES[comparison]
            sides.reverse()
        node = {"op": JANI_SYMBOLS.get(comparison, comparison), "left": sides[0], "right": sides[1]}
    function = source.choice(functions)
    return {"op": "filter", "fun": function, "states": {"op": "initial"}, "values": node}


def expect_answer(solution: Solution, value: Exact, threshold: Threshold | None) -> None:
    """A verdict may be withheld only if the threshold is near the value and within the bounds."""
    expect_enclosed(solution, value, value)
    if solution.lower != solution.upper and not solution.upper - solution.lower < _CLEAR_MARGIN:
        raise FaultError(f"the bounds [{solution.lower}, {solution.upper}] are far apart")
    if threshold is None:
        expect(solution.holds, None, "the verdict")
        return
    is_in_doubt = (
        solution.lower < solution.upper and solution.lower <= threshold.number <= solution.upper
    )
    if solution.holds is not None or not is_in_doubt:
        truth = value_of(apply(threshold.comparison, "value", threshold.number), {"value": value})
        expect(solution.holds, truth, f"the verdict on the value {value}")


def random_properties(language: Language, product: Product, source: Random) -> None:
    """Checks the product's answers to a few random properties of one random acyclic model."""
    program = acyclic_program(source)
    for _ in range(_PROPERTIES_A_MODEL):
        way = source.choice(["min", "max"])
        if source.random() < 0.7:
            quantity = _probability(source, language, program, way)
        elif language is Language.PRISM:
            quantity = _prism_expectation(source)
        else:
            quantity = _jani_expectation(source)
        value = expectimax(program, quantity.of_run, way)
        threshold = _threshold(source, quantity, value)
        if language is Language.PRISM:
            asked = _prism_property(source, program, quantity, way, threshold)
            text = f'{program.in_prism()}\nconst ONE = 1;\nrewards "twice" true : 2; endrewards'
        else:
            asked = "asked"
            expression = _jani_property(source, quantity, way, threshold)
            declared = [{"name": asked, "expression": expression}]
            text = json.dumps({"properties": declared, **program.in_jani()})
        with showing(f"the property {asked} of\n{text}"):
            solution = product.api.solve(loaded(product, text, property=asked))
            expect_answer(solution, value, threshold)
