"""Decides by a tableau whether some infinite sequence of states meets demands on $FLTL formulae.

$FLTL is a logic of the future in which `$` says that the reward is paid. Here it is paid at every
stage. `nxt` is "next", `fbx` is "always" and `fut` is weak "until". A *demand* is a formula with
the truth that it must have.

No fixed look-ahead is long enough, because `fbx` can chain obligations, or count. So the demands on
one position are split into literals and demands on the next. For example, `fbx p` is met by p now
and `fbx p` next. Demands are on subformulae, so there are finitely many sets of them, and the graph
of those sets is searched whole.
"""

import functools
import itertools
from collections.abc import Iterator

from nmrdp.model import Formula, Op

from .limits import give_up_if

Demand = tuple[Formula, bool]  # a formula, and the truth that it must have
Demands = frozenset[Demand]
Way = tuple[list[Demand], list[Demand]]  # what is demanded of this position, and of the next

# One search gives up after this many branches of the tableau.
MAX_BRANCHES = 300_000


@functools.lru_cache(65_536)
def can_be_met(demands: Demands, *, for_ever: bool) -> bool:
    """Returns whether some infinite sequence meets all the demands at its first position.

    With `for_ever`, every `fut` and `fbx` must be wanted true, and otherwise every one false. One
    that is wanted true may be put off for ever, so a cycle of demands is a model. One that is
    wanted false must fail at some position, so only running out of demands is.
    """
    tried = itertools.count(1)
    path = {demands: _next_demands(demands, tried)}  # of a depth-first search
    seen = {demands}
    while path:
        deepest = next(reversed(path))
        following = next(path[deepest], None)
        if following is None:
            del path[deepest]
        elif not following or (for_ever and following in path):
            return True
        elif following not in seen:
            seen.add(following)
            path[following] = _next_demands(following, tried)
    return False


def _next_demands(demands: Demands, tried: Iterator[int]) -> Iterator[Demands]:
    """Yields what is left for the next position, for each consistent way to meet the demands."""
    # A fixed order makes the search, and so whether it gives up, the same on every run.
    ordered = sorted(demands, key=lambda demand: demand[0].digest)
    # A branch has the demands still waiting, those already met, and those for the next position.
    branches = [(ordered, set[Demand](), set[Demand]())]
    while branches:
        give_up_if(next(tried) > MAX_BRANCHES, "a future formula has too many continuations to try")
        waiting, met, later = branches.pop()
        choices = _meet_forced(waiting, met, later)
        if choices == []:
            yield frozenset(later)
        elif choices:
            demand = choices.pop()
            ways = ways_to_meet(*demand)
            for here, following in ways:
                if met.issuperset(here) and later.issuperset(following):
                    ways = [(here, following)]  # it asks for nothing new, so no other is better
            for here, following in reversed(ways):
                branches.append(([*choices, *here], met | {demand}, later.union(following)))


def _meet_forced(todo: list[Demand], met: set[Demand], later: set[Demand]) -> list[Demand] | None:
    """Meets each demand that leaves no choice, by adding to `met` and `later`.

    Returns the demands that do leave a choice, or None on a contradiction.
    """
    choices = []
    while todo:
        demand = todo.pop()
        formula, truth = demand
        ways = ways_to_meet(formula, truth)
        if not ways or (formula, not truth) in met:
            return None
        if demand in met:
            continue
        if len(ways) > 1:
            choices.append(demand)
        else:
            [(here, following)] = ways
            met.add(demand)
            todo += here
            later.update(following)
    return choices


def ways_to_meet(formula: Formula, truth: bool) -> list[Way]:
    """Returns ways such that the formula has that truth if and only if one of them is met.

    An atom asks nothing further. It fails only if the opposite truth is demanded too.
    """
    args = formula.args
    again = [(formula, truth)]
    match formula.op, truth:
        case (Op.ATOM, _) | (Op.TRUE | Op.DOLLAR, True) | (Op.FALSE, False):
            return [([], [])]
        case (Op.TRUE | Op.DOLLAR, False) | (Op.FALSE, True):
            return []
        case Op.NOT, _:
            return [([(args[0], not truth)], [])]
        case (Op.AND, True) | (Op.OR, False):
            return [([(arg, truth) for arg in args], [])]
        case (Op.AND, False) | (Op.OR, True):
            return [([(arg, truth)], []) for arg in args]
        case Op.IMPLIES, True:
            return [([(args[0], False)], []), ([(args[1], True)], [])]
        case Op.IMPLIES, False:
            return [([(args[0], True), (args[1], False)], [])]
        case Op.IFF, _:
            return [([(args[0], left), (args[1], left == truth)], []) for left in (False, True)]
        case Op.NXT, _:
            return [([], [(args[0], truth)])]
        case Op.FBX, True:
            return [([(args[0], True)], again)]
        case Op.FBX, False:
            return [([(args[0], False)], []), ([], again)]
        case Op.FUT, True:
            return [([(args[1], True)], []), ([(args[0], True)], again)]
        case Op.FUT, False:
            return [([(args[1], False), (args[0], False)], []), ([(args[1], False)], again)]
    raise ValueError(f"{formula.op} is not an operator of $FLTL")
