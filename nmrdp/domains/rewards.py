"""The rewards of the paper's §4 over p1..pn, each in PLTL and in $FLTL."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from nmrdp.domains.families import names
from nmrdp.model import DOLLAR, TRUE, Formula, all_of, any_of, atom, fbx, fut, nxt, pdi, prv

UNREACHABLE = "never"  # a proposition that no action makes true


@dataclass(frozen=True)
class RewardInBothLogics:
    """One reward, written in both logics."""

    past: Formula
    future: Formula
    value: Fraction = Fraction(1)


@dataclass(frozen=True)
class RewardParameters:
    """`n` propositions, a lag of `k` steps, and the value `r` of a competing reward."""

    n: int
    k: int
    r: Fraction

    @property
    def p(self) -> list[Formula]:
        return [atom(name) for name in names(self.n)]

    @property
    def every(self) -> Formula:
        return all_of(self.p)


def _first(s: RewardParameters) -> list[RewardInBothLogics]:
    return [RewardInBothLogics(s.every & ~prv(pdi(s.every)), fut(~s.every, s.every & DOLLAR))]


def _sequence(s: RewardParameters) -> list[RewardInBothLogics]:
    past = all_of(prv(p, s.n - i) for i, p in enumerate(s.p, 1)) & prv(~prv(TRUE), s.n)
    return [
        RewardInBothLogics(
            past, all_of(nxt(p, i) for i, p in enumerate(s.p, 1)) >> nxt(DOLLAR, s.n)
        )
    ]


def _consecutive(s: RewardParameters) -> list[RewardInBothLogics]:
    steps = list(zip(s.p, s.p[1:], strict=False))
    future = fbx(all_of(a >> nxt(b >> DOLLAR) for a, b in steps))
    return [RewardInBothLogics(any_of(prv(a) & b for a, b in steps), future)]


def _ago(s: RewardParameters) -> list[RewardInBothLogics]:
    return [RewardInBothLogics(prv(s.every, s.k), fbx(s.every >> nxt(DOLLAR, s.k)))]


def _prv_in(s: RewardParameters) -> list[RewardInBothLogics]:
    future = fbx(any_of([*(~p for p in s.p), nxt(DOLLAR, s.k)]))
    return [RewardInBothLogics(all_of(prv(p, s.k) for p in s.p), future)]


def _each(s: RewardParameters) -> list[RewardInBothLogics]:
    return [RewardInBothLogics(prv(p), fbx(p >> nxt(DOLLAR))) for p in s.p]


def _stage(s: RewardParameters) -> list[RewardInBothLogics]:
    return [RewardInBothLogics(prv(~prv(TRUE), s.k), nxt(DOLLAR, s.k))]


def _within(s: RewardParameters) -> list[RewardInBothLogics]:
    lags = range(1, s.k + 1)
    future = fbx(s.every >> all_of(nxt(DOLLAR, i) for i in lags))
    return [RewardInBothLogics(any_of(prv(s.every, i) for i in lags), future)]


def _all_last(s: RewardParameters) -> list[RewardInBothLogics]:
    future = fbx(all_of(nxt(s.every, i) for i in range(s.k)) >> nxt(DOLLAR, s.k))
    return [RewardInBothLogics(all_of(prv(s.every, i) for i in range(1, s.k + 1)), future)]


def _guard(
    s: RewardParameters, trigger: Formula | None = None, goal: Formula | None = None
) -> list[RewardInBothLogics]:
    """The goal (pn) exactly k steps after the trigger (p1)."""
    c = s.p[0] if trigger is None else trigger
    g = s.p[-1] if goal is None else goal
    return [RewardInBothLogics(g & prv(c, s.k), fbx(c >> nxt(g >> DOLLAR, s.k)))]


def _guard_within(s: RewardParameters) -> list[RewardInBothLogics]:
    c = s.p[0]
    g = s.p[-1]
    lags = range(1, s.k + 1)
    future = fbx(c >> all_of(nxt(g >> DOLLAR, i) for i in lags))
    return [RewardInBothLogics(g & any_of(prv(c, i) for i in lags), future)]


def _rewarding_absence(s: RewardParameters, p: Formula) -> list[RewardInBothLogics]:
    return [*_guard(s), *([RewardInBothLogics(~p, fbx(~p >> DOLLAR), s.r)] if s.r else [])]


REWARDS: dict[str, Callable[[RewardParameters], list[RewardInBothLogics]]] = {
    "first": _first,
    "sequence": _sequence,
    "consecutive": _consecutive,
    "ago": _ago,
    "each": _each,
    "prv-out": _ago,
    "prv-in": _prv_in,
    "stage": _stage,
    "within": _within,
    "all-last": _all_last,
    "guard": _guard,
    "guard-within": _guard_within,
    "unreachable-goal": lambda s: _guard(s, goal=atom(UNREACHABLE)),
    "unreachable-trigger": lambda s: _guard(s, trigger=atom(UNREACHABLE)),
    "unrewarding-goal": lambda s: _rewarding_absence(s, s.p[-1]),
    "unrewarding-trigger": lambda s: _rewarding_absence(s, s.p[0]),
}
