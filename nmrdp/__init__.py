"""Decision processes with non-Markovian rewards. What this module exports is the public API.

Names are imported when first used, so that the oracle, which needs only `nmrdp.model`, never
loads what it judges, and so that a command pays only for what it runs.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nmrdp.api.building import action, build, formula, load, parse, save, unparse
    from nmrdp.api.certificates import check_certificate, save_certificate
    from nmrdp.api.explicit import from_arrays, from_gymnasium, to_gymnasium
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

# Cheapest first: a name is taken from the first module that has it.
_HOMES = (
    "model",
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
    if name == "domains":
        return importlib.import_module("nmrdp.domains")
    for home in _HOMES if name in __all__ else ():
        found = getattr(importlib.import_module(f"nmrdp.{home}"), name, None)
        if found is not None and not isinstance(found, ModuleType):
            globals()[name] = found
            return found
    raise AttributeError(f"module 'nmrdp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
