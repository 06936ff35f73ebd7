"""A problem written out as nodes and choices, and the facts that its graph alone decides."""

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

Value = Fraction | float  # a float only if it is infinite
# The reward, and the successors. With no successor, the run ends.
Choice = tuple[Fraction, Sequence[tuple[int, Fraction]]]
Model = Sequence[Sequence[Choice]]  # by node; one without choices is a violation


def mean(outcomes: Sequence[tuple[Fraction, Value]]) -> Value:
    """Of (probability, value) pairs. However small its chance, an infinity counts."""
    infinite = (value for _, value in outcomes if isinstance(value, float))
    return next(infinite, None) or sum((chance * value for chance, value in outcomes), Fraction())


def size_of(*values: Value) -> Value:
    return max(*values, *(-value for value in values))


def q_value(choice: Choice, values: Sequence[Fraction], discount: Fraction | int = 1) -> Fraction:
    paid, row = choice
    return paid + discount * sum(chance * values[target] for target, chance in row)


def within(model: Model, nodes: Collection[int]) -> Model:
    """The choices of these nodes that cannot lead to any other."""
    return [
        [choice for choice in own if node in nodes and all(to in nodes for to, _ in choice[1])]
        for node, own in enumerate(model)
    ]


def safe_part(model: Model) -> Model:
    """The choices with which a run can avoid nodes without choices for ever."""
    choices = [list(own) for own in model]
    count = None
    while count != (count := sum(map(len, choices))):
        for own in reversed(choices):
            own[:] = [choice for choice in own if all(choices[target] for target, _ in choice[1])]
    return choices


def reachable(model: Model, roots: Iterable[int]) -> list[int]:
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
    """The choices after which some policy still ends the run with probability 1."""
    count = None
    while count != (count := sum(map(len, model))):
        model = within(model, ways_to_end(model))
    return model


def end_component_part(model: Model) -> Model:
    """The choices that a policy can take again and again for ever: those of end components."""
    from scipy.sparse import csgraph, csr_array

    model = [[choice for choice in own if choice[1]] for own in model]
    count = None
    while count != (count := sum(map(len, model))) and count:
        edges = {(n, to) for n, own in enumerate(model) for _, row in own for to, _ in row}
        sources, targets = zip(*edges, strict=True)
        graph = csr_array(([1] * len(edges), (sources, targets)), shape=(len(model), len(model)))
        part = csgraph.connected_components(graph, connection="strong")[1]
        model = [
            [choice for choice in own if all(part[to] == part[node] for to, _ in choice[1])]
            for node, own in enumerate(model)
        ]
    return model
