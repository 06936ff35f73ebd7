"""Reads world files: NMRDPP's language, with our additions."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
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
from nmrdp.readers.grammar import Node, parse_tokens, token_of
from nmrdp.readers.names import warn_at, warn_of_stray_names
from nmrdp.readers.reward_machine import parse_machine, read_machine
from nmrdp.readers.tokens import WORLD, Token, tokenize

VERSION = 2  # which adds goals, and other tools' spellings


def read_world(path: FilePath, *, onto: Problem | None = None) -> Problem:
    """The problem in a file; see `parse_world`."""
    return parse_world(read_text(path), file=os.fspath(path), onto=onto)


def parse_world(
    text: str, *, file: str = "<text>", onto: Problem | None = None, may_idle: bool = False
) -> Problem:
    """The problem in the text, or `onto` with what a text without actions adds.

    With `may_idle`, a text without actions gets one that does nothing.
    """
    origin = Location(file, 1, 1)
    text = clean_text(text)
    stamp = re.match(r"// nmrdp world, version (\d{1,9})", text)
    if stamp and int(stamp[1]) > VERSION:
        raise InputError(f"this release reads version {VERSION}, found {stamp[1]}", origin)
    tokens = _world_tokens(text, origin)
    is_free = may_idle and all(token.kind != "_ACTION" for token in tokens)  # any name is an input
    own = _unquoted_names(tokens)
    inherited = declared_in(onto)
    world = _World(Path(file).parent, lambda name: is_free or name in own or inherited(name))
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
    known = {*world.declared, *world.assignments, *problem.dynamics.mentions()}
    known.update(onto.propositions if onto else ())
    goals = (
        [Control("goal", world.settings["goal"], world.goal_at)] if "goal" in world.settings else []
    )
    changed = {
        *world.assignments,
        *(name for each in world.actions.values() for name in each.effects),
    }
    for name in sorted(
        n for n in known - changed - world.declared if n.lower() in ("true", "false")
    ):
        warn_at(
            Location(file),
            f"{name} is a proposition that is never true; the constants are tt and ff",
        )
    warn_of_stray_names([*world.specifications.values(), *goals], known)
    return problem


def has_actions(text: str, file: str) -> bool:
    return any(token.kind == "_ACTION" for token in tokenize(text, WORLD, Location(file, 1, 1)))


def _world_tokens(text: str, origin: Location) -> list[Token]:
    tokens = tokenize(text, WORLD, origin)
    for at, (before, token) in enumerate(itertools.pairwise([None, *tokens])):
        assert token is not None
        if token.kind == "_COLON" and before and before.text == "goal":  # elsewhere it is a name
            tokens[at - 1] = before._replace(kind="GOAL")
        opens = at < 2 or tokens[at - 2].kind in ("_QUESTION", "_COLON")
        if token.kind == "STRING" and not (opens and before and before.kind == "NAME"):
            tokens[at] = token._replace(kind="NAME", text=token.text[1:-1] or token.text)
    return tokens


def _unquoted_names(tokens: list[Token]) -> set[str]:
    """Those that the file uses as propositions outside quoted formulae."""
    return {
        token.text
        for before, token, after in zip([None, *tokens], tokens, [*tokens[1:], None], strict=False)
        if not (before and before.kind in ("_OPEN_SQUARE", "_ACTION"))
        and (token.kind == "NAME" or (token.kind == "NUMBER" and _is_a_name(before, after)))
    }


def _is_a_name(before: Token | None, after: Token | None) -> bool:
    """Of a word that looks like a number: it is given a value or an effect, or is declared."""
    following = after.kind if after else ""
    is_listed = before is not None and before.kind in ("_COLON", "_COMMA")
    return following in ("_EQUALS", "_OPEN") or (is_listed and following != "_CLOSE_SQUARE")


def parse_specification(text: str, is_declared: IsDeclared) -> Formula | RewardMachine:
    """What may stand after `?` in a world file."""
    origin = Location("<formula>", 1, 1)
    tree = parse_tokens(_world_tokens(clean_text(text), origin), "specification", origin, WORLD)
    return _specification(tree.children[0], Path(), is_declared)


def _specification(node: Node, folder: Path, is_declared: IsDeclared) -> Formula | RewardMachine:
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
    """The statements read so far."""

    folder: Path
    is_declared: IsDeclared
    mentioned: dict[str, None] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)
    assignments: dict[str, bool] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    actions: dict[str, Action] = field(default_factory=dict)
    specifications: dict[str, Reward | Control] = field(default_factory=dict)
    lines: dict[tuple[str, str], int] = field(default_factory=dict)
    goal_at: Location | None = None

    def add(self, statement: Node) -> None:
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

    def _mention(self, *names: str) -> None:
        self.mentioned.update(dict.fromkeys(names))

    def _earlier_line(self, kind: str, leaf: Any) -> int | None:
        token = token_of(leaf)
        earlier = self.lines.get((kind, token.text))
        self.lines[kind, token.text] = token.where.line
        return earlier

    def _set_once(self, table: dict[str, Any], kind: str, name: Any, value: object) -> None:
        earlier = self._earlier_line(kind, name)
        if table.setdefault(name_of(name), value) != value:
            raise InputError(f"this {kind} of {name} contradicts the one on line {earlier}")

    def _last_stands(self, kind: str, name: Any) -> None:
        earlier = self._earlier_line(kind, name)
        where = token_of(name).where
        if earlier:
            warn_at(where, f"{kind} {name} on line {where.line} replaces the one on line {earlier}")

    def _assignment(self, name: Any, truth: Any) -> None:
        self._mention(name_of(name))
        self._set_once(self.assignments, "initial value", name, token_of(truth).meaning == "tt")

    def _setting(self, name: Any, number: Any) -> None:
        value = exact(str(number))
        if name == "discount":
            self._set_once(self.settings, "setting", name, checked_discount(value))
        elif name == "horizon" and value.denominator == 1:
            self._set_once(self.settings, "setting", name, checked_horizon(int(value)))
        elif name == "horizon":
            raise InputError(f"the horizon must be a whole number, found {number}")
        else:
            raise InputError(f"expected '=' after {name}, found {number}", token_of(number).where)

    def _declaration(self, keyword: Any, *names: Any) -> None:
        if keyword == "objective" and len(names) == 1:
            self._objective(keyword, *names)
        elif keyword == "propositions":
            self._mention(*map(name_of, names))
            self.declared.update(map(name_of, names))
        else:
            raise InputError(f"expected '=' after {keyword}, found ':'")

    def _goal(self, keyword: Any, body: Node) -> None:
        goal = checked_goal(_specification(body, self.folder, self.is_declared))
        self._mention(*atoms_of(goal))
        self._set_once(self.settings, "setting", keyword, goal)
        self.goal_at = token_of(keyword).where

    def _objective(self, keyword: Any, name: Any) -> None:
        if keyword != "objective":
            raise InputError(f"expected '=' after {keyword}, found ':'")
        self._set_once(self.settings, "setting", keyword, checked_objective(str(name)))

    def _reward(self, name: Any, number: Any, body: Node) -> None:
        where = token_of(name).where
        reward = Reward(
            name_of(name),
            exact(str(number)),
            _specification(body, self.folder, self.is_declared),
            where,
        )
        if reward.value == 0:
            warn_at(where, f"{name} is a reward of 0; NMRDPP read that as control knowledge")
        self._keep(name, reward)

    def _control(self, name: Any, body: Node) -> None:
        formula = _specification(body, self.folder, self.is_declared)
        if not isinstance(formula, Formula):
            raise InputError(f"a machine is a reward, so it needs a value: [{name}, 1]")
        self._keep(name, Control(name_of(name), formula, token_of(name).where))

    def _keep(self, name: Any, specification: Reward | Control) -> None:
        self._last_stands("formula", name)
        self._mention(*specification.mentions())
        self.specifications[specification.name] = specification

    def _action(self, name: Any, *clauses: Node) -> None:
        effects: dict[str, Tree] = {}
        preconditions = []
        rewards = []
        for head, body in (clause.children for clause in clauses):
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
        self._last_stands("action", name)
        action = Action(name_of(name), effects, all_of(preconditions), tuple(rewards))
        self.actions[action.name] = action

    def _tree(self, node: Node, *, is_probability: bool) -> Tree:
        head, *branches = node.children
        if branches:
            self._mention(name_of(head))
            if_true = self._tree(branches[0], is_probability=is_probability)
            return Branch(
                name_of(head), if_true, self._tree(branches[1], is_probability=is_probability)
            )
        with located(token_of(head).where):
            leaf: Fraction = exact(str(head))
            if is_probability and not 0 <= leaf <= 1:
                raise InputError(f"a probability must lie in [0, 1], found {head}")
        return leaf

    def _of_kind(self, kind: type[Any]) -> tuple[Any, ...]:
        return tuple(each for each in self.specifications.values() if isinstance(each, kind))

    def problem(self) -> Problem:
        return Problem(
            FactoredDynamics(tuple(self.actions.values())),
            rewards=self._of_kind(Reward),
            control=self._of_kind(Control),
            assignments=self.assignments,
            propositions=tuple(self.mentioned),
            **self.settings,
        )

    def added_to(self, base: Problem) -> Problem:
        if self.actions:
            raise InputError("a file of rewards cannot define actions")
        if "goal" in self.settings or "objective" in self.settings:
            base = replace(base, query=None)
        return replace(
            base,
            rewards=base.rewards + self._of_kind(Reward),
            control=base.control + self._of_kind(Control),
            assignments={**base.assignments, **self.assignments},
            propositions=(*base.propositions, *self.mentioned),
            **self.settings,
        )
