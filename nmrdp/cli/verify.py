from typing import Any

import click

import oracle
from nmrdp.api.checking import translation
from nmrdp.api.options import make_budget
from nmrdp.api.translating import load_mdp
from nmrdp.cli import shared
from nmrdp.model import InputError
from oracle.checks.entry import DEFAULT_DEPTH
from oracle.checks.reference import DEFAULT_TIME_LIMIT


def exit_code_of(report: oracle.Report) -> int:
    return 0 if report.ok else 1 if report.refuted else 3


def conclude(report: oracle.Report, as_json: bool, **facts: object) -> None:
    if as_json:
        shared.print_json({"ok": report.ok, "checks": report.as_json(), **facts})
    else:
        click.echo(report)
    shared.finish(exit_code_of(report))


@click.command("verify")
@shared.problem
@shared.method
@click.option("--mdp", "mdp_file", metavar="FILE", help="Check this MDP file instead of a method.")
@click.option("--minimal", is_flag=True, help="Also check minimality; for fltl, blind too.")
@click.option("--blind-minimal", is_flag=True, help="Also check blind minimality.")
@click.option(
    "--depth",
    type=click.IntRange(0, 1000),
    default=DEFAULT_DEPTH,
    show_default=True,
    help="Steps checked straight from the definitions, besides the induction.",
)
@click.option("--tolerance", type=click.FloatRange(0, 1), help="[default: 1e-9 for floats, else 0]")
@shared.limits
@shared.as_json
def command(
    method: str,
    mdp_file: str | None,
    minimal: bool,
    blind_minimal: bool,
    depth: int,
    tolerance: float | None,
    time_limit: float | None,
    max_e_states: int,
    max_memory: float | None,
    max_nodes: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Have the oracle check that a translation, ours or anyone's, is equivalent to the problem."""
    if mdp_file and method != "auto":
        raise InputError("give --method or --mdp, not both")
    problem = shared.read_problem(options)
    budget = make_budget(time_limit, max_e_states, max_memory, progress=True)
    mdp = load_mdp(mdp_file) if mdp_file else translation(problem, method, budget, max_nodes)
    report = oracle.verify(
        problem,
        mdp,
        minimal=minimal,
        blind_minimal=blind_minimal or (minimal and method == "fltl"),
        depth=depth,
        tolerance=tolerance,
        time_limit=time_limit or DEFAULT_TIME_LIMIT,
    )
    conclude(report, as_json, e_states=mdp.e_states)
