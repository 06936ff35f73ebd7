"""A small MDP as plain lists, and the qualitative analyses that need only its graph.

A `Model` gives each node a list of choices. A choice is a reward and a row of (successor,
probability) pairs, and an empty row ends the run. A node without choices is a violation. For
example, `[[(1, [(1, 1)])], [(0, [])]]` pays 1, moves to node 1, and ends.

Each function named `..._part` removes choices until a fixed point, and keeps the nodes' numbers.
"""

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

Value = Fraction | float  # a float only if it is infinite
# The reward, and the successors. With no successor, the run ends.
Choice = tuple[Fraction, Sequence[tuple[int, Fraction]]]
Model = Sequence[Sequence[Choice]]  # by node; one without choices is a violation


def mean(outcomes: Sequence[tuple[Fraction, Value]]) -> Value:
    """Returns the mean of (probability, value) pairs. Any infinite value decides it."""
    infinite = (value for _, value in outcomes if isinstance(value, float))
    return next(infinite, None) or sum((chance * value for chance, value in outcomes), Fraction())


def largest_magnitude(*values: Value) -> Value:
    """Returns the largest absolute value."""
    return max(*values, *(-value for value in values))


def q_value(choice: Choice, values: Sequence[Fraction], discount: Fraction | int = 1) -> Fraction:
    """Returns the choice's reward plus the discounted expected value of its successors."""
    paid, row = choice
    return paid + discount * sum(chance * values[target] for target, chance in row)


def within(model: Model, nodes: Collection[int]) -> Model:
    """The choices of these nodes that cannot lead to any other."""
    return [
        [choice for choice in own if node in nodes and all(to in nodes for to, _ in choice[1])]
        for node, own in enumerate(model)
    ]


def _choice_count(model: Model) -> int:
    return sum(map(len, model))


def safe_part(model: Model) -> Model:
    """Keeps the choices with which a run can avoid nodes without choices for ever."""
    choices = [list(own) for own in model]
    while True:
        count = _choice_count(choices)
        for own in reversed(choices):
            own[:] = [choice for choice in own if all(choices[target] for target, _ in choice[1])]
        if _choice_count(choices) == count:
            return choices


def reachable(model: Model, roots: Iterable[int]) -> list[int]:
    """Returns the nodes that the roots can reach, in breadth-first order."""
    nodes = list(roots)
    seen = set(nodes)
    for node in nodes:
        for target in (target for _, row in model[node] for target, _ in row):
            if target not in seen:
                seen.add(target)
                nodes.append(target)
    return nodes


def ways_to_end(model: Model) -> dict[int, Choice]:
    """For each node from which a run may end, a choice that may bring the end closer."""
    sources: list[list[tuple[int, Choice]]] = [[] for _ in model]
    ways: dict[int, Choice] = {}
    for node, own in enumerate(model):
        for choice in own:
            if not choice[1]:
                ways.setdefault(node, choice)
            for target, _ in choice[1]:
                sources[target].append((node, choice))
    nodes = list(ways)
    for node in nodes:
        for source, choice in sources[node]:
            if source not in ways:
                ways[source] = choice
                nodes.append(source)
    return ways


def almost_surely_ending_part(model: Model) -> Model:
    """Keeps the choices after which some policy still ends the run with probability 1."""
    while True:
        count = _choice_count(model)
        model = within(model, ways_to_end(model))
        if _choice_count(model) == count:
            return model


def end_component_part(model: Model) -> Model:
    """Keeps the choices of the maximal end components, which a policy can repeat for ever.

    It removes each choice that may leave its strongly connected component, until none does.
    """
    from scipy.sparse import csgraph, csr_array

    model = [[choice for choice in own if choice[1]] for own in model]
    previous_count = None
    while _choice_count(model) not in (0, previous_count):
        previous_count = _choice_count(model)
        edges = {(n, to) for n, own in enumerate(model) for _, row in own for to, _ in row}
        sources, targets = zip(*edges, strict=True)
        graph = csr_array(([1] * len(edges), (sources, targets)), shape=(len(model), len(model)))
        part = csgraph.connected_components(graph, connection="strong")[1]
        model = [
            [choice for choice in own if all(part[to] == part[node] for to, _ in choice[1])]
            for node, own in enumerate(model)
        ]
    return model
