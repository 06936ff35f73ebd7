"""Finds the start, also where too many propositions are free to try their sets one by one."""

import itertools
from fractions import Fraction

from nmrdp.model import State

from ..checker.context import Context
from ..checker.smt import Script, is_sat, total
from ..checker.start import has_many_candidates, obeys_at_the_start
from ..meaning.trees import TreeDomain


def find_starts(context: Context) -> dict[State, Fraction]:
    """What `Domain.starts` defines, with z3 in place of a long enumeration."""
    domain = context.domain
    if isinstance(domain, TreeDomain) and has_many_candidates(context, domain):
        return {_first_to_obey(context, domain): Fraction(1)}
    return domain.starts()


def _first_to_obey(context: Context, domain: TreeDomain) -> State:
    """Returns the start that obeys the control knowledge with the fewest free propositions true.

    Ties go to the earlier propositions. If no start obeys, all the free ones are false.
    """
    script = Script(context.deadline)
    demands = [obeys_at_the_start(context, domain, script)]
    variables = {name: script.variable(name) for name in domain.free}

    def is_possible(*more: str) -> bool:
        return is_sat(script.solver([*demands, *more]))

    if not is_possible():
        return domain.assigned
    count = total(f"(ite {variable} 1.0 0.0)" for variable in variables.values())
    sizes = (f"(<= {count} {size}.0)" for size in itertools.count(1))
    demands.append(next(filter(is_possible, sizes)))
    for variable in variables.values():  # of the smallest sets, the one that comes first
        if is_possible(variable):
            demands.append(variable)
    return domain.assigned | {name for name, variable in variables.items() if variable in demands}
