"""Runs another tool, or our solver alone, once: `python -m benchmarks.peers NAME ARGUMENTS...`.

NAME is a function of this module, and its result is printed as JSON. The tools are the model
checker Storm and the library mdpsolver.
"""

import json
import re
import sys
import time
from pathlib import Path
from typing import Any

EPSILON = 1e-6


def storm(path: str, discount: str) -> dict[str, Any]:
    """Solves a PRISM or DRN file with Storm's sparse engine. `seconds` excludes building."""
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


# Storm's three engines, and its symbolic bisimulation followed by the sparse engine.
ROUTES = ("sparse", "hybrid", "dd", "bisimulation")


def _with_a_chance_of_stopping(path: str, discount: str) -> str:
    """Writes a copy of the model that stops with probability 1 - discount at each step.

    Its total reward equals the original's discounted reward, which Storm's symbolic engines cannot
    compute. Returns the copy's path.
    """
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
    """Returns Storm's discounted optimum for one of our PRISM exports, by the given route."""
    if route in ("hybrid", "dd"):
        return storm_property(
            route, _with_a_chance_of_stopping(path, discount), "Rmax=? [F !alive]", ""
        )
    # Storm's bisimulation does not take a discounted property. A quotient that preserves the
    # cumulative reward preserves the discounted one too.
    return storm_property(route, path, f"Rmax=? [Cdiscount={discount}]", "", "Rmax=? [C<=5]")


def storm_property(
    route: str, path: str, text: str, constants: str, kept: str = ""
) -> dict[str, Any]:
    """Returns Storm's value for the property `text` of a PRISM model, at its default precision.

    A symbolic model is built to preserve the property `kept`, if that is given.
    """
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
    """Solves with mdpsolver's defaults: modified policy iteration, on all cores."""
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
    """Solves with our default solver, on a copy of the MDP in which e-states share no rows."""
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
