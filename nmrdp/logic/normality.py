"""Reward-normality: whether an $FLTL formula says, from the past alone, when to pay.

It does iff, after every history, the formula can hold if this stage is paid, and either cannot
hold if it is not, or asks for exactly the same from then on whether it is paid or not.
"""

import math
import warnings
from collections import deque
from collections.abc import Sequence

from nmrdp.logic.obligations import Obligations
from nmrdp.model import (
    DOLLAR,
    TRUE,
    Formula,
    InputError,
    LimitError,
    NmrdpWarning,
    Op,
    Reward,
    State,
    spell_state,
    subformulae,
)

MAX_CHECKED_STEPS = 5000


class AbnormalStepError(Exception):
    """`cause` follows a description of the history; it may name a continuation."""

    def __init__(self, cause: str) -> None:
        self.cause = cause

    def refusal(self, reward: Reward, history: str) -> InputError:
        return InputError(
            f"reward {reward.name} is not reward-normal: after {history}, {self.cause}",
            reward.where,
        )


def normal_step(obligations: Obligations, label: Formula, letter: State) -> tuple[Formula, bool]:
    """The next label and whether this stage is rewarded, if the formula decides that."""
    unpaid, paid = (obligations.successor(rewarded, letter, label) for rewarded in (False, True))
    if not obligations.is_satisfiable(paid):
        raise AbnormalStepError(
            "it is false whatever is paid (a requirement on states is control knowledge, "
            "which has no value and no $)"
        )
    if not obligations.is_satisfiable(unpaid):
        return paid, True
    future = obligations.distinguishing_trace(unpaid, paid)
    if future is None:
        return unpaid, False
    unrewarded = [str(offset) for offset, (_, is_paid) in enumerate(future, 1) if not is_paid]
    continuation = f"if the run goes on with {_spell([state for state, _ in future])}"
    if unrewarded:
        raise AbnormalStepError(
            f"it has no least behaviour: {continuation}, it can be met by paying now "
            f"or by paying later (step {', '.join(unrewarded)} of those)"
        )
    raise AbnormalStepError(f"the reward depends on the future: it is due only {continuation}")


def _spell(states: Sequence[State]) -> str:
    return " ".join(map(spell_state, states))


def check_normal(reward: Reward, formula: Formula, obligations: Obligations) -> None:
    """Refuses the reward with a shortest witness, or warns that it will be watched instead."""
    if is_evidently_normal(formula):
        return
    try:
        if _search_is_complete(reward, obligations):
            return
    except LimitError:
        pass
    warnings.warn(
        f"{reward.where or 'problem'}: could not decide in {MAX_CHECKED_STEPS:,} steps whether "
        f"reward {reward.name} is reward-normal; it is watched during expansion instead",
        NmrdpWarning,
        stacklevel=2,
    )


def _search_is_complete(reward: Reward, obligations: Obligations) -> bool:
    histories: dict[Formula, list[State]] = {obligations.initial: []}
    queue = deque(histories)
    steps = 0
    while queue:
        label = queue.popleft()
        for letter, state in obligations.cases(label):
            steps += 1
            if steps > MAX_CHECKED_STEPS:
                return False
            try:
                successor, _ = normal_step(obligations, label, letter)
            except AbnormalStepError as error:
                history = f"the states {_spell([*histories[label], state])}"
                raise error.refusal(reward, history) from None
            if successor not in histories:
                histories[successor] = [*histories[label], state]
                queue.append(successor)
    return True


def is_evidently_normal(root: Formula) -> bool:
    """A sufficient test on a formula in negation normal form: every condition on a `$` looks no
    further ahead than that `$` lies."""
    reach: dict[Formula, int] = {}  # of a condition: the furthest offset that it reads
    delay: dict[Formula, float] = {TRUE: math.inf, DOLLAR: 0}  # of a normal one: its nearest `$`
    for formula in subformulae(root):
        op = formula.op
        args = formula.args
        if op not in (Op.DOLLAR, Op.FUT, Op.FBX) and all(arg in reach for arg in args):
            reach[formula] = max([reach[arg] for arg in args], default=0) + (op is Op.NXT)
        elif op in (Op.AND, Op.NXT, Op.FBX) and all(arg in delay for arg in args):
            delay[formula] = min(delay[arg] for arg in args) + (op is Op.NXT)
        elif op in (Op.OR, Op.FUT):
            paying = args[0] if op is Op.FUT else next(arg for arg in args if arg not in reach)
            conditions = args[1:] if op is Op.FUT else [arg for arg in args if arg is not paying]
            if paying in delay and all(
                c in reach and reach[c] <= delay[paying] for c in conditions
            ):
                delay[formula] = delay[paying]
    return root in delay
