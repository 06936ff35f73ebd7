"""Plain immutable data, shared by the planner and the oracle. It holds syntax, not semantics."""

from nmrdp.model.commands import CommandDynamics
from nmrdp.model.dynamics import (
    Action,
    Branch,
    Dynamics,
    ExplicitDynamics,
    FactoredDynamics,
    Tree,
    tree_nodes,
    tree_tests,
)
from nmrdp.model.errors import (
    InputError,
    LimitError,
    Location,
    NmrdpError,
    NmrdpWarning,
    NoPolicyError,
)
from nmrdp.model.formula import (
    DOLLAR,
    FALSE,
    TRUE,
    Formula,
    Logic,
    Op,
    all_of,
    any_of,
    atom,
    atoms_of,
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
from nmrdp.model.machine import Edge, RewardMachine
from nmrdp.model.mdp import MDP, EState
from nmrdp.model.numbers import Number, exact, spell_number
from nmrdp.model.objectives import OBJECTIVES
from nmrdp.model.problem import DEFAULT_DISCOUNT, Control, Problem, Reward
from nmrdp.model.solution import Policy, Solution
from nmrdp.model.states import NumberedState, State, spell_state
from nmrdp.model.structured import Drawing, StructuredMDP
from nmrdp.model.tables import Distribution

__all__ = [
    "DEFAULT_DISCOUNT",
    "DOLLAR",
    "FALSE",
    "MDP",
    "OBJECTIVES",
    "TRUE",
    "Action",
    "Branch",
    "CommandDynamics",
    "Control",
    "Distribution",
    "Drawing",
    "Dynamics",
    "EState",
    "Edge",
    "ExplicitDynamics",
    "FactoredDynamics",
    "Formula",
    "InputError",
    "LimitError",
    "Location",
    "Logic",
    "NmrdpError",
    "NmrdpWarning",
    "NoPolicyError",
    "Number",
    "NumberedState",
    "Op",
    "Policy",
    "Problem",
    "Reward",
    "RewardMachine",
    "Solution",
    "State",
    "StructuredMDP",
    "Tree",
    "all_of",
    "any_of",
    "atom",
    "atoms_of",
    "exact",
    "fbx",
    "fut",
    "iff",
    "nxt",
    "pbx",
    "pdi",
    "prv",
    "snc",
    "spell_number",
    "spell_state",
    "subformulae",
    "tree_nodes",
    "tree_tests",
]
