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


@click.command("solve")
@shared.problem
@shared.solving
@click.option(
    "--verify", is_flag=True, help="Have the oracle check the translation and the answer."
)
@click.option(
    "--certificate", metavar="FILE", help="Verify, and write what lets anyone check it later."
)
@click.option("--save-policy", metavar="FILE", help="Write the policy as JSON.")
@click.option("--draw-value", metavar="FILE", help="Write SPUDD's value diagram as DOT.")
@click.option("--draw-policy", metavar="FILE", help="Write SPUDD's policy diagram as DOT.")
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
    drawings = {kind: to for kind, to in [("value", draw_value), ("policy", draw_policy)] if to}
    if drawings and options["solver"] not in ("auto", "spudd"):
        raise InputError("only --solver spudd has diagrams to draw")
    if drawings:
        options["solver"] = "spudd"
    if len(problems) > 1:
        if save_policy or certificate:
            raise InputError(
                "a policy or a certificate is for one property; name it with --property"
            )
        return _solve_each(problems, verify, as_json, options)
    problem = next(iter(problems.values()))()
    solution, document, exit_code = _solved(problem, verify, as_json, options, certificate)
    if as_json:
        shared.print_json(document)
    if save_policy:
        nmrdp.save_policy(solution, problem, save_policy)
    for kind, drawing in solution.policy.drawings().items() if drawings else ():
        if kind in drawings:
            nmrdp.save_drawing(drawing, drawings[kind])
    return shared.finish(exit_code)


def _solve_each(
    problems: dict[str | None, Callable[[], Problem]],
    verify: bool,
    as_json: bool,
    options: dict[str, Any],
) -> None:
    """One that fails does not stop the others. The exit code is the gravest."""
    documents = []
    codes = {0}
    for name, read in problems.items():
        try:
            _, document, code = _solved(read(), verify, as_json, options)
        except NmrdpError as error:
            document = {"property": name, "error": str(error)}
            code = error.exit_code
            click.echo(f"error: property {name}: {error}", err=True)
        documents.append(document)
        codes.add(code)
        if "interrupted" in (document.get("stopped"), document.get("error")):
            break
        click.echo("", nl=not as_json)
    if as_json:
        shared.print_json({"results": documents})
    shared.finish(min(codes - {0}, default=0))


def _solved(
    problem: Problem,
    verify: bool,
    as_json: bool,
    options: dict[str, Any],
    certificate: str | None = None,
) -> tuple[Solution, dict[str, Any], int]:
    """With its JSON and its exit code; printed, unless JSON is wanted."""
    solution = solve(problem, progress=True, **options)
    exit_code = 0 if solution.converged else 3
    document = {key: getattr(solution, key) for key in _JSON_KEYS}
    document |= {key: json_number(document[key]) for key in ("value", "lower", "upper")}
    document["goal"] = None if solution.goal is None else str(solution.goal)
    document["discount"] = float(solution.discount or 0)
    if solution.query:
        document |= {"property": solution.query.name, "holds": solution.holds}
    if not as_json:
        _print(solution)
    if solution.stopped:
        click.echo(f"cut short: {solution.stopped}; the bounds still hold", err=True)
    if verify or certificate:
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


def _figures(solution: Solution) -> tuple[str, str, str]:
    """The value with the digits that the bounds vouch for, and the bounds rounded outwards."""
    if solution.lower == solution.upper or math.isinf(solution.upper - solution.lower):
        value, low, high = (
            f"{each + 0.0:.15g}" for each in (solution.value, solution.lower, solution.upper)
        )
        return value, low, high
    size = min(abs(solution.value), 1) if solution.relative else 1
    gap = max(solution.upper - solution.lower, 1e-9 * size, 1e-300)
    places = max(0, -math.ceil(math.log10(gap)))
    lower, upper = (
        Decimal(bound).quantize(Decimal(10) ** -(places + 2), way, Context(prec=500))
        for bound, way in [(solution.lower, ROUND_FLOOR), (solution.upper, ROUND_CEILING)]
    )
    if 0 < size < 1e-4:
        return (
            f"{Decimal(solution.value).quantize(Decimal(10) ** -places):e}",
            f"{lower:e}",
            f"{upper:e}",
        )
    return (
        f"{round(solution.value, max(places, 2)) + 0.0:.{max(places, 2)}f}",
        f"{lower:f}",
        f"{upper:f}",
    )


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
