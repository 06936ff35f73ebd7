"""`nmrdp experiment`: runs a sweep of `nmrdp.experiments`, and prints a summary of it."""

import sys
from pathlib import Path

import click
from tqdm import tqdm

from nmrdp.cli import shared
from nmrdp.experiments.spec import Spec, read_spec
from nmrdp.experiments.sweep import Sweep, run_sweep
from nmrdp.runtime.workers import Workers


@click.command("experiment")
@click.argument("spec")
@click.option(
    "--out",
    metavar="FOLDER",
    help="Keep the results in FOLDER.  [default: results/NAME, where SPEC is NAME.toml]",
)
@shared.scheduler
@shared.as_json
def command(
    spec: str, out: str | None, jobs: int | None, scheduler: str | None, as_json: bool
) -> None:
    """Run a grid of problems, methods, solvers and seeds; run it again to resume.

    SPEC is a TOML file that lists them.
    """
    folder = Path(out) if out else Path("results", Path(spec).stem)
    sweep = run_and_report(
        read_spec(spec), folder, Workers(jobs=jobs, scheduler=scheduler), as_json
    )
    if sweep.disagreements:
        shared.finish(shared.REFUTED)
    else:
        shared.finish(shared.UNFINISHED if sweep.missing else shared.DONE)


def run_and_report(spec: Spec, folder: Path, workers: Workers, as_json: bool = False) -> Sweep:
    """Runs the sweep with a progress bar, prints its summary, and returns it."""
    with tqdm(
        total=len(spec.runs), unit=" runs", leave=False, disable=not sys.stderr.isatty()
    ) as bar:
        sweep = run_sweep(spec, folder, workers, lambda done: bar.update(done - bar.n))
    files = [str(path) for path in sweep.files]
    if as_json:
        shared.print_json(
            {
                "runs": len(sweep.records),
                "statuses": sweep.statuses,
                "resumed": sweep.resumed,
                "missing": sweep.missing,
                "disagreements": sweep.disagreements,
                "files": files,
            }
        )
    else:
        shared.print_fields(
            runs=", ".join(f"{count} {status}" for status, count in sweep.statuses.items()),
            resumed=sweep.resumed or None,
            missing=f"{sweep.missing}; run again to resume" if sweep.missing else None,
            wrote=", ".join(files),
        )
    if workers.loss:
        click.echo(f"error: {workers.loss}", err=True)
    for line in sweep.disagreements:
        click.echo(f"DISAGREEMENT: {line}", err=True)
    return sweep
