"""Planning in decision processes with non-Markovian rewards (Gretton, Price and Thiébaux, 2003).

A non-Markovian reward depends on the history of a run, and is written in temporal logic or as a
reward machine. Make a `Problem` with `load`, `parse`, `build` or `from_arrays`. Then `solve` adds
enough memory to the states to get an ordinary MDP, and returns bounds on its optimal value with a
policy. The separate package `oracle` can prove the answer.

What this module exports is the public API. Each name is imported when it is first used, so that a
command pays only for what it runs, and so that the oracle never loads the planner that it judges.

Example:
    >>> import nmrdp
    >>> toss = nmrdp.action("toss", {"heads": 0.5})
    >>> problem = nmrdp.build([toss], rewards={"twice": (1, "heads and prv heads")})
    >>> round(nmrdp.solve(problem, discount=0.5).value, 4)
    0.125
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nmrdp.api.building import action, build, load, parse, save, unparse
    from nmrdp.api.certificates import check_certificate, save_certificate
    from nmrdp.api.explicit import from_arrays, from_gymnasium, to_gymnasium
    from nmrdp.api.formula_text import formula
    from nmrdp.api.fuzzing import assert_correct
    from nmrdp.api.policies import evaluate, load_policy, save_policy
    from nmrdp.api.simulation import simulate
    from nmrdp.api.solving import solve
    from nmrdp.api.translating import (
        load_mdp,
        save_drawing,
        save_machine,
        save_mdp,
        save_prism,
        to_machine,
        translate,
        translate_structured,
    )
    from nmrdp.model import (
        DOLLAR,
        FALSE,
        MDP,
        TRUE,
        Action,
        Branch,
        Control,
        Edge,
        EState,
        Formula,
        InputError,
        LimitError,
        NmrdpError,
        NmrdpWarning,
        NoPolicyError,
        Op,
        Policy,
        Problem,
        Reward,
        RewardMachine,
        Solution,
        StructuredMDP,
        all_of,
        any_of,
        atom,
        fbx,
        fut,
        iff,
        nxt,
        pbx,
        pdi,
        prv,
        snc,
        subformulae,
    )

__version__ = "0.1.0"

# The modules that define the exports. A name is taken from the first that has it, so those that are
# quickest to import come first.
_DEFINING_MODULES = (
    "model",
    "api.formula_text",
    "api.building",
    "api.solving",
    "api.translating",
    "api.policies",
    "api.simulation",
    "api.explicit",
    "api.certificates",
    "api.fuzzing",
)

__all__ = [
    "DOLLAR",
    "FALSE",
    "MDP",
    "TRUE",
    "Action",
    "Branch",
    "Control",
    "EState",
    "Edge",
    "Formula",
    "InputError",
    "LimitError",
    "NmrdpError",
    "NmrdpWarning",
    "NoPolicyError",
    "Op",
    "Policy",
    "Problem",
    "Reward",
    "RewardMachine",
    "Solution",
    "StructuredMDP",
    "action",
    "all_of",
    "any_of",
    "assert_correct",
    "atom",
    "build",
    "check_certificate",
    "evaluate",
    "fbx",
    "formula",
    "from_arrays",
    "from_gymnasium",
    "fut",
    "iff",
    "load",
    "load_mdp",
    "load_policy",
    "nxt",
    "parse",
    "pbx",
    "pdi",
    "prv",
    "save",
    "save_certificate",
    "save_drawing",
    "save_machine",
    "save_mdp",
    "save_policy",
    "save_prism",
    "simulate",
    "snc",
    "solve",
    "subformulae",
    "to_gymnasium",
    "to_machine",
    "translate",
    "translate_structured",
    "unparse",
]


def __getattr__(name: str) -> Any:
    """Imports an export on its first use."""
    if name == "domains":
        return importlib.import_module("nmrdp.domains")
    if name in __all__:
        for module in _DEFINING_MODULES:
            found = getattr(importlib.import_module(f"nmrdp.{module}"), name, None)
            # `nmrdp.model.formula` is a submodule, and not the function of that name.
            if found is not None and not isinstance(found, ModuleType):
                globals()[name] = found  # so that later uses do not come here
                return found
    raise AttributeError(f"module 'nmrdp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
