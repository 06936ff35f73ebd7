"""From a SPUDD file to action trees if every variable has two values, else to guarded commands."""

import graphlib
import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction

from nmrdp.model import (
    Action,
    Branch,
    CommandDynamics,
    FactoredDynamics,
    InputError,
    Location,
    NmrdpWarning,
    Problem,
    Tree,
)
from nmrdp.model.commands import Assign, Chance, Command, Effects, Move, Pay, Variable, When
from nmrdp.model.expressions import ALWAYS, constant
from nmrdp.readers.arithmetic import make
from nmrdp.readers.checks import located
from nmrdp.readers.spudd.syntax import Decision, Diagram, Leaf, SpuddFile

MAX_STARTS = 100_000
MAX_JOINT_VALUES = 4096
_TRUTHS = ({"true": 1, "false": 0}, {"yes": 1, "no": 0}, {"t": 1, "f": 0}, {"1": 1, "0": 0})
_ACCOUNT = "reward"


def parse_spudd(text: str, file: str = "<text>") -> Problem:
    """The state's reward, less the action's cost, becomes what each action pays."""
    read = SpuddFile(text, file)
    if read.start is None:
        is_classic = not read.has_lists and all(
            set(own) == {"true", "false"} for own in read.variables.values()
        )
        how = "false" if is_classic else "at its first value"
        message = f"{file}: there is no init, so every variable starts {how}"
        warnings.warn(message, NmrdpWarning, stacklevel=2)
        start = {
            n: tuple(Fraction(v == ("false" if is_classic else own[0])) for v in own)
            for n, own in read.variables.items()
        }
    else:
        start = read.start
        is_classic = False
    is_plain = not read.is_correlated and all(
        len(chances) == 2 and max(chances) == 1 for chances in start.values()
    )
    with located(Location(file)):
        return (
            _as_trees(read, {} if is_classic else start) if is_plain else _as_commands(read, start)
        )


def _true_place(values: tuple[str, ...]) -> int | None:
    words = [each.lower() for each in values]
    return next(
        (
            [truths[w] for w in words].index(1)
            for truths in _TRUTHS
            if sorted(words) == sorted(truths)
        ),
        None,
    )


def _as_trees(read: SpuddFile, start: dict[str, Leaf]) -> Problem:
    """`l office shop` becomes the proposition `l_office`."""
    places = {name: _true_place(values) for name, values in read.variables.items()}
    names = {
        name: f"{name}_{read.variables[name][0]}" if place is None else name
        for name, place in places.items()
    }
    if len(set(names.values())) < len(names):
        return _as_commands(read, start)
    true = {name: place or 0 for name, place in places.items()}

    def tree(diagram: Diagram, leaf: Callable[[Leaf], Fraction]) -> Tree:
        if not isinstance(diagram, Decision):
            return leaf(diagram)
        sides = [tree(each, leaf) for each in diagram.sides]
        return Branch(
            names[diagram.variable],
            sides[true[diagram.variable]],
            sides[1 - true[diagram.variable]],
        )

    def effect(name: str, diagram: Diagram) -> Tree:
        return tree(
            diagram, lambda p: p[true[name]] if p[true[name]] < 1 else 1 - p[1 - true[name]]
        )

    actions = []
    for name, effects, paid in read.actions:
        rewards = (tree(each, lambda amount: amount[0]) for each in [*read.reward, *paid])
        trees = {
            names[variable]: effect(variable, diagram) for variable, diagram in effects.items()
        }
        actions.append(Action(name, trees, rewards=tuple(each for each in rewards if each != 0)))
    return Problem(
        FactoredDynamics(tuple(actions)),
        assignments={names[name]: chances[true[name]] == 1 for name, chances in start.items()},
        propositions=tuple(names.values()),
        discount=read.discount,
        horizon=read.horizon,
    )


def _tests(diagram: Diagram) -> list[Decision]:
    return (
        [diagram, *(test for side in diagram.sides for test in _tests(side))]
        if isinstance(diagram, Decision)
        else []
    )


def _drawn_first(read: SpuddFile, action: str, effects: dict[str, Diagram]) -> list[str]:
    """The variables whose next values other effects read, each after those that it reads itself."""
    reads = {
        name: sorted({t.variable for t in _tests(diagram) if t.is_next and t.variable in effects})
        for name, diagram in effects.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(reads).static_order())
    except graphlib.CycleError as error:
        raise InputError(
            f"in action {action}, the next values of {' and '.join(error.args[1][1:])} depend on "
            "each other"
        ) from None
    first = [name for name in order if any(name in own for own in reads.values())]
    if (
        math.prod(len(read.variables[name]) + len(_tests(effects[name])) // 4 for name in first)
        > MAX_JOINT_VALUES
    ):
        raise InputError(
            f"action {action} has more correlated cases than the limit of {MAX_JOINT_VALUES:,}"
        )
    return first


def _as_commands(read: SpuddFile, start: dict[str, Leaf]) -> Problem:
    # by name; the number of each value
    variables = {}
    numbers = {}
    for name, values in read.variables.items():
        true = _true_place(values)
        variables[name] = Variable(
            name, 0, len(values) - 1, true is not None, values * (true is None)
        )
        numbers[name] = [place if true is None else place == true for place in range(len(values))]

    def effects(
        diagram: Diagram, leaf: Callable[[Leaf], Effects], drawn: Mapping[str, int]
    ) -> Effects:
        """`drawn` has the places of the next values so far. A variable without an effect keeps its
        own."""
        if not isinstance(diagram, Decision):
            return leaf(diagram)
        if diagram.is_next and diagram.variable in drawn:
            return effects(diagram.sides[drawn[diagram.variable]], leaf, drawn)
        sides = zip(
            numbers[diagram.variable],
            (effects(each, leaf, drawn) for each in diagram.sides),
            strict=True,
        )
        return tuple(
            When(make("=", variables[diagram.variable].expression, constant(n)), own)
            for n, own in sides
            if own
        )

    def draw(
        name: str, diagram: Diagram, drawn: Mapping[str, int], then: Callable[[int], Effects]
    ) -> Effects:
        values = [
            (Assign(name, constant(number)), *then(place))
            for place, number in enumerate(numbers[name])
        ]
        return effects(
            diagram,
            lambda chances: (
                Chance(
                    tuple((constant(p), own) for p, own in zip(chances, values, strict=True) if p)
                ),
            ),
            drawn,
        )

    def jointly(own: dict[str, Diagram], first: list[str], drawn: Mapping[str, int]) -> Effects:
        """Each of the `first` is drawn, with all the rest inside each of its branches."""
        if first:
            return draw(
                first[0],
                own[first[0]],
                drawn,
                lambda place: jointly(own, first[1:], {**drawn, first[0]: place}),
            )
        return tuple(
            each
            for name in own
            if name not in drawn
            for each in draw(name, own[name], drawn, lambda _: ())
        )

    def paid(terms: list[Diagram]) -> Effects:
        return tuple(
            each
            for term in terms
            for each in effects(
                term, lambda amount: (Pay(_ACCOUNT, constant(amount[0])),) * (amount[0] != 0), {}
            )
        )

    moves = [
        Move(
            name,
            ((Command(ALWAYS, jointly(own, _drawn_first(read, name, own), {})),),),
            paid(costs),
        )
        for name, own, costs in read.actions
    ]
    options = [
        [
            (int(n), p / sum(start[name]))
            for n, p in zip(numbers[name], start[name], strict=True)
            if p
        ]
        for name in variables
    ]
    if not moves or math.prod(map(len, options)) > MAX_STARTS:
        raise InputError(
            f"init has more outcomes than the limit of {MAX_STARTS:,}"
            if moves
            else "the problem has no action"
        )
    starts = [
        (tuple(n for n, _ in own), math.prod((p for _, p in own), start=Fraction(1)))
        for own in itertools.product(*options)
    ]
    dynamics = CommandDynamics(
        tuple(variables.values()),
        tuple(moves),
        tuple(starts),
        paid(read.reward),
        account_weights={_ACCOUNT: Fraction(1)},
    )
    return Problem(dynamics, discount=read.discount, horizon=read.horizon)
