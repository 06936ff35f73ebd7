"""PLTLSTR (the paper's §2.3): temporal variables, their dynamics and the reward, as diagrams."""

import functools
import math
from collections.abc import Iterable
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


def add_temporal_variables(problem: Problem, start: State) -> StructuredMDP:
    """The structured MDP, with formulae still in place of diagrams."""
    assert isinstance(problem.dynamics, FactoredDynamics)  # check_method has seen to both
    rewards = [(r.value, r.formula) for r in problem.rewards if isinstance(r.formula, Formula)]
    control = all_of(each.formula for each in problem.control)
    variables = temporal_variables(*(formula for _, formula in rewards), control)
    names = {v: atom(f"T{index}: {v.abridged(60)}") for index, v in enumerate(variables, 1)}
    return StructuredMDP(
        problem.propositions,
        problem.dynamics.actions,
        start,
        {names[v].name: substitute(update, names) for v, update in variables.items()},
        {name.name: variable for variable, name in names.items()},
        tuple((value, substitute(unfold(formula), names)) for value, formula in rewards),
        substitute(unfold(control), names),
    )


def listed_monitor(formula: Formula, states: Layout) -> Monitor:
    """For listing PLTLSTR's e-states: the memory is the temporal variables, now and next."""
    alphabet = Alphabet([formula], states)
    abstract = alphabet.formulae[0]
    now = map(prv, temporal_variables(abstract))
    return RegisterMonitor(alphabet, unfold(abstract), temporal_variables(abstract, *now))


def variable_order(mdp: StructuredMDP) -> list[str]:
    """Depth first from the rewards through what each variable depends on, so that variables that
    meet in a formula or a tree lie close. Siblings keep the order of the problem."""
    rank = {name: index for index, name in enumerate([*mdp.updates, *mdp.propositions])}
    reads: dict[str, set[str]] = {name: set() for name in rank}
    for name, update in mdp.updates.items():
        reads[name].update(atoms_of(update))
    for action in mdp.actions:
        for name, tree in changing_effects(action).items():
            reads[name].update(tree_tests(tree))
    roots = [sorted(atoms_of(f), key=rank.__getitem__) for _, f in [*mdp.rewards, (0, mdp.obeys)]]
    order: dict[str, None] = {}
    stack = [name for names in [*roots, rank] for name in names][::-1]
    while stack:
        name = stack.pop()
        if name not in order:
            order[name] = None
            stack += sorted(reads[name], key=rank.__getitem__, reverse=True)
    return list(order)


@dataclass(frozen=True)
class ActionDiagrams:
    name: str
    chances: dict[str, Add]  # of the propositions that it may change
    bonus: Add  # what it pays; impossible where it does not apply


class Diagrams:
    """A structured MDP's formulae and trees as ADDs."""

    def __init__(self, mdp: StructuredMDP, manager: AddManager) -> None:
        self.mdp = mdp
        self.manager = manager
        self._known = {TRUE: manager.one, FALSE: manager.zero}
        self.updates = {name: self.indicator(update) for name, update in mdp.updates.items()}
        self.rewarded = [self.indicator(formula) for _, formula in mdp.rewards]
        self.obeys = self.indicator(mdp.obeys)

    @functools.cached_property
    def reward(self) -> Add:
        values = (self.manager.constant(float(value)) for value, _ in self.mdp.rewards)
        return self._sum(
            holds.blend(value, self.manager.zero)
            for holds, value in zip(self.rewarded, values, strict=True)
        )

    @functools.cached_property
    def actions(self) -> list[ActionDiagrams]:
        return [self._action(action) for action in self.mdp.actions]

    def _sum(self, terms: Iterable[Add]) -> Add:
        return functools.reduce(Add.__add__, terms, self.manager.zero)

    def _action(self, action: Action) -> ActionDiagrams:
        effects = changing_effects(action)
        paid = self._sum(self._tree(tree, is_chance=False) for tree in action.rewards)
        return ActionDiagrams(
            action.name,
            {name: self._tree(tree, is_chance=True) for name, tree in effects.items()},
            self.indicator(action.precondition).blend(paid, self.manager.impossible),
        )

    def _tree(self, tree: Tree, *, is_chance: bool) -> Add:
        if isinstance(tree, Branch):
            sides = (
                self._tree(side, is_chance=is_chance) for side in (tree.if_true, tree.if_false)
            )
            return self.manager.variable(tree.test).blend(*sides)
        return self.manager.constant(_as_chance(tree) if is_chance else float(tree))

    def indicator(self, root: Formula) -> Add:
        """1 where the propositional formula holds, else 0."""
        one = self.manager.one
        zero = self.manager.zero
        known = self._known
        root = substitute(root, {})  # leaves only ~, and, or
        for formula in subformulae(root, skip=known):
            if formula.op is Op.ATOM:
                result = self.manager.variable(formula.name)
            elif formula.op is Op.NOT:
                result = known[formula.args[0]].blend(zero, one)
            else:  # bottom up, which takes linear time for a long conjunction
                *upper, result = sorted((known[arg] for arg in formula.args), key=Add.top_level)
                for arg in reversed(upper):
                    result = (
                        arg.blend(result, zero) if formula.op is Op.AND else arg.blend(one, result)
                    )
            known[formula] = result
        return known[root]


def _as_chance(probability: Fraction) -> float:
    """The nearest float that is no more certain than the probability."""
    if probability in (0, 1):
        return float(probability)
    return min(as_float(probability), math.nextafter(1, 0))


def read_back(indicator: Add) -> Formula:
    """The formula that a 0/1 diagram stands for, so that the oracle can judge the diagram."""
    drawing = indicator.drawing(str)
    formulae = {node: TRUE if float(text) else FALSE for node, text in drawing.leaves.items()}
    for node, (name, high, low) in drawing.branches.items():
        formulae[node] = if_then_else(atom(name), formulae[high], formulae[low])
    return formulae[indicator.node]
