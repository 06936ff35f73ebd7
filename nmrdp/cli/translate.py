from pathlib import Path
from typing import Any

import click

from nmrdp.api import translating
from nmrdp.api.options import make_budget
from nmrdp.cli import shared
from nmrdp.model import MDP, InputError, Location, StructuredMDP
from nmrdp.solvers.compatibility import STRUCTURED

_PRISM_SUFFIXES = (".prism", ".nm", ".pm")


@click.command("translate")
@shared.problem
@shared.method
@click.option("-o", "--output", metavar="FILE", help="Write .json, .dot, .drn or .prism.")
@shared.limits
@shared.as_json
def command(
    method: str,
    output: str | None,
    time_limit: float | None,
    max_e_states: int,
    max_memory: float | None,
    max_nodes: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Build an equivalent MDP, report its size, and write it out."""
    suffix = Path(output or "").suffix.lower()
    if suffix not in ("", *translating.MDP_SUFFIXES, *_PRISM_SUFFIXES):
        cause = "expected a name ending in .json, .dot, .drn or .prism"
        raise InputError(cause, Location(str(output)))
    problem = shared.read_problem(options)
    if output and suffix in _PRISM_SUFFIXES:  # it lists no e-states, so there are none to count
        translating.save_prism(problem, output)
        fields = {"e_states": None, "transitions": None, "output": output}
        return shared.print_json(fields) if as_json else shared.print_fields(**fields)
    method = "minimal" if method == "auto" else method
    budget = make_budget(time_limit, max_e_states, max_memory, progress=True)
    mdp: MDP | StructuredMDP
    if method in STRUCTURED and not output:
        mdp = translating.structured_translation(problem, method, budget, max_nodes)
    else:
        mdp = translating.listed_translation(problem, method, budget)
        if output:
            translating.save_mdp(mdp, output)
    sizes = {"e_states": mdp.e_states, "transitions": mdp.transitions}
    if as_json:
        return shared.print_json(
            {**sizes, "method": method, "seconds": budget.seconds, "output": output}
        )
    return shared.print_fields(
        method=method, **{k: f"{v:,}" for k, v in sizes.items()}, output=output
    )
