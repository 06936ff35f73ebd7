"""An independent judge of translations and solutions. It imports only `nmrdp.model`.

What this module exports is its public API, together with `oracle.strategies`.
"""

from oracle.checks.answers import check_solution
from oracle.checks.entry import compare, expectimax, is_reward_normal, rewards_along, verify
from oracle.checks.report import Check, Counterexample, Report
from oracle.meaning.limits import UndecidedError

__all__ = [
    "Check",
    "Counterexample",
    "Report",
    "UndecidedError",
    "check_solution",
    "compare",
    "expectimax",
    "is_reward_normal",
    "rewards_along",
    "verify",
]
