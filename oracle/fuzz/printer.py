"""Writes problems as world files, reward machines and SPUDD files, to test their readers.

It follows the manual's account of each format, and shares no code with the product's readers or
writers. Given a source of randomness, it varies the spelling, the order, the brackets and the
comments, none of which may change the meaning. Without one it gives a canonical text, by which the
harness recognises and saves a problem.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from random import Random
from typing import TypeVar

from nmrdp.model import (
    Action,
    Branch,
    Control,
    FactoredDynamics,
    Formula,
    Op,
    Problem,
    Reward,
    RewardMachine,
    Tree,
)

_Item = TypeVar("_Item")
# A syntax for formulae: each operator's spellings, separated by spaces, with the plainest first.
_Words = dict[Op, str]

_COMMON: _Words = {
    Op.TRUE: "true True tt TRUE 1", Op.FALSE: "false False ff FALSE 0", Op.NOT: "! ~ ¬",
    Op.AND: "& && ∧ /\\", Op.OR: "| || ∨ \\/", Op.IMPLIES: "-> → => >>", Op.IFF: "<-> ↔ <=>",
}  # fmt: skip
_WORLD: _Words = {
    Op.TRUE: "tt ⊤", Op.FALSE: "ff ⊥", Op.NOT: "~ ! ¬", Op.AND: "and", Op.OR: "or",
    Op.IMPLIES: "-> imp", Op.IFF: "<->", Op.PRV: "prv ⊖", Op.SNC: "snc", Op.PDI: "pdi",
    Op.PBX: "pbx", Op.DOLLAR: "$", Op.NXT: "nxt ○", Op.FUT: "fut", Op.FBX: "fbx □",
}  # fmt: skip
_SYMBOLS: _Words = {**_WORLD, Op.AND: "& ∧", Op.OR: "| ∨", Op.IMPLIES: "→", Op.IFF: "↔"}
_LTLF: _Words = {
    **_COMMON, Op.NEXT: "X", Op.WEAK_NEXT: "WX N", Op.UNTIL: "U", Op.RELEASE: "R V",
    Op.EVENTUALLY: "F F <>", Op.ALWAYS: "G G []", Op.LAST: "last LAST",
}  # fmt: skip
_SPOT: _Words = {**_LTLF, Op.NEXT: "X[!] X[1!]", Op.WEAK_NEXT: "X X[1]"}
_PPLTL: _Words = {**_COMMON, Op.PRV: "Y", Op.SNC: "S", Op.PDI: "O", Op.PBX: "H"}
_MACHINE: _Words = {Op.TRUE: "True", Op.FALSE: "False", Op.NOT: "!", Op.AND: "&", Op.OR: "|"}
_PRECEDENCE = {
    Op.IFF: 0, Op.IMPLIES: 1, Op.OR: 2, Op.AND: 3, Op.SNC: 4, Op.FUT: 4, Op.UNTIL: 4, Op.RELEASE: 5,
}  # fmt: skip
_PREFIX = 9  # the precedence of atoms and prefix operators, which bind most tightly


def operators(formula: Formula) -> set[Op]:
    """Returns every operator that occurs in the formula."""
    return {formula.op}.union(*map(operators, formula.args))


def plain_condition(formula: Formula) -> Formula:
    """Returns an equivalent formula without `->` and `<->`, which machine files lack."""
    args = [plain_condition(arg) for arg in formula.args]
    if formula.op is Op.IMPLIES:
        return Formula(Op.OR, [~args[0], args[1]])
    if formula.op is Op.IFF:
        return Formula(Op.OR, [Formula(Op.AND, args), Formula(Op.AND, [~arg for arg in args])])
    return Formula(formula.op, args, formula.name)


class Printer:
    """Writes problems and their parts, in random spellings if it is given a `source`."""

    def __init__(self, source: Random | None = None) -> None:
        self._source = source
        self.files: dict[str, str] = {}  # the machine files that the text names, to save beside it

    def pick(self, items: Sequence[_Item]) -> _Item:
        """Returns a random item, or the first if there is no source of randomness."""
        return self._source.choice(items) if self._source else items[0]

    def shuffled(self, items: Sequence[_Item]) -> list[_Item]:
        """Returns the items in a random order, or as given if there is no source of randomness."""
        return self._source.sample(items, len(items)) if self._source else list(items)

    def number(self, value: Fraction, *, may_divide: bool = True) -> str:
        """Returns the exact value as a decimal, with an exponent or, if it `may_divide`, as p/q."""
        sign = "-" if value < 0 else ""
        size = abs(value)
        # The number of decimal places, or None if the decimal does not end.
        places = next((n for n in range(30) if (size * 10**n).denominator == 1), None)
        ways = []
        if places is not None:
            digits = str(int(size * 10**places)).zfill(places + 1)
            decimal = f"{digits[:-places]}.{digits[-places:]}" if places else digits
            ways = [decimal, decimal, f"{digits}e-{places}", f"{digits}0E-{places + 1}"]
            ways += [decimal.removeprefix("0") + "0"] if places else [f"{digits}.0"]
        if may_divide:
            ways.append(f"{size.numerator}/{size.denominator}")
        return sign + self.pick(ways)

    def formula(self, formula: Formula, words: _Words) -> str:
        """Returns the formula in the syntax `words`."""
        op = formula.op
        args = formula.args
        is_world = Op.DOLLAR in words
        if op is Op.ATOM:
            if is_world or words is _MACHINE:
                return formula.name
            return self.pick(["{}", "{}", '"{}"']).format(formula.name)
        word = self.pick(words[op].split())
        if is_world and (short := self._abbreviated(formula, words)):
            return short
        if words is _PPLTL and _starts_with(formula, Op.NOT, Op.PRV, Op.NOT) and self.pick([0, 1]):
            return "WY " + self._operand(args[0].args[0].args[0], words, _PREFIX)
        # An operator that is one capital letter may touch its operand, as in `Fp`.
        if len(args) == 1 and len(word) == 1 and word.isupper() and self.pick([0, 1]):
            operand = self._operand(args[0], words, _PREFIX)
            if not operand.startswith(("[", "0", "1", "tt", "ff")):
                return word + operand
        if len(args) < 2:
            return " ".join([word, *(self._operand(arg, words, _PREFIX) for arg in args)])
        operands = [
            self._operand(arg, words, _needed_precedence(op, arg.op, place, words))
            for place, arg in enumerate(args)
        ]
        return f" {word} ".join(operands)

    def _operand(self, formula: Formula, words: _Words, needed: int) -> str:
        """Returns the formula, in brackets at least if its precedence is below `needed`."""
        text = self.formula(formula, words)
        precedence = _PRECEDENCE.get(formula.op, _PREFIX)
        if precedence < needed:
            return f"({text})"
        is_bare = self.pick([1, 1, 1, 0]) if self._source else precedence == _PREFIX
        return text if is_bare else f"({text})"

    def _abbreviated(self, formula: Formula, words: _Words) -> str | None:
        """Returns a shorthand such as `prv^3 f` or `prv and < 3 f`, or None to write it in full."""
        op = formula.op
        args = formula.args
        if op in (Op.PRV, Op.NXT):
            steps = 1
            inner = args[0]
            while inner.op is op and self.pick([1, 1, 1, 1, 0]):
                steps += 1
                inner = inner.args[0]
            if steps > 1:
                word = f"{op.value}{self.pick(['^', ' ^ '])}{steps}"
                return f"{word} {self._operand(inner, words, _PREFIX)}"
        if op in (Op.AND, Op.OR) and args[0].op in (Op.PRV, Op.NXT) and self.pick([0, 1, 1]):
            step = args[0].op
            if all(b.op is step and b.args[0] is a for a, b in itertools.pairwise(args)):
                word = f"{step.value} {op.value} < {len(args) + 1}"
                return f"{word} {self._operand(args[0].args[0], words, _PREFIX)}"
        return None

    def specification(self, formula: Formula | RewardMachine) -> str:
        """Returns the text of a reward, control formula or goal, in a syntax that can hold it."""
        if isinstance(formula, RewardMachine):
            if self.pick([True, False]):
                return f'machine "\n{self.machine(formula)}"'
            name = f"machine {len(self.files)}.txt"
            self.files[name] = self.machine(formula)
            return f'machine "{name}"'
        if formula.op is Op.LTLF:
            keyword, words = self.pick([("ltlf", _LTLF), ("ltlf", _LTLF), ("spot", _SPOT)])
            return f'{keyword} "{self.formula(formula.args[0], words)}"'
        if operators(formula) <= {Op.ATOM, *_PPLTL} and self.pick([0, 0, 1]):
            return f'ppltl "{self.formula(formula, _PPLTL)}"'
        return self.formula(formula, self.pick([_WORLD, _SYMBOLS]))

    def machine(self, machine: RewardMachine) -> str:
        """Returns the text of a reward machine's file."""
        comma = self.pick([",", ", "])
        terminal = comma.join(map(str, self.shuffled(sorted(machine.terminal))))
        lines = [str(machine.initial), f"[{terminal}]"]
        for edge in machine.edges:
            condition = self.formula(plain_condition(edge.condition), _MACHINE)
            paid = f"ConstantRewardFunction({self.number(edge.reward)})"
            lines.append(f"({edge.source}{comma}{edge.target}{comma}'{condition}'{comma}{paid})")
        return "".join(line + self.pick(["\n", " # 9 [7]\n", "\n\n"]) for line in lines)

    def tree(self, tree: Tree) -> str:
        """Returns a decision tree as a world file has it."""
        if isinstance(tree, Branch):
            return f"({tree.test} {self.tree(tree.if_true)} {self.tree(tree.if_false)})"
        return f"({self.number(tree)})"

    def _action(self, action: Action) -> str:
        lines = [f"{name} {self.tree(tree)}" for name, tree in action.effects.items()]
        lines += [f"$ {self.tree(tree)}" for tree in action.rewards]
        condition = action.precondition
        parts = condition.args if condition.op is Op.AND and self.pick([0, 1]) else [condition]
        for part in parts if condition.op is not Op.TRUE else ():
            lines.append(f"precondition {self.formula(part, self.pick([_WORLD, _SYMBOLS]))}")
        return self._lines(
            [f"action {action.name}", *(f"  {line}" for line in self.shuffled(lines)), "endaction"]
        )

    def _lines(self, lines: Sequence[str]) -> str:
        """Joins the lines with random white space, and with comments that look like code."""
        ends = ["\n", "\n", " ", "\t// p = tt\n", " -- [x, 1]? p\n", " % endaction\n"]
        return "".join(line + self.pick(ends) for line in lines)

    def specifications(self, owners: Sequence[Reward | Control]) -> list[str]:
        """Returns a world file's line for each reward or piece of control knowledge."""
        values = [
            f", {self.number(each.value)}" if isinstance(each, Reward) else "" for each in owners
        ]
        return [
            f"[{each.name}{value}]? {self.specification(each.formula)}"
            for each, value in zip(owners, values, strict=True)
        ]

    def world(self, problem: Problem) -> str:
        """Returns a world file for a problem with factored dynamics."""
        assert isinstance(problem.dynamics, FactoredDynamics)
        lines = (
            [f"discount {self.number(problem.discount)}"] if problem.discount is not None else []
        )
        lines += [f"horizon {problem.horizon}"] if problem.horizon else []
        macros = self.pick(["", "#define yes tt\n#define sure yes\n"])
        true = "sure" if macros else "tt"
        for name, truth in problem.assignments.items():
            lines.append(f"{name} = {true if truth else 'ff'}")
        lines += [self._action(action).rstrip(" \t") for action in problem.dynamics.actions]
        lines += self.specifications(problem.specifications)
        lines += [] if problem.goal is None else [f"goal: {self.specification(problem.goal)}"]
        lines += [f"objective: {problem.objective}"] if problem.objective else []
        head = ["propositions: " + ", ".join(problem.propositions)] if problem.propositions else []
        return macros + self._lines(head + self.shuffled(lines))

    def spudd(self, problem: Problem, reward: Tree) -> str:
        """Returns a SPUDD file for the problem's dynamics, with `reward` as the state reward.

        The format has no preconditions or formulae, so those are left out. The problem must assign
        every proposition at the start, and its numbers must be finite decimals.
        """
        assert isinstance(problem.dynamics, FactoredDynamics)

        def sides(test: str, if_true: str, if_false: str) -> str:
            return (
                f"({test} {' '.join(self.shuffled([f'(true {if_true})', f'(false {if_false})']))})"
            )

        def tree(node: Tree, of: str = "", sign: int = 1) -> str:
            """Writes a tree. With `of`, each leaf is the chance that this variable is true."""
            if isinstance(node, Branch):
                return sides(node.test, tree(node.if_true, of, sign), tree(node.if_false, of, sign))
            if of:
                return sides(of, tree(node), tree(1 - node))
            return f"({self.number(sign * node, may_divide=False)})"

        names = problem.propositions
        declared = " ".join(f"({name} {self.pick(['true false', 'false true'])})" for name in names)
        start = " ".join(tree(Fraction(problem.assignments[n]), n) for n in self.shuffled(names))
        parts = [
            f"init [* {start}]",
            f"reward {self.pick(['{}', '[+ {} (0)]']).format(tree(reward))}",
        ]
        parts += (
            [f"discount {tree(problem.discount)[1:-1]}"] if problem.discount is not None else []
        )
        parts += [f"horizon {problem.horizon}"] if problem.horizon else []
        for action in problem.dynamics.actions:
            lines = [f"{name} " + tree(each, f"{name}'") for name, each in action.effects.items()]
            costs = list(action.rewards)
            head = f"action {action.name}"
            if costs and not isinstance(costs[-1], Branch) and self.pick([0, 1]):
                head += " " + tree(costs.pop(), sign=-1)[1:-1]
            if costs:
                lines.append(f"cost [+ {' '.join(tree(each, sign=-1) for each in costs)}]")
            parts.append("\n".join([head, *self.shuffled(lines), "endaction"]))
        return "\n".join([f"// a comment\n(variables {declared})", *self.shuffled(parts)])


def _starts_with(formula: Formula, *ops: Op) -> bool:
    """Returns whether the formula's outermost operators are `ops`, in that order."""
    return not ops or (formula.op is ops[0] and _starts_with(formula.args[0], *ops[1:]))


def _needed_precedence(op: Op, inner: Op, place: int, words: _Words) -> int:
    """Returns the least precedence at which operand number `place` of `op` needs no brackets."""
    if Op.DOLLAR in words and _is_ambiguous(op, inner, place, words):
        return _PREFIX
    if words is _SPOT and {op, inner} & {Op.RELEASE, Op.IFF}:  # Spot has fewer levels
        return _PREFIX
    # `<->` groups to the left, and the other binary operators to the right. `and` and `or` take
    # any number of operands, so a nested one needs brackets to stay nested.
    grouping_side = 0 if op is Op.IFF else 1
    if place == grouping_side and op not in (Op.AND, Op.OR):
        return _PRECEDENCE[op]
    return _PRECEDENCE[op] + 1


def _is_ambiguous(op: Op, inner: Op, place: int, words: _Words) -> bool:
    """Returns whether a world file refuses `inner` under `op` without brackets.

    The paper's planner, NMRDPP, grouped these chains to the left, against the usual precedence.
    """
    if op in (Op.SNC, Op.FUT):
        return inner in (Op.SNC, Op.FUT)
    pairs = [(Op.OR, Op.AND), (Op.IMPLIES, Op.IMPLIES), (Op.IFF, Op.IMPLIES)]
    return words is _WORLD and place > 0 and (op, inner) in pairs
