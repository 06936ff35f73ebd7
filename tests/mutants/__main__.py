"""Seeds each bug into a copy of the product; the hunter that it names must catch it."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from nmrdp.runtime.threads import core_count
from tests.mutants.bugs import MUTANTS
from tests.mutants.mutant import Mutant

ROOT = Path(__file__).parents[2]
_CAMPAIGN = re.search(r"\(NMRDP\) (fuzz --count \d+ --seed \d+)", (ROOT / "Makefile").read_text())[
    1
]
_COMMANDS = {  # all of which CI runs
    "campaign": ["nmrdp", *_CAMPAIGN.split(), "--jobs", "1", "--no-shrink", "--json"],
    "proofs": ["proofs"],
    "direct tests": ["pytest", "-qx", "--tb=no", "tests/oracle/checker", "tests/oracle/meaning"],
}


def hunt(mutant: Mutant) -> tuple[bool, str]:
    """Whether it was caught, and how."""
    with tempfile.TemporaryDirectory() as folder:
        for package in ("nmrdp", "oracle", "proofs", "tests"):
            shutil.copytree(ROOT / package, Path(folder, package))
        shutil.copy(ROOT / "pyproject.toml", folder)
        path = Path(folder, mutant.file)
        source = path.read_text()
        if source.count(mutant.right) != 1:
            return False, "its pattern no longer matches once"
        path.write_text(source.replace(mutant.right, mutant.wrong))
        command = [sys.executable, "-m", *_COMMANDS[mutant.hunter]]
        environment = {**os.environ, "PYTHONPATH": folder}
        run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if run.returncode not in (0, 1) or not run.stdout:
        return False, f"its hunter broke down: {run.stderr[-300:]}"
    if mutant.hunter != "campaign":
        lines = run.stdout.splitlines()
        failed = [line for line in lines if line.startswith(("NOT PROVED", "FAILED"))]
        return bool(failed), failed[0] if failed else "they all pass"
    campaign = json.loads(run.stdout)
    for failure in campaign["failures"]:
        # A mutant that merely does not run would prove nothing about the oracle.
        if not re.search("NameError|SyntaxError|ImportError", failure["fault"]):
            fault = failure["fault"].splitlines()[0][:70]
            return True, f"problem {campaign['problems']}, {failure['subject']}: {fault}"
    return False, f"not in {campaign['problems']} problems"


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    """Try every mutant, or those whose names contain one of NAMES."""
    chosen = [m for m in MUTANTS if not names or any(name in m.name for name in names)]
    caught = 0
    with ThreadPoolExecutor(core_count()) as pool:
        for mutant, (was_caught, how) in zip(chosen, pool.map(hunt, chosen), strict=True):
            caught += was_caught
            click.echo(f"{'caught' if was_caught else 'MISSED'}  {mutant.name}: {how}")
    click.echo(f"{caught} of {len(chosen)} caught")
    sys.exit(0 if chosen and caught == len(chosen) else 1)


if __name__ == "__main__":
    main()
