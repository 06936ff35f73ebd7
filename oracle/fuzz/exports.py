"""Round-trip tests of the exports: MDP files, drawings, DRN, PRISM and reward machines.

Each test has the product write a file, and reads it back with the product, with a small reader
here, or with the model checker Storm where that is installed. What is read must have the problem's
optimum or, for a reward machine, pay the same on every history.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A `Product`
holds the parts of it that are called.
"""

import importlib.util
import json
import re
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random
from typing import Any

from nmrdp.model import MDP, Reward, Task

from ..hints.models import Choice
from ..hints.optimum import MAX_TRANSITIONS, Optimum
from ..hints.reference import Reference
from ..hints.values import value_bounds
from ..verdicts.problems import same_payments
from ..verdicts.question import DEFAULT_EPSILON
from .judge import Judge, expect, expect_proved
from .playing import expect_near
from .product import Product

_DISCOUNT = Fraction(9, 10)  # an export holds no discount, so any will do


def _translated(product: Product, judge: Judge, source: Random) -> MDP:
    """Returns the problem's MDP, by a random method that fits."""
    methods = [each for each in product.methods if product.fits(each, "auto", judge.problem)]
    mdp: MDP = product.api.translate(judge.problem, method=source.choice(methods))
    return mdp


def mdp_file(product: Product, judge: Judge, source: Random) -> None:
    """Checks that a saved MDP can be renumbered, loaded, drawn and solved."""
    mdp = _translated(product, judge, source)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mdp.json")
        product.api.save_mdp(mdp, path)
        document = json.loads(path.read_text("utf-8"))
        # As another translator might write it: the e-states in the reverse order.
        last = len(document["states"]) - 1
        document["states"].reverse()
        document["initial"] = last - document["initial"]
        for row in (row for each in document["states"] for row in each["transitions"].values()):
            row[:] = [[last - target, chance] for target, chance in row]
        for start in document.get("starts", ()):
            start[0] = last - start[0]
        path.write_text(json.dumps(document), "utf-8")
        read = product.api.load_mdp(path)
        path = Path(folder, "mdp.dot")
        product.api.save_mdp(read, path)
        arrows = re.findall(r"^ +(\d+) -> (\d+) ", path.read_text("utf-8"), re.MULTILINE)
    judge.translator(lambda _: read)
    edges = {
        (n, to)
        for n, e in enumerate(read.states)
        for row in e.transitions.values()
        for to, _ in row
    }
    expect({(int(a), int(b)) for a, b in arrows}, edges, "the arrows of the drawing")
    options = {
        "discount": judge.discount,
        "horizon": judge.horizon,
        "objective": judge.problem.aim,
        "solver": source.choice(["auto", "vi", "pi", "topological"]),
    }
    judge.solver(lambda _: product.api.solve(read, **options), DEFAULT_EPSILON)


def _reference_for_rewards(judge: Judge) -> Reference:
    """Returns the oracle's model of the problem, with the reward as its objective."""
    if judge.problem.aim == "reward":
        return judge.reference
    return Reference(replace(judge.problem, objective="reward"))


def _expect_same_optimum(judge: Judge, model: list[list[Choice]], start: int, reader: str) -> None:
    """Raises `FaultError` unless the model that `reader` read has the problem's discounted optimum.

    The discount is the problem's own if that is below 1 and there is no horizon.
    """
    reference = _reference_for_rewards(judge)
    is_own = judge.discount < 1 and judge.horizon is None
    optimum = judge.optimum if is_own else Optimum(reference, Task.named("reward", _DISCOUNT))
    # `value_bounds` takes node 0 as the start.
    order = [start, *(node for node in range(len(model)) if node != start)]
    number = {node: index for index, node in enumerate(order)}
    model = [
        [(paid, [(number[to], p) for to, p in row]) for paid, row in model[node]] for node in order
    ]
    found = value_bounds(model, optimum.task, reference.deadline)[0][0]
    expect_near(
        float(found),
        optimum.values(MAX_TRANSITIONS)[0][0],
        f"the optimum, as {reader} reads the file",
    )


def _read_drn(text: str) -> tuple[list[list[Choice]], int]:
    """Reads Storm's explicit format, DRN. Returns each state's choices, and the start."""
    head, body = text.split("@model\n")
    model: list[list[Choice]] = []
    starts: list[int] = []
    for words in map(str.split, body.splitlines()):
        if words[0] == "state":
            expect(int(words[1]), len(model), "a state's number")
            paid = Fraction(words[2][1:-1])
            if "init" in words[3:]:
                starts.append(len(model))
            model.append([])
        elif words[0] == "action":
            row: list[tuple[int, Fraction]] = []
            model[-1].append((paid + Fraction(words[2][1:-1]), row))
        else:
            row.append((int(words[0]), Fraction(words[2])))
    sizes = [int(each) for each in re.findall(r"@nr_\w+\n(\d+)", head)]
    expect(sizes, [len(model), sum(map(len, model))], "the numbers of states and choices")
    expect(len(starts), 1, "the number of initial states")
    return model, starts[0]


def _from_storm(model: Any) -> tuple[list[list[Choice]], int]:
    """Returns each state's choices, and the start, of a model that Storm built."""
    matrix = model.transition_matrix
    (rewards,) = model.reward_models.values()
    choices: list[list[Choice]] = []
    for state in range(model.nr_states):
        choices.append([])
        for row in range(matrix.get_row_group_start(state), matrix.get_row_group_end(state)):
            paid = rewards.get_state_reward(state) if rewards.has_state_rewards else 0
            paid += rewards.get_state_action_reward(row) if rewards.has_state_action_rewards else 0
            entries = [(entry.column, Fraction(entry.value)) for entry in matrix.get_row(row)]
            choices[-1].append((Fraction(paid), entries))
    return choices, model.initial_states[0]


def _has_storm() -> bool:
    return importlib.util.find_spec("stormpy") is not None


def fits_drn(judge: Judge) -> bool:
    """Returns whether the problem can be exported as DRN.

    It needs a single start. The file has no horizon, so some policy must also obey the control
    knowledge for ever.
    """
    return (
        judge.is_well_posed
        and len(judge.reference.starts) == 1
        and bool(
            # Whether a policy obeys does not depend on the discount, so 0 will do.
            Optimum(_reference_for_rewards(judge), Task.named("reward", 0)).values(MAX_TRANSITIONS)
        )
    )


def _expect_labels(judge: Judge, mdp: MDP, text: str) -> None:
    """Raises `FaultError` unless each state of a DRN file is labelled as its e-state is."""
    if judge.problem.control:  # the file then need not have the e-states in their order
        return
    names = {name for name in judge.drawn.propositions if name in judge.problem.propositions}
    lines = [line.split()[3:] for line in text.splitlines() if line.startswith("state ")]
    for words, e_state in zip(lines, mdp.states, strict=False):
        expect(names.intersection(words), names & e_state.true, "a state's labels")


def drn(product: Product, judge: Judge, source: Random) -> None:
    """Checks the labels and the optimum of a DRN export."""
    judge = Judge(replace(judge.problem, objective="reward"))  # which decides the amounts' sign
    with tempfile.TemporaryDirectory() as folder:
        mdp = _translated(product, judge, source)
        path = Path(folder, "mdp.drn")
        product.api.save_mdp(mdp, path)
        _expect_labels(judge, mdp, path.read_text("utf-8"))
        if _has_storm() and source.random() < 0.5:
            import stormpy

            _expect_same_optimum(
                judge, *_from_storm(stormpy.build_model_from_drn(str(path))), "Storm"
            )
        else:
            _expect_same_optimum(judge, *_read_drn(path.read_text("utf-8")), "the oracle")


def fits_prism(judge: Judge) -> bool:
    """Returns whether the problem can be exported as PRISM, and Storm is there to read it."""
    return _has_storm() and judge.is_well_posed and judge.has_trees and not judge.problem.control


def prism(product: Product, judge: Judge, source: Random) -> None:
    """Checks that Storm builds an MDP with the problem's optimum from the PRISM export."""
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.prism")
        product.api.save_prism(replace(judge.problem, objective="reward"), path)
        model = stormpy.build_model(stormpy.parse_prism_program(str(path)))
    _expect_same_optimum(judge, *_from_storm(model), "Storm")


def machine(product: Product, judge: Judge, source: Random) -> None:
    """Checks that the exported reward machine pays what the problem's rewards do."""
    problem = judge.problem
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "machine.txt")
        product.api.save_machine(product.api.to_machine(problem), path)
        (read,) = product.api.parse(f'action a endaction [m, 1]? machine "{path}"').rewards
    # Toro Icarte's reader keeps one edge between two states, and has one terminal state.
    ends = [(edge.source, edge.target) for edge in read.formula.edges]
    expect((len(set(ends)), len(read.formula.terminal) < 2), (len(ends), True), "distinct edges")
    with_machine = replace(problem, rewards=(Reward("machine", Fraction(1), read.formula),))
    expect_proved([same_payments(judge.reference, Reference(with_machine))])
