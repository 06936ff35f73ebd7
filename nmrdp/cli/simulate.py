import math
from typing import Any

import click

from nmrdp.api.policies import load_policy
from nmrdp.api.simulation import Simulation, Stage, simulate
from nmrdp.api.solving import solve
from nmrdp.cli import shared
from nmrdp.model import spell_number, spell_state
from nmrdp.model.commands import Valuation
from nmrdp.model.numbers import json_number


@click.command("simulate")
@shared.problem
@click.option("--episodes", type=int, default=1000, show_default=True)
@click.option(
    "--steps", type=int, help="Stages an episode.  [default: until the rest is negligible]"
)
@click.option("--show", type=int, default=1, show_default=True, help="Episodes to print.")
@click.option("--show-stages", type=click.IntRange(1), default=20, show_default=True)
@click.option(
    "--policy", "saved", metavar="FILE", help="Play this saved policy instead of solving."
)
@shared.solving
@shared.as_json
def command(
    episodes: int,
    steps: int | None,
    show: int,
    show_stages: int,
    saved: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Play seeded episodes of the optimal policy, and show which reward fires when."""
    problem = shared.read_problem(options)
    solution = None if saved else solve(problem, progress=True, **options)
    policy = solution.policy if solution else load_policy(str(saved), problem)
    own = {key: options[key] for key in ("seed", "discount", "horizon")}
    played = simulate(problem, policy, episodes=episodes, steps=steps, traces=show, **own)
    value = solution.value if solution else None
    if as_json:
        summary = {
            k: getattr(played, k)
            for k in (
                "mean",
                "low",
                "high",
                "steps",
                "firings",
                "violations",
                "goals_met",
                "unfinished",
            )
        }
        if math.isinf(played.mean):
            summary |= dict.fromkeys(("mean", "low", "high"), json_number(played.mean))
        optimum = value and json_number(value)
        traces = [[_as_json(stage) for stage in trace] for trace in played.traces]
        shared.print_json({**summary, "episodes": episodes, "value": optimum, "traces": traces})
    else:
        _print(played, value, show_stages)
    if solution and solution.stopped:
        click.echo(f"cut short: {solution.stopped}; this policy may not be optimal", err=True)
        shared.finish(3)


def _as_json(stage: Stage) -> dict[str, Any]:
    return {
        "true": sorted(stage.state),
        **({"values": stage.state.as_dict()} if isinstance(stage.state, Valuation) else {}),
        "fired": {name: float(amount) for name, amount in stage.fired},
        "violated": stage.violated,
        "meets_goal": stage.meets_goal,
        "action": stage.action,
        "action_reward": float(stage.action_reward),
    }


def _print(played: Simulation, value: float | None, most_stages: int) -> None:
    for number, trace in enumerate(played.traces):
        click.echo(f"episode {number + 1}, return {played.returns[number]:.6g}")
        rows = [("stage", "state", "rewards", "action")]
        for index, stage in enumerate(trace[:most_stages]):
            events = [f"{name} {spell_number(amount)}" for name, amount in stage.fired]
            events += [f"VIOLATES {name}" for name in stage.violated]
            events += ["GOAL"] * stage.meets_goal
            pays = f" (pays {spell_number(stage.action_reward)})" if stage.action_reward else ""
            action = (stage.action or "(the end)") + pays
            rows.append((str(index), spell_state(stage.state), ", ".join(events), action))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
        click.echo(
            f"  ... {len(trace) - most_stages} more stages\n" if len(trace) > most_stages else ""
        )
    shared.print_fields(
        mean=f"{played.mean:.6g}, 95% interval [{played.low:.6g}, {played.high:.6g}]",
        optimum=None if value is None else f"{value:.6g}",
        episodes=f"{len(played.returns):,} of {played.steps:,} stages",
        fired=", ".join(f"{name} {rate:.3g}" for name, rate in played.firings.items())
        + " times an episode"
        if played.firings
        else None,
        goals_met=played.goals_met or None,
        unfinished=f"{played.unfinished:,}; raise --steps" if played.unfinished else None,
        violations=played.violations or None,
    )
