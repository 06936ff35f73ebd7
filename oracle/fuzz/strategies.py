"""Hypothesis strategies for small domains, formulae and problems.

Each strategy runs a method of `Maker` on integers that Hypothesis draws. Hypothesis shrinks those
integers towards 0, which `Maker` takes as the simplest option.
"""

from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from hypothesis import strategies as st

from nmrdp.model import FactoredDynamics, Formula, InputError, Logic, Problem, RewardMachine, Tree

from .maker import FEATURES, LOGICS, Maker

PROPOSITIONS = ("p", "q", "r", "s")
_PROPOSITION_COUNTS = (1, 2, 2, 2, 3, 3, 3, 4)  # a repeated count is drawn more often

# `_BELOW[n]` draws an integer below n. The strategies are built once, as draws are frequent. The
# 128 need only exceed the length of every list of options in `Maker`.
_BELOW = [st.integers(0, max(count - 1, 0)) for count in range(128)]

_Item = TypeVar("_Item")


def _from(make: Callable[[Maker], _Item], names: Sequence[str] | None) -> st.SearchStrategy[_Item]:
    """Returns the strategy that calls `make` on a `Maker` whose choices Hypothesis draws."""

    @st.composite
    def made(draw: st.DrawFn) -> _Item:
        def below(count: int) -> int:
            return draw(_BELOW[count])

        if names:
            return make(Maker(below, names))
        count = _PROPOSITION_COUNTS[below(len(_PROPOSITION_COUNTS))]
        return make(Maker(below, PROPOSITIONS[:count]))

    return made()


def trees(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Tree]:
    """Draws decision trees of depth at most two, whose leaves are probabilities.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for trees, each a `Branch` or a single `Fraction`.
    """
    return _from(lambda maker: maker.probability_tree(2), names)


def domains(
    *, names: Sequence[str] | None = None, features: Collection[str] = ("preconditions",)
) -> st.SearchStrategy[FactoredDynamics]:
    """Draws factored dynamics with one to four actions.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.
        features: Names from `FEATURES`. With `"preconditions"` or `"action-rewards"`, some
            actions have those. The first action is always applicable, unless `"refusals"` is
            given too. The other features have no effect on dynamics.

    Returns:
        A Hypothesis strategy for `FactoredDynamics`.
    """
    return _from(lambda maker: maker.domain(features), names)


def propositional_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """Draws formulae without temporal operators.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for propositional formulae.
    """
    return _from(lambda maker: maker.formula(3), names)


def pltl_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """Draws formulae of PLTL, linear temporal logic of the past.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for PLTL formulae, a few of which are propositional.
    """
    return _from(Maker.past, names)


def fltl_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """Draws reward-normal formulae of $FLTL, the future-tense logic in which `$` means a reward.

    A formula is reward-normal if the history so far always decides whether a reward is due.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for reward-normal formulae.
    """
    return _from(lambda maker: maker.reward_normal(3), names)


def abnormal_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """Draws $FLTL formulae that are not reward-normal, which a translator must refuse.

    An example is `nxt p -> $`, whose reward depends on the future.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for formulae that are not reward-normal.
    """
    return _from(Maker.abnormal, names)


def future_formulae(
    *, names: Sequence[str] | None = None, pays: bool = True
) -> st.SearchStrategy[Formula]:
    """Draws arbitrary $FLTL formulae, whether reward-normal or not.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.
        pays: Whether the reward constant `$` may occur. Pass `False` for control knowledge.

    Returns:
        A Hypothesis strategy for $FLTL formulae.
    """
    formulae = _from(lambda maker: maker.future(3, pays=pays), names)
    return formulae.filter(lambda formula: formula.logic is Logic.FLTL)


def ltlf_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """Draws formulae of LTLf, linear temporal logic on finite traces.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for formulae whose outermost operator is the marker `Op.LTLF`.
    """
    return _from(Maker.ltlf, names)


def machines(*, names: Sequence[str] | None = None) -> st.SearchStrategy[RewardMachine]:
    """Draws reward machines with at most four states, whose edges may overlap or leave gaps.

    Args:
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for instances of `RewardMachine`.
    """
    return _from(Maker.machine, names)


def problems(
    *,
    logics: Sequence[str] = LOGICS[:2],
    features: Collection[str] = FEATURES[:2],
    names: Sequence[str] | None = None,
) -> st.SearchStrategy[Problem]:
    """Draws whole problems, each with dynamics, rewards and a discount.

    Args:
        logics: The ways in which rewards may be written, from `LOGICS`: `"pltl"`, `"fltl"`,
            `"ltlf"` and `"machine"`. Most problems use only one of them.
        features: What a problem may also have, from `FEATURES`: `"control"` (control knowledge),
            `"preconditions"`, `"action-rewards"`, `"horizon"`, `"undiscounted"` (discount 1
            without a horizon), `"goals"`, and `"refusals"` (formulae that are not reward-normal,
            and states without an action).
        names: The propositions to use. By default, the first one to four of `p`, `q`, `r` and `s`.

    Returns:
        A Hypothesis strategy for instances of `Problem`.

    Raises:
        InputError: If a logic or a feature is unknown.
    """
    for kind, given, known in [("logic", logics, LOGICS), ("feature", features, FEATURES)]:
        for name in set(given).difference(known):
            raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(known)}")
    return _from(lambda maker: maker.problem(logics, features), names)
