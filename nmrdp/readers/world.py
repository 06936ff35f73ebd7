"""Reads world files: the language of the planner NMRDPP (Thiébaux et al., 2006), extended.

    action flip
      heads (heads (0.9) (0.5))
    endaction
    heads = ff
    [twice, 5.0]? heads and prv heads

An action gives each proposition that it changes a decision tree, whose leaves are the probability
that the proposition is true next. `heads = ff` sets its initial value. The last line pays 5 at each
stage where its formula holds. Without a number, such a line is control knowledge (hard temporal
constraints), which a policy must obey. Our extensions include goals, quoted LTLf and reward
machines.

The result is a `Problem` with `FactoredDynamics`. A file without actions can instead add rewards
and a goal to a problem from any source. The text passes through `tokens` and `grammar`, and
`formula_syntax` builds the formulae. This module gives the statements their meaning.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from nmrdp.model import (
    Action,
    Branch,
    CommandDynamics,
    Control,
    FactoredDynamics,
    Formula,
    InputError,
    Location,
    Op,
    Problem,
    Reward,
    RewardMachine,
    Tree,
    all_of,
    atoms_of,
    exact,
)
from nmrdp.model.problem import checked_goal
from nmrdp.model.task import checked_discount, checked_horizon, checked_objective
from nmrdp.readers.checks import located
from nmrdp.readers.conditions import declared_in, with_conditions
from nmrdp.readers.dialects import DIALECTS, IsDeclared
from nmrdp.readers.files import FilePath, clean_text, read_text
from nmrdp.readers.formula_syntax import build_formula, name_of, parse_quoted
from nmrdp.readers.grammar import Leaf, Node, parse_tokens, token_of
from nmrdp.readers.names import warn_at, warn_of_stray_names
from nmrdp.readers.reward_machine import parse_machine, read_machine
from nmrdp.readers.tokens import WORLD, Token, tokenize

VERSION = 2  # which adds goals, and other tools' spellings


def read_world(path: FilePath, *, onto: Problem | None = None) -> Problem:
    """Returns the problem in a file; see `parse_world`."""
    return parse_world(read_text(path), file=os.fspath(path), onto=onto)


def parse_world(
    text: str, *, file: str = "<text>", onto: Problem | None = None, may_idle: bool = False
) -> Problem:
    """Returns the problem in the text, or the problem `onto` with the text's statements added.

    With `may_idle`, a text without actions gets one action that does nothing. That suits callers
    who want only its rewards.
    """
    origin = Location(file, 1, 1)
    text = clean_text(text)
    _check_version(text, origin)
    tokens = _world_tokens(text, origin)
    world = _World(Path(file).parent, _declared_names(tokens, onto, may_idle))
    for statement in parse_tokens(tokens, "world", origin, WORLD).children:
        with located(token_of(statement.children[0]).where):
            world.add(statement)
    if may_idle and not world.actions:
        world.actions["idle"] = Action("idle")
        world.declared.update(world.mentioned)
    with located(Location(file)):
        problem = world.problem() if onto is None else world.added_to(onto)
    if isinstance(problem.dynamics, CommandDynamics):
        return with_conditions(problem)
    in_dynamics = {*problem.dynamics.mentions(), *(onto.propositions if onto else ())}
    world.warn_of_likely_mistakes(in_dynamics, Location(file))
    return problem


def has_actions(text: str, file: str) -> bool:
    """Returns whether a world file defines actions, and so is more than a file of rewards."""
    return any(token.kind == "_ACTION" for token in tokenize(text, WORLD, Location(file, 1, 1)))


def _check_version(text: str, origin: Location) -> None:
    stamp = re.match(r"// nmrdp world, version (\d{1,9})", text)
    if stamp and int(stamp[1]) > VERSION:
        raise InputError(f"this release reads version {VERSION}, found {stamp[1]}", origin)


def _world_tokens(text: str, origin: Location) -> list[Token]:
    """Returns the tokens, after settling the two kinds that depend on their context.

    `goal` is a keyword only before a colon. A string is a quoted name, unless it is a quoted
    formula or machine, as in `? ltlf "F p"`.
    """
    tokens = tokenize(text, WORLD, origin)
    previous = None
    for index, token in enumerate(tokens):
        if token.kind == "_COLON" and previous and previous.text == "goal":
            tokens[index - 1] = previous._replace(kind="GOAL")
        if token.kind == "STRING":
            follows_a_name = previous is not None and previous.kind == "NAME"
            name_comes_first = index < 2 or tokens[index - 2].kind in ("_QUESTION", "_COLON")
            if not (follows_a_name and name_comes_first):
                tokens[index] = token._replace(kind="NAME", text=token.text[1:-1] or token.text)
        previous = token
    return tokens


def _declared_names(tokens: list[Token], onto: Problem | None, may_idle: bool) -> IsDeclared:
    """Returns the test that tells a quoted formula which words are propositions."""
    if may_idle and all(token.kind != "_ACTION" for token in tokens):
        return lambda _: True  # without dynamics, any name may be a proposition
    names = _unquoted_names(tokens)
    is_inherited = declared_in(onto)
    return lambda name: name in names or is_inherited(name)


def _unquoted_names(tokens: list[Token]) -> set[str]:
    """Returns the words that the file may use as propositions outside quoted formulae."""
    kinds = ["", *(token.kind for token in tokens), ""]
    names = set()
    for before, token, after in zip(kinds, tokens, kinds[2:], strict=False):
        if before in ("_OPEN_SQUARE", "_ACTION"):  # the name of a reward or of an action
            continue
        if token.kind == "NAME" or (token.kind == "NUMBER" and _is_place_of_a_name(before, after)):
            names.add(token.text)
    return names


def _is_place_of_a_name(before: str, after: str) -> bool:
    """Returns whether a word between these kinds of token gets a value, a tree or a declaration."""
    is_declared = before in ("_COLON", "_COMMA") and after != "_CLOSE_SQUARE"
    return is_declared or after in ("_EQUALS", "_OPEN")


def parse_specification(text: str, is_declared: IsDeclared) -> Formula | RewardMachine:
    """Parses a formula or a machine by itself: what may stand after `?` in a world file."""
    origin = Location("<formula>", 1, 1)
    tree = parse_tokens(_world_tokens(clean_text(text), origin), "specification", origin, WORLD)
    return _specification(tree.children[0], Path(), is_declared)


def _specification(node: Node, folder: Path, is_declared: IsDeclared) -> Formula | RewardMachine:
    """Builds a formula or a machine. The path of a machine's file is relative to `folder`."""
    if node.data == "chain":
        return build_formula(node, WORLD)
    kind, quoted = map(token_of, node.children)
    text = quoted.text[1:-1]
    start = replace(quoted.where, column=quoted.where.column + 1)
    if kind.text in DIALECTS:
        body = parse_quoted(text, DIALECTS[kind.text], start, is_declared)
        return body if kind.text == "ppltl" else Formula(Op.LTLF, [body])
    if kind.text == "machine":
        return parse_machine(text, start) if "\n" in text else read_machine(folder / text)
    raise InputError(f"expected ltlf, spot, ppltl or machine, found {kind.text!r}", kind.where)


@dataclass
class _World:
    """Collects the statements of a file, and then makes the problem."""

    folder: Path
    is_declared: IsDeclared
    mentioned: dict[str, None] = field(default_factory=dict)  # the propositions, in order
    declared: set[str] = field(default_factory=set)  # those listed after `propositions:`
    assignments: dict[str, bool] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # keyword arguments of `Problem`
    actions: dict[str, Action] = field(default_factory=dict)
    specifications: dict[str, Reward | Control] = field(default_factory=dict)
    lines: dict[tuple[str, str], int] = field(default_factory=dict)  # by kind of thing, and name
    goal_at: Location | None = None

    def add(self, statement: Node) -> None:
        """Reads one statement, with the method that is named after its rule in the grammar."""
        readers: dict[str, Callable[..., None]] = {
            "assignment": self._assignment,
            "setting": self._setting,
            "declaration": self._declaration,
            "goal": self._goal,
            "objective": self._objective,
            "reward": self._reward,
            "control": self._control,
            "action": self._action,
        }
        readers[statement.data](*statement.children)

    def _formula(self, body: Node) -> Formula | RewardMachine:
        return _specification(body, self.folder, self.is_declared)

    def _mention(self, *names: str) -> None:
        self.mentioned.update(dict.fromkeys(names))

    def _record_line(self, kind: str, leaf: Leaf) -> int | None:
        """Records the line of a definition, and returns that of the previous one, if any."""
        token = token_of(leaf)
        earlier = self.lines.get((kind, token.text))
        self.lines[kind, token.text] = token.where.line
        return earlier

    def _set_once(self, table: dict[str, Any], kind: str, name: Leaf, value: object) -> None:
        """Stores a value. A file may repeat it, but not contradict it."""
        earlier = self._record_line(kind, name)
        if table.setdefault(name_of(name), value) != value:
            raise InputError(f"this {kind} of {name} contradicts the one on line {earlier}")

    def _warn_if_redefined(self, kind: str, name: Leaf) -> None:
        earlier = self._record_line(kind, name)
        where = token_of(name).where
        if earlier:
            warn_at(where, f"{kind} {name} on line {where.line} replaces the one on line {earlier}")

    def _assignment(self, name: Leaf, truth: Leaf) -> None:
        self._mention(name_of(name))
        self._set_once(self.assignments, "initial value", name, token_of(truth).meaning == "tt")

    def _setting(self, name: Leaf, number: Leaf) -> None:
        value = exact(str(number))
        if name == "discount":
            self._set_once(self.settings, "setting", name, checked_discount(value))
        elif name == "horizon" and value.denominator == 1:
            self._set_once(self.settings, "setting", name, checked_horizon(int(value)))
        elif name == "horizon":
            raise InputError(f"the horizon must be a whole number, found {number}")
        else:
            raise InputError(f"expected '=' after {name}, found {number}", token_of(number).where)

    def _declaration(self, keyword: Leaf, *names: Leaf) -> None:
        if keyword == "objective" and len(names) == 1:  # the lexer sees `reward` as a name
            self._objective(keyword, *names)
        elif keyword == "propositions":
            self._mention(*map(name_of, names))
            self.declared.update(map(name_of, names))
        else:
            raise InputError(f"expected '=' after {keyword}, found ':'")

    def _goal(self, keyword: Leaf, body: Node) -> None:
        goal = checked_goal(self._formula(body))
        self._mention(*atoms_of(goal))
        self._set_once(self.settings, "setting", keyword, goal)
        self.goal_at = token_of(keyword).where

    def _objective(self, keyword: Leaf, name: Leaf) -> None:
        if keyword != "objective":
            raise InputError(f"expected '=' after {keyword}, found ':'")
        self._set_once(self.settings, "setting", keyword, checked_objective(str(name)))

    def _reward(self, name: Leaf, number: Leaf, body: Node) -> None:
        where = token_of(name).where
        reward = Reward(name_of(name), exact(str(number)), self._formula(body), where)
        if reward.value == 0:
            warn_at(where, f"{name} is a reward of 0; NMRDPP read that as control knowledge")
        self._add_specification(name, reward)

    def _control(self, name: Leaf, body: Node) -> None:
        formula = self._formula(body)
        if not isinstance(formula, Formula):
            raise InputError(f"a machine is a reward, so it needs a value: [{name}, 1]")
        self._add_specification(name, Control(name_of(name), formula, token_of(name).where))

    def _add_specification(self, name: Leaf, specification: Reward | Control) -> None:
        self._warn_if_redefined("formula", name)
        self._mention(*specification.mentions())
        self.specifications[specification.name] = specification

    def _action(self, name: Leaf, *clauses: Node) -> None:
        effects: dict[str, Tree] = {}
        preconditions = []
        rewards = []
        for clause in clauses:
            head, body = clause.children
            assert isinstance(head, Leaf)
            kind = token_of(head).kind
            with located(token_of(head).where):
                if kind == "PRECONDITION":
                    preconditions.append(build_formula(body, WORLD))
                    self._mention(*atoms_of(preconditions[-1]))
                elif kind == "DOLLAR":
                    rewards.append(self._tree(body, is_probability=False))
                else:
                    self._mention(name_of(head))
                    self._set_once(effects, "effect", head, self._tree(body, is_probability=True))
        self._warn_if_redefined("action", name)
        action = Action(name_of(name), effects, all_of(preconditions), tuple(rewards))
        self.actions[action.name] = action

    def _tree(self, node: Node, *, is_probability: bool) -> Tree:
        """Builds `(test if_true if_false)` or a leaf, which is a probability or else a reward."""
        head, *branches = node.children
        if branches:
            self._mention(name_of(head))
            if_true = self._tree(branches[0], is_probability=is_probability)
            if_false = self._tree(branches[1], is_probability=is_probability)
            return Branch(name_of(head), if_true, if_false)
        with located(token_of(head).where):
            number = exact(str(head))
            if is_probability and not 0 <= number <= 1:
                raise InputError(f"a probability must lie in [0, 1], found {head}")
        return number

    def _rewards(self) -> tuple[Reward, ...]:
        return tuple(each for each in self.specifications.values() if isinstance(each, Reward))

    def _control_knowledge(self) -> tuple[Control, ...]:
        return tuple(each for each in self.specifications.values() if isinstance(each, Control))

    def problem(self) -> Problem:
        """Returns the problem that the statements define."""
        return Problem(
            FactoredDynamics(tuple(self.actions.values())),
            rewards=self._rewards(),
            control=self._control_knowledge(),
            assignments=self.assignments,
            propositions=tuple(self.mentioned),
            **self.settings,
        )

    def added_to(self, base: Problem) -> Problem:
        """Returns `base` with the statements added. Their settings replace its own."""
        if self.actions:
            raise InputError("a file of rewards cannot define actions")
        if "goal" in self.settings or "objective" in self.settings:
            base = replace(base, query=None)  # it no longer asks the model's property
        return replace(
            base,
            rewards=base.rewards + self._rewards(),
            control=base.control + self._control_knowledge(),
            assignments={**base.assignments, **self.assignments},
            propositions=(*base.propositions, *self.mentioned),
            **self.settings,
        )

    def warn_of_likely_mistakes(self, in_dynamics: set[str], where: Location) -> None:
        """Warns of `true` and `false` used as constants, and of names only formulae mention."""
        introduced = {*self.declared, *self.assignments}
        known = introduced | in_dynamics
        for action in self.actions.values():
            introduced.update(action.effects)
        for name in sorted(known - introduced):
            if name.lower() in ("true", "false"):
                cause = f"{name} is a proposition that is never true; the constants are tt and ff"
                warn_at(where, cause)
        specifications = list(self.specifications.values())
        if "goal" in self.settings:
            specifications.append(Control("goal", self.settings["goal"], self.goal_at))
        warn_of_stray_names(specifications, known)
