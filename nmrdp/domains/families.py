"""The four hand-coded domains of Gretton, Price and Thiébaux (2003), section 4.2.

Each has the propositions p1 to pn, which all start false, and can reach all 2^n states. The first
two are deterministic, and come from the paper on SPUDD (Hoey, St-Aubin, Hu and Boutilier, 1999).
"""

from collections.abc import Callable
from fractions import Fraction

from nmrdp.model import Action, Branch, Tree

_ZERO = Fraction(0)
_ONE = Fraction(1)
# The probability that a switch of ON/OFF works.
_SWITCH_WORKS = Fraction(4, 5)


def proposition_names(n: int) -> list[str]:
    """Returns p1 to pn."""
    return [f"p{index}" for index in range(1, n + 1)]


def linear(n: int) -> list[Action]:
    """Returns SPUDD-LINEAR, where action ai makes pi true and each earlier proposition false."""
    names = proposition_names(n)
    actions = []
    for position, name in enumerate(names):
        clear_earlier = dict.fromkeys(names[:position], _ZERO)
        actions.append(Action(f"a{position + 1}", {**clear_earlier, name: _ONE}))
    return actions


def expon(n: int) -> list[Action]:
    """Returns SPUDD-EXPON, a binary counter that takes exponentially many steps to fill.

    Action ai makes pi true exactly if every earlier proposition is, and makes all those false.
    """
    names = proposition_names(n)
    actions = []
    for position, name in enumerate(names):
        earlier_names = names[:position]
        if_all_earlier: Tree = _ONE
        for earlier in reversed(earlier_names):
            if_all_earlier = Branch(earlier, if_all_earlier, _ZERO)
        clear_earlier = dict.fromkeys(earlier_names, _ZERO)
        actions.append(Action(f"a{position + 1}", {**clear_earlier, name: if_all_earlier}))
    return actions


def onoff(n: int) -> list[Action]:
    """Returns ON/OFF, where each proposition has unreliable actions to switch it on and off."""
    actions = []
    for index, name in enumerate(proposition_names(n), 1):
        switch_on = Branch(name, if_true=_ONE, if_false=_SWITCH_WORKS)
        switch_off = Branch(name, if_true=1 - _SWITCH_WORKS, if_false=_ZERO)
        actions.append(Action(f"on{index}", {name: switch_on}))
        actions.append(Action(f"off{index}", {name: switch_off}))
    return actions


def complete(n: int) -> list[Action]:
    """Returns COMPLETE, where every action can lead from any state to any other.

    Action ai makes pi true with probability i/(n+1), and each other proposition with 1/2.
    """
    fair_coins = dict.fromkeys(proposition_names(n), Fraction(1, 2))
    return [
        Action(f"a{index}", {**fair_coins, f"p{index}": Fraction(index, n + 1)})
        for index in range(1, n + 1)
    ]


HAND_CODED: dict[str, Callable[[int], list[Action]]] = {
    "linear": linear,
    "expon": expon,
    "onoff": onoff,
    "complete": complete,
}
