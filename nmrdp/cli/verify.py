from typing import Any

import click

from nmrdp.api.certificates import check_certificate
from nmrdp.api.checking import shown_progress, translation
from nmrdp.api.options import make_budget
from nmrdp.api.own_oracle import DEFAULT_DEPTH, DEFAULT_TIME_LIMIT, oracle
from nmrdp.api.translating import load_mdp
from nmrdp.cli import shared
from nmrdp.model import OBJECTIVES, InputError


def exit_code_of(report: oracle.Report) -> int:
    return 0 if report.ok else 1 if report.refuted else 3


def print_report_and_exit(report: oracle.Report, as_json: bool, **facts: object) -> None:
    if as_json:
        shared.print_json(
            {"ok": report.ok, "statement": report.statement, "checks": report.as_json(), **facts}
        )
    else:
        click.echo(report)
    shared.finish(exit_code_of(report))


@click.command("verify")
@shared.problem
@shared.method
@click.option("--mdp", "mdp_file", metavar="FILE", help="Check this MDP file instead of a method.")
@click.option("--certificate", metavar="FILE", help="Check this certificate of an answer instead.")
@click.option(
    "--objective", type=click.Choice(OBJECTIVES), help="That the certificate must be for."
)
@click.option("--discount", metavar="NUMBER", help="Likewise.")
@click.option("--horizon", type=int, metavar="H", help="Likewise.")
@click.option("--epsilon", type=float, help="Likewise.")
@click.option("--relative/--absolute", default=None, help="Of --epsilon.  [default: as in solve]")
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
    certificate: str | None,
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
    if certificate:
        if mdp_file or method != "auto" or minimal or blind_minimal:
            raise InputError("a certificate is checked as it is, with no method, MDP or minimality")
        with shown_progress() as progress:
            report = check_certificate(
                problem,
                certificate,
                time_limit=time_limit or DEFAULT_TIME_LIMIT,
                progress=progress,
                **options,
            )
        return print_report_and_exit(report, as_json)
    if any(value is not None for value in options.values()):
        raise InputError("--discount, --horizon, --epsilon and --relative go with --certificate")
    budget = make_budget(time_limit, max_e_states, max_memory, progress=True)
    mdp = load_mdp(mdp_file) if mdp_file else translation(problem, method, budget, max_nodes)
    with shown_progress() as progress:
        report = oracle.verify(
            problem,
            mdp,
            minimal=minimal,
            blind_minimal=blind_minimal or (minimal and method == "fltl"),
            depth=depth,
            tolerance=tolerance,
            time_limit=time_limit or DEFAULT_TIME_LIMIT,
            progress=progress,
        )
    return print_report_and_exit(report, as_json, e_states=mdp.e_states)
