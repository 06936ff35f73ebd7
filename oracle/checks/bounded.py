"""Condition 4 and the marks on all short runs, straight from the definitions, by z3."""

from collections.abc import Mapping, Sequence

from oracle.checks.equivalence import Equivalence
from oracle.meaning.smt import Script, close, every, some, truth
from oracle.meaning.symbolic import SymbolicTrace

MAX_EDGES = 3000  # the depth is cut to what this many edges reach


def bounded_faults(mdp: Equivalence, depth: int) -> tuple[int, list[Sequence[int] | None]]:
    """The depth covered, a shortest run to a wrong reward, and one to a wrong mark."""
    reference, e_states, successors = mdp.reference, mdp.e_states, mdp.successors
    layers, edges = [[mdp.mdp.initial]], 0
    while len(layers) <= depth:
        edges += sum(len(successors[number]) for number in layers[-1])
        if edges > MAX_EDGES:
            break
        layers.append(list({target: None for n in layers[-1] for target in successors[n]}))
    script, problem = Script(reference.deadline), reference.problem
    trace = SymbolicTrace(script)
    names = {name for each in problem.specifications for name in each.mentions()}
    faults: list[Sequence[int] | None] = [None, None]
    run: list[str] = []  # being at an e-state means having its state and coming from a predecessor

    def at(stage: int, number: int) -> str:
        return script.variable(("at", stage, number))

    def way_to(stage: int, right: Mapping[int, str]) -> Sequence[int] | None:
        ends = {number: script.variable(("end", number)) for number in right}
        meaning = [f"(=> {ends[n]} (and {at(stage, n)} (not {right[n]})))" for n in right]
        model = script.satisfy(*run, *meaning, some(ends.values()))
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
        due = script.define(trace.reward(problem, stage), "Real")
        obeys = script.define(trace.obeys(problem, stage))
        rewards = {n: close(e_states[n].reward, due, mdp.tolerance) for n in layer}
        marks = {n: f"(= {obeys} {truth(not e_states[n].violates)})" for n in layer}
        faults = [
            fault or way_to(stage, right)
            for fault, right in zip(faults, [rewards, marks], strict=True)
        ]
    return len(layers) - 1, faults
