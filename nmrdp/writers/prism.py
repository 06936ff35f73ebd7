"""Writes the PRISM language: a module for each proposition, and one for the history."""

import re
from collections.abc import Iterator
from fractions import Fraction

from nmrdp.logic.circuit import Layout
from nmrdp.logic.compile import compile_monitor
from nmrdp.logic.regression import temporal_variables, unfold
from nmrdp.logic.simplify import is_connective, substitute
from nmrdp.logic.whole_table import whole_table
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


def spell_prism(problem: Problem, start: State, task: Task) -> str:
    """PLTL gets a variable for each temporal subformula, and
    a reward in another logic one for its smallest memory."""
    if not isinstance(problem.dynamics, FactoredDynamics) or problem.control:
        raise InputError(
            "PRISM output needs action trees and cannot express hard control knowledge; "
            "write a .drn file instead"
        )
    model = _Model(problem, problem.dynamics, start, -1 if task.is_cost else 1)
    return header(task) + "\n".join(model.lines()) + "\n"


def identifier(kind: str, number: int, name: str) -> str:
    """Unique, never a keyword, and free of anything that the user's name could smuggle in."""
    return f"{kind}{number}_{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]}"


def _number(value: Fraction) -> str:
    text = spell_number(value)
    fits = max(abs(value.numerator), value.denominator) < 1 << 31  # PRISM's integers
    return f"({text})" if fits else repr(float(value))


class _Model:
    def __init__(
        self, problem: Problem, dynamics: FactoredDynamics, start: State, sign: int
    ) -> None:
        self.problem = problem
        self.start = start
        self.sign = sign
        self.actions = {identifier("a", n, a.name): a for n, a in enumerate(dynamics.actions)}
        self.names = {atom(p): identifier("p", n, p) for n, p in enumerate(problem.propositions)}
        self.declarations: list[str] = []
        self.updates: list[str] = []
        self.payments: list[str] = []
        is_past = (Logic.PROPOSITIONAL, Logic.PLTL)
        past = [
            (reward.value, reward.formula)
            for reward in problem.rewards
            if isinstance(reward.formula, Formula) and reward.formula.logic in is_past
        ]
        self._add_past(past)
        for number, reward in enumerate(problem.rewards):
            if reward.formula.logic not in is_past:
                self._add_memory(identifier("m", number, reward.name), reward)
        self.goal = None
        if problem.goal is not None:  # as a reward of 1, it pays exactly where it is met
            paid = len(self.payments)
            self._add_memory("goal_memory", Reward("goal", Fraction(1), problem.goal))
            self.goal = (
                " | ".join(line.rpartition(" : ")[0] for line in self.payments[paid:]) or "false"
            )
            del self.payments[paid:]
            self.declarations.append("over : bool init false;")

    def _add_past(self, rewards: list[tuple[Fraction, Formula]]) -> None:
        variables = temporal_variables(*(formula for _, formula in rewards))
        self.names.update({variable: f"t{number}" for number, variable in enumerate(variables)})
        for variable, update in variables.items():
            self.declarations.append(f"{self.names[variable]} : bool init false;")
            self.updates.append(f"({self.names[variable]}'={self.expression(update)})")
        self.payments += [
            f"{self.expression(unfold(f))} : {_number(self.sign * value)};" for value, f in rewards
        ]

    def _add_memory(self, name: str, reward: Reward) -> None:
        layout = Layout(self.problem.propositions)
        monitor = compile_monitor(reward, layout, Budget())
        whole = whole_table(monitor, [reward], layout)
        choices = []
        for row in range(len(whole.table.memories)):
            for (target, output), case in whole.cases(row).items():
                guard = f"({name}={row} & {self.expression(case)})"
                choices += [f"({guard} ? {target} : 0)"] if target else []
                if paid := reward.value * monitor.payments[output]:
                    self.payments.append(f"{guard} : {_number(self.sign * paid)};")
        self.declarations.append(f"{name} : [0..{max(len(whole.table.memories) - 1, 1)}] init 0;")
        self.updates.append(f"({name}'={' + '.join(choices) or 0})")

    def expression(self, formula: Formula) -> str:
        root = substitute(formula, {})
        texts = dict(self.names)
        for each in subformulae(root, descend=is_connective, skip=self.names):
            args = [texts[arg] for arg in each.args]
            if each.op is Op.NOT:
                texts[each] = f"(!{args[0]})"
            elif args:
                texts[each] = "(" + (" & " if each.op is Op.AND else " | ").join(args) + ")"
            else:
                texts[each] = str(each.op is Op.TRUE).lower()
        return texts[root]

    def _paths(self, tree: Tree, tests: tuple[str, ...] = ()) -> Iterator[tuple[str, Fraction]]:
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
            name = self.names[atom(proposition)]
            yield f"\nmodule module_{name}"
            yield f"  {name} : bool init {str(proposition in self.start).lower()};"
            for label, trees in effects.items():
                for guard, chance in (
                    self._paths(trees[proposition]) if proposition in trees else ()
                ):
                    outcomes = [(chance, "true"), (1 - chance, "false")]
                    update = " + ".join(f"{_number(p)}:({name}'={v})" for p, v in outcomes if p)
                    yield f"  [{label}] {guard} -> {update};"
            yield "endmodule"
        yield "\nmodule history"
        yield from (f"  {line}" for line in self.declarations or ["unused : bool init false;"])
        for label, action in self.actions.items():
            update = " & ".join(self.updates) or "true"
            guard = self.expression(action.precondition) + (" & !is_goal" if self.goal else "")
            yield f"  [{label}] {guard} -> {update};"
        if self.goal:  # the run ends there, and nothing more is paid
            yield "  [] is_goal -> (over'=true);"
        yield f'endmodule\n\nrewards "{"reward" if self.sign > 0 else "cost"}"'
        running = "!over & " if self.goal else ""
        yield from (f"  {running}{line}" for line in self.payments or ["true : 0;"])
        for label, action in self.actions.items():
            paths = (path for tree in action.rewards for path in self._paths(tree))
            yield from (
                f"  [{label}] {guard} : {_number(self.sign * paid)};"
                for guard, paid in paths
                if paid
            )
        yield "endrewards\n"
        labels = label_names(self.problem.propositions, has_goal=bool(self.goal))
        yield from (f'label "{label}" = {self.names[atom(p)]};' for p, label in labels.items())
        if self.goal:
            yield f'\nformula is_goal = {self.goal};\nlabel "goal" = is_goal;'
