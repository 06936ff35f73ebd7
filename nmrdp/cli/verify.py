"""`nmrdp verify`: has the oracle check a translation, or the certificate of an answer."""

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
    """Returns the exit code for a report that has passed, is refuted, or is undecided."""
    if report.ok:
        return shared.DONE
    return shared.REFUTED if report.refuted else shared.UNFINISHED


def print_report_and_exit(report: oracle.Report, as_json: bool, **facts: object) -> None:
    """Prints the oracle's report, and exits with its code. Only the JSON includes the `facts`."""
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
@click.option(
    "--mdp",
    "mdp_file",
    metavar="FILE",
    help="Check the MDP in FILE, in place of a translation made by --method.",
)
@click.option(
    "--certificate",
    metavar="FILE",
    help="Check the answer that `solve --certificate` wrote to FILE, in place of a translation.",
)
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVES),
    help="Require the certificate to be for this objective.",
)
@click.option(
    "--discount", metavar="NUMBER", help="Require the certificate to be for this discount."
)
@click.option(
    "--horizon", type=int, metavar="H", help="Require the certificate to be for this horizon."
)
@click.option(
    "--epsilon",
    type=float,
    help="Require the certificate to prove bounds that are at most this far apart.",
)
@click.option(
    "--relative/--absolute",
    default=None,
    help="Whether --epsilon is multiplied by the size of the value.  [default: relative "
    "for an objective about a goal]",
)
@click.option(
    "--minimal",
    is_flag=True,
    help="Also check that no two e-states could be merged. With --method fltl, this "
    "implies --blind-minimal.",
)
@click.option(
    "--blind-minimal",
    is_flag=True,
    help="Also check that every two e-states over one state differ on some sequence of "
    "states, whether or not the actions allow it.",
)
@click.option(
    "--depth",
    type=click.IntRange(0, 1000),
    default=DEFAULT_DEPTH,
    show_default=True,
    help="Besides the proof by induction, check all runs of up to this many steps straight"
    " from the definitions.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 1),
    help="The relative error allowed in the MDP's probabilities and rewards.  [default: "
    "1e-9 if it has floats, else 0]",
)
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
        print_report_and_exit(report, as_json)
        return
    # Reading the problem has used up the other options.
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
    print_report_and_exit(report, as_json, e_states=mdp.e_states)
