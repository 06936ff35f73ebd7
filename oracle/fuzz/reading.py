"""Round-trip tests of the ways in: world files, SPUDD files, the Python builders, and arrays.

Both the planner and the oracle start from the `Problem` that was read, so a misreading would fool
both. Each test here therefore starts from a drawn problem, expresses it in one of those ways, and
compares what the product reads with what was meant. The comparison is of plain tuples, so it does
not rely on the equality of formulae, which is also under test.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A `Product`
holds the parts of it that are called.
"""

import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random
from types import SimpleNamespace
from typing import Any

import numpy as np

from nmrdp.model import (
    TRUE,
    Branch,
    ExplicitDynamics,
    FactoredDynamics,
    Formula,
    Op,
    Problem,
    RewardMachine,
    Tree,
)

from ..hints.stepwise import stepwise_domain_of
from ..meaning.semantics import machine_step
from ..meaning.trees import every_state
from .judge import Judge, expect
from .maker import FEATURES, LOGICS, Maker
from .printer import Printer, plain_condition
from .product import Product

# Legal names that a reader might take for keywords or numbers.
_ODD_NAMES = ["p", "q1", "2nd", "thé", "Goal", "discount", "prv_", "notx"]
_ENCODINGS = ["utf-8", "utf-8", "utf-8-sig", "utf-16"]


def shape(formula: Formula | RewardMachine) -> Any:
    """Returns the structure of a formula or a machine, as nested tuples and lists."""
    if isinstance(formula, RewardMachine):
        edges = [
            (e.source, e.target, shape(plain_condition(e.condition)), e.reward)
            for e in formula.edges
        ]
        return formula.initial, sorted(formula.terminal), edges
    return formula.name or formula.op.name, *map(shape, formula.args)


def _described(problem: Problem) -> dict[str, Any]:
    """Returns all that the problem says, with trees and preconditions as their effect in each
    state."""
    domain = stepwise_domain_of(problem)
    described: dict[str, Any] = {
        "the propositions": problem.propositions,
        "the start": dict(problem.assignments),
        "the discount and horizon": (problem.discount, problem.horizon),
        "the goal": (None if problem.goal is None else shape(problem.goal), problem.objective),
        "the rewards": {r.name: (r.value, shape(r.formula)) for r in problem.rewards},
        "the control knowledge": {c.name: shape(c.formula) for c in problem.control},
    }
    for state in every_state(problem.propositions):
        described[f"the actions in {sorted(state)}"] = {
            a: (domain.action_reward(state, a), domain.successors(state, a))
            for a in domain.applicable(state)
        }
    return described


def _expect_same(read: Problem, meant: Problem, text: str = "") -> None:
    """Raises `FaultError` at the first difference, quoting the `text` that was read."""
    found = _described(read)
    for what, due in _described(meant).items():
        expect(found.get(what), due, what, f"in\n{text}" if text else "")


def _problems(judge: Judge, source: Random) -> Iterator[Problem]:
    """Yields the drawn problem, and one with odd names and formulae too large to solve."""
    yield judge.drawn
    yield Maker(source.randrange, source.sample(_ODD_NAMES, 3)).for_reading(LOGICS, FEATURES)


def _load(
    product: Product, source: Random, main: str, files: dict[str, str], rewards: bool = False
) -> Problem:
    """Writes the files in random encodings and line endings, and has the product load `main`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {**files, "main": main}.items():
            Path(folder, name).write_text(
                text, source.choice(_ENCODINGS), newline=source.choice(["\n", "\r\n"])
            )
        problem: Problem = product.api.load(
            Path(folder, "main"), rewards=Path(folder, "rewards") if rewards else None
        )
    return problem


def world_files(product: Product, judge: Judge, source: Random) -> None:
    """Checks that a world file in a random spelling is read as it was meant."""
    for problem in _problems(judge, source):
        printer = Printer(source)
        text = printer.world(problem)
        _expect_same(_load(product, source, text, printer.files), problem, text)


def saved_worlds(product: Product, judge: Judge, source: Random) -> None:
    """Checks that the product reads back the world files that it writes."""
    for problem in _problems(judge, source):
        text = product.api.unparse(problem)
        read = product.api.parse(text)
        # A saved machine spells `->` and `<->` out in its own way, so it is compared as it pays.
        pairs = list(zip(read.rewards, problem.rewards, strict=True))
        for saved, meant in ((a.formula, b.formula) for a, b in pairs):
            if isinstance(meant, RewardMachine):
                expect(_table(saved, problem), _table(meant, problem), "a machine", f"in\n{text}")
        rewards = [
            replace(a, formula=b.formula) if isinstance(b.formula, RewardMachine) else a
            for a, b in pairs
        ]
        _expect_same(replace(read, rewards=rewards), problem, text)


def _table(machine: RewardMachine, problem: Problem) -> object:
    """Returns the machine's initial state, and its step from each state on each letter."""
    states = every_state(problem.propositions)
    sources = sorted({e.source for e in machine.edges})
    return machine.initial, [(at, machine_step(machine, at, s)) for at in sources for s in states]


def spudd_files(product: Product, judge: Judge, source: Random) -> None:
    """Checks that a SPUDD file, with the formulae in a second file, is read as it was meant."""

    def rounded(tree: Tree) -> Tree:
        if isinstance(tree, Branch):
            return Branch(tree.test, rounded(tree.if_true), rounded(tree.if_false))
        return round(tree, 4)

    problem = judge.drawn
    assert isinstance(problem.dynamics, FactoredDynamics)
    actions = [
        replace(a, precondition=TRUE, effects={n: rounded(t) for n, t in a.effects.items()})
        for a in problem.dynamics.actions
    ]
    start = {name: source.random() < 0.5 for name in problem.propositions}
    problem = replace(
        problem,
        dynamics=FactoredDynamics(tuple(actions)),
        assignments=start,
        goal=None,
        objective=None,
    )
    printer = Printer(source)
    reward = Maker(source.randrange, problem.propositions).reward_tree(2)
    text = printer.spudd(problem, reward)
    added = "\n".join(printer.specifications(problem.specifications))
    read = _load(
        product, source, text, {**printer.files, "rewards": added + "// more"}, rewards=True
    )
    paid = FactoredDynamics(tuple(replace(a, rewards=(*a.rewards, reward)) for a in actions))
    _expect_same(read, replace(problem, dynamics=paid), f"{text}\nwith\n{added}")


def python_builders(product: Product, judge: Judge, source: Random) -> None:
    """Checks that the Python functions build the drawn formulae and the drawn problem.

    Formulae are hash-consed, so each is also built with its arguments reversed and repeated. A
    cache that confused such near misses would return the wrong one.
    """
    api = product.api
    builders = {
        Op.NOT: lambda f: ~f, Op.IMPLIES: lambda f, g: f >> g, Op.IFF: api.iff, Op.SNC: api.snc,
        Op.PDI: api.pdi, Op.PBX: api.pbx, Op.FUT: api.fut, Op.FBX: api.fbx, Op.PRV: api.prv,
        Op.NXT: api.nxt, Op.AND: lambda *fs: api.all_of(fs), Op.OR: lambda *fs: api.any_of(fs),
    }  # fmt: skip

    def visit(formula: Formula) -> list[Any]:
        """Checks the builder of each subformula, and returns their shapes in post-order."""
        op = formula.op
        args = formula.args
        steps = source.randrange(8)
        for order in [args[::-1], args, args[:1] * len(args)] if op in builders else []:
            expect(shape(builders[op](*order)), (op.name, *map(shape, order)), "a built formula")
        if op in (Op.PRV, Op.NXT):
            due = shape(args[0])
            for _ in range(steps):
                due = op.name, due
            expect(shape(builders[op](args[0], steps)), due, f"{op.value} of {steps} steps")
        return [*(each for arg in args for each in visit(arg)), shape(formula)]

    def as_tuple(tree: Tree) -> Any:
        if isinstance(tree, Branch):
            return tree.test, as_tuple(tree.if_true), as_tuple(tree.if_false)
        return float(tree) if 10**6 % tree.denominator == 0 else source.choice([tree, str(tree)])

    problem = judge.drawn
    for formula in (each.formula for each in problem.specifications):
        if isinstance(formula, Formula):
            due = list(dict.fromkeys(visit(formula)))
            expect([shape(each) for each in api.subformulae(formula)], due, "the subformulae")
    assert isinstance(problem.dynamics, FactoredDynamics)
    actions = [replace(a, rewards=a.rewards[:1]) for a in problem.dynamics.actions]
    built = api.build(
        [
            api.action(
                a.name,
                {name: as_tuple(tree) for name, tree in a.effects.items()},
                precondition=Printer(source).specification(a.precondition),
                reward=as_tuple(a.rewards[0]) if a.rewards else 0,
            )
            for a in actions
        ],
        rewards={r.name: (as_tuple(r.value), r.formula) for r in problem.rewards},
        control={c.name: Printer(source).specification(c.formula) for c in problem.control},
        discount=problem.discount if problem.discount is None else as_tuple(problem.discount),
        horizon=problem.horizon,
        goal=None if problem.goal is None else Printer(source).specification(problem.goal),
        objective=problem.objective,
    )
    meant = replace(
        problem,
        dynamics=FactoredDynamics(tuple(actions)),
        assignments={},
        propositions=built.propositions,
    )
    _expect_same(pickle.loads(pickle.dumps(built)), meant)


def arrays(product: Product, judge: Judge, source: Random) -> None:
    """Checks that explicit dynamics are read from dense or sparse matrices, or a Gymnasium
    table."""
    from scipy import sparse

    meant = judge.problem.dynamics
    assert isinstance(meant, ExplicitDynamics)
    names = meant.action_names
    count = len(meant.states)
    matrices = np.zeros((len(names), count, count))
    paid = np.zeros((count, len(names)))
    table: dict[int, dict[int, list[Any]]] = {state: {} for state in range(count)}
    for state, rows in enumerate(meant.transitions):
        for name, row in rows.items():
            action = names.index(name)
            reward = float(judge.domain.action_reward(meant.states[state], name))
            paid[state, action] = reward
            matrices[action, state, [to for to, _ in row]] = [float(p) for _, p in row]
            # A table may list a successor twice, so each is given as two halves.
            table[state][action] = [
                (float(p) / 2, to, reward, to in meant.terminal) for to, p in row
            ] * 2
    initial = np.zeros(count)
    initial[[state for state, _ in meant.start_distribution]] = meant.start_distribution.chances
    masks = {
        p: np.array([p in state for state in meant.states]) for p in judge.problem.propositions
    }
    labels = source.choice(
        [masks, {p: np.flatnonzero(m) for p, m in masks.items()}, list(meant.states)]
    )
    if (
        source.random() < 0.3
        and all(map(any, masks.values()))
        and not initial[list(meant.terminal)].any()  # a table cannot say that a start ends the run
        and any(len(names) - 1 in own for own in table.values())
    ):
        read = product.api.from_gymnasium(
            SimpleNamespace(P=table), labels, initial=initial, actions=names
        ).dynamics
        terminal = meant.terminal & read.terminal  # one that no run enters cannot be told
    else:
        kind: Any = source.choice(
            [np.asarray, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist]
        )
        read = product.api.from_arrays(
            dict(zip(names, map(kind, matrices), strict=True)),
            labels,
            initial=initial,
            action_rewards=paid,
            applicable=matrices.any(axis=2).T,
            terminal=sorted(meant.terminal),
        ).dynamics
        terminal = meant.terminal
    expect(
        (dict(read.start_distribution), set(read.terminal)),
        (dict(meant.start_distribution), terminal),
        "the start and the terminal states",
    )
    expect(list(read.states), list(meant.states), "the labels")
    _expect_same_rows(judge, read, meant)


def _expect_same_rows(judge: Judge, read: ExplicitDynamics, meant: ExplicitDynamics) -> None:
    """Compares each action's successors exactly, and its numbers up to the rounding of floats."""
    for state, rows in enumerate(meant.transitions):
        expect(sorted(read.transitions[state]), sorted(rows), f"the actions of state {state}")
        for name, row in rows.items():
            found = dict(read.transitions[state][name])
            place = f"state {state}, action {name}"
            expect(
                (sorted(found), sum(found.values())),
                (sorted(dict(row)), 1),
                f"the successors of {place}",
            )
            errors = [found[to] / chance - 1 for to, chance in row]
            reward = read.action_rewards[state].get(name, 0) if read.action_rewards else 0
            errors.append(reward - judge.domain.action_reward(meant.states[state], name))
            expect(
                max(map(abs, errors)) < Fraction(1, 10**13),
                True,
                f"the numbers of {place} being right",
            )
