import csv
import sys
from pathlib import Path

import pytest

from nmrdp.model import Task
from nmrdp.solvers.compatibility import fitting_methods, fitting_solvers

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
PITFALLS = ROOT / "tests" / "pitfalls"
SHARED = ROOT.parent / "shared"
NMRDP = [sys.executable, "-m", "nmrdp"]

TOSS = "action toss p (0.5) q (0.5) endaction\n"


def table(path, *keys):
    """The rows of a table as test parameters, or one skipped test if the file is absent."""
    if not path.exists():
        return [pytest.param(None, marks=pytest.mark.skip(reason=f"{path} is absent"))]
    with open(path) as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [pytest.param(row, id="-".join(row[key] for key in keys)) for row in rows]


def shared(*parts):
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"{path} is absent")
    return path


def approaches(problem, discount=0.9, horizon=None):
    """Every method and solver that fits."""
    task = Task.named("reward", discount, horizon)
    methods = fitting_methods(problem)
    pairs = [(m, s) for m in methods for s in fitting_solvers(problem, m, task)]
    return [("auto", "auto"), *pairs]


def assert_worth(solution, value, slack=1e-8):
    label = f"{solution.method} + {solution.solver}"
    assert solution.converged, (label, solution.stopped)
    assert solution.lower - slack <= value <= solution.upper + slack, (label, solution)
    assert solution.upper - solution.lower <= solution.epsilon, label
