"""`nmrdp simulate`: plays a policy, and prints some episodes and the mean return of them all."""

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

_JSON_KEYS = ("mean", "low", "high", "steps", "firings", "violations", "goals_met", "unfinished")


@click.command("simulate")
@shared.problem
@click.option(
    "--episodes", type=int, default=1000, show_default=True, help="The number of episodes to play."
)
@click.option(
    "--steps",
    type=int,
    help="The most stages in an episode.  [default: until later rewards are negligible]",
)
@click.option(
    "--show",
    type=int,
    default=1,
    show_default=True,
    help="The number of episodes to print stage by stage.",
)
@click.option(
    "--show-stages",
    type=click.IntRange(1),
    default=20,
    show_default=True,
    help="The most stages to print of each episode that is shown.",
)
@click.option(
    "--policy",
    "saved",
    metavar="FILE",
    help="Play the policy that `solve --save-policy` wrote to FILE, and do not solve.",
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
    settings = {key: options[key] for key in ("seed", "discount", "horizon")}
    played = simulate(problem, policy, episodes=episodes, steps=steps, traces=show, **settings)
    optimum = solution.value if solution else None
    if as_json:
        shared.print_json(_as_json(played, episodes, optimum))
    else:
        for episode in range(len(played.traces)):
            _print_episode(played, episode, show_stages)
        _print_summary(played, optimum)
    if solution and solution.stopped:
        click.echo(f"cut short: {solution.stopped}; this policy may not be optimal", err=True)
        shared.finish(shared.UNFINISHED)


def _as_json(played: Simulation, episodes: int, optimum: float | None) -> dict[str, Any]:
    document = {key: getattr(played, key) for key in _JSON_KEYS}
    if math.isinf(played.mean):
        document |= dict.fromkeys(("mean", "low", "high"), json_number(played.mean))
    document["episodes"] = episodes
    document["value"] = optimum and json_number(optimum)
    document["traces"] = [[_stage_as_json(stage) for stage in trace] for trace in played.traces]
    return document


def _stage_as_json(stage: Stage) -> dict[str, Any]:
    state: dict[str, Any] = {"true": sorted(stage.state)}
    if isinstance(stage.state, Valuation):
        state["values"] = stage.state.as_dict()
    return {
        **state,
        "fired": {name: float(amount) for name, amount in stage.fired},
        "violated": stage.violated,
        "meets_goal": stage.meets_goal,
        "action": stage.action,
        "action_reward": float(stage.action_reward),
    }


def _print_episode(played: Simulation, episode: int, most_stages: int) -> None:
    """Prints the first stages of an episode as a table."""
    trace = played.traces[episode]
    click.echo(f"episode {episode + 1}, return {played.returns[episode]:.6g}")
    lines = [("stage", "state", "rewards", "action")]
    lines += [_cells(number, stage) for number, stage in enumerate(trace[:most_stages])]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
    if len(trace) > most_stages:
        click.echo(f"  ... {len(trace) - most_stages} more stages")
    click.echo()


def _cells(number: int, stage: Stage) -> tuple[str, str, str, str]:
    events = [f"{name} {spell_number(amount)}" for name, amount in stage.fired]
    events += [f"VIOLATES {name}" for name in stage.violated]
    if stage.meets_goal:
        events.append("GOAL")
    action = stage.action or "(the end)"
    if stage.action_reward:
        action += f" (pays {spell_number(stage.action_reward)})"
    return str(number), spell_state(stage.state), ", ".join(events), action


def _print_summary(played: Simulation, optimum: float | None) -> None:
    rates = ", ".join(f"{name} {rate:.3g}" for name, rate in played.firings.items())
    shared.print_fields(
        mean=f"{played.mean:.6g}, 95% interval [{played.low:.6g}, {played.high:.6g}]",
        optimum=None if optimum is None else f"{optimum:.6g}",
        episodes=f"{len(played.returns):,} of {played.steps:,} stages",
        fired=f"{rates} times an episode" if rates else None,
        goals_met=played.goals_met or None,
        unfinished=f"{played.unfinished:,}; raise --steps" if played.unfinished else None,
        violations=played.violations or None,
    )
