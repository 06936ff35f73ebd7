"""`nmrdp solve`: solves a problem, or each property of a model, and prints the answer."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import click

import nmrdp
from nmrdp.api.solving import solve
from nmrdp.cli import shared
from nmrdp.model import InputError, NmrdpError, Problem, Solution, Task
from nmrdp.model.numbers import json_number

_JSON_KEYS = (
    "value", "lower", "upper", "converged", "action", "method", "solver", "e_states", "iterations",
    "seconds", "counts", "epsilon", "horizon", "stopped", "reason", "objective", "relative",
)  # fmt: skip

_FINEST_GAP = 1e-9  # Bounds that are closer than this are printed with no more digits.
_SCIENTIFIC_BELOW = 1e-4  # With a relative epsilon, a smaller value is printed with an exponent.


@click.command("solve")
@shared.problem
@shared.solving
@click.option(
    "--verify",
    is_flag=True,
    help="Have the oracle, an independent checker, prove the translation and the answer.",
)
@click.option(
    "--certificate",
    metavar="FILE",
    help="Do as --verify does, and write the proof to FILE for `verify --certificate`.",
)
@click.option("--save-policy", metavar="FILE", help="Write the policy to FILE as JSON.")
@click.option(
    "--draw-value",
    metavar="FILE",
    help="Solve with SPUDD, and write the value's decision diagram to FILE for Graphviz.",
)
@click.option(
    "--draw-policy",
    metavar="FILE",
    help="Solve with SPUDD, and write the policy's decision diagram to FILE for Graphviz.",
)
@shared.as_json
def command(
    verify: bool,
    certificate: str | None,
    save_policy: str | None,
    draw_value: str | None,
    draw_policy: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the optimal value and policy of a world, or of a PRISM, JANI, PPDDL or SPUDD file."""
    problems = shared.read_problems(options)
    drawing_files = {"value": draw_value, "policy": draw_policy}
    if draw_value or draw_policy:
        if options["solver"] not in ("auto", "spudd"):
            raise InputError("only --solver spudd has diagrams to draw")
        options["solver"] = "spudd"
    if len(problems) > 1:
        if save_policy or certificate:
            raise InputError(
                "a policy or a certificate is for one property; name it with --property"
            )
        _solve_each(problems, verify, as_json, options)
        return
    [make_problem] = problems.values()
    problem = make_problem()
    solution, document, exit_code = _solve_one(problem, verify, as_json, options, certificate)
    if as_json:
        shared.print_json(document)
    if save_policy:
        nmrdp.save_policy(solution, problem, save_policy)
    _save_drawings(solution, drawing_files)
    shared.finish(exit_code)


def _save_drawings(solution: Solution, files: dict[str, str | None]) -> None:
    """Writes each kind of diagram that has been given a file."""
    if not any(files.values()):
        return
    for kind, drawing in solution.policy.drawings().items():
        if file := files.get(kind):
            nmrdp.save_drawing(drawing, file)


def _solve_each(
    problems: dict[str | None, Callable[[], Problem]],
    verify: bool,
    as_json: bool,
    options: dict[str, Any],
) -> None:
    """Solves each property, even after one has failed, and exits with the lowest nonzero code."""
    documents = []
    exit_codes = set()
    for name, make_problem in problems.items():
        try:
            _, document, exit_code = _solve_one(make_problem(), verify, as_json, options)
        except NmrdpError as error:
            document = {"property": name, "error": str(error)}
            exit_code = error.exit_code
            click.echo(f"error: property {name}: {error}", err=True)
        documents.append(document)
        exit_codes.add(exit_code)
        if "interrupted" in (document.get("stopped"), document.get("error")):
            break
        if not as_json:
            click.echo()
    if as_json:
        shared.print_json({"results": documents})
    shared.finish(min(exit_codes - {shared.DONE}, default=shared.DONE))


def _solve_one(
    problem: Problem,
    verify: bool,
    as_json: bool,
    options: dict[str, Any],
    certificate: str | None = None,
) -> tuple[Solution, dict[str, Any], int]:
    """Solves, and verifies if asked to. Returns the solution, its JSON and its exit code.

    It prints the answer as text, unless JSON is wanted.
    """
    solution = solve(problem, progress=True, **options)
    exit_code = shared.DONE if solution.converged else shared.UNFINISHED
    document = _as_json(solution)
    if not as_json:
        _print(solution)
    if solution.stopped:
        click.echo(f"cut short: {solution.stopped}; the bounds still hold", err=True)
    if verify or certificate:
        # These import the oracle and z3, which a plain solve should not wait for.
        from nmrdp.api.checking import check_solved
        from nmrdp.cli.verify import exit_code_of

        asked = {name: options[name] for name in ("discount", "horizon", "epsilon", "relative")}
        report = check_solved(problem, solution, options["time_limit"], certificate, **asked)
        exit_code = exit_code_of(report) or exit_code
        document["statement"] = report.statement
        document["checks"] = report.as_json()
        if not as_json:
            click.echo(f"\n{report}")
    return solution, document, exit_code


def _as_json(solution: Solution) -> dict[str, Any]:
    document = {key: getattr(solution, key) for key in _JSON_KEYS}
    document |= {key: json_number(document[key]) for key in ("value", "lower", "upper")}
    document["goal"] = None if solution.goal is None else str(solution.goal)
    document["discount"] = float(solution.discount or 0)
    if solution.query:
        document |= {"property": solution.query.name, "holds": solution.holds}
    return document


def _figures(solution: Solution) -> tuple[str, str, str]:
    """Returns the value, the lower bound and the upper bound as text.

    The value has about as many decimals as the gap between the bounds justifies. The bounds have
    two more, and are rounded outwards so that they stay true. Adding 0.0 turns -0.0 into 0.0.
    """
    gap = solution.upper - solution.lower
    if solution.lower == solution.upper or math.isinf(gap):
        return _in_full(solution.value), _in_full(solution.lower), _in_full(solution.upper)
    scale = min(abs(solution.value), 1) if solution.relative else 1
    gap = max(gap, _FINEST_GAP * scale, 1e-300)  # The last keeps the logarithm finite.
    places = max(0, -math.ceil(math.log10(gap)))
    lower = _rounded(solution.lower, places + 2, ROUND_FLOOR)
    upper = _rounded(solution.upper, places + 2, ROUND_CEILING)
    if 0 < scale < _SCIENTIFIC_BELOW:
        value = Decimal(solution.value).quantize(Decimal(10) ** -places)
        return f"{value:e}", f"{lower:e}", f"{upper:e}"
    places = max(places, 2)
    return f"{round(solution.value, places) + 0.0:.{places}f}", f"{lower:f}", f"{upper:f}"


def _in_full(number: float) -> str:
    return f"{number + 0.0:.15g}"


def _rounded(number: float, places: int, direction: str) -> Decimal:
    enough_for_any_float = Context(prec=500)
    return Decimal(number).quantize(Decimal(10) ** -places, direction, enough_for_any_float)


def _print(solution: Solution) -> None:
    value, lower, upper = _figures(solution)
    counts = [f"{count:,} {name.replace('_', ' ')}" for name, count in solution.counts.items()]
    needs_goal = solution.objective is not None and Task.named(solution.objective).needs_goal
    shared.print_fields(
        property=solution.query and solution.query.name,
        holds=None if solution.holds is None else str(solution.holds).lower(),
        objective=solution.objective if needs_goal and not solution.query else None,
        value=value,
        bounds=f"[{lower}, {upper}]" + ("" if solution.converged else "  NOT converged"),
        action=solution.action,
        method=solution.method,
        solver=solution.solver + (f"  ({solution.reason})" if solution.reason else ""),
        e_states=f"{solution.e_states:,}" + (f"  ({', '.join(counts)})" if counts else ""),
        iterations=solution.iterations,
        seconds=", ".join(f"{phase} {spent:.3f}" for phase, spent in solution.seconds.items()),
    )
