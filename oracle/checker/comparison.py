"""That two problems over one domain are paid and ended alike on every run."""

from nmrdp.model import FactoredDynamics, InputError, Problem
from nmrdp.model.certificate import Graph

from .context import Context
from .findings import Finding, require
from .product import Product
from .start import check_starts


def refuse_other_dynamics(first: Problem, second: Problem) -> None:
    """An `InputError` unless the two have the same actions, in whichever order."""
    dynamics: list[object] = [first.dynamics, second.dynamics]
    for place, each in enumerate(dynamics):
        if isinstance(each, FactoredDynamics):
            dynamics[place] = {action.name: action for action in each.actions}
    if dynamics[0] != dynamics[1]:
        raise InputError("the two problems have different actions, so they share no domain")


def check_same_payments(first: Context, second: Context, graph: Graph) -> Finding:
    """The graph is a whole product of both problems, and each of its nodes is due the same."""
    refuse_other_dynamics(first.problem, second.problem)
    dues = []
    for context in (first, second):
        product = Product(context, graph, exactly=True)
        check_starts(context, [product.state_at(node) for node in product.starts.tolist()])
        require(~product.is_frontier, "the graph does not cover every run")
        reached = product.is_reached.nonzero()[0].tolist()
        dues.append({node: product.dues[product.due[node]] for node in reached})
    require(dues[0] == dues[1], "a node is paid or marked differently")
    return Finding(True, f"on runs of every length, by induction over {len(dues[0]):,} cases")
