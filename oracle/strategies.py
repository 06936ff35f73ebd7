"""Hypothesis strategies that draw small domains, formulae and problems, for your own tests."""

from .fuzz.maker import FEATURES, LOGICS
from .fuzz.strategies import (
    abnormal_formulae,
    domains,
    fltl_formulae,
    future_formulae,
    ltlf_formulae,
    machines,
    pltl_formulae,
    problems,
    propositional_formulae,
    trees,
)

__all__ = [
    "FEATURES", "LOGICS", "abnormal_formulae", "domains", "fltl_formulae", "future_formulae",
    "ltlf_formulae", "machines", "pltl_formulae", "problems", "propositional_formulae", "trees",
]  # fmt: skip
