"""The paper's hand-coded domains (§4.2) over p1..pn, all false at the start."""

from collections.abc import Callable
from fractions import Fraction

from nmrdp.model import Action, Branch, Tree

_ZERO = Fraction(0)
_ONE = Fraction(1)


def names(n: int) -> list[str]:
    return [f"p{index}" for index in range(1, n + 1)]


def linear(n: int) -> list[Action]:
    """SPUDD-LINEAR: ai makes pi true and each earlier proposition false."""
    p = names(n)
    return [Action(f"a{i + 1}", {**dict.fromkeys(p[:i], _ZERO), p[i]: _ONE}) for i in range(n)]


def expon(n: int) -> list[Action]:
    """SPUDD-EXPON: ai makes pi true iff every earlier proposition is, and those false."""
    p = names(n)
    actions = []
    for i in range(n):
        tree: Tree = _ONE
        for earlier in reversed(p[:i]):
            tree = Branch(earlier, tree, _ZERO)
        actions.append(Action(f"a{i + 1}", {**dict.fromkeys(p[:i], _ZERO), p[i]: tree}))
    return actions


def onoff(n: int) -> list[Action]:
    """ON/OFF: each proposition has a switch on and a switch off, which work four times in five."""
    return [
        Action(f"{verb}{index}", {name: Branch(name, if_true, if_false)})
        for index, name in enumerate(names(n), 1)
        for verb, if_true, if_false in [
            ("on", _ONE, Fraction(4, 5)),
            ("off", Fraction(1, 5), _ZERO),
        ]
    ]


def complete(n: int) -> list[Action]:
    """COMPLETE: ai makes pi true with probability i/(n+1), and each other with one half."""
    coins = dict.fromkeys(names(n), Fraction(1, 2))
    return [Action(f"a{i}", {**coins, f"p{i}": Fraction(i, n + 1)}) for i in range(1, n + 1)]


HAND_CODED: dict[str, Callable[[int], list[Action]]] = {
    "linear": linear,
    "expon": expon,
    "onoff": onoff,
    "complete": complete,
}
