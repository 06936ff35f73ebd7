"""An independent judge of translations and solutions, which imports only `nmrdp.model`.

`verify` checks that an MDP is equivalent to a problem, `check_solution` checks a solver's answer,
and `compare` checks that two problems pay the same. Each returns a `Report`.

Only the subpackages `meaning` and `checker` are trusted to prove. `hints` searches for the
certificates that the checker judges, `witnesses` gives second opinions that can only object, and
`verdicts` runs them all and writes the report.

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
