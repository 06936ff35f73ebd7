"""Reads the formulae that a Python caller gives as text.

One thing makes this more than a call of the parser. Within quotes, other tools' syntax is allowed,
and there some words have two readings. In `ltlf "GFb"`, the word is a proposition if the problem
declares one of that name, and otherwise it means `G F b`. But `nmrdp.formula` is called before any
problem is known. So it reads every such word as a name, and remembers the text. If the formula is
later given to a problem that lacks one of its names, the text is read again.
"""

from weakref import WeakKeyDictionary

from nmrdp.model import Formula, InputError, RewardMachine, atoms_of
from nmrdp.model.library_lock import with_library_lock
from nmrdp.readers.dialects import IsDeclared

# What a reward may be given as.
Specification = str | Formula | RewardMachine

# The text of each formula that `formula` has read and that has quotes in it.
_QUOTED_TEXTS: WeakKeyDictionary[Formula, str] = WeakKeyDictionary()


@with_library_lock
def formula(text: str) -> Formula:
    """Reads a formula in the syntax of world files.

    Within quotes, a word such as `start` or `GFb` is read as the name of a proposition. If the
    whole formula is later given to a problem that has no such proposition, the word is read again
    as a constant or as operators.

    Args:
        text: A formula of PLTL such as `p and prv q`, of $FLTL such as `fbx (p -> nxt $)`, or of
            LTLf such as `ltlf "F(p & X(q))"`.

    Returns:
        The formula.

    Raises:
        InputError: If the text is not a formula, or mixes two temporal logics.

    Example:
        >>> import nmrdp
        >>> nmrdp.formula("p and prv prv q")
        <Formula p and prv^2 q>
    """
    parsed = as_formula(text, any_name)
    if '"' in text:
        _QUOTED_TEXTS[parsed] = text
    return parsed


def any_name(name: str) -> bool:
    """Takes every name as declared. This stands in for a problem that is not yet known."""
    return True


def may_be_reread(formula: Formula) -> bool:
    """Returns whether the formula came from text whose meaning may depend on the problem."""
    return formula in _QUOTED_TEXTS


def as_specification(given: Specification, is_declared: IsDeclared) -> Formula | RewardMachine:
    """Returns the formula or machine that is meant, in a problem that declares these names."""
    if isinstance(given, Formula) and may_be_reread(given):
        has_only_declared_names = all(map(is_declared, atoms_of(given)))
        if not has_only_declared_names:
            given = _QUOTED_TEXTS[given]
    if not isinstance(given, str):
        return given
    from nmrdp.readers.world import parse_specification

    return parse_specification(given, is_declared)


def as_formula(given: str | Formula, is_declared: IsDeclared) -> Formula:
    """Returns `as_specification` of the same, or raises an `InputError` if that is no formula."""
    parsed = as_specification(given, is_declared)
    if not isinstance(parsed, Formula):
        raise InputError(f"expected a formula, found {type(parsed).__name__}")
    return parsed
