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
@click.option("--out", metavar="FOLDER", help="[default: results/NAME, after the spec's file]")
@shared.scheduler
@shared.as_json
def command(
    spec: str, out: str | None, jobs: int | None, scheduler: str | None, as_json: bool
) -> None:
    """Run a grid of problems, methods, solvers and seeds; run it again to resume."""
    folder = Path(out) if out else Path("results", Path(spec).stem)
    sweep = run_and_report(
        read_spec(spec), folder, Workers(jobs=jobs, scheduler=scheduler), as_json
    )
    shared.finish(1 if sweep.disagreements else 3 if sweep.missing else 0)


def run_and_report(spec: Spec, folder: Path, workers: Workers, as_json: bool = False) -> Sweep:
    with tqdm(
        total=len(spec.runs), unit=" runs", leave=False, disable=not sys.stderr.isatty()
    ) as bar:
        sweep = run_sweep(spec, folder, workers, lambda done: bar.update(done - bar.n))
    files = [str(path) for path in sweep.files]
    if as_json:
        keys = ("statuses", "resumed", "missing", "disagreements")
        shared.print_json(
            {"runs": len(sweep.records), **{k: getattr(sweep, k) for k in keys}, "files": files}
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
