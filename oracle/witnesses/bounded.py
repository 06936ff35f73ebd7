"""Bounded model checking of an MDP's rewards and marks, straight from the definitions.

The marks say which e-states violate the control knowledge or meet the goal. This is a second
opinion that uses no automaton, and is exact up to its depth. The MDP is unrolled, and z3 searches
all runs at once. No finite constraint covers the continuations of $FLTL, so with that logic the
runs are tried one by one.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nmrdp.model import Formula, Logic, subformulae

from ..checker.smt import Script, every, some, total, truth
from ..meaning import semantics
from .equivalence import PlainEquivalence, marks_of
from .smt_batch import close_term, satisfy
from .symbolic import SymbolicTrace

MAX_EDGES = 3000  # the depth is cut to what this many edges reach
MAX_TRUTHS = 30_000  # or to runs that have this many subformulae × stages in all


class Faults(NamedTuple):
    """The e-states of a shortest run to each kind of fault, or None if there is no such run."""

    to_wrong_reward: Sequence[int] | None = None
    to_wrong_mark: Sequence[int] | None = None


def bounded_faults(mdp: PlainEquivalence, depth: int) -> tuple[int, Faults]:
    """The depth that was covered whole, and the faults within it."""
    is_future = Logic.FLTL in mdp.reference.problem.logics
    return (_run_by_run if is_future else _all_at_once)(mdp, depth)


def _run_by_run(mdp: PlainEquivalence, depth: int) -> tuple[int, Faults]:
    problem = mdp.reference.problem
    e_states = mdp.e_states
    formulae = [each.formula for each in problem.monitored]
    size = len(subformulae(*(each for each in formulae if isinstance(each, Formula))))
    runs = [[number] for number, _ in mdp.starts]
    to_wrong_reward: list[int] | None = None
    to_wrong_mark: list[int] | None = None
    truths = 0
    for stage in range(depth + 1):
        for run in runs:
            mdp.reference.deadline.check()
            trace = [e_states[number].true for number in run]
            last = e_states[run[-1]]
            if not mdp.is_close(last.reward, semantics.payments(problem, trace)):
                to_wrong_reward = to_wrong_reward or run
            if semantics.marks(problem, trace) != marks_of(last):
                to_wrong_mark = to_wrong_mark or run
        truths += size * (stage + 2) * sum(len(mdp.successors[run[-1]]) for run in runs)
        if truths > MAX_TRUTHS:
            break
        runs = [[*run, target] for run in runs for target in mdp.successors[run[-1]]]
    return stage, Faults(to_wrong_reward, to_wrong_mark)


def _layers(mdp: PlainEquivalence, depth: int) -> list[list[int]]:
    """Returns the e-states that a run can be in at each stage, as far as `MAX_EDGES` allows."""
    layers = [[number for number, _ in mdp.starts]]
    edges = 0
    while len(layers) <= depth:
        edges += sum(len(mdp.successors[number]) for number in layers[-1])
        if edges > MAX_EDGES:
            break
        layers.append(list({target: None for n in layers[-1] for target in mdp.successors[n]}))
    return layers


def _all_at_once(mdp: PlainEquivalence, depth: int) -> tuple[int, Faults]:
    """Unrolls the MDP stage by stage, and asks z3 at each stage for a run that ends in a fault."""
    reference = mdp.reference
    e_states = mdp.e_states
    successors = mdp.successors
    layers = _layers(mdp, depth)
    script = Script(reference.deadline)
    problem = reference.problem
    trace = SymbolicTrace(script)
    names = {name for each in problem.monitored for name in each.mentions()}
    faults = Faults()
    run: list[str] = []  # being at an e-state means having its state and coming from a predecessor

    def at(stage: int, number: int) -> str:
        return script.variable(("at", stage, number))

    def way_to(stage: int, right: Mapping[int, str]) -> Sequence[int] | None:
        """Returns a run to an e-state of this stage whose term in `right` is false, or None."""
        ends = {number: script.variable(("end", number)) for number in right}
        meaning = [f"(=> {ends[n]} (and {at(stage, n)} (not {right[n]})))" for n in right]
        model = satisfy(script, *run, *meaning, some(ends.values()))
        if model is None:
            return None
        path = [next(number for number, end in ends.items() if model(end))]
        for i in reversed(range(stage)):
            path.append(next(n for n in layers[i] if path[-1] in successors[n] and model(at(i, n))))
        return path[::-1]

    for stage, layer in enumerate(layers):
        sources: dict[int, list[str]] = {number: [] if stage else ["true"] for number in layer}
        for before in layers[stage - 1] if stage else ():
            for target in successors[before]:
                sources[target].append(at(stage - 1, before))
        for number in layer:
            true = e_states[number].true
            state = [f"(= {trace.proposition(stage, p)} {truth(p in true)})" for p in sorted(names)]
            run.append(f"(=> {at(stage, number)} {every([*state, some(sources[number])])})")
        paid = [script.define(each, "Real") for each in trace.payments(problem, stage)]
        due = total(paid)
        size = total(f"(abs {each})" for each in paid)
        obeys = script.define(trace.obeys(problem, stage))
        rewards = {n: close_term(e_states[n].reward, due, size, mdp.tolerance) for n in layer}
        holds = "false" if problem.goal is None else trace.holds(problem.goal, stage)
        meets = script.define(every([obeys, holds]))
        given = {n: list(map(truth, marks_of(e_states[n]))) for n in layer}
        marks = {n: f"(and (xor {obeys} {v}) (= {meets} {g}))" for n, (v, g) in given.items()}
        faults = Faults(
            faults.to_wrong_reward or way_to(stage, rewards),
            faults.to_wrong_mark or way_to(stage, marks),
        )
    return len(layers) - 1, faults
