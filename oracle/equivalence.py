"""The four conditions of the paper's §2.1, on every e-state that can be reached.

τ maps an e-state to its `true` propositions; labels are never read. Python walks the MDP, and
every comparison of numbers or of a precondition is a claim that z3 decides.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import MDP, State, spell_number, spell_state
from oracle import semantics
from oracle.bounded import bounded_faults
from oracle.history import EMPTY
from oracle.reference import BreadthFirst, Reference
from oracle.report import Check, Counterexample, UndecidedError, decided, guarded
from oracle.smt import Claims, close, real, truth

START = "condition 1: start state"
ACTIONS = "condition 2: actions"
TRANSITIONS = "condition 3: transitions"
REWARDS = "condition 4: rewards"
MARKS = "control knowledge marks"

_Fault = tuple[int, str]  # where in the walk, and what


def _truth_in(state: State, name: str) -> str:
    return truth(name in state)


class Equivalence:
    def __init__(self, reference: Reference, mdp: MDP, tolerance: Fraction) -> None:
        self.reference, self.mdp, self.tolerance = reference, mdp, tolerance
        self.e_states = list(mdp.states)
        self.walk = BreadthFirst(mdp.initial)
        self.successors: dict[int, dict[int, str]] = {}  # each with an action that leads there
        for position, number in enumerate(self.walk.nodes):
            self.successors[number] = targets = {}
            e_state = self.e_states[number]
            for action, row in () if e_state.violates else e_state.transitions.items():
                for target, chance in row:
                    if target not in targets and chance and 0 <= target < len(self.e_states):
                        targets[target] = action
                        self.walk.reach(target, position, action)

    def checks(self, depth: int) -> list[Check]:
        return [
            guarded(START, self._start),
            guarded(ACTIONS, self._actions),
            guarded(TRANSITIONS, self._transitions),
            *self._rewards_and_marks(depth),
        ]

    def trace(self, message: str, path: Sequence[int], actions: Sequence[str]) -> Counterexample:
        """The rewards due come from the direct semantics, so a reader can replay them."""
        states = [self.e_states[number].true for number in path]
        problem = self.reference.problem
        due = [semantics.reward(problem, states[: stage + 1]) for stage in range(len(states))]
        return Counterexample(
            message, states, actions, path, due, [self.e_states[n].reward for n in path]
        )

    def _refutation(self, fault: _Fault | None) -> Counterexample | None:
        return fault and self.trace(fault[1], *self.walk.way_to(fault[0]))

    def _start(self) -> Check:
        given, due = self.e_states[self.mdp.initial].true, self.reference.start
        message = f"the MDP starts in {spell_state(given)}, the problem in {spell_state(due)}"
        return decided(START, self._refutation(None if given == due else (0, message)))

    def _actions(self) -> Check:
        domain, claims = self.reference.domain, Claims[_Fault](self.reference.deadline)
        seen = set()
        for position, number in enumerate(self.walk.nodes):
            e_state = self.e_states[number]
            state, given = e_state.true, tuple(e_state.transitions)
            if e_state.violates and given:
                claims.add("false", (position, "a violating e-state must have no transitions"))
            if e_state.violates or (state, given) in seen:
                continue
            seen.add((state, given))
            encode = claims.script.encoder(functools.partial(_truth_in, state))
            for name in dict.fromkeys([*self.reference.problem.dynamics.action_names, *given]):
                if name in domain.actions:
                    due = encode(domain.actions[name].precondition)
                else:
                    due = truth(state in domain.number and name in domain.applicable(state))
                fault = (
                    "is offered but not applicable"
                    if name in given
                    else "is applicable but missing"
                )
                claims.add(
                    f"(= {due} {truth(name in given)})", (position, f"action {name} {fault}")
                )
        return decided(ACTIONS, self._refutation(claims.first_false()))

    def _transitions(self) -> Check:
        domain, claims = self.reference.domain, Claims[_Fault](self.reference.deadline)
        checked: dict[tuple[State, str], object] = {}
        true = {number: e_state.true for number, e_state in enumerate(self.e_states)}
        for position, number in enumerate(self.walk.nodes):
            self.reference.deadline.seconds_left()
            state, over = true[number], dict[State, int]()
            for target in self.successors[number]:
                if over.setdefault(true[target], target) != target:
                    pair = f"e-states {over[true[target]]} and {target}"
                    claims.add(
                        "false",
                        (
                            position,
                            f"the successor {spell_state(true[target])} is split into {pair}",
                        ),
                    )
            is_state = not domain.tables or state in domain.number
            for action, row in self.e_states[number].transitions.items() if is_state else ():
                given = [(true.get(target), chance) for target, chance in row if chance]
                if action in domain.applicable(state) and checked.get((state, action)) != given:
                    checked[state, action] = given
                    self._claim_row(claims, position, state, action, given)
        return decided(TRANSITIONS, self._refutation(claims.first_false()))

    def _claim_row(
        self,
        claims: Claims[_Fault],
        position: int,
        state: State,
        action: str,
        row: list[tuple[State | None, Fraction]],
    ) -> None:
        due = self.reference.domain.successors(state, action)
        given: dict[State | None, list[Fraction]] = {successor: [] for successor in due}
        for successor, chance in row:
            given.setdefault(successor, []).append(chance)
        for successor, chances in given.items():
            exact = due.get(successor, Fraction()) if successor is not None else Fraction()
            chance = chances[0] if len(chances) == 1 else sum(chances, Fraction())
            # Whatever the tolerance, possible and impossible must not be confused.
            claim = close(chance, real(exact), self.tolerance) if exact and chance > 0 else "false"
            if claim not in claims:
                to = "a missing e-state" if successor is None else spell_state(successor)
                numbers = f"{spell_number(chance)}, not {spell_number(exact)}"
                claims.add(
                    claim, (position, f"action {action} leads to {to} with probability {numbers}")
                )

    @functools.cached_property
    def invariant(self) -> BreadthFirst[tuple[int, int]]:
        """Every (e-state, entry of the history's table) that some run leads to.

        It has the start and is closed under transitions, so by induction it covers all runs.
        """
        history, e_states = self.reference.history, self.e_states
        walk = BreadthFirst(
            (self.mdp.initial, history.read(EMPTY, e_states[self.mdp.initial].true))
        )
        for position, (number, past) in enumerate(walk.nodes):
            self.reference.deadline.seconds_left()
            for target, action in () if history.violates[past] else self.successors[number].items():
                walk.reach((target, history.read(past, e_states[target].true)), position, action)
        return walk

    def _inductive_faults(self) -> list[Sequence[int] | None]:
        """A shortest run to a wrong reward, and one to a wrong mark."""
        history = self.reference.history
        rewards, marks = (Claims[int](self.reference.deadline) for _ in range(2))
        for position, (number, past) in enumerate(self.invariant.nodes):
            e_state = self.e_states[number]
            rewards.add(close(e_state.reward, real(history.reward[past]), self.tolerance), position)
            marks.add(f"(= {truth(e_state.violates)} {truth(history.violates[past])})", position)
        faults = (claims.first_false() for claims in (rewards, marks))
        ways = (None if fault is None else self.invariant.way_to(fault)[0] for fault in faults)
        return [None if way is None else [number for number, _ in way] for way in ways]

    def _rewards_and_marks(self, depth: int) -> list[Check]:
        found: list[list[Sequence[int] | None]] = []
        reached, obstacle = None, ""
        try:
            if depth:
                reached, direct = bounded_faults(
                    self.reference,
                    self.e_states,
                    self.mdp.initial,
                    self.successors,
                    depth,
                    self.tolerance,
                )
                found.append(direct)
            found.append(self._inductive_faults())
        except UndecidedError as error:
            obstacle = str(error)
        checks = []
        for index, name in enumerate([REWARDS, MARKS]):
            paths = [path for faults in found if (path := faults[index])]
            if paths:
                checks.append(self._replayed(name, min(paths, key=len)))
            elif not obstacle:
                directly = "" if reached is None else f"; also directly, to depth {reached}"
                checks.append(Check(name, "proved", detail=f"by induction{directly}"))
            elif reached is not None:
                checks.append(
                    Check(name, "bounded", depth=reached, detail=f"to depth {reached}; {obstacle}")
                )
            else:
                checks.append(Check(name, "unknown", detail=obstacle))
        if (
            checks[0].verdict != "refuted"
            and (fault := guarded(REWARDS, self._action_rewards)).verdict != "proved"
        ):
            checks[0] = fault
        return checks

    def _replayed(self, name: str, path: Sequence[int]) -> Check:
        """A fault counts only if the concrete semantics, without z3, shows it too."""
        actions = [self.successors[a][b] for a, b in itertools.pairwise(path)]
        trace, e_state = self.trace("", path, actions), self.e_states[path[-1]]
        if name == REWARDS:
            due, given = trace.due[-1], e_state.reward
            is_fault = abs(due - given) > self.tolerance * max(Fraction(1), abs(given))
            message = f"the reward due is {spell_number(due)}, not {spell_number(given)}"
        else:
            is_fault = semantics.violates(self.reference.problem, trace.states) != e_state.violates
            wrong = (
                "is marked but violates nothing"
                if e_state.violates
                else "violates the control knowledge but is not marked"
            )
            message = f"the e-state {wrong}"
        if not is_fault:
            return Check(
                name,
                "unknown",
                detail="a fault was found, but lies past the look-ahead of the replay",
            )
        return Check(name, "refuted", replace(trace, message=f"at stage {len(actions)} {message}"))

    def _action_rewards(self) -> Check:
        domain, claims = self.reference.domain, Claims[_Fault](self.reference.deadline)
        pays = any(a.rewards for a in domain.actions.values()) or bool(
            domain.tables and domain.tables.action_rewards
        )
        for position, number in enumerate(self.walk.nodes):
            e_state = self.e_states[number]
            is_state = not domain.tables or e_state.true in domain.number
            for action in (
                e_state.transitions if is_state and (pays or e_state.action_rewards) else ()
            ):
                if action in domain.applicable(e_state.true):
                    due, given = (
                        domain.action_reward(e_state.true, action),
                        e_state.action_rewards.get(action, Fraction()),
                    )
                    message = f"action {action} pays {spell_number(given)}, not {spell_number(due)}"
                    claims.add(close(given, real(due), self.tolerance), (position, message))
        return decided(REWARDS, self._refutation(claims.first_false()))
