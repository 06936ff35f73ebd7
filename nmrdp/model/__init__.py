"""The immutable data that the planner and the oracle share: problems, MDPs and solutions.

This package holds syntax only. It says how a formula or an action is written down, and never what
it means. That is why the oracle may import it and still judge the planner independently.

Start at `problem.py` for what goes into the planner, and at `solution.py` for what comes out.
"""

from nmrdp.model.certificate import Array, Automaton, Graph, Memory, RewardBounds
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
from nmrdp.model.problem import Control, Problem, Reward, task_of
from nmrdp.model.solution import Policy, Solution
from nmrdp.model.states import NumberedState, State, spell_state
from nmrdp.model.structured import Drawing, StructuredMDP
from nmrdp.model.tables import Distribution
from nmrdp.model.task import DEFAULT_DISCOUNT, OBJECTIVES, Direction, Measure, Task

__all__ = [
    "DEFAULT_DISCOUNT",
    "DOLLAR",
    "FALSE",
    "MDP",
    "OBJECTIVES",
    "TRUE",
    "Action",
    "Array",
    "Automaton",
    "Branch",
    "CommandDynamics",
    "Control",
    "Direction",
    "Distribution",
    "Drawing",
    "Dynamics",
    "EState",
    "Edge",
    "ExplicitDynamics",
    "FactoredDynamics",
    "Formula",
    "Graph",
    "InputError",
    "LimitError",
    "Location",
    "Logic",
    "Measure",
    "Memory",
    "NmrdpError",
    "NmrdpWarning",
    "NoPolicyError",
    "Number",
    "NumberedState",
    "Op",
    "Policy",
    "Problem",
    "Reward",
    "RewardBounds",
    "RewardMachine",
    "Solution",
    "State",
    "StructuredMDP",
    "Task",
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
    "task_of",
    "tree_nodes",
    "tree_tests",
]
