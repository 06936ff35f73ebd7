"""Whether any infinite sequence of states, paid at every stage, meets demands on future formulae.

No look-ahead is long enough for this: `fbx` can chain obligations, or count. So it is a tableau.
Demands on one position are split into literals and demands on the next, and as those are sets of
subformulae, the graph of them is finite and is searched whole.
"""

import functools
from collections.abc import Iterator

from nmrdp.model import Formula, Op
from oracle.meaning.limits import UndecidedError

Demand = tuple[Formula, bool]  # a formula, and the truth that it must have
Demands = frozenset[Demand]
_Way = tuple[list[Demand], list[Demand]]  # of this position, and of the next

MAX_BRANCHES = 300_000


@functools.lru_cache(1 << 16)
def can_be_met(demands: Demands, *, for_ever: bool) -> bool:
    """With `for_ever`, every `fut` and `fbx` is wanted true; otherwise every one is wanted false.

    One that is wanted true may be put off for ever, so a cycle of demands is a model. One that is
    wanted false must fail at some position, so only running out of demands is.
    """
    allowance = iter(range(MAX_BRANCHES))
    path, seen = {demands: _next_demands(demands, allowance)}, {demands}
    while path:
        following = next(path[next(reversed(path))], None)
        if following is None:
            path.popitem()
        elif not following or (for_ever and following in path):
            return True
        elif following not in seen:
            seen.add(following)
            path[following] = _next_demands(following, allowance)
    return False


def _next_demands(demands: Demands, allowance: Iterator[int]) -> Iterator[Demands]:
    """What is left for the next position, for each consistent way to meet the demands at this."""
    branches = [(sorted(demands, key=lambda d: d[0].digest), set[Demand](), set[Demand]())]
    while branches:
        if next(allowance, None) is None:
            raise UndecidedError("a future formula has too many continuations to try")
        waiting, met, later = branches.pop()
        choices = []
        while waiting:  # all that is forced comes first, which closes branches early
            formula, truth = demand = waiting.pop()
            if (formula, not truth) in met or not (ways := _ways(formula, truth)):
                break
            if demand in met:
                continue
            if len(ways) > 1:
                choices.append(demand)
                continue
            met.add(demand)
            waiting += ways[0][0]
            later.update(ways[0][1])
        else:
            if not choices:
                yield frozenset(later)
                continue
            ways = _ways(*(demand := choices.pop()))
            # A way that asks for nothing new is as good as any other.
            free = [way for way in ways if met.issuperset(way[0]) and later.issuperset(way[1])]
            for here, following in reversed(free[:1] or ways):
                branches.append(([*choices, *here], met | {demand}, later.union(following)))


def _ways(formula: Formula, truth: bool) -> list[_Way]:
    """The formula has that truth iff one of these ways is met."""
    args, again = formula.args, [(formula, truth)]
    match formula.op, truth:
        case Op.ATOM, _:
            return [([], [])]
        case (Op.TRUE | Op.DOLLAR, True) | (Op.FALSE, False):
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
