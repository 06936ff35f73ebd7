"""`nmrdp translate`: builds a problem's product MDP, in which the reward is Markovian."""

from pathlib import Path
from typing import Any

import click

from nmrdp.api import translating
from nmrdp.api.options import make_budget
from nmrdp.cli import shared
from nmrdp.model import MDP, InputError, Location, Problem, StructuredMDP
from nmrdp.solvers.compatibility import STRUCTURED

_PRISM_SUFFIXES = (".prism", ".nm", ".pm")


@click.command("translate")
@shared.problem
@shared.method
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the MDP to FILE, in the format that its suffix names: .json, .dot "
    "(Graphviz), .drn (Storm) or .prism.",
)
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
    if output and suffix in _PRISM_SUFFIXES:
        _export_prism(problem, output, as_json)
        return
    method = "minimal" if method == "auto" else method
    budget = make_budget(time_limit, max_e_states, max_memory, progress=True)
    mdp: MDP | StructuredMDP
    if method in STRUCTURED and not output:
        mdp = translating.structured_translation(problem, method, budget, max_nodes)
    else:
        mdp = translating.listed_translation(problem, method, budget)
        if output:
            translating.save_mdp(mdp, output)
    if as_json:
        sizes = {"e_states": mdp.e_states, "transitions": mdp.transitions}
        shared.print_json({**sizes, "method": method, "seconds": budget.seconds, "output": output})
    else:
        shared.print_fields(
            method=method,
            e_states=f"{mdp.e_states:,}",
            transitions=f"{mdp.transitions:,}",
            output=output,
        )


def _export_prism(problem: Problem, output: str, as_json: bool) -> None:
    """Writes a PRISM model. That enumerates no e-states, so there are no sizes to report."""
    translating.save_prism(problem, output)
    if as_json:
        shared.print_json({"e_states": None, "transitions": None, "output": output})
    else:
        shared.print_fields(output=output)
