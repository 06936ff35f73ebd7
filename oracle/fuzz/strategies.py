"""Hypothesis strategies for small domains, formulae and problems."""

from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from hypothesis import strategies as st

from nmrdp.model import FactoredDynamics, Formula, InputError, Logic, Problem, RewardMachine, Tree

from .maker import FEATURES, LOGICS, Maker

PROPOSITIONS = ("p", "q", "r", "s")

_BELOW = [st.integers(0, max(count - 1, 0)) for count in range(128)]

_Item = TypeVar("_Item")


def _from(make: Callable[[Maker], _Item], names: Sequence[str] | None) -> st.SearchStrategy[_Item]:
    @st.composite
    def made(draw: st.DrawFn) -> _Item:
        return make(
            Maker(
                lambda count: draw(_BELOW[count]),
                names or PROPOSITIONS[: [1, 2, 2, 2, 3, 3, 3, 4][draw(_BELOW[8])]],
            )
        )

    return made()


def trees(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Tree]:
    """Decision trees whose leaves are probabilities."""
    return _from(lambda maker: maker.chances(2), names)


def domains(
    *, names: Sequence[str] | None = None, features: Collection[str] = ("preconditions",)
) -> st.SearchStrategy[FactoredDynamics]:
    """One to four actions over `names`, or over one to four propositions."""
    return _from(lambda maker: maker.domain(features), names)


def propositional_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    return _from(lambda maker: maker.formula(3), names)


def pltl_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    return _from(Maker.past, names)


def fltl_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """$FLTL formulae that are reward-normal."""
    return _from(lambda maker: maker.normal(3), names)


def abnormal_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    """$FLTL formulae that are not reward-normal."""
    return _from(Maker.abnormal, names)


def future_formulae(
    *, names: Sequence[str] | None = None, pays: bool = True
) -> st.SearchStrategy[Formula]:
    """Any $FLTL formulae, normal or not; without `pays`, they have no `$`."""
    formulae = _from(lambda maker: maker.future(3, pays=pays), names)
    return formulae.filter(lambda formula: formula.logic is Logic.FLTL)


def ltlf_formulae(*, names: Sequence[str] | None = None) -> st.SearchStrategy[Formula]:
    return _from(Maker.ltlf, names)


def machines(*, names: Sequence[str] | None = None) -> st.SearchStrategy[RewardMachine]:
    return _from(Maker.machine, names)


def problems(
    *,
    logics: Sequence[str] = LOGICS[:2],
    features: Collection[str] = FEATURES[:2],
    names: Sequence[str] | None = None,
) -> st.SearchStrategy[Problem]:
    """Whole problems, with a discount. `logics` and `features` are from LOGICS and FEATURES."""
    for kind, given, known in [("logic", logics, LOGICS), ("feature", features, FEATURES)]:
        for name in set(given).difference(known):
            raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(known)}")
    return _from(lambda maker: maker.problem(logics, features), names)
