"""The start state, also where too many propositions are free to try their sets one by one."""

import itertools

from nmrdp.model import Formula, Logic, Problem, State
from oracle.checks.history import automaton_of
from oracle.meaning import semantics
from oracle.meaning.dynamics import assigned_true, free_at_the_start, start_state
from oracle.meaning.laws import PAID
from oracle.meaning.limits import Deadline
from oracle.meaning.smt import Script, some, total, truth
from oracle.meaning.symbolic import SymbolicTrace

MOST_TRIED_IN_TURN = 6


def find_start(problem: Problem, deadline: Deadline) -> State:
    """`start_state`, with z3 in place of its enumeration."""
    names, assigned = free_at_the_start(problem), assigned_true(problem)
    if len(names) <= MOST_TRIED_IN_TURN or not semantics.violates(problem, [assigned]):
        return start_state(problem)
    script = Script(deadline)
    free = {name: script.variable(name) for name in names}

    def proposition(name: str) -> str:
        return free.get(name) or truth(name in assigned or name == PAID.name)

    def holds_at_stage_0(formula: Formula) -> str:
        if formula.logic is not Logic.FLTL:
            return SymbolicTrace(script, lambda _, name: proposition(name)).holds(formula, 0)
        automaton, encode = automaton_of(formula, deadline), script.encoder(proposition)
        return some(encode(case) for case, to in automaton.cases[0] if to not in automaton.doomed)

    demands = [holds_at_stage_0(each.formula) for each in problem.control]
    if not script.satisfy(*demands):
        return assigned
    count = total(f"(ite {variable} 1.0 0.0)" for variable in free.values())
    sizes = (f"(<= {count} {size}.0)" for size in itertools.count(1))
    demands.append(next(size for size in sizes if script.satisfy(*demands, size)))
    for variable in free.values():  # of the smallest sets, the one that comes first
        demands += [variable] if script.satisfy(*demands, variable) else []
    return assigned | {name for name, variable in free.items() if variable in demands}
