"""Formulae with every operator, short sequences to try them on, and $FLTL by brute force."""

import itertools
from fractions import Fraction

import nmrdp
from nmrdp.model import Edge, Op, RewardMachine, atom, atoms_of
from oracle.checker.context import Context
from oracle.hints.automata import automata_for, find_automaton
from oracle.meaning import Deadline
from tests.traces import states_over

PROPOSITIONAL = ["tt", "ff", "p", "~p", "p and q", "p or q", "p -> q", "p <-> q"]
PAST = [
    "prv p",
    "prv ~p",
    "~prv prv p",
    "pdi p",
    "pbx p",
    "p snc q",
    "prv (p snc ~q)",
    "q and ~p and prv p",
    "prv p and pdi prv prv p",
    "pbx (p -> prv q)",
    "pdi (p <-> prv p)",
]
LTLF = [
    'ltlf "p"',
    'ltlf "last"',
    'ltlf "X(p)"',
    'ltlf "WX(p)"',
    'ltlf "X(WX(!p))"',
    'ltlf "F(p)"',
    'ltlf "G(p)"',
    'ltlf "p U q"',
    'ltlf "p R q"',
    'ltlf "X(p U !q)"',
    'ltlf "X(p R q)"',
    'ltlf "F(p & last)"',
    'ltlf "F(q) & G(p -> X(q))"',
]
FUTURE_REWARDS = [
    "$",
    "nxt $",
    "fbx $",
    "p and $",
    "$ or nxt $",
    "(nxt p) -> $",
    "(nxt nxt p) -> $",
    "~p fut (p and $)",
    "fbx (p -> nxt $)",
    "fbx ((p and nxt q) -> nxt $)",
    "$ or fbx p",
    "$ or (p fut q)",
    "$ or nxt p or nxt ~p",
    "$ or nxt fbx (p or ~p)",
    "$ or (nxt p <-> nxt ~~p)",
    "nxt (p fut $)",
]
FUTURE_CONTROL = [
    "nxt p",
    "~nxt p",
    "fbx p",
    "p fut q",
    "nxt (p fut q)",
    "nxt nxt ff",
    "p or nxt nxt ff",
    "nxt p and ~nxt p",
    "nxt p <-> nxt ~p",
    "fbx (p <-> nxt ~p)",
    "fbx (p -> nxt p) and nxt nxt ~p",
    "fbx p and nxt (~p fut ~p)",
    "(nxt p) fut (nxt q)",
    "(fbx p) fut (nxt ff)",
]

# It pays 2 for each p, until a q pays 5 and ends it. A state with neither has no edge after a p.
MACHINE = RewardMachine(
    initial=0,
    terminal=frozenset([2]),
    edges=(
        Edge(0, 1, atom("p"), Fraction(2)),
        Edge(0, 0, nmrdp.TRUE, Fraction(0)),
        Edge(1, 2, atom("q"), Fraction(5)),
        Edge(1, 0, atom("p"), Fraction(2)),
        Edge(2, 0, nmrdp.TRUE, Fraction(7)),
    ),
)


def state(names=""):
    return frozenset(names.split())


def trace(*states):
    return [state(names) for names in states]


def sequences(names, longest):
    """Every sequence of one or more states over these propositions, shortest first."""
    states = states_over(*names)
    lengths = range(1, longest + 1)
    return [list(each) for n in lengths for each in itertools.product(states, repeat=n)]


def short_sequences(formula):
    names = atoms_of(formula)
    return sequences(names, 3 if len(names) > 1 else 4)


def lassos(names, longest):
    """Infinite sequences: some states, and the position to which the last goes back."""
    return [(states, loop) for states in sequences(names, longest) for loop in range(len(states))]


def holds_on_lasso(formula, states, loop, unpaid=None, at=0):  # noqa: C901  (a case for each operator)
    """The truth of an $FLTL formula at a position, with `$` false at `unpaid` only."""

    def truth(arg, position=at):
        return holds_on_lasso(arg, states, loop, unpaid, position)

    ahead = [*range(at, len(states)), *range(loop, at)]
    match formula.op, formula.args:
        case Op.ATOM, _:
            return formula.name in states[at]
        case Op.DOLLAR, _:
            return at != unpaid
        case Op.NOT, [f]:
            return not truth(f)
        case Op.AND, args:
            return all(map(truth, args))
        case Op.OR, args:
            return any(map(truth, args))
        case Op.IMPLIES, [f, g]:
            return not truth(f) or truth(g)
        case Op.IFF, [f, g]:
            return truth(f) == truth(g)
        case Op.NXT, [f]:
            return truth(f, at + 1 if at + 1 < len(states) else loop)
        case Op.FBX, [f]:
            return all(truth(f, position) for position in ahead)
        case Op.FUT, [f, g]:
            before_g = itertools.takewhile(lambda position: not truth(g, position), ahead)
            return all(truth(f, position) for position in before_g)
    return formula.op is Op.TRUE


def tossing(specifications=""):
    """A world in which any state over p and q may follow any other."""
    return nmrdp.parse(f"action toss p (0.5) q (0.5) endaction\n{specifications}")


def ample_time():
    return Deadline(600)


def automaton_for(formula):
    return find_automaton(formula, 1000, ample_time())


def context_of(problem):
    """With an automaton for each temporal formula."""
    return Context(problem, automata_for(problem, ample_time(), {}), ample_time())
