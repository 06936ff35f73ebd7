"""PLTLSTR (Bacchus, Boutilier and Grove, 1997): a translation that lists no states.

A problem with decision trees for actions, and rewards in past-time temporal logic (PLTL), goes in.
A factored MDP comes out, which has the problem's propositions and some *temporal variables*. Each
of those stands for a formula `prv g`: it starts false, and next takes the truth that g has now. See
§2.3 of Gretton, Price and Thiébaux (2003).

Every PLTL formula *unfolds* into a Boolean function of propositions and such variables. For
example, `pdi p` (p has held at some time) unfolds to `p or T`, where T stands for `prv pdi p`. So
the variables' updates and the rewards depend on the current e-state (state of the product MDP)
alone, and by induction on the stage each variable has the truth of its formula.

`Diagrams` then turns that MDP into algebraic decision diagrams (ADDs), for SPUDD to solve.

*Control knowledge* is a problem's hard temporal constraints.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction

from nmrdp.diagrams.add import Add, AddManager
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import Monitor
from nmrdp.logic.registers import RegisterMonitor
from nmrdp.logic.regression import temporal_variables, unfold
from nmrdp.logic.simplify import if_then_else, substitute
from nmrdp.model import (
    FALSE,
    TRUE,
    Action,
    Branch,
    FactoredDynamics,
    Formula,
    Op,
    Problem,
    State,
    StructuredMDP,
    Tree,
    all_of,
    atom,
    atoms_of,
    prv,
    subformulae,
    tree_tests,
)
from nmrdp.model.numbers import as_float
from nmrdp.spaces.trees import changing_effects

_LONGEST_NAME = 60  # how many characters of its formula a temporal variable's name shows


def add_temporal_variables(problem: Problem, start: State) -> StructuredMDP:
    """Returns the factored MDP, in formulae and trees. The problem must suit the method."""
    assert isinstance(problem.dynamics, FactoredDynamics)
    rewards = [
        (reward.value, reward.formula)
        for reward in problem.rewards
        if isinstance(reward.formula, Formula)
    ]
    control = all_of(each.formula for each in problem.control)
    updates = temporal_variables(*(formula for _, formula in rewards), control)
    atom_of = {
        variable: atom(f"T{number}: {variable.abridged(_LONGEST_NAME)}")
        for number, variable in enumerate(updates, 1)
    }
    return StructuredMDP(
        propositions=problem.propositions,
        actions=problem.dynamics.actions,
        initial=start,
        updates={
            atom_of[variable].name: substitute(update, atom_of)
            for variable, update in updates.items()
        },
        meanings={named.name: variable for variable, named in atom_of.items()},
        rewards=tuple((value, substitute(unfold(formula), atom_of)) for value, formula in rewards),
        obeys=substitute(unfold(control), atom_of),
    )


def listed_monitor(formula: Formula, states: Layout) -> Monitor:
    """Returns a monitor whose product with the dynamics lists the e-states of PLTLSTR's MDP.

    A monitor's memory is what it knows after reading a state, which is the temporal variables' next
    values. PLTLSTR's e-states differ in their current values. So the memory keeps those too, as
    `prv v` for each variable v.
    """
    alphabet = Alphabet([formula], states)
    # This is the formula with an atom in place of each largest part that is not temporal.
    (abstract,) = alphabet.formulae
    current_values = map(prv, temporal_variables(abstract))
    bits = temporal_variables(abstract, *current_values)
    return RegisterMonitor(alphabet, unfold(abstract), bits)


def variable_order(mdp: StructuredMDP) -> list[str]:
    """Returns an order of the variables in which decision diagrams tend to be small.

    It is the order of a depth-first search from the rewards, through what each variable's next
    value depends on. So variables that meet in a formula or a tree lie close together. Ties go to
    the temporal variables, and then to the order of the problem.
    """
    variables = [*mdp.updates, *mdp.propositions]
    rank = {name: index for index, name in enumerate(variables)}
    depends_on = _dependencies(mdp)
    roots = []
    for formula in [*(formula for _, formula in mdp.rewards), mdp.obeys]:
        roots += sorted(atoms_of(formula), key=rank.__getitem__)
    roots += variables  # for those on which no formula depends
    stack = list(reversed(roots))
    visited: dict[str, None] = {}  # a set that keeps its order
    while stack:
        name = stack.pop()
        if name not in visited:
            visited[name] = None
            stack += sorted(depends_on[name], key=rank.__getitem__, reverse=True)
    return list(visited)


def _dependencies(mdp: StructuredMDP) -> dict[str, set[str]]:
    """Returns, for each variable, those that its update or one of its effect trees reads."""
    depends_on: dict[str, set[str]] = {name: set() for name in mdp.propositions}
    for name, update in mdp.updates.items():
        depends_on[name] = set(atoms_of(update))
    for action in mdp.actions:
        for name, tree in changing_effects(action).items():
            depends_on[name].update(tree_tests(tree))
    return depends_on


@dataclass(frozen=True)
class ActionDiagrams:
    """One action as ADDs."""

    name: str
    chances: dict[str, Add]  # for each proposition that it may change: P(true next)
    bonus: Add  # the action's reward, or the value `impossible` where it does not apply


class Diagrams:
    """A factored MDP's formulae and trees as ADDs. Below, `d.blend(x, y)` of a 0/1 diagram d is the
    diagram that is x where d is 1, and y elsewhere."""

    def __init__(self, mdp: StructuredMDP, manager: AddManager) -> None:
        self.mdp = mdp
        self.manager = manager
        self._indicators = {TRUE: manager.one, FALSE: manager.zero}
        self.updates = {name: self.indicator(update) for name, update in mdp.updates.items()}
        self.rewarded = [self.indicator(formula) for _, formula in mdp.rewards]  # where each pays
        self.obeys = self.indicator(mdp.obeys)  # where the control knowledge holds

    @functools.cached_property
    def reward(self) -> Add:
        """The sum of the rewards that an e-state pays."""
        manager = self.manager
        return self._sum(
            holds.blend(manager.constant(float(value)), manager.zero)
            for holds, (value, _) in zip(self.rewarded, self.mdp.rewards, strict=True)
        )

    @functools.cached_property
    def actions(self) -> list[ActionDiagrams]:
        """The diagrams of each action, in the problem's order."""
        return [self._action_diagrams(action) for action in self.mdp.actions]

    def indicator(self, root: Formula) -> Add:
        """Returns the diagram that is 1 where the propositional formula holds, and 0 elsewhere."""
        indicators = self._indicators
        root = substitute(root, {})  # rewrites it with only `not`, `and` and `or`
        for formula in subformulae(root, skip=indicators):
            operands = [indicators[arg] for arg in formula.args]
            if formula.op is Op.ATOM:
                indicators[formula] = self.manager.variable(formula.name)
            elif formula.op is Op.NOT:
                indicators[formula] = operands[0].blend(self.manager.zero, self.manager.one)
            else:
                indicators[formula] = self._connect(formula.op, operands)
        return indicators[root]

    def _connect(self, op: Op, operands: list[Add]) -> Add:
        """Returns the conjunction or disjunction of 0/1 diagrams. It starts with the lowest in the
        variable order, so that a long list of literals takes linear time and not quadratic."""
        *higher, result = sorted(operands, key=Add.top_level)
        for operand in reversed(higher):
            if op is Op.AND:
                result = operand.blend(result, self.manager.zero)
            else:
                result = operand.blend(self.manager.one, result)
        return result

    def _sum(self, terms: Iterable[Add]) -> Add:
        return functools.reduce(Add.__add__, terms, self.manager.zero)

    def _action_diagrams(self, action: Action) -> ActionDiagrams:
        paid = self._sum(self._tree_diagram(tree, float) for tree in action.rewards)
        chances = {
            name: self._tree_diagram(tree, _probability_as_float)
            for name, tree in changing_effects(action).items()
        }
        applies = self.indicator(action.precondition)
        return ActionDiagrams(action.name, chances, applies.blend(paid, self.manager.impossible))

    def _tree_diagram(self, tree: Tree, round_leaf: Callable[[Fraction], float]) -> Add:
        if not isinstance(tree, Branch):
            return self.manager.constant(round_leaf(tree))
        test = self.manager.variable(tree.test)
        if_true = self._tree_diagram(tree.if_true, round_leaf)
        if_false = self._tree_diagram(tree.if_false, round_leaf)
        return test.blend(if_true, if_false)


def _probability_as_float(probability: Fraction) -> float:
    """Rounds a probability, but never to 0 or 1, so that what is possible stays possible."""
    if probability in (0, 1):
        return float(probability)
    return min(as_float(probability), math.nextafter(1, 0))  # `as_float` never rounds to 0


def read_back(indicator: Add) -> Formula:
    """Returns the formula that a 0/1 diagram stands for, so that the oracle can check the very
    diagram that SPUDD is given."""
    drawing = indicator.drawing(str)
    formulae = {node: TRUE if float(text) else FALSE for node, text in drawing.leaves.items()}
    for node, (name, if_true, if_false) in drawing.branches.items():  # children come first
        formulae[node] = if_then_else(atom(name), formulae[if_true], formulae[if_false])
    return formulae[indicator.node]
