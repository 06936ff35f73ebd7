"""Grammar-based generation of small random domains, formulae and problems.

A `Maker` turns a stream of small integers into a value. The stream may come from `random.Random`,
or from Hypothesis, which can then shrink a failing problem by lowering the integers. For that
reason 0 stands for a simple option wherever possible. An item that is repeated in a list of options
is drawn more often.

Uniformly random problems are mostly trivial, so the generators favour those in which the history
matters, actions tie, and control knowledge changes the optimum. The order of the draws decides
which problem a seed gives.

The odds, depths and amounts are tuned to that end, and no verdict depends on them.
"""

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
_Operators = Sequence[tuple[Op, int]]  # each operator with its number of arguments


class Maker:
    """Draws values over the propositions `names`. `below(n)` supplies an integer below n."""

    def __init__(self, below: Callable[[int], int], names: Sequence[str]) -> None:
        self.below = below
        self.names = names

    def pick(self, items: Sequence[_Item]) -> _Item:
        """Returns one of the items."""
        return items[self.below(len(items))]

    def rarely(self, odds: int) -> bool:
        """Returns True one time in `odds`. It shrinks to False."""
        return self.below(odds) == odds - 1

    def literal(self) -> Formula:
        """Returns a proposition, its negation, or a constant."""
        atoms = [atom(name) for name in self.names]
        return self.pick([*atoms, *atoms, *(~each for each in atoms), TRUE, FALSE])

    def formula(self, depth: int, temporal: _Operators = ()) -> Formula:
        """Returns a formula at most `depth` deep, of connectives and the `temporal` operators."""
        if depth == 0 or self.below(depth + 1) == 0:
            return self.literal()
        op, arity = self.pick([*temporal, *_CONNECTIVES])
        return Formula(op, [self.formula(depth - 1, temporal) for _ in range(arity)])

    def shifted(self, op: Op, formula: Formula, steps: int) -> Formula:
        """Applies a unary operator `steps` times, as in `prv prv p`."""
        return self.shifted(op, Formula(op, [formula]), steps - 1) if steps else formula

    def window(self, op: Op, formula: Formula) -> Formula:
        """Returns "the formula holds at each (or at some) of the last or next few stages".

        `op` is `Op.PRV` for the last stages, and `Op.NXT` for the next.
        """
        offsets = range(1, 3 + self.below(2))
        return Formula(self.pick([Op.AND, Op.OR]), [self.shifted(op, formula, n) for n in offsets])

    def first_time(self, logic: str) -> Formula:
        """Returns a formula that pays at most once, so that its total is finite at discount 1."""
        goal = self.target_condition()
        if logic == "fltl":
            return fut(~goal, goal & DOLLAR)
        if logic == "ltlf":
            return Formula(Op.LTLF, [Formula(Op.UNTIL, [~goal, goal & Formula(Op.LAST)])])
        return goal & ~prv(pdi(goal))

    def past(self) -> Formula:
        """Returns a PLTL formula. Long delays are common, as they need the most memory."""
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
        """Returns a $FLTL formula whose rewards never depend on the future.

        It starts from `$`, and applies only constructions that preserve that property.
        """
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
            fut(~condition, condition & inner),
        ]
        return forms[kind - 1]

    def future(self, depth: int, *, pays: bool) -> Formula:
        """Returns any well-formed $FLTL formula. It may contain `$` only if it `pays`."""
        kind = self.below(7) if depth else self.below(2)
        if kind < 2:
            return DOLLAR if pays and kind == 0 else self.formula(1, [(Op.NXT, 1)])
        op, arity = [(Op.NXT, 1), (Op.FBX, 1), (Op.OR, 2), (Op.AND, 2), (Op.FUT, 2)][kind - 2]
        return Formula(op, [self.future(depth - 1, pays=pays) for _ in range(arity)])

    def abnormal(self) -> Formula:
        """Returns a $FLTL formula that is not reward-normal."""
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
        """Returns an LTLf formula, wrapped in the marker `Op.LTLF`."""
        op, arity = self.pick(_LTLF_OPERATORS + _CONNECTIVES[:2])
        return Formula(
            Op.LTLF, [Formula(op, [self.formula(2, _LTLF_OPERATORS) for _ in range(arity)])]
        )

    def machine(self) -> RewardMachine:
        """Returns a reward machine whose edges may overlap, or leave some letters uncovered."""
        size = 1 + self.below(3)  # the states with edges; state number `size` has none
        edges = []
        for source in range(size):
            for _ in range(1 + self.below(3)):
                target = self.below(size + 1)
                condition = self.formula(1)
                reward = self.pick([Fraction(), *_VALUES[:3]])
                edges.append(Edge(source, target, condition, reward))
        edges += [Edge(n, n, TRUE, Fraction()) for n in range(size) if not self.rarely(4)]
        terminal = [size - 1 if self.rarely(3) else size]
        terminal += [n for n in range(size + 1) if self.rarely(6)]
        return RewardMachine(self.below(size), frozenset(terminal), tuple(edges))

    def tree(self, leaves: Sequence[Fraction], depth: int = 2) -> Tree:
        """Returns a decision tree at most `depth` deep, with leaves drawn from `leaves`."""
        if depth == 0 or self.below(2) == 0:
            return self.pick(leaves)
        return Branch(
            self.pick(self.names), self.tree(leaves, depth - 1), self.tree(leaves, depth - 1)
        )

    def probability_tree(self, depth: int) -> Tree:
        """Returns a decision tree whose leaves are probabilities."""
        return self.tree(_CHANCES, depth)

    def reward_tree(self, depth: int) -> Tree:
        """Returns a decision tree whose leaves are rewards of either sign."""
        return self.tree(_VALUES, depth)

    def domain(self, features: Collection[str]) -> FactoredDynamics:
        """Returns one to four actions. Only the feature "refusals" allows a state with none."""
        actions: list[Action] = []
        for name in "abcd"[: self.pick([1, 2, 2, 3, 3, 4])]:
            if actions and self.rarely(8):  # a copy, so that solvers meet ties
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
        """Returns dynamics in which each proposition can be set once the one before it holds.

        Sometimes the last proposition marks a trap instead: each step risks setting it, and no
        progress is possible afterwards. The first action does nothing, so a greedy policy that
        breaks ties by order gets nowhere. Up to two actions of `others` are added.
        """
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
        """Returns a condition on a state, often one that takes several steps to bring about."""
        return all_of(map(atom, self.names[:2])) if self.rarely(2) else self.formula(1)

    def goal(self, logic: str) -> Formula:
        """Returns a goal in the logic. For "machine", which has no goals, it is in LTLf."""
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
        """Returns the formula or the machine of one reward."""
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
        """Returns $FLTL control knowledge whose violation only a long look-ahead shows.

        It lists some valuations of the propositions, each of which must be followed by the next.
        The last one is usually forbidden, which dooms all those before it.
        """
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
        if not self.rarely(5):
            links.append(~last)
        always = fbx(all_of(links))
        return self.literal() | always if self.rarely(4) else always

    def control(self, logic: str, then: Formula) -> Formula:
        """Returns control knowledge, mostly of the form "after some literal, `then` must hold"."""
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
        """Returns a whole problem, whose `logics` and `features` are among those given."""
        mixture = self._mixture(logics)
        horizon = self.pick(_HORIZONS) if "horizon" in features and self.rarely(5) else None
        has_goal = "goals" in features and self.rarely(3)
        objective = self.pick([None, *OBJECTIVES, "min-cost"]) if has_goal else None
        if has_goal and objective not in ("reward", "min-cost", "max-cost"):
            features = [name for name in features if name != "refusals"]  # rewards are not read
        is_total = (horizon or "undiscounted" in features) and self.rarely(2 if horizon else 6)
        dynamics = self.domain(features)
        # An undiscounted sum of random rewards is nearly always infinite, which tests little.
        may_diverge = (is_total or objective == "min-cost") and not horizon
        must_be_finite = bool(may_diverge) and not self.rarely(4)
        if (must_be_finite or has_goal) and self.below(2):
            dynamics = self.sequential_domain(dynamics)
        if must_be_finite:
            costs = [replace(a, rewards=tuple(map(_as_cost, a.rewards))) for a in dynamics.actions]
            dynamics = FactoredDynamics(tuple(costs))
        rewards = self._rewards(mixture, features, objective, must_be_finite=must_be_finite)
        control = []
        for number in range(self.pick([0, 0, 1, 1, 1, 2]) if "control" in features else 0):
            # Control knowledge is likely to change the optimum if a reward shares its proposition.
            name = self.pick(rewards[0].mentions() or self.names)
            truth = self.rarely(3)
            demand = atom(name) if truth else ~atom(name)
            control.append(Control(f"c{number}", self.control(self.pick(mixture), demand)))
            if not must_be_finite and self.below(2):  # a reward for breaking the demand
                rewards.append(Reward(f"lure{number}", self.pick(_VALUES[2:]), ~demand))
            if not self.rarely(4):  # actions that surely meet it, and surely break it
                obey = Action(f"obey{number}", {name: Fraction(truth)})
                defy = Action(f"defy{number}", {name: Fraction(not truth)})
                dynamics = FactoredDynamics((*dynamics.actions, obey, defy))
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

    def _mixture(self, logics: Sequence[str]) -> Sequence[str]:
        """Returns the logics of one problem: mostly just one, as the paper's methods need."""
        if len(logics) > 1 and self.rarely(6):
            return logics
        in_the_paper = [logic for logic in logics if logic in ("pltl", "fltl")]
        return [self.pick([*logics, *in_the_paper, *in_the_paper])]

    def _rewards(
        self,
        logics: Sequence[str],
        features: Collection[str],
        objective: str | None,
        *,
        must_be_finite: bool,
    ) -> list[Reward]:
        """Returns one to three rewards, some of which may share a formula."""
        rewards = list[Reward]()
        for number in range(self.pick([1, 1, 2, 2, 3])):
            logic = self.pick(logics)
            repeats = rewards and self.rarely(8)
            formula: Formula | RewardMachine
            if must_be_finite and logic != "machine":
                formula = self.first_time(logic)
            elif repeats:
                formula = rewards[-1].formula
            else:
                formula = self.reward_specification(logic, features)
            value = self.pick(_VALUES)
            if objective == "min-cost" and self.below(3):
                value = -abs(value)
            rewards.append(Reward(f"r{number}", value, formula))
        return rewards

    def for_reading(self, logics: Sequence[str], features: Collection[str]) -> Problem:
        """Returns a problem with large formulae of every logic, to be read but not solved."""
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
    """Returns the tree with every positive leaf lowered to 0."""
    if isinstance(tree, Branch):
        return Branch(tree.test, _as_cost(tree.if_true), _as_cost(tree.if_false))
    return min(tree, Fraction())
