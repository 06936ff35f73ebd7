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

if TYPE_CHECKING:
    from oracle.fuzz.campaign import FEATURES, Campaign, Target
    from oracle.fuzz.maker import LOGICS
else:
    FEATURES = oracle_module("fuzz.campaign").FEATURES
    Campaign = oracle_module("fuzz.campaign").Campaign
    Target = oracle_module("fuzz.campaign").Target
    LOGICS = oracle_module("fuzz.maker").LOGICS

_DEFAULT_SECONDS = 60.0


@click.command("fuzz")
@click.option("--count", type=int, help="Stop after this many problems.")
@click.option(
    "--time", "seconds", type=float, metavar="SECONDS", help="[default: 60, without --count]"
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--translator", metavar="MODULE:FUNCTION", help="Fuzz this instead of ours.")
@click.option("--solver", metavar="MODULE:FUNCTION", help="Fuzz this instead of ours.")
@click.option(
    "--logic",
    "logics",
    type=click.Choice(LOGICS),
    multiple=True,
    help="[default: all for ours, pltl for yours]",
)
@click.option(
    "--feature",
    "features",
    type=click.Choice(FEATURES),
    multiple=True,
    help="[default: all for ours, none for yours]",
)
@click.option("--minimal", is_flag=True, help="Your translator must also be minimal.")
@click.option(
    "--epsilon", default=DEFAULT_EPSILON, show_default=True, help="What your solver is held to."
)
@click.option("--thorough", is_flag=True, help="Give each problem to every subject.")
@click.option(
    "--subjects",
    "most_subjects",
    type=click.IntRange(1),
    metavar="N",
    help="Give each problem to at most N subjects, to try more problems.",
)
@click.option("--shrink/--no-shrink", default=True, help="Make a failure small before saving it.")
@click.option("--keep-going", is_flag=True, help="Do not stop at the first failure.")
@click.option("--out", default="fuzz-failures", metavar="FOLDER", show_default=True)
@click.option("--replay", metavar="FILE", help="Judge this saved world instead of random ones.")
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
    **aim: Any,
) -> None:
    """Let the oracle judge methods and solvers on random problems, and save what fails."""
    target = Target(**aim)
    if target.thorough and target.most_subjects:
        raise InputError("--thorough and --subjects contradict each other")
    if replay:
        return _replay(target, replay, as_json)
    campaign = Campaign(target, Path(out))
    workers = Workers(jobs=jobs, scheduler=scheduler)
    with tqdm(total=count, unit=" problems", leave=False, disable=not sys.stderr.isatty()) as bar:
        run_campaign(
            campaign,
            workers,
            count=count,
            seconds=_DEFAULT_SECONDS if count is None and seconds is None else seconds,
            seed=seed,
            keep_going=keep_going,
            on_progress=lambda: bar.update(campaign.problems - bar.n),
        )
    _print(campaign, as_json)
    shortfall = workers.loss or target.too_little_checked(campaign.runs, campaign.declined)
    if not campaign.failures and (campaign.was_interrupted or shortfall):
        raise LimitError("interrupted" if campaign.was_interrupted else str(shortfall))
    return shared.finish(1 if campaign.failures else 0)


def _replay(target: Target, path: str, as_json: bool) -> None:
    failure, runs = target.replay(PRODUCT, load(path))
    found = [{"subject": failure.subject, "fault": failure.fault}] if failure else []
    if as_json:
        shared.print_json({"problems": 1, "runs": runs, "failures": found})
    else:
        click.echo(
            f"{failure.subject} fails:\n{failure.fault}" if failure else f"no fault in {runs} runs"
        )
    shared.finish(1 if failure else 0 if runs else 3)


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
