"""One run of a peer, or of our solver alone: `python -m benchmarks.peers NAME FILE QUESTION`."""

import json
import re
import sys
import time
from pathlib import Path
from typing import Any

EPSILON = 1e-6


def storm(path: str, discount: str) -> dict[str, Any]:
    """With its default sparse engine, on a PRISM or a DRN file. `seconds` excludes building."""
    import stormpy

    text = f"Rmax=? [Cdiscount={discount}]"
    if path.endswith(".drn"):
        model = stormpy.build_model_from_drn(path)
        properties = stormpy.parse_properties(text)
    else:
        program = stormpy.parse_prism_program(path)
        properties = stormpy.parse_properties(text, program)
        model = stormpy.build_model(program, properties)
    started = time.perf_counter()
    result = stormpy.model_checking(model, properties[0], only_initial_states=True)
    seconds = time.perf_counter() - started
    return {
        "value": float(result[model.initial_states[0]].value),
        "e_states": model.nr_states,
        "seconds": seconds,
    }


ROUTES = ("sparse", "hybrid", "dd", "bisimulation")


def _with_a_chance_of_stopping(path: str, discount: str) -> str:
    """Storm's symbolic engines have no discount, so each action ends the run with 1 minus that."""
    text = Path(path).read_text()
    target = Path(path).with_suffix(".stopping.prism")
    outcomes = f"{discount}:(alive'=true) + 1-{discount}:(alive'=false)"
    labels = dict.fromkeys(re.findall(r"^  \[(\w+)\]", text, re.MULTILINE))
    lines = [
        "module stopping",
        "  alive : bool init true;",
        *(f"  [{each}] alive -> {outcomes};" for each in labels),
    ]
    target.write_text(text + "\n".join([*lines, "endmodule\n"]))
    return str(target)


def storm_discounted(route: str, path: str, discount: str) -> dict[str, Any]:
    """On one of our PRISM exports."""
    if route in ("hybrid", "dd"):
        return storm_property(
            route, _with_a_chance_of_stopping(path, discount), "Rmax=? [F !alive]", ""
        )
    # Its bisimulation does not know the discounted property, but one that keeps this keeps that.
    return storm_property(route, path, f"Rmax=? [Cdiscount={discount}]", "", "Rmax=? [C<=5]")


def storm_property(
    route: str, path: str, text: str, constants: str, kept: str = ""
) -> dict[str, Any]:
    """On a PRISM model, with Storm's default precision."""
    import stormpy

    program = stormpy.parse_prism_program(path)
    program, (asked, preserved) = stormpy.instantiate_constants(
        program, constants, stormpy.parse_properties(f"{text}; {kept or text}", program)
    )
    options: dict[str, Any] = {"only_initial_states": True}
    if route == "sparse":
        model = stormpy.build_model(program, [asked])
    else:
        model = stormpy.build_symbolic_model(program, [preserved])
    if route == "bisimulation":
        tools = stormpy.transformations
        model = tools.perform_bisimulation(
            model, [preserved], quotient_format=tools.QuotientFormat.SPARSE
        )
    elif route == "hybrid":
        options["engine"] = stormpy.Engine.HYBRID
    result = stormpy.model_checking(model, asked, **options)
    return {"value": float(stormpy.filter_initial_states(result, model).get_min())}


def mdpsolver(path: str, discount: str) -> dict[str, Any]:
    """With its defaults: modified policy iteration, on all cores."""
    import mdpsolver

    import nmrdp

    states = list(nmrdp.translate(nmrdp.load(path)).states)
    rows = [list(state.transitions.values()) for state in states]
    model = mdpsolver.model()
    model.mdp(
        discount=float(discount),
        rewards=[[float(state.reward)] * len(state.transitions) for state in states],
        tranMatProbs=[[[float(p) for _, p in row] for row in own] for own in rows],
        tranMatColumns=[[[target for target, _ in row] for row in own] for own in rows],
    )
    model.solve(tolerance=EPSILON)
    # Its own clock leaves out the conversion of the lists.
    return {"value": model.getValue(0), "seconds": model.getRuntime() / 1000}


def ours(path: str, discount: str) -> dict[str, Any]:
    """The default solver, on a plain copy of the MDP in which e-states share no rows."""
    import nmrdp
    from nmrdp.translators.array_mdp import arrays_of

    mdp = nmrdp.translate(nmrdp.load(path))
    plain = arrays_of(nmrdp.MDP(mdp.propositions, mdp.actions, list(mdp.states))).as_model()
    nmrdp.solve(plain, discount=0.1)  # loads the kernels, as the peers' libraries are loaded
    started = time.perf_counter()
    solution = nmrdp.solve(plain, discount=float(discount), epsilon=EPSILON)
    assert solution.converged
    seconds = time.perf_counter() - started
    return {"value": solution.value, "seconds": seconds, "transitions": mdp.transitions}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
