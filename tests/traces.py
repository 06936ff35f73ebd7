"""Plain definitions on finite runs, for tests to compare the product with."""

import itertools

from nmrdp import Op


def states_over(*names):
    """Every set of these propositions."""
    sizes = range(len(names) + 1)
    return [frozenset(true) for size in sizes for true in itertools.combinations(names, size)]


def holds(formula, run, stage):
    """Whether a propositional, past or LTLf formula holds at that stage of the run."""
    last = len(run) - 1

    def first(at):
        return holds(formula.args[0], run, at)

    def second(at):
        return holds(formula.args[1], run, at)

    past = range(stage + 1)
    future = range(stage, last + 1)
    meanings = {
        Op.TRUE: lambda: True,
        Op.FALSE: lambda: False,
        Op.ATOM: lambda: formula.name in run[stage],
        Op.NOT: lambda: not first(stage),
        Op.AND: lambda: all(holds(arg, run, stage) for arg in formula.args),
        Op.OR: lambda: any(holds(arg, run, stage) for arg in formula.args),
        Op.IMPLIES: lambda: not first(stage) or second(stage),
        Op.IFF: lambda: first(stage) == second(stage),
        Op.PRV: lambda: stage > 0 and first(stage - 1),
        Op.PDI: lambda: any(map(first, past)),
        Op.PBX: lambda: all(map(first, past)),
        Op.SNC: lambda: any(second(i) and all(map(first, range(i + 1, stage + 1))) for i in past),
        Op.LTLF: lambda: holds(formula.args[0], run[: stage + 1], 0),
        Op.NEXT: lambda: stage < last and first(stage + 1),
        Op.WEAK_NEXT: lambda: stage == last or first(stage + 1),
        Op.EVENTUALLY: lambda: any(map(first, future)),
        Op.ALWAYS: lambda: all(map(first, future)),
        Op.UNTIL: lambda: any(second(i) and all(map(first, range(stage, i))) for i in future),
        Op.RELEASE: lambda: all(second(i) or any(map(first, range(stage, i))) for i in future),
        Op.LAST: lambda: stage == last,
    }
    return meanings[formula.op]()


def machine_payments(machine, run):
    """What a reward machine pays at each stage of the run."""
    payments = []
    memory = machine.initial
    for state in run:
        edges = [] if memory in machine.terminal else machine.edges
        matching = (e for e in edges if e.source == memory and holds(e.condition, [state], 0))
        edge = next(matching, None)
        payments.append(edge.reward if edge else 0)
        memory = edge.target if edge else None
    return payments
