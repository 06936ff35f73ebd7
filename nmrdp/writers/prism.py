"""Writes a problem with action trees in the PRISM language, with its rewards made Markovian.

Each proposition gets a module, with a command for each path of each action's tree:

    module module_p0_heads
      p0_heads : bool init false;
      [a0_flip] true -> (0.5):(p0_heads'=true) + (0.5):(p0_heads'=false);
    endmodule

The modules synchronise on the action, so their outcomes are independent, as the trees' are.

One more module, `history`, has the preconditions and remembers what the rewards need of the past.
For past LTL it has a Boolean variable for each temporal subformula, as in the structured
translation of Bacchus, Boutilier and Grove (1997). Any other reward, and the goal, has an integer
variable for the state of its monitor: the minimal automaton that reads states and says what is due.
These variables describe the history before the current state. A reward is therefore a function of
them and of the propositions, which is what PRISM can express.

*Control knowledge* is a problem's hard temporal constraints.
"""

import re
from collections.abc import Iterator
from fractions import Fraction

from nmrdp.logic.circuit import Layout
from nmrdp.logic.compile import compile_monitor
from nmrdp.logic.guarded_table import guarded_table
from nmrdp.logic.regression import temporal_variables, unfold
from nmrdp.logic.simplify import is_connective, substitute
from nmrdp.model import (
    Branch,
    FactoredDynamics,
    Formula,
    InputError,
    Logic,
    Op,
    Problem,
    Reward,
    State,
    Task,
    Tree,
    atom,
    spell_number,
    subformulae,
)
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.trees import changing_effects
from nmrdp.writers.storm import header, label_names

_PAST_LOGICS = (Logic.PROPOSITIONAL, Logic.PLTL)
_INTEGER_LIMIT = 1 << 31  # PRISM's integers have 32 bits


def spell_prism(problem: Problem, start: State, task: Task) -> str:
    """Returns the model's text. Raises `InputError` for other dynamics, or control knowledge."""
    if not isinstance(problem.dynamics, FactoredDynamics) or problem.control:
        raise InputError(
            "PRISM output needs action trees and cannot express hard control knowledge; "
            "write a .drn file instead"
        )
    model = _Model(problem, problem.dynamics, start, task.is_cost)
    return header(task) + "\n".join(model.lines()) + "\n"


def identifier(kind: str, number: int, name: str) -> str:
    """Returns a name like `a3_pick_up`. Its prefix keeps it unique, and apart from keywords."""
    return f"{kind}{number}_{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]}"


def _number(value: Fraction) -> str:
    """Returns the exact number if PRISM's integers can hold its parts, and else a float."""
    if max(abs(value.numerator), value.denominator) < _INTEGER_LIMIT:
        return f"({spell_number(value)})"
    return repr(float(value))


class _Model:
    """Works out the history's variables when it is constructed. `lines` then gives the text."""

    def __init__(
        self, problem: Problem, dynamics: FactoredDynamics, start: State, is_cost: bool
    ) -> None:
        self.problem = problem
        self.start = start
        self.is_cost = is_cost  # if so, rewards are negated
        self.actions = {identifier("a", n, a.name): a for n, a in enumerate(dynamics.actions)}
        # The PRISM variable of each proposition, and of each temporal subformula.
        self.names = {atom(p): identifier("p", n, p) for n, p in enumerate(problem.propositions)}
        self.declarations: list[str] = []  # of the history's variables
        self.updates: list[str] = []  # of those variables, the same under every action
        self.state_rewards: list[tuple[str, Fraction]] = []  # a condition, and what it pays
        self._add_past_rewards()
        for number, reward in enumerate(problem.rewards):
            if reward.formula.logic not in _PAST_LOGICS:
                name = identifier("m", number, reward.name)
                self.state_rewards += self._add_monitor(name, reward)
        self.goal = None  # the condition under which the goal is met
        if problem.goal is not None:  # as a reward of 1, it would pay exactly there
            payments = self._add_monitor("goal_memory", Reward("goal", Fraction(1), problem.goal))
            self.goal = " | ".join(condition for condition, _ in payments) or "false"
            self.declarations.append("over : bool init false;")

    def _add_past_rewards(self) -> None:
        rewards = [
            (reward.formula, reward.value)
            for reward in self.problem.rewards
            if isinstance(reward.formula, Formula) and reward.formula.logic in _PAST_LOGICS
        ]
        variables = temporal_variables(*(formula for formula, _ in rewards))
        self.names.update({variable: f"t{number}" for number, variable in enumerate(variables)})
        for variable, next_value in variables.items():
            self.declarations.append(f"{self.names[variable]} : bool init false;")
            self.updates.append(f"({self.names[variable]}'={self._expression(next_value)})")
        for formula, value in rewards:
            self.state_rewards.append((self._expression(unfold(formula)), value))

    def _add_monitor(self, name: str, reward: Reward) -> list[tuple[str, Fraction]]:
        """Adds a variable for the reward's monitor. Returns the conditions that pay, and what."""
        layout = Layout(self.problem.propositions)
        monitor = compile_monitor(reward, layout, Budget())
        whole = guarded_table(monitor, [reward], layout)
        memory_count = len(whole.table.memories)
        terms = []  # exactly one guard holds, so their sum is the next memory
        payments = []
        for memory in range(memory_count):
            for (target, output), case in whole.cases(memory).items():
                guard = f"({name}={memory} & {self._expression(case)})"
                if target:
                    terms.append(f"({guard} ? {target} : 0)")
                if amount := reward.value * monitor.payments[output]:
                    payments.append((guard, amount))
        self.declarations.append(f"{name} : [0..{max(memory_count - 1, 1)}] init 0;")
        self.updates.append(f"({name}'={' + '.join(terms) or 0})")
        return payments

    def _expression(self, formula: Formula) -> str:
        """Returns the text of a Boolean combination of the formulae in `names`."""
        root = substitute(formula, {})  # which leaves only not, and, or and constants
        texts = dict(self.names)
        for each in subformulae(root, descend=is_connective, skip=self.names):
            args = [texts[arg] for arg in each.args]
            if each.op is Op.NOT:
                texts[each] = f"(!{args[0]})"
            elif args:
                connective = " & " if each.op is Op.AND else " | "
                texts[each] = f"({connective.join(args)})"
            else:
                texts[each] = "true" if each.op is Op.TRUE else "false"
        return texts[root]

    def _paths(self, tree: Tree, tests: tuple[str, ...] = ()) -> Iterator[tuple[str, Fraction]]:
        """Yields each leaf of the tree, after the condition under which it is reached."""
        if isinstance(tree, Branch):
            name = self.names[atom(tree.test)]
            yield from self._paths(tree.if_true, (*tests, name))
            yield from self._paths(tree.if_false, (*tests, f"!{name}"))
        else:
            yield " & ".join(tests) or "true", tree

    def lines(self) -> Iterator[str]:
        yield "mdp"
        effects = {label: changing_effects(action) for label, action in self.actions.items()}
        for proposition in self.problem.propositions:
            trees = {
                label: by_proposition[proposition]
                for label, by_proposition in effects.items()
                if proposition in by_proposition
            }
            yield from self._proposition_module(proposition, trees)
        yield from self._history_module()
        yield from self._reward_structure()
        yield from self._labels()

    def _proposition_module(self, proposition: str, trees: dict[str, Tree]) -> Iterator[str]:
        """`trees` has the actions that may change it. The module takes no part in the others."""
        name = self.names[atom(proposition)]
        yield f"\nmodule module_{name}"
        yield f"  {name} : bool init {str(proposition in self.start).lower()};"
        for label, tree in trees.items():
            for guard, probability in self._paths(tree):
                outcomes = [(probability, "true"), (1 - probability, "false")]
                updates = [f"{_number(p)}:({name}'={value})" for p, value in outcomes if p]
                yield f"  [{label}] {guard} -> {' + '.join(updates)};"
        yield "endmodule"

    def _history_module(self) -> Iterator[str]:
        yield "\nmodule history"
        for declaration in self.declarations or ["unused : bool init false;"]:
            yield f"  {declaration}"
        update = " & ".join(self.updates) or "true"
        before_goal = " & !is_goal" if self.goal else ""
        for label, action in self.actions.items():
            yield f"  [{label}] {self._expression(action.precondition)}{before_goal} -> {update};"
        if self.goal:  # the run ends there: the state pays once, and then `over` stops all rewards
            yield "  [] is_goal -> (over'=true);"
        yield "endmodule"

    def _reward_structure(self) -> Iterator[str]:
        sign = -1 if self.is_cost else 1
        yield '\nrewards "cost"' if self.is_cost else '\nrewards "reward"'
        while_running = "!over & " if self.goal else ""
        for condition, amount in self.state_rewards:
            yield f"  {while_running}{condition} : {_number(sign * amount)};"
        if not self.state_rewards:
            yield f"  {while_running}true : 0;"
        for label, action in self.actions.items():
            for tree in action.rewards:
                for guard, amount in self._paths(tree):
                    if amount:
                        yield f"  [{label}] {guard} : {_number(sign * amount)};"
        yield "endrewards\n"

    def _labels(self) -> Iterator[str]:
        labels = label_names(self.problem.propositions, has_goal=bool(self.goal))
        for proposition, label in labels.items():
            yield f'label "{label}" = {self.names[atom(proposition)]};'
        if self.goal:
            yield f'\nformula is_goal = {self.goal};\nlabel "goal" = is_goal;'
