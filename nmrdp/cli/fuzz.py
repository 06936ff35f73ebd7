"""`nmrdp fuzz`: runs a fuzzing campaign, in which the oracle judges answers to random problems.

The *target* says what is tested, which is nmrdp itself or a user's function, and on what problems.
"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from tqdm import tqdm

from nmrdp.api.building import load
from nmrdp.api.fuzzing import PRODUCT, run_campaign
from nmrdp.api.options import DEFAULT_EPSILON
from nmrdp.api.own_oracle import oracle_module
from nmrdp.cli import shared
from nmrdp.model import InputError, LimitError
from nmrdp.runtime.workers import Workers

# `oracle` is a common name, so at run time `oracle_module` makes sure to import our own.
if TYPE_CHECKING:
    from oracle.fuzz.campaign import FEATURES, Campaign, Target
    from oracle.fuzz.maker import LOGICS
else:
    FEATURES = oracle_module("fuzz.campaign").FEATURES
    Campaign = oracle_module("fuzz.campaign").Campaign
    Target = oracle_module("fuzz.campaign").Target
    LOGICS = oracle_module("fuzz.maker").LOGICS

_DEFAULT_SECONDS = 60.0  # A campaign lasts this long if neither --count nor --time is given.


@click.command("fuzz")
@click.option("--count", type=int, help="Stop after this many problems.")
@click.option(
    "--time",
    "seconds",
    type=float,
    metavar="SECONDS",
    help="Stop after this long.  [default: 60, without --count]",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="The seed from which the problems are drawn.",
)
@click.option(
    "--translator",
    metavar="MODULE:FUNCTION",
    help="Test your own function from a problem to an MDP, in place of nmrdp.",
)
@click.option(
    "--solver",
    metavar="MODULE:FUNCTION",
    help="Test your own function from a problem to its solution or value, in place of nmrdp.",
)
@click.option(
    "--logic",
    "logics",
    type=click.Choice(LOGICS),
    multiple=True,
    help="Draw rewards in this logic. May be repeated.  [default: all for nmrdp, pltl for "
    "your own function]",
)
@click.option(
    "--feature",
    "features",
    type=click.Choice(FEATURES),
    multiple=True,
    help="Let the problems have this feature. May be repeated.  [default: all for nmrdp, "
    "none for your own function]",
)
@click.option(
    "--minimal", is_flag=True, help="Also require the MDPs of your --translator to be minimal."
)
@click.option(
    "--epsilon",
    default=DEFAULT_EPSILON,
    show_default=True,
    help="The precision that is required of your --solver.",
)
@click.option(
    "--thorough",
    is_flag=True,
    help="Give each problem to every subject. A subject is one part of nmrdp, called in one way.",
)
@click.option(
    "--subjects",
    "most_subjects",
    type=click.IntRange(1),
    metavar="N",
    help="Give each problem to at most N subjects (ways to call nmrdp), to try more problems.",
)
@click.option(
    "--shrink/--no-shrink",
    default=True,
    help="Whether to make a failing problem small before saving it.  [default: shrink]",
)
@click.option("--keep-going", is_flag=True, help="Do not stop at the first failure.")
@click.option(
    "--out",
    default="fuzz-failures",
    metavar="FOLDER",
    show_default=True,
    help="Save the failing problems in FOLDER.",
)
@click.option(
    "--replay", metavar="FILE", help="Test on this saved problem, in place of random ones."
)
@shared.scheduler
@shared.as_json
def command(
    count: int | None,
    seconds: float | None,
    seed: int,
    keep_going: bool,
    out: str,
    replay: str | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **target_options: Any,
) -> None:
    """Let the oracle judge methods and solvers on random problems, and save what fails."""
    target = Target(**target_options)
    if target.thorough and target.most_subjects:
        raise InputError("--thorough and --subjects contradict each other")
    if replay:
        _replay(target, replay, as_json)
        return
    if count is None and seconds is None:
        seconds = _DEFAULT_SECONDS
    campaign = Campaign(target, Path(out))
    workers = Workers(jobs=jobs, scheduler=scheduler)
    with tqdm(total=count, unit=" problems", leave=False, disable=not sys.stderr.isatty()) as bar:
        run_campaign(
            campaign,
            workers,
            count=count,
            seconds=seconds,
            seed=seed,
            keep_going=keep_going,
            on_progress=lambda: bar.update(campaign.problems - bar.n),
        )
    _print(campaign, as_json)
    shortfall = workers.loss or target.too_little_checked(campaign.runs, campaign.declined)
    if campaign.failures:
        shared.finish(shared.REFUTED)
    elif campaign.was_interrupted:
        raise LimitError("interrupted")
    elif shortfall:  # Finding no failure is no pass if little was checked.
        raise LimitError(str(shortfall))


def _replay(target: Target, path: str, as_json: bool) -> None:
    """Judges the target on one saved problem, prints the verdict, and exits."""
    failure, runs = target.replay(PRODUCT, load(path))
    if failure:
        failures = [{"subject": failure.subject, "fault": failure.fault}]
        text = f"{failure.subject} fails:\n{failure.fault}"
        exit_code = shared.REFUTED
    else:
        failures = []
        text = f"no fault in {runs} runs"
        exit_code = shared.DONE if runs else shared.UNFINISHED
    if as_json:
        shared.print_json({"problems": 1, "runs": runs, "failures": failures})
    else:
        click.echo(text)
    shared.finish(exit_code)


def _print(campaign: Campaign, as_json: bool) -> None:
    if as_json:
        shared.print_json(
            {
                "problems": campaign.problems,
                "distinct": len(campaign.distinct),
                "runs": campaign.runs.total(),
                "subjects": dict(sorted(campaign.runs.items())),
                "declined": dict(sorted(campaign.declined.items())),
                "failures": [asdict(failure) for failure in campaign.failures],
                "seconds": campaign.seconds,
                "was_interrupted": campaign.was_interrupted,
            }
        )
        return
    for failure in campaign.failures:
        click.echo(f"{failure.subject} fails:\n{failure.fault}\nreplay: {failure.replay}\n")
    click.echo(
        f"{campaign.problems:,} problems ({len(campaign.distinct):,} distinct), "
        f"{campaign.runs.total():,} runs of {len(campaign.runs)} subjects, "
        f"{campaign.declined.total():,} declined, {len(campaign.failures)} failures, in "
        f"{campaign.seconds:.0f} s "
        f"({campaign.problems / campaign.seconds:.1f} problems a second)"
    )
