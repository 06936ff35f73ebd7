"""An independent judge of translations and solutions. It imports only `nmrdp.model`.

What this module exports is its public API, together with `oracle.strategies`.
"""

from .meaning.limits import UndecidedError
from .verdicts.answers import check_solution
from .verdicts.problems import compare, expectimax, is_reward_normal, rewards_along
from .verdicts.report import Check, Report
from .verdicts.translations import verify
from .witnesses.objections import Counterexample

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
