"""The command line. It is run from the root of the project, as `python -m tools.mutation`."""

import itertools
import json
import os
import random
import sys
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import click
from tqdm import tqdm

from tools.mutation.harmless import ListError, read_harmless
from tools.mutation.hunt import Hunter, HuntError, Verdict, hunt
from tools.mutation.mutants import Key, Mutant, mutants_of
from tools.mutation.suite import CollectionError, Suite, with_suite

TRUSTED_CODE = ("oracle/meaning", "oracle/checker")
TRUSTED_TESTS = ("tests/oracle/meaning", "tests/oracle/checker")
HARMLESS = "tests/mutants/harmless.toml"
STATE = Path("results/mutation")
REQUIRED_SHARE = 0.9
LONGEST_TRUSTED_TEST = 120.0

_jobs_option = click.option(
    "--jobs", type=click.IntRange(min=1), default=os.cpu_count(), help="Mutants to try at once."
)


@click.group(context_settings={"show_default": True})
def main() -> None:
    """Change the code in small ways, and see whether the tests notice."""
    sys.dont_write_bytecode = False  # The project is imported again for many mutants.


@main.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True))
@click.option("--survivors", is_flag=True, help="Skip the mutants that earlier runs killed.")
@click.option("--tests", multiple=True, default=TRUSTED_TESTS, help="A file or folder of tests.")
@click.option("--harmless", default=HARMLESS, type=click.Path(exists=True), help="The list.")
@_jobs_option
def trusted(
    files: Sequence[str], survivors: bool, tests: Sequence[str], harmless: str, jobs: int
) -> None:
    """Try every mutant of the trusted folders, or of FILES, which may be folders too.

    Fails unless the survivors are exactly those that are listed as harmless.
    """
    listed = read_harmless(Path(harmless))
    sources = _python_files(files or TRUSTED_CODE)
    if files:
        names = {source.as_posix() for source in sources}
        listed = Counter(key for key in listed.elements() if key.file in names)

    killers = _read_killers()
    mutants = [mutant for source in sources for mutant in mutants_of(source)]
    if survivors:
        mutants = [mutant for mutant in mutants if killers.get(mutant.key) is None]
    mutants = list(filter(Mutant.is_valid, mutants))

    def run(suite: Suite) -> list[Verdict]:
        if failing := sorted(suite.items.keys() - suite.records.keys()):
            raise HuntError("these tests fail on the unchanged code:\n" + "\n".join(failing))
        return _hunt(Hunter(suite, float("inf"), killers), mutants, jobs, listed)

    verdicts = with_suite(tests, sources, LONGEST_TRUSTED_TEST, STATE / "trusted.pickle", run)
    _write_killers(killers, verdicts)

    alive = Counter(verdict.mutant.key for verdict in verdicts if verdict.killer is None)
    unlisted = alive - listed
    stale = listed - alive
    for key in stale.elements():
        click.echo(f"listed, but not a survivor: {key.file} {key.function}: {key.mutated_line}")
    click.echo(f"{(alive & listed).total()} listed as harmless, {unlisted.total()} not listed")
    sys.exit(1 if unlisted or stale else 0)


@main.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True))
@click.option("--count", type=click.IntRange(min=1), default=200, help="The size of the sample.")
@click.option("--seed", type=int, required=True, help="The seed that draws the sample.")
@click.option("--budget", default=60.0, help="Processor seconds, after which a mutant survives.")
@click.option("--tests", multiple=True, default=["tests"], help="A file or folder of tests.")
@_jobs_option
def sample(
    files: Sequence[str], count: int, seed: int, budget: float, tests: Sequence[str], jobs: int
) -> None:
    """Try a uniform random sample of the mutants of nmrdp/, or of FILES, against all the tests.

    Fails unless nine in ten are killed.
    """
    sources = _python_files(files or ["nmrdp"])
    population = [mutant for source in sources for mutant in mutants_of(source)]
    random.Random(seed).shuffle(population)
    mutants = list(itertools.islice(filter(Mutant.is_valid, population), count))
    mutants.sort(key=lambda mutant: (mutant.file, mutant.line))
    click.echo(f"{len(mutants)} of about {len(population)} mutants, seed {seed}, {budget:g} s each")

    def run(suite: Suite) -> list[Verdict]:
        for test in sorted(suite.items.keys() - suite.records.keys()):
            click.echo(f"left out, as it fails or outlasts the budget on unchanged code: {test}")
        return _hunt(Hunter(suite, budget, {}), mutants, jobs, Counter())

    verdicts = with_suite(tests, sources, budget, STATE / "sample.pickle", run)
    killed = sum(verdict.killer is not None for verdict in verdicts)
    sys.exit(0 if killed >= REQUIRED_SHARE * len(verdicts) else 1)


def _python_files(paths: Iterable[str]) -> list[Path]:
    files: set[Path] = set()
    for each in paths:
        path = Path(os.path.relpath(each))
        if not path.exists():
            raise click.UsageError(f"{path} does not exist; run this from the project's root")
        files.update(path.rglob("*.py") if path.is_dir() else [path])
    return sorted(files)


def _hunt(hunter: Hunter, mutants: list[Mutant], jobs: int, listed: Counter[Key]) -> list[Verdict]:
    """Prints each survivor that is not listed as soon as it is found, and then the score."""
    started = time.monotonic()
    excuses = listed.copy()
    verdicts = []
    for verdict in tqdm(hunt(hunter, mutants, jobs), total=len(mutants), disable=None, leave=False):
        verdicts.append(verdict)
        if verdict.killer is None:
            excuses[verdict.mutant.key] -= 1
            if excuses[verdict.mutant.key] < 0:
                tqdm.write(_describe(verdict))
                sys.stdout.flush()

    for test in sorted({test for verdict in verdicts for test in verdict.unreliable}):
        click.echo(f"set aside for some mutant, as it failed on the unchanged code too: {test}")
    for fate, number in Counter(verdict.fate for verdict in verdicts).most_common():
        click.echo(f"{number:6}  {fate.value}")
    killed = sum(verdict.killer is not None for verdict in verdicts)
    share = killed / len(verdicts) if verdicts else 1
    seconds = time.monotonic() - started
    click.echo(f"{killed} of {len(verdicts)} killed ({share:.1%}) in {seconds:.0f} s")
    return verdicts


def _describe(verdict: Verdict) -> str:
    mutant = verdict.mutant
    heading = f"{mutant.file}:{mutant.line} {mutant.function} ({verdict.fate.value})"
    return f"{heading}\n  - {mutant.original_line}\n  + {mutant.key.mutated_line}"


def _read_killers() -> dict[Key, str | None]:
    """Returns the test that last killed each mutant, or None for one that survived."""
    path = STATE / "killers.json"
    rows = json.loads(path.read_text()) if path.exists() else []
    return {Key(*key): killer for key, killer in rows}


def _write_killers(earlier: Mapping[Key, str | None], verdicts: list[Verdict]) -> None:
    killers = dict(earlier)
    # Survivors come last, so that they prevail over killed mutants that read alike.
    for verdict in sorted(verdicts, key=lambda verdict: verdict.killer is None):
        killers[verdict.mutant.key] = verdict.killer
    (STATE / "killers.json").write_text(json.dumps(list(killers.items())))


if __name__ == "__main__":
    try:
        main()
    except (CollectionError, HuntError, ListError) as error:
        sys.exit(f"Error: {error}")
