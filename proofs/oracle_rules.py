"""Proves the rules behind the oracle's own arguments from the definitions in `proofs.meaning`.

There are four lemmas, each for every operator that it concerns:

- A one-step law of `oracle.checker.laws` has the truth of its formula. A law reads the state and
  *neighbour* variables, which stand for subformulae at the adjacent position.
- Shifting a neighbour variable by one position gives the formula that it stands for.
- The tableau of `oracle.meaning.continuations` lists just the ways to give a formula a truth.
- The text that `oracle.checker.smt` writes for a connective means that connective.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import z3

from nmrdp.model import FALSE, TRUE, Formula, Op, atom, atoms_of, subformulae
from oracle.checker.laws import EDGE, Laws
from oracle.checker.smt import Script
from oracle.meaning.continuations import ways_to_meet
from oracle.meaning.limits import Deadline
from proofs.lemma import Lemma, Rule
from proofs.meaning import LAST, NOW, OTHERS, A, B, applied, holds, instances
from proofs.mistakes import CONNECTIVES, FINITE, FUTURE, PAST, for_each


def _formulae(op: Op) -> list[Formula]:
    """Returns formulae with this operator, some over negations, whose neighbours are special."""
    return [*instances(op, *OTHERS), applied(op, ~A, ~~B), applied(op, ~~A, ~B)]


def _means(op: Op, stands_for: dict[str, Formula]) -> Any:
    """Returns the premise that the edge and the neighbour variables are what they stand for."""
    neighbour = NOW - 1 if op in PAST else NOW + 1
    edge = NOW == 0 if op in PAST else NOW == LAST
    meant = z3.And(
        [holds(atom(name), NOW) == holds(f, neighbour) for name, f in stands_for.items()]
    )
    if op in FUTURE:
        return meant
    # Past the edge, the neighbour variables may hold anything.
    within = NOW <= LAST if op in FINITE else NOW >= 0
    return z3.And(within, holds(EDGE, NOW) == edge, z3.Or(edge, meant))


def _law(formula: Formula) -> tuple[Formula, dict[str, Formula]]:
    laws = Laws(formula)
    return laws.now[formula], laws.stands_for


def _law_holds(op: Op, rule: Rule) -> Iterator[Any]:
    """Yields the claims that a formula and its law have the same truth."""
    for formula in _formulae(op):
        law, stands_for = rule(formula)
        yield z3.Implies(_means(op, stands_for), holds(formula, NOW) == holds(law, NOW))


def _shifted(formula: Formula) -> tuple[Formula, dict[str, Formula], dict[str, Formula]]:
    laws = Laws(formula)
    return laws.neighbour(formula), laws.shifted(), laws.stands_for


def _shifting_holds(op: Op, rule: Rule) -> Iterator[Any]:
    """Yields the claims that `Laws.shifted` is right.

    To the position whose neighbour this one is, there is no edge, and each neighbour variable is
    its formula here. So a formula's own neighbour variable, shifted, is the formula.
    """
    formulae = _formulae(op)
    if op not in (Op.FUT, Op.FBX):  # $FLTL never negates these
        formulae.append(~applied(op))
    for formula in formulae:
        itself, shifted, stands_for = rule(formula)
        seen: dict[Formula, Formula] = {}
        for each in subformulae(itself):
            seen[each] = shifted[each.name] if each.name else ~seen[each.args[0]]
        claims = [holds(shifted[name], NOW) == holds(f, NOW) for name, f in stands_for.items()]
        claims += [
            z3.Not(holds(shifted[EDGE.name], NOW)),
            holds(seen[itself], NOW) == holds(formula, NOW),
        ]
        yield z3.Implies(_means(op, stands_for), z3.And(claims))


def _ways_cover(op: Op, rule: Rule) -> Iterator[Any]:
    """Yields the claims that a formula has a truth just if one of the tableau's ways is met."""
    for formula in [*instances(op, *OTHERS), TRUE, FALSE]:
        for truth in (True, False):
            ways = [
                z3.And([holds(f, NOW + step) == t for step in (0, 1) for f, t in way[step]])
                for way in rule(formula, truth)
            ]
            yield (holds(formula, NOW) == truth) == z3.Or(ways)


def _as_smt(formula: Formula) -> Any:
    """Returns what z3 reads from the checker's text for the formula."""
    script = Script(Deadline(60))
    term = script.encoder(lambda name: f"({name} now)")(formula)
    names = {name: z3.Function(name, z3.IntSort(), z3.BoolSort()) for name in atoms_of(formula)}
    text = "\n".join([*script.lines, f"(assert {term})"])
    return z3.parse_smt2_string(text, decls={**names, "now": NOW})[0]


def _text_means(op: Op, rule: Rule) -> Iterator[Any]:
    """Yields the claims that the text has the truth of the formula."""
    for formula in [*instances(op, *OTHERS), applied(op, TRUE, FALSE)]:
        yield rule(formula) == holds(formula, NOW)


def _without_last_way(formula: Formula, truth: bool) -> Any:
    """Acts as a wrong `ways_to_meet`, which forgets one way."""
    return ways_to_meet(formula, truth)[:-1] if formula.args else ways_to_meet(formula, truth)


LEMMAS = [
    *for_each(
        "oracle_law_of_{}_follows_from_its_definition",
        [*CONNECTIVES, *PAST, *FUTURE, *FINITE],
        _law_holds,
        _law,
    ),
    *for_each(
        "oracle_shifts_{}_one_position_along",
        [*CONNECTIVES, *PAST, *FUTURE, *FINITE],
        _shifting_holds,
        _shifted,
    ),
    *(
        Lemma(
            f"oracle_tableau_has_every_way_to_meet_{op.name.lower()}",
            partial(_ways_cover, op),
            ways_to_meet,
            _without_last_way,
        )
        for op in (*CONNECTIVES, Op.NXT, Op.FUT, Op.FBX)
    ),
    *for_each("oracle_writes_{}_for_z3_as_it_is_meant", [*CONNECTIVES], _text_means, _as_smt),
]
