"""Hypothesis strategies for small domains, formulae and problems."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from hypothesis import strategies as st

from nmrdp.model import (
    DOLLAR,
    FALSE,
    TRUE,
    Action,
    Branch,
    Control,
    Edge,
    FactoredDynamics,
    Formula,
    InputError,
    Logic,
    Op,
    Problem,
    Reward,
    RewardMachine,
    Tree,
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
    "refusals",  # formulae that are not reward-normal, and states without an action
)
PROPOSITIONS = ("p", "q", "r", "s")

_CHANCES = [Fraction(x) for x in ("1/2", "1", "0", "1", "0", "1/10", "2/3", "99/100")]
_VALUES = [Fraction(x) for x in ("1", "-1", "1", "2", "1/10", "1/5", "3/10", "-5/2", "7")]
_DISCOUNTS = [Fraction(x) for x in ("9/10", "1/2", "9/10", "95/100", "99/100", "1/10", "0")]
_CONNECTIVES = [(Op.AND, 2), (Op.OR, 2), (Op.NOT, 1), (Op.IMPLIES, 2), (Op.IFF, 2), (Op.AND, 3)]
_PAST = [(Op.PRV, 1), (Op.PRV, 1), (Op.SNC, 2), (Op.PDI, 1), (Op.PBX, 1)]
_FINITE = [
    (Op.NEXT, 1), (Op.WEAK_NEXT, 1), (Op.UNTIL, 2), (Op.RELEASE, 2), (Op.EVENTUALLY, 1),
    (Op.ALWAYS, 1), (Op.LAST, 0),
]  # fmt: skip
_BELOW = [st.integers(0, max(count - 1, 0)) for count in range(64)]

_Operators = Sequence[tuple[Op, int]]
_Item = TypeVar("_Item")


class _Maker:
    """Every choice is one small integer whose 0 is the simplest option, so failures shrink well."""

    def __init__(self, draw: st.DrawFn, names: Sequence[str]) -> None:
        self.draw, self.names = draw, names

    def below(self, count: int) -> int:
        return self.draw(_BELOW[count])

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

    def past(self) -> Formula:
        kind = self.below(6)
        if kind == 5:
            goal = self.formula(1)
            return self.pick(
                [goal & ~prv(pdi(goal)), goal & prv(self.formula(1), 1 + self.below(3))]
            )
        if kind < 3:
            op, arity = self.pick(_PAST)
            return Formula(op, [self.formula(kind, _PAST) for _ in range(arity)])
        return self.formula(3, _PAST)

    def normal(self, depth: int) -> Formula:
        """Built by steps that keep a formula reward-normal."""
        kind = self.below(8) if depth else 0
        if kind == 0:
            return DOLLAR
        inner, condition = self.normal(depth - 1), self.formula(1)
        if kind == 6:
            return inner & self.normal(depth - 1)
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
        op, arity = self.pick(_FINITE + _CONNECTIVES[:2])
        return Formula(Op.LTLF, [Formula(op, [self.formula(2, _FINITE) for _ in range(arity)])])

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
        return RewardMachine(0, frozenset([size - self.rarely(3)]), tuple(edges))

    def tree(self, leaves: Sequence[Fraction], depth: int = 2) -> Tree:
        if depth == 0 or self.below(2) == 0:
            return self.pick(leaves)
        return Branch(
            self.pick(self.names), self.tree(leaves, depth - 1), self.tree(leaves, depth - 1)
        )

    def domain(self, features: Collection[str]) -> FactoredDynamics:
        actions: list[Action] = []
        for name in "abcd"[: self.pick([1, 2, 2, 3, 3, 4])]:
            if actions and self.rarely(8):  # a twin, so that solvers meet ties
                actions.append(replace(self.pick(actions), name=name))
                continue
            effects = {p: self.tree(_CHANCES) for p in self.names if self.below(3)}
            may_fail = bool(actions) or ("refusals" in features and self.rarely(4))
            is_guarded = "preconditions" in features and may_fail and self.rarely(3)
            pays = "action-rewards" in features and self.rarely(6)
            rewards = tuple(self.tree(_VALUES, 1) for _ in range(1 + self.below(2))) if pays else ()
            actions.append(Action(name, effects, self.formula(1) if is_guarded else TRUE, rewards))
        return FactoredDynamics(tuple(actions))

    def paying(self, logic: str, features: Collection[str]) -> Formula | RewardMachine:
        if logic == "fltl" and "refusals" in features and self.rarely(12):
            return self.abnormal() if self.rarely(4) else self.future(3, pays=True)
        makers: dict[str, Callable[[], Formula | RewardMachine]] = {
            "pltl": self.past,
            "fltl": lambda: self.normal(3),
            "ltlf": self.ltlf,
            "machine": self.machine,
        }
        return makers[logic]()

    def control(self, logic: str, then: Formula) -> Formula:
        """Mostly "after this, that must hold"."""
        first = self.literal()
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
        dynamics, rewards = self.domain(features), list[Reward]()
        for number in range(self.pick([1, 1, 2, 2, 3])):
            repeats = rewards and self.rarely(8)
            formula = rewards[-1].formula if repeats else self.paying(self.pick(mixture), features)
            rewards.append(Reward(f"r{number}", self.pick(_VALUES), formula))
        control = []
        for number in range(self.pick([0, 0, 0, 1, 1, 1, 2]) if "control" in features else 0):
            # It binds if it bears on a reward, and can be kept if some action is sure to obey.
            name, truth = self.pick(rewards[0].mentions() or self.names), self.rarely(3)
            demand = atom(name) if truth else ~atom(name)
            control.append(Control(f"c{number}", self.control(self.pick(mixture), demand)))
            ways = {"obey": truth, "defy": not truth} if not self.rarely(4) else {}
            extra = [Action(f"{way}{number}", {name: Fraction(to)}) for way, to in ways.items()]
            dynamics = FactoredDynamics((*dynamics.actions, *extra))
        assigned = {p: self.pick([None, None, True, False]) for p in self.names}
        horizon = 1 + self.below(5) if "horizon" in features and self.rarely(7) else None
        is_total = (horizon or "undiscounted" in features) and self.rarely(2 if horizon else 8)
        return Problem(
            dynamics,
            tuple(rewards),
            tuple(control),
            {name: truth for name, truth in assigned.items() if truth is not None},
            tuple(self.names),
            Fraction(1) if is_total else self.pick(_DISCOUNTS),
            horizon,
        )


def _from(make: Callable[[_Maker], _Item], names: Sequence[str] | None) -> st.SearchStrategy[_Item]:
    @st.composite
    def made(draw: st.DrawFn) -> _Item:
        return make(
            _Maker(draw, names or PROPOSITIONS[: [1, 2, 2, 2, 3, 3, 3, 4][draw(_BELOW[8])]])
        )

    return made()


def trees(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Tree]:
    """Decision trees whose leaves are probabilities."""
    return _from(lambda maker: maker.tree(_CHANCES), names)


def domains(
    *, names: Sequence[str] | None = None, features: Collection[str] = ("preconditions",)
) -> st.SearchStrategy[FactoredDynamics]:
    """One to four actions over `names`, or over one to four propositions."""
    return _from(lambda maker: maker.domain(features), names)


def propositional_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    return _from(lambda maker: maker.formula(3), names)


def pltl_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    return _from(_Maker.past, names)


def fltl_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """$FLTL formulae that are reward-normal."""
    return _from(lambda maker: maker.normal(3), names)


def abnormal_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """$FLTL formulae that are not reward-normal."""
    return _from(_Maker.abnormal, names)


def future_formulae(
    *, names: Sequence[str] | None = None, pays: bool = True
) -> st.SearchStrategy[Formula]:
    """Any $FLTL formulae, normal or not; without `pays`, they have no `$`."""
    formulae = _from(lambda maker: maker.future(3, pays=pays), names)
    return formulae.filter(lambda formula: formula.logic is Logic.FLTL)


def ltlf_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    return _from(_Maker.ltlf, names)


def machines(*, names: Sequence[str] | None = None) -> st.SearchStrategy[RewardMachine]:
    return _from(_Maker.machine, names)


def problems(
    *,
    logics: Sequence[str] = LOGICS[:2],
    features: Collection[str] = FEATURES[:2],
    names: Sequence[str] | None = None,
) -> st.SearchStrategy[Problem]:
    """Whole problems, with a discount. `logics` and `features` are from LOGICS and FEATURES."""
    for kind, given, known in [("logic", logics, LOGICS), ("feature", features, FEATURES)]:
        for name in set(given).difference(known):
            raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(known)}")
    return _from(lambda maker: maker.problem(logics, features), names)
