"""Decides reward-normality (Thiébaux, Kabanza and Slaney, 2002) of an $FLTL formula.

In $FLTL, `$` means "this stage is paid". A formula is *reward-normal* if the past alone decides
which stages it needs paid. `p -> nxt $` is normal. `(nxt p) -> $` is not, as it depends on the
future, and nor is `$ or nxt $`, as either of two stages would do.

A formula is normal iff, after every history, it can still hold if this stage is paid, and either

- it cannot hold if this stage is unpaid, so the stage is paid; or
- it asks the same of the future whether this stage is paid or not, so the stage is not paid.

A history matters only through its *label*, the formula that it progresses to, and there are
finitely many labels. So `check_normal` tests each reachable one, unless the syntax settles it.
"""

import math
import warnings
from collections import deque
from collections.abc import Container, Sequence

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

# After this many steps the search gives up, and steps are checked only as the MDP needs them.
MAX_CHECKED_STEPS = 5000


class AbnormalStepError(Exception):
    """Raised by a step that shows a formula not to be reward-normal. `cause` says how it does."""

    def __init__(self, cause: str) -> None:
        self.cause = cause

    def refusal(self, reward: Reward, history: str) -> InputError:
        """Returns the error for the user, given a description of what led to the step."""
        return InputError(
            f"reward {reward.name} is not reward-normal: after {history}, {self.cause}",
            reward.where,
        )


def normal_step(
    obligations: Obligations, label: Formula, true_parts: State
) -> tuple[Formula, bool]:
    """Returns the next label, and whether this stage is paid.

    Raises `AbnormalStepError` if the formula does not decide that from the past.
    """
    if_unpaid = obligations.successor(label, true_parts, is_paid=False)
    if_paid = obligations.successor(label, true_parts, is_paid=True)
    if not obligations.is_satisfiable(if_paid):
        raise AbnormalStepError(
            "it is false whatever is paid (a requirement on states is control knowledge, "
            "which has no value and no $)"
        )
    if not obligations.is_satisfiable(if_unpaid):
        return if_paid, True
    # `$` is never negated, so `if_unpaid` implies `if_paid`, and only the converse is in question.
    future = obligations.distinguishing_trace(if_unpaid, if_paid)
    if future is None:
        return if_unpaid, False
    raise AbnormalStepError(_explain(future))


def _explain(future: Sequence[tuple[State, bool]]) -> str:
    """Says what is abnormal, given a continuation that is allowed only if this stage is paid."""
    unpaid_steps = [str(offset) for offset, (_, is_paid) in enumerate(future, 1) if not is_paid]
    continuation = f"if the run goes on with {_spell([state for state, _ in future])}"
    if unpaid_steps:
        return (
            f"it has no least behaviour: {continuation}, it can be met by paying now "
            f"or by paying later (step {', '.join(unpaid_steps)} of those)"
        )
    return f"the reward depends on the future: it is due only {continuation}"


def _spell(states: Sequence[State]) -> str:
    return " ".join(map(spell_state, states))


def check_normal(reward: Reward, formula: Formula, obligations: Obligations) -> None:
    """Raises `InputError`, with a shortest history that shows why, if the formula is not normal.

    Warns if that takes too long to decide. The monitor still checks every step that it takes.
    """
    if is_evidently_normal(formula):
        return
    try:
        if _check_every_label(reward, obligations):
            return
    except LimitError:
        pass
    warnings.warn(
        f"{reward.where or 'problem'}: could not decide in {MAX_CHECKED_STEPS:,} steps whether "
        f"reward {reward.name} is reward-normal; it is watched during expansion instead",
        NmrdpWarning,
        stacklevel=2,
    )


def _check_every_label(reward: Reward, obligations: Obligations) -> bool:
    """Tests every step of every label, breadth first. Returns False if it had to give up."""
    histories: dict[Formula, list[State]] = {obligations.initial: []}
    queue = deque(histories)
    steps = 0
    while queue:
        label = queue.popleft()
        for true_parts, state in obligations.cases(label):
            steps += 1
            if steps > MAX_CHECKED_STEPS:
                return False
            try:
                successor, _ = normal_step(obligations, label, true_parts)
            except AbnormalStepError as error:
                history = f"the states {_spell([*histories[label], state])}"
                raise error.refusal(reward, history) from None
            if successor not in histories:
                histories[successor] = [*histories[label], state]
                queue.append(successor)
    return True


def is_evidently_normal(root: Formula) -> bool:
    """Returns True if the syntax alone shows a formula in negation normal form to be normal.

    A *condition* is a subformula without `$`, `fut` or `fbx`. The test is that no condition looks
    further ahead than the `$` that it guards, so it is settled by the time that `$` falls due.
    For example, `~(nxt p) or nxt $` passes. A formula that fails may be normal all the same.
    """
    # For each condition: how many stages ahead it reads.
    lookahead: dict[Formula, int] = {}
    # For each subformula that passes: how many stages ahead its nearest `$` lies.
    delay: dict[Formula, float] = {TRUE: math.inf, DOLLAR: 0}
    for formula in subformulae(root):
        op = formula.op
        args = formula.args
        shift = 1 if op is Op.NXT else 0
        if op not in (Op.DOLLAR, Op.FUT, Op.FBX) and all(arg in lookahead for arg in args):
            lookahead[formula] = max([lookahead[arg] for arg in args], default=0) + shift
        elif op in (Op.AND, Op.NXT, Op.FBX) and all(arg in delay for arg in args):
            delay[formula] = min(delay[arg] for arg in args) + shift
        elif op in (Op.OR, Op.FUT):
            guarded, guards = _guarded_and_guards(formula, lookahead)
            if guarded in delay and all(
                guard in lookahead and lookahead[guard] <= delay[guarded] for guard in guards
            ):
                delay[formula] = delay[guarded]
    return root in delay


def _guarded_and_guards(
    formula: Formula, conditions: Container[Formula]
) -> tuple[Formula, Sequence[Formula]]:
    """Splits an `or` or a `fut` into the operand that may pay, and those that can excuse it."""
    if formula.op is Op.FUT:
        return formula.args[0], formula.args[1:]
    guarded = next(arg for arg in formula.args if arg not in conditions)
    return guarded, [arg for arg in formula.args if arg is not guarded]
