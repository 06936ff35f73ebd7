"""Random PRISM models, each of whose expressions is made together with its meaning in Python."""

import contextlib
import itertools
import math
import operator
import pickle
import random
from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.api.building import with_overrides
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.commands.delete_relaxation import UNREACHABLE, DeleteRelaxation
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis
from nmrdp.spaces.commands.packing import Packing
from nmrdp.spaces.commands.space import CommandSpace
from tests.readers.editing import loaded
from tests.sizes import at_some_size

# With x, the ranges of `pad` and `gap` fill a word exactly, so y and b lie in a second one.
VARIABLES = """
    x : [-2..2] init 1; pad : [0..pow(2, 53)] init 5; gap : [0..31]; y : [1..4] init 2; b : bool;
"""
STATES = [
    {"x": x, "pad": 5, "gap": 0, "y": y, "b": b}
    for x, y, b in itertools.product(range(-2, 3), range(1, 5), (False, True))
]


class Term(NamedTuple):
    text: str
    value_in: Any  # a function of the state


def first_that_holds(p, a, q, b):
    """The meaning of `p ? a : q ? b : 3`."""
    if p:
        return a
    return b if q else 3


# By the kind of the result: the text, the kinds of the operands, and the meaning.
FORMS = {
    "int": [
        ("{} + {}", "int int", operator.add),
        ("{} - {}", "int int", operator.sub),
        ("{} * {}", "int int", operator.mul),
        ("min({}, {})", "int int", min),
        ("max({}, {})", "int int", max),
        ("mod({}, 3)", "int", lambda a: a % 3),
        ("mod({}, 1 + pow({}, 2))", "int int", lambda a, b: a % (1 + b * b)),
        ("floor({} / 2)", "int", lambda a: a // 2),
        ("ceil({})", "real", math.ceil),
        (
            "{} ? {} : {} ? {} : 3",
            "bool int bool int",
            first_that_holds,
        ),
    ],
    "real": [
        ("{} / max(1, {})", "int int", lambda a, b: Fraction(a, max(1, b))),
        ("0.5 * {} - {}", "int real", lambda a, b: Fraction(a, 2) - b),
    ],
    "bool": [
        ("{} < {}", "int int", operator.lt),
        ("{} <= {}", "int int", operator.le),
        ("{} = {}", "int int", operator.eq),
        ("{} >= {}", "real int", operator.ge),
        ("{} = {}", "bool bool", operator.eq),
        ("{} & !{}", "bool bool", lambda p, q: p and not q),
        ("{} | {}", "bool bool", operator.or_),
        ("{} ? {} : {}", "bool bool bool", lambda p, q, r: q if p else r),
    ],
}


def random_term(source, kind, depth=2):
    if depth == 0:
        text = source.choice(["b"] if kind == "bool" else ["x", "x", "y", "y", "-1", "0", "2"])
        return Term(text, lambda state: state[text] if text in state else int(text))
    pattern, kinds, meaning = source.choice(FORMS[kind])
    args = [random_term(source, each, source.randrange(depth)) for each in kinds.split()]
    text = pattern.format(*(f"({arg.text})" for arg in args))
    return Term(f"({text})", lambda state: meaning(*(arg.value_in(state) for arg in args)))


class Command:
    """With a chance that depends on y it sets x and b, and otherwise y."""

    def __init__(self, source, label):
        self.label = label
        self.guard, self.b = (random_term(source, "bool", 3) for _ in range(2))
        self.x, self.y = (random_term(source, "int") for _ in range(2))
        self.paid = random_term(source, "real")
        self.is_fair = source.random() < 0.5

    def text(self):
        chance = "0.5" if self.is_fair else "(y - 1) / 3"
        first = f"{chance} : (x' = mod({self.x.text}, 5) - 2) & (b' = {self.b.text})"
        second = f"1 - {chance} : (y' = mod({self.y.text}, 4) + 1)"
        third = "0 : (y' = 1)"
        return f"[{self.label}] {self.guard.text} -> {first} + {third} + {second};"

    def outcomes(self, state):
        chance = Fraction(1, 2) if self.is_fair else Fraction(state["y"] - 1, 3)
        first = {**state, "x": self.x.value_in(state) % 5 - 2, "b": self.b.value_in(state)}
        second = {**state, "y": self.y.value_in(state) % 4 + 1}
        return Counter({key(first): chance}) + Counter({key(second): 1 - chance})


def key(state):
    return tuple(state.values())


class Example:
    def __init__(self, seed, kind):
        source = random.Random(seed)
        self.kind = kind
        self.commands = [Command(source, label) for label in ("p", "q", "r")]
        self.goal = random_term(source, "bool", 3)

    def text(self):
        commands = " ".join(command.text() for command in self.commands)
        resets = "[reset] x = 1 -> 0.5 : (x' = -2) & (y' = 4) + 0.5 : (b' = !b);"
        rewards = " ".join(f"[{each.label}] true : {each.paid.text};" for each in self.commands)
        return (
            f"{self.kind} module m {VARIABLES} {commands} {resets} endmodule "
            f'rewards {rewards} b : y; endrewards label "goal" = {self.goal.text};'
        )

    def choices(self, state):
        """What each action pays, and its outcomes."""
        own = state["y"] * state["b"]
        choices = {
            each.label: (own + each.paid.value_in(state), each.outcomes(state))
            for each in self.commands
            if each.guard.value_in(state)
        }
        if state["x"] == 1:
            after = [{**state, "x": -2, "y": 4}, {**state, "b": not state["b"]}]
            choices["reset"] = own, dict.fromkeys(map(key, after), Fraction(1, 2))
        choices = choices or {"(stay)": (own, {key(state): 1})}
        if self.kind == "mdp":
            return choices
        mixed = Counter()
        for _, outcomes in choices.values():
            mixed.update({after: Fraction(p) / len(choices) for after, p in outcomes.items()})
        return {
            "(step)": (Fraction(sum(paid for paid, _ in choices.values()), len(choices)), mixed)
        }


@pytest.mark.parametrize("seed", range(15))
def test_the_kernels_and_the_interpreter_both_follow_the_text(seed, tmp_path):
    example = Example(seed, "dtmc" if seed % 5 == 0 else "mdp")
    problem = loaded(tmp_path, "m.prism", example.text())
    problem = with_overrides(problem, goal="goal", objective="reward")
    with at_some_size(seed):
        space = CommandSpace(problem, Budget())
        while (waiting := np.flatnonzero(space.choice_start.values < 0)).size:
            space.expand(waiting.astype(np.int32))
    names, matrix = space.as_matrix(np.arange(len(space)))
    states = [dict(zip(names, row, strict=True)) for row in matrix.tolist()]
    goals = space.labels(np.arange(len(space)))["goal"]
    least, most = space.action_reward_bounds
    interpreter = space.interpreter

    assert states[0] == {"x": 1, "pad": 5, "gap": 0, "y": 2, "b": False}
    for number, state in enumerate(states):
        expected = example.choices(state)
        assert goals[number] == example.goal.value_in(state)
        assert interpreter.observed(state) == space.state(number)
        assert interpreter.applicable(space.state(number)) == tuple(expected)
        choices = range(space.choice_start.values[number], space.choice_stop.values[number])
        assert [space.actions[space.action.values[choice]] for choice in choices] == list(expected)
        for choice, (action, (paid, outcomes)) in zip(choices, expected.items(), strict=True):
            entries = range(*space.entry_start.values[choice : choice + 2])
            found = {
                key(states[space.successor.values[e]]): space.probability.values[e] for e in entries
            }
            assert len(entries) == len(outcomes)
            assert found == pytest.approx(dict(outcomes))
            assert space.action_reward.values[choice] == pytest.approx(paid)
            assert interpreter.outcomes(key(state), action) == outcomes
            assert interpreter.action_reward(space.state(number), action) == paid
            assert (
                interpreter.sample(space.state(number), action, random.Random(choice)).numbers
                in outcomes
            )
            assert least <= paid <= most
    assert np.array_equal(pickle.loads(pickle.dumps(space)).packed_states, space.packed_states)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("solver", ["auto", "lao-vi"])
def test_the_value_of_a_random_model(solver, seed, tmp_path):
    example = Example(50 + seed, "mdp")
    choices = {key(state): example.choices(state).values() for state in STATES}
    values = dict.fromkeys(choices, 0.0)
    for _ in range(16):
        values = {
            state: max(paid + sum(p * values[t] for t, p in row.items()) / 4 for paid, row in own)
            for state, own in choices.items()
        }
    problem = loaded(tmp_path, "m.prism", example.text())
    with at_some_size(seed):
        solution = nmrdp.solve(problem, discount=0.25, solver=solver)
    assert solution.value == pytest.approx(values[1, 5, 0, 2, False], abs=1e-6)
    achieved = nmrdp.evaluate(problem, solution.policy, discount=0.25)
    assert achieved == pytest.approx(solution.value, abs=2e-6)


def definition_of(text, folder):
    model = f"mdp module m {VARIABLES} endmodule formula f = {text};"
    dynamics = loaded(folder, "m.prism", model).dynamics
    return IntervalAnalysis(dynamics.variables), dynamics.vocabulary.definitions["f"]


@pytest.mark.parametrize(
    ("text", "interval", "is_machine_exact"),
    [
        ("x + y + 1", (0, 7), True),
        ("x - y", (-6, 1), True),
        ("(x - 1) * y", (-12, 4), True),
        ("min(x, y)", (-2, 2), True),
        ("max(x, y)", (1, 4), True),
        ("b ? y : x", (-2, 4), True),
        ("x < y", (0, 1), True),
        ("floor(y / 2)", (0, 2), True),
        ("mod(x, 1)", (0, 0), True),
        ("mod(x, 0)", (0, 0), False),
        ("mod(x, y)", (0, 3), False),
        ("6 / y", (1.5, 6), False),
        ("y / x", (-4, 4), False),
        ("6 / (y - 1)", (-6, 6), False),
        ("6 / (y - 4)", (-6, 6), False),
        ("6 / (y - 5)", (-6, -1.5), False),
        ("6 / (y - 0.5)", (Fraction(12, 7), 12), False),
        ("6 / (y - 1.0)", (-math.inf, math.inf), False),
        ("6 / (y - 4.0)", (-math.inf, math.inf), False),
        ("1 + pow(y, x)", (-math.inf, math.inf), False),
        ("pad * 127", (0, 127 * 2**53), True),
        ("pad * 128", (0, 2**60), False),
    ],
)
def test_interval_arithmetic(text, interval, is_machine_exact, tmp_path):
    intervals, expression = definition_of(text, tmp_path)
    assert (intervals.of(expression), intervals.is_machine_exact(expression)) == (
        interval,
        is_machine_exact,
    )


@pytest.mark.parametrize(
    ("rewards", "bounds"),
    [
        ("[a] true : y; [c] true : 2;", (1, 4)),
        ("[a] b : -y; [a] true : 7; [c] true : 5;", (3, 7)),
        ("true : 10; [a] true : pow(x, 2);", (10, 14)),
    ],
)
def test_bounds_on_what_a_move_pays(rewards, bounds, tmp_path):
    model = f"mdp module m {VARIABLES} [a] b -> true; [c] b -> true; endmodule"
    problem = loaded(tmp_path, "m.prism", f"{model} rewards {rewards} endrewards")
    low, high = CommandSpace(problem, Budget()).move_reward_bounds
    assert low <= bounds[0] <= bounds[1] <= high
    assert (low, high) == pytest.approx(bounds)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("true -> (y' = y + 1)", r"y would become 5, outside its range \[1..4\]"),
        ("true -> (y' = y - 1)", "y would become 0"),
        ("true -> (y' = 5)", "y would become 5"),
        ("true -> (y' = 0)", "y would become 0"),
        ("true -> (y' = y / 2)", "y would become 0.5"),
        ("true -> 0.5 : true + 0.25 : true", "sum to 0.75, not 1"),
        ("true -> y : true + 1 - y : true", "the probability -1 is negative"),
        ("x = 1 & 1 / (x - 1) > 0 -> true", "divided by zero, in the state .*x=1"),
        ("x = 0 | 1 / (x - 1) > 0 -> true", "divided by zero"),
        ("true -> (b' = mod(1, x - 1) = 0)", "mod needs a positive divisor"),
        ("true -> (x' = 0)", "7 is divided by zero"),
        ("x = 0 & 1 / (x - 1) > 0 -> true", None),
        ("x = 1 | 1 / (x - 1) > 0 -> true", None),
        ("false -> 0.5 : (y' = 9)", None),
    ],
)
def test_an_error_counts_only_where_it_is_reached(command, cause, tmp_path):
    text = f"mdp module m {VARIABLES} [] {command}; endmodule rewards true : 7 / x; endrewards"
    problem = loaded(tmp_path, "m.prism", text)
    with pytest.raises(InputError, match=cause) if cause else contextlib.nullcontext():
        assert nmrdp.solve(problem, discount=0.5).value == pytest.approx(14)


def test_many_outcomes_of_synchronised_modules_are_merged(tmp_path):
    """Each of six coins adds nothing with chance 3/4, by two different branches."""
    coin = "module m{0} c{0} : bool; [go] !c0 -> 0.25 : (c{0}' = true) + 0.25 : true + 0.5 : true;"
    text = "mdp " + " ".join(coin.format(n) + " endmodule" for n in range(6))
    space = CommandSpace(loaded(tmp_path, "m.prism", text), Budget())
    space.expand(np.zeros(1, np.int32))
    heads = space.as_matrix(space.successor.values)[1].sum(axis=1)
    assert len(heads) == 64
    assert space.probability.values == pytest.approx(0.25**heads * 0.75 ** (6 - heads))


@pytest.mark.parametrize(
    ("state", "outcome"),
    [
        ({"x": -2, "y": "4", "b": "TRUE"}, (-2, 4, 1)),
        ({"x": 2, "y": 1, "b": 1}, (2, 1, 1)),
        (["x=0", "y=1", "init", "{x > 9}"], (0, 1, 0)),
        (["x=0", "y=1", "b"], (0, 1, 1)),
        ({"x": 0}, "gives no value to y"),
        ({"x": 3}, "x cannot be 3; its values are -2 to 2"),
        ({"x": 0.5}, "x cannot be 0.5"),
        ({"b": "1"}, "b cannot be 1; its values are false, true"),
        (["z"], "the model has no variable z"),
    ],
)
def test_a_state_as_a_user_gives_it(state, outcome, tmp_path):
    problem = loaded(
        tmp_path, "m.prism", "mdp module m x : [-2..2]; y : [1..4]; b : bool; endmodule"
    )
    values_of = CommandSpace(problem, Budget()).interpreter.values_of
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            values_of(state)
    else:
        assert values_of(state) == outcome


def test_the_relaxation_of_a_chain_of_facts(tmp_path):
    """A step leads from each fact to the next. The step from f60 needs the key too."""
    facts = [f"f{n}" for n in range(64)]
    step = "[] {guard} -> 0.5 : ({next}' = true) & ({own}' = false) + 0.5 : true;"
    steps = [
        step.format(guard="f60 & key" if own == "f60" else own, own=own, next=following)
        for own, following in itertools.pairwise(facts)
    ]
    declared = " ".join(f"{name} : bool;" for name in [*facts, "key"])
    text = f"mdp module m {declared} {' '.join(steps)} endmodule"
    problem = with_overrides(loaded(tmp_path, "m.prism", text), goal="f62 and f63")
    relaxation = DeleteRelaxation(problem)
    packing = Packing(problem.dynamics.variables)

    def rows(*states):
        return packing.pack([int(name in state) for name in [*facts, "key"]] for state in states)

    # More states than the bits of a word, so that they take two batches.
    states = [{"f58", "key"}, {"f58"}, {"f61"}, {"f62", "f63"}, {"f63", "key"}] * 13
    most, sums = relaxation.distances(rows(*states))
    assert most.tolist() == [5, UNREACHABLE, 2, 0, UNREACHABLE] * 13
    assert sums[most >= 0].tolist() == [9, 3, 0] * 13

    packed = rows(*[{"f58", "key"}, {"f61", "key"}, {"f60", "f63"}] * 21)
    relaxation.forget(packed)
    assert packed.tolist() == rows(*[{"f58", "key"}, {"f61"}, {"f63"}] * 21).tolist()
