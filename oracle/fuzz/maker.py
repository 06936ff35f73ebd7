"""Makes small random domains, formulae and problems, from any source of small integers."""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from nmrdp.model import (
    DOLLAR,
    FALSE,
    OBJECTIVES,
    TRUE,
    Action,
    Branch,
    Control,
    Edge,
    FactoredDynamics,
    Formula,
    Op,
    Problem,
    Reward,
    RewardMachine,
    Tree,
    all_of,
    any_of,
    atom,
    fbx,
    fut,
    nxt,
    pdi,
    prv,
)

LOGICS = ("pltl", "fltl", "ltlf", "machine")
FEATURES = (
    "control",  # control knowledge
    "preconditions",
    "action-rewards",
    "horizon",
    "undiscounted",  # discount 1 without a horizon
    "goals",  # with every objective
    "refusals",  # formulae that are not reward-normal, and states without an action
)
_CHANCES = [Fraction(x) for x in ("1/2", "1", "0", "1", "0", "1/10", "2/3", "99/100", "1/3")]
_VALUES = [Fraction(x) for x in ("1", "-1", "1", "2", "1/10", "1/5", "3/10", "-5/2", "7")]
_DISCOUNTS = [Fraction(x) for x in ("9/10", "1/2", "9/10", "95/100", "99/100", "1/10", "0")]
_CONNECTIVES = [
    (Op.AND, 2),
    (Op.OR, 2),
    (Op.NOT, 1),
    (Op.IMPLIES, 2),
    (Op.IFF, 2),
    (Op.AND, 3),
    (Op.OR, 3),
]
_PAST_OPERATORS = [(Op.PRV, 1), (Op.PRV, 1), (Op.SNC, 2), (Op.PDI, 1), (Op.PBX, 1)]
_HORIZONS = [1, 2, 3, 3, 4, 5, 6, 8, 12]
_LTLF_OPERATORS = [
    (Op.NEXT, 1), (Op.WEAK_NEXT, 1), (Op.UNTIL, 2), (Op.RELEASE, 2), (Op.EVENTUALLY, 1),
    (Op.ALWAYS, 1), (Op.LAST, 0),
]  # fmt: skip
_Item = TypeVar("_Item")
_Operators = Sequence[tuple[Op, int]]


class Maker:
    """Every choice is one small integer whose 0 is the simplest option, so failures shrink well."""

    def __init__(self, below: Callable[[int], int], names: Sequence[str]) -> None:
        self.below = below
        self.names = names

    def pick(self, items: Sequence[_Item]) -> _Item:
        return items[self.below(len(items))]

    def rarely(self, odds: int) -> bool:
        return self.below(odds) == odds - 1

    def literal(self) -> Formula:
        atoms = [atom(name) for name in self.names]
        return self.pick([*atoms, *atoms, *(~each for each in atoms), TRUE, FALSE])

    def formula(self, depth: int, temporal: _Operators = ()) -> Formula:
        if depth == 0 or self.below(depth + 1) == 0:
            return self.literal()
        op, arity = self.pick([*temporal, *_CONNECTIVES])
        return Formula(op, [self.formula(depth - 1, temporal) for _ in range(arity)])

    def shifted(self, op: Op, formula: Formula, steps: int) -> Formula:
        return self.shifted(op, Formula(op, [formula]), steps - 1) if steps else formula

    def window(self, op: Op, formula: Formula) -> Formula:
        """At each, or at some, of the last or next few stages."""
        offsets = range(1, 3 + self.below(2))
        return Formula(self.pick([Op.AND, Op.OR]), [self.shifted(op, formula, n) for n in offsets])

    def first_time(self, logic: str) -> Formula:
        """Paid once, so that the total is finite at discount 1."""
        goal = self.target_condition()
        if logic == "fltl":
            return fut(~goal, goal & DOLLAR)
        if logic == "ltlf":
            return Formula(Op.LTLF, [Formula(Op.UNTIL, [~goal, goal & Formula(Op.LAST)])])
        return goal & ~prv(pdi(goal))

    def past(self) -> Formula:
        kind = self.below(9)
        if kind == 8:
            return self.shifted(Op.PRV, self.literal(), self.pick([3, 4, 5, 5, 6]))
        if kind == 7:
            return self.window(Op.PRV, self.literal())
        if kind == 6:
            return self.first_time("pltl")
        if kind == 5:
            return self.formula(1) & self.shifted(Op.PRV, self.formula(1), 1 + self.below(3))
        if kind < 3:
            op, arity = self.pick(_PAST_OPERATORS)
            return Formula(op, [self.formula(kind, _PAST_OPERATORS) for _ in range(arity)])
        return self.formula(3, _PAST_OPERATORS)

    def reward_normal(self, depth: int) -> Formula:
        """Built by steps that keep a formula reward-normal."""
        kind = self.below(9) if depth else 0
        if kind == 0:
            return DOLLAR
        inner = self.reward_normal(depth - 1)
        condition = self.formula(1)
        if kind == 8:
            return condition >> self.shifted(Op.NXT, inner, 2 + self.below(3))
        if kind == 6:
            return inner & self.reward_normal(depth - 1)
        if kind == 7:
            return self.formula(2, [(Op.NXT, 1)]) >> nxt(inner, 2)
        forms = [
            condition >> inner,
            nxt(inner),
            fbx(condition >> nxt(inner)),
            fut(inner, condition),
        ]
        return [*forms, fut(~condition, condition & inner)][kind - 1]

    def future(self, depth: int, *, pays: bool) -> Formula:
        """Any legal future formula."""
        kind = self.below(7) if depth else self.below(2)
        if kind < 2:
            return DOLLAR if pays and kind == 0 else self.formula(1, [(Op.NXT, 1)])
        op, arity = [(Op.NXT, 1), (Op.FBX, 1), (Op.OR, 2), (Op.AND, 2), (Op.FUT, 2)][kind - 2]
        return Formula(op, [self.future(depth - 1, pays=pays) for _ in range(arity)])

    def abnormal(self) -> Formula:
        p = atom(self.pick(self.names))
        core = self.pick(
            [
                nxt(p) >> DOLLAR,
                DOLLAR | nxt(DOLLAR),
                fbx(p >> DOLLAR) | fbx(~p >> DOLLAR),
                p & DOLLAR,
            ]
        )
        return self.pick([core, nxt(core), fbx(core), nxt(p >> nxt(core))])

    def ltlf(self) -> Formula:
        op, arity = self.pick(_LTLF_OPERATORS + _CONNECTIVES[:2])
        return Formula(
            Op.LTLF, [Formula(op, [self.formula(2, _LTLF_OPERATORS) for _ in range(arity)])]
        )

    def machine(self) -> RewardMachine:
        size = 1 + self.below(3)
        edges = [
            Edge(
                source, self.below(size + 1), self.formula(1), self.pick([Fraction(), *_VALUES[:3]])
            )
            for source in range(size)
            for _ in range(1 + self.below(3))
        ]
        edges += [Edge(n, n, TRUE, Fraction()) for n in range(size) if not self.rarely(4)]
        terminal = [size - self.rarely(3), *(n for n in range(size + 1) if self.rarely(6))]
        return RewardMachine(self.below(size), frozenset(terminal), tuple(edges))

    def tree(self, leaves: Sequence[Fraction], depth: int = 2) -> Tree:
        if depth == 0 or self.below(2) == 0:
            return self.pick(leaves)
        return Branch(
            self.pick(self.names), self.tree(leaves, depth - 1), self.tree(leaves, depth - 1)
        )

    def probability_tree(self, depth: int) -> Tree:
        return self.tree(_CHANCES, depth)

    def reward_tree(self, depth: int) -> Tree:
        return self.tree(_VALUES, depth)

    def domain(self, features: Collection[str]) -> FactoredDynamics:
        actions: list[Action] = []
        for name in "abcd"[: self.pick([1, 2, 2, 3, 3, 4])]:
            if actions and self.rarely(8):  # a twin, so that solvers meet ties
                actions.append(replace(self.pick(actions), name=name))
                continue
            effects = {p: self.probability_tree(2) for p in self.names if self.below(3)}
            may_fail = bool(actions) or ("refusals" in features and self.rarely(4))
            is_guarded = "preconditions" in features and may_fail and self.rarely(3)
            pays = "action-rewards" in features and self.rarely(4)
            rewards = tuple(self.reward_tree(1) for _ in range(1 + self.below(2))) if pays else ()
            actions.append(Action(name, effects, self.formula(1) if is_guarded else TRUE, rewards))
        return FactoredDynamics(tuple(actions))

    def sequential_domain(self, others: FactoredDynamics) -> FactoredDynamics:
        """Each proposition can be set once the one before it is, at some risk of losing all. The
        first action does nothing, so a policy that is merely greedy gets nowhere."""
        actions = [Action("wait")]
        lost = self.names[-1] if len(self.names) > 2 and self.below(2) else None
        for before, name in itertools.pairwise(["", *(n for n in self.names if n != lost)]):
            chance = self.pick([Fraction(1), Fraction(1, 2), Fraction(1, 10)])
            effects: dict[str, Tree] = {
                name: Branch(before, chance, Fraction()) if before else chance
            }
            if lost is not None:
                effects = {
                    name: Branch(lost, Fraction(), effects[name]),
                    lost: Branch(lost, Fraction(1), self.pick(_CHANCES[2:6])),
                }
            actions.append(Action(f"set_{name}", effects))
        undo = Action("undo", {name: Fraction() for name in self.names if name != lost})
        return FactoredDynamics((*actions, undo, *others.actions[: self.below(3)]))

    def target_condition(self) -> Formula:
        """Often one that takes several steps to bring about."""
        return all_of(map(atom, self.names[:2])) if self.rarely(2) else self.formula(1)

    def goal(self, logic: str) -> Formula:
        if logic == "pltl":
            return self.pick(
                [
                    self.target_condition() & pdi(self.literal()),
                    self.target_condition(),
                    self.past(),
                ]
            )
        if logic == "fltl":
            return self.target_condition()
        eventually = Formula(Op.EVENTUALLY, [self.target_condition()])
        safely = eventually & Formula(Op.ALWAYS, [self.formula(1)])
        return self.pick([Formula(Op.LTLF, [eventually]), Formula(Op.LTLF, [safely]), self.ltlf()])

    def reward_specification(
        self, logic: str, features: Collection[str]
    ) -> Formula | RewardMachine:
        if logic == "fltl" and "refusals" in features and self.rarely(12):
            return self.abnormal() if self.rarely(4) else self.future(3, pays=True)
        makers: dict[str, Callable[[], Formula | RewardMachine]] = {
            "pltl": self.past,
            "fltl": lambda: self.reward_normal(3),
            "ltlf": self.ltlf,
            "machine": self.machine,
        }
        return makers[logic]()

    def forced_sequence(self) -> Formula:
        """Each case of a state forces the next, and the last may be forbidden: a violation that
        only a long look ahead shows."""
        names = self.names[:3]
        links = list[Formula]()
        cases = [
            all_of(
                atom(name) if number >> bit & 1 else ~atom(name) for bit, name in enumerate(names)
            )
            for number in range(1 << len(names))
        ]
        last = cases.pop(self.below(len(cases)))
        for _ in range(len(cases) - self.below(len(cases))):
            before = last
            last = cases.pop(self.below(len(cases)))
            links.append(before >> nxt(last))
        always = fbx(all_of([*links, *([] if self.rarely(5) else [~last])]))
        return self.literal() | always if self.rarely(4) else always

    def control(self, logic: str, then: Formula) -> Formula:
        """Mostly "after this, that must hold"."""
        first = self.literal()
        if self.rarely(8):  # the start may then need some names true, and have a choice of which
            return any_of(map(atom, self.names)) | (then if logic != "pltl" else prv(TRUE))
        if logic == "fltl" and self.rarely(3):
            return self.forced_sequence()
        if logic == "fltl":
            usual = fbx(first >> nxt(then, 1 + self.below(2)))
            return self.future(2, pays=False) if self.rarely(4) else usual
        if logic == "ltlf":
            usual = Formula(Op.ALWAYS, [first >> Formula(Op.WEAK_NEXT, [then])])
            return self.ltlf() if self.rarely(4) else Formula(Op.LTLF, [usual])
        if logic == "pltl" and self.below(3):
            return self.past() if self.rarely(4) else prv(first, 1 + self.below(2)) >> then
        return first | then

    def problem(self, logics: Sequence[str], features: Collection[str]) -> Problem:
        # Mostly one logic a problem, as the paper's methods take no mixtures.
        paper = [logic for logic in logics if logic in LOGICS[:2]]
        mixture = (
            logics if len(logics) > 1 and self.rarely(6) else [self.pick([*logics, *paper, *paper])]
        )
        horizon = self.pick(_HORIZONS) if "horizon" in features and self.rarely(5) else None
        has_goal = "goals" in features and self.rarely(3)
        objective = self.pick([None, *OBJECTIVES, "min-cost"]) if has_goal else None
        if has_goal and objective not in ("reward", "min-cost", "max-cost"):
            features = [name for name in features if name != "refusals"]  # rewards are not read
        is_total = (horizon or "undiscounted" in features) and self.rarely(2 if horizon else 6)
        dynamics = self.domain(features)
        rewards = list[Reward]()
        must_be_finite = (
            (is_total or objective == "min-cost") and not horizon and not self.rarely(4)
        )
        if (must_be_finite or has_goal) and self.below(2):
            dynamics = self.sequential_domain(dynamics)
        if must_be_finite:
            costs = [replace(a, rewards=tuple(map(_as_cost, a.rewards))) for a in dynamics.actions]
            dynamics = FactoredDynamics(tuple(costs))
        for number in range(self.pick([1, 1, 2, 2, 3])):
            logic = self.pick(mixture)
            repeats = rewards and self.rarely(8)
            if must_be_finite and logic != "machine":
                formula: Formula | RewardMachine = self.first_time(logic)
            else:
                formula = (
                    rewards[-1].formula if repeats else self.reward_specification(logic, features)
                )
            value = self.pick(_VALUES)
            rewards.append(
                Reward(
                    f"r{number}",
                    -abs(value) if objective == "min-cost" and self.below(3) else value,
                    formula,
                )
            )
        control = []
        for number in range(self.pick([0, 0, 1, 1, 1, 2]) if "control" in features else 0):
            # It binds if it bears on a reward, and can be kept if some action is sure to obey.
            name = self.pick(rewards[0].mentions() or self.names)
            truth = self.rarely(3)
            demand = atom(name) if truth else ~atom(name)
            control.append(Control(f"c{number}", self.control(self.pick(mixture), demand)))
            if not must_be_finite and self.below(2):
                rewards.append(Reward(f"lure{number}", self.pick(_VALUES[2:]), ~demand))
            ways = {"obey": truth, "defy": not truth} if not self.rarely(4) else {}
            extra = [Action(f"{way}{number}", {name: Fraction(to)}) for way, to in ways.items()]
            dynamics = FactoredDynamics((*dynamics.actions, *extra))
        assigned = {p: self.pick([None, None, True, False]) for p in self.names}
        return Problem(
            dynamics,
            tuple(rewards),
            tuple(control),
            {name: truth for name, truth in assigned.items() if truth is not None},
            tuple(self.names),
            Fraction(1) if is_total else self.pick(_DISCOUNTS),
            horizon,
            self.goal(self.pick(mixture)) if has_goal else None,
            objective,
        )

    def for_reading(self, logics: Sequence[str], features: Collection[str]) -> Problem:
        """A problem with large formulae of every logic, to be read but not solved."""
        formulae = [
            self.formula(4, _PAST_OPERATORS),
            self.shifted(
                Op.PRV, self.window(Op.PRV, self.formula(1, _PAST_OPERATORS)), self.below(12)
            ),
            ~prv(~self.formula(2, _PAST_OPERATORS)),
            self.shifted(Op.NXT, self.window(Op.NXT, self.future(4, pays=True)), self.below(12)),
            *(
                Formula(Op.LTLF, [self.formula(4, _LTLF_OPERATORS + _LTLF_OPERATORS[2:4])])
                for _ in range(2)
            ),
        ]
        specifications: list[Formula | RewardMachine] = [*formulae, self.machine()]
        rewards = [
            Reward(f"r{n}", self.pick(_VALUES), each) for n, each in enumerate(specifications)
        ]
        return replace(self.problem(logics, features), rewards=tuple(rewards))


def _as_cost(tree: Tree) -> Tree:
    if isinstance(tree, Branch):
        return Branch(tree.test, _as_cost(tree.if_true), _as_cost(tree.if_false))
    return min(tree, Fraction())
